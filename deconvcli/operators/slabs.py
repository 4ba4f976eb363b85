"""Pointwise work on large arrays, a slab at a time and on several threads.

A chain of NumPy operations on a whole image goes to memory and back for each link. On a slab that
stays in cache, only the first link does.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from deconvcli.arrays import Array

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

T = TypeVar("T")
U = TypeVar("U")

_SLAB_BYTES = 2**18
# Smaller arrays stay in the outer cache whole, and are not worth waking a thread for.
_LEAST_BYTES = 2**20
_threads = ContextVar("threads", default=1)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


@cache
def _pool(size: int) -> "ThreadPoolExecutor":
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(size)


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def in_parallel(work: Callable[[T], U], items: Sequence[T]) -> list[U]:
    """`work` on each item, in order. Each thread takes one unbroken run of them."""
    count = min(_threads.get(), len(items))

    def run(number: int) -> list[U]:
        with using_threads(1):
            return [
                work(item)
                for item in items[number * len(items) // count : (number + 1) * len(items) // count]
            ]

    if count < 2:
        return [work(item) for item in items]
    # The context carries NumPy's error settings over.
    others = [_pool(_threads.get() - 1).submit(copy_context().run, run, n) for n in range(1, count)]
    return run(0) + [result for other in others for result in other.result()]


def slabs_of(array: Array, axis: int = 0) -> list[slice]:
    """They do not depend on the number of threads, so neither does any sum over them."""
    size = array.shape[axis]
    step = size if array.nbytes < _LEAST_BYTES else max(size * _SLAB_BYTES // array.nbytes, 1)
    return [slice(start, start + step) for start in range(0, size, step)]


def slabwise(work: Callable[..., T], first: Array, *others: Any) -> list[T]:
    """`work` on each slab of the arrays. Numbers, None and lesser arrays go to it whole."""
    if first.nbytes < _LEAST_BYTES:
        return [work(first, *others)]
    is_cut = [
        getattr(other, "ndim", 0) == first.ndim and len(other) == len(first) for other in others
    ]

    def on(slab: slice) -> T:
        return work(
            first[slab], *(a[slab] if cut else a for a, cut in zip(others, is_cut, strict=True))
        )

    return in_parallel(on, slabs_of(first))


def copy_into(target: Array, source: Array) -> None:
    slabwise(_assign, target, source)


def _assign(target: Array, source: Array) -> None:
    target[...] = source


def add_multiple(target: Array, factor: float, source: Array) -> None:
    """target += factor · source."""
    slabwise(lambda part, more: np.add(part, factor * more, out=part), target, source)


def scale_and_add(target: Array, factor: float, source: Array) -> None:
    """target = factor · target + source."""
    slabwise(
        lambda part, more: np.add(np.multiply(part, factor, out=part), more, out=part),
        target,
        source,
    )
