"""Costly values, kept within a fixed number of bytes."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar
from weakref import WeakSet


class Plan(Protocol):
    @property
    def nbytes(self) -> int: ...


Kept = TypeVar("Kept", bound=Plan)


class Cache:
    """Drops the least recently used entries beyond `limit` bytes or `most` entries.

    The newest entry stays whatever its size, since it is in use.
    """

    def __init__(self, limit: int, most: int) -> None:
        self.limit, self.most = limit, most
        self.builds = 0
        self._entries: OrderedDict[Hashable, Any] = OrderedDict()
        self._renew_locks()
        _caches.add(self)

    @property
    def nbytes(self) -> int:
        with self._lock:
            return sum(entry.nbytes for entry in self._entries.values())

    def peek(self, key: Hashable) -> Any:
        """The entry, or None."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def get(
        self, key: Hashable, build: Callable[[], Kept], waiting: Callable[[], object] = lambda: None
    ) -> Kept:
        """The entry, built once however many threads ask. `waiting` may raise to give up."""
        while (entry := self.peek(key)) is None:
            building = self._building
            if not building.acquire(timeout=0.05):
                waiting()
                continue
            try:
                if (entry := self.peek(key)) is None:
                    entry = build()
                    self._keep(key, entry)
                return entry
            finally:
                building.release()
        return entry

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()

    def _renew_locks(self) -> None:
        self._lock = threading.Lock()
        self._building = threading.RLock()

    def _keep(self, key: Hashable, entry: Plan) -> None:
        with self._lock:
            self.builds += 1
            self._entries[key] = entry
            total = sum(kept.nbytes for kept in self._entries.values())
            while len(self._entries) > (self.most if total <= self.limit else 1):
                total -= self._entries.popitem(last=False)[1].nbytes


_caches: WeakSet[Cache] = WeakSet()


def _after_fork() -> None:
    """The child lacks the other threads, so the locks that they held would never open."""
    for cache in _caches:
        cache._renew_locks()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
