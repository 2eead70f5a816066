"""Zarr arrays, groups and OME-Zarr images."""

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from napari_oped.io import SeveralDatasets, open_scan

DATA = np.arange(6 * 5 * 7, dtype="u2").reshape(6, 5, 7)

pytestmark = pytest.mark.parametrize("version", [2, 3])


def test_array(tmp_path, version):
    zarr.create_array(tmp_path / "tooth.zarr", data=DATA, chunks=(3, 2, 7), zarr_format=version)
    scan = open_scan(tmp_path / "tooth.zarr" / {2: ".zarray", 3: "zarr.json"}[version])
    assert_array_equal(scan.data, DATA)
    assert (scan.name, scan.data.chunks) == ("tooth", (3, 2, 7))


def test_data_exchange(tmp_path, version):
    group = zarr.open_group(tmp_path, zarr_format=version).create_group("exchange")
    group["data"], group["data_white"] = DATA, DATA[:2] + 9
    group.create_array("theta", data=np.arange(6) * np.pi / 6, attributes={"units": "rad"})
    (tmp_path / ".DS_Store").write_bytes(b"\0")
    scan = open_scan(tmp_path)
    assert_array_equal(scan.data, DATA)
    assert_array_equal(scan.flats, DATA[:2] + 9)
    assert_allclose(scan.angles, np.arange(6) * 30)


def test_several_candidates(tmp_path, version):
    group = zarr.open_group(tmp_path, zarr_format=version)
    group["a"], group["b"] = DATA, DATA + 1
    with pytest.raises(SeveralDatasets, match=r"/a \(6, 5, 7\), /b"):
        open_scan(tmp_path)
    assert_array_equal(open_scan(tmp_path, dataset="b").data, DATA + 1)


def test_ome_image_gives_its_finest_level(tmp_path, version):
    image = {
        "axes": [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
        + [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"],
        "datasets": [
            {"path": path, "coordinateTransformations": [{"type": "scale", "scale": scale}]}
            for path, scale in (("0", [1, 1, 1, 0.5, 0.5]), ("1", [1, 1, 1, 1, 1]))
        ],
    }
    group = zarr.open_group(tmp_path / "tooth.ome.zarr", zarr_format=version)
    group["0"], group["1"] = DATA[None, None], DATA[None, None, :, ::2, ::2]
    group.attrs.update(
        {"ome": {"multiscales": [image]}} if version == 3 else {"multiscales": [image]}
    )
    scan = open_scan(tmp_path / "tooth.ome.zarr")
    assert_array_equal(scan.data, DATA)
    assert (scan.name, scan.pixel_size, scan.unit) == ("tooth", 0.5, "um")


def test_damage(tmp_path, version):
    zarr.create_array(tmp_path, data=DATA, zarr_format=version)
    chunk = tmp_path / {2: "0.0.0", 3: "c/0/0/0"}[version]
    chunk.write_bytes(chunk.read_bytes()[:40])
    with pytest.raises(ValueError, match="truncated or corrupt"):
        open_scan(tmp_path).data[:]
    (tmp_path / {2: ".zarray", 3: "zarr.json"}[version]).write_text("{")
    with pytest.raises(ValueError, match="Cannot read it as Zarr"):
        open_scan(tmp_path)


def ome_image(path, version, data, axes, *steps):
    """As version 0.6 writes it. `axes` maps each name to its unit."""
    system = {"name": "world", "axes": [{"name": n, "unit": unit} for n, unit in axes.items()]}
    sequence = {"type": "sequence", "transformations": steps, "output": {"name": "world"}}
    level = {"path": "s0", "coordinateTransformations": [sequence]}
    stated = {"ome": {"multiscales": [{"coordinateSystems": [system], "datasets": [level]}]}}
    for group in (path, path / "labels/cells"):
        zarr.open_group(group, zarr_format=version, attributes=stated)["s0"] = data
    zarr.open_group(path / "labels", zarr_format=version)
    return open_scan(path)


def test_ome_axes_and_transformations(tmp_path, version):
    axes = {"x": "micrometer", "theta": "degree", "y": "millimeter"}
    scale = {"type": "scale", "scale": [-2, 30, 0.006]}
    moved = {"type": "translation", "translation": [0, 5, 0]}
    scan = ome_image(
        tmp_path, version, DATA.transpose(2, 0, 1), axes, scale, moved, {"type": "affine"}
    )
    assert_array_equal(scan.data, DATA[..., ::-1])
    assert_allclose(scan.angles, np.arange(5, 180, 30))
    assert (scan.pixel_size, scan.pixel_height) == pytest.approx((2, 6))
    assert "affine" in scan.warnings[0]


def test_dimension_names(tmp_path, version):
    names = ["y", "angle", "x"]
    stated = (
        {"attributes": {"_ARRAY_DIMENSIONS": names}} if version == 2 else {"dimension_names": names}
    )
    zarr.create_array(tmp_path, data=DATA, zarr_format=version, **stated)
    assert open_scan(tmp_path).view_axis == 1
