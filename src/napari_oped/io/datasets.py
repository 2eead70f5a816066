"""Which dataset of an HDF5 file or Zarr store is the scan, and which layout it is in."""

import posixpath
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from napari_oped.io import exchange, nxdata, nxtomo, ome
from napari_oped.io.errors import FileError, SeveralDatasets
from napari_oped.io.tree import Tree, is_array, is_group
from napari_oped.scan.model import Scan

_LAYOUTS = (nxtomo, exchange, ome)


def open_tree(tree: Tree, dataset: str | None) -> Scan:
    name = posixpath.normpath("/" + (dataset or "").strip("/"))
    node = tree.get(name)
    if node is None:
        known = ", ".join(_candidates(tree, "/")) or "none"
        raise FileError(
            tree.path, f"It has no dataset {name}. Give --dataset one that it holds: {known}."
        )
    start = name
    if is_group(node):
        shapes = _candidates(tree, start)
        if len(shapes) > 1:
            raise SeveralDatasets(tree.path, shapes)
        if not shapes:
            raise _nothing_found(tree, start)
        (name,) = shapes
    # Entries may share their frames, so the one that the path lies in is tried first.
    entries = sorted(_entries(tree, "/"), key=lambda entry: not name.startswith(f"{entry[1]}/"))
    for layout, group, data in entries:
        if data == name or (tree.get(name) is not None and tree.same(data, name)):
            scan: Scan = layout.open_entry(tree, group, data)
            return scan
    return nxdata.open_array(tree, name)


def _entries(tree: Tree, start: str) -> Iterator[tuple[ModuleType, str, str]]:
    """The layout, group and data of each entry under `start`."""
    for group, node in tree.walk(start):
        for layout in _LAYOUTS if is_group(node) else ():
            if data := layout.find_data(tree, group):
                yield layout, group, data
                break


def _candidates(tree: Tree, start: str) -> dict[str, tuple[int, ...]]:
    """The shapes of the entries' data, or else of the NXdata signals, or else of all images.

    A broken link might be the scan, so it counts, with an empty shape.
    """
    nodes = dict(tree.walk(start))

    def member(name: str) -> Any:
        try:
            return tree.get(name)
        except FileError as error:
            return error

    def distinct_images(names: list[str | None]) -> list[str]:
        found: list[str] = []
        for name in filter(None, names):
            node = member(name)
            if isinstance(node, FileError) or (
                _is_image(node) and not any(tree.same(other, name) for other in found)
            ):
                found.append(name)
        return found

    names = (
        [data for _, _, data in _entries(tree, start)]
        or distinct_images(
            [nxdata.find_signal(tree, name) for name in nodes if is_group(nodes[name])]
        )
        or [name for name, node in nodes.items() if _is_image(node) or isinstance(node, FileError)]
    )
    return {name: getattr(member(name), "shape", ()) for name in names}


def _is_image(node: Any) -> bool:
    """Whether `node` could be a scan. A column or row of angles could not."""
    if not is_array(node) or node.dtype.kind not in "biuf" or node.ndim not in (2, 3):
        return False
    return sum(size > 1 for size in node.shape) >= 2


def _nothing_found(tree: Tree, start: str) -> FileError:
    arrays = [(name, node) for name, node in tree.walk(start) if is_array(node)]
    name, node = max(arrays, key=lambda item: item[1].size or 0, default=(None, None))
    largest = f" (the largest is {name}, shape {node.shape})" if node is not None else ""
    return FileError(
        tree.path,
        f"There is no 2-D or 3-D array of real numbers under {start}{largest}. "
        "Choose a file with a sinogram or a stack of projections.",
    )
