"""For node data, whose shape fixes the type and m: the same object, measured at others."""

from functools import partial

from magicgui import widgets
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QLabel

from napari_oped.engine.nodes import KINDS
from napari_oped.plugin import parts, samples, sources
from napari_oped.plugin.desk import Desk
from napari_oped.plugin.reconstruction import Reconstruction
from napari_oped.plugin.simulating import Picture, Scanner, Simulation


class NodePanel(QObject):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._desk, self._rows = desk, desk.form.groups["first"]
        fixed = "The shape of node data fixes Type and m. To try others, simulate the object again."
        self.kind = widgets.ComboBox(choices=KINDS, tooltip=fixed)
        self.m = parts.counter(1, 10**5, 1, fixed)
        self.button = parts.button(
            "Simulate",
            "Measure the same object at this type and m, and reconstruct it.",
            desk.report.guarded(self._simulate),
        )
        self._in_use: tuple[str, int] | None = None
        at = self._rows.position_of(desk.form.m) + 1
        self._rows.add(
            "Or try", self.kind, parts.title_for("m", self.m), self.m, self.button, at=at
        )
        self.hint = QLabel("The data's shape fixes Type and m.")
        self._rows.add("", self.hint, at=at)
        desk.updated.connect(self._refresh)

    def _refresh(self) -> None:
        form = self._desk.form
        is_shown = self._desk.study is not None and form.on_nodes
        self._rows.show_row(self.hint, is_shown)
        self._rows.show_row(self.kind, is_shown)
        in_use = form.fields["kind"].read(), form.fields["m"].read()
        if is_shown and all(in_use) and in_use != self._in_use:
            self._in_use = in_use
            self.kind.value = next(kind for kind in KINDS if kind != in_use[0])
            parts.set_quietly(self.m, in_use[1])

    def _simulate(self) -> None:
        desk, layer = self._desk, self._desk.chosen().layer
        scanner = Scanner(self.kind.value, self.m.value, photons=layer.metadata.get("photons") or 0)
        ending = f", type {scanner.kind}, m {scanner.m}"
        simulation = Simulation(desk.viewer, desk.report, scanner, ending, self._reconstruct)
        phantom, size = layer.metadata.get("phantom"), layer.metadata.get("size")
        if phantom in samples.PHANTOMS and size:
            desk.activity.start(partial(simulation.of_phantom, phantom, size))
            return
        source = sources.reference_of(layer, desk.viewer.layers)
        source = desk.latest("reconstruction") if source is None else source
        if source is None:
            raise ValueError("The object is not known. Press Reconstruct, and its slice is used.")
        desk.activity.start(partial(simulation.of_picture, Picture.of(desk.viewer, source), False))

    def _reconstruct(self) -> None:
        self._desk.activity.start(Reconstruction(self._desk))
