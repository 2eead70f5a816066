"""Single controls, each with its tooltip."""

from collections.abc import Callable
from typing import Any

from magicgui import widgets
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QAbstractSpinBox, QLabel, QSpinBox, QToolButton


class _OptionalSpinBox(QSpinBox):
    """Its lowest value stands for "unset". Steps from there start at `in_use`."""

    in_use: int | None = None

    def stepBy(self, steps: int) -> None:
        if self.value() == self.minimum() and self.in_use is not None:
            self.setValue(self.in_use + steps)
        else:
            super().stepBy(steps)

    def stepEnabled(self) -> Any:
        flags = QAbstractSpinBox.StepEnabledFlag
        return flags.StepUpEnabled | flags.StepDownEnabled

    def validate(self, text: str | None, position: int) -> Any:
        if self._means_unset(text):
            return QValidator.State.Acceptable, text, position
        return super().validate(text, position)

    def valueFromText(self, text: str | None) -> int:
        return self.minimum() if self._means_unset(text) else super().valueFromText(text)

    def _means_unset(self, text: str | None) -> bool:
        return self.specialValueText().startswith((text or "").strip().lower())


class OptionalCounter:
    """A whole number, or the word `unset`, which an empty box or the `reset` button brings back."""

    def __init__(self, unset: str, most: int, tooltip: str, least: int = 1) -> None:
        self.native, self.reset = _OptionalSpinBox(), QToolButton()
        self.native.setRange(least - 1, most)
        self.native.setValue(least - 1)
        self.native.setSpecialValueText(unset)
        self.native.setKeyboardTracking(False)
        self.native.setToolTip(tooltip)
        # napari's padding would leave no room for the word in a shared row.
        self.native.setStyleSheet("QSpinBox { padding: 1px 0px; }")
        self.changed = self.native.valueChanged
        self.reset.setText("↺")
        self.reset.setToolTip(f"Back to {unset}.")
        self.reset.clicked.connect(lambda: setattr(self, "count", None))

    @property
    def value(self) -> int:
        return self.native.value()

    @value.setter
    def value(self, value: int) -> None:
        self.native.setValue(int(value))

    @property
    def count(self) -> int | None:
        return None if self.value == self.native.minimum() else self.value

    @count.setter
    def count(self, count: int | None) -> None:
        self.value = self.native.minimum() if count is None else count


def native_of(control: Any) -> Any:
    return getattr(control, "native", control)


def title_for(label: str, control: Any) -> QLabel:
    title, native = QLabel(label), native_of(control)
    title.setToolTip(native.toolTip())
    title.setBuddy(native)
    native.setAccessibleName(label)
    return title


def set_quietly(control: Any, value: float) -> None:
    """Show a number, within the control's limits, as if nobody had typed it."""
    with control.changed.blocked():
        control.value = min(max(value, control.min), control.max)


def button(text: str, tooltip: str, slot: Callable[..., None]) -> widgets.PushButton:
    made = widgets.PushButton(text=text, tooltip=tooltip)
    made.native.clicked.connect(slot)
    return made


def counter(least: int, most: int, value: int, tooltip: str) -> widgets.SpinBox:
    made = widgets.SpinBox(value=value, min=least, max=most, step=1, tooltip=tooltip)
    made.native.setKeyboardTracking(False)
    return made


def number(
    value: float, least: float, most: float, step: float, tooltip: str
) -> widgets.FloatSpinBox:
    made = widgets.FloatSpinBox(value=value, min=least, max=most, step=step, tooltip=tooltip)
    made.native.setDecimals(2)
    made.native.setKeyboardTracking(False)
    return made


def text_box(empty: str, tooltip: str) -> widgets.LineEdit:
    made = widgets.LineEdit(tooltip=tooltip)
    made.native.setPlaceholderText(empty)
    return made


def file_box(empty: str, tooltip: str, **options: Any) -> widgets.FileEdit:
    made = widgets.FileEdit(nullable=True, tooltip=tooltip, **options)
    made.line_edit.native.setPlaceholderText(empty)
    made.choose_btn.text = "…"
    return made
