"""The frame of a widget: a column that scrolls, over an activity that stays in sight."""

from typing import Any

from qtpy.QtCore import QEvent, Signal
from qtpy.QtWidgets import QScrollArea, QSizePolicy, QVBoxLayout, QWidget
from superqt import QCollapsible

from napari_oped.plugin.parts.activity import Activity
from napari_oped.plugin.parts.gl_context import guard_canvas
from napari_oped.plugin.worker import Worker

_MARGIN = 6
# Of the dock's height, the activity keeps this much however long the column grows.
_ACTIVITY_SHARE = 0.25


class Dock(QScrollArea):
    """The report takes the room under the column, so its text never moves a control."""

    docked = Signal(bool)

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer, self.activity = viewer, Activity()
        self.activity.setParent(self)
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        # napari would squeeze one dock to a sliver when another opens below it.
        self.setMinimumSize(410, 300)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.column = QVBoxLayout(content := QWidget())
        self.column.setContentsMargins(_MARGIN, 2, _MARGIN, 2)
        self.column.setSpacing(3)
        self.setWidget(content)

    def event(self, event: Any) -> bool:
        handled = bool(super().event(event))
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            self._share_height()
        elif event.type() == QEvent.Type.Show:
            guard_canvas(self, self.viewer)
        elif event.type() == QEvent.Type.ParentChange:
            # napari sends no close event; it only takes the widget's parent away.
            self.docked.emit(self.parent() is not None)
            if self.parent() is None:
                for worker in self.findChildren(Worker):
                    worker.cancel()
        return handled

    def fold(self, title: str, tooltip: str, content: QWidget) -> None:
        section: Any = QCollapsible(title, expandedIcon="▾", collapsedIcon="▸")
        section.setDuration(0)
        section.toggleButton().setToolTip(tooltip)
        section.toggleButton().setStyleSheet(
            "text-align: left; border: none; padding: 1px 4px; min-height: 16px;"
        )
        section.layout().setContentsMargins(0, 0, 0, 0)
        section.layout().setSpacing(0)
        section.content().layout().setContentsMargins(4, 4, 0, 4)
        section.addWidget(content)
        section.collapse(animate=False)
        # The section fixes its height when it opens, and rows may appear later.
        section.toggled.connect(lambda is_open: section.content().setMaximumHeight(10**4 * is_open))
        self.column.addWidget(section)

    def _share_height(self) -> None:
        content: Any = self.widget()
        viewport: Any = self.viewport()
        wanted = max(content.heightForWidth(viewport.width()), content.sizeHint().height())
        wanted += 2 * self.frameWidth()
        below = max(self.height() - wanted, round(_ACTIVITY_SHARE * self.height()))
        if below != self.viewportMargins().bottom():
            self.setViewportMargins(0, 0, 0, below)
        area = viewport.geometry()
        self.activity.setGeometry(
            area.left() + _MARGIN, area.bottom() + 2, area.width() - 2 * _MARGIN, below - 2
        )
