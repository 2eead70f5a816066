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

from napari_oped.base.checks import Array
from napari_oped.io.errors import FileError, check_data, reading, truncated
from napari_oped.io.lazy import FileArray, Region, Reordered, as_slices, locate
from napari_oped.io.raw import read_rows, reopen, stamp
from napari_oped.io.units import PixelSize, length
from napari_oped.scan.model import Scan

_MILLIMETRES_PER_RESOLUTION_UNIT = {2: 25.4, 3: 10.0, 4: 1.0, 5: 0.001}
_SCREEN_AND_PRINT_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200)
_is_reading = ContextVar("is_reading", default=False)


@dataclass(frozen=True)
class Layout:
    """Where a file keeps its images, so that plain ones are read without parsing it again.

    `pages` numbers them. Where they lie end to end behind a single page header, as in ImageJ's
    large stacks, the numbers count images from that page's data.
    """

    path: Path
    stamp: tuple[int, int]
    frame: tuple[int, ...]
    dtype: np.dtype[Any]
    pages: Sequence[int]
    thumbnails: int
    offsets: Sequence[int] | None  # by page number, if no image needs decoding
    segment: tuple[int, ...]  # the shape of a strip or tile


class TiffStack(FileArray):
    """The pages of one or more files, as one stack."""

    def __init__(self, layouts: Sequence[Layout]) -> None:
        first = layouts[0]
        chunks = next(((1, *each.segment) for each in layouts if each.offsets is None), None)
        count = sum(len(layout.pages) for layout in layouts)
        super().__init__((count, *first.frame), first.dtype, chunks)
        self._layouts = layouts

    def read(self, region: Region) -> Array:
        values, area = self.allocate(region), region[1:]
        for number, pages, target in locate(region[0], [each.pages for each in self._layouts]):
            layout, images = self._layouts[number], zip(pages, values[target], strict=True)
            with reopen(layout.path, layout.stamp) as file:
                if (offsets := layout.offsets) is not None:
                    for index, out in images:
                        read_rows(file, offsets[index], self.shape[2], layout.dtype, area, out)
                    continue
            with _open(layout.path) as tiff:
                for index, out in images:
                    out[...] = _decode_rows(tiff, tiff.pages[index], area[0])[as_slices(area)]
        return values


def _decode_rows(tiff: Any, page: Any, rows: range) -> Array:
    """A page's image, in which only the strips or tiles that `rows` spans are filled in."""
    image = np.empty(page.shape, page.dtype)
    height, across = page.chunks[0], page.chunked[-1]
    for index in range(rows[0] // height * across, (rows[-1] // height + 1) * across):
        tiff.filehandle.seek(page.dataoffsets[index])
        stored = tiff.filehandle.read(page.databytecounts[index]) or None
        segment, (*_, top, left, _), shape = page.decode(stored, index, jpegtables=page.jpegtables)
        part = image[top : top + shape[1], left : left + shape[2]]
        part[...] = page.nodata if segment is None else segment[0, : len(part), : part.shape[1], 0]
    return image


def open_tiff(path: Path) -> Scan:
    notices: list[str] = []
    data = stack([path], notices)
    pixel_size, unit = read_pixel_size(path, notices)
    return Scan(data, pixel_size=pixel_size, unit=unit, files=(path,), notices=tuple(notices))


def stack(paths: Sequence[Path], notices: list[str]) -> FileArray:
    """All images of `paths`. A single image has two axes."""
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
    data = TiffStack(layouts)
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
            try:
                yield tiff
            except ImportError:
                # tifffile looks for some codecs only when it first decodes.
                raise _no_codec(path, tiff.pages.first) from None
    finally:
        _is_reading.reset(token)


def _is_from_other_code(_: logging.LogRecord) -> bool:
    return not _is_reading.get()


def _inspect(path: Path) -> Layout:
    with _open(path) as tiff:
        every = list(tiff.pages)
        if not every or not _ends_cleanly(tiff):
            raise truncated(path)
        numbers: Sequence[int] = [i for i, page in enumerate(every) if not page.is_reduced] or [0]
        pages = [every[i] for i in numbers]
        first, size = pages[0], tiff.filehandle.size
        for page in pages:
            _check_page(path, page, first, size)
        stated = _stated_shape(tiff, first)
        check_data(path, stated, first.dtype)

        offsets: Sequence[int] | None = None
        if all(map(_is_plain, pages)):
            offsets = [page.dataoffsets[0] for page in every]
        # The stated shape of an OME image may cover other files too.
        if not first.is_ome and (count := math.prod(stated) // first.size) > len(pages):
            start = first.dataoffsets[0]
            packed = range(start, start + count * first.nbytes, first.nbytes)
            if offsets != list(packed[: len(pages)]) or packed.stop > size:
                raise truncated(path)
            numbers, offsets = range(count), packed
        return Layout(
            path,
            stamp(path),
            first.shape,
            first.dtype.newbyteorder(tiff.byteorder),
            numbers,
            len(every) - len(pages),
            offsets,
            first.chunks,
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
        raise _no_codec(path, page)


def _no_codec(path: Path, page: Any) -> FileError:
    return FileError(
        path,
        f"Its compression ({getattr(page.compression, 'name', page.compression)}) cannot be "
        "decoded. Save it uncompressed, or with Deflate, LZW or Zstandard.",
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
