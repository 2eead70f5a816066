"""HDF5 files: their links, virtual datasets and lazy arrays."""

import math
import os
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from napari_oped.base.checks import Array
from napari_oped.io.datasets import open_tree
from napari_oped.io.errors import FileError, changed, reading
from napari_oped.io.inflating import read_inflated
from napari_oped.io.lazy import FileArray, Region, as_slices
from napari_oped.io.tree import Tree, is_array, is_group
from napari_oped.scan.model import Scan


def open_hdf5(path: Path, dataset: str | None) -> Scan:
    with _open(path) as file:
        return open_tree(Hdf5Tree(path, file), dataset)


class Hdf5Array(FileArray):
    """A dataset, whose values lie in the files `sources`."""

    def __init__(
        self, path: Path, name: str, node: Any, chunks: Sequence[int] | None, sources: list[Path]
    ) -> None:
        super().__init__(node.shape or (), node.dtype, chunks)
        self._path, self._name, self._sources = path, name, sources

    def read(self, region: Region) -> Array:
        # A source that has gone since the scan was opened would read as fill values.
        for source in self._sources:
            if not source.is_file():
                raise changed(source)
        # With a chunk cache, HDF5 reads a whole chunk for the sake of a few of its rows.
        is_direct = self.chunks is None and len(region[-1]) == self.shape[-1]
        with _open(self._path, cache_bytes=0 if is_direct else None) as file:
            node = _follow(file, self._name)
            if not is_array(node) or node.shape != self.shape:
                raise changed(self._path)
            values = read_inflated(node, region)
            return node[as_slices(region)] if values is None else values


class Hdf5Tree(Tree):
    def __init__(self, path: Path, file: Any) -> None:
        super().__init__(path)
        self._file = file

    def get(self, name: str) -> Any:
        return _follow(self._file, name)

    def identity(self, node: Any) -> Hashable:
        return node.id

    def lazy(self, name: str) -> FileArray:
        sources: dict[Path, None] = {}
        node = _follow(self._file, name, sources)
        chunks = _inspect(node, sources, self.notices)
        self.files.update(sources)
        return Hdf5Array(self.path, name, node, chunks, list(sources))


@contextmanager
def _open(path: Path, cache_bytes: int | None = None) -> Iterator[Any]:
    import h5py
    import hdf5plugin  # noqa: F401  Importing it registers the detectors' compression filters.

    with reading(path, "HDF5"):
        try:
            file = h5py.File(path, "r", rdcc_nbytes=cache_bytes)
        except BlockingIOError:
            raise FileError(
                path, "Another program is writing to it. Close it there first."
            ) from None
        except OSError as error:
            # HDF5 wants all handles that a process has on one file to lock it alike.
            if "locking" not in str(error):
                raise
            file = h5py.File(path, "r", rdcc_nbytes=cache_bytes, locking=False)
        with file:
            yield file


def _file_of(node: Any) -> Path:
    return Path(os.path.normpath(Path(node.file.filename).absolute()))


def _follow(group: Any, name: str, files: dict[Path, None] | None = None) -> Any:
    """The object at `name`, or None. Files that links lead through are added to `files`."""
    import h5py

    node = group["/"] if name.startswith("/") else group
    for part in filter(None, name.split("/")):
        parent = node
        link = parent.get(part, getlink=True) if is_group(parent) else None
        if link is None:
            return None
        try:
            node = parent[part]
        except (KeyError, OSError):
            node = None
        if isinstance(link, h5py.SoftLink) and (node is None or files is not None):
            _follow(parent, link.path, files)
        if node is None:
            target = getattr(link, "path", part)
            if isinstance(link, h5py.ExternalLink):
                target = f"{target} in {link.filename}"
            raise _missing_source(parent, name, target)
        if files is not None and isinstance(link, h5py.ExternalLink):
            files[_file_of(node)] = None
    return node


def _missing_source(node: Any, name: str, target: str) -> FileError:
    return FileError(
        _file_of(node),
        f"{name} takes its data from {target}, which is missing or incomplete. "
        "Copy the linked files along with this one, keeping their relative paths.",
    )


def _inspect(node: Any, files: dict[Path, None], notices: list[str]) -> tuple[int, ...] | None:
    """Check and list the files behind a dataset. Gives the shape of the block that is read whole.

    HDF5 reads a virtual dataset's missing sources as fill values, without any error.
    """
    if not node.is_virtual:
        files.update({Path(name).absolute(): None for name, *_ in node.external or ()})
        if node.size and _is_partly_written(node):
            notices.append(f"Parts of {node.name} were never written, and read as fill values.")
        is_filtered = node.id.get_create_plist().get_nfilters()
        # Any rows of an uncompressed chunk of whole rows can be read on their own.
        is_plain = node.chunks and not is_filtered and node.chunks[-1] >= node.shape[-1]
        return None if is_plain else node.chunks

    blocks, mapped = [], 0
    for mapping in node.virtual_sources():
        unlimited = _is_unlimited(mapping.vspace)
        points = node.size if unlimited else mapping.vspace.get_select_npoints()
        mapped += points
        if not points:
            continue
        for path, name in _sources(node, mapping):
            files[path] = None
            with _open(path) as file:
                source = _follow(file, name, files)
                if not is_array(source) or not (unlimited or _holds(source, mapping, points)):
                    raise _missing_source(node, node.name, f"{name} in {path}")
                if chunks := _inspect(source, files, notices):
                    blocks.append(((1,) * node.ndim + chunks)[-node.ndim :])
    if mapped < node.size:
        notices.append(f"Parts of {node.name} have no source, and read as fill values.")
    return tuple(map(max, zip(*blocks, strict=True))) or None


def _is_partly_written(node: Any) -> bool:
    if node.chunks is None:
        return not node.id.get_storage_size()
    grid = (math.ceil(size / chunk) for size, chunk in zip(node.shape, node.chunks, strict=True))
    return bool(node.id.get_num_chunks() < math.prod(grid))


def _is_unlimited(space: Any) -> bool:
    from h5py import h5s

    if space.get_select_type() != h5s.SEL_HYPERSLABS or not space.is_regular_hyperslab():
        return False
    _, _, counts, blocks = space.get_regular_hyperslab()
    return h5s.UNLIMITED in (*counts, *blocks)


def _holds(source: Any, mapping: Any, points: int) -> bool:
    """Whether `source` is as large as the mapping expects."""
    from h5py import h5s

    if mapping.src_space.get_select_type() == h5s.SEL_ALL:
        return bool(source.size >= points)
    last = mapping.src_space.get_select_bounds()[1]
    return all(index < size for index, size in zip(last, source.shape, strict=False))


def _sources(node: Any, mapping: Any) -> Iterator[tuple[Path, str]]:
    """The file and dataset of a mapping; all that exist, if the file's name has a counter."""
    own = _file_of(node)
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(own.parent))
    folders: list[str | Path] = [
        *filter(None, prefixes.split(os.pathsep)),
        own.parent,
        Path.cwd(),
        own.resolve().parent,
    ]
    for block in count() if "%b" in mapping.file_name else [0]:
        stated, name = (
            text.replace("%b", str(block)).replace("%%", "%")
            for text in (mapping.file_name, mapping.dset_name)
        )
        # The places that HDF5 itself tries, in its order.
        given = own if stated == "." else Path(stated)
        places = [given] if given.is_absolute() else []
        places += [Path(folder, given.name if given.is_absolute() else given) for folder in folders]
        found = next((place for place in places if place.is_file()), None)
        if found is None:
            if block:
                return
            raise _missing_source(node, node.name, stated)
        yield Path(os.path.normpath(found.absolute())), name
