"""Whether the object is darker or brighter than the air, which says what the signal is.

Photon noise cannot tell emission from transmission, and levels move with the camera's offset and
the background. The side on which the object lies from the air depends on none of these.
"""

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.scan.air import Air, find_air
from napari_oped.scan.signal import SignalGuess, despiked, guess_signal, has_photon_noise, is_level


def judge_signal(sample: Array, flat: Array | None, dark: Array | None) -> SignalGuess:
    """From raw (views, rows, columns), and the same (rows, columns) of any flat and dark."""
    values = despiked(sample)
    dark_air, bright_air = _air(values), _air(-values)
    if dark_air and bright_air:
        dark_air, bright_air = (
            dark_air if dark_air.sides > bright_air.sides else None,
            bright_air if bright_air.sides > dark_air.sides else None,
        )
    if flat is not None:
        swapped = dark is not None and dark_air and np.mean(dark - flat) > 0.1 * dark_air.height
        if dark_air and _outshines(dark_air, flat) and not swapped:
            return SignalGuess("emission", "the object is brighter than the flats", True)
        return guess_signal(sample, has_flats=True)
    by_levels = guess_signal(sample, has_flats=False)
    if dark_air:
        return _bright_object(values, dark_air, dark, by_levels)
    if bright_air and bright_air.sides == 2:
        return _dark_object(bright_air, by_levels)
    if by_levels.signal == "transmission" and not bright_air and _arches(values):
        return SignalGuess("emission", "it holds counts that are highest in the middle", False)
    return by_levels


def _air(values: Array) -> Air | None:
    """Air that is lower than the object."""
    air = find_air(values)
    if air is None or not air.proven:
        return None
    if air.sides == 2:
        return air
    # Beside an offset axis a wide object is flat too. It then rises ever faster to the far side.
    profile = values.mean(axis=(0, 1)) - air.pixels.mean()
    if (profile > profile.max() / 2).mean() < 0.35 or air.height < 3 * air.noise:
        return None
    return air if is_level(values, float(air.pixels.mean())) else None


def _outshines(air: Air, flat: Array) -> bool:
    low, high = np.nanpercentile(flat, [5, 95])
    level = air.pixels.mean()
    return bool(air.sides == 2 and high - low < 0.3 * air.height and high < level + air.height / 3)


def _bright_object(
    values: Array, air: Air, dark: Array | None, by_levels: SignalGuess
) -> SignalGuess:
    level = float(air.pixels.mean())
    where = "on both sides" if air.sides == 2 else "on one side"
    reason = f"the air {where} is dark"
    counted = not (values[:, 0] % 1).mean() > 0.05 or has_photon_noise(values)
    raised = abs(level) > 0.003 * air.height + air.noise / 3
    # Line integrals scatter about zero in air, and counts cannot.
    signed = not raised and (air.pixels < 0).mean() > 0.2
    if by_levels.signal == "attenuation" and not raised and dark is None:
        counted = has_photon_noise(values)
    if (counted or (dark is not None and level > 0)) and not signed:
        return SignalGuess("emission", f"it holds counts, and {reason}", True)
    return SignalGuess("attenuation", reason, True)


def _dark_object(air: Air, by_levels: SignalGuess) -> SignalGuess:
    level = -float(air.pixels.mean())
    if level > 0.9 * air.height:
        return SignalGuess("transmission", "the air on both sides is bright", True)
    if abs(level) < 0.1 * air.height:
        return by_levels
    reason = "it holds negative values, though the object is darker than the air as in transmission"
    return SignalGuess("attenuation", reason, False)


def _arches(values: Array) -> bool:
    """Whether nearly every view falls to both sides, as that of a wide object that emits does."""
    if values.shape[2] < 16:
        return False
    parts = [part.mean(axis=(1, 2)) for part in np.array_split(values, 8, axis=2)]
    sides, middle = np.maximum(parts[0], parts[-1]), np.mean(parts[2:-2], axis=0)
    # A beam falls off too, but an object in it leaves a dip on the way.
    arched = (sides < 0.9 * middle) & (sides < np.min(parts[2:-2], axis=0))
    return bool(arched.mean() > 0.9 and _moves(values))


def _moves(values: Array) -> bool:
    """Whether what changes from view to view is mostly brighter than what stays."""
    changes = values - np.median(values, axis=0)
    low, high = np.percentile(changes, [1, 99])
    return bool(high > -low)
