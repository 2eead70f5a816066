"""A folder of TIFF files, with flats and darks told by their names or subfolders."""

import os
import re
from collections import defaultdict
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from napari_oped.io.angles import angles_beside
from napari_oped.io.errors import FileError, SeveralDatasets, check_frames
from napari_oped.io.tiff import read_pixel_size, stack
from napari_oped.scan.model import Scan

# Darks come first, since a name such as "dark_ref" holds a word of each kind.
_ROLES = {
    "darks": r"dark(s|fields?|end|current)?|df|dc|di|dk",
    "flats": r"(flat|white|bright)(s|fields?)?|ff|refs?|refhst|ob|open(beam)?|io|bak",
}
_ANGLE_FILES = [stem + suffix for stem in ("angles", "theta") for suffix in (".txt", ".csv")]
# A hyphen is a minus sign only where it cannot be a separator.
_NUMBER = re.compile(r"((?:(?<![^_ ])[-+])?\d+(?:\.\d+)?)")


def open_tiff_folder(folder: Path, dataset: str | None) -> Scan:
    found = _tiffs(folder)
    for child in sorted(folder.iterdir()):
        if not child.name.startswith(".") and child.is_dir() and os.access(child, os.R_OK):
            found += _tiffs(child)
    if not found:
        raise FileError(
            folder, "The folder holds no TIFF files and is no Zarr store. Choose a file in it."
        )
    roles = _sort_by_role(folder, found)
    if dataset is None:
        projections = _choose_series(folder, roles["projections"])
    else:
        projections = _matching(folder, roles["projections"], dataset) or _matching(
            folder, found, dataset
        )
        if not projections:
            raise FileError(
                folder, f"No TIFF file matches {dataset!r}. Give --dataset a pattern like 'proj_*'."
            )

    notices = [f"Read {_describe(folder, projections)} as the projections, in natural order."]
    _note_gaps(projections, notices)
    data = stack(projections, notices)
    used, frames = dict.fromkeys(projections), {}
    # A subfolder with projections of its own is another scan, and keeps its flats and darks.
    others = {path.parent for path in roles["projections"]} - {folder, projections[0].parent}
    for role in _ROLES:
        if paths := [p for p in roles[role] if p not in used and p.parent not in others]:
            frames[role] = stack(paths, notices)
            check_frames(folder, role, frames[role].shape, data.shape[1:])
            notices.append(f"Took {_describe(folder, paths)} as {role}.")
            used.update(dict.fromkeys(paths))
    if skipped := [path for path in found if path not in used]:
        notices.append(f"Skipped {_describe(folder, skipped)}: not part of this series.")
    angles, angle_file = angles_beside([folder / name for name in _ANGLE_FILES], len(data), notices)
    pixel_size, unit = read_pixel_size(projections[0], notices)
    return Scan(
        data,
        angles,
        frames.get("flats"),
        frames.get("darks"),
        # Without flats, darks or angles, the files might as well be sinograms.
        view_axis=0 if frames or angles is not None else None,
        pixel_size=pixel_size,
        unit=unit,
        files=(folder, *used, *angle_file),
        notices=tuple(notices),
    )


def _tiffs(folder: Path) -> list[Path]:
    def natural(path: Path) -> tuple[list[str | float], str]:
        parts = _NUMBER.split(path.stem.lower())
        return [float(part) if i % 2 else part for i, part in enumerate(parts)], path.name

    tiffs = [path for path in folder.iterdir() if path.suffix.lower() in (".tif", ".tiff")]
    return sorted((path for path in tiffs if not path.name.startswith(".")), key=natural)


def _words(name: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)}


def _role(words: set[str]) -> str | None:
    for role, pattern in _ROLES.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return role
    return None


def _sort_by_role(folder: Path, paths: list[Path]) -> dict[str, list[Path]]:
    words = {path: _words(str(path.relative_to(folder).with_suffix(""))) for path in paths}
    # A word in every name, as in "white_oak_001" and "white_oak_dark", belongs to the sample.
    shared = set.intersection(*words.values())
    roles = defaultdict(list)
    for path in paths:
        roles[_role(words[path] - shared) or "projections"].append(path)
    return roles


def _choose_series(folder: Path, paths: list[Path]) -> list[Path]:
    """The one run of files whose names differ only in their numbers, or else the one file."""
    if not paths:
        raise FileError(
            folder,
            "All its TIFF files are named like flats or darks. Name the projections with "
            "--dataset and a pattern like 'proj_*'.",
        )
    groups = defaultdict(list)
    for path in paths:
        groups[_series(folder, path)].append(path)
    # A lone file, such as a preview, gives way to a run; a subfolder, to the folder itself.
    runs = [name for name, group in groups.items() if len(group) > 1]
    names = [name for name in runs if "/" not in name] or runs or list(groups)
    if len(names) > 1:
        raise SeveralDatasets(folder, {name: _shape(groups[name]) for name in names})
    return groups[names[0]]


def _shape(paths: list[Path]) -> tuple[int, ...]:
    """The shape of a candidate, judged by its first file. Empty if that is unreadable."""
    try:
        shape = stack(paths[:1], []).shape
    except FileError:
        return ()
    return (len(paths), *shape) if len(paths) > 1 else shape


def _matching(folder: Path, paths: list[Path], pattern: str) -> list[Path]:
    """The files of a series, or else those whose name or subfolder matches `pattern`."""
    series = [path for path in paths if _series(folder, path) == pattern]
    return series or [
        path
        for path in paths
        if fnmatchcase(path.relative_to(folder).as_posix(), pattern)
        or path.parent == folder / pattern
    ]


def _series(folder: Path, path: Path) -> str:
    """The file's name under `folder`, with a star for each number and no suffix."""
    return (path.parent.relative_to(folder) / _NUMBER.sub("*", path.stem)).as_posix()


def _note_gaps(paths: list[Path], notices: list[str]) -> None:
    numbers = [_NUMBER.findall(path.stem)[-1:] for path in paths]
    if len(paths) < 3 or not all(last and last[0].isdigit() for last in numbers):
        return
    steps = np.diff([float(last[0]) for last in numbers])
    if len(restarts := np.flatnonzero(steps < 0)):
        notices.append(
            f"The numbering starts again at {paths[restarts[0] + 1].name}. If these are several "
            "scans, choose one with --dataset and a pattern for its names."
        )
    if len(gaps := np.flatnonzero(steps > np.median(steps))):
        notices.append(
            f"The numbering has {len(gaps)} gap(s), the first after {paths[gaps[0]].name}. "
            "If files are missing, the angles must leave them out too."
        )


def _describe(folder: Path, paths: list[Path]) -> str:
    first, last = (path.relative_to(folder).as_posix() for path in (paths[0], paths[-1]))
    return first if len(paths) == 1 else f"{len(paths)} files ({first} to {last})"
