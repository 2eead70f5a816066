"""NumPy's .npy and .npz files."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_oped.io import open_scan

DATA = np.arange(6 * 5 * 7).reshape(6, 5, 7)


@pytest.mark.parametrize("data", [DATA, DATA[0]], ids=["stack", "sinogram"])
@pytest.mark.parametrize(("dtype", "order"), [("u2", "C"), (">f8", "C"), ("f4", "F")])
def test_values(tmp_path, data, dtype, order):
    np.save(tmp_path / "tooth.npy", data.astype(dtype, order=order))
    scan = open_scan(str(tmp_path / "tooth.npy"))
    assert_array_equal(scan.data[:], data.astype(dtype.lstrip(">")), strict=True)
    assert (scan.name, scan.angles, scan.view_axis) == ("tooth", None, None)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA[0, 0], "1 dimensions"),
        (DATA[:0], "empty"),
        (DATA[..., :3], "RGB"),
        (DATA.astype(object), "object"),
    ],
)
def test_wrong_content(tmp_path, data, message):
    np.save(tmp_path / "scan.npy", data)
    with pytest.raises(ValueError, match=message):
        open_scan(tmp_path / "scan.npy")


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("order", "CF")
def test_npz(tmp_path, save, order):
    angles = np.arange(6) * 30
    members = {"views": DATA.copy(order), "flats": DATA[:2] + 9, "angles": angles}
    save(tmp_path / "s.npz", **members, pixel_size="2 um", extra=np.array([{}]))
    scan = pickle.loads(pickle.dumps(open_scan(tmp_path / "s.npz")))
    assert_array_equal(scan.data[1::2, 3:, ::-2], DATA[1::2, 3:, ::-2])
    assert_array_equal(scan.flats, DATA[:2] + 9)
    assert_array_equal(scan.angles, angles)
    assert (scan.pixel_size, scan.unit) == (2, "um")


def test_npz_with_several_arrays_or_cut_short(tmp_path):
    path = tmp_path / "s.npz"
    np.savez(path, DATA, DATA + 1)
    with pytest.raises(ValueError, match=r"/arr_0 \(6, 5, 7\), /arr_1"):
        open_scan(path)
    assert_array_equal(open_scan(path, dataset="arr_1").data, DATA + 1)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match="truncated"):
        open_scan(path)
