"""The image formats, in the order in which a folder's files are preferred."""

from typing import NamedTuple

from napari_oped.io.images.edf import read_edf
from napari_oped.io.images.fits import read_fits
from napari_oped.io.images.image import ReadImages
from napari_oped.io.images.pictures import read_picture
from napari_oped.io.images.tiff import read_tiff


class Kind(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    read: ReadImages


KINDS = (
    Kind("TIFF", (".tif", ".tiff"), read_tiff),
    Kind("FITS", (".fits", ".fit", ".fts"), read_fits),
    Kind("EDF", (".edf",), read_edf),
    Kind("PNG", (".png",), read_picture),
    Kind("JPEG", (".jpg", ".jpeg"), read_picture),
)
