"""Whatever an optional field holds, the views can still be read."""

import h5py
import numpy as np
import pytest
from hdf5_files import ANGLES, DATA, FLATS, nxtomo, write
from numpy.testing import assert_array_equal

from napari_oped.io import open_scan

ODD = {
    "text": "unknown",
    "texts": np.array(["a"] * 11, "S"),
    "texts for views": np.array(["a"] * 6, "S"),
    "null": h5py.Empty("f4"),
    "empty": np.empty(0),
    "table": np.zeros(11, [("a", "f4"), ("b", "i2")]),
    "nan": np.full(11, np.nan),
    "zero": 0,
    "negative": -3,
    "vast": 1e300,
    "broken": h5py.ExternalLink("absent.h5", "/x"),
    "group": h5py.SoftLink("/other"),
}
FIELDS = {
    "entry/instrument/detector": "y_pixel_size x_flipped count_time pixel_mask flatfield distance "
    "sequence_number magnification x_rotation_axis_pixel_position transformations data_offset",
    "entry/sample": "x_translation y_translation x_pixel_size transformations/ry",
    "entry": "control/data instrument/source/distance",
    "exchange": "x y theta_white data_shift_x data_shift_y image_key",
    "process/acquisition": "flat_fields/i0cycle flat_fields/num_flat_fields rotation/num_angles "
    "flat_fields/flat_exposure_time dark_fields/dark_field_value rotation/rotation_start "
    "rotation/rotation_step",
    "measurement/instrument": "detector/binning_x detector/pixel_size_x objective/resolution "
    "objective/magnification source/distance detector/exposure_time",
    "defaults": "NDArrayUniqueId HDF5FrameLocation",
    "plain": "angles theta dark pixel_size parameters/distanceUnit",
}
SCANS = {
    "entry": nxtomo(),
    "exchange": {"exchange/data": DATA, "exchange/data_white": FLATS, "exchange/theta": ANGLES},
    "exchange_1": {"exchange_1/data": DATA},
    "plain": {"plain/data": DATA},
}


@pytest.mark.parametrize("odd", ODD)
def test_odd_values_in_every_optional_field(tmp_path, odd):
    members = {"other/note": "a group"}
    members |= {f"{g}/{name}": ODD[odd] for g, names in FIELDS.items() for name in names.split()}
    for scan in SCANS.values():
        members |= scan
    if odd in ("negative", "vast"):
        del members["entry/instrument/detector/data_offset"]
    path = write(tmp_path / "s.h5", members)
    for group in SCANS:
        assert_array_equal(open_scan(path, dataset=group).data, DATA)
