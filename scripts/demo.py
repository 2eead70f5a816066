"""Opens napari with the paper's sample and the widget. Given a file, it saves a run's picture."""

import sys
import time
from typing import Any

import napari
from qtpy.QtWidgets import QApplication


def settle(widget: Any) -> None:
    """Run the window until the widget has been idle for a second."""
    active = time.monotonic()
    while time.monotonic() < active + 1:
        QApplication.processEvents()
        time.sleep(0.01)
        if widget.activity.worker.busy:
            active = time.monotonic()


def press(widget: Any, button: Any) -> None:
    settle(widget)
    button.native.click()
    settle(widget)
    print(widget.activity.report.plain_text())


def main(picture: str | None = None) -> None:
    viewer = napari.Viewer(title="napari-oped")
    viewer.open_sample("napari-oped", "paper")
    _, widget = viewer.window.add_plugin_dock_widget("napari-oped", "Reconstruct")
    if picture is None:
        napari.run()
        return
    viewer.window.resize(1366, 768)
    press(widget, widget.button)
    if len(viewer.layers) != 4:
        raise SystemExit("The reconstruction failed.")
    viewer.screenshot(picture, canvas_only=False, flash=False)
    viewer.close()
    print(f"Saved {picture}")


if __name__ == "__main__":
    main(*sys.argv[1:])
