"""The widget's export. It has a worker of its own, so tuning can go on beside it."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from magicgui import widgets

from napari_oped.base.runner import Runner
from napari_oped.plugin import parts
from napari_oped.plugin.request import Request
from napari_oped.plugin.worker import Step
from napari_oped.volume.export import export
from napari_oped.volume.target import checked_target

_FILTER = "OME-Zarr (*.zarr);;TIFF (*.tif *.tiff);;HDF5 (*.h5 *.hdf5);;NumPy (*.npy)"


class Exporter(parts.Rows):
    def __init__(self, request: Callable[[], Request]) -> None:
        super().__init__()
        self._request, self.activity = request, parts.Activity()
        self.path = parts.file_box(
            ".zarr, .tif, .h5 or .npy",
            "Where the volume goes; the ending sets the format. Only .zarr can resume.",
            mode="w",
            filter=_FILTER,
        )
        self.replace = widgets.CheckBox(
            text="Replace an existing result",
            tooltip="The old result stays until the new one is complete.",
        )
        self.memory = parts.text_box("half of what is free", "The most to use, such as 2GB.")
        self.scheduler = parts.text_box(
            "this machine", "The address of a Dask scheduler whose workers see the same files."
        )
        self.button = parts.button(
            "Export",
            "Write every slice to the file, with the present settings.",
            self.activity.report.guarded(self._start),
        )
        self.activity.worker.stopped.connect(self._rest)
        self.add("File", self.path)
        self.add("", self.replace)
        self.add("Memory", self.memory)
        self.add("Scheduler", self.scheduler)
        self.add("", self.button)
        self.add("", self.activity)

    def _start(self) -> None:
        request = self._request()
        if not self.path.value:
            self.path.choose_btn.native.click()
        if not self.path.value:
            raise ValueError(
                "No file is chosen. Give a name that ends in .zarr, .tif, .h5 or .npy."
            )
        options = {
            "overwrite": self.replace.value,
            "memory": self.memory.value.strip() or None,
            "scheduler": self.scheduler.value.strip() or None,
        }
        self.button.enabled = False
        self.activity.start(partial(self._export, request, str(self.path.value), options))

    def _export(
        self, request: Request, path: str, options: dict[str, Any], runner: Runner
    ) -> Iterator[Step]:
        report, started = self.activity.report, time.perf_counter()
        checked_target(path, request.survey.scan.files, overwrite=options["overwrite"])
        job = request.job(runner.part(0, 0))
        yield partial(report.add, job.notes)
        yield partial(report.add, export(job, path, progress=runner.report, **options))
        shape, seconds = " x ".join(map(str, job.shape)), time.perf_counter() - started
        yield partial(report.headline, f"Exported {shape} in {seconds:.1f} s.")

    def _rest(self) -> None:
        self.button.enabled = True
