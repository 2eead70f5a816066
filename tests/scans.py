"""Small scans with known answers, for tests of every layer."""

import h5py
import numpy as np

from napari_oped import phantoms

PHANTOM = phantoms.MODIFIED_SHEPP_LOGAN


def half_turn(views):
    return np.arange(views) * 180 / views


def disk(size, share=0.95):
    axis = np.arange(size) - (size - 1) / 2
    return np.hypot(axis, axis[:, None]) <= share * size / 2


def error(image, truth, share=0.95):
    return np.sqrt(np.mean((image - truth)[disk(len(truth), share)] ** 2))


def relative(values, whole):
    return np.linalg.norm(values) / np.linalg.norm(whole)


def stack(rows, views=60, columns=48, center=None):
    """Line integrals below 2, different in every row."""
    angles = half_turn(views)
    one, other = (
        phantoms.detector_sinogram(shape, angles, columns, center=center, radius=0.4 * columns)
        for shape in (PHANTOM, phantoms.scattered(1))
    )
    share = np.linspace(0.2, 0.8, rows)[:, None]
    return ((one[:, None] * share + other[:, None] * (1 - share)) / columns).astype("f4"), angles


def write_exchange(path, lines, angles, **storage):
    """Raw counts in an uneven beam, as Data Exchange."""
    rng, frame = np.random.default_rng(0), lines.shape[1:]
    dark, beam = rng.uniform(90, 110, frame), rng.uniform(30000, 50000, frame)
    with h5py.File(path, "w") as file:
        counts = np.round(dark + beam * np.exp(-lines)).astype("u2")
        file.create_dataset("exchange/data", data=counts, **storage)
        file["exchange/data_white"] = np.stack([dark + beam] * 2).astype("f4")
        file["exchange/data_dark"] = np.stack([dark] * 2).astype("f4")
        file["exchange/theta"] = angles
        file["exchange/theta"].attrs["units"] = "degrees"
    return path


def hills(angles, size=64):
    """The exact sinogram of a few Gaussians, and their image."""
    x, theta = np.arange(size) - (size - 1) / 2, np.radians(angles)[:, None]
    sinogram = image = 0
    shapes = size * np.array([[0.1, 0.05, 0.1], [-0.15, 0.1, 0.07], [0, -0.2, 0.05]])
    for right, up, width in shapes:
        image = image + np.exp(-((x - right) ** 2 + (x[:, None] + up) ** 2) / (2 * width**2))
        offsets = x - right * np.cos(theta) - up * np.sin(theta)
        sinogram = sinogram + width * np.sqrt(2 * np.pi) * np.exp(-(offsets**2) / (2 * width**2))
    return sinogram.astype("f4"), image
