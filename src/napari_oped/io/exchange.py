"""The Data Exchange layout, in HDF5 or Zarr."""

import posixpath
import re

from napari_oped.io.errors import check_frames
from napari_oped.io.lazy import FileArray, Reordered
from napari_oped.io.tree import Tree, attribute, is_array, is_group, join
from napari_oped.io.units import PixelSize
from napari_oped.scan.model import Scan

_AT_SAMPLE = (
    "detector/actual_pixel_size_x",
    "detector/x_actual_pixel_size",
    "detection_system/objective/resolution",
)
_AT_DETECTOR = ("detector/pixel_size_x", "detector/x_pixel_size", "detector/pixel_size")
_MAGNIFICATION = ("detection_system/objective/magnification", "objective/magnification")


def find_data(tree: Tree, group: str) -> str | None:
    """The projections, if `group` is an exchange group."""
    members = tree.children(group)
    by_name = re.fullmatch(r"exchange(_?\d+)?", posixpath.basename(group))
    by_content = any(join(group, name) in members for name in ("data_white", "data_dark"))
    data = join(group, "data")
    return (
        data
        if (by_name or by_content) and data in members and not is_group(members[data])
        else None
    )


def open_entry(tree: Tree, group: str, name: str) -> Scan:
    data = tree.data(name)
    theta = tree.first_array([join(group, "theta")])
    order = _stated_order(tree, name)
    if order is None:
        order = list(range(data.ndim))
        if theta and tree.get(theta).size == data.shape[1] != data.shape[0]:
            order[:2] = 1, 0
            tree.notices.append(f"The views are taken to lie on axis 1, whose length fits {theta}.")
    views, *frame = (data.shape[axis] for axis in order)

    if theta:
        angles = tree.angles(theta, views)
    else:
        angles = None
        tree.notices.append(
            "The file has no theta, so the angles must be given. The Data Exchange default is "
            "0 to 180 degrees, both ends included."
        )
    flats = _frames(tree, join(group, "data_white"), order, tuple(frame))
    darks = _frames(tree, join(group, "data_dark"), order, tuple(frame))
    view_axis = order[0]
    if order[1:] != sorted(order[1:]):
        # A Scan has its columns after its rows.
        data, view_axis = Reordered(data, order), 0
    pixel = _pixel_size(tree, join(posixpath.dirname(group), "measurement/instrument"))
    return tree.scan(data, pixel, angles=angles, flats=flats, darks=darks, view_axis=view_axis)


def _stated_order(tree: Tree, name: str) -> list[int] | None:
    """The stored axes of the frames, rows and columns, from an attribute like "y:theta:x"."""
    node = tree.get(name)
    stated = attribute(node, "axes")
    labels = re.findall(r"\w+", stated.lower())
    others = [axis for axis, label in enumerate(labels) if label not in ("y", "x")]
    order = others + [labels.index(label) for label in "yx" if label in labels]
    if len(others) <= 1 and len(order) == len(labels) == node.ndim:
        return order
    if stated:
        tree.notices.append(f"The axes {stated!r} of {name} are not understood, and were ignored.")
    return None


def _frames(tree: Tree, name: str, order: list[int], frame: tuple[int, ...]) -> FileArray | None:
    """Flats or darks with their frames first. `order` is that of the projections."""
    node = tree.get(name)
    if not is_array(node) or not node.size:
        return None
    frames = tree.lazy(name) if node.ndim == 1 else tree.data(name)
    own = _stated_order(tree, name)
    if own is None and frames.ndim == len(order):
        own = order if tuple(frames.shape[axis] for axis in order[1:]) == frame else None
    if own is not None and own != sorted(own):
        frames = Reordered(frames, own)
    check_frames(tree.path, f"frames in {name}", frames.shape, frame)
    return frames


def _pixel_size(tree: Tree, instrument: str) -> PixelSize:
    pixel = tree.pixel_size(join(instrument, name) for name in _AT_SAMPLE)
    if pixel[0] is not None:
        return pixel
    pixel = tree.pixel_size(join(instrument, name) for name in _AT_DETECTOR)
    if pixel[0] is None:
        return pixel
    stated = (tree.number(join(instrument, name)) for name in _MAGNIFICATION)
    magnification = next(filter(None, stated), 1.0)
    tree.notices.append(
        f"The pixel size is the detector's, {pixel[0]:.6g} {pixel[1]}, over a magnification "
        f"taken as {magnification:g}."
    )
    return pixel[0] / magnification, pixel[1]
