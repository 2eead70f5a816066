"""From view angles as measured to a quadrature over the half turn.

A view 180 degrees on is the mirror image of the first: its even coefficients are the same and
its odd ones change sign. Every step here is therefore a pair of matrices, one for each parity.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from napari_oped.base.checks import Array

# Degrees within which two angles are the same; it covers angles stored as float32.
_SAME = 1e-4


@dataclass(frozen=True, eq=False)
class Views:
    """Angles in degrees, the share of the turn that each stands for, and how to get each.

    `even` and `odd` are (angles, measured views) matrices. `missing` is the number of degrees
    that no view stands for.
    """

    angles: Array
    weights: Array
    even: sparse.csr_array
    odd: sparse.csr_array
    missing: float = 0.0

    @property
    def measured(self) -> int:
        return self.even.shape[1]

    @cached_property
    def as_measured(self) -> bool:
        """Whether `combine` has nothing to do."""
        return self.even.shape[0] == self.even.nnz == self.measured and bool(
            (self.odd.diagonal() == 1).all()
        )

    @cached_property
    def sides(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The share of each measured view as it is, and the share of its mirror image."""
        return (self.even + self.odd) / 2, (self.even - self.odd) / 2

    def combine(self, values: Array, part: slice = slice(None)) -> Array:
        """Some of these views, from real (measured views, ..., n) values.

        Parity alternates along the last axis: the degree k, or real and imaginary parts.
        """
        if self.as_measured:
            return values[part]
        flat = values.reshape(len(values), -1)
        direct, mirrored = (side[part].astype(values.dtype) for side in self.sides)
        result = (direct @ flat).reshape(-1, *values.shape[1:])
        rows = np.flatnonzero(np.diff(mirrored.indptr))
        if len(rows):
            extra = (mirrored[rows] @ flat).reshape(-1, *values.shape[1:])
            extra[..., 1::2] *= -1
            result[rows] += extra
        return result


def half_turn(
    angles: Array, *, repeat: float = _SAME, step: float | None = None, period: float = 180.0
) -> Views:
    """Sorted views in [0, 180) that use every measured one.

    Views within `repeat` degrees are averaged. Gaps wider than `step` degrees are filled by
    interpolation, except missing wedges. With `period` 360, opposite views are kept apart until
    the end, as they must be where each holds only one side of the object.
    """
    views = _distinct(angles, period, repeat)
    if step is not None:
        views = _filled(views, period, step)
    return _folded(views)


def missing_degrees(angles: Array, period: float) -> float:
    """How much of a half turn (180) or full turn (360) lies in missing wedges."""
    return _distinct(angles, period, _SAME).missing


def _distinct(angles: Array, period: float, repeat: float) -> Views:
    """Each direction once, rising through one period from the end of the widest gap."""
    around = np.sort(angles % period)
    start = around[(_gaps(around, period).argmax() + 1) % len(around)]
    turns = np.floor((angles - start + _SAME / 2) / period)
    unwound = angles - turns * period
    order = np.argsort(unwound, kind="stable")
    for tolerance in (_SAME, max(repeat, _SAME)):
        groups = _clusters(unwound[order], tolerance)
        counts = np.bincount(groups)
        middles = np.bincount(groups, unwound[order]) / counts
        if (even_set := _snapped(middles, period)) is not None:
            middles = even_set
            break
    signs = (1 - 2 * (turns[order] % 2)) if period == 180 else 1
    even = sparse.csr_array((1 / counts[groups], (groups, order)))
    odd = sparse.csr_array((signs / counts[groups], (groups, order)))
    return _weighted(middles, _wedges(_gaps(middles, period)), period, even, odd)


def _gaps(rising: Array, period: float) -> Array:
    return np.diff(rising, append=rising[0] + period)


def _clusters(rising: Array, tolerance: float) -> Array:
    """A group number for each angle, such that no group spans more than `tolerance`."""
    if (rising[1:] > rising[:-1] + tolerance).all():
        return np.arange(len(rising))
    ends = np.searchsorted(rising, rising + tolerance, side="right").tolist()
    groups, first, number = np.empty(len(rising), int), 0, 0
    while first < len(rising):
        groups[first : ends[first]] = number
        first, number = ends[first], number + 1
    return groups


def _snapped(rising: Array, period: float) -> Array | None:
    """The evenly spaced set that these angles are up to rounding, if there is one."""
    step = period / len(rising)
    steps = step * np.arange(len(rising))
    start = float(np.mean(rising - steps))
    for first in (round(2 * start / step) * step / 2, start):
        if np.abs(rising - steps - first).max() <= _SAME:
            return first + steps
    return None


def _wedges(gaps: Array) -> Array:
    """Which gaps are missing wedges: far wider than the wide gaps of ordinary sampling."""
    ordinary = np.sort(gaps)[::-1][max(min(3, len(gaps) // 2), len(gaps) // 20)]
    return (gaps > max(3.5 * ordinary, 3.0)) | (gaps > max(2.25 * ordinary, 15.0))


def _weighted(
    angles: Array,
    wedges: Array,
    period: float,
    even: sparse.csr_array,
    odd: sparse.csr_array,
) -> Views:
    """Each view stands for half of the gap on either side; at a wedge, of a usual gap."""
    gaps = _gaps(angles, period)
    covered = np.where(wedges, np.median(gaps[~wedges]), gaps)
    weights = (covered + np.roll(covered, 1)) / (2 * period)
    return Views(angles, weights, even, odd, float((gaps - covered).sum()))


def _filled(views: Views, period: float, step: float) -> Views:
    """Add views inside wide gaps, by cubic Hermite interpolation between the measured ones."""
    count, gaps = len(views.angles), _gaps(views.angles, period)
    wedges = _wedges(gaps)
    pieces = np.where(wedges, 1, np.ceil(gaps / step - 0.1).clip(1)).astype(int)
    if count < 3 or pieces.max() == 1:
        return views
    left = np.repeat(np.arange(count), pieces)
    u = (np.arange(len(left)) - (np.cumsum(pieces) - pieces)[left]) / pieces[left]
    before, after = (left - 1) % count, (left + 1) % count
    # Slopes are centred differences, one-sided next to a wedge.
    first = u * (1 - u) ** 2 * gaps[left] / (gaps[left] + gaps[before] * ~wedges[before])
    second = -(u**2) * (1 - u) * gaps[left] / (gaps[left] + gaps[after] * ~wedges[after])
    rise = u**2 * (3 - 2 * u)
    values = np.concatenate([-first, 1 - rise - second, rise + first, second])
    sources = np.concatenate([left - 1 + wedges[before], left, left + 1, left + 2 - wedges[after]])
    where = (np.tile(np.arange(len(left)), 4), sources % count)
    signs = 1 - 2 * (sources // count % 2) if period == 180 else 1
    even = sparse.csr_array((values, where)) @ views.even
    odd = sparse.csr_array((values * signs, where)) @ views.odd
    angles = views.angles[left] + u * gaps[left]
    weights = _weighted(angles, wedges[left], period, even, odd).weights
    return Views(angles, weights, even, odd, views.missing)


def _folded(views: Views) -> Views:
    """Bring the views into [0, 180), merging opposite ones by weight."""
    turns = np.floor((views.angles + 1e-9) / 180)
    angles = (views.angles - 180 * turns).clip(0)
    order = np.argsort(angles, kind="stable")
    groups = _clusters(angles[order], 1e-9)
    weights = np.bincount(groups, views.weights[order])
    shares = views.weights[order] / weights[groups]
    even = sparse.csr_array((shares, (groups, order))) @ views.even
    odd = sparse.csr_array((shares * (1 - 2 * (turns[order] % 2)), (groups, order))) @ views.odd
    first = np.unique(groups, return_index=True)[1]
    return Views(angles[order][first], weights, even, odd, views.missing)
