"""Runs an export's tasks on dask.distributed."""

import logging
import math
import pickle
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from napari_oped.base.checks import OpedWarning, shortened
from napari_oped.base.runner import Runner
from napari_oped.volume.tasks import Context, Task, perform

_CONNECT_SECONDS = 10
_POLL_SECONDS, _COUNT_SECONDS = 0.05, 1.0
# With no workers: until that is said, and until the export ends if there were some before. Dask's
# nanny restarts a dead worker within seconds, and a batch queue may take hours to send the first.
_WARN_SECONDS, _GIVE_UP_SECONDS = 5.0, 30.0
_LOST = "The cluster's scheduler was lost. Check its log, start it, and run the export again."


@contextmanager
def connected(address: str) -> Iterator["Cluster"]:
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError(
            "A scheduler needs dask.distributed. Run `pip install distributed`, or `pip install "
            '".[cluster]"` in the napari-oped checkout.'
        ) from error
    with _quiet_client():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, OverflowError) as error:
            name = shortened(address).strip("'")
            raise ValueError(
                f"No Dask scheduler answers at {name}. Check the address, or leave it out to "
                "use this machine."
            ) from error
        try:
            yield Cluster(client)
        finally:
            # A scheduler that is lost cannot be taken leave of.
            with suppress(Exception):
                client.close(timeout=_CONNECT_SECONDS)


class Cluster:
    """Runs tasks, and watches that the scheduler answers and has workers."""

    def __init__(self, client: Any) -> None:
        self._client, self._counted = client, -math.inf
        self._last_seen = time.monotonic()
        self._had_workers = self._warned = False

    def run(self, tasks: Sequence[Task], context: Context, runner: Runner) -> None:
        pickled = pickle.dumps(context)
        with _as_lost_scheduler():
            # As a task, unlike scattered data, the context survives the death of any worker.
            shared = self._client.submit(pickle.loads, pickled, pure=False)
            pending = set(self._client.map(perform, tasks, context=shared, pure=False))
        try:
            while pending:
                self._watch()
                runner.report(1 - len(pending) / len(tasks))
                time.sleep(_POLL_SECONDS)
                pending = {future for future in pending if not _is_finished(future)}
        finally:
            for future in pending:
                future.release()

    def _watch(self) -> None:
        if self._client.status != "running":
            raise ValueError(_LOST)
        if (now := time.monotonic()) < self._counted + _COUNT_SECONDS:
            return
        self._counted = now
        with _as_lost_scheduler():
            workers = self._client.nthreads(callback_timeout=_GIVE_UP_SECONDS)
        if workers:
            self._last_seen, self._had_workers, self._warned = now, True, False
        elif self._had_workers and now > self._last_seen + _GIVE_UP_SECONDS:
            raise ValueError(
                f"All of the cluster's workers have gone, and none came in {_GIVE_UP_SECONDS:g} s. "
                "Check their logs and their memory, start some, and run the export again."
            )
        elif not self._warned and now > self._last_seen + _WARN_SECONDS:
            self._warned = True
            warnings.warn("The cluster has no workers. Waiting for one.", OpedWarning, 2)


def _is_finished(future: Any) -> bool:
    """Its result is never fetched, which would wait for ever if its worker had just died."""
    from distributed import KilledWorker

    if future.status == "cancelled":
        raise ValueError(_LOST)
    if future.status == "error":
        with _as_lost_scheduler():
            error = future.exception(timeout=_GIVE_UP_SECONDS)
        if isinstance(error, KilledWorker):
            raise ValueError(
                "The cluster's workers kept dying. Check their logs and their memory, then run "
                "the export again."
            ) from error
        raise error
    return future.status == "finished"


@contextmanager
def _as_lost_scheduler() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Its kind depends on how far the connection has been torn down.
        raise ValueError(_LOST) from error


@contextmanager
def _quiet_client() -> Iterator[None]:
    """Dask's client logs tracebacks for a lost scheduler, which we report in one line."""

    def nothing(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("distributed.client")
    logger.addFilter(nothing)
    try:
        yield
    finally:
        logger.removeFilter(nothing)
