"""Decodes an HDF5 dataset's gzip chunks outside HDF5, which runs one thread at a time."""

import itertools
import math
from typing import Any

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.io.lazy import Region, as_slices, locate

# Below this, a chunk takes less time to decode than to fetch on its own.
_LEAST_BYTES = 50_000


def read_inflated(node: Any, region: Region) -> Array | None:
    """The values in `region`, or None if the dataset is stored in a way that needs HDF5."""
    import imagecodecs
    from h5py import h5t, h5z

    if node.chunks is None or math.prod(node.chunks) * node.dtype.itemsize < _LEAST_BYTES:
        return None
    layout = node.id.get_create_plist()
    filters = [layout.get_filter(number)[0] for number in range(layout.get_nfilters())]
    shuffled = filters == [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE]
    is_plain_number = node.id.get_type() == h5t.py_create(node.dtype)
    if not (is_plain_number and (shuffled or filters == [h5z.FILTER_DEFLATE])):
        return None

    values = np.empty([len(span) for span in region], node.dtype)
    axes = [
        locate(span, [range(side)] * math.ceil(length / side))
        for span, side, length in zip(region, node.chunks, node.shape, strict=True)
    ]
    chunks, size = node.chunks, math.prod(node.chunks) * node.dtype.itemsize
    for parts in itertools.product(*axes):
        numbers, within, target = zip(*parts, strict=True)
        try:
            skipped, stored = node.id.read_direct_chunk(tuple(np.multiply(numbers, chunks)))
            chunk = np.frombuffer(imagecodecs.deflate_decode(stored, out=size), np.uint8)
        except (RuntimeError, OSError, ValueError, MemoryError):
            # A chunk that was never written or is damaged: HDF5 fills it in, or says what is wrong.
            return None
        if skipped or chunk.size != size:
            return None
        if shuffled:
            chunk = np.stack(list(chunk.reshape(values.itemsize, -1)), axis=1)
        values[target] = chunk.view(values.dtype).reshape(chunks)[as_slices(within)]
    return values
