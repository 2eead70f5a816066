"""A whole job to a file: in slabs, within a memory budget, and never half-written."""

import errno
import os
import shutil
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_oped.base.blas import single_threaded_blas
from napari_oped.base.checks import check_count
from napari_oped.base.machine import format_bytes
from napari_oped.base.runner import Progress, Runner, spans
from napari_oped.io.errors import FileError
from napari_oped.io.lazy import FileArray
from napari_oped.job.chain import widened
from napari_oped.job.model import Job
from napari_oped.job.notes import Note
from napari_oped.job.projections import Projections
from napari_oped.volume import cluster, flat_files
from napari_oped.volume.budget import Slabs, choose_slabs, parse_bytes
from napari_oped.volume.description import Description
from napari_oped.volume.ome_zarr import Pyramid
from napari_oped.volume.staging import Staging, fingerprint
from napari_oped.volume.target import checked_target, is_zarr
from napari_oped.volume.tasks import Context, Reduce, Slab, Task, Unpack, outcome, perform
from napari_oped.volume.unpacking import Unpacked, is_decoded_repeatedly


def export(
    job: Job,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    memory: int | str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[Note]:
    """Write every slice of a prepared job, and return notes on what was repaired or resumed.

    Parameters
    ----------
    output
        Ends in .zarr (OME-Zarr), .tif, .h5 or .npy. It appears only once it is complete. An
        interrupted .zarr export resumes when it is asked for again.
    overwrite
        Replace an existing result, or an unfinished export that cannot be resumed.
    memory
        Bytes, or text like "300MB", that the work may take; on a cluster, each task.
    scheduler
        The address of a dask.distributed scheduler. By default the work runs on `workers`
        threads here, one per core.
    progress
        Called with the fraction done. An exception that it raises cancels the export.
    """
    target = checked_target(output, job.files, overwrite=overwrite)
    runner = Runner(progress, None if workers is None else check_count("workers", workers))
    budget = None if memory is None else parse_bytes(memory)
    slabs = choose_slabs(job, budget, 1 if scheduler else runner.workers)
    staging = Staging(target)
    with cluster.connected(scheduler) if scheduler else nullcontext() as client:
        try:
            with staging.held(), single_threaded_blas():
                notes = _Export(job, staging, slabs, client, runner).run(overwrite)
                # Something may have appeared there in the meantime.
                checked_target(target, job.files, overwrite=overwrite)
                staging.commit()
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            fix = "Free some space" if full else "Check the folder"
            again = "again to resume" if staging.root.is_dir() and is_zarr(target) else "again"
            raise FileError(
                target, f"Cannot write it ({error.strerror or error}). {fix}, and export {again}."
            ) from error
    return notes


class _Export:
    def __init__(
        self, job: Job, staging: Staging, slabs: Slabs, client: Any, runner: Runner
    ) -> None:
        self.job, self.staging, self.slabs = job, staging, slabs
        self.client, self.runner = client, runner

    def run(self, overwrite: bool) -> list[Note]:
        output, resumed = self._open(overwrite)
        markers, count = self.staging.run / "done", len(self.job.rows)
        finished = {
            slab: tally
            for slab in _finished_slabs(markers)
            if (tally := outcome(slab, markers)) is not None
        }
        left = sorted(set(range(count)).difference(*(slab.slices for slab in finished)))
        slabs = _slabs_of(left, self.slabs.height)
        context, unpacking = self._input(Context(self.job, output, markers), slabs)
        levels = self._reductions(output)

        # Shares of the progress bar. What an earlier run did is left out, so time left is right.
        stages: list[tuple[Sequence[Task], float]] = [(unpacking, 0.25), (slabs, 1.0)]
        stages += [(tasks, 0.1 / 4**level) for level, tasks in enumerate(levels)]
        stages = [([t for t in tasks if outcome(t, markers) is None], w) for tasks, w in stages]
        total, done = sum(weight for tasks, weight in stages if tasks), 0.0
        for tasks, weight in stages:
            if tasks:
                self._perform(tasks, context, self.runner.part(done, done + weight / total))
                done += weight / total
        self.runner.report(1.0)
        if isinstance(output, Pyramid):
            output.finish()

        found = [*finished.values(), *(outcome(slab, markers) for slab in slabs)]
        notes = self.job.notes_on(sum(filter(None, found), Counter()))
        return [Note(f"Resumed with {count - len(left)} of {count} slices done.")] * resumed + notes

    def _open(self, overwrite: bool) -> tuple[flat_files.FlatFile | Pyramid, bool]:
        """The output, and whether it is that of an earlier run."""
        staging, zarr = self.staging, is_zarr(self.staging.target)
        source = fingerprint(self.job, self.runner) if zarr else ""
        if earlier := staging.resume(self.job, source, overwrite=overwrite):
            self.job = earlier
            return Pyramid(staging.result, Description.of(earlier)), True
        staging.clear()
        about = Description.of(self.job)
        if not zarr:
            self._check_space(about.nbytes)
            return flat_files.create(staging.result, about), False
        pyramid = Pyramid(staging.result, about)
        pyramid.create()
        staging.record(self.job, source)
        return pyramid, False

    def _input(self, context: Context, slabs: Sequence[Slab]) -> tuple[Context, Sequence[Task]]:
        """The input as slabs should read it, and the tasks that must unpack it first."""
        job, reach = self.job, self.job.chain.reach

        def read_by(slices: range) -> range:
            own = job.detector_rows(slice(slices.start, slices.stop))
            return widened(own, reach, job.source.shape[1])

        out_of_reach = self.client is not None and not isinstance(job.source.data, FileArray)
        reads = [read_by(slab.slices) for slab in slabs]
        if not slabs or not (out_of_reach or is_decoded_repeatedly(job.source, reads)):
            return replace(context, job=replace(job, source=replace(job.source, keep=False))), []
        copy = Unpacked(self.staging.run / "input", job.source, read_by(range(len(job.rows))))
        context = replace(context, job=replace(job, source=Projections(copy)), packed=job.source)
        tasks = [Unpack(tile) for tile in copy.tiles]
        if not out_of_reach:
            return context, tasks
        self.runner.part(0, 0).map(lambda task: perform(task, context), tasks)
        return replace(context, packed=None), []

    def _reductions(self, output: flat_files.FlatFile | Pyramid) -> list[Sequence[Task]]:
        if not isinstance(output, Pyramid):
            return []
        step = max(self.slabs.height // 2, 1)
        depths = [shape[0] if len(shape) == 3 else 1 for shape in output.shapes]
        return [
            [Reduce(level, range(depth)[part]) for part in spans(depth, step * 4 ** (level - 1))]
            for level, depth in enumerate(depths)
            if level
        ]

    def _perform(self, tasks: Sequence[Task], context: Context, runner: Runner) -> None:
        if self.client is not None:
            cluster.run_on(self.client, tasks, context, runner)
        elif self.slabs.at_once == 1:
            runner.workers = self.slabs.threads
            for number, task in enumerate(tasks):
                perform(task, context, runner.share(slice(number, number + 1), len(tasks)))
        else:
            runner.workers, threads = self.slabs.at_once, self.slabs.threads
            runner.map(lambda task: perform(task, context, runner.within_task(threads)), tasks)

    def _check_space(self, needed: int) -> None:
        if needed > (free := shutil.disk_usage(self.staging.root).free):
            raise FileError(
                self.staging.target,
                f"It needs {format_bytes(needed)}, and the disk has {format_bytes(free)} free. "
                "Free some space, choose another disk, or bin the data.",
            )


def _finished_slabs(markers: Path) -> list[Slab]:
    return [Slab(range(*map(int, path.name.split("-")[1:]))) for path in markers.glob("slab-*")]


def _slabs_of(slices: Sequence[int], height: int) -> list[Slab]:
    """Rising slice numbers as runs that end at the multiples of `height`."""
    runs: list[range] = []
    for index in slices:
        if runs and runs[-1].stop == index and index % height:
            runs[-1] = range(runs[-1].start, index + 1)
        else:
            runs.append(range(index, index + 1))
    return [Slab(run) for run in runs]
