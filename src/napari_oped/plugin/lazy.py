"""A lazy volume as layer data: napari's drawing never waits for a slice."""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from napari.utils.notifications import show_error, show_warning
from qtpy.QtCore import QObject, Qt, Signal

from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner
from napari_oped.job.model import Job
from napari_oped.plugin.worker import Step, Worker
from napari_oped.volume.browse import LazyVolume

NEEDS_EXPORT = (
    "This reconstruction is computed one slice at a time, so it cannot be shown in 3-D, from "
    "the side or as a thick slice. Export it and open the result, or set “Stack” to “All now”."
)


class ViewedVolume(LazyVolume):
    """When napari draws a slice that is not ready, it gets a blank and then a refresh.

    Every other reader, such as a script or a writer plugin, waits for the true values.
    """

    def __init__(self, job: Job, viewer: Any) -> None:
        super().__init__(job)
        self.fetcher, self._viewer = Fetcher(), viewer
        # Queued, since napari may ask from its slicing thread or in the middle of a refresh.
        self.fetcher.wanted.connect(self._fetch, Qt.ConnectionType.QueuedConnection)
        self._fetching: int | None = None
        self._in_view = -1

    def __getitem__(self, key: Any) -> Any:
        if not _is_drawing(sys._getframe(1).f_globals.get("__name__", "")):
            return super().__getitem__(key)
        first, *rest = key
        wanted = range(len(self))[first if isinstance(first, slice) else slice(first, first + 1)]
        self._in_view = wanted[0] if len(wanted) == 1 else -1
        if len(wanted) != 1:
            self.fetcher.wanted.emit(-1)
            return np.zeros([1 for part in key if isinstance(part, slice)], self.dtype)
        if (ready := self.cache.peek(wanted[0])) is None:
            self.fetcher.wanted.emit(wanted[0])
        image: Array = np.zeros(self.shape[1:], self.dtype) if ready is None else ready.image
        return image[None][slice(None) if isinstance(first, slice) else 0, *rest]

    def _fetch(self, index: int) -> None:
        under_way = index == self._fetching and (index < 0 or self.fetcher.worker.busy)
        if under_way or index != self._in_view:
            return
        self._fetching = index
        if index < 0:
            self.fetcher.worker.cancel()
            show_warning(NEEDS_EXPORT)
        elif self._layers():
            self._viewer.status = f"Reconstructing slice {index}…"
            self.fetcher.worker.start(partial(self._compute, index))

    def _compute(self, index: int, runner: Runner) -> Iterator[Step]:
        notes = self.job.notes_on(self.slice(index, runner).tally)
        yield partial(self._show, " ".join([f"Slice {index}.", *(note.text for note in notes)]))

    def _show(self, status: str) -> None:
        self._viewer.status = status
        for layer in self._layers():
            layer.refresh()

    def _layers(self) -> list[Any]:
        return [layer for layer in self._viewer.layers if layer.data is self]


class Fetcher(QObject):
    """Belongs to the volume and not to a widget, so browsing outlives the dock."""

    wanted = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.worker = Worker(self)
        self.worker.failed.connect(show_error)


def _is_drawing(module: str) -> bool:
    """napari has no public way to tell its slicing from other reads, so the caller's name must.

    Should the module be renamed, drawing would wait for each slice, and still be right.
    """
    return module.startswith("napari.layers.") and module.endswith("._slice")
