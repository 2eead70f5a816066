"""The paper's fast method: tabulate each view's polynomial, and interpolate linearly. N^3."""

import numpy as np
from scipy import fft

from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner, spans
from napari_oped.engine.arcsin import arcsin
from napari_oped.engine.expansion import expand, expansion_bytes, resampling_bytes
from napari_oped.engine.geometry import Geometry

BATCH = 8

# A tile of pixels times a block of views stays in cache, as does what is gathered for it.
_TILE_VALUES, _BLOCK, _GATHER_BYTES = 2**17, 128, 2**20
_TABLE_BYTES = 32 * 10**6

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
    tables = 2 * max(_TABLE_BYTES, 8 * geometry.table * 16 * slices * itemsize)
    pixels = geometry.size**2 * (40 + 5 * slices * itemsize)
    return (
        expansion_bytes(geometry, slices, itemsize)
        + tables
        + pixels
        + workers * 3 * 10**6 * itemsize
    )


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

    width = sums.shape[1]
    step = max(min(_TABLE_BYTES // (2 * length * width * dtype.itemsize), _BLOCK), 8)
    # Places in the table are counted from its middle, where t = 0. Each entry holds the lines
    # that lead to the next entry: their values at the middle, then their slopes.
    middle = geometry.table / 2 - first
    places = (np.arange(length) - middle).astype(dtype)
    table = np.zeros((min(step, len(angles)), length, 2, *entry), dtype)
    entries = table.reshape(-1, 2 * width)

    def fill(rows: slice) -> None:
        views = members[current][rows]
        own = _tabulate(terms[views] * (dtype.type(0.5) * (views >= 0))[..., None, None], geometry)
        for side, values in enumerate((own, own[..., ::-1])):
            slopes = np.diff(values, append=values[..., -1:])
            table[rows, :, 0, :, side] = (values - places * slopes).transpose(0, 3, 1, 2)
            table[rows, :, 1, :, side] = slopes.transpose(0, 3, 1, 2)

    def add(tile: slice) -> None:
        t = points[tile] @ directions[:, current]
        np.clip(t, -limit, limit, out=t)
        root = np.square(t)
        np.sqrt(np.subtract(1, root, out=root), out=root)
        place = arcsin(t, root, -geometry.table / np.pi)
        # NumPy converts to 32-bit integers three times as quickly as to 64-bit ones.
        index = np.add(place, middle, out=t).astype(np.int32)
        index += np.arange(t.shape[1], dtype=np.int32) * length
        weights = np.empty((*t.shape, 2), dtype)
        weights[..., 0] = np.divide(1, root, out=root)
        weights[..., 1] = np.multiply(place, root, out=place)
        for part in spans(len(t), _GATHER_BYTES // (t.shape[1] * entries[0].nbytes)):
            count = part.stop - part.start
            gathered = entries.take(index[part], axis=0, mode="clip").reshape(count, -1, width)
            sums[tile][part] += (weights[part].reshape(count, 1, -1) @ gathered)[:, 0]

    for current in spans(len(angles), step):
        stage, count = runner.share(current, len(angles)), current.stop - current.start
        stage.part(0, 0.1).map(fill, spans(count, 4))
        stage.part(0.1, 1).map(add, spans(len(points), _TILE_VALUES // count))
    return sums.reshape(-1, *entry)
