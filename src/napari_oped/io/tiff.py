"""TIFF files: one page is a sinogram, several are a stack."""

import json
import logging
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from html import unescape
from pathlib import Path
from typing import Any

import numpy as np

from napari_oped.engine.checks import Array
from napari_oped.io.errors import FileError, check_data, reading, truncated
from napari_oped.io.lazy import FileArray, Region, Reordered, as_slices, locate
from napari_oped.io.raw import RawArray, read_rows
from napari_oped.io.units import PixelSize, length
from napari_oped.scan.model import Scan

_MILLIMETRES_PER_RESOLUTION_UNIT = {2: 25.4, 3: 10.0, 4: 1.0, 5: 0.001}
_SCREEN_AND_PRINT_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200)
_is_reading = ContextVar("is_reading", default=False)


@dataclass(frozen=True)
class Layout:
    """Where a file keeps its images.

    `pages` numbers them. Where they lie end to end behind a single page header, as in ImageJ's
    large stacks, the numbers count images from that page's data.
    """

    path: Path
    frame: tuple[int, ...]
    dtype: np.dtype[Any]
    pages: Sequence[int]
    thumbnails: int
    is_plain: bool
    offset: int | None  # of the first image, if all follow it with no gaps


class TiffStack(FileArray):
    """The pages of one or more files, as one stack."""

    def __init__(self, folder: Path, layouts: Sequence[Layout]) -> None:
        first = layouts[0]
        chunks = None if all(layout.is_plain for layout in layouts) else (1, *first.frame)
        count = sum(len(layout.pages) for layout in layouts)
        super().__init__((count, *first.frame), first.dtype, chunks)
        self._folder = folder
        self._names = [str(layout.path.relative_to(folder)) for layout in layouts]
        self._pages = [layout.pages for layout in layouts]
        self._packed = [layout.offset is not None for layout in layouts]

    def read(self, region: Region) -> Array:
        values = self.allocate(region)
        for number, pages, target in locate(region[0], self._pages):
            path, packed = self._folder / self._names[number], self._packed[number]
            with _open(path) as tiff:
                for index, out in zip(pages, values[target], strict=True):
                    page = tiff.pages[0 if packed else index]
                    if (page.shape, page.dtype) != (self.shape[1:], self.dtype):
                        raise FileError(path, "It changed after it was opened. Open it again.")
                    if not _is_plain(page):
                        out[...] = page.asarray(maxworkers=1)[as_slices(region[1:])]
                        continue
                    offset = page.dataoffsets[0] + (index * page.nbytes if packed else 0)
                    dtype = self.dtype.newbyteorder(tiff.byteorder)
                    if not read_rows(
                        tiff.filehandle, offset, self.shape[2], dtype, region[1:], out
                    ):
                        raise truncated(path)
        return values


def open_tiff(path: Path) -> Scan:
    notices: list[str] = []
    data = stack([path], path.parent, notices)
    pixel_size, unit = read_pixel_size(path, notices)
    return Scan(data, pixel_size=pixel_size, unit=unit, files=(path,), notices=tuple(notices))


def stack(paths: Sequence[Path], folder: Path, notices: list[str]) -> FileArray:
    """All images of `paths`, which lie under `folder`. A single image has two axes."""
    layouts = [_inspect(path) for path in paths]
    first = layouts[0]
    for other in layouts:
        if other.frame != first.frame or other.dtype.name != first.dtype.name:
            raise FileError(
                other.path,
                f"It holds {other.frame} {other.dtype.name} images, but {first.path.name} holds "
                f"{first.frame} {first.dtype.name}. Move the odd file out of the folder.",
            )
    if thumbnails := sum(layout.thumbnails for layout in layouts):
        notices.append(f"Skipped {thumbnails} reduced-resolution page(s).")
    data: FileArray
    if len(layouts) == 1 and first.offset is not None:
        data = RawArray(first.path, first.offset, (len(first.pages), *first.frame), first.dtype)
    else:
        data = TiffStack(folder, layouts)
    return Reordered(data, (1, 2)) if len(data) == 1 else data


def read_pixel_size(path: Path, notices: list[str]) -> PixelSize:
    """The pixel width from OME or ImageJ metadata, or from a resolution that is no default."""
    with _open(path) as tiff:
        page = tiff.pages.first
        if size := _ome_attribute(page, "PhysicalSizeX"):
            return length(float(size), _ome_attribute(page, "PhysicalSizeXUnit") or "um")
        pixels, span = page.tags.valueof("XResolution", (0, 0))
        if not pixels or not span:
            return None, None
        if unit := (tiff.imagej_metadata or {}).get("unit"):
            return length(span / pixels, str(unit))
        millimetres = _MILLIMETRES_PER_RESOLUTION_UNIT.get(page.resolutionunit)
    if millimetres is None or pixels == span:
        return None, None
    width = millimetres * span / pixels
    if any(math.isclose(25.4 / width, dpi, rel_tol=5e-4) for dpi in _SCREEN_AND_PRINT_DPI):
        return None, None
    notices.append(f"The pixel size, {width:.6g} mm, is taken from the TIFF resolution tag.")
    return length(width, "mm")


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    import tifffile

    # tifffile logs what it finds wrong; here that is either harmless or raised as an error.
    logging.getLogger("tifffile").addFilter(_is_from_other_code)
    token = _is_reading.set(True)
    try:
        with reading(path, "TIFF"), tifffile.TiffFile(path) as tiff:
            yield tiff
    finally:
        _is_reading.reset(token)


def _is_from_other_code(_: logging.LogRecord) -> bool:
    return not _is_reading.get()


def _inspect(path: Path) -> Layout:
    with _open(path) as tiff:
        every = list(tiff.pages)
        if not every or not _ends_cleanly(tiff):
            raise truncated(path)
        numbers = [i for i, page in enumerate(every) if not page.is_reduced] or [0]
        pages = [every[i] for i in numbers]
        first, size = pages[0], tiff.filehandle.size
        for page in pages:
            _check_page(path, page, first, size)
        stated = _stated_shape(tiff, first)
        check_data(path, stated, first.dtype)

        is_plain = all(map(_is_plain, pages))
        count, offset = len(pages), first.dataoffsets[0]
        packed = is_plain and len(pages) == len(every)
        packed &= all(
            page.dataoffsets[0] == offset + i * page.nbytes for i, page in enumerate(pages)
        )
        # The stated shape of an OME image may cover other files too.
        if not first.is_ome and (stated_count := math.prod(stated) // first.size) > count:
            count = stated_count
            if not packed or offset + count * first.nbytes > size:
                raise truncated(path)
        return Layout(
            path,
            first.shape,
            first.dtype.newbyteorder(tiff.byteorder),
            range(count) if len(pages) == len(every) else numbers,
            len(every) - len(pages),
            is_plain,
            offset if packed else None,
        )


def _is_plain(page: Any) -> bool:
    """Whether the page's bytes are its pixels, in one piece."""
    return bool(page.is_final and page.bitspersample == 8 * page.dtype.itemsize)


def _ends_cleanly(tiff: Any) -> bool:
    """Whether the chain of pages ends in a zero. tifffile stops quietly at a broken link."""
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    size = tiff.tiff.offsetsize
    return bool(tiff.filehandle.read(size) == bytes(size))


def _check_page(path: Path, page: Any, first: Any, file_size: int) -> None:
    from tifffile import TIFF

    if page.samplesperpixel > 1:
        raise FileError(
            path,
            f"It is an RGB or multi-channel image (shape {page.shape}). Save it as grey values; "
            "with tifffile, pass photometric='minisblack'.",
        )
    if page.ndim != 2 or page.dtype is None:
        raise FileError(path, "Its pages are not plain 2-D images. Save it as an ordinary stack.")
    if (page.shape, page.dtype) != (first.shape, first.dtype):
        raise FileError(
            path,
            f"Page {page.index + 1} holds {page.shape} {page.dtype}, but the first holds "
            f"{first.shape} {first.dtype}. Save a stack whose pages are alike.",
        )
    if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > file_size:
        raise truncated(path)
    if page.compression not in TIFF.DECOMPRESSORS or page.predictor not in TIFF.UNPREDICTORS:
        raise FileError(
            path,
            f"Its compression ({getattr(page.compression, 'name', page.compression)}) cannot be "
            "decoded. Run `pip install imagecodecs`, or save it uncompressed.",
        )


def _stated_shape(tiff: Any, page: Any) -> tuple[int, ...]:
    """The shape that the file's description gives, without leading axes of length 1."""
    counts: list[int] = []
    if page.is_ome:
        counts = [int(_ome_attribute(page, f"Size{axis}") or 1) for axis in "TZC"]
    elif imagej := tiff.imagej_metadata:
        counts = [imagej.get(axis, 1) for axis in ("frames", "slices", "channels")]
        counts = counts if max(counts) > 1 else [imagej.get("images", 1)]
    elif (page.shaped_description or "").startswith("{"):
        shape = tuple(json.loads(page.shaped_description)["shape"])
        if len(shape) < 2:
            return shape
        # Tools that crop an image often keep its description.
        counts = list(shape[:-2]) if shape[-2:] == page.shape else []
    return (*(count for count in counts if count > 1), *page.shape)


def _ome_attribute(page: Any, name: str) -> str | None:
    found = page.is_ome and re.search(rf"\s{name}=[\"'](.*?)[\"']", page.description)
    return unescape(found[1]) if found else None
