"""The strength of regularisation that best predicts views that it was not shown."""

from dataclasses import replace

import numpy as np
from scipy import fft

from napari_oped.base.blas import single_threaded_blas
from napari_oped.base.checks import Array, working_dtype
from napari_oped.base.machine import check_memory
from napari_oped.base.runner import Runner
from napari_oped.compute import regularization
from napari_oped.compute.evaluation import SMALLER
from napari_oped.compute.problem import Problem, coarse_start, grids_of
from napari_oped.compute.regularization import Prior
from napari_oped.compute.scanner import Scanner
from napari_oped.engine.regularized.misfit import misfit_of

USUAL = 1.0
"""The strength where the data cannot tell."""

# Tried in this order, each from the image of the one before. Below the last, the prior is too weak
# to do anything but slow the iteration.
_TRIED = 8.0 / 2 ** np.arange(7)
_HELD_OUT = 6
# Rows are tried until they hold this many pixels, since one large slice is evidence enough.
_ENOUGH_PIXELS, _MOST_ROWS = 500**2, 3
# The trials need only rank the strengths, so they stop this many times sooner.
_SLACK = 1.5


def chosen_strength(sample: Array, scanner: Scanner, prior: Prior, runner: Runner) -> float:
    """For the rows of most contrast in a finite (views, rows, columns) sample.

    Only the bounds of `prior` are used. The result has two significant digits.
    """
    grids, itemsize = grids_of(scanner), working_dtype(sample.dtype).itemsize
    if len(sample) < 2 * _HELD_OUT:
        return USUAL
    plans = 2 * regularization.plan_bytes(scanner, itemsize)
    check_memory(plans + regularization.working_bytes(scanner, 1, itemsize, 1), SMALLER)
    contrast = sample[:: len(sample) // 64 + 1].std(axis=2, dtype=float).mean(axis=0)
    rows = np.argsort(-contrast, kind="stable")[: min(-(-_ENOUGH_PIXELS // grids[0].size ** 2), _MOST_ROWS)]
    rows = rows[contrast[rows] >= contrast.max() / 2]
    found = []
    with single_threaded_blas(), fft.set_workers(runner.workers):
        for number, row in enumerate(rows):
            stage = runner.share(slice(number, number + 1), len(rows))
            plain = regularization.uncropped(scanner).plain(sample[:, row, None], stage.part(0, 0.05))
            if problem := Problem.of(scanner, sample[:, row], plain[0]):
                problem, _ = regularization.bounded(problem, prior)
                found.append(_best(problem, scanner, stage.part(0.05, 1)))
    return float(f"{np.exp(np.log(found).mean()):.2g}") if found else USUAL


def _best(problem: Problem, scanner: Scanner, runner: Runner) -> float:
    order = np.argsort(problem.beam.angles % 180, kind="stable")
    held = np.zeros(len(order), bool)
    held[order[_HELD_OUT // 2 :: _HELD_OUT]] = True
    shown, hidden = problem.of_views(~held), problem.of_views(held)
    projector = misfit_of(hidden.beam, runner.part(0, 0))
    start = coarse_start(shown, grids_of(scanner)[1:], _TRIED[0], runner.part(0, 0.2))
    solver = shown.solver(start, runner.part(0.2, 0.2))
    errors: list[float] = []
    for number, strength in enumerate(_TRIED):
        for _ in shown.settling(solver, strength, _SLACK):
            runner.part(0.2, 1).report(number / len(_TRIED))
        errors.append(_error(projector.project(solver.image, hidden.beam) - hidden.sinogram))
        if len(errors) >= 2 and errors[-1] > errors[-2]:
            break
    return _lowest(errors)


def _error(misses: Array) -> float:
    """Weighted by a ramp, as a view's errors are in the image."""
    waves = fft.dct(misses.astype(float))
    return float((waves**2).sum(axis=0) @ np.arange(waves.shape[1]))


def _lowest(errors: list[float]) -> float:
    """The strength at the bottom of the parabola through the least error and its neighbours."""
    best = int(np.argmin(errors))
    if best in (0, len(errors) - 1):
        return float(_TRIED[best])
    before, least, after = errors[best - 1 : best + 2]
    return float(_TRIED[best] / 2 ** ((before - after) / (2 * (before - 2 * least + after))))
