"""Runs tasks on threads, with progress and cancellation."""

import os
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[float], object]
"""Called in the caller's thread with the fraction done. It cancels the work by raising."""


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def spans(count: int, step: int) -> list[slice]:
    """Cut `count` items into runs of at most `step`."""
    step = max(step, 1)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


class _Abandoned(Exception):
    """Ends a task whose sibling has failed."""


class Runner:
    """One stage of a computation, whose progress runs from 0 to 1."""

    def __init__(self, progress: Progress | None = None, workers: int | None = None) -> None:
        self.workers = workers or available_cores()
        self._progress = progress
        self._owner = threading.get_ident()
        self._fraction = 0.0
        self._errors: list[BaseException] = []

    def report(self, fraction: float) -> None:
        self._fraction = fraction
        self.check()

    def check(self) -> None:
        """Give the caller a chance to cancel. Long tasks call this from any thread."""
        if self._errors:
            raise _Abandoned
        if self._progress is not None and threading.get_ident() == self._owner:
            self._progress(self._fraction)

    def part(self, start: float, stop: float) -> "Runner":
        """The stage that takes this one from `start` to `stop`."""
        return Runner(lambda done: self.report(start + done * (stop - start)), self.workers)

    def within_task(self, workers: int = 1) -> "Runner":
        """For the work inside one task of `map`: it reports nothing, and can be cancelled."""
        return Runner(lambda _: self.check(), workers)

    def share(self, items: slice, count: int) -> "Runner":
        """The stage for some of `count` equal items."""
        return self.part(items.start / count, items.stop / count)

    def map(self, task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """`task` of each item. The caller's thread works too, and no thread outlives the call."""
        results: dict[int, Result] = {}
        queue = iter(range(len(items)))
        lock = threading.Lock()

        def take() -> int | None:
            with lock:
                return next(queue, None)

        def work() -> None:
            try:
                while (index := take()) is not None:
                    self.report(len(results) / len(items))
                    results[index] = task(items[index])
            except BaseException as error:
                self._errors.append(error)

        helpers = [threading.Thread(target=work) for _ in range(min(self.workers, len(items)) - 1)]
        for helper in helpers:
            helper.start()
        work()
        for helper in helpers:
            while helper.is_alive():
                try:
                    helper.join(0.05)
                    self.check()
                except BaseException as error:
                    self._errors.append(error)
        if self._errors:
            raise self._errors[0]
        self.report(1.0)
        return [results[index] for index in range(len(items))]
