"""New layers come into view, whatever else the viewer holds."""

import numpy as np
import pytest
from scans import PHANTOM, half_turn

from napari_oped import phantoms
from napari_oped.plugin.camera import frame


def view_of(viewer):
    return (*viewer.scene.camera.center[-2:], viewer.scene.camera.zoom)


@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1)])
def test_framing_gives_naparis_own_view_beside_a_stack_too(viewer, order):
    first = viewer.add_image(np.eye(20, 50), scale=(0.5, 2), translate=(3, -40))
    second = viewer.add_image(np.eye(30), translate=(0, 90))
    between = viewer.add_image(np.ones((2, 5, 5)), translate=(0, 5, 5))
    viewer.dims.order = order
    viewer.fit_to_view()
    expected = view_of(viewer)
    between.scale = (1, 60, 60)
    viewer.fit_to_view()
    frame(viewer, first, second, None)
    assert view_of(viewer) == pytest.approx(expected)
    viewer.dims.order = (0, 1, 2)


def test_opening_simulating_and_reconstructing_work_beside_a_stack(
    viewer, widget, press, settle, tmp_path
):
    viewer.add_image(np.ones((2, 3, 300, 300)))
    np.save(tmp_path / "flat.npy", phantoms.detector_sinogram(PHANTOM, half_turn(90), 64))
    widget.opener.open(tmp_path / "flat.npy")
    assert settle().startswith("Opened")
    widget.difference.value = "none"
    assert "Reconstructed in" in press()
    assert view_of(viewer)[:2] == pytest.approx((31.5, 31.5))

    simulate = viewer.window.add_plugin_dock_widget("napari-oped", "Simulate")[1]
    simulate.width_in_pixels.value = 32
    assert press(simulate.button, simulate).startswith("Simulated")
    assert "Reconstruction minus reference" in press()
    assert not widget.button.native.visibleRegion().isEmpty()
