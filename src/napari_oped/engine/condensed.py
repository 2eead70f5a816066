"""The whole chain from rays to waves, condensed into a few small matrices and one FFT.

A sample of a view's polynomial depends strongly on the rays near it, and only smoothly on the
rest. So each block of samples is a dense product with its near rays, plus one of low rank.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from napari_oped.engine.checks import Array
from napari_oped.engine.runner import Runner, spans

_BLOCK, _NEAR = 128, 144
# Of the far part, relative to the largest weight: the rounding of float32.
_TOLERANCE = 1e-7


class Condensed:
    """Acts like `to_waves`, which maps (n, `inputs`) rows to `count` waves, in half the time.

    Building it costs as much as a few slices.
    """

    def __init__(
        self,
        to_waves: Callable[[Array], Array],
        inputs: int,
        count: int,
        dtype: np.dtype,
        runner: Runner,
    ) -> None:
        self._count, self._length = count, sample_count(count)
        weights = np.empty((inputs, self._length), dtype)

        def respond(rays: slice) -> None:
            # In float64, since rounding in a matrix would repeat in every view and leave rings.
            waves = to_waves(np.eye(rays.stop - rays.start, inputs, rays.start))
            weights[rays] = fft.irfft(waves.view(complex), self._length)

        runner.map(respond, spans(inputs, 64))
        least = _TOLERANCE * max(weights.max(), -weights.min())

        def split(samples: slice) -> tuple[slice, Array, Array]:
            block, width = weights[:, samples].astype(float), min(_NEAR, inputs)
            first = int(np.convolve((block**2).sum(axis=1), np.ones(width), "valid").argmax())
            near = slice(first, first + width)
            dense, block[near] = block[near].copy(), 0
            squares, vectors = np.linalg.eigh(block.T @ block)
            basis = vectors[:, squares > float(least) ** 2]
            return near, (block @ basis).astype(dtype), np.vstack([dense, basis.T], dtype=dtype)

        outputs = spans(self._length, _BLOCK)
        nears, fars, matrices = zip(*runner.map(split, outputs), strict=True)
        ends = np.cumsum([0, *(far.shape[1] for far in fars)])
        self._far = np.hstack(fars)
        self._blocks = list(zip(outputs, nears, map(slice, ends, ends[1:]), matrices, strict=True))
        self.nbytes = self._far.nbytes + sum(matrix.nbytes for matrix in matrices)

    def __call__(self, rows: Array) -> Array:
        far, samples = rows @ self._far, np.empty((len(rows), self._length), rows.dtype)
        for outputs, near, own, matrix in self._blocks:
            np.matmul(np.hstack([rows[:, near], far[:, own]]), matrix, out=samples[:, outputs])
        return fft.rfft(samples).view(rows.dtype)[:, : 2 * self._count]


def sample_count(count: int) -> int:
    return fft.next_fast_len(2 * count, real=True)
