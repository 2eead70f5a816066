"""How noisy data is."""

import numpy as np

from napari_oped.base.checks import Array


def noise_level(values: Array) -> float:
    """The standard deviation of white noise along the last axis, unmoved by edges and outliers."""
    bends = abs(np.diff(values, 2))
    return float(np.median(bends)) / (0.6745 * 6**0.5) if bends.size else 0.0
