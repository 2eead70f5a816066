"""Readers: one file per format, all returning the same lazy `Scan`.

Format libraries are imported where they are used, so that importing this package is quick.
"""

from napari_oped.io.angles import read_angles
from napari_oped.io.errors import SeveralDatasets
from napari_oped.io.frames import open_frames
from napari_oped.io.opening import open_scan

__all__ = ["SeveralDatasets", "open_frames", "open_scan", "read_angles"]
