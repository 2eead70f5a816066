"""Settings that say where the rotation axis lies in each view."""

from dataclasses import dataclass

from napari_oped.job.settings.declaration import setting
from napari_oped.job.settings.kinds import Choice


@dataclass(frozen=True, kw_only=True)
class AlignmentSettings:
    rotation_axis: str | None = setting(
        Choice(("vertical", "horizontal")),
        "Rotation axis",
        "How the axis runs in a projection. With a horizontal one, rows and columns trade places.",
        "mending",
        detector_only=True,
    )
