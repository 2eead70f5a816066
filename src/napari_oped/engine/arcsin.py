"""A quick float32 arcsin. NumPy's own is vectorised only on processors with AVX-512."""

import numpy as np
from numpy.lib.introspect import opt_func_info

from napari_oped.base.checks import Array

_IS_SCALAR = all(
    target["current"].startswith("baseline")
    for target in opt_func_info("^arcsin$", "float32").get("arcsin", {}).values()
)
# An angle over its sine is a smooth function of its cosine c. The minimax fit
# a1 / (c + b1 + a2 / (c + b2 + a3 / (c + b3))) gives the angle to 2e-8.
_A1, _A2, _A3 = 4.571982658280847, -19.55061350613783, -0.45570798813380436
_B1, _B2, _B3 = 6.669169251990212, 5.488382115179321, 1.5892095077886523


def arcsin(sine: Array, cosine: Array, scale: float) -> Array:
    """`scale` times the angles, within a quarter turn of 0, that have these sines and cosines."""
    if _IS_SCALAR and sine.dtype == np.float32:
        return by_fraction(sine, cosine, scale)
    angle = np.arcsin(sine)
    angle *= scale
    return angle


def by_fraction(sine: Array, cosine: Array, scale: float) -> Array:
    fraction = cosine + _B3
    for a, b in ((_A3, _B2), (_A2, _B1)):
        np.divide(a, fraction, out=fraction)
        fraction += cosine
        fraction += b
    np.divide(sine, fraction, out=fraction)
    fraction *= _A1 * scale
    return fraction
