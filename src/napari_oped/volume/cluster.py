"""Runs an export's tasks on dask.distributed."""

import pickle
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from napari_oped.base.runner import Runner
from napari_oped.volume.tasks import Context, Task, perform

_CONNECT_SECONDS = 10


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError(
            "A scheduler needs dask.distributed. Run `pip install distributed`, or `pip install "
            '".[cluster]"` in the napari-oped checkout.'
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address}. Check the address, or leave it out to "
            "use this machine."
        ) from error
    with client:
        yield client


def run_on(client: Any, tasks: Sequence[Task], context: Context, runner: Runner) -> None:
    from distributed import KilledWorker

    # As a task, unlike scattered data, the context survives the death of any worker.
    shared = client.submit(pickle.loads, pickle.dumps(context), pure=False)
    pending = set(client.map(perform, tasks, context=shared, pure=False))
    try:
        while pending:
            runner.report(1 - len(pending) / len(tasks))
            time.sleep(0.05)
            for future in [future for future in pending if future.done()]:
                future.result()
                pending.remove(future)
            if client.status != "running":
                raise ConnectionError
    except (KilledWorker, ConnectionError, CancelledError) as error:
        raise ValueError(
            "The cluster lost its scheduler, or workers kept dying. Check its logs and the "
            "workers' memory, then run the export again."
        ) from error
    finally:
        with suppress(Exception):
            client.cancel(list(pending))
