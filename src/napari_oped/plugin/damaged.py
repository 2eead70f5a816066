"""A small raw scan of a ball with inclusions, with the faults that real scans have."""

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.scan.model import Scan

VIEWS, ROWS, COLUMNS = 180, 96, 128
TILT_DEGREES, JITTER_PIXELS, FLUX_LOST = 1.5, 1.0, 0.2
BEAM_OFF = (40, 41, 117)
_PHOTONS, _DARK, _FRAMES, _SPOTS = 20000, 100, 6, 400


def damaged_scan() -> Scan:
    """The flux drifts, the views jitter, the axis is tilted, and there are spots and dark views."""
    random, angles = np.random.default_rng(0), np.arange(VIEWS) * 180 / VIEWS
    balls, shifts = _balls(random), random.normal(0, JITTER_PIXELS, (VIEWS, 2))
    lines = np.array([_view(balls, *view) for view in zip(angles, shifts, strict=True)])
    progress = np.linspace(0, 1, VIEWS)
    flux = 1 - FLUX_LOST * progress + 0.02 * np.sin(6 * np.pi * progress)
    flux[list(BEAM_OFF)] = 0
    beam = _PHOTONS * random.normal(1, 0.02, (ROWS, COLUMNS))

    def counted(photons: Array) -> Array:
        return random.poisson(photons + _DARK).astype(np.uint16)

    counts = counted(flux[:, None, None] * beam * np.exp(-lines))
    counts.flat[random.choice(counts.size, _SPOTS)] = 3 * _PHOTONS
    frames = np.ones((_FRAMES, 1, 1)) * beam
    return Scan(counts, angles, counted(frames), counted(0 * frames), 0, name="Damaged scan")


def _balls(random: np.random.Generator) -> Array:
    """Rows of (x, y, z, radius, attenuation), in pixels: the body, then grains and pores."""
    count, body = 40, 0.012
    directions = random.normal(size=(count, 3))
    reach = 32 * random.uniform(0.05, 1, (count, 1)) ** (1 / 3)
    places = reach * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    inside = np.column_stack(
        [places, random.uniform(2, 7, count), body * random.choice((-0.5, 1.5), count)]
    )
    return np.vstack([(0, 0, 0, 41, body), inside]) + np.array([6, -4, 0, 0, 0])


def _view(balls: Array, angle: float, shift: Array) -> Array:
    """The exact (rows, columns) line integrals of one projection."""
    rows, columns = np.indices((ROWS, COLUMNS))
    down, across = rows - (ROWS - 1) / 2 - shift[0], columns - (COLUMNS - 1) / 2 - shift[1]
    tilt, turn = np.radians(TILT_DEGREES), np.radians(angle)
    along = (down * np.cos(tilt) + across * np.sin(tilt)).astype(np.float32)
    offset = (across * np.cos(tilt) - down * np.sin(tilt)).astype(np.float32)
    lines = np.zeros((ROWS, COLUMNS), np.float32)
    for x, y, z, radius, attenuation in balls.tolist():
        middle = float(x * np.cos(turn) + y * np.sin(turn))
        squares = radius**2 - (along - z) ** 2 - (offset - middle) ** 2
        lines += 2 * attenuation * np.sqrt(np.maximum(squares, 0))
    return lines
