"""Gzip chunks decoded outside HDF5, against HDF5's own reading."""

import h5py
import numpy as np
import pytest

from napari_oped.io import open_scan
from napari_oped.io.inflating import read_inflated

DATA = np.random.default_rng(0).integers(0, 250, (7, 150, 210))
KEYS = [..., 6, (slice(1, 6, 2), slice(3, None, 70)), (slice(None), 149, slice(None, None, -7))]


@pytest.mark.parametrize("dtype", ["u1", ">u2", "<f4", ">f8"])
@pytest.mark.parametrize("chunks", [(2, 150, 210), (4, 100, 128)])
@pytest.mark.parametrize("shuffle", [False, True])
def test_any_region_has_the_stored_values(tmp_path, dtype, chunks, shuffle):
    storage = {"chunks": chunks, "compression": 1, "shuffle": shuffle}
    with h5py.File(tmp_path / "s.h5", "w") as file:
        node = file.create_dataset("data", data=DATA.astype(dtype), **storage)
        np.testing.assert_array_equal(read_inflated(node, tuple(map(range, DATA.shape))), DATA)
    for key in KEYS:
        np.testing.assert_array_equal(open_scan(tmp_path / "s.h5").data[key], DATA[key])


@pytest.mark.parametrize("storage", [{}, {"fletcher32": True}, {"scaleoffset": 0}])
def test_unwritten_and_unfiltered_chunks_and_other_filters_are_left_to_hdf5(tmp_path, storage):
    with h5py.File(tmp_path / "s.h5", "w") as file:
        options = {"chunks": (1, 150, 210), "compression": "gzip", "fillvalue": 9, **storage}
        node = file.create_dataset("data", DATA.shape, "<u2", **options)
        node[:5] = DATA[:5]
        node.id.write_direct_chunk((5, 0, 0), DATA[5].astype("<u2").tobytes(), filter_mask=3)
    data = open_scan(tmp_path / "s.h5").data
    for view, expected in ((0, DATA[0]), (5, DATA[5]), (6, 9)):
        np.testing.assert_array_equal(data[view], expected)


def test_a_damaged_chunk_is_an_error(tmp_path):
    with h5py.File(tmp_path / "s.h5", "w") as file:
        node = file.create_dataset("data", data=DATA, chunks=(1, 150, 210), compression="gzip")
        stored = node.id.read_direct_chunk((2, 0, 0))[1]
        node.id.write_direct_chunk((2, 0, 0), stored[:-9] + bytes(9))
    with pytest.raises(ValueError, match="corrupt"):
        open_scan(tmp_path / "s.h5").data[2]
