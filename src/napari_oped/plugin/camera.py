"""Brings new layers into view."""

from typing import Any

import numpy as np

_FILLED = 0.95


def frame(viewer: Any, *layers: Any) -> None:
    """napari's `fit_to_view(layers=...)` fails where another layer has more axes than these."""
    axes = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
    if sorted(axes) != [-2, -1]:
        viewer.fit_to_view()
        return
    shown = [layer for layer in layers if layer is not None]
    low = np.min([(own.extent.world[0] - own.extent.step / 2)[axes] for own in shown], axis=0)
    high = np.max([(own.extent.world[1] + own.extent.step / 2)[axes] for own in shown], axis=0)
    viewer.scene.camera.center = (0.0, *(low + high) / 2)
    viewer.scene.camera.zoom = _FILLED * min(
        viewer.canvas.viewbox_size(viewer.layers) / (high - low)
    )
