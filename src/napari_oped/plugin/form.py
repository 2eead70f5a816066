"""The controls that hold the settings."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple

from magicgui import widgets
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QLabel

from napari_oped.job.settings import DECLARED, Settings
from napari_oped.plugin import parts
from napari_oped.scan import corrections

_AUTO = "automatic"
_ANGLES = ("From the scan, or guess", "Range", "File")


class _Field(NamedTuple):
    get: Callable[[], Any]
    set: Callable[[Any], None]


class Form(QObject):
    """Each setting has a magicgui control of its own name, in one of four groups of rows."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.common, self.geometry_rows = parts.Rows(), parts.Rows()
        self.preparation, self.volume = parts.Rows(), parts.Rows()
        self._fields: dict[str, _Field] = {}
        self._written: dict[str, tuple[Any, Any]] = {}
        self._quiet = True
        self._add_common()
        self._add_geometry()
        self._add_preparation()
        self._add_volume()
        self.write(Settings())

    def read(self) -> Settings:
        values = {name: field.get() for name, field in self._fields.items()}
        # A control shows few decimals. While it is untouched, the exact value stands.
        values |= {
            name: exact for name, (shown, exact) in self._written.items() if values[name] == shown
        }
        return Settings(**values)

    def write(self, settings: Settings) -> None:
        self._quiet = True
        self.angles.value = _ANGLES[1 if settings.angle_range else 2 if settings.angle_file else 0]
        for name, field in self._fields.items():
            field.set(getattr(settings, name))
        self._written = {
            field.name: (self._fields[field.name].get(), getattr(settings, field.name))
            for field in fields(settings)
            if field.name in self._fields
        }
        self._quiet = False
        self._show_relevant()

    def show_found(self, found: Settings) -> None:
        """Put guesses where the user would start from to override them."""
        self._quiet = True
        if self.find_center.value and found.center is not None:
            self.center.value = found.center
        if self.angles.value == _ANGLES[0] and found.angle_range:
            self.first_angle.value, self.last_angle.value = found.angle_range
        self._quiet = False

    def set_value(self, name: str, value: Any) -> None:
        self._quiet = True
        self._fields[name].set(value)
        self._written[name] = self._fields[name].get(), value
        self._quiet = False
        self._changed()

    def _add_common(self) -> None:
        self.kind = self._choice(
            "kind",
            "OPED's two sets of ray positions. For detector data they give nearly the same "
            "image; for node data the shape decides.",
        )
        self.m = self._counter(
            "m",
            _AUTO,
            "Half the degree of the polynomial. Higher is sharper, lower is smoother. "
            "Automatic resolves the detector's pixels; for node data the shape decides.",
        )
        self.method = self._choice(
            "method",
            "fourier is by far the quickest. fast is the paper's algorithm. direct is the exact "
            "polynomial, and the slowest. Automatic is fourier, or fast for node data.",
        )
        self.center = parts.number(
            0, -0.5, 10**6, 0.25, "The column of the rotation axis, from 0 at the first pixel."
        )
        self.find_center = widgets.CheckBox(
            text="Find", value=True, tooltip="Find the rotation axis from the data."
        )
        self.center.changed.connect(self._center_edited)
        self._bind("center", self._center, self._set_center, self.find_center)
        self.common.add("Type", self.kind)
        self.common.add("m", self.m)
        self.common.add("Method", self.method)
        self.common.add("Centre", self.center, self.find_center)

    def _add_geometry(self) -> None:
        self.geometry = self._choice(
            "geometry",
            "Scanners measure equally spaced detector pixels. OPED nodes are the paper's sampling.",
            {_AUTO: None, "Detector pixels": "detector", "OPED nodes": "nodes"},
        )
        self.view_axis = self._choice(
            "view_axis", "Which axis of the data counts the views. scikit-image's sinograms have 1."
        )
        self._add_angles()
        self.size = self._counter(
            "size", _AUTO, "The slice's width in pixels. It crops or pads detector data."
        )
        self.window = self._choice(
            "window", "Calms noise at the cost of sharpness; hann does so most.", none="none"
        )
        self.pixel_size = self._typed(
            "pixel_size", "from the scan", "The detector's pitch. Values are per unit of this."
        )
        self.unit = self._choice("unit", "The unit of the pixel size.", none="no unit")
        self.overflow = self._choice(
            "overflow",
            "Whether the object reaches past the detector's edge. Yes reduces the bright rim.",
            {_AUTO: None, "yes": True, "no": False},
        )
        self.interpolate_views = self._tick(
            "interpolate_views",
            "Interpolate between views",
            "With few views, this trades streaks for a little blur far from the axis.",
        )
        add = self.geometry_rows.add
        add("Rays", self.geometry)
        add("Views on axis", self.view_axis)
        add("Angles", self.angles)
        add("From, to", self.first_angle, self.last_angle)
        add("", self.endpoint)
        add("Angle file", self.angle_file)
        add("Size", self.size)
        add("Window", self.window)
        add("Pixel size", self.pixel_size, self.unit)
        add("Wide object", self.overflow)
        add("", self.interpolate_views)

    def _add_angles(self) -> None:
        self.angles = widgets.ComboBox(
            choices=_ANGLES, tooltip="Where the views' angles come from."
        )
        self.first_angle = parts.number(0, -1e6, 1e6, 1, "The first view's angle, in degrees.")
        self.last_angle = parts.number(180, -1e6, 1e6, 1, "Where the range ends, in degrees.")
        ends = self.first_angle, self.last_angle

        def set_range(value: tuple[float, float] | None) -> None:
            for end, angle in zip(ends, value or (0, 180), strict=True):
                end.value = min(max(angle, end.min), end.max)

        def angle_range() -> tuple[float, ...] | None:
            return tuple(end.value for end in ends) if self.angles.value == _ANGLES[1] else None

        def angle_file() -> str | None:
            if self.angles.value != _ANGLES[2]:
                return None
            if not self.angle_file.value:
                raise ValueError("No angle file is chosen. Choose one, or take another source.")
            return str(self.angle_file.value)

        for end in ends:
            end.native.setSuffix("°")
            end.native.setMinimumWidth(60)
            end.changed.connect(self._range_edited)
        self._bind("angle_range", angle_range, set_range, self.angles)
        self.endpoint = self._tick(
            "endpoint",
            "The end angle is included",
            "Tick this if the last view lies at the end of the range, as in 0°, 1°, … 180°.",
        )
        self.angle_file = self._file("angle_file", "", "A text or .npy file, one angle per view.")
        self._fields["angle_file"] = self._fields["angle_file"]._replace(get=angle_file)

    def _add_preparation(self) -> None:
        self.signal = self._choice(
            "signal",
            "Transmission is detector counts, where air is bright: its negative logarithm is "
            "taken. Attenuation is ready to reconstruct.",
        )
        self.flats = self._file("flats", "from the scan", "Frames of the beam with no sample.")
        self.darks = self._file("darks", "from the scan", "Frames with the beam off.")
        self.open_beam = self._typed(
            "open_beam", _AUTO, "The counts with no sample. Used only where there are no flats."
        )
        self.stripes = self._choice(
            "stripes",
            "Removes the stripes that become rings. normalization is mild, all is strongest.",
            none="keep",
        )
        self.stripe_size = self._counter(
            "stripe_size", None, "Stripes up to half of this many columns wide are removed."
        )
        self.paganin = self._typed(
            "paganin", "off", "Phase retrieval. A larger ratio, such as 100 or 1000, smooths more."
        )
        add = self.preparation.add
        add("Signal", self.signal)
        add("Flats file", self.flats)
        add("Darks file", self.darks)
        add("Open beam", self.open_beam)
        add("Stripes", self.stripes, self.stripe_size)
        add("Paganin ratio", self.paganin)
        if not corrections.available():
            hint = QLabel(corrections.INSTALL_HINT)
            hint.setWordWrap(True)
            add("", hint)
            # They stay enabled, so that loaded settings can be turned off.
            for control in (self.stripes, self.stripe_size, self.paganin):
                control.tooltip = corrections.INSTALL_HINT

    def _add_volume(self) -> None:
        self.rows = parts.text_box("all", "Detector rows as START:STOP, with STOP excluded.")

        def rows() -> tuple[int, int] | None:
            if not (text := self.rows.value.strip()):
                return None
            try:
                start, stop = text.split(":")
                return int(start or 0), int(stop)
            except ValueError:
                raise ValueError(
                    f"The rows {text!r} are no range. Give one like 100:200."
                ) from None

        def set_rows(value: tuple[int, int] | None) -> None:
            self.rows.value = ":".join(map(str, value or ()))

        self._bind("rows", rows, set_rows)
        self.rows.native.editingFinished.connect(self._changed)
        self.binning = self._counter(
            "binning", None, "Averages this many rows and columns: quicker, smaller, less noisy."
        )
        self.volume.add("Rows", self.rows)
        self.volume.add("Binning", self.binning)

    def _choice(
        self, name: str, tooltip: str, options: dict[str, Any] | None = None, none: str = _AUTO
    ) -> widgets.ComboBox:
        kind: Any = DECLARED[name].kind
        values = options or {none: None} | {str(value): value for value in kind.values}
        control = widgets.ComboBox(choices=list(values), tooltip=tooltip)

        def choose(value: Any) -> None:
            control.value = next(label for label, own in values.items() if own == value)

        self._bind(name, lambda: values[control.value], choose, control)
        return control

    def _counter(self, name: str, zero: str | None, tooltip: str) -> Any:
        most = 10**6
        control: Any = (
            parts.optional_counter(zero, most, tooltip)
            if zero
            else parts.counter(1, most, 1, tooltip)
        )

        def count(value: int | None) -> None:
            control.value = min(value or 0, most)

        self._bind(name, lambda: int(control.value) or None, count, control)
        return control

    def _tick(self, name: str, text: str, tooltip: str) -> widgets.CheckBox:
        control = widgets.CheckBox(text=text, tooltip=tooltip)
        self._bind(name, lambda: control.value, lambda on: setattr(control, "value", on), control)
        return control

    def _typed(self, name: str, empty: str, tooltip: str) -> widgets.LineEdit:
        """A number of any magnitude, which a spin box cannot show."""
        control = parts.text_box(empty, tooltip)

        def typed() -> float | None:
            try:
                return float(control.value) if control.value.strip() else None
            except ValueError:
                raise ValueError(
                    f"The {name.replace('_', ' ')} {control.value!r} is not a number. "
                    "Write it like 2.5, or leave it empty."
                ) from None

        self._bind(name, typed, lambda v: setattr(control, "value", "" if v is None else f"{v:g}"))
        control.native.editingFinished.connect(self._changed)
        return control

    def _file(self, name: str, empty: str, tooltip: str) -> widgets.FileEdit:
        control = parts.file_box(empty, tooltip)

        def set_path(value: str | None) -> None:
            control.line_edit.value = value or ""

        self._bind(name, lambda: control.line_edit.value.strip() or None, set_path, control)
        return control

    def _bind(
        self, name: str, get: Callable[[], Any], set: Callable[[Any], None], control: Any = None
    ) -> None:
        self._fields[name] = _Field(get, set)
        if control is not None:
            control.changed.connect(self._changed)

    def _center(self) -> float | None:
        return None if self.find_center.value or self._on_nodes() else self.center.value

    def _set_center(self, value: float | None) -> None:
        self.find_center.value = value is None
        self.center.value = min(max(value or 0, self.center.min), self.center.max)

    def _center_edited(self, *_: object) -> None:
        if not self._quiet:
            self.find_center.value = False
            self._changed()

    def _range_edited(self, *_: object) -> None:
        if not self._quiet:
            self.angles.value = _ANGLES[1]
            self._changed()

    def _on_nodes(self) -> bool:
        return bool(self._fields["geometry"].get() == "nodes")

    def _changed(self, *_: object) -> None:
        if not self._quiet:
            self._show_relevant()
            self.changed.emit()

    def _show_relevant(self) -> None:
        pixels, from_file = not self._on_nodes(), self.angles.value == _ANGLES[2]
        self.common.show_row(self.center, pixels)
        for control in (self.first_angle, self.endpoint):
            self.geometry_rows.show_row(control, not from_file)
        self.geometry_rows.show_row(self.angle_file, from_file)
