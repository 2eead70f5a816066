"""Flats and darks that the user names: another file, or a part of the input."""

import os
from dataclasses import replace
from pathlib import Path

from napari_oped.io.choice import split_name
from napari_oped.io.errors import FileError, NoViews
from napari_oped.io.opening import open_scan
from napari_oped.scan.model import Scan


def open_frames(name: str | os.PathLike[str], role: str, scan: Scan) -> Scan:
    """The "flats" or "darks" that `name` stands for, as the `data` of a Scan.

    `name` is a file or folder, `FILE::DATASET`, a pattern for files, or a dataset or pattern of
    the input behind `scan`.
    """
    path, dataset = split_name(name, next(iter(scan.files), None))
    try:
        opened = open_scan(path, dataset=dataset)
    except NoViews as error:
        if role not in error.frames:
            raise FileError(path, f"It holds no {role}. Choose another file.") from None
        return Scan(error.frames[role], files=(path,))
    except FileError as error:
        if dataset is None or "::" in os.fspath(name):
            raise
        raise FileError(
            Path(name),
            f"There is no such file or folder, and {path.name} has no {role} of that name. "
            "Check the path.",
        ) from error
    # Another scan's own flats or darks are what such a file is given for.
    own = getattr(opened, role)
    if own is None:
        return Scan(opened.data, files=opened.files, warnings=opened.warnings)
    frames = Scan(own, files=opened.files)
    is_same_scan = role == "flats" and opened.files[:1] == scan.files[:1]
    return replace(frames, flat_positions=opened.flat_positions) if is_same_scan else frames
