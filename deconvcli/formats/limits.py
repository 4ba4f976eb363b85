"""The check, made from a file's header, that its contents fit in memory."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from deconvcli.arrays import describe_shape
from deconvcli.errors import InputError
from deconvcli.formats.requests import ReadOptions
from deconvcli.machine import control_groups

_ASSUMED_MEMORY = 16 * 10**9

on_sized: Callable[[int], None] | None = None
"""Told the bytes of each array that is about to be read, in a process that is being timed."""


def available_memory() -> int:
    """The bytes that this process could still take, within any container's or job's limit."""
    return min([_free_on_machine(), *_free_in_cgroups(), *_free_under_ulimit()])


def memory_limit(options: ReadOptions) -> int:
    return available_memory() if options.max_memory is None else options.max_memory


def check_size(shape: Iterable[int], dtype: DTypeLike, options: ReadOptions) -> None:
    """Refuse an array that would not fit, before any of it is read."""
    sizes = [int(size) for size in shape]
    stored = np.dtype(dtype)
    what = f"its {describe_shape(sizes)} {stored.name} array"
    check_bytes(math.prod(sizes) * stored.itemsize, what, options)
    if on_sized:
        on_sized(math.prod(sizes) * stored.itemsize)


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
    for folder, version in control_groups("memory"):
        limit, usage = ("max", "current") if version == 2 else ("limit_in_bytes", "usage_in_bytes")
        with suppress(OSError, ValueError):  # no such level, or its limit is "max"
            most, used = (int((folder / f"memory.{name}").read_text()) for name in (limit, usage))
            counters = _counters(folder / "memory.stat")
            # Cached files count as used, but are given up on demand.
            kinds = ("active_file", "inactive_file")
            cache = sum(counters.get(f"total_{kind}", counters.get(kind, 0)) for kind in kinds)
            yield max(most - used + cache, 0)


def _free_under_ulimit() -> Iterator[int]:
    with suppress(ImportError):
        import resource

        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            yield max(most - mapped_bytes(), 0)


def mapped_bytes() -> int:
    """The size of this process's address space; 0 where the system does not tell."""
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    return 0


def _counters(path: Path) -> dict[str, int]:
    rows = (line.split() for line in path.read_text().splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1}
