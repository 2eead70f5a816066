"""OME-Zarr multiscale images."""

import math
from typing import Any

from napari_oped.io.errors import FileError, check_data
from napari_oped.io.lazy import Reordered
from napari_oped.io.tree import Tree, is_array, join
from napari_oped.io.units import length
from napari_oped.scan.model import Scan


def find_data(tree: Tree, group: str) -> str | None:
    """The finest level, if `group` is a multiscale image."""
    image = _multiscale(tree, group)
    return join(group, image["datasets"][0]["path"]) if image else None


def open_entry(tree: Tree, group: str, name: str) -> Scan:
    image, node = _multiscale(tree, group), tree.get(name)
    if not is_array(node):
        raise FileError(tree.path, f"Its finest level, {name}, is missing. Copy the store again.")
    stated = [axis if isinstance(axis, dict) else {"name": axis} for axis in image.get("axes", ())]
    axes = list(range(node.ndim))
    # Time and channel axes of length 1 come before the three that matter.
    while len(axes) > 3 and (spare := [axis for axis in axes[:-2] if node.shape[axis] == 1]):
        axes.remove(spare[0])
    if len(axes) == 3 and node.shape[axes[0]] == 1:
        del axes[0]
    check_data(tree.path, [node.shape[axis] for axis in axes], node.dtype)
    if len(stated) == node.ndim and stated[axes[0]].get("type") == "channel":
        raise FileError(tree.path, "It is a multi-channel image. Save one channel on its own.")

    width = math.prod(
        step["scale"][-1]
        for holder in (image["datasets"][0], image)
        for step in holder.get("coordinateTransformations") or ()
        if "scale" in step
    )
    unit = stated[-1].get("unit") if stated else None
    if len(image["datasets"]) > 1:
        tree.notices.append(f"Read {name}, the finest of {len(image['datasets'])} levels.")
    return tree.scan(Reordered(tree.lazy(name), axes), length(width, unit or ""))


def _multiscale(tree: Tree, group: str) -> dict[str, Any]:
    attributes = tree.get(group).attrs
    nested = attributes.get("ome")
    images = (nested if isinstance(nested, dict) else attributes).get("multiscales")
    return images[0] if isinstance(images, list) and images else {}
