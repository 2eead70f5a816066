"""A quick float32 arccos. NumPy's own is vectorised only on processors with AVX-512."""

import numpy as np
from numpy.lib.introspect import opt_func_info
from numpy.polynomial import Chebyshev, Polynomial

from napari_oped.base.checks import Array

_IS_SCALAR = all(
    target["current"].startswith("baseline")
    for target in opt_func_info("^arccos$", "float32").get("arccos", {}).values()
)
# arccos(x) / sqrt(1 - x) is smooth on [0, 1]; degree 7 holds it to float32's rounding.
_FIT = Chebyshev.interpolate(lambda x: np.arccos(x) / np.sqrt(1 - x), 7, [0, 1])
_POWERS = _FIT.convert(kind=Polynomial).coef[::-1].tolist()


def arccos(x: Array) -> Array:
    return by_polynomial(x) if _IS_SCALAR and x.dtype == np.float32 else np.arccos(x)


def by_polynomial(x: Array) -> Array:
    size = np.abs(x)
    angle = size * _POWERS[0]
    for coefficient in _POWERS[1:-1]:
        angle += coefficient
        angle *= size
    angle += _POWERS[-1]
    angle *= np.sqrt(np.subtract(1, size, out=size), out=size)
    # For negative x the result is pi less this.
    np.multiply(x < 0, x.dtype.type(np.pi), out=size)
    return np.abs(np.subtract(size, angle, out=angle), out=angle)
