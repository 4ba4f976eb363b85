"""What this process may do: the limits of its container or queued job, and whether it can fork."""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT, _MEMBERSHIPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def control_groups(controller: str) -> Iterator[tuple[Path, int]]:
    """The folders of this process's own and of those above it, each with its cgroup version."""
    try:
        memberships = _MEMBERSHIPS.read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root, own = _ROOT / controller if controllers else _ROOT, Path(group.lstrip("/"))
            yield from ((root / level, 1 if controllers else 2) for level in (own, *own.parents))


def core_quotas() -> Iterator[int]:
    """A part of a core counts as one."""
    for folder, version in control_groups("cpu"):
        names = ("cpu.max",) if version == 2 else ("cpu.cfs_quota_us", "cpu.cfs_period_us")
        with suppress(OSError, ValueError, ZeroDivisionError):  # no such level, or "max"
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            if quota > 0:
                yield math.ceil(quota / period)


def may_fork() -> bool:
    """It is safe only on Linux, and not from one of several threads that do the same work."""
    is_main = threading.current_thread() is threading.main_thread()
    return sys.platform == "linux" and is_main and os.environ.get("DECONVCLI_START") != "spawn"
