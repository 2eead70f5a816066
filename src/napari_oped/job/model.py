"""A scan with every setting resolved, ready to give any of its slices."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from napari_oped.base.checks import Array, check_finite, working_dtype
from napari_oped.base.machine import check_memory
from napari_oped.base.runner import Progress, Runner, spans
from napari_oped.compute.evaluation import SMALLER, evaluate
from napari_oped.engine.geometry import Geometry, detector_geometry, node_geometry
from napari_oped.engine.methods import method_named
from napari_oped.job.conversion import Conversion
from napari_oped.job.projections import Projections
from napari_oped.job.settings import Settings
from napari_oped.scan.repair import Repairs

_SLAB_BYTES = 200 * 10**6


class Note(NamedTuple):
    """A sentence for the user: a fact that was used, a guess, or a warning."""

    text: str
    level: Literal["fact", "guess", "warning"] = "fact"


@dataclass(frozen=True, eq=False)
class Job:
    """What `prepare` returns.

    `settings` has every guess filled in, `asked` is what was passed, and `notes` tells the user
    about both. Slices are numbered from 0, after the row range and binning.
    """

    asked: Settings
    settings: Settings
    notes: tuple[Note, ...]
    angles: Array
    source: Projections
    conversion: Conversion
    files: tuple[Path, ...]

    @cached_property
    def geometry(self) -> Geometry:
        chosen, (views, _, columns) = self.settings, self.source.shape
        if chosen.geometry == "nodes":
            return node_geometry((views, columns), chosen.size, chosen.window)
        return detector_geometry(
            columns // chosen.binning,
            self.angles,
            kind=chosen.kind or "I",
            m=chosen.m,
            size=chosen.size and max(chosen.size // chosen.binning, 1),
            center=None if chosen.center is None else (chosen.center + 0.5) / chosen.binning - 0.5,
            pixel_size=self.pixel_size,
            window=chosen.window,
            overflow=bool(chosen.overflow),
            interpolate_views=chosen.interpolate_views,
        )

    @property
    def method(self) -> str:
        return str(self.settings.method)

    @property
    def pixel_size(self) -> float:
        """Of the result, in `settings.unit`."""
        return (self.settings.pixel_size or 1.0) * self.settings.binning

    @property
    def rows(self) -> range:
        """The first detector row of each slice."""
        start, stop = self.settings.rows or (0, self.source.shape[1])
        return range(start, max(stop - self.settings.binning, start) + 1, self.settings.binning)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the whole result: (size, size) for a sinogram, (slices, size, size) for a stack."""
        return (len(self.rows),) * self.source.is_stack + (self.geometry.size,) * 2

    @property
    def dtype(self) -> np.dtype[Any]:
        return working_dtype(self.source.dtype)

    def reconstruct(self, slices: slice | None = None, progress: Progress | None = None) -> Array:
        """The whole result, or a run of its slices as (slices, size, size)."""
        result, _ = self.compute(slices or slice(None), Runner(progress))
        return result.reshape(self.shape) if slices is None else result

    def compute(self, slices: slice, runner: Runner) -> tuple[Array, Repairs]:
        """(slices, size, size), and what was repaired on the way."""
        wanted, size = self._run_of(slices), self.geometry.size
        check_memory(len(wanted) * size**2 * self.dtype.itemsize, SMALLER)
        fitting = _SLAB_BYTES // (4 * self.source.row_bytes * self.settings.binning)
        batch = method_named(self.method).BATCH
        result, repairs = np.zeros((len(wanted), size, size), self.dtype), Repairs()
        for part in spans(len(wanted), batch * max(fitting // batch, 1)):
            stage, own = runner.share(part, len(wanted)), wanted[part]
            stack, found = self.line_integrals(slice(own.start, own.stop), stage.part(0, 0.3))
            evaluate(stack, self.geometry, self.method, stage.part(0.3, 1), out=result[part])
            repairs += found
        return result, repairs

    def line_integrals(self, slices: slice, runner: Runner) -> tuple[Array, Repairs]:
        """(views, slices, columns) for a run of slices, and what was repaired."""
        rows = self.detector_rows(slices)
        if self.settings.geometry == "nodes":
            samples = self.source.read(slice(rows.start, rows.stop), runner)
            check_finite(samples)
            return samples, Repairs()
        return self.conversion.line_integrals(self.source, rows, self.settings.binning, runner)

    def detector_rows(self, slices: slice) -> range:
        wanted, (_, stop) = self._run_of(slices), self.settings.rows or (0, self.source.shape[1])
        return range(self.rows[wanted[0]], min(self.rows[wanted[-1]] + self.rows.step, stop))

    def slice_at(self, row: int) -> int:
        """The slice nearest to a detector row."""
        return min(max((row - self.rows.start) // self.rows.step, 0), len(self.rows) - 1)

    def varied(self, **settings: Any) -> "Job":
        """This job with other settings, of those that leave its line integrals as they are."""
        return replace(self, settings=replace(self.settings, **settings))

    def _run_of(self, slices: slice) -> range:
        wanted = range(len(self.rows))[slices]
        if not wanted or wanted.step != 1:
            raise ValueError(f"Ask for consecutive slices among the {len(self.rows)} there are.")
        return wanted


def repair_notes(repairs: Repairs) -> list[Note]:
    counts = {"bad pixel": repairs.pixels, "dead column": repairs.columns}
    found = [f"{count:,} {name}{'s' * (count > 1)}" for name, count in counts.items() if count]
    return [Note(f"Repaired {' and '.join(found)} from their neighbours.", "warning")] * bool(found)
