"""Zarr stores, in format 2 or 3."""

import warnings
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.io.datasets import open_tree
from napari_oped.io.errors import reading
from napari_oped.io.lazy import FileArray, Region, as_slices
from napari_oped.io.tree import Tree, is_group
from napari_oped.scan.model import Scan

METADATA_FILES = ("zarr.json", ".zarray", ".zgroup")


def open_zarr(path: Path, dataset: str | None) -> Scan:
    with reading(path, "Zarr"), warnings.catch_warnings():
        # Zarr warns of each stray file in a store, such as a file manager leaves behind.
        warnings.simplefilter("ignore", UserWarning)
        return open_tree(ZarrTree(path), dataset)


class ZarrArray(FileArray):
    def __init__(self, path: Path, node: Any) -> None:
        super().__init__(node.shape, node.dtype, node.chunks)
        self._path, self._name, self._format = path, node.path, node.metadata.zarr_format

    def read(self, region: Region) -> Array:
        import zarr

        with reading(self._path, "Zarr"):
            node = zarr.open_array(self._path, path=self._name, mode="r", zarr_format=self._format)
            return np.asarray(node[as_slices(region)])


class ZarrTree(Tree):
    def __init__(self, path: Path) -> None:
        import zarr

        super().__init__(path)
        self._root: Any = zarr.open(path, mode="r")

    def get(self, name: str) -> Any:
        if name == "/":
            return self._root
        return self._root.get(name.strip("/")) if is_group(self._root) else None

    def identity(self, node: Any) -> Hashable:
        return node.path

    def lazy(self, name: str) -> FileArray:
        return ZarrArray(self.path, self.get(name))
