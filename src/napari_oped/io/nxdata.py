"""Any array in a file or store, with the angles that an NXdata group or a neighbour gives it."""

import posixpath
import re

import numpy as np

from napari_oped.io.tree import Tree, attribute, is_array, is_group, join, unit_of
from napari_oped.io.units import PixelSize, degrees_per, length
from napari_oped.scan.model import Scan

_ANGLE_NAME = re.compile(r"angle|theta|tilt|omega|(?<![a-z])(phi|rot)", re.IGNORECASE)
_NEIGHBOURS = ("theta", "angles", "angle", "rotation_angle", "tilt_angles")


def find_signal(tree: Tree, group: str) -> str | None:
    """The array that `group` plots, if it is an NXdata group."""
    node, members = tree.get(group), tree.children(group)
    if signal := attribute(node, "signal"):
        return join(group, signal) if join(group, signal) in members else None
    if attribute(node, "NX_class") != "NXdata":
        return None
    marked = (
        name
        for name, item in members.items()
        if is_array(item) and attribute(item, "signal") == "1"
    )
    return next(marked, join(group, "data") if join(group, "data") in members else None)


def open_array(tree: Tree, name: str) -> Scan:
    axes = _axes(tree, name)
    data = tree.data(name, may_be_rgb=not axes)
    stored, view_axis = _find_angles(tree, axes) or _guess_angles(tree, name) or (None, None)
    if stored is None or view_axis is None:
        return tree.scan(data, (None, None))
    angles = tree.angles(stored, data.shape[view_axis])
    columns = max(axis for axis in range(data.ndim) if axis != view_axis)
    pixel = _spacing(tree, [field for field, axis in axes.items() if axis == columns])
    return tree.scan(data, pixel, angles=angles, view_axis=view_axis)


def _axes(tree: Tree, name: str) -> dict[str, int]:
    """The coordinates that NXdata groups give the array, each with the axis that it runs along."""
    axes, signal = {}, tree.get(name)
    for group, node in tree.walk("/"):
        plotted = find_signal(tree, group) if is_group(node) else None
        if plotted is None or not tree.same(plotted, name):
            continue
        # Older files put `axes` on the signal, or number each coordinate from 1.
        listed = attribute(node, "axes") or attribute(signal, "axes")
        labels = [label.strip("[]'\" ") for label in re.split(r"[:,]", listed)]
        for field, member in tree.children(group).items():
            label = posixpath.basename(field)
            if (index := attribute(node, f"{label}_indices")).isdigit():
                axes[field] = int(index)
            elif label in labels:
                axes[field] = labels.index(label)
            elif is_array(member) and (number := attribute(member, "axis")).isdigit():
                fits = [axis for axis, size in enumerate(signal.shape) if size == member.size]
                axes[field] = fits[0] if len(fits) == 1 else int(number) - 1
    return {
        field: axis
        for field, axis in axes.items()
        if is_array(tree.get(field)) and 0 <= axis < signal.ndim
    }


def _find_angles(tree: Tree, axes: dict[str, int]) -> tuple[str, int] | None:
    by_unit = [field for field in axes if degrees_per(unit_of(tree.get(field)))]
    by_name = [field for field in axes if _ANGLE_NAME.search(posixpath.basename(field))]
    fields = [field for field in by_unit if field in by_name] or by_unit or by_name
    if len(fields) > 1:
        tree.notices.append(
            f"Of the angles {', '.join(fields)}, the first is taken as the rotation."
        )
    return (fields[0], axes[fields[0]]) if fields else None


def _guess_angles(tree: Tree, name: str) -> tuple[str, int] | None:
    shape = tree.get(name).shape
    for field in (join(posixpath.dirname(name), label) for label in _NEIGHBOURS):
        node = tree.get(field)
        if is_array(node) and node.ndim == 1 and node.size in shape:
            axis = shape.index(node.size)
            tree.notices.append(f"Took {field} as the angles, and axis {axis} as the views.")
            return field, axis
    return None


def _spacing(tree: Tree, fields: list[str]) -> PixelSize:
    """The pixel size from the first evenly spaced coordinate that is a length."""
    for field in fields:
        node = tree.get(field)
        if node.dtype.kind in "iuf" and node.size > 1:
            steps = np.diff(tree.values(field).astype(np.float64))
            pixel = length(abs(steps.mean()), unit_of(node))
            if pixel[0] is not None and np.allclose(steps, steps.mean(), rtol=1e-2, atol=0):
                return pixel
    return None, None
