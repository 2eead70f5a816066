"""Remembers what was slow to find, for as long as what it depends on stays the same."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from napari_oped.job.chain import Chain
from napari_oped.job.correction import Correction

Value = TypeVar("Value")


class Memo:
    """Holds the latest value under each name."""

    def __init__(self) -> None:
        self._found: dict[Hashable, tuple[Any, Any]] = {}

    def once(self, name: Hashable, depends_on: Any, find: Callable[[], Value]) -> Value:
        known = self._found.get(name)
        if known is None or not _same(known[0], depends_on):
            # The old value goes first, so that two large ones are never held together.
            known = None
            self._found.pop(name, None)
            known = self._found[name] = depends_on, find()
        value: Value = known[1]
        return value


def _same(first: Any, second: Any) -> bool:
    """Equality that looks into tuples, arrays, chains and corrections."""
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if isinstance(first, np.ndarray):
        return np.array_equal(first, second, equal_nan=True)
    if isinstance(first, Chain | Correction):
        return _same(tuple(vars(first).values()), tuple(vars(second).values()))
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return bool(first == second)
