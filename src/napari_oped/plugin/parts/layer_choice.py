"""A list of a viewer's layers that keeps up with them."""

from collections.abc import Callable, Sequence
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox


class LayerChoice(QComboBox):
    """The `fixed` entries, then the layers that are `wanted`.

    Entries hold a layer's id, since names change and napari's plugin proxy hides identity.
    `chosen` follows every change, and `picked` those that the user makes.
    """

    chosen = Signal()
    picked = Signal()

    def __init__(
        self, viewer: Any, wanted: Callable[[Any], bool], tooltip: str, fixed: Sequence[str] = ()
    ) -> None:
        super().__init__()
        self._viewer, self._wanted, self._fixed = viewer, wanted, fixed
        self.setToolTip(tooltip)
        self.refresh()
        self.currentIndexChanged.connect(self.chosen)
        self.activated.connect(self.picked)
        for name in ("inserted", "removed", "renamed"):
            getattr(viewer.layers.events, name).connect(self.refresh)

    @property
    def layer(self) -> Any:
        """The chosen layer, or None."""
        return layer_with_id(self._viewer, self.currentData())

    def choose(self, layer: Any) -> None:
        """As the user would."""
        self.select(layer)
        self.picked.emit()

    def select(self, layer: Any) -> None:
        self.refresh()
        self.setCurrentIndex(max(self.findData(None if layer is None else id_of(layer)), 0))

    def refresh(self, _event: object = None) -> None:
        before, fixed = self.currentData(), self.currentIndex()
        self.blockSignals(True)
        self.clear()
        self.addItems(self._fixed)
        for layer in filter(self._wanted, self._viewer.layers):
            self.addItem(layer.name, id_of(layer))
        self.setCurrentIndex(max(fixed if before is None else self.findData(before), 0))
        self.blockSignals(False)
        if self.currentData() != before:
            self.chosen.emit()


def id_of(layer: Any) -> str:
    return str(layer.unique_id)


def layer_with_id(viewer: Any, wanted: str | None) -> Any:
    return next((layer for layer in viewer.layers if id_of(layer) == wanted), None)
