"""Resolves settings against a scan, and tells of every guess that this takes."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from napari_oped.base.blas import single_threaded_blas
from napari_oped.base.checks import Array, check_angles, check_layout
from napari_oped.base.runner import Progress, Runner
from napari_oped.engine.geometry import angle_warnings, check_center, overflows
from napari_oped.engine.methods import DETECTOR_DEFAULT, NODE_DEFAULT
from napari_oped.engine.nodes import node_layout, view_angles
from napari_oped.io import open_scan, read_angles
from napari_oped.job.conversion import Conversion, mean_frame
from napari_oped.job.guessing import fits_nodes, likeliest_turn, looks_like_nodes, views_are_columns
from napari_oped.job.model import Job, Note
from napari_oped.job.projections import Projections
from napari_oped.job.settings import Settings
from napari_oped.scan import corrections
from napari_oped.scan.model import Scan
from napari_oped.scan.repair import Repairs
from napari_oped.scan.rows import center_of_rows, sample_rows
from napari_oped.scan.signal import guess_signal, open_beam_level

Value = TypeVar("Value")

_OPTIONAL_STEPS = {
    "window": "{} window",
    "stripes": "stripes removed ({})",
    "paganin": "Paganin ratio {:g}",
    "rows": "rows {0[0]}:{0[1]}",
    "binning": "binned by {}",
}


def prepare(scan: Scan, settings: Settings | None = None, progress: Progress | None = None) -> Job:
    """Check `settings` against `scan`, and find what they leave open from a few of its rows.

    The result's `notes` name every guess, its `settings` hold the values, and its `reconstruct`
    gives slices. Guesses never depend on the row range, so any slice is the same in every run.
    """
    return Survey(scan).job(settings or Settings(), Runner(progress))


class Survey:
    """Prepares one scan under changing settings, and remembers what was slow to find.

    With `interactive`, unknown angles are guessed where they would be asked for, and decoded
    rows are kept.
    """

    def __init__(self, scan: Scan, *, interactive: bool = False) -> None:
        self.scan, self.interactive = scan, interactive
        self._found: dict[str, tuple[Hashable, Any]] = {}

    def job(self, settings: Settings, runner: Runner) -> Job:
        with single_threaded_blas():
            return _Preparation(self, settings, runner).job()

    def sinogram(self, job: Job, index: int, runner: Runner) -> tuple[Array, Repairs]:
        """The (views, columns) line integrals of one slice of a job from this survey."""
        one, chosen = slice(index, index + 1), job.settings
        recipe = [job.source, job.detector_rows(one), chosen.geometry, chosen.binning]
        recipe += [chosen.signal, chosen.flats, chosen.darks, chosen.open_beam]
        recipe += [chosen.paganin, chosen.stripes, chosen.stripe_size]
        convert = partial(job.line_integrals, one, runner)
        stack, repairs = self.once("sinogram", tuple(recipe), convert)
        return stack[:, 0], repairs

    def once(self, what: str, depends_on: Hashable, find: Callable[[], Value]) -> Value:
        known = self._found.get(what)
        if known is None or known[0] != depends_on:
            known = self._found[what] = depends_on, find()
        value: Value = known[1]
        return value


class _Preparation:
    """Each step fills in some of `self.chosen`, and adds to `self.notes`."""

    def __init__(self, survey: Survey, settings: Settings, runner: Runner) -> None:
        self.survey, self.scan, self.runner = survey, survey.scan, runner
        self.asked = self.chosen = settings
        self.notes = [Note(text, "guess") for text in self.scan.notices]
        self.files = list(self.scan.files)

    def job(self) -> Job:
        shape = tuple(self.scan.data.shape)
        tiny_nodes = self.asked.geometry == "nodes" and shape[:1] in ((3,), (5,))
        check_layout(shape, self.scan.data.dtype, may_be_rgb=not tiny_nodes)
        if (self.asked.stripes or self.asked.paganin) and not corrections.available():
            raise ValueError(corrections.INSTALL_HINT)
        listed = self._listed_angles()
        axis = self._view_axis(listed)
        self.source = self.survey.once(
            "source", axis, lambda: Projections(self.scan.data, axis, self.survey.interactive)
        )
        self._check_rows()
        self._choose(view_axis=axis, geometry=self._geometry(listed))
        angles, conversion = (
            self._nodes() if self.chosen.geometry == "nodes" else self._pixels(listed)
        )

        job = Job(self.asked, self.chosen, (), angles, self.source, conversion, tuple(self.files))
        geometry = job.geometry
        self.notes += [Note(text, "warning") for text in geometry.warnings]
        self._choose(m=geometry.rays.m, size=self.chosen.size or geometry.size * job.rows.step)
        if self.asked.size is None and geometry.size > self.source.shape[2] + 1:
            self._note("The axis is off to one side of a full turn, so the field is widened.")
        automatic = " (automatic)" * (self.asked.m is None and self.chosen.geometry != "nodes")
        steps = [f"Type {self.chosen.kind}", f"m = {self.chosen.m}{automatic}", job.method]
        steps += [
            wording.format(value)
            for name, wording in _OPTIONAL_STEPS.items()
            if (value := getattr(self.chosen, name)) != getattr(Settings, name)
        ]
        self._note(", ".join(steps) + ".")
        return replace(job, settings=self.chosen, notes=tuple(self.notes))

    def _listed_angles(self) -> Array | None:
        """The angles that a file or the scan gives one by one, if they are to be used."""
        if self.asked.angle_range or self.asked.geometry == "nodes":
            return None
        if self.asked.angle_file:
            self.files.append(Path(self.asked.angle_file))
            views = self.scan.data.shape[self._stated_axis() or 0]
            return read_angles(self.asked.angle_file, views=views)
        return None if self.scan.angles is None else check_angles(self.scan.angles)

    def _stated_axis(self) -> int | None:
        axis = self.scan.view_axis if self.asked.view_axis is None else self.asked.view_axis
        if axis is not None and axis >= len(self.scan.data.shape):
            raise ValueError(f"A sinogram has no axis {axis}. Put the views on axis 0 or 1.")
        return axis

    def _view_axis(self, listed: Array | None) -> int:
        shape = tuple(self.scan.data.shape)
        if (axis := self._stated_axis()) is not None:
            if axis:
                self._note(f"The views lie on axis {axis}.")
            return axis
        if self.asked.geometry == "nodes":
            return 0
        fitting = [n for n, length in enumerate(shape) if listed is None or length == len(listed)]
        if len(fitting) == 1:
            axis, reason = fitting[0], "the angle count fits only that axis"
        elif len(shape) == 2 and self.survey.once("transposed", None, self._is_transposed):
            axis, reason = 1, "the sums down the columns are the constant ones"
        else:
            axis, reason = next(iter(fitting), 0), "that is the usual order"
        transposed = ", and the data is transposed" * (axis > 0)
        self._note(f"The views are taken to lie on axis {axis}{transposed}: {reason}.", "guess")
        return axis

    def _is_transposed(self) -> bool:
        whole = Projections(self.scan.data).read(slice(None), self.runner.part(0, 0))
        return views_are_columns(whole[:, 0])

    def _check_rows(self) -> None:
        rows, columns = self.source.shape[1:]
        if self.asked.rows and self.asked.rows[1] > rows:
            raise ValueError(
                f"The rows {self.asked.rows[0]}:{self.asked.rows[1]} go beyond the scan, which "
                f"has {rows}. Choose a range within 0:{rows}."
            )
        if self.asked.binning > max(columns // 2, 1):
            raise ValueError(
                f"Binning by {self.asked.binning} leaves too few of {columns} columns. Lower it."
            )

    def _geometry(self, listed: Array | None) -> str:
        views, _, columns = self.source.shape
        if self.asked.geometry or listed is not None or self.asked.angle_range:
            return self.asked.geometry or "detector"
        if self.survey.interactive and fits_nodes(views, columns):
            raw = self._sample()
            if looks_like_nodes(raw[:, raw.shape[1] // 2], expected=self.asked.m == views // 2):
                self._note("Taken as OPED nodes: the shape and the values fit them.", "guess")
                return "nodes"
            self._note("Taken as detector pixels, though the shape also fits OPED nodes.", "guess")
        return "detector"

    def _nodes(self) -> tuple[Array, Conversion]:
        views, _, rays = self.source.shape
        kind, m = node_layout((views, rays), self.asked.kind, self.asked.m)
        unusable = ("center", "pixel_size", "angle_range", "angle_file", "flats", "darks")
        given = [name for name in unusable if getattr(self.asked, name) is not None]
        given += [name for name in ("stripes", "paganin") if getattr(self.asked, name)]
        given += ["binning"] * (self.asked.binning > 1)
        given += ["signal"] * (self.asked.signal == "transmission")
        if given:
            raise ValueError(
                f"Node data holds line integrals at fixed angles and rays, so {', '.join(given)} "
                "cannot apply. Leave that out, or choose the detector geometry."
            )
        self._choose(kind=kind, method=self.asked.method or NODE_DEFAULT)
        return view_angles(m), Conversion()

    def _pixels(self, listed: Array | None) -> tuple[Array, Conversion]:
        # What can be refused without reading the data comes first.
        check_center(self.asked.center, self.source.shape[2])
        angles = self._given_angles(listed)
        conversion, recipe = self._conversion()
        rows = range(self.source.shape[1])[sample_rows(self.source.shape[1])]
        convert = partial(conversion.of_sample, self._sample(), rows, self.runner.part(0.6, 0.7))
        sample, _ = self.survey.once("line integrals", recipe, convert)
        if angles is None:
            angles = self._guessed_angles(sample[:, len(rows) // 2], recipe)
        self._center(sample, angles, recipe)
        self._pixel_size()
        self._choose(kind=self.asked.kind or "I", method=self.asked.method or DETECTOR_DEFAULT)
        if self.asked.overflow is None:
            self._choose(overflow=overflows(sample, angles, self.chosen.center).any())
            if self.chosen.overflow:
                self._note("The object is taken to be wider than the detector.", "guess")
        if self.asked.paganin and conversion.flat is None:
            raise ValueError(
                "Paganin's filter needs transmission, and the signal is attenuation. "
                "Turn it off, or set the signal to transmission."
            )
        corrected = ("paganin", "stripes", "stripe_size")
        return angles, replace(
            conversion, **{name: getattr(self.asked, name) for name in corrected}
        )

    def _given_angles(self, listed: Array | None) -> Array | None:
        views, _, columns = self.source.shape
        if self.asked.angle_range:
            angles = np.linspace(*self.asked.angle_range, views, endpoint=self.asked.endpoint)
            origin = "as set"
        elif listed is not None:
            shape = self.source.shape if self.source.is_stack else (views, columns)
            angles = check_angles(listed, shape)
            origin = f"from {Path(self.asked.angle_file or 'the scan').name}"
        elif self.survey.interactive:
            return None
        else:
            nodes = ", or --geometry nodes for the paper's sampling" * fits_nodes(views, columns)
            raise ValueError(
                f"The angles of the {views} views are not known. Give --angles START:STOP in "
                f"degrees (such as 0:180), or --angles FILE{nodes}. "
                "In Python, set angle_range or angle_file."
            )
        angle_warnings(angles)
        self._note(f"Angles: {views} views, {angles.min():g}° to {angles.max():g}°, {origin}.")
        return angles

    def _guessed_angles(self, sinogram: Array, recipe: Hashable) -> Array:
        endpoint = self.asked.endpoint
        guess = partial(likeliest_turn, sinogram, endpoint, self.runner.part(0.7, 0.8))
        turn = self.survey.once("turn", (recipe, endpoint), guess)
        self._choose(angle_range=(0, turn))
        self._note(
            f"No angles are known. They are taken as 0° to {turn:g}°, end "
            f"{'included' if endpoint else 'excluded'}. Set them if that is wrong.",
            "warning",
        )
        return np.linspace(0, turn, len(sinogram), endpoint=endpoint)

    def _conversion(self) -> tuple[Conversion, Hashable]:
        """Without corrections; and everything that it depends on."""
        signal, flat, dark = self.asked.signal, None, None
        if signal != "attenuation":
            flat, dark = self._frame("flats"), self._frame("darks")
        if signal is None:
            judge = partial(guess_signal, self._sample(), has_flats=flat is not None)
            signal, reason, sure = self.survey.once("signal", (self.source, flat is None), judge)
            text = f"The signal is taken as {signal}, because {reason}."
            self._note(
                text + " Set it if that is wrong." * (not sure), "guess" if sure else "warning"
            )
        self._choose(signal=signal)
        recipe = (self.source, signal, self.asked.flats, self.asked.darks, self.asked.open_beam)
        if signal == "attenuation":
            frames = (self.scan.flats, self.scan.darks, self.asked.flats, self.asked.darks)
            if any(given is not None for given in frames):
                self._note("Flats and darks are not used, since the signal is attenuation.")
            return Conversion(), recipe
        if flat is not None:
            if not np.any(flat > (0 if dark is None else dark)):
                raise ValueError(
                    "The flats are nowhere brighter than the darks. Check that the two are not "
                    "swapped or blank."
                )
            self._note("Corrected with flats" + " and darks" * (dark is not None) + ".")
            return Conversion(flat, dark), recipe
        level = self.asked.open_beam
        if level is None:
            level = self.survey.once("level", self.source, lambda: open_beam_level(self._sample()))
            self._note(f"There are no flats. The open beam is taken as {level:.5g}.", "guess")
        self._choose(open_beam=level)
        return Conversion(level, dark), recipe

    def _frame(self, name: str) -> Array | None:
        path, frames = getattr(self.asked, name), getattr(self.scan, name)
        if path is not None:
            opened = self.survey.once(f"{name} file", path, lambda: open_scan(path))
            # Another scan's own flats or darks are what such a file is given for.
            frames = opened.data if getattr(opened, name) is None else getattr(opened, name)
            self.files += opened.files
        if frames is None:
            return None
        average = partial(mean_frame, frames, self.source, name, self.runner.part(0, 0))
        return self.survey.once(name, (self.source, path), average)

    def _center(self, sample: Array, angles: Array, recipe: Hashable) -> None:
        if self.asked.center is not None:
            self._note(f"Centre: column {self.asked.center:g}, as set.")
            return
        find = partial(center_of_rows, sample, angles, self.runner.part(0.8, 1))
        column, doubt = self.survey.once("center", (recipe, angles.tobytes()), find)
        self._choose(center=round(column, 2))
        found = f"Centre: column {self.chosen.center:g}, found from the data."
        self._note(doubt or found, "warning" if doubt else "guess")

    def _pixel_size(self) -> None:
        if self.asked.pixel_size is None and self.scan.pixel_size is not None:
            self._choose(pixel_size=self.scan.pixel_size, unit=self.scan.unit or self.asked.unit)
        if self.chosen.pixel_size is None:
            self._choose(unit=None)
            return
        unit = self.chosen.unit or "unit"
        self._note(f"Pixel size: {self.chosen.pixel_size:g} {unit}; values are per {unit}.")

    def _sample(self) -> Array:
        rows = sample_rows(self.source.shape[1])
        read = partial(self.source.read, rows, self.runner.part(0, 0.5))
        return self.survey.once("sample", self.source, read)

    def _choose(self, **values: Any) -> None:
        self.chosen = replace(self.chosen, **values)

    def _note(self, text: str, level: Any = "fact") -> None:
        self.notes.append(Note(text, level))
