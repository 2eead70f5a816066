"""Repeats the paper's experiment: prints Table 1 beside its figures, and draws Figures 1 and 2."""

from common import disk, heading, row, save
from matplotlib.figure import Figure

from napari_oped import metrics, phantoms, reconstruct_nodes

PUBLISHED = {
    "RSE": (0.00239702, 0.00249574, 0.000515499),
    "ME": (0.0129175, 0.00981329, 0.007715128),
}


def main() -> None:
    samples = phantoms.node_sinogram(phantoms.SHEPP_LOGAN, 512)
    images = {"phantom": phantoms.image(phantoms.SHEPP_LOGAN, 512)}
    for method in ("direct", "fast", "fourier"):
        images[method] = reconstruct_nodes(samples, method=method, size=512)
    pairs = [("phantom", "direct"), ("phantom", "fast"), ("direct", "fast")]
    heading("Table 1", "Here", "Paper", "Ratio")
    for name, measure in (("RSE", metrics.rse), ("ME", metrics.me)):
        for (first, second), printed in zip(pairs, PUBLISHED[name], strict=True):
            found = measure(images[first], images[second])
            row(f"{name}, {first} and {second}", f"{found:.6f}", printed, f"{found / printed:.2f}")
    inside = disk(512, 0.98)
    heading("Inside radius 0.98", "RSE from direct")
    for method in ("fast", "fourier"):
        row(method, f"{metrics.rse(images['direct'][inside], images[method][inside]):.1e}")

    figure = Figure((9, 7.8), layout="constrained")
    grey = {"cmap": "gray", "vmin": 0.97, "vmax": 1.07}
    diverging = {"cmap": "coolwarm", "vmin": -0.05, "vmax": 0.05}
    panels = [
        ("Figure 1, left: direct", images["direct"], grey),
        ("Figure 1, right: fast", images["fast"], grey),
        ("Figure 2, left: the phantom", images["phantom"], grey),
        ("Figure 2, right: direct minus fast", images["direct"] - images["fast"], diverging),
    ]
    for axes, (title, image, style) in zip(figure.subplots(2, 2).flat, panels, strict=True):
        figure.colorbar(axes.imshow(image, **style), shrink=0.7)
        axes.set(title=title, xticks=[], yticks=[])
    save(figure, "paper.png")


if __name__ == "__main__":
    main()
