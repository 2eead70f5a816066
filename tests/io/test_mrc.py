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


def patched(path, data, **at):
    """`at` maps "b<offset>" to the bytes that go there."""
    stored = bytearray(write(path, data).read_bytes())
    for offset, value in at.items():
        new = value if isinstance(value, bytes) else value.tobytes()
        stored[int(offset[1:]) : int(offset[1:]) + len(new)] = new
    path.write_bytes(stored)
    return open_scan(path)


RAMP = np.broadcast_to(np.linspace(0, 1, 40), (3, 5, 40))
BYTES, COUNTS = (20 + 220 * RAMP).astype("u1"), (900 + 60000 * RAMP).astype("u2")
LOWERED = (COUNTS.astype(int) - 32768).astype("i2")
SIGNED = (BYTES.astype(int) - 128).astype("i1")
UNDATED = {"b108": bytes(4), "b76": bytes(12)}


@pytest.mark.parametrize(
    ("stored", "header", "expected"),
    [
        (BYTES.view("i1"), {"b76": np.float32([20, 240])}, BYTES),
        (BYTES.view("i1"), UNDATED, BYTES),
        (SIGNED, UNDATED, SIGNED),
        (SIGNED, {}, SIGNED),
        (SIGNED, {"b152": b"IMOD\1\0\0\0"}, BYTES),
        (COUNTS.view("i2"), {"b76": np.float32([900, 60900])}, COUNTS),
        (LOWERED, {"b224": b"    Fei Company"}, COUNTS),
        (LOWERED, {"b224": b"SerialEM: Digitized"}, COUNTS),
        (SIGNED.astype("i2"), {"b224": b"    Fei Company"}, SIGNED.astype("i2")),
    ],
)
def test_signs_and_offsets(tmp_path, stored, header, expected):
    scan = patched(tmp_path / "s.mrc", stored, **header)
    assert_array_equal(scan.data[:], expected, strict=True)
    assert scan.warnings == ()


@pytest.mark.parametrize(
    ("stored", "header", "warning"),
    [
        (LOWERED // 4 - 20000, {}, "32768"),
        (COUNTS, {"b224": b"Tilt axis angle = 85.3, binning = 1"}, "85.3 degrees"),
    ],
)
def test_what_is_not_applied_is_a_warning(tmp_path, stored, header, warning):
    scan = patched(tmp_path / "s.mrc", stored, **header)
    assert_array_equal(scan.data, stored)
    assert warning in scan.warnings[0]


def test_axis_order_and_pixel_sides(tmp_path):
    stored = DATA.astype("f4").transpose(2, 0, 1)
    assert_array_equal(patched(tmp_path / "a.mrc", stored, b64=np.int32([2, 3, 1])).data, DATA)
    scan = open_scan(write(tmp_path / "b.mrc", stored, (10, 30, 1)))
    assert (scan.pixel_size, scan.pixel_height) == pytest.approx((1, 3))


@pytest.mark.parametrize("kind", ["SERI", "AGAR", "older FEI", "FEI1", "FEI2"])
def test_tilts_in_the_extended_header(tmp_path, kind):
    tilts, layout = [-60, 0.5, 60], (0, 0)
    if kind == "SERI":
        extended, layout = np.int16([[100 * tilt, 7, 7] for tilt in tilts]), (6, 5)
    elif kind == "AGAR":
        extended, layout = np.float32([[7, tilt, 7] for tilt in tilts]), (1, 2)
    elif kind == "older FEI":
        extended, layout = np.zeros((1024, 32), "f4"), (0, 32)
        extended[:3, 0], extended[:, 11] = tilts, 3e-9
    else:
        extended = np.zeros(3, mrcfile.dtypes.get_ext_header_dtype(kind.encode(), "<"))
        extended["Metadata size"], extended["Alpha tilt"] = extended.itemsize, tilts
        extended["Pixel size X"] = 3e-9
    with mrcfile.new(tmp_path / "s.mrc", DATA.astype("f4")) as file:
        file.set_extended_header(extended)
        file.header.exttyp = kind.encode() if len(kind) == 4 else b""
    with (tmp_path / "s.mrc").open("r+b") as file:
        file.seek(128)
        file.write(np.int16(layout).tobytes())
    scan = open_scan(tmp_path / "s.mrc")
    assert_array_equal(scan.angles, tilts)
    assert scan.pixel_size == (pytest.approx(3) if "FEI" in kind else None)


@pytest.mark.parametrize(
    ("stack", "tilts"),
    [("a_ali.mrc", "a.tlt"), ("a_preali.mrc", "a.rawtlt"), ("a.mrc", "a.mrc.mdoc")],
)
def test_imod_and_serialem_name_the_tilt_files(tmp_path, stack, tilts):
    sections = [
        f"[ZValue = {n}]\nTiltAngle = {a}\nDose = 2\n" for n, a in ((0, 0), (2, -3), (1, 3))
    ]
    text = "[T = SerialEM]\n" + "\n".join(sections) if "mdoc" in tilts else "0\n3\n-3\n"
    (tmp_path / tilts).write_text(text)
    assert_array_equal(open_scan(write(tmp_path / stack, DATA.astype("f4"))).angles, [0, 3, -3])
