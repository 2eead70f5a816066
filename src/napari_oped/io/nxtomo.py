"""The NXtomo application definition."""

from typing import Any

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.io.errors import FileError
from napari_oped.io.lazy import Selected
from napari_oped.io.tree import Tree, attribute, is_array, is_group, join, texts
from napari_oped.scan.model import Scan

_ALIGNMENT, _PROJECTION, _FLAT, _DARK = -1, 0, 1, 2


def find_data(tree: Tree, group: str) -> str | None:
    """The frames, if `group` is an NXtomo entry."""
    members = tree.children(group)
    definition: Any = members.get(join(group, "definition"))
    declared = is_array(definition) and texts(definition[...]) == ["NXtomo"]
    detector = _detector(tree, group)
    if not declared and not (detector and join(detector, "image_key") in tree.children(detector)):
        return None
    for holder in filter(None, (detector, *_groups(tree, group, "data"))):
        if join(holder, "data") in tree.children(holder):
            return join(holder, "data")
    return None


def open_entry(tree: Tree, group: str, name: str) -> Scan:
    frames = tree.data(name)
    detector = _detector(tree, group) or group
    samples, plots = _groups(tree, group, "sample"), _groups(tree, group, "data")
    keys = _image_keys(tree, [detector, *plots], len(frames))
    views = keys == _PROJECTION
    if not views.any():
        raise FileError(
            tree.path, f"image_key marks no frame of {name} as a projection. Choose another scan."
        )
    if aligning := np.count_nonzero(keys == _ALIGNMENT):
        tree.notices.append(f"Skipped {aligning} alignment frame(s).")
    if invalid := np.count_nonzero((keys < _ALIGNMENT) | (keys > _DARK)):
        tree.notices.append(f"Skipped {invalid} frame(s) that image_key marks as invalid.")

    stored = tree.first_array(join(holder, "rotation_angle") for holder in (*samples, *plots))
    if stored is None:
        tree.notices.append(f"{group} has no rotation_angle.")
    pixel = tree.pixel_size(
        [
            *(join(sample, "x_pixel_size") for sample in samples),
            join(detector, "x_magnified_pixel_size"),
            join(detector, "x_pixel_size"),
        ]
    )
    return tree.scan(
        Selected(frames, views),
        pixel,
        angles=tree.angles(stored, int(views.sum()), views) if stored else None,
        flats=Selected(frames, keys == _FLAT) if _FLAT in keys else None,
        darks=Selected(frames, keys == _DARK) if _DARK in keys else None,
        view_axis=0,
    )


def _groups(tree: Tree, parent: str, kind: str) -> list[str]:
    """The subgroups named `kind`, then the others of that NeXus class."""
    usual = join(parent, kind)
    groups = [
        name
        for name, node in tree.children(parent).items()
        if is_group(node) and (name == usual or attribute(node, "NX_class") == f"NX{kind}")
    ]
    return sorted(groups, key=lambda name: name != usual)


def _detector(tree: Tree, entry: str) -> str | None:
    detectors = [
        detector
        for instrument in _groups(tree, entry, "instrument")
        for detector in _groups(tree, instrument, "detector")
    ]
    keyed = [name for name in detectors if join(name, "image_key") in tree.children(name)]
    return next(iter(keyed + detectors), None)


def _image_keys(tree: Tree, holders: list[str], frames: int) -> Array:
    """What each frame is. Only `image_key_control` tells alignment frames from projections."""
    keys = None
    for field in ("image_key", "image_key_control"):
        if name := tree.first_array(join(holder, field) for holder in holders):
            # The cast also turns an unsigned 255 back into -1.
            stored = tree.values(name).astype(np.int64).astype(np.int8)
            if len(stored) != frames:
                raise FileError(
                    tree.path,
                    f"{name} has {len(stored)} entries for {frames} frames. "
                    "The scan may be incomplete: convert or copy it again.",
                )
            keys = stored if keys is None else np.where(stored == _ALIGNMENT, stored, keys)
    if keys is None:
        tree.notices.append("There is no image_key, so every frame is taken as a projection.")
        return np.full(frames, _PROJECTION)
    return keys
