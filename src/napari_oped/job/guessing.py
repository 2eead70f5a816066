"""What a bare array's own values say about how it was measured."""

import numpy as np

from napari_oped.engine.checks import Array
from napari_oped.engine.geometry import Geometry, detector_geometry, node_geometry
from napari_oped.engine.nodes import node_layout, view_angles
from napari_oped.engine.runner import Runner
from napari_oped.evaluation import residuals
from napari_oped.scan.center import estimate_center
from napari_oped.scan.repair import repair_attenuation


def fits_nodes(views: int, columns: int) -> bool:
    return views >= 3 and views % 2 == 1 and columns in (views, views - 1)


def views_are_columns(sinogram: Array) -> bool:
    """Whether the sums down the columns are clearly the constant ones, as each view's sum is."""
    values = np.nan_to_num(sinogram.astype(float), posinf=0, neginf=0)
    if min(values.shape) < 8:
        return False
    by_row, by_column = (np.subtract(*np.percentile(values.mean(a), [90, 10])) for a in (1, 0))
    return bool(by_row > 3 * by_column + 0.02 * values.std())


def likeliest_turn(sinogram: Array, endpoint: bool, runner: Runner) -> tuple[float, float]:
    """180 or 360 degrees, whichever explains finite line integrals, and its relative residual."""
    wide = max(sinogram.shape[1] // 128, 1)
    views = np.arange(0, len(sinogram), max(len(sinogram) // 180, 1))
    small = sinogram[views, : sinogram.shape[1] // wide * wide].reshape(len(views), -1, wide)
    small = small.mean(axis=2, dtype=float)
    if len(views) < 8 or small.shape[1] < 8:
        return 180.0, np.inf

    def misfit(turn: float) -> float:
        angles = views * turn / (len(sinogram) - endpoint)
        center = estimate_center(small, angles).column
        return _misfit(small, angles, detector_geometry(small.shape[1], angles, center=center))

    half, full = runner.map(misfit, [180.0, 360.0])
    return (360.0, full) if full < 0.8 * half - 0.002 else (180.0, half)


def looks_like_nodes(sinogram: Array, runner: Runner) -> bool:
    """Whether data of a node shape is clearly more consistent as nodes than as pixels."""
    values = repair_attenuation(sinogram[:, None])[0][:, 0]
    angles = view_angles(node_layout(values.shape)[1])
    as_nodes = _misfit(values, angles, node_geometry(values.shape))
    # Anything round and centred is consistent either way, up to the pixels' own error.
    return as_nodes < 0.7 * likeliest_turn(values, False, runner)[1] - 0.004


def _misfit(sinogram: Array, angles: Array, geometry: Geometry) -> float:
    rest = residuals(sinogram[:, None], angles, geometry, Runner(workers=1))
    return float(np.linalg.norm(rest) / (np.linalg.norm(sinogram) or 1.0))
