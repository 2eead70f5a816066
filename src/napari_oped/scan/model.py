"""A scan as it was measured, with nothing read until it is sliced."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from napari_oped.base.checks import Array


class LazyArray(Protocol):
    """A NumPy, Dask or Zarr array, or a view into a file.

    Indexing takes integers and slices, and gives something that `np.asarray` reads. An array
    that must be decoded in blocks has `chunks`, the shape of one block.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, key: Any, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Scan:
    """Projections, and what their source says about them. None stands for "not stated".

    Attributes
    ----------
    data
        A sinogram or a stack, with its axes in the stored order.
    angles
        Degrees, one per view.
    flats, darks
        Open-beam and no-beam frames, as (frames, rows, columns); (frames, columns) for a
        sinogram. A single frame may leave out the first axis.
    view_axis
        The axis of `data` that holds the views. Of the others, the last holds the columns.
    pixel_size, unit
        The detector's pitch at the sample, and its unit of length: "m", "mm", "um" or "nm".
    files
        Every file or folder that the scan is read from.
    notices
        What the reader guessed or left out, in sentences for the user.
    """

    data: LazyArray
    angles: Array | None = None
    flats: LazyArray | None = None
    darks: LazyArray | None = None
    view_axis: int | None = None
    pixel_size: float | None = None
    unit: str | None = None
    name: str = "scan"
    files: tuple[Path, ...] = ()
    notices: tuple[str, ...] = ()
