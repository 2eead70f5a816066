"""Fan beams: `python benchmarks/fan.py accuracy speed`."""

import sys
import warnings
from functools import partial

import numpy as np
from common import HEAD, error, heading, race, row

from napari_oped import find_center, phantoms, reconstruct
from napari_oped.scan.simulation import fan_columns, fan_distance

FAN = 40
# Off the detector's middle, by no whole or half pixel.
OFFSET = 2.3


def accuracy() -> None:
    size, shapes = 255, [HEAD, phantoms.scattered(7), phantoms.scattered(8, 1, 120)]
    source = fan_distance(size, FAN)
    fan = {"source_to_axis": source, "source_to_detector": 2 * source, "pixel_size": 2}
    columns = fan_columns(size, source) + 6
    center = (columns - 1) / 2 + OFFSET
    heading("Views", "Degrees", "RMSE over a parallel scan's", "Regularised", "Centre's error")
    for views, degrees in [(800, 360), (360, 360), (490, 221), (400, 180), (267, 120)]:
        angles, found = np.arange(views) * degrees / views, []
        for shape in shapes:
            truth = phantoms.image(shape, size, oversample=6)
            rays = phantoms.fan_sinogram(
                shape, angles, columns, center=center, radius=size / 2, **fan
            )
            parallel = phantoms.detector_sinogram(
                shape, angles, columns, center=center, radius=size / 2
            )
            slice_of = partial(reconstruct, angles=angles, center=center, size=size)
            errors = [error(slice_of(rays, regularize=s, **fan), truth) for s in (None, 0.5)]
            missed = abs(find_center(rays, angles, **fan) - center)
            found.append([*np.divide(errors, error(slice_of(parallel), truth)), missed])
        row(views, degrees, *(f"{worst:.2f}" for worst in np.max(found, axis=0)))


def speed() -> None:
    source, angles = fan_distance(1000, FAN), np.arange(1500) * 360 / 1500
    fan = {"source_to_axis": source, "source_to_detector": source}
    rays = phantoms.fan_sinogram(HEAD, angles, 1000, oversample=1, **fan).astype(np.float32)
    stack = np.repeat(rays[:, None], 4, axis=1)
    calls = {
        "Taken as parallel": partial(reconstruct, stack, angles),
        "Fan": partial(reconstruct, stack, angles, **fan),
        "Fan, regularised": partial(reconstruct, stack, angles, regularize=1, **fan),
    }
    heading("1500 x 1000, a full turn", "Per slice in a stack of 4 (s)")
    for name, taken in race(calls, rounds=3).items():
        row(name, f"{taken / 4:.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ["accuracy"]:
        {"accuracy": accuracy, "speed": speed}[part]()
