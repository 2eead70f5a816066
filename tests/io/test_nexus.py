"""The fields of NXtomo and NXdata that change values or geometry."""

import h5py
import numpy as np
import pytest
from hdf5_files import ANGLES, DARKS, DATA, FLATS, field, nxtomo
from numpy.testing import assert_allclose, assert_array_equal

from napari_oped.io import SeveralDatasets

DETECTOR, SAMPLE = "entry/instrument/detector", "entry/sample"
FRAMES, KEYS = (nxtomo()[f"{DETECTOR}/{name}"] for name in ("data", "image_key"))
MISSING = h5py.ExternalLink("absent.h5", "/data")
MOVES = np.array([9, 9, 9, 9, 1, -1, 2, -2, 0, 0, 9.0])


def turn(owner, name, degrees, vector):
    stated = {"units": "deg", "transformation_type": "rotation", "vector": vector}
    return field(f"{owner}/transformations/{name}", degrees, **stated)


def detector(name, data):
    group = f"entry/instrument/{name}"
    return {f"{group}/data": data, f"{group}/image_key": KEYS, f"{group}@NX_class": "NXdetector"}


@pytest.mark.parametrize(
    ("members", "axes"),
    [
        (turn(DETECTOR, "ry", 180, [0, 1, 0]), [2]),
        (turn(DETECTOR, "rx", -180, [1, 0, 0]), [1]),
        (turn(DETECTOR, "rz", 180, [0, 0, 1]), [1, 2]),
        (turn(DETECTOR, "rz", 180, [0, 0, 1]) | turn(DETECTOR, "rx", 180, [1, 0, 0]), [2]),
        (turn(DETECTOR, "ry", 0, [0, 1, 0]), []),
        (turn(DETECTOR, "rz", 180, [0, 0, 1]) | {"entry@version": 1.3}, [2]),
        (turn(DETECTOR, "ry", 180, [0, 1, 0]) | {"entry@NeXus_Coordinate_System": "ESRF"}, [1]),
        ({f"{DETECTOR}/x_flipped": True, f"{DETECTOR}/y_flipped": False}, [2]),
    ],
)
def test_flips_hold_for_views_flats_and_darks(scan_of, members, axes):
    scan = scan_of(nxtomo() | members)
    for read, stored in ((scan.data, DATA), (scan.flats, FLATS), (scan.darks, DARKS)):
        assert_array_equal(read[:, 1::2, 2:], np.flip(stored, axes)[:, 1::2, 2:])
    assert (len(scan.notices), scan.warnings) == (min(len(axes), 1), ())


@pytest.mark.parametrize(
    ("members", "warning"),
    [
        (turn(DETECTOR, "roll", 1.5, [0, 0, 1]), "turns the detector by up to 1.5"),
        (turn(SAMPLE, "pitch", 30, [1, 0, 0]), "turns the sample by up to 30"),
        ({f"{SAMPLE}/rotation_angle@vector": [1, 0, 0]}, "not vertical"),
        ({f"{SAMPLE}/x_translation": MOVES}, "its unit is not known"),
        ({f"{DETECTOR}/count_time": np.where(np.equal(KEYS, 1), 0.1, 0.4)}, "from 0.1 to 0.4"),
        ({"entry/control/data": np.linspace(1, 0.5, 11)}, "monitor"),
        ({f"{DETECTOR}/pixel_mask": np.eye(5, 7)}, "bad pixels"),
        ({f"{DETECTOR}/magnification": 10}, "magnification of 10"),
        (detector("other", MISSING), "broken link"),
    ],
)
def test_what_is_not_applied_is_a_warning(scan_of, members, warning):
    scan = scan_of(nxtomo() | members)
    assert_array_equal(scan.data, DATA)
    assert [warning in text for text in scan.warnings] == [True]


def test_steady_fields_give_no_warning(scan_of):
    steady = {
        f"{DETECTOR}/count_time": np.where(np.equal(KEYS, 2), 9, 0.4),
        f"{DETECTOR}/pixel_mask": np.zeros((5, 7)),
        f"{SAMPLE}/x_translation": np.where(KEYS, 5.0, 0.25),
        "entry/control/data": np.where(np.equal(KEYS, 2), 0, 200),
    }
    scan = scan_of(nxtomo() | steady)
    assert (scan.warnings, scan.notices, scan.shifts) == ((), (), None)


@pytest.mark.parametrize(("system", "across", "up"), [("McStas", "x", "y"), ("ESRF", "y", "z")])
def test_translations_become_shifts_in_pixels(scan_of, system, across, up):
    scan = scan_of(
        nxtomo()
        | field(f"{DETECTOR}/y_pixel_size", 0.013, units="mm")
        | field(f"{SAMPLE}/{across}_translation", 3 + MOVES * 0.0065, units="mm")
        | field(f"{SAMPLE}/{up}_translation", MOVES * 26, units="um")
        | {"entry@NeXus_Coordinate_System": system}
    )
    assert_allclose(scan.shifts, np.outer(MOVES[4:10], [-2, 1]), atol=1e-9)
    assert (scan.pixel_size, scan.pixel_height) == pytest.approx((6.5, 13))


def test_distances_and_the_centre_are_recorded(scan_of):
    scan = scan_of(
        nxtomo()
        | field("entry/instrument/source/distance", -0.1, units="m")
        | field(f"{DETECTOR}/distance", 300, units="mm")
        | field(f"{SAMPLE}/x_pixel_size", 0.001625, units="mm")
        | {f"{DETECTOR}/x_rotation_axis_pixel_position": 3.25}
    )
    lengths = scan.pixel_size, scan.detector_pitch, scan.source_to_axis, scan.source_to_detector
    assert lengths == pytest.approx((0.001625, 0.0065, 100, 400))
    assert (scan.unit, scan.center, scan.warnings) == ("mm", 3.25, ())


def test_the_order_of_flats(scan_of):
    assert_array_equal(scan_of(nxtomo()).flat_positions, [0, 6])
    taken = {f"{DETECTOR}/sequence_number": [0, 1, 2, 5, 3, 4, 6, 7, 9, 10, 8]}
    assert_array_equal(scan_of(nxtomo() | taken).flat_positions, [2, 4])


@pytest.mark.parametrize(("vector", "sign"), [([0, 1, 0], 1), ([0, -1, 0], -1)])
def test_angles_from_the_samples_transformations(scan_of, vector, sign):
    members = {name: value for name, value in nxtomo().items() if "rotation_angle" not in name}
    scan = scan_of(members | turn(SAMPLE, "stage", [0, 0, 0, 0, *ANGLES, 0], vector))
    assert_allclose(scan.angles, sign * ANGLES)


def test_the_camera_is_taken_and_two_are_offered(scan_of):
    counter = detector("a_counter", np.ones((11, 1, 1)))
    assert_array_equal(scan_of(nxtomo() | counter).data, DATA)
    members = nxtomo() | counter | detector("second", FRAMES + 1)
    members |= field("entry/instrument/second/x_pixel_size", 2, units="mm")
    with pytest.raises(SeveralDatasets) as caught:
        scan_of(members)
    second = scan_of(members, dataset=caught.value.candidates[1])
    assert_array_equal(second.flats, FLATS + 1)
    assert (second.pixel_size, second.unit) == (2, "mm")


def test_a_subentry_is_no_second_scan(scan_of):
    shared = {"instrument/detector/data": h5py.SoftLink(f"/{DETECTOR}/data")}
    assert_array_equal(scan_of(nxtomo() | nxtomo("entry/tomo", **shared)).data, DATA)


@pytest.mark.parametrize("group", ["", "raw/", "exchange/"])
def test_an_image_key_sorts_any_array_beside_it(scan_of, group):
    every = [0, 0, 0, 0, *ANGLES, 0]
    scan = scan_of({f"{group}data": FRAMES, f"{group}image_key": KEYS, f"{group}theta": every})
    assert_array_equal(scan.data, DATA)
    assert_array_equal(scan.darks, DARKS)
    assert_array_equal(scan.angles, ANGLES)


@pytest.mark.parametrize(
    "name",
    [f"{SAMPLE}/x_pixel_size", f"{SAMPLE}/x_translation", f"{DETECTOR}/count_time", "entry/data"],
)
def test_a_broken_link_to_something_unneeded(scan_of, name):
    scan = scan_of(nxtomo() | {name: MISSING})
    assert_array_equal(scan.data, DATA)
    assert scan.warnings == ()


def test_a_broken_link_to_the_angles_or_keys(scan_of):
    members = {name: value for name, value in nxtomo().items() if "rotation_angle" not in name}
    assert "absent.h5" in scan_of(members | {f"{SAMPLE}/rotation_angle": MISSING}).angle_fault
    with pytest.raises(ValueError, match=r"image_key.*absent\.h5"):
        scan_of(nxtomo() | {f"{DETECTOR}/image_key": MISSING})


def plot(**more):
    members = {"raw": DATA, "plot/counts": h5py.SoftLink("/raw"), "plot@NX_class": "NXdata"}
    members |= {"plot@signal": "counts", "plot@axes": ["turn", "y", "x"]}
    members |= field("plot/turn", ANGLES, units="deg")
    return members | {f"plot/{name}": value for name, value in more.items()}


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        (plot(scaling_factor=0.5, offset=10), (DATA + 10) * 0.5),
        (plot(counts_scaling_factor=0.5, counts_offset=-4), (DATA - 4.0) * 0.5),
        (plot() | {"raw@scale_factor": 0.5, "raw@add_offset": 10}, DATA * 0.5 + 10),
        (plot() | {"raw": DATA.astype("i1"), "raw@_Unsigned": "true"}, DATA),
        (plot(**field("x", -np.arange(7.0), units="mm")), DATA[..., ::-1]),
        (plot() | {"plot/turn": np.arange(6), "plot/turn_scaling_factor": 30}, DATA),
        (plot() | {"plot/turn": np.arange(7) * 30 - 15}, DATA),
        (plot(heat=MISSING) | {"plot@heat_indices": 0}, DATA),
        (plot(**field("tilt", np.ones(6), units="deg")) | {"plot@tilt_indices": 0}, DATA),
    ],
)
@pytest.mark.parametrize("dataset", [None, "raw"])
def test_true_values_and_angles_of_a_signal(scan_of, members, expected, dataset):
    scan = scan_of(members, dataset=dataset)
    assert_array_equal(scan.data, expected)
    assert_array_equal(scan.angles, ANGLES)


def test_unequal_and_uneven_pixels(scan_of):
    rows = field("y", np.arange(5) * 3000, units="um")
    scan = scan_of(plot(**rows, **field("x", np.arange(7) * 2, units="mm")))
    assert (scan.pixel_size, scan.pixel_height) == pytest.approx((2, 3))
    assert "unevenly" in scan_of(plot(**field("x", np.arange(7) ** 2, units="mm"))).warnings[0]
