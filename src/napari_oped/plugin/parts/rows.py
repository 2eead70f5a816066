"""A form's labelled rows."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QSizePolicy,
    QToolButton,
    QWidget,
)

from napari_oped.plugin.parts.controls import native_of, title_for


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

    def position_of(self, first_control: Any) -> int:
        row, _ = self._form.getWidgetPosition(self._rows[id(first_control)][0])
        return int(row)

    def eventFilter(self, _control: QObject | None, event: Any) -> bool:
        """The wheel scrolls the panel, and leaves alone the controls that pass under it."""
        if event.type() != QEvent.Type.Wheel:
            return False
        event.ignore()
        return True

    def show_row(self, first_control: Any, visible: bool) -> None:
        for part in self._rows[id(first_control)]:
            part.setVisible(visible)
