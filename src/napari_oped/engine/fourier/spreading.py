"""The sparse matrices that spread waves onto the frequency grid, in bands of its rows.

A real image needs only rows 0 to length / 2. What falls on the others goes, conjugated, to the
opposite cell.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner, spans
from napari_oped.engine.fourier.kernel import Kernel

KERNEL = Kernel(taps=4, oversampling=1.5)
# Lower bands stay in cache, but more waves straddle two of them and are fetched twice.
BAND_ROWS = 16
# A crowded band has several matrices, which bounds the memory and the time of each product.
PIECE_WAVES = 2**15
_INDEX_BYTES = 4


class Piece(NamedTuple):
    """`matrix` takes the waves `sources` times `shift`, those from `mirrored` on conjugated."""

    sources: Array
    shift: Array | None
    mirrored: int
    matrix: sparse.csc_array

    @property
    def nbytes(self) -> int:
        arrays = self.sources, self.shift, self.matrix.data, self.matrix.indices, self.matrix.indptr
        return sum(array.nbytes for array in arrays if array is not None)

    def spread(self, waves: Array) -> Array:
        """(cells, slices) from (waves, slices)."""
        own = waves.take(self.sources, axis=0, mode="clip")
        if self.shift is not None:
            own *= self.shift[:, None]
        np.conjugate(own[self.mirrored :], out=own[self.mirrored :])
        if own.shape[1] > 1:
            return (self.matrix @ own.view(self.matrix.dtype)).view(own.dtype)
        # SciPy's product with one vector is the quicker one, even twice over.
        cells = np.empty((self.matrix.shape[0], 1), own.dtype)
        cells.real, cells.imag = self.matrix @ own.real, self.matrix @ own.imag
        return cells


class Band(NamedTuple):
    rows: slice
    pieces: list[Piece]


def bands_bytes(waves: int, itemsize: int) -> int:
    entries = KERNEL.taps**2 * (itemsize + _INDEX_BYTES)
    # A source, a shift and the start of a column, in each of the two bands that a wave may touch.
    return waves * (entries + 2 * (2 * itemsize + 2 * _INDEX_BYTES))


def planning_bytes(waves: int, workers: int) -> int:
    """The float64 heights with two temporaries; in each task, what makes the entries."""
    entries = min(waves, PIECE_WAVES) * KERNEL.taps**2
    return 3 * 8 * waves + workers * 3 * 8 * entries


def plan_bands(
    angles: Array,
    weights: Array,
    radii: Array,
    length: int,
    halfway: bool,
    dtype: np.dtype,
    runner: Runner,
) -> list[Band]:
    """For the waves `radii` cells from the origin along each of `angles`, numbered by view.

    The matrices hold `weights` times the kernel, with signs that put the origin of the FFT's
    result in its middle. With `halfway`, that result is sampled half a pixel on in x and y.
    """
    cosines, sines = np.cos(np.radians(angles)), np.sin(np.radians(angles))
    middle, reach = length // 2, KERNEL.taps // 2
    heights = np.outer(sines, radii).ravel()
    heights -= length * np.rint(heights / length)
    # NumPy sorts 16-bit numbers in linear time.
    cell_number = np.min_scalar_type(length)
    heights = np.abs(heights).astype(cell_number)
    by_height = np.argsort(heights, kind="stable").astype(np.int32)
    heights = heights[by_height]

    def piece(rows: slice, waves: Array) -> Piece:
        view, step = np.divmod(waves, len(radii))
        x, y = cosines[view] * radii[step], sines[view] * radii[step]
        across, across_weights = _taps(x, length, dtype)
        up, up_weights = _taps(y, length, dtype)
        up_weights *= weights[view].astype(dtype)
        # The first and the last row are their own opposites.
        up_weights[(up == 0) | (up == middle)] *= 2
        direct = (up >= rows.start) & (up < rows.stop)
        opposite = (up > middle) & (length - up >= rows.start) & (length - up < rows.stop)
        own, other = np.flatnonzero(direct.any(axis=0)), np.flatnonzero(opposite.any(axis=0))
        used = np.concatenate([own, other])
        across = np.hstack([across[:, own], -across[:, other] % length]).T
        inside = np.hstack([direct[:, own], opposite[:, other]]).T
        up = np.hstack([up[:, own], length - up[:, other]]).T[inside]
        taps = inside.sum(axis=1)
        cells = np.repeat(across, taps, axis=0) + ((up - rows.start) * length)[:, None]
        values = np.repeat(across_weights.T[used], taps, axis=0)
        values *= up_weights.T[used][inside][:, None]
        starts = np.concatenate([[0], KERNEL.taps * np.cumsum(taps)]).astype(np.int32)
        shape = ((rows.stop - rows.start) * length, len(used))
        matrix = sparse.csc_array((values.ravel(), cells.ravel(), starts), shape=shape)
        phase = (np.pi / length * (x + y)[used]).astype(dtype)
        shift = np.cos(phase) + 1j * np.sin(phase) if halfway else None
        return Piece(waves[used], shift, len(own), matrix)

    def band(rows: slice) -> Band:
        limits = np.array([max(rows.start - reach - 1, 0), rows.stop + reach], cell_number)
        waves = by_height[slice(*np.searchsorted(heights, limits))]
        # Column by column, so that the cells being added to stay in the nearest cache.
        view, step = np.divmod(waves, len(radii))
        columns = (cosines[view] * radii[step] % length).astype(cell_number)
        waves = waves[np.argsort(columns, kind="stable")]
        pieces = []
        for part in spans(len(waves), PIECE_WAVES):
            runner.check()
            pieces.append(piece(rows, waves[part]))
        return Band(rows, pieces)

    return runner.map(band, spans(middle + 1, BAND_ROWS))


def _taps(positions: Array, length: int, dtype: np.dtype) -> tuple[Array, Array]:
    """The (taps, positions) cells along one axis, and their weights with alternating signs."""
    cells, weights = KERNEL.spread(positions, dtype.type)
    return cells % length, np.where(cells & 1, -weights, weights)
