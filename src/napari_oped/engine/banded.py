"""A banded matrix as dense blocks, which BLAS applies several times quicker than sparse code."""

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from napari_oped.base.checks import Array
from napari_oped.base.runner import spans

_BLOCK = 64


class Banded:
    """Applies a sparse (outputs, inputs) matrix to each row of an array."""

    def __init__(self, matrix: sparse.csr_array, dtype: DTypeLike) -> None:
        self._outputs = matrix.shape[0]
        self._blocks: list[tuple[slice, slice | Array, Array]] = []
        for outputs in spans(self._outputs, _BLOCK):
            rows = matrix[outputs]
            used = np.unique(rows.indices) if rows.nnz else np.zeros(1, int)
            block = np.ascontiguousarray(rows[:, used].toarray().T, dtype)
            contiguous = used[-1] - used[0] + 1 == len(used)
            inputs = slice(used[0], used[-1] + 1) if contiguous else used
            self._blocks.append((outputs, inputs, block))
        self.nbytes = sum(block.nbytes for *_, block in self._blocks)

    def __call__(self, rows: Array) -> Array:
        result = np.empty((len(rows), self._outputs), rows.dtype)
        for outputs, inputs, block in self._blocks:
            np.matmul(rows[:, inputs], block, out=result[:, outputs])
        return result
