"""One press of Reconstruct, or one live preview."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner
from napari_oped.compute.evaluation import evaluate
from napari_oped.job import comparison
from napari_oped.job.model import Job
from napari_oped.job.notes import Note
from napari_oped.plugin.lazy import ViewedVolume
from napari_oped.plugin.parts import Report
from napari_oped.plugin.request import OneSlice, Request
from napari_oped.plugin.results import Limits, Results
from napari_oped.plugin.sources import contrast_of
from napari_oped.plugin.worker import Step
from napari_oped.scan.model import LazyArray
from napari_oped.volume.browse import CACHE_BYTES, Slice

# Views times pixels that the fast method sums in a few seconds. Beyond that, a stack is lazy.
_PATIENCE = 5e9


@dataclass(frozen=True)
class Reconstruction:
    """`against` is a pair of methods, "reference", "residual" or None; `lazy` None decides."""

    request: Request
    results: Results
    report: Report
    on_result: Callable[[Job, int], None]
    against: str | None = None
    reference: LazyArray | None = None
    lazy: bool | None = None
    limits: Limits | None = None

    def __call__(self, runner: Runner) -> Iterator[Step]:
        started = time.perf_counter()
        job = self.request.job(runner.part(0, 0.1))
        yield partial(self.report.add, job.notes)
        if self.reference is not None:
            comparison.check_reference(job, self.reference)
        one = self.request.one_slice(job, runner.part(0.1, 0.15))
        split = 0.6 if self.against else 1.0
        lazy = job.source.is_stack and (_is_large(job) if self.lazy is None else self.lazy)
        volume: Array | None = None
        if job.source.is_stack and not lazy:
            volume, tally = job.compute(slice(None), runner.part(0.15, split))
            image, notes = volume[one.index], job.notes_on(tally)
        else:
            stage = runner.part(0.15, split)
            image = evaluate(one.sinogram[:, None], job.geometry, job.method, stage)[0]
            notes = one.notes
        # A stack's middle slice may be empty.
        shown = image if volume is None else volume[:: len(volume) // 8 + 1]
        limits = self.limits or contrast_of(shown)
        yield partial(self._show, one, image, volume, limits, notes, time.perf_counter() - started)
        if self.against:
            yield self._compare(one, image, self.against, runner.part(split, 1))

    def _show(
        self,
        one: OneSlice,
        image: Array,
        volume: Array | None,
        limits: Limits,
        notes: list[Note],
        seconds: float,
    ) -> None:
        job, what = one.job, "Reconstructed"
        data: Array | ViewedVolume = image if volume is None else volume
        if job.source.is_stack and volume is None:
            data = ViewedVolume(job, self.results.viewer)
            data.keep(one.index, Slice(image, one.tally))
            what = f"Reconstructed row {job.rows[one.index]}"
            notes = [*notes, Note("Other slices are computed as you scroll to them.")]
        beside = self.against == "residual"
        self.results.reconstruction(job, data, one.index, limits, beside_sinogram=beside)
        self.report.headline(f"{what} in {seconds:.2f} s.")
        self.report.add(notes)
        self.on_result(job, one.index)

    def _compare(self, one: OneSlice, image: Array, against: str, runner: Runner) -> Step:
        job, started = one.job, time.perf_counter()
        show: Callable[..., None] = self.results.difference
        if against == "residual":
            found = comparison.residual_of(job, one.sinogram, runner)
            show = partial(
                self.results.residual, measured=(one.sinogram, contrast_of(one.sinogram))
            )
        elif self.reference is not None:
            found = comparison.from_reference(job, one.index, image, self.reference)
        else:
            found = comparison.between_methods(job, one.sinogram, image, against, runner)
        limits, seconds = contrast_of(found.image, symmetric=True), time.perf_counter() - started

        def add() -> None:
            show(job, found, one.index, limits)
            self.report.headline(f"{str(found).removesuffix('.')} ({seconds:.2f}\u00a0s).")

        return add


def _is_large(job: Job) -> bool:
    """Whether the whole stack would take much memory, or more than a few seconds."""
    views, voxels = len(job.geometry.views.angles), math.prod(job.shape)
    per_voxel = {"fourier": 80, "fast": views, "direct": 3 * views}[job.method]
    per_ray = 400 if job.settings.stripes or job.settings.paganin else 40
    rays = len(job.angles) * job.source.shape[2] * len(job.rows) * job.settings.binning
    work = voxels * per_voxel + rays * per_ray
    return len(job.rows) > 1 and (work > _PATIENCE or voxels * job.dtype.itemsize > CACHE_BYTES / 2)
