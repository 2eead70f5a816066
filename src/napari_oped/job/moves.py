"""The corrections that set a tilted axis upright and move each view back."""

from dataclasses import dataclass, replace

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner, spans
from napari_oped.job.chain import TASK_VALUES
from napari_oped.job.correction import Block, Place, RowCorrection, SlabCorrection
from napari_oped.scan.alignment import resampling

# The two matrices of a turn hold a weight and an index for each tap, and take as much to build.
_TURNING_VALUES_PER_PIXEL = 2 * 2 * resampling.TAPS * 4
# Rows that are turned with one pair of matrices.
_TURNED_ROWS = 8


@dataclass(frozen=True)
class Turn(SlabCorrection):
    """By `degrees`, about the column `pivot` of the middle row of views of this `shape`.

    The pivot is a whole column, so that a small change of the centre leaves the rows as they are.
    """

    degrees: float
    pivot: int
    shape: tuple[int, int, int]
    place = Place.LINE_INTEGRALS + 95

    @property
    def reach(self) -> int:
        _, rows, columns = self.shape
        widest = max(self.pivot, columns - 1 - self.pivot)
        return resampling.turning_reach(self.degrees, rows / 2, widest)

    @property
    def scratch(self) -> float:
        return 1 + _TURNING_VALUES_PER_PIXEL * _TURNED_ROWS / self.shape[0]

    def about(self, column: float) -> "Turn":
        return replace(self, pivot=round(column))

    def crossing(self, column: float) -> float:
        """Where the axis crosses the detector's middle row, from its `column` in turned views."""
        return float(self.pivot + (column - self.pivot) / np.cos(np.radians(self.degrees)))

    def apply(self, block: Block, rows: range, runner: Runner) -> Block:
        views = np.ascontiguousarray(block.values)
        values = np.empty((len(views), len(rows), views.shape[2]), views.dtype)
        pivot = (self.shape[1] - 1) / 2, self.pivot

        def turn(part: slice) -> None:
            matrices = resampling.turning(views, block.rows, rows[part], self.degrees, pivot)
            matrices.apply(views, values[:, part])

        runner.map(turn, spans(len(rows), _TURNED_ROWS))
        return Block(values, rows)


@dataclass(frozen=True, eq=False)
class ShiftAlong(SlabCorrection):
    """Undoes `shifts` towards higher rows. It follows ring removal, unless rows are `binned`."""

    shifts: Array
    binned: bool

    @property
    def place(self) -> int:  # type: ignore[override]
        return Place.LINE_INTEGRALS + 96 if self.binned else Place.SINOGRAM + 80

    @property
    def reach(self) -> int:
        return int(np.ceil(abs(self.shifts).max())) + resampling.TAPS // 2

    def apply(self, block: Block, rows: range, runner: Runner) -> Block:
        views, first = block.values, rows.start - block.rows.start
        values = np.empty((len(views), len(rows), views.shape[2]), views.dtype)
        wanted = range(first, first + len(rows))

        def move(part: slice) -> None:
            values[part] = resampling.moved_along(views[part], self.shifts[part], wanted)

        runner.map(
            move, spans(len(views), min(TASK_VALUES // values[0].size, len(views) // len(rows)))
        )
        return Block(values, rows)


@dataclass(frozen=True, eq=False)
class ShiftAcross(RowCorrection):
    """Undoes `shifts` towards higher columns. Rings are fixed to the detector, so they go first."""

    shifts: Array
    place = Place.SINOGRAM + 90

    def apply(self, block: Block) -> Array:
        return resampling.moved_across(block.values, self.shifts)
