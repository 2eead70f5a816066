"""Redraws the docs' pictures of the window: `xvfb-run -s "-screen 0 1366x768x24" python ...`."""

from pathlib import Path
from typing import Any

import napari
from demo import press, settle
from superqt import QCollapsible

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def save(viewer: Any, widget: Any, name: str) -> None:
    settle(widget)
    viewer.screenshot(str(IMAGES / name), canvas_only=False, flash=False)


def main() -> None:
    viewer = napari.Viewer(title="napari-oped")
    viewer.window.resize(1366, 768)
    viewer.open_sample("napari-oped", "paper")
    _, widget = viewer.window.add_plugin_dock_widget("napari-oped", "Reconstruct")
    press(widget, widget.button)
    save(viewer, widget, "window.png")

    viewer.layers.clear()
    viewer.open_sample("napari-oped", "stack")
    widget.difference.value = "none"
    press(widget, widget.button)
    widget.findChildren(QCollapsible)[2].expand(animate=False)
    press(widget, widget.tools.sweep_m)
    press(widget, widget.tools.use["m"])
    press(widget, widget.tools.draw)
    viewer.layers[-1].add_rectangles([[[40, 40], [90, 110]]])
    press(widget, widget.tools.zoom)
    widget.ensureWidgetVisible(widget.tools.zoom.native)
    save(viewer, widget, "tools.png")
    viewer.close()


if __name__ == "__main__":
    main()
