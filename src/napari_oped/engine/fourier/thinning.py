"""Replaces needlessly many views by fewer that give the same image.

Within r of the axis, a wave of frequency w depends on its direction only through harmonics up to
w r. It can therefore be interpolated from the waves along a few even directions, and each view
hands its data to those by the same weights. This holds for any data, noise included.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse, special

from napari_oped.base.checks import Array
from napari_oped.engine.fourier.mixing import WORTH_MERGING
from napari_oped.engine.views import Views

# A sinc of this many taps under Kaiser's window interpolates to 1e-4, given this many directions
# in the half turn for each harmonic.
_TAPS, _KAISER_SHAPE, _DIRECTIONS_PER_HARMONIC = 16, 8.4, 1.5


def thinned(views: Views, harmonics: float) -> Views:
    """Views that act like `views` on waves whose w r is at most `harmonics`."""
    # The Bessel function of order n dies out over a few cube roots of n beyond its argument.
    count = int(_DIRECTIONS_PER_HARMONIC * (harmonics + 3 * np.cbrt(harmonics))) + _TAPS
    # A missing wedge takes no directions, but for those that the sinc reaches.
    needed = min(count * views.weights.sum() + _TAPS, count)
    return _resampled(views, count) if needed < WORTH_MERGING * len(views.angles) else views


@lru_cache(maxsize=2)
def _resampled(views: Views, count: int) -> Views:
    position = views.angles * count / 180
    nearby = np.floor(position).astype(np.int32)[:, None] + np.arange(_TAPS, dtype=np.int32)
    nearby -= _TAPS // 2 - 1
    shares = _kernel(nearby - position[:, None])
    shares *= (views.weights * count / shares.sum(axis=1))[:, None]
    turns, directions = np.divmod(nearby.ravel(), count)
    layout, shape = (directions, _TAPS * np.arange(len(position) + 1)), (len(position), count)
    # Past either end of the half turn a direction sees the view's mirror image.
    even = sparse.csr_array((shares.ravel(), *layout), shape).T.tocsr()
    odd = sparse.csr_array((np.where(turns, -1, 1) * shares.ravel(), *layout), shape).T.tocsr()
    used = np.flatnonzero(np.diff(even.indptr))
    angles, weights = used * 180 / count, np.full(len(used), 1 / count)
    return Views(angles, weights, even[used] @ views.even, odd[used] @ views.odd, views.missing)


def _kernel(distance: Array) -> Array:
    semicircle = np.sqrt(1 - (2 * distance / _TAPS) ** 2)
    return np.sinc(distance) * special.i0(_KAISER_SHAPE * semicircle)
