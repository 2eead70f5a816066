"""The three ways to evaluate an expansion, behind one interface."""

from typing import Protocol

import numpy as np

from napari_oped.base.checks import Array, check_choice
from napari_oped.base.runner import Runner
from napari_oped.engine import direct, fast
from napari_oped.engine.fourier import method as fourier
from napari_oped.engine.geometry import Geometry


class Method(Protocol):
    """A module that evaluates (views, slices, columns) stacks of up to `BATCH` slices."""

    BATCH: int

    def image(self, stack: Array, geometry: Geometry, out: Array, runner: Runner) -> None:
        """Fill the contiguous, zeroed (slices, size, size) array `out`."""

    def at_points(
        self, stack: Array, geometry: Geometry, x: Array, y: Array, dtype: np.dtype, runner: Runner
    ) -> Array:
        """(slices, points) values at points within `reach`."""

    def reach(self, geometry: Geometry) -> float:
        """The radius of the method's disk."""

    def plan_bytes(self, geometry: Geometry, itemsize: int) -> int:
        """An upper estimate of the memory for what all batches share."""

    def working_bytes(self, geometry: Geometry, slices: int, itemsize: int, workers: int) -> int:
        """An upper estimate of the memory for one batch, without its plan, input and output."""


METHODS: dict[str, Method] = {"fourier": fourier, "fast": fast, "direct": direct}
DETECTOR_DEFAULT, NODE_DEFAULT = "fourier", "fast"


def method_named(name: str) -> Method:
    check_choice("method", name, tuple(METHODS))
    return METHODS[name]
