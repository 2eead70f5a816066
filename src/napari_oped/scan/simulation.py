"""Sinograms of pictures, and counting noise."""

import numpy as np
from scipy import ndimage

from napari_oped.base.checks import Array, check_number
from napari_oped.base.runner import Runner, spans
from napari_oped.engine.fan import ray_lines

# Bins per pixel along the detector, into which the pixels' middles are sorted.
_FINE = 32
# The attenuation of the most absorbing ray, for the noise: it lets 14% of the photons through.
PEAK_ATTENUATION = 2.0


def on_disk(picture: Array, *, keep_corners: bool = False) -> Array:
    """A picture centred on a square, with 0 outside the square's inscribed disk."""
    side = int(np.ceil(np.hypot(*picture.shape))) if keep_corners else max(picture.shape)
    spare = [side - length for length in picture.shape]
    square = np.pad(picture.astype(float), [(more // 2, more - more // 2) for more in spare])
    axis = np.arange(side) - (side - 1) / 2
    square[np.hypot(axis, axis[:, None]) > side / 2] = 0
    return square


def project(picture: Array, angles: Array, offsets: Array, width: float, runner: Runner) -> Array:
    """(angles, offsets) line integrals of a square picture whose pixels are uniform squares.

    Lengths are in pixels, and offsets count from the picture's middle. Each ray is the mean over
    a strip of `width`.
    """
    rows, columns = np.nonzero(picture)
    values, middle = picture[rows, columns], (len(picture) - 1) / 2
    x, y = (_FINE * (side - middle).astype(np.float32) for side in (columns, rows))
    half = _FINE * (len(picture) + 2)
    places = np.arange(-half, half + 1) / _FINE
    edges = np.append(places, places[-1] + 1 / _FINE) - 0.5 / _FINE

    def mean_over(strip: float, density: Array, where: Array) -> Array:
        strip = max(strip, 1 / _FINE)
        mass = np.append(0, np.cumsum(density) / _FINE)
        before, after = (np.interp(where + side * strip, edges, mass) for side in (-0.5, 0.5))
        return (after - before) / strip

    def view(angle: float) -> Array:
        cos, sin = float(np.cos(np.radians(angle))), float(np.sin(np.radians(angle)))
        density = np.zeros(len(places))
        for part in spans(len(values), 2**17):
            position = x[part] * cos - y[part] * sin + half
            bins = position.astype(np.intp)
            # Shared between two bins, or whole diagonals of pixels would be rounded the same way.
            beyond = np.bincount(bins, values[part] * (position - bins), len(places))
            density += np.bincount(bins, values[part], len(places)) - np.diff(beyond, prepend=0)
        density *= _FINE
        # A square's shadow is a strip as wide as one side's, swept across the other side's.
        for side in (abs(cos), abs(sin)):
            density = mean_over(side, density, places)
        return mean_over(width, density, offsets)

    return np.array(runner.map(view, angles.tolist()))


def fan_distance(size: int, degrees: float) -> float:
    """From the source to the axis, in pixels, for a fan that just holds a disk of width `size`."""
    return size / 2 / float(np.sin(np.radians(degrees / 2)))


def fan_columns(size: int, source: float) -> int:
    """The pixels of a detector through the axis that sees all of a disk of width `size`."""
    return size + 2 * int(np.ceil(source * np.tan(np.arcsin(size / 2 / source)) - size / 2))


def project_fan(
    picture: Array, angles: Array, columns: int, source: float, runner: Runner
) -> Array:
    """As `project`, from a point `source` pixels from the middle onto a detector through it."""
    tilts, offsets = ray_lines(np.arange(columns) - (columns - 1) / 2, source)
    # Between these directions no point of the picture moves by more than half a pixel.
    count = int(np.pi * len(picture)) + 4
    half = project(picture, np.arange(count) * 180 / count, offsets, 1.0, runner)
    rows = (angles[:, None] - tilts) * count / 180
    where = np.stack(np.broadcast_arrays(rows, np.arange(columns)))
    return ndimage.map_coordinates(
        np.vstack([half, half[:, ::-1]]), where, order=1, mode="grid-wrap"
    )


def with_noise(sinogram: Array, photons: float, seed: int = 0) -> Array:
    """The line integrals as measured by counting, with `photons` entering along each ray."""
    photons = check_number("The number of photons", photons, positive=True)
    scale = PEAK_ATTENUATION / (np.abs(sinogram).max() or 1.0)
    counts = np.random.default_rng(seed).poisson(photons * np.exp(-scale * sinogram))
    return -np.log(np.maximum(counts, 0.5) / photons) / scale
