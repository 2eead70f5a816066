"""How to cut a job into slabs so that its working set stays within a number of bytes."""

import math
import re
from typing import NamedTuple

from napari_oped.base.machine import available_memory, check_memory, format_bytes
from napari_oped.engine.methods import method_named
from napari_oped.job.model import Job
from napari_oped.job.projections import PIECE_BYTES

# Buffers of the format libraries and of the allocator, for each thread.
_OVERHEAD = 8 * 10**6


class Slabs(NamedTuple):
    """Slabs of `height` slices, `at_once` at a time, each on `threads` threads."""

    height: int
    at_once: int
    threads: int
    bytes: int


def parse_bytes(amount: int | float | str) -> int:
    """A number of bytes, or text like "300MB", "1.5 GB" or "2GiB"."""
    if not isinstance(amount, str):
        amount = f"{amount:.0f}B"
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *(?:([kmgt])(i?)b?|b)", amount.strip().lower())
    if not found or not float(found[1]):
        raise ValueError(f"{amount!r} is not an amount of memory. Give one like 300MB or 2GB.")
    return int(float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " "))


def choose_slabs(job: Job, memory: int | None, cores: int) -> Slabs:
    """The quickest cut that fits in `memory`; by default in half of what is free."""
    count, tallest = len(job.rows), method_named(job.method).BATCH
    # Some corrections read rows beyond a slab, and a tall one wastes less on them.
    tallest = max(tallest, 2 * job.chain.reach // job.settings.binning)
    least = _cut(job, 1, 1, 1)
    if memory is not None and memory < least.bytes:
        raise ValueError(
            f"The memory budget of {format_bytes(memory)} is too small: one slice needs "
            f"{math.ceil(least.bytes / 1e6)} MB. Raise it to at least that, or bin the data."
        )
    check_memory(least.bytes, "Bin the data, or choose a smaller size.")
    limit = available_memory() // 2 if memory is None else min(memory, available_memory())
    options = [
        _cut(job, height, at_once, threads)
        for at_once in range(1, min(cores, count) + 1)
        for threads in {1, cores // at_once}
        for height in {min(h, math.ceil(count / at_once)) for h in (1, 2, 4, 8, 16, tallest)}
    ]

    def speed(option: Slabs) -> float:
        """A slab's fixed costs are about those of two slices; its own threads sometimes wait."""
        return option.at_once * option.threads**0.85 * option.height / (option.height + 2)

    return max((option for option in options if option.bytes <= limit), key=speed, default=least)


def _cut(job: Job, height: int, at_once: int, threads: int) -> Slabs:
    (views, rows, columns), itemsize = job.source.shape, job.dtype.itemsize
    method, chain = method_named(job.method), job.chain
    read = min(height * job.settings.binning + 2 * chain.reach, rows)
    sinogram = views * columns * itemsize
    scratch = int(sinogram * chain.scratch)
    prepared = read * (job.source.row_bytes + sinogram * chain.copies)
    images = 2 * height * job.geometry.size**2 * itemsize
    shared = method.plan_bytes(job.geometry, itemsize) + sum(a.nbytes for a in chain.arrays)
    working = method.working_bytes(job.geometry, min(height, method.BATCH), itemsize, threads)
    computing = height * sinogram + images + working
    slab = max(prepared + threads * scratch, computing, _decoding(job)) + threads * _OVERHEAD
    return Slabs(height, at_once, threads, shared + at_once * slab)


def _decoding(job: Job) -> int:
    """One piece of the input: as stored, decoded, and copied out."""
    views, rows, _ = job.source.chunks
    return 3 * max(views * rows * job.source.shape[2] * job.source.dtype.itemsize, PIECE_BYTES)
