"""Makes views from other views: averages, mirror images and interpolation in angle."""

import numpy as np
from scipy import sparse

from napari_oped.base.checks import Array
from napari_oped.base.runner import spans

# Views that one dense product makes, and the most that it reads.
BLOCK_VIEWS, PIECE_VIEWS = 16, 256
# Merging views takes a pass over the data, which it repays only if it leaves less than this share.
WORTH_MERGING = 0.75


class Mixer:
    """Applies `direct` to the views, and adds `mirrored` applied to their complex conjugates.

    Both are sparse (new views, views) matrices. They are kept as small dense blocks for BLAS.
    """

    def __init__(
        self, direct: sparse.csr_array, mirrored: sparse.csr_array | None, dtype: np.dtype
    ) -> None:
        self.outputs, self._inputs = direct.shape
        self._dtype = dtype
        both = direct if mirrored is None else sparse.hstack([direct, mirrored], format="csr")
        rows = np.repeat(np.arange(self.outputs) % BLOCK_VIEWS, np.diff(both.indptr))
        self._blocks: list[list[tuple[Array, Array]]] = []
        self.nbytes = 0
        for block in spans(self.outputs, BLOCK_VIEWS):
            entries = slice(both.indptr[block.start], both.indptr[block.stop])
            used, columns = np.unique(both.indices[entries], return_inverse=True)
            dense = np.zeros((block.stop - block.start, len(used)), dtype)
            dense[rows[entries], columns] = both.data[entries]
            pieces = spans(len(used), PIECE_VIEWS)
            self._blocks.append([(used[piece], dense[:, piece]) for piece in pieces])
            self.nbytes += used.nbytes + dense.nbytes

    def __call__(self, views: Array, part: slice, out: Array) -> None:
        """Fill the contiguous `out` with the new views `part`, which holds whole blocks."""
        flat = out.reshape(len(out), -1).view(self._dtype)
        blocks = self._blocks[part.start // BLOCK_VIEWS :]
        for rows, ((used, matrix), *more) in zip(
            spans(len(out), BLOCK_VIEWS), blocks, strict=False
        ):
            np.matmul(matrix, self._read(views, used, out.dtype), out=flat[rows])
            for used, matrix in more:
                flat[rows] += matrix @ self._read(views, used, out.dtype)

    def _read(self, views: Array, used: Array, dtype: np.dtype) -> Array:
        """The views `used` as real rows. Numbers past the last view stand for the conjugates."""
        first, last = used[0], used[-1]
        if last < self._inputs and last - first + 1 == len(used):
            values = np.ascontiguousarray(views[first : last + 1], dtype)
        else:
            values = np.ascontiguousarray(views[used % self._inputs], dtype)
            mirrored = values[np.searchsorted(used, self._inputs) :]
            np.conjugate(mirrored, out=mirrored)
        return values.reshape(len(used), -1).view(self._dtype)
