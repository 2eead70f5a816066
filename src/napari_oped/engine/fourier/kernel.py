"""The "exponential of semicircle" kernel that spreads a point onto a grid for a non-uniform FFT.

Barnett, Magland and af Klinteberg, SIAM J. Sci. Comput. 41 (2019), C479.
"""

from dataclasses import dataclass

import numpy as np

from napari_oped.base.checks import Array


@dataclass(frozen=True)
class Kernel:
    """`taps` cells wide, for a grid `oversampling` times as fine as the result needs."""

    taps: int
    oversampling: float

    def spread(self, positions: Array, dtype: type = np.float64) -> tuple[Array, Array]:
        """The cells that each position touches, and their weights; both (taps, positions)."""
        first = np.ceil(positions - self.taps / 2)
        steps = np.arange(self.taps, dtype=np.int32)[:, None]
        distance: Array = (first - positions).astype(dtype) + steps.astype(dtype)
        return first.astype(np.int32) + steps, self._value(distance)

    def transform(self, cycles_per_cell: Array) -> Array:
        """The kernel's Fourier transform, by which the result must be divided."""
        nodes, weights = np.polynomial.legendre.leggauss(4 * self.taps)
        cells = nodes * self.taps / 2
        waves = np.cos(2 * np.pi * np.outer(cycles_per_cell, cells))
        return waves @ (weights * self._value(cells)) * self.taps / 2

    def _value(self, distance: Array) -> Array:
        sharpness = 0.97 * np.pi * self.taps * (1 - 0.5 / self.oversampling)
        semicircle = np.sqrt(np.maximum(1 - (distance * (2 / self.taps)) ** 2, 0))
        return np.exp(sharpness * (semicircle - 1))
