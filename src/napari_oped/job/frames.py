"""Flats or darks, combined into one frame."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_oped.base.checks import Array, working_dtype
from napari_oped.base.runner import Runner, spans
from napari_oped.job.projections import PIECE_BYTES, Projections
from napari_oped.scan.model import LazyArray


def mean_frame(frames: LazyArray, source: Projections, name: str, runner: Runner) -> Array:
    """Flats or darks as one (rows, columns) frame. A pixel with no finite value is NaN."""
    if source.turned:
        return mean_frame(frames, replace(source, turned=False), name, runner).T.copy()
    shape, (_, rows, columns) = tuple(frames.shape), source.shape
    frame = (rows, columns) if source.is_stack else (columns,)
    # Frames in other layers or files may keep the axis order of their projections.
    axis = 0 if frame in (shape, shape[1:]) or shape[1:] == (rows, columns) else source.view_axis
    single = shape == frame
    if not single and shape[:axis] + shape[axis + 1 :] not in (frame, (rows, columns)):
        raise ValueError(
            f"The {name} have shape {shape}, but a projection has shape {frame}. "
            f"Choose {name} from the same detector, or check which axis holds the views."
        )
    total, count = np.zeros((rows, columns)), np.zeros((rows, columns), np.int32)
    stack = Projections(frames, axis)
    parts = [slice(0, 1)] if single else spans(shape[axis], PIECE_BYTES // total.nbytes)
    for number, part in enumerate(parts):
        runner.report(number / len(parts))
        values: Any = np.asarray(frames[...]) if single else stack.piece(part, slice(None))
        values = values.reshape(-1, rows, columns)
        finite = np.isfinite(values)
        total += values.sum(axis=0, dtype=float, where=finite)
        count += finite.sum(axis=0, dtype=np.int32)
    return (total / np.where(count, count, np.nan)).astype(working_dtype(source.dtype))
