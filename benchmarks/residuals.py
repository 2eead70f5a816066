"""Draws the residual of a clean scan and of scans with faults, and checks the suggested m."""

import itertools

import numpy as np
from common import HEAD, error, heading, row, save, scan
from matplotlib.figure import Figure

from napari_oped import phantoms, reconstruct, residual, suggest_m


def faults() -> None:
    clean, angles = scan(400, 255)
    moved, striped = clean.copy(), clean.copy()
    moved[250:] = scan(400, 255, [shape._replace(x=shape.x + 0.03) for shape in HEAD])[0][250:]
    striped[:, [67, 187]] += 3
    cases = {
        "No fault": (clean, angles, 127),
        "Centre 4 pixels off": (clean, angles, 131),
        "180° given as 200°": (clean, angles * 200 / 180, 127),
        "Moved 4 pixels at view 250": (moved, angles, 127),
        "Angles reversed": (clean, -angles, 127),
        "A ring about the axis": (striped, angles, 127),
    }
    figure = Figure((9, 6), layout="constrained")
    for axes, (title, case) in zip(figure.subplots(2, 3).flat, cases.items(), strict=True):
        rest = residual(*case[:2], center=case[2])
        shown = axes.imshow(rest, cmap="coolwarm", vmin=-2, vmax=2, aspect="auto")
        share = np.linalg.norm(rest) / np.linalg.norm(case[0])
        axes.set_title(f"{title}: {share:.2%}", size=10)
        axes.set(xlabel="column", ylabel="view")
        axes.label_outer()
    figure.colorbar(shown, ax=figure.axes, shrink=0.6)
    save(figure, "residuals.png")


def suggestions() -> None:
    heading("RMSE at the suggested m over the best m's", "Mean", "Worst")
    for views, noise in itertools.product((90, 400), (0.01, 0.03, 0.1)):
        ratios = []
        for shapes in (HEAD, phantoms.scattered(300), phantoms.scattered(301)):
            (data, angles), truth = (
                scan(views, 255, shapes),
                phantoms.image(shapes, 255, oversample=4),
            )
            data += np.random.default_rng(views).normal(0, noise * data.max(), data.shape)
            choices = [suggest_m(data, angles), *np.geomspace(10, 250, 30).round()]
            errors = [error(reconstruct(data, angles, m=m), truth) for m in choices]
            ratios.append(errors[0] / min(errors))
        row(f"{views} views, {noise:.0%} noise", f"{np.mean(ratios):.2f}", f"{max(ratios):.2f}")


if __name__ == "__main__":
    faults()
    suggestions()
