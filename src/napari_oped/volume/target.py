"""Whether a result may go where it is asked to."""

import os
from collections.abc import Iterable
from pathlib import Path

from napari_oped.io.errors import FileError
from napari_oped.io.zarr_store import METADATA_FILES
from napari_oped.volume.flat_files import HEADERS

SUFFIXES = (".zarr", *HEADERS)


def is_zarr(path: Path) -> bool:
    return path.suffix.lower() == ".zarr"


def partial_folder(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


def checked_target(
    output: str | os.PathLike[str], inputs: Iterable[Path], *, overwrite: bool
) -> Path:
    """The absolute path, if writing there harms no input and, without `overwrite`, no result."""
    given = Path(output).expanduser()
    path = given.parent.resolve() / given.name
    if path.suffix.lower() not in SUFFIXES:
        raise FileError(given, f"Its format is not known. End the name in {', '.join(SUFFIXES)}.")
    if not path.parent.is_dir():
        raise FileError(given, "Its folder does not exist. Create it, or choose another.")
    check_apart(path, inputs)
    if not os.path.lexists(path):
        return path
    if not overwrite:
        raise FileError(given, "It exists. Choose another name, or pass --overwrite.")
    if path.is_dir():
        is_store = any((path / name).is_file() for name in METADATA_FILES)
        if not is_zarr(path) or not (is_store or not any(path.iterdir())):
            raise FileError(given, "It is a folder, and not a Zarr store. Choose another name.")
    return path


def check_apart(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse a place that is an input, holds one or lies in one."""
    places = {path, path.resolve(), partial_folder(path)}
    for source in inputs:
        real = source.resolve()
        nested = any(real.is_relative_to(own) or own.is_relative_to(real) for own in places)
        if nested or (path.exists() and real.exists() and path.samefile(real)):
            raise FileError(
                path, f"That would write to the input {source.name}. Choose another place."
            )
