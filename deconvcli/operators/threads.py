"""How many threads there are, and keeping BLAS to its share."""

import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def available_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _controller() -> Any:
    return ThreadpoolController()


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """Limit NumPy's BLAS. Its idle threads spin, which starves the transforms' threads."""
    limit: AbstractContextManager[Any] = _controller().limit(limits=count, user_api="blas")
    return limit
