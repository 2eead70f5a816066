"""The folder in which a result grows, until one rename puts it in its place."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from filelock import FileLock, Timeout

from napari_oped.base.runner import Runner, spans
from napari_oped.io.errors import FileError
from napari_oped.io.lazy import FileArray
from napari_oped.job.model import Job
from napari_oped.job.projections import PIECE_BYTES
from napari_oped.job.settings import Settings
from napari_oped.volume.target import is_zarr, partial_folder

FORMAT, VERSION = "napari-oped partial export", 1
_START_AGAIN = "Pass --overwrite to start again, or choose another name."


class Staging:
    """`OUTPUT.partial`, holding `state.json` and one folder for the run.

    The run's folder has a random name, so that a cluster's leftover tasks from an abandoned run
    cannot write into a new one. In it are `result.*`, `input/` and a marker in `done/` per task.
    """

    def __init__(self, target: Path) -> None:
        self.target, self.root = target, partial_folder(target)
        self.run = self.root / uuid4().hex

    @property
    def result(self) -> Path:
        return self.run / f"result{self.target.suffix.lower()}"

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other exports out. On failure, only work that can be resumed is kept."""
        own = ("lock", "state.json", "state.draft")
        if self.root.exists() and not (
            self.root.is_dir()
            and (not any(self.root.iterdir()) or any((self.root / name).exists() for name in own))
        ):
            raise FileError(
                self.root, "It is in the way of the export. Move it, or rename the output."
            )
        self.root.mkdir(exist_ok=True)
        try:
            lock = FileLock(self.root / "lock", timeout=0).acquire()
        except Timeout:
            raise FileError(
                self.target, "Another export is writing it. Wait, or choose another name."
            ) from None
        with lock:
            try:
                self._restore()
                yield
            finally:
                self._restore()
                if not self._holds_work():
                    shutil.rmtree(self.root, ignore_errors=True)
        # Windows cannot delete the lock while it is held.
        with suppress(OSError):
            self.root.rmdir()

    def resume(self, job: Job, fingerprint: str, *, overwrite: bool) -> Job | None:
        """The job as the unfinished run resolved it, or None if there is no run to go on with."""
        if not self._holds_work():
            return None
        try:
            state = json.loads((self.root / "state.json").read_bytes())
            if state["format"] != FORMAT or state["version"] > VERSION:
                raise ValueError("it is from a later release")
            asked, resolved = (Settings.from_dict(state[key]) for key in ("asked", "settings"))
            same_input, run = state["input"] == fingerprint, Path(state["run"]).name
        except (ValueError, KeyError, TypeError, OSError) as error:
            problem = f"a state that cannot be read ({error})"
        else:
            if state["version"] == 1:
                asked = replace(asked, mend=job.asked.mend)
            if same_input and (asked == job.asked or resolved == job.settings):
                self.run = self.root / run
                return replace(job, settings=resolved)
            then, now = resolved.to_dict(), job.settings.to_dict()
            changed = ", ".join(f"{key} was {then[key]}" for key in then if then[key] != now[key])
            by_choice = changed and asked != job.asked
            problem = f"other settings ({changed})" if by_choice else "other input"
        if overwrite:
            return None
        raise FileError(
            self.root, f"This unfinished export has {problem}, so it cannot resume. {_START_AGAIN}"
        )

    def clear(self) -> None:
        (self.root / "state.json").unlink(missing_ok=True)
        for folder in filter(Path.is_dir, list(self.root.iterdir())):
            shutil.rmtree(folder)
        for name in ("done", "input"):
            (self.run / name).mkdir(parents=True)

    def record(self, job: Job, fingerprint: str) -> None:
        state = {
            "format": FORMAT,
            "version": VERSION,
            "run": self.run.name,
            "input": fingerprint,
            "asked": job.asked.to_dict(),
            "settings": job.settings.to_dict(),
        }
        draft = self.root / "state.draft"
        draft.write_text(json.dumps(state, indent=2), encoding="utf-8")
        draft.replace(self.root / "state.json")

    def commit(self) -> None:
        if self.target.is_dir() or (self.result.is_dir() and os.path.lexists(self.target)):
            # No system renames onto a folder, so the old result steps aside for a moment.
            self.target.rename(self.root / "replaced")
        self.result.replace(self.target)

    def _restore(self) -> None:
        """Put back a result that stepped aside for one that never arrived."""
        if os.path.lexists(self.root / "replaced") and not os.path.lexists(self.target):
            (self.root / "replaced").rename(self.target)

    def _holds_work(self) -> bool:
        runs = [result.parent for result in self.root.glob("*/result.zarr")]
        return is_zarr(self.target) and any(any(run.glob("done/*")) for run in runs)


def fingerprint(job: Job, runner: Runner) -> str:
    """Changes with the input: its files' sizes and times, or its values if it has no file."""
    digest = hashlib.sha256()

    def add(values: Any) -> None:
        digest.update(np.ascontiguousarray(values).view(np.uint8).data)

    source = job.source
    digest.update(f"{source.shape} {source.dtype.name}".encode())
    add(job.angles.round(6))
    for held in job.chain.arrays:
        add(held)
    for path in dict.fromkeys(job.files):
        for file in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
            runner.check()
            found = file.stat()
            digest.update(f"{found.st_size} {found.st_mtime_ns}".encode())
    views, rows, columns = source.shape
    step = PIECE_BYTES // (rows * columns * source.dtype.itemsize)
    # Names are left out, so a moved file resumes; some values tell it from a twin.
    on_file = isinstance(source.data, FileArray)
    for part in [slice(0, 1)] if on_file else spans(views, max(step, source.chunks[0])):
        runner.check()
        add(source.piece(part, slice(rows // 2, rows // 2 + 1) if on_file else slice(None)))
    return digest.hexdigest()
