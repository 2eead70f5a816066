"""Objects of 255 pixels and five scans of each, none made by the regulariser's own projector."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import peers
from common import disk, error

from napari_oped import phantoms
from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner
from napari_oped.scan import simulation

COLUMNS = 255
ELLIPSES = {
    "Large ellipses": phantoms.scattered(21, large=8, small=0),
    "Small ellipses": phantoms.scattered(22, large=0, small=150),
}
PHOTOGRAPHS = ("coffee", "coins", "grass")
OBJECTS = (*ELLIPSES, *PHOTOGRAPHS)
SCANS = {
    "400 views": (400, 180, 0.0),
    "400, 2% noise": (400, 180, 0.02),
    "90 views": (90, 180, 0.0),
    "90, 2% noise": (90, 180, 0.02),
    "120°, 1% noise": (240, 120, 0.01),
}
"""Views, degrees, and noise as a share of the sinogram's peak."""

_WINDOWS = ("ramp", "shepp-logan", "cosine", "hamming", "hann")


class Case(NamedTuple):
    sinogram: Array
    angles: Array
    truth: Array

    def best_iradon(self) -> float:
        images = (peers.iradon(self.sinogram, self.angles, filter_name=name) for name in _WINDOWS)
        return min(error(image, self.truth) for image in images)


def case(name: str, scan: str) -> Case:
    views, degrees, noise = SCANS[scan]
    angles, exact = _exact(name, views, degrees)
    noisy = exact + noise * exact.max() * np.random.default_rng(0).standard_normal(exact.shape)
    return Case(noisy.astype(np.float32), angles, _object(name)[0])


@cache
def _exact(name: str, views: int, degrees: int) -> tuple[Array, Array]:
    angles = np.arange(views) * degrees / views
    return angles, _object(name)[1](angles)


@cache
def _object(name: str) -> tuple[Array, Callable[[Array], Array]]:
    """Its pixels' means, and its sinogram for any angles."""
    if name in ELLIPSES:
        truth = phantoms.image(ELLIPSES[name], COLUMNS, oversample=6)
        return truth, lambda angles: phantoms.detector_sinogram(ELLIPSES[name], angles, COLUMNS)
    from skimage import color, data, transform

    picture = getattr(data, name)()
    grey = color.rgb2gray(picture) if picture.ndim == 3 else picture / 255
    side, offsets = min(grey.shape), 2 * np.arange(COLUMNS) - (COLUMNS - 1)
    fine = transform.resize(grey[:side, :side], (2 * COLUMNS,) * 2) * disk(2 * COLUMNS, 0.97)
    truth = fine.reshape(COLUMNS, 2, COLUMNS, 2).mean(axis=(1, 3))
    return truth, lambda angles: simulation.project(fine, angles, offsets, 2, Runner()) / 2
