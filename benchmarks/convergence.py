"""Plots the error on a smooth image and the operator norm, both against m."""

import numpy as np
from common import disk, heading, row, save
from matplotlib.figure import Figure
from scipy import fft

from napari_oped import reconstruct_nodes
from napari_oped.base.checks import Array
from napari_oped.engine.nodes import ray_angles, view_angles

ORDERS = np.array([4, 8, 16, 32, 64, 128, 256])


def smooth(x: Array, y: Array) -> Array:
    return np.exp(-20 * ((x - 0.2) ** 2 + y**2)) + np.cos(2 * x + y)


def largest_errors(m: int, kind: str) -> list[float]:
    """Of direct and fast inside radius 0.9, from line integrals by Gauss-Legendre quadrature."""
    psi = ray_angles(2 * m + 1, kind)
    points, weights = np.polynomial.legendre.leggauss(60)
    rays = np.cos(psi)[:, None] + 1j * np.sin(psi)[:, None] * points
    turned = (rays * np.exp(1j * phi) for phi in np.radians(view_angles(m)))
    samples = np.array([smooth(z.real, z.imag) @ weights * np.sin(psi) for z in turned])
    middles = (np.arange(64) + 0.5) / 32 - 1
    truth = smooth(middles, -middles[:, None])
    images = [reconstruct_nodes(samples, method=name, size=64) for name in ("direct", "fast")]
    return [abs(image - truth)[disk(64, 0.9)].max() for image in images]


def operator_norm(m: int, kind: str) -> float:
    """The most, over points, of the sum over rays of sin(psi) |T|, where T is a ray's response."""
    n = 2 * m + 1
    psi, phi, degrees = ray_angles(n, kind), np.radians(view_angles(m)), np.arange(1, n + 1)

    def at(radius: float, direction: float) -> float:
        theta = np.arccos(radius * np.cos(phi - direction))[:, None]
        terms = degrees * np.sin(degrees * theta) / np.sin(theta)
        # Sine transforms sum the terms times sin((k + 1) psi) for every ray at once.
        sums = fft.dst(terms[:, :-1], 3, n) if kind == "I" else fft.dst(terms[:, :-1], 1)
        last = terms[:, -1:] * np.sin(n * psi)
        return float((abs(sums / 2 + last) * np.sin(psi)).sum() / n**2)

    radii = np.append(np.linspace(0, 0.95, 8), np.cos(np.linspace(1e-4, 3 * np.pi / n, 16)))
    return max(at(radius, turn * np.pi / n) for radius in radii for turn in (0, 0.25, 0.5, 1))


def main() -> None:
    figure = Figure((9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    heading("Norm over m log(m + 1)", *map(str, ORDERS))
    for kind, style in (("I", "o-"), ("II", "x--")):
        direct, fast = np.transpose([largest_errors(m, kind) for m in ORDERS])
        left.loglog(ORDERS, direct, style, color="C0", label=f"direct, type {kind}")
        left.loglog(ORDERS, fast, style, color="C1", label=f"fast, type {kind}")
        norms = np.array([operator_norm(m, kind) for m in ORDERS])
        right.semilogx(ORDERS, norms / ORDERS, style, color="C0", label=f"type {kind}")
        row(f"Type {kind}", *(f"{ratio:.2f}" for ratio in norms / ORDERS / np.log(ORDERS + 1)))
    left.loglog(ORDERS, 0.3 * fast[-1] * (ORDERS[-1] / ORDERS) ** 2, "k:", label="1 / m²")
    left.set(title="Largest error on a smooth image")
    right.set(title="Operator norm over m: a line means m log m")
    for axes in (left, right):
        axes.set_xticks(ORDERS, map(str, ORDERS))
        axes.set_xticks([], minor=True)
        axes.set_xlabel("m")
        axes.legend()
    save(figure, "convergence.png")


if __name__ == "__main__":
    main()
