"""Runs work off the UI thread, with progress and cancellation."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable
from functools import partial

from qtpy.QtCore import QObject, QTimer, Signal

from napari_oped.engine.runner import Runner

Step = Callable[[], object]
Work = Callable[[Runner], Iterable[Step]]
"""Runs on a thread of its own. What it yields is called on the UI thread, unless it is stale."""


class _Cancelled(BaseException):
    """Not an Exception, so that no reader mistakes it for a damaged file."""


class _Run:
    def __init__(self, work: Work) -> None:
        self.fraction, self.started = 0.0, time.perf_counter()
        self.cancelled = threading.Event()
        self.results: queue.SimpleQueue[Step | Exception | None] = queue.SimpleQueue()
        # Qt's pool has one thread per core, so an export would hold up browsing there.
        self.thread = threading.Thread(target=self._work, args=(work,), name="napari-oped")

    def _work(self, work: Work) -> None:
        try:
            for step in work(Runner(self._report)):
                self.results.put(step)
            self.results.put(None)
        except _Cancelled:
            pass
        except Exception as error:
            self.results.put(error)

    def _report(self, fraction: float) -> None:
        if self.cancelled.is_set() or not threading.main_thread().is_alive():
            raise _Cancelled
        self.fraction = fraction


class Worker(QObject):
    """One run at a time: a new one cancels the one before, whose results are dropped."""

    progressed = Signal(float, float)  # the fraction done, and the seconds taken
    failed = Signal(str)
    stopped = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._runs: list[_Run] = []
        self._timer = QTimer(self)
        self._timer.setInterval(10)
        self._timer.timeout.connect(self._poll)
        self.destroyed.connect(partial(_cancel_all, self._runs))

    @property
    def busy(self) -> bool:
        return bool(self._runs) and not self._runs[-1].cancelled.is_set()

    def start(self, work: Work) -> None:
        _cancel_all(self._runs)
        self._runs[:] = [_Run(work)]
        self._runs[-1].thread.start()
        self._timer.start()

    def cancel(self) -> None:
        if self.busy:
            _cancel_all(self._runs)
            self._timer.stop()
            self.stopped.emit()

    def _poll(self) -> None:
        """One result a turn, so that the window redraws between layers."""
        run = self._runs[-1]
        self.progressed.emit(run.fraction, time.perf_counter() - run.started)
        if run.results.empty():
            return
        result = run.results.get()
        try:
            if isinstance(result, Exception):
                raise result
            if result is None:
                self.cancel()
            else:
                result()
        except Exception as error:
            self.cancel()
            self.failed.emit(explain(error))


def explain(error: Exception) -> str:
    if isinstance(error, ValueError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The memory ran out. Bin the data, choose fewer rows, or export to a file."
    logging.getLogger("napari_oped").error("Unexpected error", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}. The log has the details."


def _cancel_all(runs: list[_Run], *_: object) -> None:
    for run in runs:
        run.cancelled.set()
