"""The widget's tools for one slice: the centre sweep, the sweep over m, and zoom."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import QTimer

from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner
from napari_oped.engine.spectrum import Spectrum
from napari_oped.job import exploration
from napari_oped.job.exploration import Sweep
from napari_oped.job.model import Job
from napari_oped.job.notes import Note
from napari_oped.job.preparation import Survey
from napari_oped.plugin import parts
from napari_oped.plugin.plot import EnergyPlot
from napari_oped.plugin.request import OneSlice, Request
from napari_oped.plugin.results import SWEEPS, Results
from napari_oped.plugin.sources import RECORD, contrast_of
from napari_oped.plugin.worker import Step

if TYPE_CHECKING:
    from napari_oped.plugin.widget import ReconstructWidget

_NAMES = {"center": "centre", "m": "m"}
Sweeping = Callable[[OneSlice, Runner], tuple[Sweep, Spectrum | None]]


class Tools(parts.Rows):
    def __init__(self, owner: "ReconstructWidget") -> None:
        super().__init__()
        self._owner, self._viewer = owner, owner.viewer
        guarded = owner.activity.report.guarded
        self.step = parts.number(1, 0.01, 1000, 0.25, "Pixels between one centre and the next.")
        self.count = parts.counter(2, 201, 21, "How many centres to try.")
        self.sweep_center = parts.button(
            "Sweep the centre",
            "Reconstruct this slice around the present centre. Scroll to the sharpest one.",
            guarded(self._sweep_center),
        )
        self.sweep_m = parts.button(
            "Sweep m",
            "Reconstruct this slice from smooth to sharp, and suggest an m for its noise.",
            guarded(self._sweep_m),
        )
        self.use = {
            setting: parts.button(
                "", f"Take the {name} that the sweep shows.", guarded(partial(self._take, setting))
            )
            for setting, name in _NAMES.items()
        }
        self.plot = EnergyPlot()
        self.magnification = parts.OptionalCounter(
            "automatic",
            1000,
            "New pixels across each old one. It adds no detail to the detector's.",
        )
        self.draw = parts.button(
            "Draw a box", "Add a Shapes layer, ready for a rectangle.", guarded(self._draw)
        )
        self.zoom = parts.button(
            "Zoom",
            "Evaluate the selected or last rectangle of a Shapes layer on a finer grid.",
            guarded(self._zoom),
        )
        self.add("Step, count", self.step, self.count)
        self.add("", self.sweep_center, self.use["center"])
        self.add("", self.sweep_m, self.use["m"])
        self.add("", self.plot)
        self.add("Magnification", self.magnification)
        self.add("", self.draw, self.zoom)
        self.show_row(self.plot, False)
        self._viewer.dims.events.point.connect(self.follow_slider)
        self._viewer.layers.events.removed.connect(self.follow_slider)
        self.follow_slider()

    def follow_slider(self, _event: object = None) -> None:
        for setting, name in _NAMES.items():
            value = self._viewed(setting)
            self.use[setting].enabled = value is not None
            self.use[setting].text = (
                f"Use this {name}" if value is None else f"Use {name} {value:g}"
            )
        self.plot.viewed = self._viewed("m")
        self.plot.update()

    def _viewed(self, setting: str) -> float | None:
        results = self._owner.results()
        layer = results.latest(SWEEPS[setting]) if results else None
        if not results or layer is None or not layer.visible:
            return None
        return layer.metadata[RECORD]["values"][results.slider_index(layer)]

    def _sweep_center(self) -> None:
        step, count = self.step.value, self.count.value
        self._start(
            lambda one, runner: (
                exploration.center_sweep(one.job, one.sinogram, step, count, runner),
                None,
            )
        )

    def _sweep_m(self) -> None:
        self._start(lambda one, runner: exploration.m_sweep(one.job, one.sinogram, runner))

    def _start(self, sweeping: Sweeping) -> None:
        request = self._owner.request()
        self._owner.activity.start(partial(self._sweep, request, sweeping))

    def _sweep(self, request: Request, sweeping: Sweeping, runner: Runner) -> Iterator[Step]:
        job = request.job(runner.part(0, 0.1))
        one = request.one_slice(job, runner.part(0.1, 0.15))
        sweep, spectrum = sweeping(one, runner.part(0.15, 1))
        limits = contrast_of(sweep.images[sweep.start])

        def show() -> None:
            Results(self._viewer, request.layer).sweep(job, sweep, one.index, limits)
            report, name = self._owner.activity.report, _NAMES[sweep.setting]
            report.headline(f"Scroll through {name} {sweep.values[0]:g} to {sweep.values[-1]:g}.")
            if spectrum is not None:
                report.headline(f"Suggested m: {spectrum.suggested_m}.")
                self.plot.spectrum = spectrum
                self.show_row(self.plot, True)
                QTimer.singleShot(50, self._reveal_plot)
            report.add([*job.notes, *one.notes])
            self._owner.form.show_found(job.settings)
            self.follow_slider()

        yield show

    def _reveal_plot(self) -> None:
        self._owner.ensureWidgetVisible(self.plot, 0, 4)

    def _take(self, setting: str) -> None:
        results, value = self._owner.results(), self._viewed(setting)
        if results is None or value is None:
            raise ValueError("The sweep is hidden. Show its layer, or sweep again.")
        record = results.latest(SWEEPS[setting]).metadata[RECORD]
        if record["settings"]["geometry"] == "nodes":
            raise ValueError("The shape of node data fixes m. The sweep shows its partial sums.")
        self._owner.form.set_value(setting, value)
        self._owner.preview_slice()

    def _draw(self) -> None:
        under, _, _ = self._owner.finished()
        self._viewer.dims.ndisplay = 2
        # Given no shape, napari would first compile for seconds wherever numba is installed.
        boxes = self._viewer.add_shapes(
            [under.extent.data[:, -2:]],
            name="zoom box",
            ndim=2,
            scale=under.scale[-2:],
            units=tuple(map(str, under.units[-2:])),
            face_color="transparent",
            edge_color="yellow",
        )
        boxes.data = []
        boxes.mode = "add_rectangle"

    def _zoom(self) -> None:
        under, job, survey = self._owner.finished()
        results = Results(self._viewer, self._owner.sinogram.layer, keep=self._owner.keep.value)
        index = job.slice_at(self._owner.row.value) if under.ndim == 3 else 0
        lead = under.data_to_world(np.zeros(under.ndim))[:-2]
        corners = np.array([under.world_to_data((*lead, *at))[-2:] for at in self._rectangle()])
        factor = int(self.magnification.value) or None
        work = partial(self._enlarge, results, under, job, survey, index, corners, factor)
        self._owner.activity.start(work)

    def _rectangle(self) -> list[Any]:
        """The (y, x) corners in the viewer, from the selected Shapes layer or else the top one."""
        drawn = [
            layer for layer in self._viewer.layers if isinstance(layer, Shapes) and layer.nshapes
        ]
        if not drawn:
            raise ValueError("There is no rectangle. Press “Draw a box”, and drag over the slice.")
        active = self._viewer.layers.selection.active
        layer = active if active in drawn else drawn[-1]
        shape = layer.data[max(layer.selected_data, default=-1)]
        return [layer.data_to_world(corner)[-2:] for corner in shape]

    def _enlarge(
        self,
        results: Results,
        under: Any,
        job: Job,
        survey: Survey,
        index: int,
        corners: Array,
        factor: int | None,
        runner: Runner,
    ) -> Iterator[Step]:
        started, report = time.perf_counter(), self._owner.activity.report
        sinogram, _ = survey.sinogram(job, index, runner.part(0, 0.1))
        zoom = exploration.zoom(job, sinogram, corners, factor, runner.part(0.1, 1))
        yield partial(results.zoom, job, zoom, index, under)
        seconds = time.perf_counter() - started
        yield partial(report.headline, f"Magnified {zoom.magnification} times in {seconds:.2f} s.")
        yield partial(report.add, [Note("The grid is finer; the detail is still the detector's.")])
