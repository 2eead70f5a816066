"""Every choice that shapes a reconstruction, and the file that stores them."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from napari_oped.base.checks import check_choice, check_count, check_number
from napari_oped.engine.geometry import WINDOWS
from napari_oped.engine.methods import METHODS
from napari_oped.engine.nodes import KINDS
from napari_oped.io.errors import FileError, reading
from napari_oped.scan.corrections import STRIPE_METHODS

FORMAT, VERSION = "napari-oped settings", 1

CHOICES: dict[str, tuple[Any, ...]] = {
    "geometry": ("detector", "nodes"),
    "kind": KINDS,
    "method": tuple(METHODS),
    "window": tuple(filter(None, WINDOWS)),
    "view_axis": (0, 1, 2),
    "signal": ("transmission", "attenuation"),
    "stripes": STRIPE_METHODS,
    "overflow": (True, False),
    "unit": ("m", "mm", "um", "nm"),
}
_PATHS = ("angle_file", "flats", "darks")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """None means "from the scan, or else guessed"; for a window or a correction, "off".

    Attributes
    ----------
    geometry
        "detector" for equally spaced pixels, or "nodes" for the paper's sampling.
    kind, m, method, window, size, center, pixel_size, overflow, interpolate_views
        As in `reconstruct`. Size, centre and pixel size are those before binning.
    unit
        Of `pixel_size`: "m", "mm", "um" or "nm".
    angle_range, endpoint
        (start, stop) in degrees for evenly spaced views, and whether the last lies at stop.
    angle_file
        A file with one angle per view.
    view_axis
        The axis of the data that holds the views.
    signal
        "transmission" takes the negative logarithm; "attenuation" is used as it is.
    flats, darks
        Files or folders that replace the scan's own frames.
    open_beam
        The counts with no sample, for transmission that has no flats.
    stripes, stripe_size, paganin
        Algotom's stripe removal and the ratio of its Paganin filter.
    rows
        (start, stop) detector rows, stop excluded.
    binning
        Detector pixels averaged along rows and columns.
    """

    geometry: str | None = None
    kind: str | None = None
    m: int | None = None
    method: str | None = None
    window: str | None = None
    size: int | None = None
    center: float | None = None
    pixel_size: float | None = None
    unit: str | None = None
    overflow: bool | None = None
    interpolate_views: bool = True
    angle_range: tuple[float, float] | None = None
    endpoint: bool = False
    angle_file: str | None = None
    view_axis: int | None = None
    signal: str | None = None
    flats: str | None = None
    darks: str | None = None
    open_beam: float | None = None
    stripes: str | None = None
    stripe_size: int = 21
    paganin: float | None = None
    rows: tuple[int, int] | None = None
    binning: int = 1

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, _checked(field.name, value))
        if self.angle_range and self.angle_file:
            raise ValueError("There is both an angle range and an angle file. Give only one.")

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, "version": VERSION, **asdict(self)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Settings":
        """The inverse of `to_dict`. Names that are left out keep their defaults."""
        values = dict(stored)
        version = values.pop("version", VERSION)
        if values.pop("format", FORMAT) != FORMAT:
            raise ValueError("These are not napari-oped settings. Choose a saved settings file.")
        if check_count("version", version) > VERSION:
            raise ValueError(
                f"The settings have version {version}, and this release reads up to {VERSION}. "
                "Upgrade napari-oped."
            )
        known = [field.name for field in fields(cls)]
        if unknown := [name for name in values if name not in known]:
            raise ValueError(f"Unknown setting {unknown[0]!r}. Choose from {', '.join(known)}.")
        return cls(**values)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file. A file that is there survives a failed write."""
        target = Path(path).expanduser()
        draft = target.with_name(f"{target.name}.{os.getpid()}.partial")
        try:
            draft.write_text(json.dumps(self.to_dict(), indent=2) + "\n", encoding="utf-8")
            draft.replace(target)
        except OSError as error:
            draft.unlink(missing_ok=True)
            raise FileError(
                target, f"Cannot write it ({error.strerror}). Choose another place."
            ) from error

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Settings":
        """Read a file from `save`. Relative paths in it count from its own folder."""
        source = Path(path).expanduser()
        with reading(source, "JSON settings"), source.open("rb") as file:
            stored = json.loads(file.read(2**20))
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise FileError(
                source, "It holds no napari-oped settings. Choose a saved settings file."
            )
        for name in _PATHS:
            if isinstance(stored.get(name), str):
                stored[name] = source.parent / Path(stored[name]).expanduser()
        try:
            return cls.from_dict(stored)
        except ValueError as error:
            raise FileError(source, str(error)) from None


def _checked(name: str, value: Any) -> Any:
    """The value as a plain Python object that JSON can hold."""
    if choices := CHOICES.get(name, (True, False) * (name in ("interpolate_views", "endpoint"))):
        check_choice(name, value, choices)
        return choices[choices.index(value)]
    if name in _PATHS:
        if not isinstance(value, str | os.PathLike):
            raise ValueError(f"{name} must be the path of a file, not a {type(value).__name__}.")
        return str(Path(value).expanduser().absolute())
    if name in ("m", "size", "stripe_size", "binning"):
        return check_count(name, value)
    if name not in ("angle_range", "rows"):
        return check_number(name, value, positive=name != "center")
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise ValueError(f"{name} must be a pair (start, stop), not {value!r}.")
    if name == "rows":
        first = check_count("The first row", value[0], 0)
        return first, check_count("The row to stop before", value[1], first + 1)
    start, stop = (check_number("An end of the angle range", end) for end in value)
    if start == stop:
        raise ValueError(f"The angle range starts and stops at {start:g}. Give one like 0 to 180.")
    return start, stop
