"""Times the engine inside the widget's worker, live preview, Cancel and the window's pauses.

It needs a display; `xvfb-run -a python benchmarks/viewer.py` supplies one.
"""

import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import napari
import numpy as np
from common import heading, row, scan, seconds
from qtpy.QtCore import QEventLoop, QTimer

from napari_oped import reconstruct
from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner


def watch(widget: Any, action: Callable[[], object]) -> tuple[float, float]:
    """Seconds until the work that `action` starts has ended, and the event loop's longest pause."""
    loop, timer, ticks = QEventLoop(), QTimer(), [time.perf_counter()]
    ended = ticks[0]

    def tick() -> None:
        nonlocal ended
        ticks.append(time.perf_counter())
        if any(thread.name == "napari-oped" for thread in threading.enumerate()):
            ended = ticks[-1]
        if ticks[-1] > ended + 1 and not widget.activity.worker.busy:
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(10)
    QTimer.singleShot(0, action)
    loop.exec()
    timer.stop()
    return ended - ticks[0], float(np.diff(ticks).max())


def engine(widget: Any, sinogram: Array, angles: Array) -> None:
    heading("1500 x 1000", "Script (s)", "Worker (s)", "Ratio", "Longest pause (s)")
    for name, data in (("One slice", sinogram), ("Stack of 32", np.stack([sinogram] * 32, 1))):
        call, inside, outside, pauses = partial(reconstruct, data, angles), [], [], []

        def work(runner: Runner, call: Any = call, inside: Any = inside) -> Iterator[Any]:
            inside.append(seconds(partial(call, progress=runner.report)))
            yield from ()

        for _ in range(6):
            outside.append(seconds(call))
            pauses.append(watch(widget, partial(widget.activity.start, work))[1])
        script, worker = np.median(outside[1:]), np.median(inside[1:])
        row(name, f"{script:.2f}", f"{worker:.2f}", f"{worker / script:.2f}", f"{max(pauses):.2f}")


def interaction(viewer: Any, widget: Any, sinogram: Array, angles: Array) -> None:
    def show(name: str, *actions: Callable[[], object]) -> None:
        found = np.median([watch(widget, action) for action in actions], axis=0)
        row(name, f"{found[0]:.2f}" if found[0] else "", f"{found[1]:.2f}")

    def changes(control: Any, *values: object) -> list[Callable[[], None]]:
        return [partial(setattr, control, "value", value) for value in values]

    heading("1500 x 1000", "Until done (s)", "Longest pause (s)")
    show("napari alone adds an image", *[partial(viewer.add_image, sinogram)] * 3)
    viewer.layers.clear()
    # Without noise, stripe removal would skip its slowest steps.
    counts = np.random.default_rng(0).poisson(20000 * np.exp(-sinogram / 200)).astype(np.uint16)
    watch(widget, partial(viewer.add_image, counts, metadata={"angles": angles}))
    show("Reconstruct, adding two layers", widget.button.native.click)
    show("Reconstruct, updating them", widget.button.native.click)
    form = widget.form
    watch(widget, *changes(widget.preview, True))
    show("Preview: centre", *changes(form.center, 497, 498, 499.5))
    show("Preview: m", *changes(form.m, 300, 600, 0))
    show("Preview: window", *changes(form.window, "hann", "cosine", "none"))
    for method in ("quick", "normalization", "sorting", "all"):
        watch(widget, *changes(form.stripes, method))
        show(f"Preview: stripes, {method}", *changes(form.stripe_size, 11, 31, 21))
    watch(widget, *changes(form.stripes, "none"))

    def paganin(ratio: float) -> Callable[[], None]:
        return partial(form.set_value, "paganin", ratio)

    show("Preview: Paganin", *map(paganin, (50, 200, 800)))
    widget.preview.value = False
    for method in ("fast", "direct"):
        form.method.value, lags = method, []
        for delay in (0.2, 0.6, 1.2):
            QTimer.singleShot(round(1000 * delay), widget.activity.cancel_button.click)
            lags.append(watch(widget, widget.button.native.click)[0] - delay)
        row(f"Cancel ends the threads of {method}", f"{max(lags):.2f}", "")


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    widget = viewer.window.add_plugin_dock_widget("napari-oped", "Reconstruct")[1]
    watch(widget, lambda: None)
    engine(widget, *scan(1500, 1000))
    interaction(viewer, widget, *scan(1500, 1000))
    viewer.close()


if __name__ == "__main__":
    main()
