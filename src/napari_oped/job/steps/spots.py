"""Zingers and gamma spots in the views."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.job.correction import Block, Place, RowCorrection, Tally
from napari_oped.job.draft import Draft
from napari_oped.job.notes import Note, counted
from napari_oped.job.selection import frames_of, lit_rows
from napari_oped.scan import spots

ORDER = 403

_SIGNS = {"bright": (1,), "dark": (-1,), "both": (1, -1)}
# Fewer views than this may be a crack or a sheet that is seen edge on.
_LEAST_VIEWS_HIT = 4


@dataclass(frozen=True, eq=False)
class SpotRemoval(RowCorrection):
    """`order` sorts the views by angle. `signs` has 1 for bright spots and -1 for dark ones."""

    order: Array
    floor: float
    signs: tuple[int, ...]
    place = Place.NORMALIZATION + 1

    def apply(self, block: Block) -> Array:
        for sinogram in block.values.swapaxes(0, 1):
            for sign in self.signs:
                if sign < 0:
                    np.negative(sinogram, out=sinogram)
                block.tally["spot"] += spots.mend_spots(sinogram, self.order, self.floor)
                if sign < 0:
                    np.negative(sinogram, out=sinogram)
        return block.values

    def notes(self, tally: Tally) -> list[Note]:
        if not tally["spot"]:
            return []
        return [Note(f"Replaced {counted(tally['spot'], 'pixel')} hit by spots.", "guess")]


class _Finding(NamedTuple):
    kind: str
    removal: SpotRemoval
    share: float


def find(draft: Draft) -> None:
    layout, asked = draft.layout, draft.asked.spots
    if not (asked in _SIGNS or draft.mends("spots")):
        return
    if len(layout.views) < spots.LEAST_VIEWS or layout.columns < spots.LEAST_COLUMNS:
        return
    if found := draft.once("spots", lambda: _search(draft), asked):
        draft.add(found.removal)
        draft.choose(spots=found.kind)
        kind = "bright and dark" if found.kind == "both" else found.kind
        draft.note(
            f"Outliers ({kind} spots) cover {100 * found.share:.2g}% of the views' pixels, and "
            "are replaced from their neighbours.",
            "guess",
        )


def _search(draft: Draft) -> _Finding | None:
    rows = draft.sampled_rows
    before = draft.chain.before(SpotRemoval.place)
    sample = before.apply(Block(draft.raw_sample(), rows), rows, draft.runner)[0][
        :, lit_rows(draft)
    ]
    order, floor = np.argsort(draft.layout.angles, kind="stable"), spots.least_height(sample)
    kind = draft.asked.spots
    if kind is None and floor > 0:
        # Radiation only adds counts. Spots of either sign come from normalising elsewhere.
        raw = draft.chosen.signal == "emission" or frames_of(draft, "flats") is not None
        bright = _has_spots(sample, order, floor)
        dark = not raw and _has_spots(-sample, order, floor)
        kind = {(True, True): "both", (True, False): "bright", (False, True): "dark"}.get(
            (bright, dark)
        )
    if kind is None:
        return None
    removal, block = SpotRemoval(order, floor, _SIGNS[kind]), Block(sample, rows)
    removal.apply(block)
    return _Finding(kind, removal, block.tally["spot"] / sample.size)


def _has_spots(sample: Array, order: Array, floor: float) -> bool:
    found = [spots.find_strays(row, order, floor) for row in sample.swapaxes(0, 1)]
    views, heights = (np.concatenate(part) for part in zip(*found, strict=True))
    span = spots.value_span(sample[:: len(sample) // 64 + 1])
    return len(np.unique(views)) >= _LEAST_VIEWS_HIT or bool(np.any(heights > 1.5 * span))
