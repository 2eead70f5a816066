"""Exports on two worker processes, on loopback."""

import socket

import numpy as np
import psutil
import pytest
import zarr
from scans import stack, write_exchange

from napari_oped import Scan, export, open_scan, prepare
from napari_oped.cli import main
from napari_oped.volume import cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as workers,
        distributed.Client(workers, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    storage = {"chunks": (1, 256, 128), "compression": "lzf"}
    return write_exchange(tmp_path_factory.mktemp("in") / "s.h5", *stack(256, 90, 128), **storage)


def test_workers_share_the_slabs_and_plan_once_each(client, scan, tmp_path):
    address, output = client.scheduler.address, tmp_path / "out.npy"
    assert main(["reconstruct", str(scan), "-o", str(output), "--scheduler", address]) == 0
    np.testing.assert_allclose(np.load(output), prepare(open_scan(scan)).reconstruct(), atol=1e-6)
    plans = "__import__('napari_oped').engine.plans.GRID_PLANS.builds"
    assert list(client.run(eval, plans).values()) == [1, 1]


def test_data_that_workers_cannot_open_is_passed_through_storage(client, tmp_path):
    job = prepare(Scan(*stack(40)))
    export(job, tmp_path / "out.npy", scheduler=client.scheduler.address)
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), job.reconstruct(), atol=1e-6)


def test_a_worker_killed_midway_loses_nothing(client, scan, tmp_path):
    victim = psutil.Process(min(client.run(eval, "__import__('os').getpid()").values()))
    job, killed_at = prepare(open_scan(scan)).varied(method="fast"), []

    def kill_one(_):
        done = len(list(tmp_path.glob("*.partial/*/done/slab-*")))
        if done and not killed_at:
            victim.kill()
            killed_at.append(done)

    export(job, tmp_path / "out.zarr", scheduler=client.scheduler.address, progress=kill_one)
    assert 0 < killed_at[0] < 14
    found = zarr.open_group(tmp_path / "out.zarr", mode="r")["0"][:]
    np.testing.assert_allclose(found, job.reconstruct(), atol=1e-6)


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ValueError, match=f"No Dask scheduler answers at {address}"):
            export(prepare(Scan(*stack(2))), tmp_path / "out.zarr", scheduler=address)
    assert not list(tmp_path.iterdir())
