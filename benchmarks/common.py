"""Timing, memory and tables for the benchmark scripts."""

import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil

from napari_oped import metrics, phantoms
from napari_oped.base.checks import Array

Result = TypeVar("Result")

IMAGES = Path(__file__).parents[1] / "docs" / "images"
HEAD = phantoms.MODIFIED_SHEPP_LOGAN


def scan(views: int, columns: int, shapes: phantoms.Phantom = HEAD) -> tuple[Array, Array]:
    """A float32 sinogram of a half turn, and its angles."""
    angles = np.arange(views) * 180 / views
    return phantoms.detector_sinogram(shapes, angles, columns).astype(np.float32), angles


def disk(size: int, share: float) -> Array:
    axis = np.arange(size) - (size - 1) / 2
    return np.hypot(axis, axis[:, None]) <= share * size / 2


def error(image: Array, truth: Array) -> float:
    """RMSE inside 0.95 of the radius."""
    inside = disk(len(truth), 0.95)
    return metrics.rmse(truth[inside], image[inside])


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def runs(calls: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, Array]:
    """Seconds of each run after a warm-up. The calls take turns, so a drifting machine is fair."""
    times = [[seconds(call) for call in calls.values()] for _ in range(rounds + 1)]
    return dict(zip(calls, np.transpose(times[1:]), strict=True))


def race(calls: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """The medians of `runs`."""
    return {name: float(np.median(times)) for name, times in runs(calls, rounds).items()}


def with_range(values: Array, digits: int) -> str:
    """The median, and in brackets the least and the greatest."""
    return "{1:.{0}f} ({2:.{0}f} to {3:.{0}f})".format(
        digits, np.median(values), np.min(values), np.max(values)
    )


@contextmanager
def resident_memory() -> Iterator[list[float]]:
    """The process's megabytes, sampled every millisecond from the start of the block."""
    process, done = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss / 1e6]

    def watch() -> None:
        while not done.wait(0.001):
            samples.append(process.memory_info().rss / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield samples
    finally:
        done.set()
        watcher.join()


def first_call(
    reconstruct: Callable[[Array, Array], Array], sinogram: Array, angles: Array
) -> tuple[float, float]:
    """Seconds and added megabytes, after a tiny call has done imports and compilation."""
    reconstruct(*scan(60, 63))
    with resident_memory() as megabytes:
        taken = seconds(lambda: reconstruct(sinogram, angles))
    return taken, max(megabytes) - megabytes[0]


def in_new_process(function: Callable[..., Result], *arguments: Any) -> Result:
    """So that no plan or freed memory is left from before."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def heading(*titles: str) -> None:
    print()
    row(*titles)
    print("|---|" + "--:|" * (len(titles) - 1))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def save(figure: Any, name: str) -> None:
    figure.savefig(IMAGES / name, dpi=100)
    print(f"\nSaved docs/images/{name}")
