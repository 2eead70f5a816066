"""Replaces needlessly many views by fewer that give the same image.

Within r of the axis, a wave of frequency w depends on its direction only through harmonics up to
w r. It can therefore be interpolated from the waves along a few even directions, and each view
hands its data to those by the same weights. This holds for any data, noise included.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from napari_oped.base.checks import Array
from napari_oped.engine.fourier.mixing import WORTH_MERGING
from napari_oped.engine.views import Views

# A sinc of this many taps, under the exponential of a semicircle, interpolates to 2e-4 given this
# many directions in the half turn for each harmonic.
_TAPS, _SHARPNESS, _DIRECTIONS_PER_HARMONIC = 16, 8.0, 1.5


def thinned(views: Views, harmonics: float) -> Views:
    """Views that act like `views` on waves whose w r is at most `harmonics`."""
    # The Bessel function of order n dies out over a few cube roots of n beyond its argument.
    count = int(_DIRECTIONS_PER_HARMONIC * (harmonics + 3 * np.cbrt(harmonics))) + _TAPS
    # A missing wedge takes no directions, but for those that the sinc reaches.
    needed = min(count * views.weights.sum() + _TAPS, count)
    return _resampled(views, count) if needed < WORTH_MERGING * len(views.angles) else views


@lru_cache(maxsize=2)
def _resampled(views: Views, count: int) -> Views:
    whole, fraction = np.divmod(views.angles * count / 180, 1)
    taps = np.arange(1 - _TAPS // 2, 1 + _TAPS // 2, dtype=np.int32)
    shares = _kernel((taps - fraction[:, None]).astype(np.float32))
    shares *= (views.weights * count / shares.sum(axis=1))[:, None]
    turns, directions = np.divmod(whole.astype(np.int32)[:, None] + taps, count)
    layout = directions.ravel(), _TAPS * np.arange(len(whole) + 1, dtype=np.int32)
    used = np.flatnonzero(np.bincount(directions.ravel()))
    # Past either end of the half turn a direction sees the view's mirror image.
    even, odd = (
        sparse.csc_array((values.ravel(), *layout), (count, len(whole))).tocsr()[used]
        for values in (shares, np.where(turns, -shares, shares))
    )
    if not views.as_measured:
        even, odd = even @ views.even, odd @ views.odd
    return Views(used * 180 / count, np.full(len(used), 1 / count), even, odd, views.missing)


def _kernel(distance: Array) -> Array:
    semicircle = np.sqrt(1 - (2 * distance / _TAPS) ** 2)
    return np.sinc(distance) * np.exp(_SHARPNESS * (semicircle - 1))
