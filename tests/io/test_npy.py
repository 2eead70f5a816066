"""NumPy's .npy files."""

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
