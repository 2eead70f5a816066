"""Seeded 3-D objects, their exact projections, and a camera: scans to be damaged on purpose."""

from typing import NamedTuple

import numpy as np

from napari_oped import Scan

DARK_LEVEL = 200


class Blob(NamedTuple):
    """An ellipsoid, in pixels from the middle of the axis. z rises with the detector row.

    `turn` is in radians about z. Its middle moves by `lean` pixels in x for each one in z.
    """

    value: float
    a: float
    b: float
    c: float
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    turn: float = 0.0
    lean: float = 0.0


def specimen(seed, columns=96, rows=8, kind="body"):
    """A "body" with inclusions, a "wide" one, one with dense "specks", or leaning "rods"."""
    rng = np.random.default_rng(seed)
    radius = columns * (rng.uniform(0.6, 0.8) if kind == "wide" else rng.uniform(0.3, 0.38))
    density, tall = rng.uniform(0.3, 0.7) / radius, max(rows, radius)

    def place(reach):
        distance, direction = reach * np.sqrt(rng.random()), rng.uniform(0, 2 * np.pi)
        return distance * np.cos(direction), distance * np.sin(direction)

    if kind == "rods":
        steepest = min(0.15, 0.4 * radius / rows)
        widths = rng.uniform(0.04, 0.2, rng.integers(1, 5)) * radius
        return [
            Blob(0.3 / w, w, w, 1e4, *place(0.7 * radius), lean=rng.uniform(-1, 1) * steepest)
            for w in widths
        ]
    shape = radius, radius * rng.uniform(0.75, 1), tall * rng.uniform(1, 4)
    blobs = [Blob(density, *shape, *place(0.05 * columns), turn=rng.uniform(0, np.pi))]
    for _ in range(8):
        a, b = rng.uniform(0.05, 0.22, 2) * radius
        c, z = rng.uniform(0.15, 1) * tall, rng.uniform(-0.5, 0.5) * rows
        value = density * rng.choice([-0.5, 0.7, 1.5])
        blobs.append(Blob(value, a, b, c, *place(0.5 * radius), z, rng.uniform(0, np.pi)))
    for _ in range(12 if kind == "specks" else 0):
        size, z = rng.uniform(0.5, 1.2), rng.uniform(-0.5, 0.5) * rows
        blobs.append(Blob(rng.uniform(0.1, 0.3), size, size, size, *place(0.7 * radius), z))
    return blobs


def _section(blob, z):
    """The squared scale of the blob's ellipse at height z, and the x of its middle."""
    return 1 - ((z - blob.z) / blob.c) ** 2, blob.x + blob.lean * (z - blob.z)


def project(blobs, angles, rows=8, columns=96, *, center=None, tilt=0.0, across=0.0, along=0.0):
    """(views, rows, columns) line integrals, each the mean of two rays.

    `tilt` turns the detector about the beam, in degrees. `across` and `along` move each view
    towards higher columns and rows.
    """
    theta, lean = np.radians(angles)[:, None, None], np.radians(tilt)
    center = (columns - 1) / 2 if center is None else center
    v = np.arange(rows)[:, None] - (rows - 1) / 2 - np.reshape(along, (-1, 1, 1))
    lines = np.zeros((len(theta), rows, columns), np.float32)
    for ray in (-0.25, 0.25):
        u = np.arange(columns) + ray - center - np.reshape(across, (-1, 1, 1))
        t, z = u, v
        if tilt:
            t, z = u * np.cos(lean) - v * np.sin(lean), u * np.sin(lean) + v * np.cos(lean)
        for blob in blobs:
            scale, x = _section(blob, z)
            own = theta - blob.turn
            shadow = (blob.a * np.cos(own)) ** 2 + (blob.b * np.sin(own)) ** 2
            offset = t - x * np.cos(theta) - blob.y * np.sin(theta)
            half_chord = np.sqrt(np.maximum(scale * shadow - offset**2, 0))
            lines += blob.value * blob.a * blob.b / shadow * half_chord
    return lines


def voxels(blobs, rows=8, columns=96):
    """The (rows, columns, columns) slices that `project` sees, from four points in each pixel."""
    axis = (np.arange(2 * columns) + 0.5) / 2 - columns / 2
    fine = np.zeros((rows, 2 * columns, 2 * columns))
    for blob in blobs:
        scale, x = _section(blob, np.arange(rows)[:, None, None] - (rows - 1) / 2)
        dx, dy = axis - x, -axis[:, None] - blob.y
        cos, sin = np.cos(blob.turn), np.sin(blob.turn)
        radii = ((dx * cos + dy * sin) / blob.a) ** 2 + ((dy * cos - dx * sin) / blob.b) ** 2
        fine += blob.value * (radii <= scale)
    return fine.reshape(rows, columns, 2, columns, 2).mean(axis=(2, 4))


def photograph(lines, angles, seed=0, *, photons=20000, flux=1.0, frames=8):
    """16-bit counts with flats and darks, in an uneven beam. `flux` may differ by view."""
    rng, shape = np.random.default_rng(seed), lines.shape[1:]
    profile = 1 - 0.2 * np.linspace(-1, 0.7, shape[1]) ** 2
    beam = photons * profile * rng.normal(1, 0.015, shape)

    def exposed(light):
        signal = rng.poisson(light) + rng.normal(DARK_LEVEL, 1.5, light.shape)
        return signal.round().clip(0, 65535).astype(np.uint16)

    counts = exposed(beam * np.reshape(flux, (-1, 1, 1)) * np.exp(-lines))
    flats, darks = (exposed(np.broadcast_to(own, (frames, *shape))) for own in (beam, 0.0))
    return Scan(counts, np.asarray(angles, float), flats, darks, view_axis=0)


def sound_scan(seed):
    """A scan of any kind and size with no fault, and a description of it."""
    rng, kind = np.random.default_rng(seed), ("body", "specks", "rods", "wide")[seed % 4]
    columns, rows = int(rng.choice([64, 97, 128, 200])), int(rng.choice([1, 4, 16, 48]))
    views, turn = int(rng.choice([24, 45, 90, 180, 360])), rng.choice([180, 180, 360, 360, 140])
    angles = np.arange(views) * turn / views + rng.choice([0, -turn / 2])
    center = (columns - 1) / 2 + rng.uniform(-0.04, 0.04) * columns
    lines = project(specimen(seed, columns, rows, kind), angles, rows, columns, center=center)
    photons = int(rng.choice([0, 300, 3000, 30000]))
    about = f"{kind}, {views} x {rows} x {columns}, {turn} degrees, {photons or 'no'} photon noise"
    if not photons:
        return Scan(lines, angles, view_axis=0), about
    return photograph(lines, angles, seed, photons=photons), about
