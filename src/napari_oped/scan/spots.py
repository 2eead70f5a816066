"""Zingers and gamma spots in views: narrow peaks that the views beside them do not show.

A small dense feature makes a narrow peak too, but it draws a track through the sinogram. So a
peak is measured against the tallest ones nearby in the views before and after it. Those include
the noise, which makes the test adapt to it without a noise model.
"""

from typing import NamedTuple

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.scan.noise import noise_level
from napari_oped.scan.repair import bridge

WIDEST = 6
"""Columns that a spot may cover."""
LEAST_VIEWS, LEAST_COLUMNS = 5, 16

# A speck's height changes up to twofold as it crosses from one pixel to the next.
_TALLER = 2.5
# Evidence that a scan has spots must also exceed two specks that cross.
_MUCH_TALLER = 4
# Columns that a feature is allowed to move by even in a finely sampled scan, for jitter.
_LEAST_TRAVEL = 8
_MOST_PASSES = 6


class Strays(NamedTuple):
    """The views that hold unmistakable spots, one entry per spot; and their heights."""

    views: Array
    heights: Array


def least_height(sample: Array) -> float:
    """Below this a peak in (views, rows, columns) is noise, or too low to matter."""
    some = sample[:: len(sample) // 64 + 1]
    return max(0.01 * value_span(some), 4 * noise_level(some))


def value_span(values: Array) -> float:
    """From the lowest to the highest level that several neighbouring columns share."""
    if values.shape[-1] < 3:
        return 0.0
    left, middle, right = values[..., :-2], values[..., 1:-1], values[..., 2:]
    medians = np.clip(middle, np.minimum(left, right), np.maximum(left, right))
    low, high = np.percentile(medians, [1, 99])
    return float(high - low)


def mend_spots(sinogram: Array, order: Array, floor: float) -> int:
    """Bridge the bright spots of a finite (views, columns) sinogram in place, and count pixels.

    `order` sorts the views by angle. Peaks lower than `floor` stay.
    """
    peaks = _Peaks(sinogram, order)
    spots = np.zeros(0, np.intp)
    for _ in range(_MOST_PASSES):
        limits = np.maximum(_TALLER * peaks.beside(shown_by=3), floor)
        views, columns, _ = peaks.taller_than(limits)
        views, columns = peaks.with_flanks(views, columns, limits / 2)
        spots = np.union1d(spots, views * sinogram.shape[1] + columns)
        # Where spots are dense they pass for each other's track, until the clear ones are gone.
        if len(views) < 4:
            break
        peaks.forget(views, columns)
    bridge(sinogram, spots)
    return len(spots)


def find_strays(sinogram: Array, order: Array, floor: float) -> Strays:
    """The bright peaks that no part of an object can explain."""
    peaks = _Peaks(sinogram, order)
    limits = np.maximum(_MUCH_TALLER * peaks.beside(shown_by=2), _MUCH_TALLER * floor)
    views, columns, heights = peaks.taller_than(limits)
    # The gap between two shadows that close is a peak too, but no brighter than what is around.
    near = np.clip(columns[:, None] + np.arange(-peaks.width, peaks.width + 1), 0, None)
    near = np.minimum(near, sinogram.shape[1] - 1)
    around = np.sort(sinogram[peaks.neighbours[views][..., None], near[:, None]].max(axis=2))
    clear = sinogram[views, columns] - around[:, -2] > heights / 2
    return Strays(views[clear], heights[clear])


def peak_heights(lines: Array) -> Array:
    """How far each value rises above what is wider than a spot, along the last axis.

    This is the white top-hat. Doubling windows make it several times quicker than SciPy's.
    """
    padded = np.pad(lines, [(0, 0)] * (lines.ndim - 1) + [(WIDEST, WIDEST)], mode="reflect")
    for extreme in (np.minimum, np.maximum):
        for shift in (1, 2, WIDEST - 3):
            padded = extreme(padded[..., :-shift], padded[..., shift:])
    return np.subtract(lines, padded, out=padded)


class _Peaks:
    """Peak heights, in cells of as many columns as a feature can move by within two views."""

    def __init__(self, sinogram: Array, order: Array) -> None:
        views, columns = sinogram.shape
        # A point near the rim of a full turn moves by up to pi * columns / views in each view.
        travel = min(max(_LEAST_TRAVEL, 5 * columns / views), columns)
        self.sinogram, self.width = sinogram, 2 ** int(np.ceil(np.log2(travel)))
        cells = -(-columns // self.width)
        self.heights = np.zeros((views, cells * self.width), sinogram.dtype)
        self.tallest = np.empty((views, cells), sinogram.dtype)
        # A few views at a time stay in cache.
        step = max(2**16 // columns, 1)
        for start in range(0, views, step):
            part = slice(start, start + step)
            self.heights[part, :columns] = peak_heights(sinogram[part])
            halved = self.heights[part]
            while halved.shape[1] > cells:
                halved = np.maximum(halved[:, ::2], halved[:, 1::2])
            self.tallest[part] = halved
        self.cells = self.heights.reshape(views, cells, self.width)
        place = np.arange(views)[:, None]
        five = np.clip(place - 2, 0, views - 5) + np.arange(5)
        self.neighbours = np.empty((views, 4), np.intp)
        self.neighbours[order] = order[five[five != place].reshape(views, 4)]

    def beside(self, shown_by: int) -> Array:
        """For each cell, the height that 2 or 3 of the four nearest views reach close to it."""
        near = self.tallest.copy()
        np.maximum(near[:, 1:], self.tallest[:, :-1], out=near[:, 1:])
        np.maximum(near[:, :-1], self.tallest[:, 1:], out=near[:, :-1])
        a, b, c, d = (near[views] for views in self.neighbours.T)
        middle = (
            np.maximum(np.minimum(a, b), np.minimum(c, d)),
            np.minimum(np.maximum(a, b), np.maximum(c, d)),
        )
        return np.minimum(*middle) if shown_by == 3 else np.maximum(*middle)

    def taller_than(self, limits: Array) -> tuple[Array, Array, Array]:
        """The views, columns and heights of the peaks above their cells' limits."""
        views, cells = np.divmod(np.flatnonzero(self.tallest > limits), limits.shape[1])
        least = limits[views, cells]
        which, inner = np.nonzero(self.cells[views, cells] > least[:, None])
        views, columns, least = views[which], cells[which] * self.width + inner, least[which]
        # What lies between two dark features is a peak that the same pixel shows in other views.
        usual = np.sort(self.sinogram[self.neighbours[views], columns[:, None]])[:, 1]
        new = self.sinogram[views, columns] - usual > least / 2
        # What lies between two dark spots is a peak at the level of the rest of its view.
        near = abs(columns[:, None] + np.arange(-WIDEST, WIDEST + 1))
        near = np.minimum(near, 2 * (self.sinogram.shape[1] - 1) - near)
        level = np.sort(self.sinogram[views[:, None], near])[:, WIDEST]
        new &= self.sinogram[views, columns] - level > least / 2
        return views[new], columns[new], self.heights[views[new], columns[new]]

    def with_flanks(self, views: Array, columns: Array, limits: Array) -> tuple[Array, Array]:
        """These pixels, and those beside them that pass lower limits: a blurred spot's skirt."""
        least = limits[views, columns // self.width]
        found = [(views, columns)]
        for side in (-1, 1):
            beside = np.clip(columns + side, 0, self.sinogram.shape[1] - 1)
            raised = self.heights[views, beside] > least
            found.append((views[raised], beside[raised]))
        views, columns = np.concatenate(found, axis=1)
        return views, columns

    def forget(self, views: Array, columns: Array) -> None:
        self.heights[views, columns] = 0
        cells = columns // self.width
        self.tallest[views, cells] = self.cells[views, cells].max(axis=1)
