"""Whether two paths overlap, whatever links or spellings lead to them."""

import os
import unicodedata
from collections.abc import Hashable, Iterable
from pathlib import Path


class Places:
    """Some files and folders, which need not exist."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._identities: dict[Path, Hashable] = {}
        paths = list(paths)
        self._own = {self._identity(path) for path in paths}
        self._around = {folder for path in paths for folder in self._folders(path)}

    def overlap(self, path: Path) -> bool:
        """Whether `path` is one of them, holds one or lies in one."""
        identity = self._identity(path)
        if identity in self._own or identity in self._around:
            return True
        return not self._own.isdisjoint(self._folders(path))

    def _folders(self, path: Path) -> list[Hashable]:
        """Those that hold the path; for a link, also those that hold what it leads to."""
        ends = _real(path.parent) / path.name, _real(path)
        return [self._identity(folder) for end in ends for folder in end.parents]

    def _identity(self, path: Path) -> Hashable:
        if path not in self._identities:
            self._identities[path] = self._identify(_real(path))
        return self._identities[path]

    def _identify(self, path: Path) -> Hashable:
        try:
            found = path.stat()
        except OSError:
            if path == path.parent:
                return path
            # The file system cannot be asked, and many ignore case and how accents are encoded.
            return self._identity(path.parent), unicodedata.normalize("NFC", path.name).casefold()
        # Some network drives on Windows number every file 0.
        return (found.st_dev, found.st_ino) if found.st_ino else path


def _real(path: Path) -> Path:
    # Unlike Path.resolve, this puts up with links that run in a circle.
    return Path(os.path.realpath(path))
