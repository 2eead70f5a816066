"""How noisy data is."""

import numpy as np
from scipy import ndimage

from napari_oped.base.checks import Array

# Stray light is smooth over this many pixels, and a mean over them has a fifteenth of the noise.
_SMOOTH = 15


def noise_level(values: Array) -> float:
    """The standard deviation of white noise along the last axis, unmoved by edges and outliers."""
    bends = abs(np.diff(values, 2))
    return float(np.median(bends)) / (0.6745 * 6**0.5) if bends.size else 0.0


def without_noise(mean: Array, frames: Array) -> Array:
    """The (rows, columns) `mean` of some darks, less the detail that their own noise explains.

    That noise would be in every view alike, and so make rings. `frames` are some rows of each.
    """
    if not np.isfinite(mean).all():
        return mean
    if len(frames) > 1:
        noise = float(np.mean(abs(np.diff(frames, axis=0)))) * np.sqrt(np.pi / len(frames)) / 2
    elif (mean % 1).any() or mean.min() < 0:
        return mean
    else:
        # One frame cannot show its noise, which is taken as that of counting.
        noise = float(np.sqrt(mean.mean()))
    smooth = ndimage.uniform_filter(mean, _SMOOTH, mode="nearest")
    detail = mean - smooth
    hot = abs(detail) > 4 * noise
    if noise == 0 or hot.mean() > 0.05:
        return mean
    # Wiener's share of what is fixed to the detector.
    share = max(1 - noise**2 / max(float(np.mean(detail[~hot] ** 2)), noise**2), 0)
    return np.where(hot, mean, smooth + share * detail).astype(mean.dtype)
