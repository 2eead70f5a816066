"""The reconstruction widget."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from magicgui import widgets
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from napari_oped.job.model import Job
from napari_oped.job.notes import Note
from napari_oped.job.preparation import Survey
from napari_oped.job.settings import DECLARED, Settings
from napari_oped.job.settings.declaration import GROUPS
from napari_oped.plugin import parts, sources
from napari_oped.plugin.exporting import Exporter
from napari_oped.plugin.form import Form
from napari_oped.plugin.layer_choice import LayerChoice, id_of
from napari_oped.plugin.opening import Opener
from napari_oped.plugin.reconstruction import Reconstruction
from napari_oped.plugin.request import Request, is_in_memory, same_scan
from napari_oped.plugin.results import SWEEPS, Results
from napari_oped.plugin.tools import Tools
from napari_oped.volume.target import check_apart

DIFFERENCES = {
    "direct minus fast": "direct-fast",
    "direct minus fourier": "direct-fourier",
    "fourier minus fast": "fourier-fast",
    "against a reference": "reference",
    "residual": "residual",
    "none": None,
}
_STACKS = {"automatic": None, "All now": False, "As viewed": True}


class ReconstructWidget(parts.Dock):
    """Choose a sinogram layer, press Reconstruct, and get a slice and a difference image."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.viewer, self.form, self.activity = napari_viewer, Form(self), parts.Activity()
        self._survey: Survey | None = None
        self._finished: tuple[Job, Survey] | None = None
        self._layer_id: str | None = None
        self._remembered: dict[str, Settings] = {}
        self._row_is_chosen = False
        # Changes that come together, such as a typed centre and its tick, give one preview.
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.setInterval(15)
        self._pause.timeout.connect(self.activity.report.guarded(self.preview_slice))
        self._make_controls()
        self._lay_out()

        self.sinogram.chosen.connect(self.activity.report.guarded(self._take_layer))
        self.difference.changed.connect(self._show_relevant)
        self.row.changed.connect(self._row_edited)
        for signal in (self.form.changed, self.flats.chosen, self.darks.chosen):
            signal.connect(self._settings_changed)
        self.preview.changed.connect(self._settings_changed)
        self.viewer.layers.events.inserted.connect(self._layer_added)
        self.viewer.layers.events.removed.connect(self._layer_removed)
        self.viewer.dims.events.point.connect(self._slider_moved)
        known = [layer for layer in self.viewer.layers if sources.is_known_sinogram(layer)]
        active = self.viewer.layers.selection.active
        if (
            active is not None
            and sources.may_be_sinogram(active)
            and (active in known or not known)
        ):
            known.append(active)
        if known:
            self.sinogram.choose(known[-1])
        self.activity.report.guarded(self._take_layer)()

    def reconstruct(self) -> None:
        request, against = self.request(fresh=True), DIFFERENCES[self.difference.value]
        run = self._reconstruction(request, self.keep.value, _STACKS[self.stack.value])
        if against == "reference":
            if self.reference.layer is None:
                raise ValueError(
                    "There is no reference layer. Add one, or choose another difference."
                )
            run = replace(run, reference=sources.data_of(self.reference.layer))
        self._pause.stop()
        self.activity.start(replace(run, against=against))

    def preview_slice(self) -> None:
        """Redraw the current slice alone. A stack's other slices follow as they are viewed."""
        self._pause.stop()
        self.activity.start(self._reconstruction(self.request(), keep=False, lazy=True))

    def request(self, *, fresh: bool = False) -> Request:
        if (layer := self.sinogram.layer) is None:
            raise ValueError("There is no sinogram. Press “Open scan”, or try File > Open Sample.")
        scan = sources.scan_of(layer, self.flats.layer, self.darks.layer)
        if (
            self._survey is None
            or not same_scan(self._survey.scan, scan)
            or (fresh and is_in_memory(scan))
        ):
            self._survey = Survey(scan, interactive=True)
        settings = self.form.read()
        for name, frames in (("flats", self.flats), ("darks", self.darks)):
            if frames.layer is not None and getattr(settings, name):
                raise ValueError(f"The {name} are both a layer and a file. Keep only one.")
        return Request(
            layer, self._survey, settings, self.row.value if self._row_is_chosen else None
        )

    def results(self) -> Results | None:
        return None if self.sinogram.layer is None else Results(self.viewer, self.sinogram.layer)

    def finished(self) -> tuple[Any, Job, Survey]:
        """The latest reconstruction's layer, and what it was made from."""
        results = self.results()
        layer = results.latest("reconstruction") if results else None
        if layer is None or self._finished is None:
            raise ValueError("There is no reconstruction yet. Press Reconstruct first.")
        return layer, *self._finished

    def save_settings(self, path: str | Path) -> None:
        settings, report = self.form.read(), self.activity.report
        found = self._finished[0].settings if self._finished else settings
        # The command line guesses neither angles nor nodes, so these guesses are written down.
        if not (settings.angle_range or settings.angle_file or settings.geometry == "nodes"):
            if found.geometry == "nodes" and settings.geometry is None:
                settings = replace(settings, geometry="nodes")
            elif self._finished and self._finished[0].asked.angle_range is None:
                settings = replace(settings, angle_range=found.angle_range)
        if self._survey is not None:
            check_apart(Path(path).absolute(), self._survey.scan.files)
        settings.save(path)
        report.clear()
        report.headline(f"Saved {Path(path).name}.")
        if self.flats.layer is not None or self.darks.layer is not None:
            report.add(
                [Note("Flats and darks in layers are not saved. Give them as files.", "warning")]
            )

    def load_settings(self, path: str | Path) -> None:
        self.form.write(Settings.load(path))
        self.activity.report.clear()
        self.activity.report.headline(f"Loaded {Path(path).name}.")
        self._settings_changed()

    def _reconstruction(self, request: Request, keep: bool, lazy: bool | None) -> Reconstruction:
        def on_result(job: Job, index: int) -> None:
            self._finished = job, request.survey
            self.form.show_found(job.settings)
            self._show_row(job.rows[index], job.source.shape[1])
            self.tools.follow_slider()

        results = Results(self.viewer, request.layer, keep=keep)
        # Limits that the layer suggests hold only for its values as they are.
        rescaled = request.settings.pixel_size or request.settings.signal == "transmission"
        limits = None if rescaled else request.layer.metadata.get("result_contrast")
        return Reconstruction(
            request, results, self.activity.report, on_result, lazy=lazy, limits=limits
        )

    def _make_controls(self) -> None:
        viewer, guarded = self.viewer, self.activity.report.guarded
        self.opener = Opener(viewer, self.activity)
        self.sinogram = LayerChoice(
            viewer, sources.may_be_sinogram, "A sinogram, or a stack of projections."
        )
        self.row = parts.counter(
            0, 10**6, 0, "The detector row that differences and tools work on."
        )
        self.difference = widgets.ComboBox(
            choices=list(DIFFERENCES),
            tooltip="The second layer: one method minus another, the error against a known "
            "image, or the residual: the part of the data that no image explains.",
        )
        self.reference = LayerChoice(viewer, _may_be_reference, "The image to compare with.")
        self.flats, self.darks = (
            LayerChoice(viewer, sources.may_be_sinogram, f"A layer with {what}.", ["none"])
            for what in ("frames of the beam alone", "frames taken with the beam off")
        )
        self.preview = widgets.CheckBox(
            text="Live preview", tooltip="Redraw the current slice whenever a setting changes."
        )
        self.keep = widgets.CheckBox(
            text="Keep both", tooltip="Add new layers, and leave those of the run before."
        )
        self.stack = widgets.ComboBox(
            choices=list(_STACKS),
            tooltip="Compute a stack's slices all at once, or each when you scroll to it. "
            "Automatic does small stacks at once.",
        )
        self.button = parts.button(
            "Reconstruct",
            "Add the reconstruction and its difference layer.",
            guarded(self.reconstruct),
        )
        self.save_button = parts.button(
            "Save settings…",
            "For later, or for the command line's --settings.",
            guarded(self._save),
        )
        self.load_button = parts.button(
            "Load settings…", "From this widget or from the command line.", guarded(self._load)
        )
        self.exporter = Exporter(lambda: self.request(fresh=True))
        self.tools = Tools(self)

    def _lay_out(self) -> None:
        form = self.form
        form.groups["first"].add("Sinogram", self.sinogram, at=0)
        form.groups["first"].add("Row", self.row)
        form.groups["first"].add("Difference", self.difference)
        form.groups["first"].add("Reference", self.reference)
        form.groups["first"].add("", self.preview, self.keep)
        form.groups["corrections"].add("Flats layer", self.flats, at=1)
        form.groups["corrections"].add("Darks layer", self.darks, at=2)
        form.groups["volume"].add("Stack", self.stack)
        form.groups["volume"].add("", self.exporter)
        form.groups["volume"].add("", self.save_button, self.load_button)
        for part in (self.opener, form.groups["first"], self.button.native, self.activity):
            self.column.addWidget(part)
        for group, title in GROUPS.items():
            if group in form.groups and group not in ("first", "volume"):
                labels = [own.label for own in DECLARED.values() if own.group == group]
                self.fold(title, ", ".join(labels), form.groups[group])
        self.fold("Sweeps and zoom", "Choose the centre or m by eye, or enlarge a box.", self.tools)
        self.fold(
            "Export and settings",
            "Rows, binning, export and saved settings.",
            form.groups["volume"],
        )
        self.column.addStretch()

    def _take_layer(self) -> None:
        """Show the chosen layer's own settings: those it had here, or those it states."""
        layer, is_first = self.sinogram.layer, self._layer_id is None
        if layer is not None and id_of(layer) == self._layer_id:
            return
        self.activity.cancel()
        try:
            before = self.form.read()
        except ValueError:
            before = Settings()
        if self._layer_id is not None:
            self._remembered[self._layer_id] = before
        self._layer_id = layer and id_of(layer)
        self._survey = self._finished = None
        self._row_is_chosen = False
        self.flats.choose(None)
        self.darks.choose(None)
        self._pause.stop()
        if layer is None:
            self.form.write(sources.carried_over(before))
        else:
            settings, unusable = sources.settings_for(layer, before, keep_all=is_first)
            self.form.write(self._remembered.get(id_of(layer), settings))
            self.activity.report.clear()
            self.activity.report.add(
                Note(f"The layer's metadata {key!r} is unusable, and was left out.", "warning")
                for key in unusable
            )
            self._take_reference(layer)
        self._show_relevant()

    def _take_reference(self, layer: Any) -> None:
        key = layer.metadata.get("reference")
        for other in filter(_may_be_reference, self.viewer.layers):
            if isinstance(key, str) and key in (
                id_of(other),
                other.metadata.get(sources.RECORD, {}).get("key"),
            ):
                self.reference.choose(other)
                if layer.metadata.get("difference") == "reference":
                    self.difference.value = "against a reference"

    def _layer_added(self, event: Any) -> None:
        if sources.is_known_sinogram(event.value) and self.parent() is not None:
            self.sinogram.choose(event.value)

    def _layer_removed(self, event: Any) -> None:
        self._remembered.pop(id_of(event.value), None)

    def _show_relevant(self, *_: object) -> None:
        layer = self.sinogram.layer
        self.form.groups["first"].show_row(
            self.reference, DIFFERENCES[self.difference.value] == "reference"
        )
        self.form.groups["first"].show_row(
            self.row, layer is not None and layer.ndim == 3 and self._finished is not None
        )

    def _show_row(self, row: int, rows: int) -> None:
        with self.row.changed.blocked():
            self.row.max, self.row.value = rows - 1, row
        self._row_is_chosen = True
        self._show_relevant()

    def _row_edited(self, *_: object) -> None:
        results = self.results()
        if results and self._finished and (layer := results.latest("reconstruction")):
            for sweep in results.all(*SWEEPS.values()):
                sweep.visible = False
            results.slide_to(layer, self._finished[0].slice_at(self.row.value))

    def _slider_moved(self, _event: object) -> None:
        results = self.results()
        if not results or not self._finished or not self._finished[0].source.is_stack:
            return
        layer, job = results.latest("reconstruction"), self._finished[0]
        sweeping = any(sweep.visible for sweep in results.all(*SWEEPS.values()))
        if layer is not None and layer.visible and not sweeping and not results.source.visible:
            index = min(results.slider_index(layer), len(job.rows) - 1)
            if index != job.slice_at(self.row.value):
                self._show_row(job.rows[index], job.source.shape[1])

    def _settings_changed(self, *_: object) -> None:
        if self.preview.value and self.sinogram.layer is not None:
            self._pause.start()

    def _save(self) -> None:
        if path := QFileDialog.getSaveFileName(self, "Save settings", "oped.json", "JSON (*.json)")[
            0
        ]:
            self.save_settings(path)

    def _load(self) -> None:
        if path := QFileDialog.getOpenFileName(
            self, "Load settings", "", "JSON (*.json);;All files (*)"
        )[0]:
            self.load_settings(path)


def _may_be_reference(layer: Any) -> bool:
    return sources.is_image(layer) and sources.role_of(layer) in (
        None,
        "reference",
        "reconstruction",
    )
