"""Accuracy beside scikit-image and Algotom."""

import numpy as np
import pytest
from scans import PHANTOM, disk, error, half_turn
from skimage.transform import iradon

from napari_oped import phantoms, reconstruct

quick_methods = pytest.mark.parametrize("method", ["fourier", "fast"])


def algotom_fbp(sinogram, angles, center):
    algotom = pytest.importorskip("algotom.rec.reconstruction")
    return algotom.fbp_reconstruction(
        sinogram.astype("f4"), center, angles=np.radians(angles), apply_log=False, gpu=False
    )


@pytest.mark.parametrize(("views", "columns", "limit"), [(805, 511, 1.0), (90, 255, 0.8)])
def test_error_is_below_iradons(views, columns, limit):
    angles, truth = half_turn(views), phantoms.image(PHANTOM, columns, oversample=4)
    sinogram = phantoms.detector_sinogram(PHANTOM, angles, columns).astype("f4")
    theirs = error(iradon(sinogram.T, angles), truth)
    for method in ("fourier", "fast"):
        assert error(reconstruct(sinogram, angles, method=method), truth) <= limit * theirs


# At 127 columns 90 views are nearly enough, and the two sides tie to within a per cent.
@pytest.mark.parametrize(("columns", "mean"), [(255, 1.0), (127, 1.01)])
def test_scattered_ellipses_with_each_sides_best_window(columns, mean):
    ratios, shapes = [], phantoms.scattered(77)
    truth = phantoms.image(shapes, columns, oversample=4)
    for views, noise in [(90, 0), (90, 0.02), (400, 0), (400, 0.02)]:
        angles = half_turn(views)
        sinogram = phantoms.detector_sinogram(shapes, angles, columns)
        sinogram += np.random.default_rng(0).normal(0, noise * sinogram.max(), sinogram.shape)
        windows = (None, "shepp-logan", "cosine", "hann")
        ours = min(error(reconstruct(sinogram, angles, window=w), truth) for w in windows)
        theirs = min(
            error(iradon(sinogram.T, angles, filter_name=w or "ramp", interpolation=kind), truth)
            for w in windows
            for kind in ("linear", "cubic")
        )
        ratios.append(ours / theirs)
    assert np.mean(ratios) <= mean
    assert max(ratios) <= 1.15


@quick_methods
def test_an_object_wider_than_the_detector_cups_less_than_in_algotom(method):
    angles = half_turn(200)
    sinogram = phantoms.detector_sinogram([(1, 1, 1)], angles, 129, radius=1.5 * 129 / 2)

    def cupping(image):
        return abs(image[disk(129, 0.9) & ~disk(129, 0.8)].mean() - image[disk(129, 0.2)].mean())

    assert cupping(reconstruct(sinogram, angles, method=method)) < cupping(
        algotom_fbp(sinogram, angles, 64)
    )


@quick_methods
def test_the_tooth_matches_algotom_and_keeps_its_mass(method, tooth):
    sinogram = -np.log(tooth.transmission[:, 0])
    image = reconstruct(sinogram, tooth.angles, center=295, method=method)
    assert image.sum() == pytest.approx(289.4, rel=0.01)
    assert np.corrcoef(image.ravel(), algotom_fbp(sinogram, tooth.angles, 295).ravel())[0, 1] > 0.99
