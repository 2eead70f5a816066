"""Runs `napari-oped reconstruct`."""

import argparse
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from napari_oped.base.runner import Progress, Runner
from napari_oped.cli.arguments import parse, settings_of
from napari_oped.io import open_scan
from napari_oped.job import comparison
from napari_oped.job.model import Job
from napari_oped.job.notes import Note
from napari_oped.job.preparation import prepare
from napari_oped.volume import flat_files
from napari_oped.volume.budget import parse_bytes
from napari_oped.volume.description import Description
from napari_oped.volume.export import export
from napari_oped.volume.staging import Staging
from napari_oped.volume.target import check_apart, checked_target, is_zarr, partial_folder

_PREFIXES = {"fact": "", "guess": "Guess: ", "warning": "Warning: "}


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parse(sys.argv[1:] if argv is None else argv)
    try:
        with _terminating_gently():
            _reconstruct(arguments)
    except (ValueError, OSError) as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("The memory ran out. Pass a lower --memory, or bin the data.", 1)
    except KeyboardInterrupt:
        resumable = partial_folder(Path(arguments.output).expanduser().absolute()).is_dir()
        return _fail("Cancelled." + " The same command resumes the export." * resumable, 130)
    return 0


def _reconstruct(arguments: argparse.Namespace) -> None:
    def tell(notes: Iterable[Note]) -> None:
        for note in notes:
            stream = sys.stderr if note.level == "warning" else sys.stdout
            if note.level != "fact" or not arguments.quiet:
                # A console's code page may lack the degree sign, or a letter in a file's name.
                line = (_PREFIXES[note.level] + note.text).encode(
                    stream.encoding or "utf-8", "replace"
                )
                print(line.decode(stream.encoding or "utf-8"), file=stream, flush=True)

    settings = settings_of(arguments)
    memory = arguments.memory and parse_bytes(arguments.memory)
    scan = open_scan(arguments.input, dataset=arguments.dataset)
    named = (settings.angle_file, settings.flats, settings.darks, arguments.compare)
    _check_outputs(arguments, [*scan.files, *(Path(name) for name in named if name)])
    with _bar("Preparing", arguments.quiet, delay=2) as progress:
        job = prepare(scan, settings, progress)
    tell(job.notes)
    difference = _compare(job, arguments.compare or "direct-fast") if _compares(arguments) else None
    with _bar("Reconstructing", arguments.quiet) as progress:
        notes = export(
            job,
            arguments.output,
            overwrite=arguments.overwrite,
            memory=memory,
            scheduler=arguments.scheduler,
            workers=arguments.workers,
            progress=progress,
        )
    tell([*notes, Note(f"Wrote {' x '.join(map(str, job.shape))} to {arguments.output}.")])
    if difference:
        print(difference)
        if arguments.difference:
            _save_difference(job, difference, Path(arguments.difference).expanduser().absolute())
    if arguments.save_settings:
        settings.save(arguments.save_settings)


def _compares(arguments: argparse.Namespace) -> bool:
    return bool(arguments.compare or arguments.difference)


def _check_outputs(arguments: argparse.Namespace, inputs: list[Path]) -> None:
    """Before the work starts, so that none of it is lost to a wrong name."""
    taken = [checked_target(arguments.output, inputs, overwrite=arguments.overwrite)]
    if arguments.difference:
        taken.append(checked_target(arguments.difference, inputs, overwrite=arguments.overwrite))
        if is_zarr(taken[-1]):
            raise ValueError("--difference saves one image. End its name in .tif, .npy or .h5.")
    if arguments.save_settings:
        taken.append(path := Path(arguments.save_settings).expanduser().resolve())
        check_apart(path, inputs)
        if not path.parent.is_dir():
            raise ValueError(f"{path}: Its folder does not exist. Create it, or choose another.")
        if path.exists() and not arguments.overwrite:
            raise ValueError(f"{path}: It exists. Choose another name, or pass --overwrite.")
    if len(set(taken)) < len(taken):
        raise ValueError("Two outputs have the same name. Give each its own.")


def _compare(job: Job, against: str) -> comparison.Difference:
    index, runner = len(job.rows) // 2, Runner()
    sinogram = job.line_integrals(slice(index, index + 1), runner)[0][:, 0]
    if against == "residual":
        return comparison.residual_of(job, sinogram, runner)
    image = job.reconstruct(slice(index, index + 1))[0]
    if against in comparison.METHOD_PAIRS:
        return comparison.between_methods(job, sinogram, image, against, runner)
    return comparison.from_reference(job, index, image, open_scan(against).data)


def _save_difference(job: Job, difference: comparison.Difference, path: Path) -> None:
    about = Description.of(job)
    record = about.record | {"difference": difference.name, **difference.figures}
    staging = Staging(path)
    with staging.held():
        staging.clear()
        about = replace(about, shape=difference.image.shape, record=record)
        flat_files.create(staging.result, about).write(0, difference.image[None])
        staging.commit()


@contextmanager
def _bar(title: str, quiet: bool, delay: float = 0) -> Iterator[Progress]:
    """Appears only once work is under way, so that a refusal stays a single line."""
    bars: list[tqdm] = []
    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed} taken, {remaining} left"
    interval = 0.2 if sys.stderr.isatty() else 10

    def show(fraction: float) -> None:
        if fraction > 0 and not quiet:
            if not bars:
                options = {"bar_format": layout, "mininterval": interval, "smoothing": 0}
                bars.append(tqdm(desc=title, total=1000, delay=delay, **options))
            bars[0].update(max(round(1000 * fraction) - bars[0].n, 0))

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()


@contextmanager
def _terminating_gently() -> Iterator[None]:
    """Treat a batch system's SIGTERM like Ctrl+C, so that half-written files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _fail(message: str, status: int) -> int:
    print("napari-oped: error:", " ".join(message.splitlines()), file=sys.stderr)
    return status
