"""Arrays that read from a file when they are sliced, and views of them."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import DTypeLike

from napari_oped.base.checks import Array

Region = tuple[range, ...]


def as_slices(region: Region) -> tuple[slice, ...]:
    return tuple(slice(span.start, span[-1] + 1, span.step) for span in region)


class FileArray(ABC):
    """An array in a file. It holds no handle, so threads and processes can share it.

    `chunks` is the shape of the block that is decoded whole, or None where any rows can be
    read on their own.
    """

    def __init__(
        self, shape: Sequence[int], dtype: DTypeLike, chunks: Sequence[int] | None = None
    ) -> None:
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self.chunks = None if chunks is None else tuple(map(min, map(int, chunks), self.shape))
        self._token = uuid4().hex

    @abstractmethod
    def read(self, region: Region) -> Array:
        """The values in one ascending, non-empty range per axis, in either byte order."""

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape}, dtype={self.dtype})"

    def __dask_tokenize__(self) -> str:
        # A file that is rewritten and opened again must not be served from Dask's cache.
        return self._token

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype=dtype)

    def __getitem__(self, key: Any) -> Any:
        keys = list(key) if isinstance(key, tuple) else [key]
        at = next((i for i, part in enumerate(keys) if part is Ellipsis), len(keys))
        del keys[at : at + 1]
        if len(keys) > self.ndim:
            raise IndexError(f"{len(keys)} indices are too many for shape {self.shape}.")
        keys[at:at] = [slice(None)] * (self.ndim - len(keys))

        region: list[range] = []
        finish: list[slice | int] = []
        for part, length in zip(keys, self.shape, strict=True):
            if isinstance(part, slice):
                span = range(length)[part]
                direction = slice(None, None, 1 if span.step > 0 else -1)
                region.append(span[direction])
                finish.append(direction)
            else:
                index = range(length)[operator.index(part)]
                region.append(range(index, index + 1))
                finish.append(0)
        values = self.read(tuple(region)) if all(region) else self.allocate(tuple(region))
        return values.astype(self.dtype, copy=False)[tuple(finish)]

    def allocate(self, region: Region) -> Array:
        return np.empty([len(span) for span in region], self.dtype)


class Reordered(FileArray):
    """`source` with its axes in the order `axes`. An axis that is left out has length 1."""

    def __init__(self, source: FileArray, axes: Sequence[int]) -> None:
        chunks = source.chunks and [source.chunks[axis] for axis in axes]
        super().__init__([source.shape[axis] for axis in axes], source.dtype, chunks)
        self._source, self._axes = source, tuple(axes)

    def read(self, region: Region) -> Array:
        spans = dict(zip(self._axes, region, strict=True))
        stored = tuple(spans.get(axis, range(1)) for axis in range(self._source.ndim))
        values = np.moveaxis(self._source.read(stored), self._axes, range(self.ndim))
        return values.reshape(values.shape[: self.ndim])


class Selected(FileArray):
    """The frames of `source` at which the mask `keep` is true."""

    def __init__(self, source: FileArray, keep: Array) -> None:
        super().__init__((keep.sum(), *source.shape[1:]), source.dtype, source.chunks)
        edges = np.flatnonzero(np.diff(keep, prepend=False, append=False)).tolist()
        self._source, self._runs = source, list(map(range, edges[::2], edges[1::2]))

    def read(self, region: Region) -> Array:
        parts = locate(region[0], self._runs)
        if len(parts) == 1:
            return self._source.read((parts[0][1], *region[1:]))
        values = self.allocate(region)
        for _, frames, target in parts:
            values[target] = self._source.read((frames, *region[1:]))
        return values


def locate(wanted: range, runs: Sequence[Sequence[int]]) -> list[tuple[int, Any, slice]]:
    """Find the positions `wanted` in `runs` laid end to end.

    Gives, for each run that holds any: its number, those items, and their place in the result.
    """
    parts, start, done = [], 0, 0
    for number, run in enumerate(runs):
        if done < len(wanted) and wanted[done] < start + len(run):
            items = run[wanted[done] - start : wanted[-1] + 1 - start : wanted.step]
            parts.append((number, items, slice(done, done + len(items))))
            done += len(items)
        start += len(run)
    return parts
