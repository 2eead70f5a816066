"""Throughput and memory of exports at 400 views x 384 columns. It needs 2 GB of temporary files."""

import shutil
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin
import numpy as np
from common import heading, in_new_process, race, resident_memory, row, scan

from napari_oped import Scan, Settings, export, open_scan, prepare, reconstruct

SETTINGS = Settings(center=191.5)
STORAGE = {
    "contiguous": None,
    "LZ4 by projection": hdf5plugin.Bitshuffle(cname="lz4"),
    "gzip by projection": {"compression": "gzip", "compression_opts": 4},
}
CORRECTIONS = {
    "None": {},
    "Stripes, quick": {"stripes": "quick"},
    "Stripes, all": {"stripes": "all"},
    "Paganin": {"paganin": 100},
    "Regularised, 4 rows": {"regularize": 0.01, "rows": (0, 4)},
}


def write_scan(path: Path, rows: int, storage: str) -> None:
    """Noisy 16-bit counts, with flats and darks."""
    (sinogram, angles), rng = scan(400, 384), np.random.default_rng(0)
    options = {"chunks": (1, rows, 384), **STORAGE[storage]} if STORAGE[storage] else {}
    with h5py.File(path, "w") as file:
        data = file.create_dataset("exchange/data", (400, rows, 384), np.uint16, **options)
        for view, counts in enumerate(100 + 20000 * np.exp(-sinogram / 100)):
            data[view] = counts + np.sqrt(counts) * rng.standard_normal((rows, 384), np.float32)
        file["exchange/data_white"] = np.full((2, rows, 384), 20100, np.uint16)
        file["exchange/data_dark"] = np.full((2, rows, 384), 100, np.uint16)
        file["exchange/theta"] = angles


def file_to_file(source: Path, output: Path) -> None:
    export(prepare(open_scan(source), SETTINGS), output, memory="300MB")
    shutil.rmtree(output) if output.is_dir() else output.unlink()


def peak_memory(source: Path, output: Path) -> tuple[float, float]:
    with resident_memory() as megabytes:
        file_to_file(source, output)
    return max(megabytes), max(megabytes) - megabytes[0]


def added_memory(source: Path, output: Path, budget: int, changes: dict[str, Any]) -> float:
    job = prepare(open_scan(source), replace(SETTINGS, **changes))
    with resident_memory() as megabytes:
        export(job, output, memory=f"{budget}MB", overwrite=True)
    return max(megabytes) - megabytes[0]


def throughput(folder: Path, rows: int = 500) -> None:
    for storage in STORAGE:
        write_scan(folder / f"{storage}.h5", rows, storage)
    raw = open_scan(folder / "contiguous.h5")
    loaded = Scan(raw.data[:], raw.angles, flats=raw.flats[:], darks=raw.darks[:])
    lines = -np.log((loaded.data - np.float32(100)) / 20000)
    calls = {
        "Counts in memory": lambda: prepare(loaded, SETTINGS).reconstruct(),
        "Line integrals in memory": partial(reconstruct, lines, raw.angles),
    }
    routes = [("contiguous", suffix) for suffix in (".npy", ".tif", ".h5")]
    for storage, suffix in routes + [(storage, ".zarr") for storage in STORAGE]:
        paths = folder / f"{storage}.h5", folder / f"out{suffix}"
        calls[f"HDF5, {storage}, to {suffix}"] = partial(file_to_file, *paths)
    times = race(calls, rounds=3)
    heading(f"{rows} rows", "Slices a second", "Against counts", "Against line integrals")
    for name, taken in times.items():
        shares = [f"{times[base] / taken:.2f}" for base in list(times)[:2]]
        row(name, f"{rows / taken:.0f}", *shares)


def memory(folder: Path) -> None:
    heading("Budget of 300 MB", "Peak of the process (MB)", "Added by the export (MB)")
    for storage in ("contiguous", "gzip by projection"):
        for rows in (100, 1000):
            write_scan(folder / "scan.h5", rows, storage)
            peaks = in_new_process(peak_memory, folder / "scan.h5", folder / "out.zarr")
            row(f"{rows} rows, {storage}", *(f"{peak:.0f}" for peak in peaks))


def corrections(folder: Path, budget: int = 250) -> None:
    heading(f"Budget of {budget} MB, 48 rows", "Added by the export (MB)", "Share of the budget")
    write_scan(folder / "scan.h5", 48, "contiguous")
    for name, changes in CORRECTIONS.items():
        added = in_new_process(added_memory, folder / "scan.h5", folder / "o.zarr", budget, changes)
        row(name, f"{added:.0f}", f"{added / budget:.2f}")


if __name__ == "__main__":
    for part in (throughput, memory, corrections):
        with tempfile.TemporaryDirectory() as name:
            part(Path(name))
