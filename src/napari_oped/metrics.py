"""Differences between images. RSE and ME are the measures of the paper's Table 1."""

import numpy as np
from numpy.typing import ArrayLike

from napari_oped.base.checks import Array

__all__ = ["me", "rmse", "rse"]


def rse(reference: ArrayLike, image: ArrayLike) -> float:
    """Relative square error: the summed squared difference over the sum of `image` squared."""
    error = float(np.square(_difference(reference, image)).sum())
    energy = float(np.square(image, dtype=np.float64).sum())
    if energy == 0:
        return np.inf if error else 0.0
    return error / energy


def me(reference: ArrayLike, image: ArrayLike) -> float:
    """Mean error: the mean absolute difference."""
    return float(np.abs(_difference(reference, image)).mean())


def rmse(reference: ArrayLike, image: ArrayLike) -> float:
    """Root of the mean squared difference."""
    return float(np.sqrt(np.square(_difference(reference, image)).mean()))


def _difference(reference: ArrayLike, image: ArrayLike) -> Array:
    first, second = np.asarray(reference), np.asarray(image)
    if first.shape != second.shape or first.size == 0:
        raise ValueError(
            f"Cannot compare shapes {first.shape} and {second.shape}. "
            "Pass two non-empty images of the same shape."
        )
    return np.subtract(second, first, dtype=np.float64)
