"""Air at the detector's sides, and the level that it has in each view.

The level itself is what is wanted, so it cannot tell air from the flank of a wide object. The
shape can: air is flat across the outer columns in every view, and a flank slopes.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_oped.base.checks import Array
from napari_oped.scan.noise import noise_level

_LEAST_VIEWS, _LEAST_COLUMNS = 3, 16
# Air may slope by this share of what the flattest wide object of the same height would.
_SLOPE_SHARE = 0.2


class Air(NamedTuple):
    """
    Attributes
    ----------
    pixels
        (views, n): the values in air.
    sides
        On how many of the detector's two sides it was found.
    height
        How far the object rises above it.
    noise
        Of one pixel.
    width, slope
        The columns that it covers on a side, and how much it rises between their halves.
    distinct
        Whether the object stands out from the noise, taken over all views.
    proven
        Whether the noise is low enough that a wide object's slope would have shown.
    """

    pixels: Array
    sides: int
    height: float
    noise: float
    width: int
    slope: float
    distinct: bool
    proven: bool


def find_air(sample: Array, *, vignetted: bool = False) -> Air | None:
    """In finite (views, rows, columns) values in which the object is higher than the air.

    `vignetted` allows air that rises towards the edge, as it does in the line integrals of an
    uneven beam with no flats.
    """
    views, _, columns = sample.shape
    if views < _LEAST_VIEWS or columns < _LEAST_COLUMNS:
        return None
    widths = sorted({max(columns // share // 2, 1) * 2 for share in (8, 16, 32, 64)}, reverse=True)
    found = []
    for width in widths:
        air = _air_within(sample, width, vignetted)
        # In a narrow patch, noise hides any slope.
        if air and (air.proven or width >= max(columns // 16 - 1, 4)):
            found.append(air)
    return max(found, key=_merit, default=None)


def _merit(air: Air) -> tuple[bool, int, bool, bool]:
    """Of equals, the widest comes first, and has the least noise."""
    untouched = air.slope < 0.002 * air.height
    return air.proven, air.sides, air.distinct, untouched


def _air_within(sample: Array, width: int, vignetted: bool) -> Air | None:
    """A patch is the outer `width` columns of one row on one side."""
    _, rows, columns = sample.shape
    depth = max(width, min(8, columns // 4))
    outer = np.concatenate([sample[..., :depth], sample[..., : -depth - 1 : -1]], 1, dtype=float)
    patches, profiles = outer[..., :width], outer.mean(axis=0)
    # A median of few counts is zero, and a mean is moved by an object's edge.
    noises = np.array([_noise(own) for own in (outer - profiles).swapaxes(0, 1)])
    stripes = np.array([noise_level(profile) for profile in profiles])
    levels = patches.mean(axis=2)
    means, spread = levels.mean(axis=0), 2 / np.sqrt(width)
    lowest = levels[:, means <= means.min() + 2 * spread * stripes].mean(axis=1)
    height, sag = _object_size(sample, lowest, float(noises.min()))
    if sag <= 0:
        return None

    # Between the halves of a patch, a parabola across the detector rises by this much.
    allowed = _SLOPE_SHARE * sag * width / (columns / 2)
    slopes = patches[..., width // 2 :].mean(axis=2) - patches[..., : width // 2].mean(axis=2)
    slope = slopes.mean(axis=0)
    passing = abs(ndimage.uniform_filter1d(slopes - slope, 3, axis=0)).max(axis=0)
    if vignetted:
        slope = np.maximum(slope, -slope * _SLOPE_SHARE)
    flat = abs(slope) <= allowed + 3 * spread * stripes
    flat &= passing <= allowed + 3.5 * spread * noises
    above = means - lowest.mean()
    flat &= above <= (0.3 if vignetted else 0.05) * height + 3 * spread * stripes
    if not flat.any():
        return None
    error = spread * np.sqrt(np.mean(stripes[flat] ** 2) / flat.sum())
    rise = float(abs(slope[flat].mean()))
    proven = rise + 2 * error <= 2 * allowed
    sides = int(flat[:rows].any()) + int(flat[rows:].any())
    pixels = patches[:, flat].reshape(len(patches), -1)
    noise = float(np.median(noises[flat]))
    distinct = sample.mean(dtype=float) - pixels.mean() > 2 * error
    return Air(
        pixels,
        sides,
        max(height, sag),
        noise,
        width,
        max(rise - 2 * error, 0),
        bool(distinct),
        bool(proven),
    )


def _noise(values: Array) -> float:
    """Of (views, columns), from the most that white noise bends in nine of ten places."""
    return float(np.percentile(abs(np.diff(values[:: len(values) // 128 + 1], 2)), 90)) / (
        1.645 * 6**0.5
    )


def _object_size(sample: Array, air: Array, noise: float) -> tuple[float, float]:
    """The object's height above each view's `air`, and that of a parabola that stands for it."""
    some = slice(None, None, len(sample) // 32 + 1)
    above = sample[some] - air[some, None, None]
    height = float(np.percentile(ndimage.uniform_filter1d(above, 3), 99)) - 1.4 * noise
    mean = float(above.mean(axis=(0, 2)).max())
    # A parabola's mean is two thirds of its height. Thin objects have little mean to show.
    return height, max(1.5 * mean, height / 3) if mean > 0 else 0.0
