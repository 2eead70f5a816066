"""The whole chain from rays to waves, condensed into a few small matrices and one FFT.

A sample of a view's polynomial depends strongly on the rays near it, and only smoothly on the
rest. So each block of samples is a dense product with its near rays, plus one of low rank.

The matrices act on the differences between neighbouring rays. Those are about as large as the
result, where the rays are hundreds of times larger, so a lower rank gives the same precision.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner, spans

_BLOCK, _NEAR, _TASK_RAYS = 128, 120, 64
# Of the far part, relative to the largest weight. In float32 its error is then below the rounding
# of the chain itself; in float64 it is the least that `_factored` resolves.
_TOLERANCE = {"float32": 1e-5, "float64": 1e-7}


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
            steps = np.triu(np.ones((rays.stop - rays.start, inputs)), rays.start)
            waves = to_waves(steps)
            weights[rays] = fft.irfft(waves.view(complex), self._length)

        runner.map(respond, spans(inputs, _TASK_RAYS))
        least = _TOLERANCE[dtype.name] * float(max(weights.max(), -weights.min()))

        def split(samples: slice) -> tuple[slice, Array, Array]:
            block, width = weights[:, samples].astype(float), min(_NEAR, inputs)
            strength = (np.diff(block, axis=0, append=0) ** 2).sum(axis=1)
            first = int(np.convolve(strength, np.ones(width), "valid").argmax())
            near = slice(first, first + width)
            dense, block[near] = block[near].copy(), 0
            far, basis = _factored(block, least)
            return near, far, np.vstack([dense, basis], dtype=dtype)

        outputs = spans(self._length, _BLOCK)
        nears, fars, matrices = zip(*runner.map(split, outputs), strict=True)
        ends = np.cumsum([0, *(far.shape[1] for far in fars)])
        # A block of rays needs few numbers to stand for it in all the far parts together.
        far, rays = np.hstack(fars), spans(inputs, _BLOCK)
        mixes, bases = zip(*runner.map(lambda own: _factored(far[own].T, least), rays), strict=True)
        self._summaries = [
            (own, basis.T.astype(dtype)) for own, basis in zip(rays, bases, strict=True)
        ]
        self._far = np.hstack(mixes).T.astype(dtype)
        self._blocks = list(zip(outputs, nears, map(slice, ends, ends[1:]), matrices, strict=True))
        self.nbytes = self._far.nbytes + dtype.itemsize * sum(m.size for m in matrices + bases)

    def fill(self, stack: Array, waves: Array) -> None:
        """Write the amplitudes of (views, slices, columns) into (views, count, slices)."""
        dtype = self._far.dtype
        rises = np.empty(stack.shape, dtype)
        rises[..., 0] = stack[..., 0]
        np.subtract(stack[..., 1:], stack[..., :-1], out=rises[..., 1:], dtype=dtype)
        rows = rises.reshape(-1, stack.shape[-1])
        far = np.hstack([rows[:, own] @ basis for own, basis in self._summaries]) @ self._far
        samples = np.empty((len(rows), self._length), dtype)
        for outputs, near, own, matrix in self._blocks:
            np.matmul(np.hstack([rows[:, near], far[:, own]]), matrix, out=samples[:, outputs])
        # The FFT copies each line in and out anyway, so it interleaves the slices for free.
        interleaved = samples.reshape(*stack.shape[:2], -1).swapaxes(1, 2)
        waves[:] = fft.rfft(interleaved, axis=1)[:, : self._count]


def building_bytes(inputs: int, count: int, row_values: int, itemsize: int, workers: int) -> int:
    """For a chain that holds `row_values` for each row."""
    weights = inputs * sample_count(count)
    # In float64 and twice over, but their rank is under half of a block.
    far_parts = weights * 8
    task = 8 * max(_TASK_RAYS * row_values, 3 * _BLOCK * inputs)
    return weights * itemsize + far_parts + workers * task


def _factored(matrix: Array, least: float) -> tuple[Array, Array]:
    """Two thin factors whose product leaves out only singular values below `least`."""
    squares, vectors = np.linalg.eigh(matrix.T @ matrix)
    basis = vectors[:, squares > least**2]
    return matrix @ basis, basis.T


def sample_count(count: int) -> int:
    return fft.next_fast_len(2 * count, real=True)
