"""The machine's memory."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil


def format_bytes(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count / 1e6:.0f} MB" if count >= 1e6 else f"{count / 1e3:.0f} kB"


def available_memory() -> int:
    """Free bytes, within the limit of a container or batch job where there is one."""
    available = psutil.virtual_memory().available
    limit = _group_limit()
    return (
        available if limit is None else min(available, limit - psutil.Process().memory_info().rss)
    )


def check_memory(needed: float, fix: str) -> None:
    if needed > (available := available_memory()):
        raise ValueError(
            f"This needs about {format_bytes(needed)} of memory, and "
            f"{format_bytes(max(available, 0))} is free. {fix}"
        )


@cache
def _group_limit() -> int | None:
    """The tightest memory limit among this process's Linux control groups."""
    root = Path("/sys/fs/cgroup")
    files = [root / "memory/memory.limit_in_bytes", root / "memory.max"]
    with suppress(OSError, IndexError):
        group = Path(Path("/proc/self/cgroup").read_text().split("0::/")[1].strip())
        files += [root / folder / "memory.max" for folder in (group, *group.parents)]
    limits = []
    for file in files:
        with suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    return min(limits, default=None)
