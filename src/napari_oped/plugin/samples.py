"""Sample data, computed from ellipses. Each sinogram comes with its phantom as a reference."""

from typing import Any
from uuid import uuid4

import numpy as np

from napari_oped import phantoms
from napari_oped.base.checks import Array
from napari_oped.plugin.sources import RECORD, contrast_of
from napari_oped.scan.simulation import with_noise

# The original phantom's features differ from the brain's 1.02 by only 1 or 2%.
SOFT_TISSUE = (0.97, 1.07)


def paper_experiment() -> list[Any]:
    """The setting of the paper's Table 1: type I, m = 512, on 512 x 512 pixels."""
    phantom = phantoms.SHEPP_LOGAN
    geometry: dict[str, Any] = {"geometry": "nodes", "kind": "I", "m": 512, "size": 512}
    geometry["result_contrast"] = SOFT_TISSUE
    samples, truth = phantoms.node_sinogram(phantom, 512), phantoms.image(phantom, 512)
    return sinogram_layers("Shepp-Logan", samples, truth, geometry)


def type_two() -> list[Any]:
    phantom = phantoms.MODIFIED_SHEPP_LOGAN
    geometry = {"geometry": "nodes", "kind": "II", "m": 128, "size": 256}
    samples, truth = phantoms.node_sinogram(phantom, 128, "II"), phantoms.image(phantom, 256)
    return sinogram_layers("Type II", samples, truth, geometry)


def detector() -> list[Any]:
    phantom, angles = phantoms.MODIFIED_SHEPP_LOGAN, np.arange(400) * 180 / 400
    sinogram = phantoms.detector_sinogram(phantom, angles, 255)
    truth = phantoms.image(phantom, 255, oversample=4)
    return sinogram_layers("Detector", sinogram, truth, detector_metadata(180, 255))


def noisy_stack() -> list[Any]:
    angles, rows = np.arange(180.0), [phantoms.scattered(seed) for seed in range(8)]
    stack = np.stack([phantoms.detector_sinogram(row, angles, 160) for row in rows], axis=1)
    truth = np.stack([phantoms.image(row, 160, oversample=3) for row in rows])
    noisy = with_noise(stack, 2000).astype(np.float32)
    return sinogram_layers("Noisy stack", noisy, truth, detector_metadata(180, 160))


def detector_metadata(turn: float, columns: int) -> dict[str, Any]:
    return {
        "geometry": "detector",
        "angle_range": (0.0, float(turn)),
        "endpoint": False,
        "view_axis": 0,
        "center": (columns - 1) / 2,
        "signal": "attenuation",
    }


def sinogram_layers(
    name: str, sinogram: Array, truth: Array, geometry: dict[str, Any]
) -> list[Any]:
    """The reference, hidden, and then the sinogram that names it."""
    key, low, high = uuid4().hex, float(truth.min()), float(truth.max())
    reference = {
        "name": f"{name} reference",
        "metadata": {RECORD: {"role": "reference", "key": key}},
        "visible": False,
        "rgb": False,
        "contrast_limits": geometry.get("result_contrast")
        or (low, high if high > low else low + 1),
    }
    measured = {
        "name": f"{name} sinogram",
        "metadata": geometry | {"reference": key},
        "rgb": False,
        "contrast_limits": contrast_of(sinogram),
    }
    return [(truth, reference, "image"), (sinogram, measured, "image")]
