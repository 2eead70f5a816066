"""The widget that projects a picture or a phantom to a sinogram."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from magicgui import widgets

from napari_oped import phantoms
from napari_oped.base.checks import Array, check_finite, check_layout
from napari_oped.base.machine import check_memory
from napari_oped.base.runner import Runner, spans
from napari_oped.engine.nodes import ray_angles, view_angles
from napari_oped.job.notes import Note
from napari_oped.plugin import parts, samples
from napari_oped.plugin.camera import frame
from napari_oped.plugin.layer_choice import LayerChoice, id_of
from napari_oped.plugin.sources import data_of, is_image
from napari_oped.plugin.worker import Step
from napari_oped.scan import simulation

_PHANTOMS = {
    "Modified Shepp-Logan": phantoms.MODIFIED_SHEPP_LOGAN,
    "Shepp-Logan": phantoms.SHEPP_LOGAN,
    "Scattered ellipses": phantoms.scattered(0),
}
_GEOMETRIES = {"Type I nodes": "I", "Type II nodes": "II", "Detector pixels": None}
_LUMINANCE = (0.2126, 0.7152, 0.0722)
_SMALLER = "Choose a smaller picture, size, m or number of views."


@dataclass(frozen=True)
class _Scanner:
    """`kind` is None for a detector. `m` None follows the picture's size."""

    kind: str | None
    m: int | None
    views: int
    turn: float
    photons: int

    def rays(self, size: int) -> tuple[Array, Array]:
        """Angles, and offsets on the unit disk."""
        views = 2 * (self.m or size) + 1 if self.kind else self.views
        check_memory(40.0 * views * (views if self.kind else size), _SMALLER)
        if self.kind is None:
            return np.arange(views) * self.turn / views, (2 * np.arange(size) + 1) / size - 1
        return view_angles(views // 2), np.cos(ray_angles(views, self.kind))

    def metadata(self, size: int) -> dict[str, Any]:
        if self.kind is None:
            return samples.detector_metadata(self.turn, size) | {"overflow": False}
        return {"geometry": "nodes", "kind": self.kind, "m": self.m or size, "size": size}


class SimulateWidget(parts.Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.viewer, self.activity, self._rows = napari_viewer, parts.Activity(), parts.Rows()
        self.picture = LayerChoice(
            napari_viewer,
            is_image,
            "A phantom, or any image layer's current slice.",
            list(_PHANTOMS),
        )
        self.width_in_pixels = parts.counter(1, 10**5, 256, "The phantom's width in pixels.")
        self.corners = widgets.CheckBox(
            text="Keep the corners",
            tooltip="Only a disk is scanned. Tick this to pad the picture until it fits inside.",
        )
        self.sampling = widgets.ComboBox(
            choices=list(_GEOMETRIES), tooltip="The paper's ray positions, or a real detector's."
        )
        self.m = parts.OptionalCounter(
            "the width", 10**5, "There are 2m + 1 views. The paper takes m equal to the width."
        )
        self.views = parts.counter(1, 10**5, 400, "The number of evenly spaced views.")
        self.turn = parts.number(180, 1, 360, 10, "The degrees that the views cover.")
        self.photons = parts.OptionalCounter(
            "no noise", 10**9, "Photons sent along each ray. Fewer give more noise; try 10000."
        )
        self.button = parts.button(
            "Simulate",
            "Add the sinogram, ready to reconstruct.",
            self.activity.report.guarded(self.simulate),
        )
        add = self._rows.add
        add("Object", self.picture)
        add("Size", self.width_in_pixels)
        add("", self.corners)
        add("Rays", self.sampling)
        add("m", self.m)
        add("Views", self.views)
        add("Degrees", self.turn)
        add("Photons", self.photons)
        for part in (self._rows, self.button.native, self.activity):
            self.column.addWidget(part)
        self.column.addStretch()
        self.picture.chosen.connect(self._show_relevant)
        self.sampling.changed.connect(self._show_relevant)
        self._show_relevant()

    def simulate(self) -> None:
        kind, layer = _GEOMETRIES[self.sampling.value], self.picture.layer
        scanner = _Scanner(
            kind,
            int(self.m.value) or None,
            self.views.value,
            self.turn.value,
            int(self.photons.value),
        )
        if layer is None:
            name, size = self.picture.currentText(), self.width_in_pixels.value
            self.activity.start(partial(self._of_phantom, name, size, scanner))
            return
        place = np.round(layer.world_to_data(self.viewer.dims.point)).astype(int)[:-2]
        data = data_of(layer)
        plane = tuple(
            int(np.clip(at, 0, length - 1)) for at, length in zip(place, data.shape, strict=False)
        )
        options = layer.name, id_of(layer), bool(layer.rgb), self.corners.value
        self.activity.start(partial(self._of_picture, data, plane, *options, scanner))

    def _of_phantom(
        self, name: str, size: int, scanner: _Scanner, runner: Runner
    ) -> Iterator[Step]:
        phantom, (angles, offsets) = _PHANTOMS[name], scanner.rays(size)
        fine = 1 if scanner.kind else max(1, min(4, 2048 // size))
        check_memory(40.0 * (fine * size) ** 2, _SMALLER)

        def project(views: slice) -> Array:
            if scanner.kind:
                return phantoms.line_integrals(phantom, angles[views], offsets)
            return phantoms.detector_sinogram(phantom, angles[views], size)

        sinogram = np.concatenate(runner.map(project, spans(len(angles), 32)))
        soft = {"result_contrast": samples.SOFT_TISSUE} if name == "Shepp-Logan" else {}
        truth = phantoms.image(phantom, size, oversample=fine)
        yield from self._layers(name, sinogram, truth, scanner, soft)

    def _of_picture(
        self,
        data: Any,
        plane: tuple[int, ...],
        name: str,
        layer_id: str,
        rgb: bool,
        keep_corners: bool,
        scanner: _Scanner,
        runner: Runner,
    ) -> Iterator[Step]:
        sides = data.shape[len(plane) :][:2]
        check_layout(sides, data.dtype)
        check_memory(100.0 * max(sides) ** 2, _SMALLER)
        picture = np.asarray(data[(*plane, ...)])
        picture = picture[..., :3] @ _LUMINANCE if rgb else picture
        check_finite(picture)
        truth = simulation.on_disk(picture, keep_corners=keep_corners)
        radius, (angles, offsets) = len(truth) / 2, scanner.rays(len(truth))
        sinogram = simulation.project(
            truth, angles, radius * offsets, float(not scanner.kind), runner
        )
        notes = [Note("Colour was turned to grey.", "guess")] * rgb
        if np.count_nonzero(truth) < np.count_nonzero(picture):
            notes.append(
                Note("The corners lie outside the scanned disk, and were cut off.", "warning")
            )
        unchanged = not (rgb or plane) and np.array_equal(truth, picture)
        sinogram = sinogram / radius if scanner.kind else sinogram
        yield from self._layers(name, sinogram, truth, scanner, {}, layer_id if unchanged else None)
        yield partial(self.activity.report.add, notes)

    def _layers(
        self,
        name: str,
        sinogram: Array,
        truth: Array,
        scanner: _Scanner,
        metadata: dict[str, Any],
        reference: str | None = None,
    ) -> Iterator[Step]:
        """`reference` is the id of a layer that holds `truth` already."""
        if scanner.photons:
            sinogram = simulation.with_noise(sinogram, scanner.photons)
        metadata = metadata | scanner.metadata(len(truth)) | {"difference": "reference"}
        layers = samples.sinogram_layers(
            name, sinogram, truth, metadata | {"photons": scanner.photons or None}
        )
        if reference:
            layers[1][1]["metadata"]["reference"] = reference
        for data, options, _ in layers[bool(reference) :]:
            yield partial(self._add, data, options)
        views, rays = sinogram.shape
        yield partial(self.activity.report.headline, f"Simulated {views} views x {rays} rays.")

    def _add(self, data: Array, options: dict[str, Any]) -> None:
        # Layers with and without units do not mix.
        unit = next((str(layer.units[-1]) for layer in self.viewer.layers), "pixel")
        frame(self.viewer, self.viewer.add_image(data, **options, units=(unit, unit)))

    def _show_relevant(self, *_: object) -> None:
        is_phantom, on_nodes = self.picture.layer is None, bool(_GEOMETRIES[self.sampling.value])
        self._rows.show_row(self.width_in_pixels, is_phantom)
        self._rows.show_row(self.corners, not is_phantom)
        self._rows.show_row(self.m, on_nodes)
        self._rows.show_row(self.views, not on_nodes)
        self._rows.show_row(self.turn, not on_nodes)
