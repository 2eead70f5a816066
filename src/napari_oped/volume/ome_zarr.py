"""OME-Zarr 0.5 results. Each chunk lies in one slice, so no two tasks ever share a file."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_oped.engine.checks import Array
from napari_oped.volume.description import Description

_COARSEST, _WIDEST_CHUNK = 256, 1024
_UNITS = {"m": "meter", "mm": "millimeter", "um": "micrometer", "nm": "nanometer"}


@dataclass(frozen=True)
class Pyramid:
    """Until `finish`, the folder holds bare arrays, and no reader takes it for an image."""

    path: Path
    about: Description

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        shapes = [self.about.shape]
        while len(shapes) < 2 or max(shapes[-1]) > _COARSEST:
            shapes.append(tuple(math.ceil(length / 2) for length in shapes[-1]))
        return shapes

    def create(self) -> None:
        import zarr

        for level, shape in enumerate(self.shapes):
            side = math.ceil(shape[-1] / math.ceil(shape[-1] / _WIDEST_CHUNK))
            zarr.create_array(
                self.path / str(level),
                shape=shape,
                dtype=self.about.dtype,
                chunks=(1, side, side)[-len(shape) :],
                # Reconstructed floats barely compress, and trying would halve the throughput.
                compressors=None,
                dimension_names=list("zyx"[-len(shape) :]),
                overwrite=True,
            )

    def write(self, first: int, images: Array, level: int = 0) -> None:
        if len(self.about.shape) == 2:
            self._array(level)[:] = images[0]
        else:
            self._array(level)[first : first + len(images)] = images

    def reduce(self, level: int, slices: range) -> None:
        """Fill some slices of `level` with the means of the level before."""
        is_stack = len(self.about.shape) == 3
        finer = self._array(level - 1)
        values = finer[2 * slices.start : 2 * slices.stop] if is_stack else finer[:][None]
        for axis in range(3):
            lines = np.moveaxis(values, axis, 0)
            means = lines[::2].copy(order="K")
            paired = means[: len(lines) // 2]
            paired += lines[1::2]
            paired /= 2
            values = np.moveaxis(means, 0, axis)
        self.write(slices.start, values, level)

    def finish(self) -> None:
        import zarr

        # Zarr's own temporary files, where a write was killed.
        for stray in list(self.path.rglob("*.partial")):
            stray.unlink()
        about, count = self.about, len(self.about.shape)
        unit = {"unit": _UNITS[about.unit]} if about.unit else {}
        datasets = [
            {"path": str(level), "coordinateTransformations": self._placement(level)}
            for level in range(len(self.shapes))
        ]
        axes = [{"name": name, "type": "space", **unit} for name in "zyx"[-count:]]
        image = {"name": "reconstruction", "type": "mean", "axes": axes, "datasets": datasets}
        ome = {"version": "0.5", "multiscales": [image]}
        group = zarr.open_group(self.path, mode="a", zarr_format=3)
        group.update_attributes({"ome": ome, "napari_oped": about.record})

    def _placement(self, level: int) -> list[dict[str, Any]]:
        about = self.about
        halvings = [(length - 1).bit_length() for length in about.shape]
        factors = np.array([2 ** min(level, most) for most in halvings])
        origin = (about.first, 0, 0)[-len(factors) :] + (factors - 1) / 2
        return [
            {"type": "scale", "scale": (factors * about.pixel_size).tolist()},
            {"type": "translation", "translation": (origin * about.pixel_size).tolist()},
        ]

    def _array(self, level: int) -> Any:
        import zarr

        array = zarr.open_array(self.path / str(level), mode="r+", zarr_format=3)
        # Looking for blank chunks to leave out takes longer than writing them.
        return array.with_config({"write_empty_chunks": True})
