"""An exported volume as a layer."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_oped.base.runner import Runner
from napari_oped.plugin import stage
from napari_oped.plugin.desk import Desk
from napari_oped.plugin.sources import RECORD, contrast_of
from napari_oped.plugin.worker import Step
from napari_oped.volume.results import open_result


def opening(desk: Desk, path: Path, _runner: Runner) -> Iterator[Step]:
    """A worker's work. Slices are read as they are viewed, with their true values."""
    result = open_result(path)
    data, count = result.data, len(result.scale)
    middle = np.asarray(data[data.shape[0] // 2] if count == 3 else data)
    options = {
        "name": f"{path.parent.name if '%' in path.name else path.name} (exported)",
        "metadata": {RECORD: result.record | {"role": "export", "path": str(path)}},
        "rgb": False,
        "multiscale": False,
        "contrast_limits": contrast_of(middle),
        "scale": result.scale,
        "translate": result.origin,
        "units": (result.unit or "pixel",) * count,
    }
    yield partial(_add, desk, path, data if count == 3 else middle, options)


def _add(desk: Desk, path: Path, data: Any, options: dict[str, Any]) -> None:
    # In 3-D napari would read the whole volume.
    desk.viewer.dims.ndisplay = 2
    layer = stage.add(desk.viewer, data, **options)
    desk.show([layer], flat=True)
    stage.slide_to(desk.viewer, layer, data.shape[0] // 2)
    desk.report.headline(f"Opened the result {path.name}: {' x '.join(map(str, data.shape))}.")
    desk.report.caption("It holds slices, so it is not offered as a sinogram.")
