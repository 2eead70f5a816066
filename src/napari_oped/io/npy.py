"""NumPy's .npy files."""

from pathlib import Path

from numpy.lib import format as npy_format

from napari_oped.io.errors import check_data, reading
from napari_oped.io.lazy import Reordered
from napari_oped.io.raw import RawArray
from napari_oped.scan.model import Scan


def open_npy(path: Path) -> Scan:
    with reading(path, "a .npy file"), path.open("rb") as file:
        if npy_format.read_magic(file) == (1, 0):
            shape, fortran, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, fortran, dtype = npy_format.read_array_header_2_0(file)
        check_data(path, shape, dtype, may_be_rgb=True)
        stored = RawArray(path, file.tell(), shape[::-1] if fortran else shape, dtype)
    return Scan(Reordered(stored, range(len(shape))[::-1]) if fortran else stored, files=(path,))
