"""The widget's "Open scan"."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QComboBox, QFileDialog

from napari_oped.base.runner import Runner
from napari_oped.io import SeveralDatasets, open_scan
from napari_oped.job.notes import Note
from napari_oped.plugin import parts
from napari_oped.plugin.camera import frame
from napari_oped.plugin.sources import layer_data
from napari_oped.plugin.worker import Step
from napari_oped.scan.model import Scan

_FILTER = (
    "Scans (*.h5 *.hdf5 *.hdf *.nxs *.nx *.tif *.tiff *.mrc *.mrcs *.st *.ali *.npy);;All files (*)"
)


class Opener(parts.Rows):
    def __init__(self, viewer: Any, activity: parts.Activity) -> None:
        super().__init__()
        self._viewer, self._activity, self._path = viewer, activity, ""
        self.file_button = parts.button(
            "Open scan…", "Open an HDF5, NeXus, TIFF, MRC or .npy file.", self._ask_for_file
        )
        self.folder_button = parts.button(
            "Open folder…", "Open a folder of TIFF files, or a Zarr store.", self._ask_for_folder
        )
        self.dataset = QComboBox()
        self.dataset.setToolTip("The file holds several datasets. Choose the projections.")
        self.dataset.setPlaceholderText("Choose one")
        self.dataset.textActivated.connect(self._open_dataset)
        self.add("", self.file_button, self.folder_button)
        self.add("Dataset", self.dataset)
        self.show_row(self.dataset, False)

    def open(self, path: str | Path, dataset: str | None = None) -> None:
        self._path = str(path)
        self.show_row(self.dataset, dataset is not None and self.dataset.count() > 0)
        self._activity.start(partial(self._read, self._path, dataset))

    def _read(self, path: str, dataset: str | None, runner: Runner) -> Iterator[Step]:
        try:
            scan = open_scan(path, dataset=dataset)
        except SeveralDatasets as several:
            yield partial(self._offer, several.candidates)
            raise
        yield partial(self._add_layer, scan, *layer_data(scan)[:2])

    def _offer(self, candidates: list[str]) -> None:
        self.dataset.clear()
        self.dataset.addItems(candidates)
        self.show_row(self.dataset, True)

    def _add_layer(self, scan: Scan, data: Any, options: dict[str, Any]) -> None:
        # In 3-D napari would read the whole scan.
        self._viewer.dims.ndisplay = 2
        # Layers with and without units do not mix.
        if scan.unit and all(str(layer.units[-1]) != "pixel" for layer in self._viewer.layers):
            options["units"] = (scan.unit,) * data.ndim
        frame(self._viewer, self._viewer.add_image(data, **options))
        held = [name for name in ("angles", "flats", "darks") if getattr(scan, name) is not None]
        shape = " x ".join(map(str, scan.data.shape))
        self._activity.report.headline(f"Opened {shape}{', with ' * bool(held)}{', '.join(held)}.")
        self._activity.report.add(Note(text, "guess") for text in scan.notices)

    def _open_dataset(self, dataset: str) -> None:
        self.open(self._path, dataset)

    def _ask_for_file(self, *_: object) -> None:
        if path := QFileDialog.getOpenFileName(self, "Open scan", self._path, _FILTER)[0]:
            self.open(path)

    def _ask_for_folder(self, *_: object) -> None:
        if path := QFileDialog.getExistingDirectory(self, "Open folder", self._path):
            self.open(path)
