"""Whether data is transmission or attenuation, and how bright its open beam is."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from napari_oped.engine.checks import Array
from napari_oped.scan.noise import noise_level
from napari_oped.scan.repair import repair_attenuation

_MOST_VIEWS = 256
_NEAR_ONE = 0.03


class SignalGuess(NamedTuple):
    """`reason` is a clause that can follow "because"."""

    signal: Literal["transmission", "attenuation"]
    reason: str
    sure: bool


def guess_signal(sample: Array, *, has_flats: bool) -> SignalGuess:
    """Judge a few raw rows (views, rows, columns) by where the air is and what it holds."""
    if has_flats:
        return SignalGuess("transmission", "the scan has flats", True)
    values = _despiked(sample)
    smooth = _smoothed(values)
    low, high = np.percentile(smooth, [0.5, 99.5])
    if high <= low:
        low, high = smooth.min(), smooth.max()
    if high <= low:
        return SignalGuess("transmission" if low > 0 else "attenuation", "it is constant", False)

    profile = values.mean(axis=(0, 1))
    rim = max(1, len(profile) // 100)
    ends = np.array([np.median(profile[:rim]), np.median(profile[-rim:])])
    noise, span = noise_level(values), high - low
    dark_air, bright_air = (_air_edges(smooth, level, span) for level in (low, high))
    near_one = abs(high - 1) < _NEAR_ONE + noise
    if bright_air == 2 and high > 0 and low > -0.1 * high and ends.min() > profile.mean():
        return SignalGuess("transmission", "the air on both sides is bright", True)
    if (
        (values <= 0).mean() > 0.02
        and abs(ends).min() < 0.05 * span
        and not (bright_air and near_one)
    ):
        return SignalGuess("attenuation", "the air is near zero", True)
    if low < -0.05 * span:
        return SignalGuess("attenuation", "it holds many negative values", True)
    if dark_air == 2 and ends.max() < profile.mean():
        return SignalGuess("attenuation", "the air on both sides is dark", True)
    if bright_air and near_one:
        return SignalGuess("transmission", "the air is near one", True)
    if bright_air != dark_air:
        signal: Literal["transmission", "attenuation"]
        signal, shade = ("transmission", "bright") if bright_air else ("attenuation", "dark")
        return SignalGuess(signal, f"one side looks like {shade} air", False)
    if 1.2 + 3 * noise < high < 20 and (values % 1).any():
        return SignalGuess(
            "attenuation", "it is too high for a ratio and too low for counts", False
        )
    # An object thins away from the axis, wherever that is: attenuation arches and counts sag.
    if profile.mean() < ends.mean():
        return SignalGuess("transmission", "the middle is darker than the sides", False)
    return SignalGuess("attenuation", "the middle is brighter than the sides", False)


def open_beam_level(sample: Array) -> float:
    """The incident intensity in raw transmission rows (views, rows, columns) that have no flats.

    It is the brightest level that many pixels share, or exactly 1 for normalised data.
    """
    smooth = _smoothed(_despiked(sample))
    level = float(np.percentile(smooth, 99.5))
    for _ in range(20):
        level = float(smooth[abs(smooth - level) <= _spread(smooth, level)].mean())
    in_air = _air_edges(smooth, level, level - smooth.min())
    if level <= 0 or abs(level - 1) < _NEAR_ONE or (level < 1 and not in_air):
        return 1.0
    return level


def _despiked(sample: Array) -> Array:
    """A float64 copy of some of the views, without bad, hot or cold pixels or blank rows."""
    values, _ = repair_attenuation(sample[:: -(-len(sample) // _MOST_VIEWS)].astype(np.float64))
    filled = values.any(axis=(0, 2))
    values = values[:, filled] if filled.any() else values
    median = ndimage.median_filter(values, (1, 1, 5), mode="mirror")
    # Only outliers are replaced, because a median of few counts is biased.
    return np.where(abs(values - median) > 8 * noise_level(values), median, values)


def _smoothed(values: Array) -> Array:
    return ndimage.uniform_filter(values, (8, 1, 1 + 2 * (values.shape[2] >= 128)))


def _spread(smooth: Array, level: float) -> float:
    """How far from `level` the values that belong to it may lie."""
    distance = abs(smooth - level)
    near = distance <= np.percentile(distance, 10)
    steps = abs(np.roll(smooth, 3, axis=2) - smooth)[near]
    return float(max(3 * np.median(steps), distance.min()))


def _air_edges(smooth: Array, level: float, span: float) -> int:
    """How many of the detector's two sides stay flat at `level` from view to view."""
    rim = max(2, smooth.shape[2] // 30)
    count = 0
    for edge in (smooth[..., :rim], smooth[..., -rim:]):
        jitter = noise_level(edge[::8].T)
        steady = np.percentile(abs(edge - level), 80) <= 0.1 * span + 4 * jitter
        profile = edge.mean(axis=(0, 1))
        inner, outer = (part.mean() for part in np.array_split(np.resize(profile, rim), 2))
        flat = abs(inner - outer) <= 0.002 * span + jitter + 2 * noise_level(profile)
        count += bool(steady and flat)
    return count
