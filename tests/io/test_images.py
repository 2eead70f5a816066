"""FITS, EDF, PNG and JPEG, as files and as folders."""

import pickle
import sys

import imagecodecs
import numpy as np
import pytest
from hdf5_files import ANGLES, DARKS, DATA, FLATS
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from napari_oped.io import open_scan

BRIGHT = DATA * 300


@pytest.fixture
def fits():
    return pytest.importorskip("astropy.io.fits")


@pytest.fixture
def edf():
    return pytest.importorskip("fabio.edfimage").EdfImage


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "u4", "f4"])
@pytest.mark.parametrize("is_tiled", [False, True])
def test_fits_cube_agrees_with_astropy(tmp_path, fits, dtype, is_tiled):
    header = fits.Header({"CUNIT3": "deg", "CRPIX3": 2, "CRVAL3": 30, "CDELT3": 30})
    header.update({"CDELT1": 0.05, "CUNIT1": "mm", "CDELT2": 0.1, "CUNIT2": "mm"})
    unit = (fits.CompImageHDU if is_tiled else fits.PrimaryHDU)(BRIGHT.astype(dtype), header)
    unit.writeto(tmp_path / "s.fits")
    scan = pickle.loads(pickle.dumps(open_scan(tmp_path / "s.fits")))
    assert_array_equal(scan.data[1:, 2:], fits.getdata(tmp_path / "s.fits")[1:, 2:])
    assert_allclose(scan.angles, ANGLES)
    assert (scan.pixel_size, scan.pixel_height, scan.unit) == (0.05, 0.1, "mm")


def test_fits_scale_blanks_and_extensions(tmp_path, fits):
    views = fits.PrimaryHDU(DATA.astype("i2"))
    views.header.update(BSCALE=0.5, BZERO=3, BLANK=1)
    others = {"FLAT": FLATS, "DARK": DARKS, "THETA": ANGLES}
    units = [fits.ImageHDU(values, name=name) for name, values in others.items()]
    fits.HDUList([views, *units]).writeto(tmp_path / "s.fits")
    scan = open_scan(tmp_path / "s.fits")
    assert_array_equal(scan.data, np.where(DATA == 1, np.nan, DATA * 0.5 + 3))
    for read, stored in ((scan.flats, FLATS), (scan.darks, DARKS), (scan.angles, ANGLES)):
        assert_array_equal(read, stored)


def test_fits_folder_with_angles_and_times(tmp_path, fits):
    def save(name, frame, second, angle=0.0):
        header = fits.Header({"ANGLE": angle, "DATE-OBS": f"2020-01-01T10:00:{second:02}"})
        fits.writeto(tmp_path / f"{name}.fits", frame, header)

    for n, view in enumerate(BRIGHT):
        save(f"tomo_{n}", view, 10 + 2 * n, ANGLES[n])
    save("ob_0", FLATS[0], 1)
    save("ob_1", FLATS[1], 15)
    scan = open_scan(tmp_path)
    assert_array_equal(scan.data[:], BRIGHT, strict=True)
    assert_array_equal(scan.angles, ANGLES)
    assert_array_equal(scan.flat_positions, [0, 3])


def test_edf_file_of_several_frames(tmp_path, edf):
    file = edf(data=BRIGHT[0], header={"PSize_1": "2e-6"})
    for frame in BRIGHT[1:]:
        file.append_frame(data=frame)
    file.write(str(tmp_path / "s.edf"))
    scan = open_scan(tmp_path / "s.edf")
    assert_array_equal(scan.data[1:, 2:], BRIGHT[1:, 2:], strict=True)
    assert (scan.data.chunks, scan.pixel_size, scan.unit) == (None, 2e-6, "m")


@pytest.mark.usefixtures("edf")
@pytest.mark.parametrize("compression", ["None", "Z"])
def test_edf_with_the_high_byte_first(tmp_path, compression):
    stored = BRIGHT[1].astype(">u2").tobytes()
    stored = imagecodecs.zlib_encode(stored) if compression == "Z" else stored
    keys = {"HeaderID": "EH:000001:000000:000000", "ByteOrder": "HighByteFirst", "Dim_1": 7}
    keys |= {"Dim_2": 5, "DataType": "UnsignedShort", "Size": len(stored)}
    text = "".join(f"{k} = {v} ;\n" for k, v in (keys | {"Compression": compression}).items())
    (tmp_path / "s.edf").write_bytes(f"{{\n{text:<508}}}\n".encode() + stored)
    assert_array_equal(open_scan(tmp_path / "s.edf").data, BRIGHT[1])


@pytest.mark.parametrize("has_motors", [False, True])
def test_esrf_folder(tmp_path, edf, has_motors):
    frames = {f"rock_{n:04}": view for n, view in enumerate([*DATA, DATA[0]])}
    frames |= {"refHST0000": FLATS[0], "refHST0006": FLATS[1], "darkend0000": DARKS[0] * 20}
    for n, (name, frame) in enumerate(frames.items()):
        motors = {"motor_mne": "sx srot", "motor_pos": f"1.5 {30 * n + 1}"} if has_motors else {}
        edf(data=frame, header=motors).write(str(tmp_path / f"{name}.edf"))
    (tmp_path / "rock_.info").write_text("TOMO_N=  6\nDARK_N= 20\nScanRange= 180\nPixelSize= 0.7\n")
    scan = open_scan(tmp_path)
    assert_array_equal(scan.data, DATA)
    assert_allclose(scan.darks, DARKS[0])
    assert_allclose(scan.angles, ANGLES + has_motors)
    assert_array_equal(scan.flat_positions, [0, 6])
    assert (scan.pixel_size, scan.unit) == (0.7, "um")


@pytest.mark.parametrize("name", ["s.fits", "s.edf"])
def test_cut_short(tmp_path, fits, edf, name):
    path, frame = tmp_path / name, np.ones((80, 80), "f4")
    fits.writeto(path, frame) if name == "s.fits" else edf(data=frame).write(str(path))
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(ValueError, match="truncated"):
        open_scan(path)


@pytest.mark.parametrize(
    ("name", "module"), [("s.fits", "astropy.io"), ("s.edf", "fabio.edfimage")]
)
def test_an_absent_extra_is_named(tmp_path, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(b"content")
    with pytest.raises(ValueError, match=r"napari-oped\[formats\]"):
        open_scan(tmp_path / name)


@pytest.mark.parametrize("frames", [DATA.astype("u1"), BRIGHT], ids=["8-bit", "16-bit"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_png_folder(tmp_path, frames, channels):
    planes = [frames, frames // 2, frames // 3, frames * 0][:channels]
    for n, view in enumerate(np.stack(planes, axis=-1)):
        (tmp_path / f"v{n}.PNG").write_bytes(imagecodecs.png_encode(np.squeeze(view)))
    scan = open_scan(tmp_path)
    assert_allclose(scan.data, np.mean(planes[:3], axis=0) if channels > 2 else frames, rtol=1e-6)
    if channels != 2:
        assert ("colour" in " ".join(scan.notices)) == (channels > 2)


def test_jpeg_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(DATA[3].astype("u1")).save(tmp_path / "s.jpg", quality=100, exif=exif)
    scan = open_scan(tmp_path / "s.jpg")
    assert_allclose(scan.data, np.rot90(DATA[3], -1), atol=2)
    assert "lossy" in scan.notices[0]
