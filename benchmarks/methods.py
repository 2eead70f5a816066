"""Time, memory and error of our three methods and of their peers, in one table."""

from functools import partial

import numpy as np
import peers
from common import HEAD, error, first_call, heading, in_new_process, race, row, scan

from napari_oped import phantoms

# Odd widths, since scikit-image centres an even one half a pixel off.
LARGE, FEW = (1500, 999), (90, 255)


def main() -> None:
    large, few, (clean, angles) = scan(*LARGE), scan(*FEW), scan(400, 255)
    noise = np.random.default_rng(0).normal(0, 0.02 * clean.max(), clean.shape)
    cases = [large, few, ((clean + noise).astype(np.float32), angles)]
    truths = [phantoms.image(HEAD, sinogram.shape[1], oversample=4) for sinogram, _ in cases]
    times = race({name: partial(call, *large) for name, call in peers.ALL.items()}, rounds=3)
    heading(
        *("Method", "Time (s)", "Ratio", "First call (s)", "Memory (MB)"),
        *("RMSE", "RMSE, few views", "RMSE, noise"),
    )
    for name, call in peers.ALL.items():
        first, megabytes = in_new_process(first_call, call, *large)
        errors = [error(call(*case), truth) for case, truth in zip(cases, truths, strict=True)]
        speed = f"{times[name]:.2f}", f"{times[name] / times['fourier']:.0f}", f"{first:.1f}"
        row(name, *speed, f"{megabytes:.0f}", *(f"{value:.4f}" for value in errors))


if __name__ == "__main__":
    main()
