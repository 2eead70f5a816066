"""What preparation measured in each view, such as the flux and the shifts."""

from qtpy.QtWidgets import QLabel

from napari_oped.job.notes import Curve
from napari_oped.plugin import parts
from napari_oped.plugin.desk import Desk
from napari_oped.plugin.parts.plots import ViewPlot


class Curves(parts.Rows):
    """`plots` has one for each topic that has come up. Those without a curve are hidden."""

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk, self.hint = desk, QLabel()
        self.plots: dict[str, ViewPlot] = {}
        self.hint.setWordWrap(True)
        self.add("", self.hint)
        desk.updated.connect(self._refresh)

    def _refresh(self) -> None:
        job = self._desk.study.prepared if self._desk.study else None
        topics: dict[str, list[Curve]] = {topic: [] for topic in self.plots}
        for curve in job.curves if job else ():
            topics.setdefault(curve.topic, []).append(curve)
        for topic, curves in topics.items():
            if topic not in self.plots:
                self.plots[topic] = ViewPlot(topic)
                self.add("", self.plots[topic], at=len(self.plots))
            self.plots[topic].draw(curves, job.source.shape[0] if job else 1)
            self.show_row(self.plots[topic], bool(curves))
        self.hint.setText(
            "Nothing drifts, shifts or is left out." if job else "Reconstruct, to see these plots."
        )
        self.show_row(self.hint, not any(topics.values()))
