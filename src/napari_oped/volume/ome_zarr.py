"""OME-Zarr 0.5 results. Each chunk lies in one slice, so no two tasks ever share a file.

The zarr library writes the metadata. A chunk is bare little-endian values, and goes straight to
its file: the library's event loop would take as long as the reconstruction.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_oped.base.checks import Array, working_dtype
from napari_oped.base.disk import flush, overwrite_in_place
from napari_oped.base.runner import spans
from napari_oped.volume.description import RECORD_KEY, Description

_COARSEST, _WIDEST_CHUNK = 256, 1024
_UNITS = {"m": "meter", "mm": "millimeter", "um": "micrometer", "nm": "nanometer"}


def level_shapes(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    shapes = [shape]
    while len(shapes) < 2 or max(shapes[-1]) > _COARSEST:
        shapes.append(tuple(math.ceil(length / 2) for length in shapes[-1]))
    return shapes


@dataclass(frozen=True)
class Pyramid:
    """Until `finish`, the folder holds bare arrays, and no reader takes it for an image."""

    path: Path
    about: Description

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return level_shapes(self.about.shape)

    def create(self) -> None:
        import zarr

        for level, shape in enumerate(self.shapes):
            side = self._chunk(level)
            zarr.create_array(
                self.path / str(level),
                shape=shape,
                dtype=self.about.dtype,
                chunks=(1, side, side)[-len(shape) :],
                # Reconstructed floats barely compress, and trying would halve the throughput.
                compressors=None,
                serializer={"name": "bytes", "configuration": {"endian": "little"}},
                chunk_key_encoding={"name": "default", "separator": "/"},
                zarr_format=3,
                dimension_names=list("zyx"[-len(shape) :]),
                overwrite=True,
            )

    def write(self, first: int, images: Array, level: int = 0) -> None:
        chunk = np.zeros((self._chunk(level),) * 2, self._stored)
        for index, image in enumerate(images, first):
            for file, pixels in self.chunks(level, index):
                chunk[tuple(map(slice, image[pixels].shape))] = image[pixels]
                file.parent.mkdir(parents=True, exist_ok=True)
                overwrite_in_place(file, chunk.data)

    def reduce(self, level: int, slices: range) -> None:
        """Fill some slices of `level` with the means of the level before."""
        depth = self.shapes[level - 1][0] if len(self.about.shape) == 3 else 1
        finer = range(2 * slices.start, min(2 * slices.stop, depth))
        floats = working_dtype(self.about.dtype)
        values = np.array([self._read(level - 1, index) for index in finer], floats)
        for axis in range(3):
            lines = np.moveaxis(values, axis, 0)
            means = lines[::2].copy(order="K")
            paired = means[: len(lines) // 2]
            paired += lines[1::2]
            paired /= 2
            values = np.moveaxis(means, 0, axis)
        if self.about.encoding.is_scaled:
            values = values.round()
        self.write(slices.start, values, level)

    def finish(self, about: Description) -> None:
        import zarr

        count = len(about.shape)
        unit = {"unit": _UNITS[about.unit]} if about.unit else {}
        datasets = [
            {"path": str(level), "coordinateTransformations": self._placement(level)}
            for level in range(len(self.shapes))
        ]
        axes = [{"name": name, "type": "space", **unit} for name in "zyx"[-count:]]
        image = {"name": "reconstruction", "type": "mean", "axes": axes, "datasets": datasets}
        ome = {"version": "0.5", "multiscales": [image]}
        group = zarr.open_group(self.path, mode="a", zarr_format=3)
        group.update_attributes({"ome": ome, RECORD_KEY: about.record})
        flush([self.path / "zarr.json"], self.path)

    def _placement(self, level: int) -> list[dict[str, Any]]:
        about = self.about
        halvings = [(length - 1).bit_length() for length in about.shape]
        factors = np.array([2 ** min(level, most) for most in halvings])
        origin = (about.first, 0, 0)[-len(factors) :] + (factors - 1) / 2
        steps = (about.slice_step, about.pixel_size, about.pixel_size)[-len(factors) :]
        return [
            {"type": "scale", "scale": (factors * steps).tolist()},
            {"type": "translation", "translation": (origin * steps).tolist()},
        ]

    def _chunk(self, level: int) -> int:
        """The side of a chunk."""
        side = self.shapes[level][-1]
        return math.ceil(side / math.ceil(side / _WIDEST_CHUNK))

    def chunks(self, level: int, index: int) -> Iterator[tuple[Path, tuple[slice, slice]]]:
        """The chunks of one slice, and the pixels in each."""
        folder = self.path / str(level) / "c" / (str(index) if len(self.about.shape) == 3 else "")
        parts = list(enumerate(spans(self.shapes[level][-1], self._chunk(level))))
        for (down, rows), (across, columns) in itertools.product(parts, parts):
            yield folder / str(down) / str(across), (rows, columns)

    def _read(self, level: int, index: int) -> Array:
        image, side = np.empty(self.shapes[level][-2:], self.about.dtype), self._chunk(level)
        for file, pixels in self.chunks(level, index):
            chunk = np.frombuffer(file.read_bytes(), self._stored).reshape(side, side)
            image[pixels] = chunk[tuple(map(slice, image[pixels].shape))]
        return image

    @property
    def _stored(self) -> np.dtype[Any]:
        return self.about.dtype.newbyteorder("<")
