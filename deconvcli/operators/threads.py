"""How many threads there are, and keeping BLAS to its share."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from deconvcli import machine

_threads = ContextVar("threads", default=1)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """For the pointwise work that belongs to no operator."""
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


def current_threads() -> int:
    return _threads.get()


def available_cores() -> int:
    """The cores that this process may run on, within any container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min((cores or 1, *_quotas()))


@cache
def _quotas() -> tuple[int, ...]:
    return tuple(machine.core_quotas())


@cache
def _controller() -> Any:
    return ThreadpoolController()


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """Limit NumPy's BLAS. Its idle threads spin, which starves the transforms' threads."""
    limit: AbstractContextManager[Any] = _controller().limit(limits=count, user_api="blas")
    return limit
