"""Functions on arrays of line integrals."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_oped.base.checks import (
    Array,
    OpedWarning,
    check_angles,
    check_count,
    check_finite,
    check_layout,
    working_dtype,
)
from napari_oped.base.machine import check_memory
from napari_oped.base.runner import Progress, Runner
from napari_oped.compute.evaluation import SMALLER, energy_by_degree, evaluate, residuals
from napari_oped.engine.geometry import angle_warnings, detector_geometry, node_geometry, overflows
from napari_oped.engine.methods import DETECTOR_DEFAULT, NODE_DEFAULT
from napari_oped.scan.rows import center_of_rows, sample_rows


def reconstruct_nodes(
    samples: ArrayLike,
    *,
    method: str = NODE_DEFAULT,
    size: int | None = None,
    window: str | None = None,
    oversample: int = 1,
    points: ArrayLike | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
) -> Array:
    """Reconstruct the unit disk from line integrals at the paper's nodes.

    Parameters
    ----------
    samples
        (2m+1, 2m+1) for type I, (2m+1, 2m) for type II, or a stack (views, rows, rays).
        View v lies at 360 v / (2m+1) degrees and ray j at t = cos(psi_j), so t falls with j.
    size
        Pixels across the disk; 2m + 1 by default.
    oversample
        How many times finer than the paper's the table of the fast method is.
    method, window, points, progress, workers
        As in `reconstruct`.

    Returns
    -------
    (size, size) or (rows, size, size), with 0 outside the method's disk.

    References
    ----------
    Y. Xu and O. Tischenko, "Fast OPED algorithm for reconstruction of images from Radon data".
    """
    data = _laid_out(samples, nodes=True)
    geometry = node_geometry(data.shape, size, window, oversample)
    data = _loaded(data, geometry.size**2 if points is None else 1)
    result = evaluate(_as_stack(data), geometry, method, _runner(progress, workers), points)
    return result if data.ndim == 3 else result[0]


def reconstruct(
    sinogram: ArrayLike,
    angles: ArrayLike,
    *,
    kind: str = "I",
    m: int | None = None,
    method: str = DETECTOR_DEFAULT,
    size: int | None = None,
    center: float | None = None,
    pixel_size: float = 1.0,
    window: str | None = None,
    overflow: bool | None = None,
    interpolate_views: bool = True,
    points: ArrayLike | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
) -> Array:
    """Reconstruct slices from line integrals on equally spaced detector pixels.

    Parameters
    ----------
    sinogram
        (views, columns), or a stack (views, rows, columns). It is never modified.
    angles
        Degrees, one per view, in any order. The view at angle a integrates along
        x cos a + y sin a = t, and t grows with the column.
    kind
        "I" or "II": the nodes that the pixels are resampled to.
    m
        Half the polynomial's degree. By default it resolves the detector's pixels.
    method
        "fourier", "fast" or "direct".
    size
        Image width in detector pixels: it crops or pads, and never rescales. By default the
        detector's width, or the doubled field for a full turn about an axis in an outer third.
    center
        Column of the rotation axis, from 0 at the first pixel's middle; by default the middle.
    pixel_size
        The detector's pitch. The result is attenuation per unit of this length.
    window
        None, "shepp-logan", "cosine" or "hann", from sharpest to smoothest.
    overflow
        Whether the object is wider than the detector; by default judged from each row's edges.
    interpolate_views
        Where views are fewer than columns, trade streaks for a little blur far from the axis.
    points
        (..., 2) fractional (row, column) positions in the image, to evaluate instead of its grid.
    progress
        Called with the fraction done. An exception that it raises cancels the work.
    workers
        Threads to use; by default one per core.

    Returns
    -------
    (size, size) or (rows, size, size), with row 0 at the top, the axis in the middle and 0
    outside the field of view. float64 for float64 data, otherwise float32.
    """
    data = _laid_out(sinogram)
    degrees = check_angles(angles, data.shape)
    width = data.shape[-1] if size is None else check_count("size", size)
    data = _loaded(data, width**2 if points is None else 1)
    geometry_for = partial(
        detector_geometry,
        data.shape[-1],
        degrees,
        kind=kind,
        m=m,
        size=size,
        center=center,
        pixel_size=pixel_size,
        window=window,
        interpolate_views=interpolate_views,
    )

    def run(stack: Array, wide: bool, runner: Runner) -> Array:
        geometry = geometry_for(overflow=wide)
        _warn(geometry.warnings, stacklevel=5)
        return evaluate(stack, geometry, method, runner, points)

    return _by_overflow(run, data, degrees, center, overflow, _runner(progress, workers))


def find_center(sinogram: ArrayLike, angles: ArrayLike) -> float:
    """The column of the rotation axis, to a fraction of a pixel.

    Takes line integrals and degrees as `reconstruct` does; of a stack it reads a few rows.
    Where the data does not settle the centre, an `OpedWarning` says why.
    """
    data = _laid_out(sinogram)
    degrees = check_angles(angles, data.shape)
    _warn(angle_warnings(degrees))
    rows = data[:, sample_rows(data.shape[1])] if len(data.shape) == 3 else data
    found = center_of_rows(_as_stack(_loaded(rows)), degrees, Runner())
    _warn([found.doubt] if found.doubt else [])
    return found.column


def residual(
    sinogram: ArrayLike,
    angles: ArrayLike,
    *,
    center: float | None = None,
    overflow: bool | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
) -> Array:
    """The data minus the exact projections of its expansion: what no image explains.

    The arguments are those of `reconstruct`, and the result has the sinogram's shape and units.
    Its norm over the data's is a measure of quality that needs no reference.
    """
    data = _laid_out(sinogram)
    degrees = check_angles(angles, data.shape)
    _warn(angle_warnings(degrees))
    data = _loaded(data, len(degrees) * data.shape[-1])

    def run(stack: Array, wide: bool, runner: Runner) -> Array:
        geometry = detector_geometry(data.shape[-1], degrees, center=center, overflow=wide)
        return residuals(stack, degrees, geometry, runner).swapaxes(0, 1)

    result = _by_overflow(run, data, degrees, center, overflow, _runner(progress, workers))
    return result.swapaxes(0, 1) if data.ndim == 3 else result


def suggest_m(
    sinogram: ArrayLike,
    angles: ArrayLike,
    *,
    center: float | None = None,
    window: str | None = None,
    overflow: bool | None = None,
) -> int:
    """The m of least estimated error for the data's noise, in `reconstruct` with these arguments.

    Of a stack it reads the middle row.
    """
    data = _laid_out(sinogram)
    degrees = check_angles(angles, data.shape)
    _warn(angle_warnings(degrees))
    row = _loaded(data[:, data.shape[1] // 2] if len(data.shape) == 3 else data)
    wide = bool(overflows(row[:, None], degrees, center)[0]) if overflow is None else overflow
    finest = detector_geometry(row.shape[1], degrees, center=center, overflow=wide)
    return energy_by_degree(row, degrees, replace(finest, window=window), Runner()).suggested_m


def _warn(messages: Iterable[str], stacklevel: int = 3) -> None:
    for message in messages:
        warnings.warn(message, OpedWarning, stacklevel=stacklevel)


def _by_overflow(
    run: Callable[[Array, bool, Runner], Array],
    data: Array,
    angles: Array,
    center: float | None,
    overflow: bool | None,
    runner: Runner,
) -> Array:
    """`run` on the rows that overflow and on the rest, so a row's result is its own."""
    stack = _as_stack(data)
    wide = overflows(stack, angles, center) if overflow is None else np.array([overflow], bool)
    if wide.all() or not wide.any():
        result = run(stack, bool(wide[0]), runner)
        return result if data.ndim == 3 else result[0]
    share = float(wide.mean())
    first = run(stack[:, wide], True, runner.part(0, share))
    check_memory(first.nbytes * (2 / share - 1), SMALLER)
    result = np.empty((len(wide), *first.shape[1:]), first.dtype)
    result[wide] = first
    result[~wide] = run(stack[:, ~wide], False, runner.part(share, 1))
    return result


def _laid_out(values: ArrayLike, *, nodes: bool = False) -> Any:
    """An array of a usable shape and type, still unread if it is lazy."""
    if np.ma.is_masked(values):
        raise ValueError("The data has masked values. Fill them first (numpy.ma.filled).")
    data = values if hasattr(values, "shape") and hasattr(values, "dtype") else np.asarray(values)
    shape = tuple(data.shape)
    # The smallest node stacks have 3 or 4 rays, and are not colour images.
    check_layout(shape, data.dtype, may_be_rgb=not (nodes and shape[:1] in ((3,), (5,))))
    return data


def _loaded(data: Any, result_per_row: int = 0) -> Array:
    """The finite values. What cannot fit beside its result is refused before it is read."""
    rows = data.shape[1] if len(data.shape) == 3 else 1
    needed = rows * result_per_row * working_dtype(data.dtype).itemsize
    if not isinstance(data, np.ndarray):
        needed += math.prod(data.shape) * np.dtype(data.dtype).itemsize
    check_memory(needed, SMALLER)
    array = np.asarray(data)
    check_finite(array)
    return array


def _as_stack(data: Array) -> Array:
    return data if data.ndim == 3 else data[:, None]


def _runner(progress: Progress | None, workers: int | None) -> Runner:
    return Runner(progress, None if workers is None else check_count("workers", workers))
