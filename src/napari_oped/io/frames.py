"""Flats and darks that the user names: another file, or a part of the input."""

from pathlib import Path
from typing import Literal

from napari_oped.io.opening import open_scan
from napari_oped.scan.model import Scan


def open_frames(name: str, role: Literal["flats", "darks"], scan: Scan) -> Scan:
    """The frames that `name` stands for, as the `data` of a Scan.

    `name` is a file or folder, `FILE::DATASET`, or a dataset of the input behind `scan`.
    """
    file, _, dataset = name.partition("::")
    if not dataset and scan.files and not Path(file).exists():
        file, dataset = "", name
    opened = open_scan(file or scan.files[0], dataset=dataset)
    # Another scan's own flats or darks are what such a file is given for.
    own = getattr(opened, role)
    return Scan(opened.data if own is None else own, files=opened.files)
