"""Pointwise work on large arrays, a slab at a time and on several threads.

A chain of NumPy operations on a whole image goes to memory and back for each link. On a slab that
stays in cache, only the first link does.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from deconvcli.arrays import Array
from deconvcli.operators.threads import current_threads, using_threads

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

T = TypeVar("T")
U = TypeVar("U")

_SLAB_BYTES = 2**20
# Smaller arrays stay in the outer cache whole, and are not worth waking a thread for.
_LEAST_BYTES = 2**20


@cache
def _pool(size: int) -> "ThreadPoolExecutor":
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(size)


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def in_parallel(work: Callable[[T], U], items: Sequence[T]) -> list[U]:
    """`work` on each item, with the answers in order.

    Each thread starts on its own run of items, whose data its cache may still hold from the last
    call, and then helps the others from their far ends.
    """
    threads = min(current_threads(), len(items))
    if threads < 2:
        return [work(item) for item in items]
    ends = [len(items) * number // threads for number in range(threads + 1)]
    shares, done = [deque(range(*pair)) for pair in pairwise(ends)], dict[int, U]()

    def run(own: int) -> None:
        try:
            with using_threads(1):
                for take in (shares[own].popleft, *(share.pop for share in shares)):
                    for number in _until_empty(take):
                        done[number] = work(items[number])
        finally:
            for share in shares:  # after an error or an interrupt, the others stop too
                share.clear()

    # The context carries NumPy's error settings over.
    pool = _pool(current_threads() - 1)
    others = [pool.submit(copy_context().run, run, own) for own in range(1, threads)]
    run(0)
    for other in others:
        if not other.cancel():  # one that has not even started is not waited for
            other.result()
    return [done[number] for number in range(len(items))]


def _until_empty(take: Callable[[], int]) -> Iterator[int]:
    with suppress(IndexError):
        while True:
            yield take()


def slabs_of(array: Array, multiple: int = 1) -> list[slice]:
    """They do not depend on the number of threads, so neither does any sum over them."""
    size = len(array)
    step = size if array.nbytes < _LEAST_BYTES else max(size * _SLAB_BYTES // array.nbytes, 1)
    step += -step % multiple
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


def total(values: Array) -> float:
    """The sum, in double precision."""
    return float(sum(slabwise(lambda part: part.sum(dtype=np.float64), values)))


def extremes(values: Array) -> tuple[float, float]:
    """The least and the greatest."""
    lows, highs = zip(*slabwise(lambda part: (part.min(), part.max()), values), strict=True)
    return float(np.min(lows)), float(np.max(highs))


def is_finite(values: Array) -> bool:
    return all(slabwise(lambda part: np.isfinite(part).all(), values))
