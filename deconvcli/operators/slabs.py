"""Pointwise work on large arrays, a slab at a time and on several threads.

A chain of NumPy operations on a whole image goes to memory and back for each link. On a slab that
stays in cache, only the first link does.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from deconvcli.arrays import Array, dot

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

T = TypeVar("T")
U = TypeVar("U")
Floor: TypeAlias = Array | float

_LINE_BYTES = 64
_SLAB_BYTES = 2**20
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
    """`work` on each item, with the answers in order.

    Each thread starts on its own run of items, whose data its cache may still hold from the last
    call, and then helps the others from their far ends.
    """
    threads = min(_threads.get(), len(items))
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
    pool = _pool(_threads.get() - 1)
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


def slabs_of(array: Array, axis: int = 0, nbytes: int = 0, multiple: int = 1) -> list[slice]:
    """They do not depend on the number of threads, so neither does any sum over them."""
    size = array.shape[axis]
    step = (
        size
        if array.nbytes < _LEAST_BYTES
        else max(size * (nbytes or _SLAB_BYTES) // array.nbytes, 1)
    )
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


def copy_into(target: Array, source: Array) -> None:
    slabwise(_assign, target, source)


def _assign(target: Array, source: Array) -> None:
    target[...] = source


def inner(a: Array, b: Array) -> float:
    """`dot`, on several threads."""
    return sum(slabwise(dot, a, b))


def total(values: Array) -> float:
    """The sum, in double precision."""
    return float(sum(slabwise(lambda part: part.sum(dtype=np.float64), values)))


def extremes(values: Array) -> tuple[float, float]:
    """The least and the greatest."""
    lows, highs = zip(*slabwise(lambda part: (part.min(), part.max()), values), strict=True)
    return float(np.min(lows)), float(np.max(highs))


def is_finite(values: Array) -> bool:
    return all(slabwise(lambda part: np.isfinite(part).all(), values))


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


def aligned(values: Array) -> Array:
    """A copy that starts on a cache line, so that no vector load straddles two."""
    spare = np.empty(values.nbytes + _LINE_BYTES, np.uint8)
    start = -spare.ctypes.data % _LINE_BYTES
    copy = spare[start : start + values.nbytes].view(values.dtype).reshape(values.shape)
    copy[...] = values
    return copy


def floor_for(like: Array, value: float) -> Floor:
    """`value` in the form on which `at_least` is quickest for such arrays."""
    return aligned(np.full_like(like, value)) if like.ndim == 1 else float(value)


def at_least(values: Array, floor: Floor, out: Array | None = None) -> Array:
    """The larger of the two: in `out`, or `values` itself if that has nothing lower.

    NumPy finds a minimum six times as fast as it compares with a number.
    """
    if isinstance(floor, float) and values.min() >= floor:
        return values
    raised: Array = np.maximum(values, floor, out=out)
    return raised
