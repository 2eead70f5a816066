"""The exact OPED polynomial, in N^3 where its defining double sum takes N^4.

U_k(r cos a) is the sum of the Zernike terms R_k^|l|(r) exp(i l a) over |l| <= k of k's parity.
Summing over views and degrees first leaves one radial polynomial per harmonic l. These are
found at Chebyshev radii, which fix them, and then evaluated on narrow rings of points.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner, spans
from napari_oped.engine.expansion import expand, expansion_bytes, resampling_bytes
from napari_oped.engine.geometry import Geometry

BATCH = 4

_RADII, _DEGREES, _RING = 64, 16, 512


def image(stack: Array, geometry: Geometry, out: Array, runner: Runner) -> None:
    # One eighth of the pixels gives the rest through quarter turns and a mirror.
    axis, middle = geometry.axis(), (geometry.size - 1) / 2
    axis = axis[(axis >= 0) & (axis <= geometry.field)]
    x, y = (axis[index] for index in np.tril_indices(len(axis)))
    points = (x + 1j * y)[np.hypot(x, y) <= geometry.field]
    sums = _residue_sums(stack, geometry, points, runner)
    for mirror, half in enumerate((points, points.conj())):
        for turn in (1, 1j, -1, -1j):
            where = half * turn
            rows, columns = (middle - where.imag).astype(int), (middle + where.real).astype(int)
            powers = (turn.conjugate() if mirror else turn) ** np.arange(4)
            out[:, rows, columns] = (sums[:, :, mirror] @ powers).real


def at_points(
    stack: Array, geometry: Geometry, x: Array, y: Array, dtype: np.dtype, runner: Runner
) -> Array:
    return _residue_sums(stack, geometry, x + 1j * y, runner)[:, :, 0].sum(axis=-1).real


def reach(geometry: Geometry) -> float:
    return geometry.field


def plan_bytes(geometry: Geometry, itemsize: int) -> int:
    return resampling_bytes(geometry)


def working_bytes(geometry: Geometry, slices: int, itemsize: int, workers: int) -> int:
    terms = geometry.terms
    tiles = workers * terms * (_DEGREES * _RADII * 8 + _RING * 32 + slices * 8000)
    pixels = geometry.size**2 * (12 + 24 * slices)
    return expansion_bytes(geometry, slices, 8) + slices * terms**2 * 20 + tiles + pixels


def _needed(frequency: float) -> int:
    """The harmonic beyond which a wave of this frequency, bent by a cosine, is below 1e-16."""
    return int(frequency + 12 * frequency ** (1 / 3) + 10)


def _phases(angles: Array, first: int, step: int, count: int) -> Array:
    """exp(i n angle) as (n, angles), for `count` n from `first`. Products save exponentials."""
    waves = np.empty((count, len(angles)), complex)
    waves[0], done = np.exp(1j * first * angles), 1
    while done < count:
        more = min(done, count - done)
        np.multiply(waves[:more], np.exp(1j * (step * done) * angles), out=waves[done:][:more])
        done += more
    return waves


def _residue_sums(stack: Array, geometry: Geometry, points: Array, runner: Runner) -> Array:
    """Sums of F_l(r) exp(i l a) and of conj(F_l(r)) exp(i l a), apart by l modulo 4.

    The shape is (slices, points, 2, 4). The image is the real part of the first, over all l.
    """
    terms = expand(stack, geometry, np.dtype(float), runner.part(0, 0.05))
    harmonics = [
        _harmonics(terms[..., parity::2], geometry.views.angles, parity, runner.part(a, a + 0.05))
        for parity, a in enumerate((0.05, 0.1))
    ]
    del terms
    series = _radial_series(harmonics, runner.part(0.15, 0.6))
    del harmonics
    slices, degree = stack.shape[1], geometry.terms - 1
    polar = np.arccos((np.abs(points) / geometry.radius).clip(0, 1))
    order = np.argsort(polar)
    sums = np.zeros((slices, len(points), 2, 4), complex)

    def ring(part: slice) -> None:
        members = order[part]
        low, high = polar[members[[0, -1]]]
        middle, half = (low + high) / 2, max((high - low) / 2, 1e-9)
        count = _needed(degree * half)
        local = middle + half * np.cos((np.arange(count) + 0.5) * np.pi / count)
        basis = chebyshev.chebvander((polar[members] - middle) / half, count - 1)
        basis[:, 0] /= 2
        top = min(degree, _needed(degree * np.cos(low)))
        for parity, cosines in enumerate(series):
            to_local = fft.dct(_phases(local, parity, 2, len(cosines)).real) / count
            used = cosines[:, : (top - parity) // 2 + 1]
            radial = (used.reshape(len(used), -1).T @ to_local).reshape(used.shape[1], -1)
            for residue in (parity, parity + 2):
                if len(own := radial[residue // 2 :: 2]):
                    waves = _phases(np.angle(points[members]), residue, 4, len(own)).view(float)
                    products = (waves.T @ own).reshape(len(members), -1, count) @ basis[..., None]
                    # Cosine and sine, each times the real and the imaginary part.
                    (ca, cb), (sa, sb) = products.reshape(-1, 2, slices, 2).transpose(1, 3, 2, 0)
                    sums[:, members, 0, residue] = ca - sb + 1j * (sa + cb)
                    sums[:, members, 1, residue] = ca + sb + 1j * (sa - cb)

    runner.part(0.6, 1).map(ring, spans(len(points), _RING))
    return sums


def _harmonics(terms: Array, angles: Array, parity: int, runner: Runner) -> Array:
    """The transform over views for one parity, as (l, slices x (real, imaginary), k)."""
    views, slices, count = terms.shape
    terms = np.ascontiguousarray(terms)
    result = np.zeros((count, slices, 2, count))

    def transform(part: slice) -> None:
        waves = _phases(-np.radians(angles), 2 * part.start + parity, 2, part.stop - part.start)
        waves = np.ascontiguousarray(waves.T).view(float).reshape(views, -1)
        for number in range(slices):
            sums = waves.T @ terms[:, number, part.start :]
            # Harmonics l and -l are conjugate, so each positive one counts twice.
            result[part, number, :, part.start :] = 2 * sums.reshape(-1, 2, count - part.start)

    runner.map(transform, spans(count, 64))
    if parity == 0:
        result[0] /= 2
    return result.reshape(count, 2 * slices, count)


def _radial_series(harmonics: list[Array], runner: Runner) -> list[Array]:
    """For each parity, F_l(cos b) as a series in cos(n b): (n, l, slices x (real, imaginary))."""
    count = len(harmonics[0])
    radii = np.cos((np.arange(count) + 0.5) * np.pi / (2 * count))
    series = [np.zeros((count, *own.shape[:2])) for own in harmonics]

    def tile(part: slice) -> None:
        for values, sums in zip(series, _zernike_sums(harmonics, radii[part], runner), strict=True):
            values[part] = sums.transpose(2, 0, 1)

    def transform(task: tuple[int, slice]) -> None:
        parity, part = task
        values = series[parity][:, part]
        values[:] = fft.dct(values, 4 if parity else 2, axis=0) / count

    runner.map(tile, spans(count, _RADII))
    tasks = [(parity, part) for parity in (0, 1) for part in spans(count - parity, 64)]
    runner.part(1, 1).map(transform, tasks)
    series[0][0] /= 2
    return series


def _zernike_sums(harmonics: list[Array], radii: Array, runner: Runner) -> list[Array]:
    """The sum over k of harmonic times R_k^l(radius), by the recurrence in k and l."""
    count, largest = len(harmonics[0]), radii.max()
    height = min(count, _needed(2 * count * largest) // 2 + 1) + 2
    # Row j + 1 holds l = 2j + parity. Row 0 of the odd ones repeats l = 1, for |0 - 1|.
    held = np.zeros((2, _DEGREES, height, len(radii)))
    tiled = np.tile(radii, (height, 1))
    sums = [np.zeros((*own.shape[:2], len(radii))) for own in harmonics]
    for block in spans(count, _DEGREES):
        runner.check()
        for i in range(block.start, block.stop):
            slot, rows = i % _DEGREES, min(i + 1, _needed(2 * i * largest) // 2 + 1, height - 2)
            even, odd = held[0, slot], held[1, slot]
            own = slice(1, rows + 1)
            if i == 0:
                even[1] = 1
            else:
                np.add(held[1, slot - 1, :rows], held[1, slot - 1, own], out=even[own])
                even[own] *= tiled[own]
                even[own] -= held[0, slot - 1, own]
            np.add(even[own], even[2 : rows + 2], out=odd[own])
            odd[own] *= tiled[own]
            odd[own] -= held[1, slot - 1, own]
            odd[0] = odd[1]
        for parity, total in enumerate(sums):
            weights = harmonics[parity][:rows, :, block]
            zernike = held[parity, : weights.shape[2], 1 : len(weights) + 1]
            total[:rows] += weights @ zernike.transpose(1, 0, 2)
    return sums
