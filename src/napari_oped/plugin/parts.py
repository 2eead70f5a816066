"""Pieces of interface that the widgets share."""

import html
import re
from collections.abc import Callable, Iterable
from typing import Any

from magicgui import widgets
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSpinBox,
    QToolButton,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from napari_oped.job.notes import Note
from napari_oped.plugin.worker import Work, Worker, explain

# Readable on napari's dark and light themes alike.
_COLOURS = {"guess": "#4a9fd8", "warning": "#d98a00", "error": "#f0564f"}
_FLAGS_AS_CONTROLS = {
    "pass --overwrite": "tick “Replace an existing result”",
    "Pass --overwrite": "Tick “Replace an existing result”",
    "with --dataset": "under “Dataset”",
}


class Dock(QScrollArea):
    """A scrolling column that stops its work when its dock is closed."""

    def __init__(self) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        # napari would squeeze one dock to a sliver when another opens below it.
        self.setMinimumSize(360, 300)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setWidget(content := QWidget())
        self.column = QVBoxLayout(content)
        self.column.setContentsMargins(6, 4, 6, 4)
        self.column.setSpacing(4)

    def event(self, event: Any) -> bool:
        # napari sends no close event; it only takes the widget's parent away.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            for worker in self.findChildren(Worker):
                worker.cancel()
        return bool(super().event(event))

    def fold(self, title: str, tooltip: str, content: QWidget) -> None:
        section: Any = QCollapsible(title, expandedIcon="▾", collapsedIcon="▸")
        section.setDuration(0)
        section.toggleButton().setToolTip(tooltip)
        section.layout().setContentsMargins(0, 0, 0, 0)
        section.content().layout().setContentsMargins(4, 0, 0, 4)
        section.addWidget(content)
        section.collapse(animate=False)
        # The section fixes its height when it opens, and rows may appear later.
        section.toggled.connect(lambda is_open: section.content().setMaximumHeight(10**4 * is_open))
        self.column.addWidget(section)


class Rows(QWidget):
    """Labelled rows of magicgui or Qt controls."""

    def __init__(self) -> None:
        super().__init__()
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setVerticalSpacing(4)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._rows: dict[int, list[QWidget]] = {}

    def add(self, label: str, *controls: Any, at: int = -1) -> None:
        natives = [native_of(control) for control in controls]
        line = QHBoxLayout(field := QWidget())
        line.setContentsMargins(0, 0, 0, 0)
        for native in natives:
            line.addWidget(native, 0 if isinstance(native, QLabel | QCheckBox | QToolButton) else 1)
            for inner in native.findChildren(QWidget):
                inner.setToolTip(inner.toolTip() or native.toolTip())
            if isinstance(native, QComboBox | QAbstractSpinBox):
                native.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
                native.installEventFilter(self)
                # Or a long layer name, or a large limit, would widen the whole dock.
                native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._rows[id(controls[0])] = parts = [field]
        if not label:
            self._form.insertRow(at, field)
            return
        parts.append(title := title_for(label, controls[0]))
        self._form.insertRow(at, title, field)

    def eventFilter(self, _control: QObject | None, event: Any) -> bool:
        """The wheel scrolls the panel, and leaves alone the controls that pass under it."""
        if event.type() != QEvent.Type.Wheel:
            return False
        event.ignore()
        return True

    def show_row(self, first_control: Any, visible: bool) -> None:
        for part in self._rows[id(first_control)]:
            part.setVisible(visible)


class Report(QLabel):
    """What was used, guessed and measured, or what went wrong."""

    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setToolTip("Guesses are blue, warnings orange and errors red.")
        self._lines: list[str] = []

    def clear(self) -> None:
        self._lines.clear()
        super().clear()

    def plain_text(self) -> str:
        return html.unescape(re.sub("<[^>]+>", "", "\n".join(self._lines)))

    def add(self, notes: Iterable[Note]) -> None:
        for note in notes:
            self._append(note.text, note.level)

    def headline(self, text: str) -> None:
        self._lines.insert(
            sum(line.startswith("<b>") for line in self._lines), f"<b>{_escaped(text)}</b>"
        )
        self.setText("<br>".join(self._lines))

    def error(self, text: str) -> None:
        for flag, control in _FLAGS_AS_CONTROLS.items():
            text = text.replace(flag, control)
        self._append(text, "error", 0)

    def guarded(self, action: Callable[[], object]) -> Callable[..., None]:
        """A slot that runs `action`, and shows its error in place of raising it."""

        def slot(*_: object) -> None:
            try:
                action()
            except Exception as error:
                self.clear()
                self.error(explain(error))

        return slot

    def _append(self, text: str, level: str, place: int | None = None) -> None:
        line = _escaped(text)
        if level in _COLOURS:
            line = f'<span style="color: {_COLOURS[level]}">{line}</span>'
        if line not in self._lines:
            self._lines.insert(len(self._lines) if place is None else place, line)
            self.setText("<br>".join(self._lines))


class Activity(QWidget):
    """A worker with its progress bar, its Cancel button and its report."""

    def __init__(self) -> None:
        super().__init__()
        self.worker, self.report = Worker(self), Report()
        self.bar, self.cancel_button = QProgressBar(), QPushButton("Cancel")
        self.bar.setToolTip("How much of the work is done.")
        self.cancel_button.setToolTip("Stop the work. What is finished is kept.")
        line = QHBoxLayout()
        line.addWidget(self.bar)
        line.addWidget(self.cancel_button)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(line)
        column.addWidget(self.report)
        self.cancel_button.clicked.connect(self.cancel)
        self.worker.progressed.connect(self._show_progress)
        self.worker.failed.connect(self.report.error)
        self.worker.stopped.connect(self._rest)
        self._rest()

    def start(self, work: Work) -> None:
        self.report.clear()
        self.cancel_button.setEnabled(True)
        self._show_progress(0, 0)
        self.worker.start(work)

    def cancel(self, *_: object) -> None:
        if self.worker.busy:
            self.worker.cancel()
            self.report.add([Note("Cancelled.", "warning")])

    def _show_progress(self, fraction: float, seconds: float) -> None:
        self.bar.setValue(round(100 * fraction))
        known = fraction > 0.005 and seconds > 1
        self.bar.setFormat(
            f"%p%, {_duration(seconds / fraction - seconds)} left" if known else "%p%"
        )

    def _rest(self) -> None:
        self.cancel_button.setEnabled(False)
        self.bar.setValue(0)
        self.bar.setFormat("")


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


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def _escaped(text: str) -> str:
    return html.escape(text, quote=False)
