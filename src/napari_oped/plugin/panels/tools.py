"""The section of sweeps and zoom."""

from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_oped.plugin.desk import Desk
from napari_oped.plugin.panels.sweeps import Sweeps
from napari_oped.plugin.panels.zoom import Zooming


class Tools(QWidget):
    """Its panels' controls are attributes here too, for scripts."""

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.sweeps, self.zooming = sweeps, zooming = Sweeps(desk), Zooming(desk)
        self.step, self.count, self.plot = sweeps.step, sweeps.count, sweeps.plot
        self.sweep, self.use = sweeps.sweep, sweeps.use
        self.sweep_center, self.sweep_m = sweeps.sweep["center"], sweeps.sweep["m"]
        self.magnification, self.zoom, self.draw = zooming.magnification, zooming.zoom, zooming.draw
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(sweeps)
        column.addWidget(zooming)
