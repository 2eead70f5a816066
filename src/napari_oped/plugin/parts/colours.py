"""Colours for text and curves, with a contrast of at least 4.5 on napari's themes."""

from typing import NamedTuple

from qtpy.QtGui import QPalette
from qtpy.QtWidgets import QWidget


class Colours(NamedTuple):
    blue: str
    orange: str
    green: str
    red: str
    grey: str


ON_DARK = Colours("#6db9ee", "#f0a830", "#55c585", "#ff7b72", "#a8adb7")
ON_LIGHT = Colours("#0b559b", "#8a4500", "#17622f", "#b01810", "#555a62")


def colours_for(widget: QWidget) -> Colours:
    """A theme reaches a widget as a style sheet, which sets the colour of its text."""
    widget.ensurePolished()
    text = widget.palette().color(QPalette.ColorRole.WindowText)
    return ON_DARK if text.lightnessF() > 0.5 else ON_LIGHT
