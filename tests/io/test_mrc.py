"""MRC tilt series and their tilt files."""

import mrcfile
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_oped.io import open_scan

DATA = np.arange(3 * 5 * 7).reshape(3, 5, 7)


def write(path, data, voxel_size=0.0):
    with mrcfile.new(path, data) as file:
        file.set_extended_header(np.zeros(96, "V1"))
        file.voxel_size = voxel_size
    return path


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f4", "i1", ">i2", "u2"])
@pytest.mark.parametrize("tilt_file", ["series.tlt", "series.rawtlt", "series.mrc.tlt"])
def test_tilt_series(tmp_path, dtype, tilt_file):
    (tmp_path / tilt_file).write_text(" -60.00\n   0.50\n  60.00\n")
    scan = open_scan(write(tmp_path / "series.mrc", DATA.astype(dtype), 13.5))
    assert_array_equal(scan.data[:], DATA.astype(dtype.lstrip(">")), strict=True)
    assert_array_equal(scan.angles, [-60, 0.5, 60])
    assert (scan.view_axis, scan.pixel_size, scan.unit) == (0, pytest.approx(1.35), "nm")
    assert [path.name for path in scan.files] == ["series.mrc", tilt_file]


@pytest.mark.parametrize(
    ("text", "notice"), [("0\n1\n", "2 angles for 3 views"), ("0\nx\n2\n", "Line 2")]
)
def test_an_unusable_tilt_file_is_a_notice(tmp_path, text, notice):
    (tmp_path / "series.tlt").write_text(text)
    scan = open_scan(write(tmp_path / "series.st", DATA.astype("f4")))
    assert scan.angles is None
    assert notice in scan.notices[-1]


@pytest.mark.parametrize("voxel_size", [0, 1])
def test_sinogram_with_a_placeholder_voxel_size(tmp_path, voxel_size):
    scan = open_scan(write(tmp_path / "sinogram.mrc", DATA[0].astype("f4"), voxel_size))
    assert_array_equal(scan.data, DATA[0])
    assert scan.pixel_size is None


def test_imod_bytes_are_unsigned_and_the_format_mark_is_optional(tmp_path):
    data = (DATA + 100).astype("u1")
    path = write(tmp_path / "series.st", data.view("i1"))
    stored = bytearray(path.read_bytes())
    stored[152:156], stored[208:216] = b"IMOD", bytes(8)
    path.write_bytes(stored)
    assert_array_equal(open_scan(path).data, data)
