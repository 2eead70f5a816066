"""FITS files, as neutron instruments write them. Astropy reads the headers."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.io.derived import Flipped, Scaled, Unsigned
from napari_oped.io.errors import FileError, check_data, needs_extra, reading
from napari_oped.io.findings import Findings
from napari_oped.io.images.headers import angle_in
from napari_oped.io.images.image import Decoded, Image
from napari_oped.io.lazy import FileArray, Region
from napari_oped.io.names import names_angles
from napari_oped.io.raw import RawArray
from napari_oped.io.units import Length, Sizes, degrees_per, length, number

_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}


def read_fits(path: Path, found: Findings) -> list[Image]:
    try:
        from astropy.io import fits
    except ImportError:
        raise needs_extra(path, "FITS") from None

    images, angles = [], None
    with reading(path, "FITS"), warnings.catch_warnings():
        # Astropy warns of each card that bends the standard, and cameras write many.
        warnings.simplefilter("ignore")
        with path.open("rb") as file, fits.open(file, memmap=False) as units:
            for index, unit in enumerate(units):
                shape = unit.shape if unit.is_image else ()
                if len(shape) == 1 and names_angles(unit.name):
                    angles = found.degrees(unit.data, unit.header.get("BUNIT", ""), unit.name)
                elif len(shape) > 1:
                    is_tiled = isinstance(unit, fits.CompImageHDU)
                    images.append(_image(path, index, unit, found, is_tiled=is_tiled))
    if not images:
        raise FileError(path, "It holds no image. Choose a FITS file with a 2-D or 3-D array.")
    if angles is not None:
        images[0] = replace(images[0], angles=angles)
    # Extensions without names are the frames of one stack, if they are alike.
    kinds = {(each.name, each.frames.shape[1:]) for each in images}
    if len(kinds) > len({name for name, _ in kinds}):
        return [replace(each, name=f"{each.name}{n}") for n, each in enumerate(images)]
    if len(kinds) == 1:
        return [replace(each, name="") for each in images]
    return [replace(each, name=each.name or "PRIMARY") for each in images]


def _image(path: Path, index: int, unit: Any, found: Findings, *, is_tiled: bool) -> Image:
    header, shape = unit.header, tuple(unit.shape)
    while len(shape) > 3 and shape[0] == 1:
        shape = shape[1:]
    stored = np.dtype(_TYPES[header["BITPIX"]])
    check_data(path, shape, stored)
    shape = (1, *shape)[-3:]
    frames: FileArray
    if is_tiled:
        frames = Decoded(path, "FITS", shape, stored, partial(_decode, index))
    else:
        frames = RawArray(path, unit.fileinfo()["datLoc"], shape, stored)
    if _side(header, 1) and float(header["CDELT1"]) < 0:
        found.note("The columns are reversed, since CDELT1 is negative.")
        frames = Flipped(frames, [-1])
    angles = angle_in(header) if shape[0] == 1 else _cube_angles(header, shape[0])
    return Image(
        _true_values(frames, header),
        "" if unit.name in ("PRIMARY", "COMPRESSED_IMAGE") else unit.name,
        Sizes(_side(header, 1), _side(header, 2)),
        angles,
        str(header["DATE-OBS"]) + str(header.get("TIME-OBS", "")) if "DATE-OBS" in header else None,
    )


def _true_values(frames: FileArray, header: Any) -> FileArray:
    factor, offset = number(header.get("BSCALE")) or 1.0, number(header.get("BZERO")) or 0.0
    blank = number(header.get("BLANK"))
    if blank is not None and frames.dtype.kind != "f":
        return Scaled(_Blanked(frames, blank), factor, offset)
    if (factor, offset) == (1, 0):
        return frames
    # FITS has no unsigned integers, and stores them less half their range.
    if frames.dtype.kind == "i" and (factor, offset) == (1, 2 ** (abs(header["BITPIX"]) - 1)):
        return Unsigned(frames, shifted=True)
    return Scaled(frames, factor, offset)


class _Blanked(FileArray):
    """`source` with NaN for the value that marks a pixel as undefined."""

    def __init__(self, source: FileArray, blank: float) -> None:
        super().__init__(source.shape, np.result_type(source.dtype, np.float32), source.chunks)
        self._source, self._blank = source, blank

    def read(self, region: Region) -> Array:
        stored = self._source.read(region)
        return np.where(stored == self._blank, np.nan, stored.astype(self.dtype))


def _decode(index: int, path: Path, frame: int) -> Array:
    from astropy.io import fits

    with path.open("rb") as file, fits.open(file, do_not_scale_image_data=True) as units:
        unit = units[index]
        leading = np.unravel_index(frame, unit.shape[:-2]) if len(unit.shape) > 2 else ()
        return np.asarray(unit.section[(*map(int, leading), slice(None), slice(None))])


def _side(header: Any, axis: int) -> Length | None:
    step = number(header.get(f"CDELT{axis}")) or 0.0
    return length(abs(step), str(header.get(f"CUNIT{axis}", "")))


def _cube_angles(header: Any, count: int) -> Array | None:
    """The third axis's coordinates, if they are angles. Its pixels count from 1."""
    unit = str(header.get("CUNIT3", "deg" if names_angles(str(header.get("CTYPE3"))) else ""))
    start, step, at = (number(header.get(f"{key}3")) for key in ("CRVAL", "CDELT", "CRPIX"))
    if not step or not (factor := degrees_per(unit)):
        return None
    return ((start or 0.0) + step * (np.arange(1, count + 1) - (at or 0.0))) * factor
