"""The error of damaged scans over their clean twins': `python mending.py [OBJECTS | pictures]`."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import disk, heading, row, save

from napari_oped import Scan, Settings, prepare
from napari_oped.base.checks import Array

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from damage import DARK_LEVEL, photograph, project, specimen, voxels

ALL = ("tilt", "across", "along", "spots", "beam off", "flux")
FAULTS = {
    "Tilted axis, 1° to 5°": ("tilt",),
    "Horizontal axis": ("horizontal",),
    "Jitter across the axis, 1 to 3 pixels": ("across",),
    "Drift across the axis, 3 to 8 pixels": ("drift",),
    "Jitter along and across": ("across", "along"),
    "Spots in 0.1% to 1% of all frames' pixels": ("spots",),
    "Beam off in 2% of the views": ("beam off",),
    "Flux that falls by 10% to 30% and flickers": ("flux",),
    "Tilt, jitter, spots, beam off and flux together": ALL,
}


class Specimen:
    """A seeded object, scanned over a half or a full turn with any of the faults."""

    def __init__(self, seed: int) -> None:
        self.seed, self.rows, self.columns = seed, 64, (128, 112, 144)[seed % 3]
        self.blobs = specimen(
            100 + seed, self.columns, self.rows, ("body", "specks")[seed // 2 % 2]
        )
        self.angles = np.arange(200) * (180, 360)[seed % 2] / 200
        # Rows near the ends leave the detector when the axis leans or the views move.
        self.inner = slice(16, self.rows - 16)
        self.truth = voxels(self.blobs, self.rows, self.columns)[self.inner]

    def scan(self, *faults: str) -> Scan:
        rng, views = np.random.default_rng(self.seed), len(self.angles)
        time = np.linspace(0, 1, views)

        def having(fault: str, value: Array | float) -> Array | float:
            return value if fault in faults else 0.0

        tilt = having("tilt", rng.uniform(1, 5) * rng.choice([-1, 1]))
        across = having("across", rng.normal(0, rng.uniform(1, 3), views))
        across = across + having("drift", rng.uniform(3, 8) * (time + 0.3 * np.sin(14 * time)))
        along = having("along", rng.normal(0, rng.uniform(1, 2), views))
        flux = 1 - having("flux", rng.uniform(0.1, 0.3) * time + rng.normal(0, 0.02, views))
        lines = project(
            self.blobs,
            self.angles,
            self.rows,
            self.columns,
            center=self.columns / 2 + 1.3,
            tilt=tilt,
            across=self._without_sinusoid(across + np.zeros(views)),
            along=along - np.mean(along),
        )
        scan = photograph(lines, self.angles, self.seed, photons=5000, flux=flux)
        frames = {"data": scan.data, "flats": scan.flats, "darks": scan.darks}
        if "beam off" in faults:
            lost = rng.choice(views, views // 50, replace=False)
            scan.data[lost] = rng.normal(DARK_LEVEL, 1.5, scan.data[lost].shape).round()
        if "spots" in faults:
            share = rng.uniform(0.001, 0.01)
            for values in frames.values():
                hit = rng.random(values.shape) < share
                values[hit] = rng.integers(7000, 65000, hit.sum())
        if "horizontal" in faults:
            return replace(scan, **{name: own.swapaxes(1, 2) for name, own in frames.items()})
        return scan

    def slices(self, scan: Scan, **settings: object) -> Array:
        return prepare(scan, Settings(**settings)).reconstruct(self.inner)

    def error(self, scan: Scan, **settings: object) -> float:
        slices = self.slices(scan, **settings)
        if slices.shape != self.truth.shape:
            return np.nan
        return float(np.sqrt(np.mean((slices - self.truth)[:, disk(self.columns, 0.9)] ** 2)))

    def _without_sinusoid(self, shifts: Array) -> Array:
        """That part only moves the object, which no program can know."""
        theta = np.radians(self.angles)
        design = np.column_stack([np.cos(theta), np.sin(theta), np.ones_like(theta)])
        return shifts - design @ np.linalg.lstsq(design, shifts)[0]


def table(count: int) -> None:
    specimens = [Specimen(seed) for seed in range(count)]
    twins = [own.error(own.scan()) for own in specimens]
    heading("Fault", "Unmended, median", "Mended, median", "Mended, worst")
    for title, faults in FAULTS.items():
        ratios = []
        for own, twin in zip(specimens, twins, strict=True):
            scan = own.scan(*faults)
            ratios.append([own.error(scan, mend=mend) / twin for mend in (False, True)])
        before, after = np.transpose(ratios)
        unmended = "no slice" if np.isnan(before).any() else f"{np.median(before):.2f}"
        row(title, unmended, f"{np.median(after):.2f}", f"{after.max():.2f}")


def pictures() -> None:
    from matplotlib.figure import Figure

    own = Specimen(2)
    own.inner = slice(8, 9)
    lines = project(own.blobs, own.angles, own.rows, own.columns)
    stripes = np.random.default_rng(0).normal(0, 0.03, own.columns) * (
        np.arange(own.columns) % 5 == 0
    )
    tilted = project(own.blobs, own.angles, own.rows, own.columns, tilt=5)
    hardened = -np.log(np.exp(-1.8 * lines) / 2 + np.exp(-0.2 * lines) / 2)
    cases: dict[str, tuple[Callable[[], Scan], dict[str, object]]] = {
        "Tilted axis": (lambda: photograph(tilted, own.angles), {}),
        "Jitter": (lambda: own.scan("across", "along"), {}),
        "Spots": (lambda: own.scan("spots"), {}),
        "Beam off, flux": (lambda: own.scan("beam off", "flux"), {}),
        "Rings": (
            lambda: photograph(lines + stripes, own.angles),
            {"stripes": "quick", "stripe_size": 7},
        ),
        "Beam hardening": (lambda: photograph(hardened, own.angles), {"beam_hardening": 0.7}),
    }
    figure = Figure((12, 4.3), layout="constrained")
    shades = {"cmap": "gray", "vmin": -0.003, "vmax": np.percentile(own.truth[0], 99)}
    panels = figure.subplots(2, len(cases)).T
    for (above, below), (title, (make, settings)) in zip(panels, cases.items(), strict=True):
        scan = make()
        above.imshow(own.slices(scan, mend=False)[0], **shades)
        below.imshow(own.slices(scan, **settings)[0], **shades)
        above.set(title=title, xticks=[], yticks=[])
        below.set(xticks=[], yticks=[])
    panels[0, 0].set_ylabel("Before")
    panels[0, 1].set_ylabel("After")
    save(figure, "mending.png")


if __name__ == "__main__":
    word = sys.argv[1] if sys.argv[1:] else "6"
    if word == "pictures":
        pictures()
    else:
        table(int(word))
