"""A fan beam's distances, its centre, and the rows of a cone that can pass for fans."""

import math

import numpy as np

from napari_oped.base.checks import Array, check_number, working_dtype
from napari_oped.base.runner import Runner
from napari_oped.engine.fan import Fan
from napari_oped.engine.views import missing_degrees
from napari_oped.scan.center import CenterEstimate
from napari_oped.scan.rows import center_of_rows

# No flat detector spans more degrees than this.
_WIDEST = 130.0
# A guess that is off by a pixel rebins to rays that are off by nearly as much, so a few rounds do.
_MOST_ROUNDS, _SETTLED = 6, 0.1
_LEAST_VIEWS = 6
# Over fewer degrees than this, a moved axis looks much like a moved object, and beam hardening
# shifts the estimate by up to this share of the columns. Scanners keep the axis in the middle.
_SHORT_ARC, _NEAR_MIDDLE = 110.0, 0.02


def source_in_columns(
    source_to_axis: object, source_to_detector: object, pitch: float = 1.0, columns: int = 0
) -> float | None:
    """The `source` of a `Fan`, from checked distances. None for a parallel beam."""
    if source_to_axis is None and source_to_detector is None:
        return None
    if source_to_axis is None or source_to_detector is None:
        raise ValueError(
            "A fan beam needs both distances, source_to_axis and source_to_detector. Give both, "
            "or neither for a parallel beam."
        )
    axis = check_number("source_to_axis", source_to_axis, positive=True)
    detector = check_number("source_to_detector", source_to_detector, positive=True)
    if detector < axis:
        raise ValueError(
            f"The detector ({detector:g}) is nearer to the source than the axis is ({axis:g}). "
            "Measure both distances from the source, and check that they are not swapped."
        )
    source = detector / check_number("pixel_size", pitch, positive=True)
    if (degrees := 2 * math.degrees(math.atan(columns / 2 / source))) > _WIDEST:
        raise ValueError(
            f"{columns} columns of {pitch:g} at {detector:g} from the source make a fan of "
            f"{degrees:.0f} degrees. Give the pixel size and the distances in the same unit."
        )
    return source


def fan_center(stack: Array, angles: Array, source: float, runner: Runner) -> CenterEstimate:
    """The axis's column in a fan's (views, rows, columns), found in its rebinned views."""
    columns = stack.shape[2]
    found = CenterEstimate((columns - 1) / 2)
    for number in range(_MOST_ROUNDS):
        stage = runner.share(slice(number, number + 1), _MOST_ROUNDS)
        guess, fan = found.column, Fan(angles, columns, found.column, source, dense=False)
        rays = fan.rebinned(stack, working_dtype(stack.dtype), stage.part(0, 0.3))
        # Rays that were borrowed from the opposite side would only confirm the guess.
        whole = fan.whole_views if fan.whole_views.sum() >= _LEAST_VIEWS else slice(None)
        column, doubt = center_of_rows(rays[whole], fan.parallel_angles[whole], stage.part(0.3, 1))
        offset = np.clip((column + fan.offsets[0]) / source, -0.99, 0.99)
        moved = float(np.clip(guess + source * np.tan(np.arcsin(offset)), 0, columns - 1))
        found = CenterEstimate(
            moved, doubt and doubt.replace(f"centre {column:.1f}", f"centre {moved:.1f}")
        )
        if abs(moved - guess) < _SETTLED:
            break
    middle = (columns - 1) / 2
    arc = 360 - missing_degrees(angles, 360)
    if found.doubt and arc < _SHORT_ARC and abs(found.column - middle) < _NEAR_MIDDLE * columns:
        return CenterEstimate(
            middle,
            f"The centre is unsure, since the views span only {arc:.0f} degrees. They point to "
            f"column {found.column:.1f}, which is too near the detector's middle to tell apart, so "
            f"the middle, {middle:g}, is used. Enter the centre if you know it.",
        )
    return found


def cone_remark(fan: Fan, rows: range, height: int, binning: int = 1) -> tuple[str, bool]:
    """A sentence on taking these of a detector's rows as fans, and whether any is too far out."""
    # A ray that passes the axis z rows from the middle rises by z * radius / source on its way
    # from there to the field's rim.
    reach = binning * fan.source / float(abs(fan.offsets).max() + 0.5)
    middle = (height - 1) / 2
    furthest = max(abs(rows[0] - middle), abs(rows[-1] - middle))
    text = (
        f"Each row is taken as a fan of its own. That holds to a pixel within {reach:.1f} rows of "
        f"the middle row, {middle:g}."
    )
    if furthest <= reach:
        return text, False
    return (
        f"{text} Further out, a cone's rays cross several slices: detail at the rim is smeared "
        f"over up to {furthest / reach:.1f} slices on either side. Keep to the middle rows, or "
        "use a cone-beam program."
    ), True
