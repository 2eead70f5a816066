"""Flats and darks that are unlike the others, and spots in a frame that has few others.

Frames are (frames, rows, columns), of some rows or all.
"""

from collections.abc import Callable

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.scan.noise import noise_level
from napari_oped.scan.spots import LEAST_COLUMNS, WIDEST, peak_heights

# Odd frames differ from the rest by this many times what the rest do.
_UNLIKE = 5


def odd_flats(beams: Array, positions: Array | None) -> Array:
    """A mask of the flats, less the dark, that had no beam, another one, or a shadow in it."""
    levels = np.percentile(beams, 75, axis=(1, 2))
    usual = float(np.percentile(levels, 75, method="higher"))
    if usual <= 0:
        return np.zeros(len(beams), bool)
    odd = levels < 0.3 * usual
    # Flats of different times may differ with good reason.
    times = np.zeros(len(beams)) if positions is None else positions
    for time in np.unique(times):
        own = np.flatnonzero((times == time) & ~odd)
        odd[own] = _unlike(beams[own], slight=0.03 * usual, gross=0.3 * usual)
    return odd


def odd_darks(darks: Array, brightness: float) -> Array:
    """A mask of the darks that saw light. `brightness` is that of the views above the dark."""
    levels = np.percentile(darks, 75, axis=(1, 2))
    usual = np.percentile(levels, 25, method="lower")
    odd = levels - usual > 0.1 * brightness + 3 * noise_level(darks[levels.argmin()])
    odd[~odd] = _unlike(darks[~odd], slight=0.01 * brightness, gross=0.01 * brightness)
    return odd


def _unlike(frames: Array, *, slight: float, gross: float) -> Array:
    """A `slight` difference counts only in a frame that is unlike both frames beside it."""
    if len(frames) < 3:
        return np.zeros(len(frames), bool)
    width = min(8, frames.shape[2])
    groups = frames[..., : frames.shape[2] // width * width].reshape(*frames.shape[:2], -1, width)
    bands = np.median(groups, axis=3)

    def size(differences: Array) -> Array:
        return np.percentile(abs(differences), 90, axis=(1, 2))

    apart, steps = size(bands - np.median(bands, axis=0)), size(np.diff(bands, axis=0))
    lonely = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps)) > apart / 2
    # Of three frames, one is the median at each pixel, so their distances run small.
    usual = max(float(np.median(apart)), float(steps.min()))
    return (apart > _UNLIKE * usual) & ((apart > gross) | (lonely & (apart > slight)))


def frame_noise(frames: Array) -> float:
    """How much a well-lit pixel changes from frame to frame, as a standard deviation."""
    return float(np.percentile(abs(np.diff(frames, axis=0)), 80)) / (1.28 * 2**0.5)


def mend_lone_spots(
    frame: Array, floor: float, some_views: Callable[[], Array], *, is_gain: bool
) -> int:
    """Replace the bright spots of a (rows, columns) frame in place, and count their pixels.

    A hot or sensitive pixel must stay, and the views show it too. So they are read if there is
    any peak above `floor`. A peak multiplies them if `is_gain`, and otherwise adds to them.
    """
    if frame.shape[1] < LEAST_COLUMNS:
        return 0
    filled = np.nan_to_num(frame)
    least = max(floor, 6 * noise_level(filled[:: len(frame) // 64 + 1]))
    rows, columns = np.nonzero(peak_heights(filled) > least)
    level, _ = _surroundings(filled, rows, columns)
    raised = (filled[rows, columns] - level > least) & ((level > floor) | (not is_gain))
    if not raised.any():
        return 0
    rows, columns, level = rows[raised], columns[raised], level[raised]
    excess = filled[rows, columns] - level
    absent, shown = [], []
    for view in some_views():
        around, scatter = _surroundings(view, rows, columns)
        expected = excess * around / level if is_gain else excess
        shown.append(view[rows, columns] - around > expected / 2)
        absent.append(~shown[-1] & (expected > 6 * scatter))
    if not shown:
        return 0
    spot = np.any(absent, axis=0) & (np.mean(shown, axis=0) < 0.3)
    frame[rows[spot], columns[spot]] = level[spot]
    return int(spot.sum())


def _surroundings(frame: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
    """The median beside each of these pixels in its row, and the noise there."""
    near = abs(columns[:, None] + np.arange(-WIDEST, WIDEST + 1))
    values = frame[rows[:, None], np.minimum(near, 2 * (frame.shape[1] - 1) - near)]
    steps = np.sort(abs(np.diff(values)))
    return np.sort(values)[:, WIDEST], steps[:, WIDEST]
