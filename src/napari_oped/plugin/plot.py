"""The plot of energy by degree."""

from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from napari_oped.engine.spectrum import Spectrum

_ENERGY, _NOISE, _SUGGESTED, _AXES = "#4a9fd8", "#d98a00", "#3fae6a", "#8a8f98"
_DECADES = 8


class EnergyPlot(QWidget):
    """Logarithmic in energy. Degree k lies at m = k / 2, so the axis reads in m."""

    def __init__(self) -> None:
        super().__init__()
        self.spectrum: Spectrum | None = None
        self.viewed: float | None = None
        self.setFixedHeight(160)
        self.setToolTip(
            "How much each degree adds to the image, and how much of that is noise. "
            "Degrees near the noise floor add little else."
        )

    def paintEvent(self, _event: Any) -> None:
        if self.spectrum is None:
            return
        energy, noise, suggested = self.spectrum
        # Odd and even degrees differ greatly in a symmetric object, so each point is a pair.
        curves = [np.log10(np.maximum(own[1::2] + own[2::2], 1e-300)) for own in (energy, noise)]
        high = np.ceil(curves[0].max())
        low = max(np.floor(min(np.median(curve) for curve in curves)) - 1, high - _DECADES)
        most = len(curves[0])
        area = QRectF(38, 18, self.width() - 46, self.height() - 38)

        def place(m: float, level: float) -> QPointF:
            share = (np.clip(level, low, high) - low) / max(high - low, 1)
            return QPointF(
                area.left() + m / most * area.width(), area.bottom() - share * area.height()
            )

        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QColor(_AXES))
        painter.drawRect(area)
        painter.drawText(QPointF(0, area.top() + 10), f"1e{high:.0f}")
        painter.drawText(QPointF(0, area.bottom()), f"1e{low:.0f}")
        below = QRectF(area.left(), area.bottom() + 2, area.width(), 18)
        flags = Qt.AlignmentFlag
        painter.drawText(below, flags.AlignLeft, "0")
        painter.drawText(below, flags.AlignHCenter, "m (half the degree)")
        painter.drawText(below, flags.AlignRight, str(most))
        if self.viewed is not None:
            painter.setPen(QPen(QColor(_AXES), 1, Qt.PenStyle.DotLine))
            painter.drawLine(place(self.viewed, low), place(self.viewed, high))

        above, step = QRectF(area.left(), 0, area.width(), 16), most // 400 + 1
        legend = ((_ENERGY, "energy", flags.AlignLeft), (_NOISE, "noise floor", flags.AlignHCenter))
        for curve, (colour, name, side) in zip(curves, legend, strict=True):
            painter.setPen(QColor(colour))
            painter.drawText(above.adjusted(0, 0, -70, 0), side, name)
            painter.drawPolyline(QPolygonF([place(m + 1, curve[m]) for m in range(0, most, step)]))
        painter.setPen(QPen(QColor(_SUGGESTED), 2))
        painter.drawLine(place(suggested, low), place(suggested, high))
        painter.drawText(above, flags.AlignRight, f"suggested {suggested}")
        painter.end()
