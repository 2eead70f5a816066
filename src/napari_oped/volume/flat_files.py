"""TIFF, HDF5 and .npy results: a header, then the slices end to end, which slabs fill in place."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.volume.description import Description

_PER_CENTIMETRE = {"m": 1e-2, "mm": 10.0, "um": 1e4, "nm": 1e7}


@dataclass(frozen=True)
class FlatFile:
    path: Path
    offset: int

    def write(self, first: int, images: Array) -> None:
        with self.path.open("r+b") as file:
            file.seek(self.offset + first * images[0].nbytes)
            file.write(np.ascontiguousarray(images).data)


def _tiff(path: Path, about: Description) -> int:
    import tifffile

    per_unit = _PER_CENTIMETRE.get(about.unit or "", 1.0) / about.pixel_size
    # The tag is a ratio of 32-bit numbers; the description holds the size in any case.
    fits = 1e-9 < per_unit < 2**32 - 1
    placed = tifffile.imwrite(
        path,
        shape=about.shape,
        dtype=about.dtype,
        bigtiff=len(about.shape) == 3 or about.nbytes > 2**31,
        photometric="minisblack",
        resolution=(per_unit, per_unit) if fits else None,
        resolutionunit="CENTIMETER" if about.unit and fits else "NONE",
        metadata={"axes": "ZYX"[-len(about.shape) :], "napari_oped": about.record},
        returnoffset=True,
    )
    assert placed is not None
    return placed[0]


def _hdf5(path: Path, about: Description) -> int:
    import h5py

    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    # Through a Python stream, a full disk raises its own OSError and not one of HDF5's.
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        data = file.create_dataset(
            "reconstruction", about.shape, about.dtype, dcpl=layout, fill_time="never"
        )
        data.attrs["pixel_size"] = about.pixel_size
        data.attrs["unit"] = about.unit or "pixel"
        data.attrs["napari_oped"] = json.dumps(about.record)
        return int(data.id.get_offset())


def _npy(path: Path, about: Description) -> int:
    header = {"descr": about.dtype.str, "fortran_order": False, "shape": about.shape}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        offset = file.tell()
        file.truncate(offset + about.nbytes)
    return offset


HEADERS: dict[str, Callable[[Path, Description], int]] = {
    ".tif": _tiff,
    ".tiff": _tiff,
    ".h5": _hdf5,
    ".hdf5": _hdf5,
    ".npy": _npy,
}


def create(path: Path, about: Description) -> FlatFile:
    return FlatFile(path, HEADERS[path.suffix.lower()](path, about))
