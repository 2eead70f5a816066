"""Adds a sinogram's result layers to the viewer, or updates those of the run before."""

from typing import Any

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.job.comparison import Difference
from napari_oped.job.exploration import Sweep, Zoom
from napari_oped.job.model import Job
from napari_oped.plugin.camera import frame
from napari_oped.plugin.layer_choice import id_of
from napari_oped.plugin.sources import RECORD, role_of
from napari_oped.volume.description import Description

Limits = tuple[float, float]

SWEEPS = {"center": "centre sweep", "m": "m sweep"}
_DERIVED = ("difference", "residual", "sinogram", "zoom", *SWEEPS.values())
_DIVERGING = "coolwarm"


class Results:
    """The layers that came from `source`. With `keep`, new ones leave the earlier in place."""

    def __init__(self, viewer: Any, source: Any, *, keep: bool = False) -> None:
        self.viewer, self.source, self.keep = viewer, source, keep

    def all(self, *roles: str) -> list[Any]:
        return [
            layer
            for layer in self.viewer.layers
            if role_of(layer) in roles and layer.metadata[RECORD]["source"] == id_of(self.source)
        ]

    def latest(self, role: str) -> Any:
        return max(self.all(role), key=lambda layer: layer.metadata[RECORD]["run"], default=None)

    def slider_index(self, layer: Any) -> int:
        """The slice of a 3-D layer that the slider is nearest to."""
        place = layer.world_to_data(self.viewer.dims.point)[0]
        return int(np.clip(round(place), 0, layer.data.shape[0] - 1))

    def slide_to(self, layer: Any, index: int) -> None:
        if layer.ndim == 3:
            place = layer.data_to_world((index, 0, 0))[0]
            self.viewer.dims.set_point(self.viewer.dims.ndim - 3, place)

    def reconstruction(
        self, job: Job, data: Any, index: int, limits: Limits, *, beside_sinogram: bool
    ) -> Any:
        # They show the run before, and would cover or contradict this one.
        for layer in self.all(*_DERIVED):
            layer.visible = False
        before = self.latest("reconstruction")
        before = None if before is None else before.extent.world[:, -2:]
        pitch = self._pitch(job)
        # Beside the sinogram, the slice leaves room for the residual that lies over it.
        left = self._sinogram_width(job) * 1.03 if beside_sinogram else 0.0
        place = (Description.of(job).first * pitch, 0.0, left)[-len(job.shape) :]
        layer = self._put("reconstruction", job, data, limits, scale=pitch, translate=place)
        self.source.visible = beside_sinogram and not job.source.is_stack
        self.slide_to(layer, index)
        if before is None or not np.allclose(before, layer.extent.world[:, -2:], rtol=0.05, atol=0):
            frame(self.viewer, layer)
        return layer

    def difference(self, job: Job, found: Difference, index: int, limits: Limits) -> None:
        """To the right of the reconstruction, so that both are seen."""
        is_first, pitch = self.keep or self.latest("difference") is None, self._pitch(job)
        layer = self._put(
            "difference",
            job,
            found.image,
            limits,
            scale=pitch,
            translate=(0.0, 1.03 * job.shape[-1] * pitch),
            details={"difference": found.name, "slice": index, **found.figures},
            title=f"{found.name}{self._of_row(job, index)}",
            colormap=_DIVERGING,
        )
        if is_first:
            frame(self.viewer, layer, self.latest("reconstruction"))

    def residual(
        self,
        job: Job,
        found: Difference,
        index: int,
        limits: Limits,
        measured: tuple[Array, Limits],
    ) -> None:
        """Over the sinogram. A stack shows projections, so its sinogram gets a layer of its own."""
        image, binning, row = found.image, job.settings.binning, self._of_row(job, index)
        if job.source.is_stack:
            scale, translate = np.full(2, self._pitch(job)), np.zeros(2)
            title = f"sinogram{row}"
            self._put("sinogram", job, *measured, scale=scale, translate=translate, title=title)
            turned = {}
        else:
            stretch = np.array([1, binning])[:: -1 if job.source.view_axis else 1]
            image = image.T if job.source.view_axis else image
            scale = self.source.scale * stretch
            translate = self.source.translate + self.source.scale * (stretch - 1) / 2
            turned = {name: getattr(self.source, name) for name in ("rotate", "shear")}
            turned["affine"] = self.source.affine.affine_matrix
        layer = self._put(
            "residual",
            job,
            image,
            limits,
            scale=scale,
            translate=translate,
            details={"slice": index, **found.figures},
            title=f"residual{row}",
            colormap=_DIVERGING,
            opacity=0.8,
        )
        for name, value in turned.items():
            setattr(layer, name, value)
        frame(self.viewer, layer, self.latest("reconstruction"))

    def sweep(self, job: Job, sweep: Sweep, index: int, limits: Limits) -> None:
        for layer in self.all(*_DERIVED):
            layer.visible = False
        self.source.visible = False
        under = self.latest("reconstruction")
        layer = self._put(
            SWEEPS[sweep.setting],
            job,
            sweep.images,
            limits,
            scale=self._pitch(job),
            translate=np.zeros(3) if under is None else (0.0, *under.translate[-2:]),
            details={"values": sweep.values, "slice": index},
        )
        self.slide_to(layer, sweep.start)
        if under is None:
            frame(self.viewer, layer)

    def zoom(self, job: Job, zoom: Zoom, index: int, under: Any) -> None:
        """Exactly over slice `index` of the reconstruction `under`."""
        data, step = zoom.image, np.full(2, 1 / zoom.magnification)
        corner = np.array(zoom.corner, float)
        if under.ndim == 3:
            data, step, corner = data[None], np.append(1, step), np.append(index, corner)
        offset = under.rotate @ (under.scale * corner)
        layer = self._put(
            "zoom",
            job,
            data,
            under.contrast_limits,
            scale=under.scale * step,
            translate=under.translate + offset,
            details={"magnification": zoom.magnification, "corner": zoom.corner, "slice": index},
            title=f"zoom x{zoom.magnification}",
            colormap=under.colormap.name,
        )
        layer.rotate, layer.affine = under.rotate, under.affine.affine_matrix

    def _put(
        self,
        role: str,
        job: Job,
        data: Any,
        limits: Limits,
        *,
        scale: Any,
        translate: Any,
        details: dict[str, Any] | None = None,
        title: str | None = None,
        **style: Any,
    ) -> Any:
        latest, ndim = self.latest(role), len(data.shape)
        name = f"{self.source.name.removesuffix(' sinogram')} {title or role}"
        record = Description.of(job).record | (details or {})
        record |= {"role": role, "source": id_of(self.source), "name": name}
        record |= {
            "limits": tuple(limits),
            "run": 1 + latest.metadata[RECORD]["run"] if latest else 1,
        }
        placing = {"scale": np.broadcast_to(scale, ndim), "translate": translate}
        if latest is not None and not self.keep and latest.ndim != ndim:
            self.viewer.layers.remove(latest)
            latest = None
        if latest is None or self.keep:
            return self.viewer.add_image(
                data,
                name=name,
                metadata={RECORD: record},
                contrast_limits=limits,
                rgb=False,
                multiscale=False,
                # Layers with and without units do not mix.
                units=(str(self.source.units[-1]),) * ndim,
                **placing,
                **style,
            )
        before = latest.metadata[RECORD]
        latest.metadata[RECORD] = record
        latest.data = data
        for key, value in placing.items():
            if not np.array_equal(getattr(latest, key), value):
                setattr(latest, key, value)
        # A name or a contrast that the user chose stays, while it still suits.
        if latest.name.startswith(before["name"]) and before["name"] != name:
            latest.name = name
        alike = np.allclose(before["limits"], limits, rtol=0, atol=0.5 * np.ptp(limits))
        if not alike or np.allclose(latest.contrast_limits, before["limits"], atol=0):
            low, high = limits
            latest.contrast_limits_range = (1.5 * low - high / 2, 1.5 * high - low / 2)
            latest.contrast_limits = limits
        latest.visible = True
        return latest

    def _pitch(self, job: Job) -> float:
        """The width of a result's pixel in the viewer."""
        if job.settings.geometry == "nodes":
            return abs(float(self.source.scale[-1]))
        return job.pixel_size

    def _sinogram_width(self, job: Job) -> float:
        if job.source.is_stack:
            return job.geometry.rays.columns * self._pitch(job)
        return float(self.source.extent.world[1, -1])

    def _of_row(self, job: Job, index: int) -> str:
        return f", row {job.rows[index]}" * job.source.is_stack
