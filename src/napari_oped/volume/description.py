"""What a stored result says about itself."""

import math
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np

from napari_oped.job.model import Job

RESULT_VERSION = 1


@dataclass(frozen=True)
class Description:
    """`first` is where the first slice's middle lies, in slices from the detector's top row."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    pixel_size: float
    unit: str | None
    first: float
    record: dict[str, Any]

    @classmethod
    def of(cls, job: Job) -> "Description":
        record = {
            "format": "napari-oped result",
            "version": RESULT_VERSION,
            "software": f"napari-oped {version('napari-oped')}",
            "pixel_size": job.pixel_size,
            "unit": job.settings.unit,
            "settings": job.settings.to_dict(),
            "notes": [note.text for note in job.notes],
        }
        first = (job.rows.start + (job.rows.step - 1) / 2) / job.rows.step
        return cls(job.shape, job.dtype, job.pixel_size, job.settings.unit, first, record)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize
