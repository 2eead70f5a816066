"""The paper's fast method: tabulate each view's polynomial, and interpolate linearly. N^3."""

import numpy as np
from scipy import fft, sparse

from napari_oped.engine.checks import Array
from napari_oped.engine.expansion import expand, expansion_bytes, resampling_bytes
from napari_oped.engine.geometry import Geometry
from napari_oped.engine.runner import Runner, spans

BATCH = 8

# A tile of pixels times a block of views stays in the second-level cache.
_TILE, _BLOCK = 2048, 32
_TABLE_BYTES = 24 * 10**6

# The symmetries of the pixel grid, as matrices on (x, y). View `offset + sign * a` sees the
# mapped pixel exactly as view `a` sees the original, and the opposite pixel mirrored.
_SYMMETRIES = (
    (0, 1, ((1, 0), (0, 1))),
    (180, -1, ((-1, 0), (0, 1))),
    (90, -1, ((0, 1), (1, 0))),
    (90, 1, ((0, -1), (1, 0))),
)


def image(stack: Array, geometry: Geometry, out: Array, runner: Runner) -> None:
    terms = expand(stack, geometry, out.dtype, runner.part(0, 0.1))
    angles, members = _orbits(geometry.views.angles)
    x, y = _half_of_the_pixels(geometry)
    sums = _back_project(terms, angles, members, geometry, x, y, runner.part(0.1, 1))
    # The pixel on the axis is its own opposite.
    sums[(x == 0) & (y == 0)] /= 2
    middle, flat = (geometry.size - 1) / 2, out.reshape(len(out), -1)
    for number, (*_, mapping) in enumerate(_SYMMETRIES[: members.shape[1]]):
        mapped_x, mapped_y = np.array(mapping) @ (x, y)
        pixels = ((middle - mapped_y) * geometry.size + middle + mapped_x).astype(np.intp)
        flat[:, pixels] += sums[:, number, 0].T
        flat[:, geometry.size**2 - 1 - pixels] += sums[:, number, 1].T


def at_points(
    stack: Array, geometry: Geometry, x: Array, y: Array, dtype: np.dtype, runner: Runner
) -> Array:
    terms = expand(stack, geometry, dtype, runner.part(0, 0.1))
    angles = geometry.views.angles
    members = np.arange(len(angles))[:, None]
    return _back_project(terms, angles, members, geometry, x, y, runner.part(0.1, 1))[:, 0, 0].T


def reach(geometry: Geometry) -> float:
    """The method's disk ends at the first entry of its table."""
    return min(geometry.field, geometry.radius * np.cos(np.pi * _first(geometry) / geometry.table))


def plan_bytes(geometry: Geometry, itemsize: int) -> int:
    return resampling_bytes(geometry)


def working_bytes(geometry: Geometry, slices: int, itemsize: int, workers: int) -> int:
    tables = 2 * max(_TABLE_BYTES, _BLOCK * geometry.table * 16 * slices * itemsize)
    pixels = geometry.size**2 * (40 + 5 * slices * itemsize)
    return expansion_bytes(geometry, slices, itemsize) + tables + pixels + workers * 8 * 10**6


def _first(geometry: Geometry) -> float:
    """The first angle of the table (the paper's xi), in steps."""
    return 1.0 if geometry.rays.kind == "I" and geometry.table == geometry.terms else 0.5


def _tabulate(terms: Array, geometry: Geometry) -> Array:
    """Step 2 (the paper's alpha, doubled). The term that type I loses is 0 on its table."""
    if _first(geometry) == 1:
        return fft.dst(terms, 1, n=geometry.table - 1)
    return fft.dst(terms, 3, n=geometry.table)


def _orbits(angles: Array) -> tuple[Array, Array]:
    """Group the views that a symmetry of the pixel grid maps onto each other.

    Returns a base angle for each group, and the view under each symmetry (-1 for none).
    """
    options = []
    for count, limit in ((2, 90), (4, 45)):
        bases = np.array([sign * (angles - offset) for offset, sign, _ in _SYMMETRIES[:count]])
        symmetry = ((bases > -1e-11) & (bases < limit + 1e-11)).argmax(axis=0)
        base = bases[symmetry, np.arange(len(angles))]
        _, first, group = np.unique(base.round(10), return_index=True, return_inverse=True)
        members = np.full((len(first), count), -1)
        members[group, symmetry] = np.arange(len(angles))
        options.append((base[first], members))
    return options[len(options[1][0]) < 0.75 * len(options[0][0])]


def _half_of_the_pixels(geometry: Geometry) -> tuple[Array, Array]:
    """One of each pair of opposite pixels in the disk, in strips so that tiles are compact."""
    axis = geometry.axis()
    x, y = np.meshgrid(axis, -axis[: (geometry.size + 1) // 2], sparse=True)
    wanted = (np.hypot(x, y) <= reach(geometry)) & ((y > 0) | (x <= 0))
    strips = [(np.nonzero(wanted[:, strip]), strip.start) for strip in spans(geometry.size, 48)]
    rows = np.concatenate([where[0] for where, _ in strips])
    columns = np.concatenate([where[1] + start for where, start in strips])
    return axis[columns], -axis[rows]


def _back_project(
    terms: Array,
    angles: Array,
    members: Array,
    geometry: Geometry,
    x: Array,
    y: Array,
    runner: Runner,
) -> Array:
    """Step 3, as (points, symmetries, point and its opposite, slices)."""
    dtype, slices = terms.dtype, terms.shape[1]
    points = (np.stack([x, y], axis=1) / geometry.radius).astype(dtype)
    radians = np.radians(angles)
    directions = np.stack([np.cos(radians), np.sin(radians)]).astype(dtype)
    first = _first(geometry)
    length = geometry.table - int(first)
    entry = (members.shape[1], 2, slices)
    sums = np.zeros((len(points), int(np.prod(entry))), dtype)
    limit = dtype.type(reach(geometry) / geometry.radius)
    limit = min(limit, np.nextafter(dtype.type(1), dtype.type(0)))

    per_round = max(1, _TABLE_BYTES // (2 * _BLOCK * length * sums[:1].nbytes or 1)) * _BLOCK
    values = np.empty((min(per_round, len(angles)), length, *entry), dtype)
    slopes = np.zeros_like(values)

    def fill(rows: slice) -> None:
        views = members[current][rows]
        table = _tabulate(
            terms[views] * (dtype.type(0.5) * (views >= 0))[..., None, None], geometry
        )
        values[rows, :, :, 0] = table.transpose(0, 3, 1, 2)
        values[rows, :, :, 1] = table[..., ::-1].transpose(0, 3, 1, 2)
        np.subtract(values[rows, 1:], values[rows, :-1], out=slopes[rows, :-1])

    def add(tile: slice) -> None:
        for block in spans(current.stop - current.start, _BLOCK):
            t = points[tile] @ directions[:, current][:, block]
            np.clip(t, -limit, limit, out=t)
            position = np.arccos(t)
            position *= geometry.table / np.pi
            position -= first
            whole = np.trunc(position)
            position -= whole
            t *= t
            weight = np.sqrt(np.subtract(1, t, out=t), out=t)
            np.divide(1, weight, out=weight)
            position *= weight
            index = whole.astype(np.int32)
            count = index.shape[1]
            index += np.arange(count, dtype=np.int32) * np.int32(length)
            starts = np.arange(0, index.size + 1, count, dtype=np.int32)
            gather = sparse.csr_array(
                (weight.ravel(), index.ravel(), starts), shape=(len(index), count * length)
            )
            sums[tile] += gather @ values[block].reshape(count * length, -1)
            gather.data = position.ravel()
            sums[tile] += gather @ slopes[block].reshape(count * length, -1)

    for current in spans(len(angles), per_round):
        stage = runner.share(current, len(angles))
        stage.part(0, 0.1).map(fill, spans(current.stop - current.start, 8))
        stage.part(0.1, 1).map(add, spans(len(points), _TILE))
    return sums.reshape(-1, *entry)
