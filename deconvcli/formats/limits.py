"""The check, made from a file's header, that its contents fit in memory."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from deconvcli.arrays import describe_shape
from deconvcli.errors import InputError
from deconvcli.formats.requests import ReadOptions

_ASSUMED_MEMORY = 16 * 10**9
_CGROUPS = Path("/sys/fs/cgroup")


def available_memory() -> int:
    """The bytes that this process could still take, within any container's or job's limit."""
    return min([_free_on_machine(), *_free_in_cgroups()])


def memory_limit(options: ReadOptions) -> int:
    return available_memory() if options.max_memory is None else options.max_memory


def check_size(shape: Iterable[int], dtype: DTypeLike, options: ReadOptions) -> None:
    """Refuse an array that would not fit, before any of it is read."""
    sizes = [int(size) for size in shape]
    stored = np.dtype(dtype)
    what = f"its {describe_shape(sizes)} {stored.name} array"
    check_bytes(math.prod(sizes) * stored.itemsize, what, options)


def check_bytes(needed: int, what: str, options: ReadOptions) -> None:
    # Asking the system costs more than reading a small file does.
    if options.max_memory is None and needed < 10**7:
        return
    limit = memory_limit(options)
    if needed > limit:
        raise InputError(
            f"{what} needs {describe_bytes(needed)}, over the limit of {describe_bytes(limit)}. "
            "Raise the limit with --max-memory."
        )


def describe_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def _free_on_machine() -> int:
    with suppress(OSError, KeyError, ValueError):
        return _counters(Path("/proc/meminfo"))["MemAvailable:"] * 1024
    with suppress(AttributeError, OSError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return _ASSUMED_MEMORY


def _free_in_cgroups() -> Iterator[int]:
    try:
        memberships = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if not controllers:
            root, limit, usage = _CGROUPS, "memory.max", "memory.current"
        elif "memory" in controllers.split(","):
            root, limit, usage = (
                _CGROUPS / "memory",
                "memory.limit_in_bytes",
                "memory.usage_in_bytes",
            )
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (root / level for level in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no such level, or its limit is "max"
                free = int((folder / limit).read_text()) - int((folder / usage).read_text())
                counters = _counters(folder / "memory.stat")
                # Cached files count as used, but are given up on demand.
                kinds = ("active_file", "inactive_file")
                cache = sum(counters.get(f"total_{kind}", counters.get(kind, 0)) for kind in kinds)
                yield max(free + cache, 0)


def _counters(path: Path) -> dict[str, int]:
    rows = (line.split() for line in path.read_text().splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1}
