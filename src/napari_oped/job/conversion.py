"""From a scan's stored values to line integrals, the same for a row however it is asked for."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_oped.base.checks import Array, working_dtype
from napari_oped.base.runner import Runner, spans
from napari_oped.job.projections import PIECE_BYTES, Projections
from napari_oped.scan.attenuation import transmission
from napari_oped.scan.corrections import paganin, paganin_reach, remove_stripes
from napari_oped.scan.model import LazyArray
from napari_oped.scan.repair import Repairs, repair_attenuation

# Values that are converted at once, so that they stay in cache.
_TASK_VALUES = 2**19


@dataclass(frozen=True, eq=False)
class Conversion:
    """`flat` is None for attenuation. `flat` and `dark` frames are (rows, columns)."""

    flat: Array | float | None = None
    dark: Array | None = None
    paganin: float | None = None
    stripes: str | None = None
    stripe_size: int = 21

    @property
    def reach(self) -> int:
        """Rows on either side that a row's result depends on."""
        return paganin_reach(self.paganin) if self.paganin else 0

    def line_integrals(
        self, source: Projections, rows: range, binning: int, runner: Runner
    ) -> tuple[Array, Repairs]:
        """Of consecutive detector `rows`, binned."""
        around = range(max(rows[0] - self.reach, 0), min(rows.stop + self.reach, source.shape[1]))
        raw = source.read(slice(around.start, around.stop), runner.part(0, 0.4))
        own = range(rows.start - around.start, rows.stop - around.start)
        values, repairs = self._repaired(raw, around, own, runner.part(0.4, 0.6))
        if self.paganin:
            values = self._retrieved(values, own, runner.part(0.6, 0.8))
        values = _binned(values, 1, min(binning, len(rows)))
        if self.stripes:
            self._remove_stripes(values, self.stripes, runner.part(0.8, 1))
        return _binned(values, 2, binning), repairs

    def of_sample(self, raw: Array, rows: range, runner: Runner) -> tuple[Array, Repairs]:
        """Line integrals of any rows. Only for a conversion without Paganin's filter."""
        return self._repaired(raw, rows, range(len(rows)), runner)

    def _repaired(
        self, raw: Array, rows: range, counted: range, runner: Runner
    ) -> tuple[Array, Repairs]:
        """Line integrals, or transmission if Paganin's filter is to follow."""
        values = np.empty(raw.shape, working_dtype(raw.dtype))

        def convert(part: slice) -> Repairs:
            if self.flat is None:
                values[:, part], repairs = repair_attenuation(raw[:, part])
                return repairs
            flat = self.flat[rows[part]] if isinstance(self.flat, np.ndarray) else self.flat
            dark = None if self.dark is None else self.dark[rows[part]]
            ratio, repairs = transmission(raw[:, part], flat, dark)
            if self.paganin:
                values[:, part] = ratio
            else:
                np.negative(np.log(ratio, out=ratio), out=values[:, part])
            return repairs

        parts = spans(len(rows), 1 if self.paganin else _TASK_VALUES // raw[:, 0].size)
        found = zip(parts, runner.map(convert, parts), strict=True)
        return values, sum((own for part, own in found if part.start in counted), Repairs())

    def _retrieved(self, ratios: Array, rows: range, runner: Runner) -> Array:
        values = np.empty((len(ratios), len(rows), ratios.shape[2]), ratios.dtype)

        def retrieve(views: slice) -> None:
            filtered = paganin(ratios[views], self.paganin or 0.0)
            values[views] = -np.log(filtered[:, rows.start : rows.stop])

        runner.map(retrieve, spans(len(ratios), _TASK_VALUES // ratios[0].size))
        return values

    def _remove_stripes(self, values: Array, method: str, runner: Runner) -> None:
        def clean(row: int) -> None:
            values[:, row] = remove_stripes(values[:, row], method, self.stripe_size)

        runner.map(clean, range(values.shape[1]))


def mean_frame(frames: LazyArray, source: Projections, name: str, runner: Runner) -> Array:
    """Flats or darks as one (rows, columns) frame. A pixel with no finite value is NaN."""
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


def _binned(values: Array, axis: int, factor: int) -> Array:
    """The means of whole groups along an axis; what is left over is dropped."""
    if factor == 1:
        return values
    lines = np.moveaxis(values, axis, 0)
    whole = lines[: len(lines) // factor * factor]
    total = whole[::factor].copy(order="K")
    for start in range(1, factor):
        total += whole[start::factor]
    return np.moveaxis(total / factor, 0, axis)
