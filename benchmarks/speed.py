"""Speed as ratios to peers, memory, and where the Fourier method's time goes."""

import cProfile
import pstats
from functools import partial

import numpy as np
import peers
from common import heading, in_new_process, race, resident_memory, row, scan, seconds

from napari_oped import phantoms, reconstruct, reconstruct_nodes
from napari_oped.base.checks import Array
from napari_oped.engine import banded, plans
from napari_oped.engine.fourier import condensed


def peak_of_direct() -> float:
    samples = phantoms.node_sinogram(phantoms.SHEPP_LOGAN, 512)
    with resident_memory() as megabytes:
        reconstruct_nodes(samples, method="direct", size=512)
    return max(megabytes)


def peak_of_fourier() -> float:
    large = scan(1800, 2048)
    with resident_memory() as megabytes:
        reconstruct(*large)
    return max(megabytes)


def on_nodes() -> None:
    samples = phantoms.node_sinogram(phantoms.SHEPP_LOGAN, 512)
    times = race(
        {
            "iradon": partial(peers.iradon, *scan(1025, 512)),
            "fast, float32": partial(reconstruct_nodes, samples.astype(np.float32), size=512),
            "direct, float64": partial(reconstruct_nodes, samples, method="direct", size=512),
        }
    )
    heading("m = 512, 512 x 512", "Time (s)", "Speed against iradon")
    for name, taken in times.items():
        row(name, f"{taken:.2f}", f"{times['iradon'] / taken:.1f}")


def on_pixels(sinogram: Array, stack: Array, angles: Array) -> None:
    centers = iter(499.5 + np.arange(1, 100) / 4)

    def unplanned() -> None:
        for cache in (plans.GRID_PLANS, plans.CONDENSED_PLANS, plans.RAY_PLANS):
            cache.clear()
        reconstruct(sinogram, angles)

    calls = {
        "Algotom FBP": partial(peers.algotom, "fbp", sinogram, angles),
        "Algotom DFI": partial(peers.algotom, "dfi", sinogram, angles),
        "First call, with its plan": unplanned,
        "One slice, planned": partial(reconstruct, sinogram, angles),
        "One slice, new centre": lambda: reconstruct(sinogram, angles, center=next(centers)),
        "Per slice in a stack of 32": partial(reconstruct, stack, angles),
    }
    times = race(calls, rounds=9)
    times["Per slice in a stack of 32"] /= 32
    peer = min(times["Algotom FBP"], times["Algotom DFI"])
    heading("1500 x 1000", "Time (s)", "Speed against the quicker peer")
    for name, taken in times.items():
        row(name, f"{taken:.3f}", f"{peer / taken:.1f}")


def split(data: Array, angles: Array) -> list[str]:
    """Shares of FFTs, sparse products, dense products and the rest, on one thread."""
    call, profile = partial(reconstruct, data, angles, workers=1), cProfile.Profile()
    call()
    total = seconds(partial(profile.runcall, call))
    shares = np.zeros(3)
    for (file, _, name), (_, _, own, *_) in pstats.Stats(profile).stats.items():
        # Matrix products are operators, so they count as their caller's own time.
        dense = file in (banded.__file__, condensed.__file__)
        shares += own / total * np.array(["fft" in name and file == "~", "matvec" in name, dense])
    return [f"{share:.0%}" for share in (*shares, 1 - shares.sum())]


def main() -> None:
    sinogram, angles = scan(1500, 1000)
    stack = sinogram[:, None] * np.linspace(1, 2, 32, dtype=np.float32)[:, None]
    on_nodes()
    on_pixels(sinogram, stack, angles)
    heading("Time in", "FFTs", "Sparse products", "Dense products", "Copies and scaling")
    row("One slice", *split(sinogram, angles))
    row("A stack", *split(stack, angles))
    heading("Whole process", "Peak memory (MB)")
    row("direct, m = 512, float64", f"{in_new_process(peak_of_direct):.0f}")
    row("fourier, 1800 x 2048, with its plan", f"{in_new_process(peak_of_fourier):.0f}")


if __name__ == "__main__":
    main()
