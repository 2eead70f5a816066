"""The OPED expansion of a stack: a polynomial in t for each view, whose sum is the image."""

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner, spans
from napari_oped.engine.geometry import Geometry

# Values that a task transforms at once: enough to hide Python's overhead, and still in cache.
TASK_VALUES = 2**18


def as_rows(stack: Array, dtype: np.dtype) -> Array:
    """(views, slices, columns) of any dtype and strides as (views * slices, columns)."""
    return np.ascontiguousarray(stack, dtype).reshape(-1, stack.shape[-1])


def measured_coefficients(
    stack: Array, geometry: Geometry, dtype: np.dtype, runner: Runner
) -> Array:
    """(measured views, slices, 2m + 1) Chebyshev coefficients of a stack."""
    views, slices, _ = stack.shape
    result = np.empty((views, slices, geometry.terms), dtype)

    def transform(part: slice) -> None:
        rows = geometry.coefficients(as_rows(stack[part], dtype))
        result[part] = rows.reshape(-1, slices, geometry.terms)

    runner.map(transform, spans(views, TASK_VALUES // (slices * geometry.rays.count)))
    return result


def expand(stack: Array, geometry: Geometry, dtype: np.dtype, runner: Runner) -> Array:
    """The paper's S as (views, slices, 2m + 1): the image is the sum of S U_k(t) over both."""
    views, gain = geometry.views, geometry.gain().astype(dtype)
    measured = measured_coefficients(stack, geometry, dtype, runner.part(0, 0.8))
    result = (
        measured if views.as_measured else np.empty((len(views.angles), *measured.shape[1:]), dtype)
    )

    def weigh(part: slice) -> None:
        np.multiply(views.combine(measured, part), gain, out=result[part])
        result[part] *= views.weights[part, None, None].astype(dtype)

    runner.part(0.8, 1).map(weigh, spans(len(result), 4 * TASK_VALUES // result[0].size))
    return result


def expansion_bytes(geometry: Geometry, slices: int, itemsize: int) -> int:
    views = geometry.views.measured + len(geometry.views.angles)
    return views * slices * geometry.terms * itemsize


def resampling_bytes(geometry: Geometry) -> int:
    return 4000 * geometry.rays.count
