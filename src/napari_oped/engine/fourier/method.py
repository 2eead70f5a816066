"""The OPED expansion in N^2 log N: each view as plane waves, summed by one non-uniform FFT."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import fft

from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner, spans
from napari_oped.engine import fast
from napari_oped.engine.expansion import TASK_VALUES, as_rows, resampling_bytes
from napari_oped.engine.fourier.condensed import Condensed
from napari_oped.engine.fourier.gridding import Gridder, grid_length, gridder_bytes
from napari_oped.engine.fourier.waves import Series, ToWaves
from napari_oped.engine.geometry import Geometry
from napari_oped.engine.plans import CONDENSED_PLANS, GRID_PLANS, RAY_PLANS
from napari_oped.engine.rays import NodeRays

BATCH = 16

# The least number of slices in a batch for which a condensed chain repays its building.
_WORTH_CONDENSING = 4


def image(stack: Array, geometry: Geometry, out: Array, runner: Runner) -> None:
    series, angles = Series.of(geometry), geometry.views.angles
    # Only the square around the field is computed.
    border = max(0, int(geometry.size / 2 - series.period / 2))
    inner = slice(border, geometry.size - border)
    plan = (series.count, series.period, geometry.size - 2 * border, out.dtype)
    key = (angles.tobytes(), *plan)
    planned = 0.0 if GRID_PLANS.peek(key) else 0.5
    gridder = GRID_PLANS.get(
        key, lambda: Gridder(angles, *plan, runner.part(0, planned)), runner.check
    )
    runner = runner.part(planned, 1)

    waves = _waves(stack, geometry, series, out.dtype, gridder.shift, runner.part(0, 0.55))
    gridder.sum(waves, out[:, inner, inner], runner.part(0.55, 0.99))
    axis = geometry.axis()
    outside = axis**2 > series.reach**2 - axis[:, None] ** 2
    runner.part(0.99, 1).map(lambda picture: np.copyto(picture, 0, where=outside), list(out))
    if series.reach < geometry.field:
        rows, columns = np.nonzero(outside & (np.hypot(axis, axis[:, None]) <= reach(geometry)))
        rim = _at_rim(stack, geometry, axis[columns], -axis[rows], out.dtype, runner.part(1, 1))
        out[:, rows, columns] = rim


def at_points(
    stack: Array, geometry: Geometry, x: Array, y: Array, dtype: np.dtype, runner: Runner
) -> Array:
    """The same waves at any points, from a finely sampled period of each view."""
    series, radians = Series.of(geometry), np.radians(geometry.views.angles)
    waves = _waves(stack, geometry, series, dtype, None, runner.part(0, 0.05))
    waves[:, 1:] /= 2
    length = 2 * fft.next_fast_len(8 * series.count, real=True)
    directions = np.stack([np.cos(radians), np.sin(radians)], axis=1) * length / series.period
    inside = np.hypot(x, y) <= series.reach
    points, directions = np.stack([x[inside], y[inside]]).astype(dtype), directions.astype(dtype)
    sums = np.zeros((points.shape[1], stack.shape[1]), dtype)

    def add(tile: slice) -> None:
        position = directions[views] @ points[:, tile]
        whole = np.floor(position)
        position -= whole
        index = whole.astype(np.intp)
        index += np.arange(len(index))[:, None] * length + length // 2
        between = slopes.take(index, axis=0)
        between *= position[..., None]
        between += values.take(index, axis=0)
        sums[tile] += between.sum(axis=0)

    for views in spans(len(radians), 64):
        period = fft.irfft(waves[views], length, axis=1, norm="forward", workers=runner.workers)
        values = fft.fftshift(period, axes=1).reshape(-1, stack.shape[1])
        slopes = np.diff(values, axis=0)
        runner.part(0.05, 1).share(views, len(radians)).map(add, spans(len(sums), 1024))
    result = np.empty((stack.shape[1], len(x)), dtype)
    result[:, inside] = sums.T
    result[:, ~inside] = _at_rim(stack, geometry, x[~inside], y[~inside], dtype, runner.part(1, 1))
    return result


def reach(geometry: Geometry) -> float:
    return fast.reach(_finely_tabulated(geometry))


def plan_bytes(geometry: Geometry, itemsize: int) -> int:
    series, views = Series.of(geometry), len(geometry.views.angles)
    size = min(geometry.size, int(series.period) + 2)
    grid = gridder_bytes(views, series.count, series.period, size, itemsize)
    return grid + 3 * resampling_bytes(geometry)


def working_bytes(geometry: Geometry, slices: int, itemsize: int, workers: int) -> int:
    series, views = Series.of(geometry), geometry.views
    size = min(geometry.size, int(series.period) + 2)
    points = len(views.angles) * series.count
    copies = 0 if views.as_measured else views.measured * series.count
    rows = int(series.count / series.period * grid_length(size)) + 8
    batch = 2 * itemsize * (slices * (points + max(copies, rows * size)) + points * (slices == 1))
    tasks = workers * max(20 * 10**6, 120 * geometry.rays.count * slices * itemsize)
    condensing = 3 * geometry.inputs * series.count * itemsize * (slices >= _WORTH_CONDENSING)
    total = max(batch, 40 * points, condensing) + tasks + geometry.size**2
    if isinstance(geometry.rays, NodeRays):
        total += fast.working_bytes(_finely_tabulated(geometry), slices, itemsize, workers)
    return total


def _at_rim(
    stack: Array, geometry: Geometry, x: Array, y: Array, dtype: np.dtype, runner: Runner
) -> Array:
    """The thin ring of node data that the series cannot hold, from a fine table."""
    if len(x) == 0:
        return np.empty((stack.shape[1], 0), dtype)
    return fast.at_points(stack, _finely_tabulated(geometry), x, y, dtype, runner)


def _finely_tabulated(geometry: Geometry) -> Geometry:
    return replace(geometry, table=fft.next_fast_len(8 * max(geometry.rays.count, 64), real=True))


def _to_waves(
    geometry: Geometry, series: Series, dtype: np.dtype, slices: int, runner: Runner
) -> Callable[[Array], Array]:
    key = (geometry.rays, geometry.expanded, geometry.radius, geometry.window, geometry.scale)
    if slices < _WORTH_CONDENSING or geometry.expanded:
        return RAY_PLANS.get((key, series, dtype), lambda: ToWaves(geometry, series, dtype))

    def condense() -> Condensed:
        chain = ToWaves(geometry, series, np.dtype(float))
        return Condensed(chain, geometry.inputs, series.count, dtype, runner)

    return CONDENSED_PLANS.get((key, series, dtype), condense, runner.check)


def _waves(
    stack: Array,
    geometry: Geometry,
    series: Series,
    dtype: np.dtype,
    shift: Array | None,
    runner: Runner,
) -> Array:
    """Weighted complex amplitudes as (views, waves, slices), times `shift` if there is one."""
    views, slices = geometry.views, stack.shape[1]
    to_waves = _to_waves(geometry, series, dtype, slices, runner.part(0, 0))
    complex_dtype = np.result_type(dtype, np.complex64)
    waves = np.empty((len(views.angles), series.count, slices), complex_dtype)
    weights = views.weights.astype(dtype)[:, None]
    step = max(TASK_VALUES // geometry.rays.count, 256 if slices >= _WORTH_CONDENSING else 64)
    step //= slices

    def transform(part: slice) -> Array:
        return to_waves(as_rows(stack[part], dtype)).reshape(-1, slices, 2 * series.count)

    def store(part: slice, amplitudes: Array) -> None:
        amplitudes = amplitudes.view(complex_dtype)
        amplitudes *= (weights[part] if shift is None else weights[part] * shift[part])[:, None]
        waves[part] = amplitudes.transpose(0, 2, 1)

    if views.as_measured:
        runner.map(lambda part: store(part, transform(part)), spans(len(waves), step))
        return waves
    measured = np.empty((views.measured, slices, 2 * series.count), dtype)
    runner.part(0, 0.7).map(
        lambda part: np.copyto(measured[part], transform(part)), spans(len(measured), step)
    )
    runner.part(0.7, 1).map(
        lambda part: store(part, views.combine(measured, part)), spans(len(waves), 2 * step)
    )
    return waves
