"""The pieces of an export. Each reads and writes storage itself, and is safe to run again."""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from napari_oped.base.runner import Runner
from napari_oped.job.correction import Tally
from napari_oped.job.model import Job
from napari_oped.job.projections import Projections
from napari_oped.volume.flat_files import FlatFile
from napari_oped.volume.ome_zarr import Pyramid
from napari_oped.volume.unpacking import Tile, Unpacked, tile_name


@dataclass(frozen=True, eq=False)
class Context:
    """What all tasks share. `packed` is the input, where `job` reads an unpacked copy of it."""

    job: Job
    output: FlatFile | Pyramid
    markers: Path
    packed: Projections | None = None


class Unpack(NamedTuple):
    tile: Tile

    @property
    def name(self) -> str:
        return tile_name(self.tile)

    def run(self, context: Context, runner: Runner) -> Tally:
        assert isinstance(context.job.source.data, Unpacked)
        assert context.packed is not None
        context.job.source.data.store(context.packed, self.tile)
        return Counter()


class Slab(NamedTuple):
    slices: range

    @property
    def name(self) -> str:
        return f"slab-{self.slices.start}-{self.slices.stop}"

    def run(self, context: Context, runner: Runner) -> Tally:
        images, tally = context.job.compute(slice(self.slices.start, self.slices.stop), runner)
        context.output.write(self.slices.start, images)
        return tally


class Reduce(NamedTuple):
    level: int
    slices: range

    @property
    def name(self) -> str:
        return f"level-{self.level}-{self.slices.start}-{self.slices.stop}"

    def run(self, context: Context, runner: Runner) -> Tally:
        assert isinstance(context.output, Pyramid)
        context.output.reduce(self.level, self.slices)
        return Counter()


Task = Unpack | Slab | Reduce


def perform(task: Task, context: Context, runner: Runner | None = None) -> None:
    """Run a task, and only then leave its marker."""
    if not context.markers.is_dir():
        raise ValueError(
            f"{context.markers} cannot be reached. On a cluster, every worker must see the input "
            "and the output under the same paths."
        )
    tally = task.run(context, runner or Runner(workers=1))
    (context.markers / task.name).write_text(json.dumps(tally))


def outcome(task: Task, markers: Path) -> Tally | None:
    """What a finished task counted. None if it has no marker, or a marker that was cut short."""
    try:
        stored = json.loads((markers / task.name).read_bytes())
    except (OSError, ValueError):
        return None
    if isinstance(stored, list):
        # Version 1 counted only these two.
        stored = dict(zip(("bad pixel", "dead column"), stored, strict=True))
    return Counter(stored)
