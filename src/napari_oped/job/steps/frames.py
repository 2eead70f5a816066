"""Opens the flats and the darks, as the findings "flats" and "darks"."""

from functools import partial
from typing import Literal

from napari_oped.io import open_frames
from napari_oped.job.draft import Draft
from napari_oped.job.frames import Frames

ORDER = 310


def find(draft: Draft) -> None:
    if draft.asked.signal is None or draft.asked.signal == "transmission":
        _open(draft, "flats")
    if draft.asked.signal != "attenuation":
        _open(draft, "darks")


def _open(draft: Draft, name: Literal["flats", "darks"]) -> None:
    path, scan = getattr(draft.asked, name), draft.scan
    frames = getattr(scan, name)
    if path is not None:
        scan = draft.remember(f"{name} file", path, partial(open_frames, path, name, scan))
        frames = scan.data
        draft.files += scan.files
        for text in scan.notices:
            draft.note(text, "guess")
        for text in scan.warnings:
            draft.note(text, "warning")
    if frames is not None:
        positions = scan.flat_positions if name == "flats" else None
        read = partial(Frames.of, frames, positions, draft.source, name, draft.runner)
        draft.findings[name] = draft.remember(name, (draft.source, path), read)
