"""Sums plane waves on the pixel grid with a type-1 non-uniform FFT."""

import numpy as np
from scipy import fft, sparse

from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner, spans
from napari_oped.engine.fourier.kernel import Kernel

_KERNEL = Kernel(taps=4, oversampling=1.5)
# Entries of the spreading matrix that one task builds or applies.
_TASK_ENTRIES = 2**19


def grid_length(size: int) -> int:
    return 2 * fft.next_fast_len(max(int(_KERNEL.oversampling * size / 2), 8), real=True)


def gridder_bytes(views: int, count: int, period: float, size: int, itemsize: int) -> int:
    cells = int(count / period * grid_length(size) + 2 * _KERNEL.taps) * grid_length(size)
    return (
        views * count * (_KERNEL.taps**2 * (4 + itemsize) + 2 * itemsize)
        + 4 * cells
        + size**2 * itemsize
    )


class Gridder:
    """The plan for waves j / `period` (j < `count`) along each of `angles`, on `size` pixels.

    Views in [0, 180) fill the upper half of the frequency plane. Its rows are spread and
    transformed in bands; rows that fall outside the stored half are conjugated into it.
    """

    def __init__(
        self, angles: Array, count: int, period: float, size: int, dtype: np.dtype, runner: Runner
    ) -> None:
        self._size, self._length = size, grid_length(size)
        radians, cycles = np.radians(angles)[:, None], np.arange(count) / period
        across, up = np.cos(radians) * cycles, np.sin(radians) * cycles

        # The FFT gives whole-numbered x and y; pixel middles of an even size lie half-way.
        self.shift: Array | None = None
        if size % 2 == 0:
            phase = (np.pi * (across + up)).astype(dtype)
            self.shift = np.cos(phase) + 1j * np.sin(phase)
        pixels = np.arange(size) - size // 2
        correction = (1 / _KERNEL.transform(pixels / self._length)).astype(dtype)
        self._correction = np.outer(correction / 2, correction)

        across, up = across.ravel() * self._length, up.ravel() * self._length
        lowest = np.ceil(up - _KERNEL.taps / 2).astype(np.int32)
        order = np.argsort(lowest, kind="stable").astype(np.int32)
        lowest = lowest[order]
        cuts = lowest[:: _TASK_ENTRIES // _KERNEL.taps**2]
        cuts = np.unique([*cuts, *range(lowest[0], lowest[-1], 32), lowest[-1] + _KERNEL.taps])

        def band(number: int) -> tuple[int, sparse.csr_array]:
            start, stop = int(cuts[number]), int(cuts[number + 1])
            points = order[slice(*np.searchsorted(lowest, [start - _KERNEL.taps + 1, stop]))]
            rows, row_weights = _KERNEL.spread(up[points], dtype.type)
            columns, column_weights = _KERNEL.spread(across[points], dtype.type)
            tap, point = np.nonzero((rows >= start) & (rows < stop))
            cells = (rows[tap, point] - start) * self._length + columns[:, point] % self._length
            values = row_weights[tap, point] * column_weights[:, point]
            sources = np.tile(points[point], _KERNEL.taps)
            shape = ((stop - start) * self._length, len(up))
            entries = sparse.coo_array((values.ravel(), (cells.ravel(), sources)), shape=shape)
            # No entry repeats, and saying so spares the conversion a sort.
            entries.has_canonical_format = True
            return start, entries.tocsr()

        self._bands = runner.map(band, range(len(cuts) - 1))
        self._rows = range(int(cuts[0]), int(cuts[-1]))
        self.nbytes = gridder_bytes(len(angles), count, period, size, dtype.itemsize)

    def sum(self, waves: Array, out: Array, runner: Runner) -> None:
        """Write the real part of the sum of (views, count, slices) waves into `out`."""
        length, size, slices = self._length, self._size, waves.shape[-1]
        sources = waves.reshape(-1, slices).view(out.dtype)
        if slices == 1:
            # SciPy's product with one vector is the quicker one, even twice over.
            real, imaginary = runner.part(0, 0).map(np.copy, [sources[:, 0], sources[:, 1]])
        lines = np.empty((slices, len(self._rows), size), waves.dtype)
        left = size // 2

        def spread(band: tuple[int, sparse.csr_array]) -> None:
            start, matrix = band
            if slices == 1:
                cells = np.stack([matrix @ real, matrix @ imaginary], axis=1)
            else:
                cells = matrix @ sources
            # The FFT copies each line in and out anyway, so it separates the slices for free.
            grid = cells.view(waves.dtype).reshape(-1, length, slices).swapaxes(1, 2)
            grid = fft.ifft(grid, norm="forward", overwrite_x=slices == 1).swapaxes(0, 1)
            own = lines[:, start - self._rows.start :][:, : grid.shape[1]]
            own[..., :left] = grid[..., length - left :]
            own[..., left:] = grid[..., : size - left]

        def finish(task: tuple[int, slice]) -> None:
            number, columns = task
            half = self._hermitian_half(lines[number, :, columns])
            pixels = fft.irfft(half, length, axis=0, norm="forward")
            upward, scale = out[number, ::-1, columns], self._correction[:, columns]
            np.multiply(pixels[length - left :], scale[:left], out=upward[:left])
            np.multiply(pixels[: size - left], scale[left:], out=upward[left:])

        runner.part(0, 0.8).map(spread, self._bands)
        tasks = [(number, part) for part in spans(size, 128) for number in range(slices)]
        runner.part(0.8, 1).map(finish, tasks)

    def _hermitian_half(self, lines: Array) -> Array:
        """Rows 0 to length / 2 of the spectrum whose transform is twice the real part."""
        middle = self._length // 2
        half = np.zeros((middle + 1, lines.shape[1]), lines.dtype)
        row = self._rows.start
        while row < self._rows.stop:
            first = row % self._length
            stop = min(row - row % middle + middle, self._rows.stop)
            run = lines[row - self._rows.start : stop - self._rows.start]
            if first < middle:
                half[first : first + len(run)] += run
            else:
                half[self._length - first :: -1][: len(run)] += run.conj()
            row = stop
        half[[0, middle]] *= 2
        return half
