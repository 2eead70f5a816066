"""The rotation angle among the keys of a FITS or EDF header."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.io.units import number

# No standard names it. In order of preference, without punctuation.
_ANGLE_KEYS = (
    *("srot", "somega", "rotationangle", "rotangle", "rotangl", "rotang"),
    *("theta", "angle", "tiltangle", "omega", "rotation"),
)


def angle_in(header: Mapping[str, Any]) -> Array | None:
    """The angle of one frame, as a list of one."""
    stated = {re.sub(r"[\W_]", "", str(key)).lower(): value for key, value in header.items()}
    values = (number(stated.get(key)) for key in _ANGLE_KEYS)
    return next((np.array([value]) for value in values if value is not None), None)
