"""Units of angle and length, as files spell them."""

import math
import re
import unicodedata

import numpy as np

from napari_oped.base.checks import Array

# Each spelling of a length, with the unit that a Scan holds for it and the factor to that unit.
_LENGTHS = {
    r"m|met(er|re)s?": ("m", 1.0),
    r"cm|centimet(er|re)s?": ("mm", 10.0),
    r"mm|millimet(er|re)s?": ("mm", 1.0),
    r"(u|\u03bc|\\u00b5)m|microns?|micromet(er|re)s?": ("um", 1.0),
    r"nm|nanomet(er|re)s?": ("nm", 1.0),
    r"[aå]|[aå]ngstr[oö]ms?": ("nm", 0.1),
    r"pm|picomet(er|re)s?": ("nm", 0.001),
}
_ANGLES = {
    r"°|deg(ree)?s?": 1.0,
    r"rad(ian)?s?": 180 / math.pi,
    r"mrad|milliradians?": 0.18 / math.pi,
}

PixelSize = tuple[float, str] | tuple[None, None]


def length(value: float, unit: str) -> PixelSize:
    """A pixel size in one of a Scan's units, or (None, None) if it is no positive length."""
    spelled = unicodedata.normalize("NFKC", unit).strip().lower()
    for pattern, (name, factor) in _LENGTHS.items():
        if re.fullmatch(pattern, spelled) and 0 < value < math.inf:
            return float(value) * factor, name
    return None, None


def degrees_per(unit: str) -> float | None:
    """The degrees in one `unit`, or None if it is no unit of angle."""
    spelled = unit.strip().lower()
    return next((size for name, size in _ANGLES.items() if re.fullmatch(name, spelled)), None)


def to_degrees(values: Array, unit: str, name: str, notices: list[str]) -> Array | None:
    """Stored angles in degrees, or None if they are unusable. A guess goes into `notices`."""
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        notices.append(f"The angles in {name} are not all finite numbers, and were left out.")
        return None
    angles = values.astype(np.float64)
    if factor := degrees_per(unit):
        return angles * factor
    problem = f"have the unknown unit {unit!r}" if unit else "state no unit"
    span = np.ptp(angles)
    # The margin admits a full turn that was rounded or read from an encoder.
    if 1 < span <= 2 * math.pi + 0.01:
        notices.append(
            f"The angles in {name} {problem} and span only {span:.4g}, so they were taken as "
            "radians. If they are degrees, give the angles yourself."
        )
        return np.degrees(angles)
    notices.append(f"The angles in {name} {problem}, and were taken as degrees.")
    return angles
