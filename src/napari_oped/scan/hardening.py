"""Beam hardening: a thick object passes more than its share of a broad spectrum."""

import numpy as np

from napari_oped.base.checks import Array


def linearized(lines: Array, factor: float) -> Array:
    """p + factor p^2 for each line integral p, continued oddly so that air's noise stays at 0."""
    gain = np.abs(lines)
    gain *= factor
    gain += 1
    gain *= lines
    return gain


def factors_around(factor: float | None) -> list[float]:
    """For a sweep: from none to strong, or in finer steps around the one in use."""
    if not factor:
        return [0, 0.02, 0.04, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.55, 0.8]
    return [float(f"{factor * share:.3g}") for share in np.arange(11) / 5]
