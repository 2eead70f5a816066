"""MRC tilt series (MRC2014, and IMOD's and FEI's variants), with the tilt file beside them."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_oped.io.angles import angles_beside
from napari_oped.io.errors import FileError, check_data, reading, truncated
from napari_oped.io.raw import RawArray
from napari_oped.io.units import PixelSize, length
from napari_oped.scan.model import Scan

_HEADER_BYTES = 1024
_MODES = (0, 1, 2, 3, 4, 6, 12, 16, 101)
_UNREADABLE_MODES = {3: "complex", 16: "RGB colour", 101: "4-bit"}
_IMOD_STAMP, _IMOD_STAMP_OFFSET = 1146047817, 152


def open_mrc(path: Path) -> Scan:
    with reading(path, "MRC"):
        header, dtype = _read_header(path)
        shape = tuple(int(header[key]) for key in ("nz", "ny", "nx"))
        shape = shape[1:] if shape[0] == 1 else shape
        check_data(path, shape, dtype)
        data = RawArray(path, _HEADER_BYTES + int(header["nsymbt"]), shape, dtype)

    notices = []
    if data.ndim == 3:
        notices.append(
            "The tilt axis is taken to run along the images' Y axis, as in an aligned stack. "
            "If it runs any other way, align or rotate the stack first."
        )
    if (header["mapc"], header["mapr"], header["maps"]) not in ((1, 2, 3), (0, 0, 0)):
        notices.append("The header's axis order is not X, Y, Z. The data is used as stored.")
    tilt_files = [
        path.with_name(stem + suffix)
        for suffix in (".tlt", ".rawtlt")
        for stem in (path.stem, path.name)
    ]
    angles, tilt_file = angles_beside(tilt_files, len(data), notices)
    pixel_size, unit = _pixel_size(header, notices)
    is_image_stack = data.ndim == 3 and header["ispg"] == 0
    return Scan(
        data,
        angles,
        view_axis=0 if angles is not None or is_image_stack else None,
        pixel_size=pixel_size,
        unit=unit,
        files=(path, *tilt_file),
        notices=tuple(notices),
    )


def _read_header(path: Path) -> tuple[Any, np.dtype[Any]]:
    """The header and the stored type of the pixels."""
    from mrcfile.dtypes import HEADER_DTYPE
    from mrcfile.utils import dtype_from_mode

    with path.open("rb") as file:
        stored = file.read(_HEADER_BYTES)
    if len(stored) < _HEADER_BYTES:
        raise truncated(path)
    # Microscopes often leave out the format's mark and the machine stamp, so the byte order is
    # the one in which the header makes sense.
    headers = {order: np.frombuffer(stored, HEADER_DTYPE.newbyteorder(order))[0] for order in "<>"}
    sizes = {
        order: int(header["nx"]) * int(header["ny"]) * int(header["nz"])
        for order, header in headers.items()
        if header["mode"] in _MODES
        and min(header[key] for key in ("nx", "ny", "nz", "nsymbt")) >= 0
    }
    if not sizes:
        raise FileError(path, "It has no valid MRC header. Check the file, or export it again.")
    order = min(sizes, key=sizes.__getitem__)
    header = headers[order]
    if kind := _UNREADABLE_MODES.get(int(header["mode"])):
        raise FileError(path, f"It holds {kind} pixels. Convert it to 16-bit or 32-bit grey.")
    stamp, flags = np.frombuffer(stored, f"{order}i4", 2, _IMOD_STAMP_OFFSET)
    if header["mode"] == 0 and stamp == _IMOD_STAMP and not flags & 1:
        return header, np.dtype(np.uint8)
    return header, dtype_from_mode(header["mode"]).newbyteorder(order)


def _pixel_size(header: Any, notices: list[str]) -> PixelSize:
    angstroms = float(header["cella"]["x"]) / int(header["mx"]) if header["mx"] > 0 else 0.0
    if angstroms == 1:
        notices.append("The voxel size of exactly 1 Å is taken as a placeholder, and left out.")
        return None, None
    return length(angstroms, "angstrom")
