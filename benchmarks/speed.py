"""Speed as ratios to peers: medians of five runs, with their range.

Name the parts to run, or none for all of them.
"""

import argparse
import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import peers
from common import (
    HEAD,
    first_call,
    heading,
    in_new_process,
    resident_memory,
    row,
    runs,
    scan,
    with_range,
)
from fft_floor import ffts_of

from napari_oped import phantoms, reconstruct, reconstruct_nodes
from napari_oped.engine import plans

STACK = 32
GOLDEN_ANGLE = 90 * (np.sqrt(5) - 1)


def nodes() -> None:
    samples = phantoms.node_sinogram(phantoms.SHEPP_LOGAN, 512)
    times = runs(
        {
            "`iradon`, 1025 x 512": partial(peers.iradon, *scan(1025, 512)),
            "`fast`": partial(reconstruct_nodes, samples.astype(np.float32), size=512),
            "`direct`, float64": partial(reconstruct_nodes, samples, method="direct", size=512),
        }
    )
    heading("Nodes, m = 512, 512 x 512 pixels", "Time (s)", "Speed against `iradon`")
    for name, taken in times.items():
        row(name, with_range(taken, 2), with_range(times["`iradon`, 1025 x 512"] / taken, 1))


def against_algotom(views: int, columns: int) -> None:
    sinogram, angles = scan(views, columns)
    stack = sinogram[:, None] * np.linspace(1, 2, STACK, dtype=np.float32)[:, None]
    alone, together = (partial(reconstruct, data, angles) for data in (sinogram, stack))
    times = runs(
        {
            "FBP": partial(peers.algotom, "fbp", sinogram, angles),
            "DFI": partial(peers.algotom, "dfi", sinogram, angles),
            "alone": alone,
            "alone, FFTs": ffts_of(alone),
            "together": together,
            "together, FFTs": ffts_of(together),
        }
    )
    peer = np.minimum(times["FBP"], times["DFI"])
    heading(
        f"{views} x {columns}", "Time (ms)", "FFTs alone (ms)", "Speed against the quicker peer"
    )
    for name in ("FBP", "DFI"):
        row(f"Algotom {name}", with_range(1000 * times[name], 0), "", "")
    for title, name, slices in (
        ("One slice, planned", "alone", 1),
        (f"Per slice in a stack of {STACK}", "together", STACK),
    ):
        taken, floor = times[name] / slices, times[f"{name}, FFTs"] / slices
        speed = with_range(peer / taken, 0)
        row(title, with_range(1000 * taken, 1), with_range(1000 * floor, 1), speed)


def changes() -> None:
    call = partial(reconstruct, *scan(1500, 1000))
    # No value comes twice, so none finds its own plans.
    steps = itertools.count(1)

    def unplanned() -> None:
        for cache in (plans.GRID_PLANS, plans.RAY_PLANS, plans.SCRATCH):
            cache.clear()
        call()

    def another_window() -> None:
        plans.RAY_PLANS.clear()
        call(window="hann")

    times = runs(
        {
            "First call, with its plan": unplanned,
            "Another centre": lambda: call(center=499.5 + next(steps) / 4),
            "Another m": lambda: call(m=900 - next(steps)),
            "Another window": another_window,
        }
    )
    heading("One slice of 1500 x 1000", "Time (ms)")
    for name, taken in times.items():
        row(name, with_range(1000 * taken, 0))


def many_views() -> None:
    steps = np.arange(20_000)
    orders = {"Evenly spaced": steps * 180 / len(steps), "Golden angle": steps * GOLDEN_ANGLE}
    scans = [
        (phantoms.detector_sinogram(HEAD, angles, 256).astype(np.float32), angles)
        for angles in orders.values()
    ]
    calls = {name: partial(reconstruct, *own) for name, own in zip(orders, scans, strict=True)}
    firsts = np.array(
        [[in_new_process(first_call, reconstruct, *own) for own in scans] for _ in range(5)]
    )
    heading("20,000 x 256", "Planned (ms)", "First call (ms)", "Added memory (MB)")
    for (name, planned), (first, megabytes) in zip(
        runs(calls).items(), firsts.transpose(1, 2, 0), strict=True
    ):
        row(name, *(with_range(own, 0) for own in (1000 * planned, 1000 * first, megabytes)))


def peak(call: Callable[[], object]) -> float:
    with resident_memory() as megabytes:
        call()
    return max(megabytes)


def memory() -> None:
    samples = phantoms.node_sinogram(phantoms.SHEPP_LOGAN, 512)
    calls = {
        "`direct`, m = 512, float64": partial(
            reconstruct_nodes, samples, method="direct", size=512
        ),
        "`fourier`, 1800 x 2048, with its plan": partial(reconstruct, *scan(1800, 2048)),
    }
    heading("Whole process", "Peak memory (MB)")
    for name, call in calls.items():
        row(name, f"{in_new_process(peak, call):.0f}")


PARTS: dict[str, Callable[[], None]] = {
    "nodes": nodes,
    "slices": partial(against_algotom, 1500, 1000),
    "large": partial(against_algotom, 1800, 2048),
    "changes": changes,
    "views": many_views,
    "memory": memory,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"No part is named {min(unknown)}. Choose from {', '.join(PARTS)}.")
    for name in names:
        PARTS[name]()


if __name__ == "__main__":
    main()
