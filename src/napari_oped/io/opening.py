"""Recognise a file's format and hand it to its reader."""

import os
from dataclasses import replace
from pathlib import Path

from napari_oped.io.errors import FileError, reading
from napari_oped.io.hdf5 import open_hdf5
from napari_oped.io.mrc import open_mrc
from napari_oped.io.npy import open_npy
from napari_oped.io.tiff import open_tiff
from napari_oped.io.tiff_folder import open_tiff_folder
from napari_oped.io.zarr_store import METADATA_FILES, open_zarr
from napari_oped.scan.model import Scan

_SUFFIXES = {
    "HDF5": (".h5", ".hdf5", ".hdf", ".nx", ".nxs"),
    "TIFF": (".tif", ".tiff"),
    "MRC": (".mrc", ".mrcs", ".st", ".ali", ".preali"),
    "NumPy": (".npy",),
}
_SINGLE_ARRAY_READERS = {"TIFF": open_tiff, "MRC": open_mrc, "NumPy": open_npy}


def open_scan(path: str | os.PathLike[str], *, dataset: str | None = None) -> Scan:
    """Open a scan without reading its pixels.

    Parameters
    ----------
    path
        An HDF5, NeXus, TIFF, MRC or .npy file, a Zarr store, or a folder of TIFF files.
    dataset
        In HDF5 or Zarr, the path of an array or of the group that holds it. In a folder of TIFF
        files, a subfolder or a pattern for the projections' names.

    Raises
    ------
    SeveralDatasets
        If there are several candidates and `dataset` does not choose one.
    ValueError
        If the file is missing, damaged or no scan. Reading pixels later may raise it too.
    """
    given = Path(path).expanduser()
    with reading(given, "a scan"):
        # A link to a file keeps its own name, since its tilt file lies beside the link.
        source = given.resolve() if given.is_dir() else given.parent.resolve() / given.name
        if source.name in METADATA_FILES:
            source = source.parent
        return replace(_open(source, dataset or None), name=source.stem.removesuffix(".ome"))


def _open(path: Path, dataset: str | None) -> Scan:
    if path.is_dir():
        if any((path / name).is_file() for name in METADATA_FILES):
            return open_zarr(path, dataset)
        return open_tiff_folder(path, dataset)
    kind = _recognise(path)
    if kind == "HDF5":
        return open_hdf5(path, dataset)
    if dataset is not None:
        raise FileError(path, f"{kind} files hold a single array. Leave out --dataset.")
    return _SINGLE_ARRAY_READERS[kind](path)


def _recognise(path: Path) -> str:
    """The format by the file's content, or else by its suffix."""
    size = path.stat().st_size
    if not size:
        raise FileError(path, "The file is empty. Copy or export it again.")
    with path.open("rb") as file:
        head = file.read(212)
        if head.startswith(b"\x93NUMPY"):
            return "NumPy"
        if head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            return "TIFF"
        # HDF5 allows a user block of 512 bytes, or any doubling of that, before its signature.
        for offset in (0, *(1 << power for power in range(9, size.bit_length()))):
            file.seek(offset)
            if file.read(8) == b"\x89HDF\r\n\x1a\n":
                return "HDF5"
    if head[208:211] == b"MAP":
        return "MRC"
    if head.startswith((b"PK\3\4", b"\x1f\x8b\x08", b"BZh")):
        raise FileError(path, "It is a compressed archive. Unpack it, and open what it holds.")
    for kind, suffixes in _SUFFIXES.items():
        if path.suffix.lower() in suffixes:
            return kind
    raise FileError(
        path, "Its format is not known. Choose HDF5, NeXus, TIFF, MRC, .npy or a Zarr folder."
    )
