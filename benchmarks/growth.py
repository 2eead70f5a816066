"""Plots the Fourier method's time and memory against N, for N views of N columns."""

from functools import partial

import numpy as np
from common import heading, in_new_process, race, resident_memory, row, save, scan, seconds
from matplotlib.figure import Figure

from napari_oped import reconstruct
from napari_oped.base.checks import Array

SIZES = np.array([256, 384, 512, 768, 1024, 1536, 2048, 2560])


def measure(sinogram: Array, angles: Array) -> tuple[float, float, float]:
    call = partial(reconstruct, sinogram, angles)
    with resident_memory() as megabytes:
        first = seconds(call)
    return first, race({"": call})[""], max(megabytes) - megabytes[0]


def main() -> None:
    first, planned, memory = np.transpose([in_new_process(measure, *scan(n, n)) for n in SIZES])
    figure = Figure((9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.loglog(SIZES, first, "o-", label="first call, with its plan")
    left.loglog(SIZES, planned, "o-", label="planned")
    right.loglog(SIZES, memory, "o-", label="peak, with the plan")
    for axes, law, name, last, unit in (
        (left, SIZES**2 * np.log(SIZES), "N² log N", planned[-1], "seconds"),
        (right, SIZES**2, "N²", memory[-1], "MB"),
    ):
        axes.loglog(SIZES, law * last / law[-1], "k:", label=name)
        axes.set_xticks(SIZES[::2], map(str, SIZES[::2]))
        axes.set_xticks([], minor=True)
        axes.set(xlabel="N: views and columns", ylabel=unit)
        axes.legend()
    heading("Power of N", "First call", "Planned", "Memory", "N² log N")
    for start in (0, 4):
        curves = (first, planned, memory, SIZES**2 * np.log(SIZES))
        slopes = [np.polyfit(np.log(SIZES[start:]), np.log(y[start:]), 1)[0] for y in curves]
        row(f"{SIZES[start]} to {SIZES[-1]}", *(f"{slope:.2f}" for slope in slopes))
    save(figure, "growth.png")


if __name__ == "__main__":
    main()
