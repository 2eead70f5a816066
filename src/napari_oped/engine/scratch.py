"""Working memory that outlives a call, because fresh pages take long to touch."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from napari_oped.base.checks import Array


class Scratch:
    """Lends each buffer to one caller at a time, and keeps at most `limit` bytes between loans.

    It never holds more buffers than were once on loan together.
    """

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.start_afresh()

    def start_afresh(self) -> None:
        """Also for a forked child, which lacks the threads that would end a lock or suspension."""
        self._free: list[Array] = []
        self._suspensions = 0
        self._lock = threading.RLock()

    @property
    def nbytes(self) -> int:
        with self._lock:
            return sum(buffer.nbytes for buffer in self._free)

    @contextmanager
    def lend(self, count: int, dtype: np.dtype) -> Iterator[Array]:
        """`count` values, which are whatever the last borrower left."""
        needed = count * dtype.itemsize
        with self._lock:
            buffer = self._free.pop() if self._free else None
        if buffer is None or buffer.nbytes < needed:
            del buffer  # before its successor is allocated
            buffer = np.empty(needed, np.uint8)
        yield buffer[:needed].view(dtype)
        with self._lock:
            if not self._suspensions and self.nbytes + buffer.nbytes <= self.limit:
                self._free.append(buffer)

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """Keep nothing meanwhile, for work whose memory budget counts each stage apart."""
        with self._lock:
            self._suspensions += 1
            self.clear()
        try:
            yield
        finally:
            with self._lock:
                self._suspensions -= 1

    def clear(self) -> None:
        with self._lock:
            self._free.clear()


def shaped(values: Array, shape: Sequence[int]) -> Array:
    """The start of a flat array, in a shape."""
    return values[: math.prod(shape)].reshape(shape)
