"""Settings of the step from what the detector recorded to line integrals."""

from dataclasses import dataclass

from napari_oped.job.settings.declaration import setting
from napari_oped.job.settings.kinds import Choice, File, Number


@dataclass(frozen=True, kw_only=True)
class CountSettings:
    signal: str | None = setting(
        Choice(("transmission", "attenuation")),
        "Signal",
        "Transmission is detector counts, where air is bright: its negative logarithm is taken. "
        "Attenuation is ready to reconstruct.",
        "corrections",
    )
    flats: str | None = setting(
        File(),
        "Flats file",
        "Frames of the beam with no sample, in place of the scan's own.",
        "corrections",
        none="",
        metavar="FILE",
        detector_only=True,
    )
    darks: str | None = setting(
        File(),
        "Darks file",
        "Frames with the beam off, in place of the scan's own.",
        "corrections",
        none="",
        metavar="FILE",
        detector_only=True,
    )
    open_beam: float | None = setting(
        Number(positive=True),
        "Open beam",
        "The counts with no sample. Used only where there are no flats.",
        "corrections",
        metavar="COUNTS",
    )
