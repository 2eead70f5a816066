"""SerialEM's .mdoc files, which have a section of settings for each image of a stack."""

import re
from pathlib import Path

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.io.errors import FileError, shortened
from napari_oped.io.units import number

_SECTION = re.compile(r"\[ZValue *= *(\d{1,9}) *\]")


def is_mdoc(text: str) -> bool:
    return bool(_SECTION.search(text))


def parse_mdoc(path: Path, text: str) -> Array:
    """The tilts in the order of the stack, which need not be that of the sections."""
    tilts: dict[int, float | None] = {}
    image = None
    for line, content in enumerate(map(str.strip, text.splitlines()), 1):
        key, _, value = (part.strip() for part in content.partition("="))
        if key.startswith("["):
            section = _SECTION.fullmatch(content)
            image = int(section[1]) if section else None
            if image is not None:
                tilts[image] = None
        elif key == "TiltAngle" and image is not None:
            tilts[image] = number(value)
            if tilts[image] is None:
                raise FileError(
                    path, f"Line {line}, {shortened(value)!r}, is not a number. Correct it."
                )
    if missing := [image for image, tilt in tilts.items() if tilt is None]:
        raise FileError(path, f"ZValue {missing[0]} has no TiltAngle. Add it.")
    return np.array([tilts[image] for image in sorted(tilts)])
