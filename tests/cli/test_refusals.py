"""Outputs that would harm an input or each other, and values beyond the limits."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

from napari_oped import Settings
from napari_oped.volume.results import open_result

QUICK = "--center 45.3 --size 8 --no-mend"
LONG = "9" * 400


def refusal(run, words):
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    status, _, err = run(words)
    assert status in (1, 2)
    assert len(err.splitlines()) == 1
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before
    return err


@pytest.fixture
def inputs(run):
    np.savetxt("angles.txt", np.arange(120) * 1.5)
    np.save("flats.npy", np.full((2, 4, 96), 40000.0))
    np.save("truth.npy", np.ones((8, 8)))
    Path("darks").mkdir()
    tifffile.imwrite("darks/0.tif", np.zeros((4, 96)))
    Settings(window="hann").save("s.json")
    Settings(flats="flats.npy").save("s.npy")
    Path("link.npy").symlink_to("lines.npy")
    Path("here").symlink_to(".")
    os.link("flats.npy", "twin.npy")


@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize(
    "words",
    [
        "lines.npy -o link.npy",
        "link.npy -o here/lines.npy",
        "scan.h5 -o twin.npy --flats flats.npy",
        "scan.h5 -o darks/s_%d.tif --darks darks",
        "scan.h5 -o out.npy --difference here/darks/d.tif --darks darks",
        "scan.h5 -o truth.npy --compare truth.npy",
        "scan.h5 -o s.npy --settings s.npy",
        "scan.h5 -o out.npy --difference flats.npy --settings s.npy",
        "scan.h5 -o out.npy --save-settings angles.txt --angles angles.txt",
        "scan.h5 -o out.npy --save-settings scan.h5",
        "scan.h5 -o out.npy --save-shifts s.json --settings s.json",
        "scan.h5 -o out.npy --save-shifts angles.txt --shifts angles.txt",
    ],
)
def test_no_output_lands_on_an_input(run, words):
    assert "the input" in refusal(run, f"{words} {QUICK} --overwrite")


@pytest.mark.parametrize(
    "words",
    [
        "-o out.tif --difference OUT.TIF",
        "-o out.tif --save-settings here/out.tif",
        "-o old.zarr --difference old.zarr/d.tif",
        "-o old.zarr --save-settings old.zarr/s.json",
        "-o out.tif --save-settings out.tif.partial",
        "-o out.tif --save-settings a.txt --save-shifts a.txt",
        "-o s_%02d.tif --difference S_01.tif",
    ],
)
def test_no_output_lands_on_another(run, words):
    Path("here").symlink_to(".")
    Path("old.zarr").mkdir()
    assert "its own place" in refusal(run, f"scan.h5 {words} {QUICK} --overwrite")


@pytest.mark.usefixtures("inputs")
def test_settings_are_saved_over_the_loaded_file_but_not_over_data(run):
    words = f"scan.h5 -o out.npy {QUICK} --overwrite --settings s.json --save-settings"
    assert "NumPy data" in refusal(run, f"{words} lines.npy")
    assert run(f"{words} s.json")[0] == 0
    assert Settings.load("s.json") == Settings(window="hann", center=45.3, size=8, mend=False)


def test_a_negative_range_reaches_the_file_and_a_reference_counts_by_its_true_values(run):
    assert run(f"scan.h5 -o out.mrc {QUICK} --dtype uint16 --range -0.1:1e-1")[0] == 0
    assert open_result("out.mrc").record["encoding"]["range"] == [-0.1, 0.1]
    assert run(f"scan.h5 -o out.npy {QUICK} --compare out.mrc --difference d.mrc")[0] == 0
    assert 0 < abs(open_result("d.mrc").data[:]).max() < 0.2 / 65535


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--stripes sorting --stripe-size 97", "beyond the detector's 96 columns"),
        ("-m 1025", "at most 1024"),
        ("--pixel-size 1e-42", "at least 1e-15"),
        ("--angles 1.2.3:4", "START:STOP"),
        ("--range 1:0 --dtype uint8", "does not rise"),
        ("--workers 99999", "at most"),
        *((f"{flag} {LONG}", "") for flag in ("--workers", "-m", "--center", "--angles")),
        (f"--memory {LONG}MB", "amount of memory"),
        (f"--save-settings {LONG}", "too long"),
        ("-o loop.tif --overwrite", "leads back to itself"),
        ("--save-settings loop.tif --overwrite", "leads back to itself"),
    ],
    ids=lambda text: text[:30],
)
def test_a_value_beyond_the_limits_is_one_short_line(run, flags, message):
    if "--stripes" in flags:
        pytest.importorskip("algotom")
    Path("loop.tif").symlink_to("loop.tif")
    err = refusal(run, f"scan.h5 -o out.tif {flags}")
    assert message in err
    assert len(err) < 400


@pytest.mark.parametrize(
    "flags", ["-o out.npy", "-o out.zarr", "-o out.tif --dtype uint8 --range 0:1"]
)
def test_slices_that_overflow_are_never_written(run, flags):
    np.save("huge.npy", np.load("lines.npy") * np.float32(1e30))
    words = f"huge.npy --angles 0:180 --signal attenuation --pixel-size 1e-15 {QUICK} -q {flags}"
    assert "not finite" in refusal(run, words)


def test_a_pixel_size_in_a_file_that_would_overflow_gives_no_broken_slices(run):
    with h5py.File("scan.h5", "a") as file:
        size = file.create_dataset("measurement/instrument/objective/resolution", data=1e-42)
        size.attrs["units"] = "um"
    status, out, err = run(f"scan.h5 -o out.npy {QUICK}")
    assert "pixel size" in (out + err).lower()
    assert np.isfinite(np.load("out.npy")).all() if status == 0 else not Path("out.npy").exists()
