"""Angle files: text as people save it, or .npy."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from napari_oped.base.checks import Array, check_angles
from napari_oped.io.angle_table import parse_angles
from napari_oped.io.errors import FileError, reading
from napari_oped.io.text import decode

_LARGEST_BYTES = 1 << 26


def read_angles(path: str | os.PathLike[str], *, views: int | None = None) -> Array:
    """The angles in a text or .npy file, in degrees.

    Numbers are degrees unless the file says that they are radians. `views`, the expected count,
    only settles what the file leaves open; the result may have another length.

    Raises
    ------
    ValueError
        If the file cannot be read, or can be read in more than one way.
    """
    source = Path(path).expanduser()
    with reading(source, "a list of angles"):
        if source.stat().st_size > _LARGEST_BYTES:
            raise _not_angles(source)
        stored = source.read_bytes()
        if stored.startswith(b"\x93NUMPY"):
            angles = np.load(source, allow_pickle=False)
        else:
            text = decode(stored)
            if stored.startswith(b"PK\3\4") or any(char < "\t" for char in text):
                raise _not_angles(source)
            angles = parse_angles(source, text, views)
    try:
        return check_angles(angles)
    except ValueError as error:
        raise FileError(source, str(error)) from None


def angles_beside(
    candidates: Iterable[Path], views: int, notices: list[str]
) -> tuple[Array | None, tuple[Path, ...]]:
    """The angles in the first usable file among `candidates`, and the files that were read.

    An unusable file is a notice, not an error, so that other angles can still be given.
    """
    read: tuple[Path, ...] = ()
    for path in filter(Path.is_file, dict.fromkeys(candidates)):
        read += (path,)
        try:
            angles = read_angles(path, views=views)
        except FileError as error:
            notices.append(f"The angles in {path.name} were left out. {error.args[1]}")
            continue
        if len(angles) == views:
            notices.append(f"Took the angles from {path.name}.")
            return angles, read
        notices.append(
            f"{path.name} holds {len(angles)} angles for {views} views, and was left out."
        )
    return None, read


def _not_angles(path: Path) -> FileError:
    return FileError(path, "It is not a list of angles. Save them as text, CSV or .npy.")
