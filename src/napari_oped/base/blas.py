"""Keeps BLAS from starting threads of its own under ours."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from napari_oped.base.runner import Runner

_lock, _hold = threading.Lock(), ExitStack()
_users = 0


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The limit holds for the whole process, until the last concurrent caller is done."""
    global _users
    with _lock:
        if not _users:
            # threadpoolctl lets only the thread that set a limit lift it, and callers come and go.
            owner = _hold.enter_context(ThreadPoolExecutor(1))
            limit = owner.submit(_limit).result()
            _hold.callback(lambda: owner.submit(limit.close).result())
        _users += 1
    try:
        # Some builds count their threads for each caller.
        with _limit():
            _touch_buffers()
            yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _hold.close()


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
