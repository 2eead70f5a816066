"""What the values are, and the flats and darks that turn counts into line integrals."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.io import open_scan
from napari_oped.job.correction import Block, Place, RowCorrection, Tally
from napari_oped.job.draft import Draft
from napari_oped.job.frames import mean_frame
from napari_oped.job.notes import Note, counted
from napari_oped.scan.attenuation import transmission
from napari_oped.scan.repair import repair_attenuation
from napari_oped.scan.signal import guess_signal, open_beam_level

ORDER = 400


@dataclass(frozen=True, eq=False)
class Normalization(RowCorrection):
    """Repaired transmission; with no `flat`, repaired attenuation. Frames are (rows, columns)."""

    flat: Array | float | None = None
    dark: Array | None = None
    place = Place.NORMALIZATION

    def apply(self, block: Block) -> Array:
        if self.flat is None:
            values, repairs = repair_attenuation(block.values)
        else:
            flat = self.flat[block.rows] if isinstance(self.flat, np.ndarray) else self.flat
            dark = None if self.dark is None else self.dark[block.rows]
            values, repairs = transmission(block.values, flat, dark)
        block.tally.update({"bad pixel": repairs.pixels, "dead column": repairs.columns})
        return values

    def notes(self, tally: Tally) -> list[Note]:
        found = [counted(tally[name], name) for name in ("bad pixel", "dead column") if tally[name]]
        if not found:
            return []
        return [Note(f"Repaired {' and '.join(found)} from their neighbours.", "warning")]


@dataclass(frozen=True)
class Logarithm(RowCorrection):
    place = Place.LOGARITHM

    def apply(self, block: Block) -> Array:
        return np.negative(np.log(block.values, out=block.values), out=block.values)


def find(draft: Draft) -> None:
    asked, flat, dark = draft.asked, None, None
    if asked.signal != "attenuation":
        flat, dark = _frame(draft, "flats"), _frame(draft, "darks")
    draft.choose(signal=asked.signal or _guessed_signal(draft, has_flats=flat is not None))
    if draft.chosen.signal == "attenuation":
        frames = (draft.scan.flats, draft.scan.darks, asked.flats, asked.darks)
        if any(given is not None for given in frames):
            draft.note("Flats and darks are not used, since the signal is attenuation.")
        draft.add(Normalization())
        return
    if flat is None:
        draft.add(Normalization(_open_beam(draft), dark))
    elif np.any(flat > (0 if dark is None else dark)):
        draft.note("Corrected with flats." if dark is None else "Corrected with flats and darks.")
        draft.add(Normalization(flat, dark))
    else:
        raise ValueError(
            "The flats are nowhere brighter than the darks. Check that the two are not "
            "swapped or blank."
        )
    draft.add(Logarithm())


def _guessed_signal(draft: Draft, *, has_flats: bool) -> str:
    judge = partial(guess_signal, draft.raw_sample(), has_flats=has_flats)
    signal, reason, sure = draft.remember("signal", (draft.source, has_flats), judge)
    text = f"The signal is taken as {signal}, because {reason}."
    if sure:
        draft.note(text, "guess")
    else:
        draft.note(f"{text} Set it if that is wrong.", "warning")
    return signal


def _open_beam(draft: Draft) -> float:
    level = draft.asked.open_beam
    if level is None:
        level = draft.remember("level", draft.source, lambda: open_beam_level(draft.raw_sample()))
        draft.note(f"There are no flats. The open beam is taken as {level:.5g}.", "guess")
    draft.choose(open_beam=level)
    return level


def _frame(draft: Draft, name: str) -> Array | None:
    path, frames = getattr(draft.asked, name), getattr(draft.scan, name)
    if path is not None:
        opened = draft.remember(f"{name} file", path, lambda: open_scan(path))
        # Another scan's own flats or darks are what such a file is given for.
        frames = opened.data if getattr(opened, name) is None else getattr(opened, name)
        draft.files += opened.files
    if frames is None:
        return None
    average = partial(mean_frame, frames, draft.source, name, draft.runner)
    return draft.remember(name, (draft.source, path), average)
