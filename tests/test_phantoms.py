import numpy as np
import pytest
from scans import PHANTOM, half_turn, relative
from skimage.data import shepp_logan_phantom
from skimage.transform import radon

from napari_oped import metrics, phantoms
from napari_oped.base.runner import Runner
from napari_oped.scan import simulation


def test_a_disks_line_integrals_are_its_chords():
    offsets = np.linspace(-1, 1, 9)
    found = phantoms.line_integrals([(3, 0.5, 0.5, 0.25, -0.5)], [0, 90], offsets)
    chords = 2 * np.sqrt(np.maximum(0.25 - (offsets - [[0.25], [-0.5]]) ** 2, 0))
    np.testing.assert_allclose(found, 3 * chords, atol=1e-6)


def test_the_head_and_its_sinogram_are_those_of_scikit_image():
    assert metrics.me(shepp_logan_phantom(), phantoms.image(PHANTOM, 400)) < 0.005
    angles = half_turn(12)
    exact = phantoms.detector_sinogram(PHANTOM, angles, 201)
    assert (
        relative(radon(phantoms.image(PHANTOM, 201, oversample=4), angles).T - exact, exact) < 0.02
    )


def test_bad_ellipses_are_refused():
    with pytest.raises(ValueError, match="positive half-axes"):
        phantoms.image([(1, 0, 1)], 8)


def test_rse_divides_by_the_second_image():
    assert metrics.rse([1, 2], [2, 4]) == 5 / 20
    assert metrics.me(np.array([1, 5], "u1"), np.array([2, 3], "u1")) == 1.5


def test_a_square_projects_to_its_exact_shadow():
    offsets, side = np.arange(-7.25, 7.5, 0.5), 8
    found = simulation.project(np.ones((side, side)), np.array([0.0, 45]), offsets, 0, Runner())
    np.testing.assert_allclose(found[0], side * (abs(offsets) < side / 2), atol=1e-6)
    np.testing.assert_allclose(found[1], np.maximum(side * 2**0.5 - 2 * abs(offsets), 0), atol=0.05)


def test_a_picture_projects_like_its_ellipses():
    shapes, angles = phantoms.scattered(2), np.arange(0, 360, 7.0)
    picture = phantoms.image(shapes, 128, oversample=4)
    found = simulation.project(picture, angles, np.arange(128) - 63.5, 1, Runner())
    assert relative(found - phantoms.detector_sinogram(shapes, angles, 128), found) < 0.01


def test_noise_has_the_variance_of_counting():
    noisy = simulation.with_noise(np.tile([0.0, 2.0], (20_000, 1)), 10_000)
    np.testing.assert_allclose(noisy.mean(axis=0), [0, 2], atol=2e-3)
    np.testing.assert_allclose(noisy.var(axis=0), np.exp([0, 2]) / 10_000, rtol=0.05)
