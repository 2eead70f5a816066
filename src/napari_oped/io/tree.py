"""What HDF5 files and Zarr stores share: groups, arrays and attributes, found by path."""

import posixpath
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.io.errors import FileError, check_data
from napari_oped.io.lazy import FileArray
from napari_oped.io.units import PixelSize, length, to_degrees
from napari_oped.scan.model import Scan

join = posixpath.join


def texts(value: Any) -> list[str]:
    """An attribute or field as strings, whether it is stored as bytes, text or an array."""
    items: Any = [] if value is None else np.asarray(value, dtype=object).ravel()
    return [
        (_decode(item) if isinstance(item, bytes) else str(item)).strip("\0 ") for item in items
    ]


def _decode(stored: bytes) -> str:
    try:
        return stored.decode()
    except UnicodeDecodeError:
        return stored.decode("latin-1")


def attribute(node: Any, name: str) -> str:
    """A text attribute, or "" if there is none. A list is joined by colons."""
    return ":".join(texts(node.attrs.get(name)))


def unit_of(node: Any) -> str:
    return attribute(node, "units") or attribute(node, "unit")


def is_array(node: Any) -> bool:
    return hasattr(node, "shape")


def is_group(node: Any) -> bool:
    return hasattr(node, "keys")


class Tree(ABC):
    """An open file or store. It collects the files that are read and the guesses that are made."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = {path: None}
        self.notices: list[str] = []
        self._listings: dict[str, dict[str, Any]] = {}

    @abstractmethod
    def get(self, name: str) -> Any:
        """The group or array at an absolute path, or None. A broken link is an error."""

    @abstractmethod
    def lazy(self, name: str) -> FileArray:
        """The array at `name`, whose files are added to `files`."""

    @abstractmethod
    def identity(self, node: Any) -> Hashable:
        """Equal for all links to one object."""

    def children(self, group: str) -> dict[str, Any]:
        """A group's members by absolute path. A broken link's value is its `FileError`."""
        if group not in self._listings:
            members = self._listings[group] = {}
            for key in sorted(self.get(group).keys()):
                try:
                    members[join(group, key)] = self.get(join(group, key))
                except FileError as error:
                    members[join(group, key)] = error
        return self._listings[group]

    def walk(self, start: str) -> Iterator[tuple[str, Any]]:
        """Everything at and under `start`. Each object comes once, by its shortest path."""
        queue, seen = [(start, self.get(start))], set()
        for name, node in queue:
            identity = self.identity(node) if is_array(node) or is_group(node) else name
            if identity not in seen:
                seen.add(identity)
                yield name, node
                if is_group(node):
                    queue.extend(self.children(name).items())

    def same(self, name: str, other: str) -> bool:
        """Whether `name` leads to the object at `other`. A broken link does not."""
        try:
            node = self.get(name)
        except FileError:
            return False
        return node is not None and self.identity(node) == self.identity(self.get(other))

    def first_array(self, names: Iterable[str]) -> str | None:
        return next((name for name in names if is_array(self.get(name))), None)

    def values(self, name: str) -> Array:
        """A small array's values, as a vector."""
        self.lazy(name)
        return np.ravel(self.get(name)[...])

    def data(self, name: str, *, may_be_rgb: bool = False) -> FileArray:
        """The array at `name`, which must be a sinogram or a stack."""
        node = self.get(name)
        check_data(self.path, node.shape or (), node.dtype, may_be_rgb=may_be_rgb)
        return self.lazy(name)

    def angles(self, name: str, views: int, keep: Array | None = None) -> Array | None:
        """The angles at `name` in degrees. `keep` marks the views among all frames."""
        values = self.values(name)
        if keep is not None and len(values) == len(keep):
            values = values[keep]
        if len(values) != views:
            self.notices.append(
                f"{name} holds {len(values)} angles for {views} views, and was left out."
            )
            return None
        return to_degrees(values, unit_of(self.get(name)), name, self.notices)

    def pixel_size(self, names: Iterable[str]) -> PixelSize:
        """The first usable length among the fields `names`."""
        for name in names:
            if (value := self.number(name)) is None:
                continue
            unit = unit_of(self.get(name))
            # Beamlines also write micrometres with no unit; only a small number can be metres.
            if not unit and value < 0.01:
                self.notices.append(
                    f"The pixel size in {name} has no unit, and was taken as metres."
                )
                unit = "m"
            if (size := length(value, unit))[0] is not None:
                return size
            self.notices.append(f"The pixel size in {name} has no known unit, and was left out.")
        return None, None

    def number(self, name: str) -> float | None:
        """The positive number at `name`, if there is one. It may be stored as text."""
        if not is_array(self.get(name)):
            return None
        try:
            value = float(texts(self.values(name)[:1])[0])
        except (ValueError, IndexError):
            return None
        return value if value > 0 else None

    def scan(self, data: FileArray, pixel: PixelSize, **fields: Any) -> Scan:
        return Scan(
            data,
            pixel_size=pixel[0],
            unit=pixel[1],
            files=tuple(self.files),
            notices=tuple(dict.fromkeys(self.notices)),
            **fields,
        )
