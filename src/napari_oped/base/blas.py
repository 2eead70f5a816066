"""Keeps BLAS from starting threads of its own under ours."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from napari_oped.base.runner import Runner


class _SharedLimit:
    """A limit for the whole process, which lasts while it has users."""

    def __init__(self) -> None:
        self._lock, self._hold, self._users = threading.Lock(), ExitStack(), 0

    def join(self) -> None:
        with self._lock:
            if not self._users:
                # threadpoolctl lets only the thread that set a limit lift it; users come and go.
                owner = self._hold.enter_context(ThreadPoolExecutor(1))
                limit = owner.submit(_limit).result()
                self._hold.callback(lambda: owner.submit(limit.close).result())
            self._users += 1

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._hold.close()


_shared = _SharedLimit()


def _after_fork() -> None:
    """The child has neither the limit's other users nor the thread that could lift it."""
    global _shared
    _shared = _SharedLimit()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The limit holds for the whole process, until the last concurrent caller is done."""
    joined = _shared
    joined.join()
    try:
        # Some builds count their threads for each caller.
        with _limit():
            _touch_buffers()
            yield
    finally:
        if joined is _shared:
            joined.leave()


def _limit() -> ExitStack:
    held = ExitStack()
    held.enter_context(_controller().limit(limits=1, user_api="blas"))
    return held


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _touch_buffers() -> None:
    """One wide product on each thread, since narrow ones never map all of OpenBLAS's buffers.

    Its kernel prefetches from the unmapped pages, which can cut its speed to a third.
    """
    square, runner = np.ones((768, 768), np.float32), Runner()
    runner.map(lambda _: square[:64] @ square, range(runner.workers))
