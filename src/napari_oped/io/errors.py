"""What the readers raise: one line that names the file, the cause and the fix."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import DTypeLike

from napari_oped.base.checks import check_layout

_MOST_LISTED = 30


class FileError(ValueError):
    """A file cannot be used."""

    def __init__(self, path: Path, problem: str) -> None:
        super().__init__(path, problem)

    def __str__(self) -> str:
        path, problem = self.args
        return " ".join(f"{path}: {problem}".splitlines())


class SeveralDatasets(FileError):
    """A file holds several scans. Each of `candidates` is a valid `dataset` for `open_scan`."""

    def __init__(self, path: Path, shapes: Mapping[str, Sequence[int]]) -> None:
        items = [f"{name} {tuple(shape)}".removesuffix(" ()") for name, shape in shapes.items()]
        if len(items) > _MOST_LISTED:
            items[_MOST_LISTED:] = [f"and {len(items) - _MOST_LISTED} more"]
        listed = ", ".join(items)
        super().__init__(path, f"It holds several datasets: {listed}. Choose one with --dataset.")
        self.candidates = list(shapes)
        self._shapes = shapes

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.args[0], self._shapes)


def truncated(path: Path) -> FileError:
    return FileError(path, "The file is truncated: it ends before its data does. Copy it again.")


def changed(path: Path) -> FileError:
    return FileError(path, "It has changed or moved since it was opened. Open the scan again.")


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a format library raises on a bad file into a `FileError`."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except (FileNotFoundError, NotADirectoryError) as error:
        raise FileError(path, "There is no such file or folder. Check the path.") from error
    except PermissionError as error:
        raise FileError(
            path, "Permission to read it is denied. Check its access rights."
        ) from error
    except IsADirectoryError as error:
        raise FileError(path, "This is a folder. Choose a file in it.") from error
    except Exception as error:
        cause = str(error) or type(error).__name__
        raise FileError(
            path,
            f"Cannot read it as {kind} ({cause}). It may be truncated or corrupt: "
            "copy or export it again.",
        ) from error


def check_data(
    path: Path, shape: Sequence[int], dtype: DTypeLike, *, may_be_rgb: bool = False
) -> None:
    """Refuse what cannot be a sinogram or a stack."""
    try:
        check_layout(shape, dtype, may_be_rgb=may_be_rgb)
    except ValueError as error:
        raise FileError(path, str(error)) from None


def check_frames(path: Path, label: str, shape: tuple[int, ...], frame: tuple[int, ...]) -> None:
    """Refuse flats or darks whose frames differ from a projection's."""
    if frame not in (shape, shape[1:]):
        raise FileError(
            path,
            f"The {label} have shape {shape}, but a projection has shape {frame}. "
            "Replace or remove them.",
        )
