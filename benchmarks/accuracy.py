"""Errors beside scikit-image's and Algotom's. Given TomoPy's tooth.h5, also on that scan."""

import itertools
import sys

import numpy as np
import peers
from common import HEAD, disk, error, heading, row, scan

from napari_oped import Settings, open_scan, phantoms, prepare, reconstruct
from napari_oped.base.checks import Array
from napari_oped.base.runner import Runner

METHODS = ("fourier", "fast", "direct")
WINDOWS = (None, "shepp-logan", "cosine", "hann")


def head() -> None:
    heading("RMSE over iradon's", *METHODS)
    for views, columns, interpolate in [(805, 511, True), (90, 255, True), (90, 255, False)]:
        data, truth = scan(views, columns), phantoms.image(HEAD, columns, oversample=4)
        theirs = error(peers.iradon(*data), truth)
        ours = [reconstruct(*data, method=name, interpolate_views=interpolate) for name in METHODS]
        label = f"{views} x {columns}" + ", views not interpolated" * (not interpolate)
        row(label, *(f"{error(image, truth) / theirs:.2f}" for image in ours))


def scattered() -> None:
    def ratio(seed: int, columns: int, views: int, noise: float) -> float:
        shapes = phantoms.scattered(seed)
        sinogram, angles = scan(views, columns, shapes)
        truth = phantoms.image(shapes, columns, oversample=4)
        sinogram += np.random.default_rng(seed).normal(0, noise * sinogram.max(), sinogram.shape)
        ours = min(error(reconstruct(sinogram, angles, window=name), truth) for name in WINDOWS)
        options = itertools.product(("ramp", *WINDOWS[1:], "hamming"), ("linear", "cubic"))
        return ours / min(
            error(peers.iradon(sinogram, angles, filter_name=name, interpolation=kind), truth)
            for name, kind in options
        )

    cases = list(itertools.product((90, 400), (0, 0.02)))
    names = [f"{views} views, {noise:.0%} noise" for views, noise in cases]
    heading("Scattered ellipses, RMSE over iradon's", *names, "Mean", "Worst")
    for columns in (127, 255):
        ratios = np.array([[ratio(s, columns, *case) for s in range(200, 205)] for case in cases])
        figures = (*ratios.mean(axis=1), ratios.mean(), ratios.max())
        row(f"{columns} columns", *(f"{figure:.3f}" for figure in figures))


def cupping() -> None:
    def rise(image: Array) -> str:
        ring = disk(255, 0.9) & ~disk(255, 0.8)
        return f"{image[ring].mean() - image[disk(255, 0.2)].mean():+.3f}"

    angles = np.arange(400) * 180 / 400
    sinogram = phantoms.detector_sinogram([(1, 1, 1)], angles, 255, radius=1.5 * 255 / 2)
    ours = [reconstruct(sinogram, angles, method=name) for name in METHODS]
    heading("Disk of value 1, 1.5 detectors wide", *METHODS, "Algotom FBP")
    row("Rise from middle to rim", *map(rise, [*ours, peers.algotom("fbp", sinogram, angles)]))


def tooth(path: str) -> None:
    job = prepare(open_scan(path), Settings(center=295))
    sinogram = job.line_integrals(slice(1), Runner())[0][:, 0]
    theirs = peers.algotom("fbp", sinogram, job.angles, 295).ravel()
    ours = [reconstruct(sinogram, job.angles, center=295, method=name) for name in METHODS]
    heading("Tooth, centre 295", *METHODS)
    row(
        "Correlation with Algotom FBP",
        *(f"{np.corrcoef(x.ravel(), theirs)[0, 1]:.4f}" for x in ours),
    )
    row("Sum over a view's", *(f"{x.sum() / sinogram.sum(axis=1).mean():.4f}" for x in ours))
    print(f"\nThe centre is found at {prepare(open_scan(path)).settings.center}.")


if __name__ == "__main__":
    head()
    scattered()
    cupping()
    for file in sys.argv[1:]:
        tooth(file)
