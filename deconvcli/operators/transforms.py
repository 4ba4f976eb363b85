"""Discrete Fourier transforms, on ducc0 where it is present and on scipy.fft otherwise.

ducc0 is under the GPL, so no other module imports it, and DECONVCLI_FFT=scipy keeps it unloaded.
Only `irfftn` divides by the length.
"""

import math
import os
from functools import cache
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Shape
from deconvcli.errors import InputError

# Below this many real numbers, waking a second thread costs more than it saves.
_LEAST_THREADED_SIZE = 120_000


@cache
def _ducc() -> Any:
    choice = os.environ.get("DECONVCLI_FFT") or "ducc0"
    if choice not in ("ducc0", "scipy"):
        raise InputError(f"DECONVCLI_FFT is '{choice}'; set it to ducc0 or scipy.")
    if choice == "scipy":
        return None
    try:
        import ducc0
    except ImportError:
        return None
    return ducc0.fft


def _scipy() -> Any:
    import scipy.fft

    return scipy.fft


def library() -> str:
    """The name of the library in use."""
    return "ducc0" if _ducc() else "scipy"


@cache
def _smooth(primes: tuple[int, ...], bits: int) -> Array:
    """The numbers up to 2^bits that have no other prime factors."""
    numbers = np.ones(1, np.int64)
    for prime in primes:
        numbers = np.outer(numbers, prime ** np.arange(int(bits / math.log2(prime)) + 1)).ravel()
        numbers = numbers[numbers <= 2**bits]
    return np.sort(numbers)


def smooth_sizes(least: int, most: int) -> Array:
    """The lengths from `least` to `most` that have no prime factor above 5."""
    sizes = _smooth((2, 3, 5), max(most.bit_length(), 12))
    return np.asarray(sizes[(sizes >= least) & (sizes <= most)])


def fast_size(least: int, *, real: bool = False) -> int:
    """The shortest length of at least `least` that has only small prime factors."""
    sizes = _smooth((2, 3, 5) if real else (2, 3, 5, 7, 11), max(int(least).bit_length(), 12))
    return int(sizes[sizes.searchsorted(least)])


def fast_shape(least: Shape) -> Shape:
    """`fast_size` on each axis, for a real transform."""
    return tuple(fast_size(n, real=axis == len(least) - 1) for axis, n in enumerate(least))


def half_shape(shape: Shape) -> Shape:
    """The shape of a real array's transform."""
    return (*shape[:-1], shape[-1] // 2 + 1)


def complex_type(real: np.dtype[Any]) -> np.dtype[Any]:
    return np.result_type(real, np.complex64)


def _useful(threads: int, array: Array) -> int:
    numbers = 2 * array.size if array.dtype.kind == "c" else array.size
    return threads if numbers >= _LEAST_THREADED_SIZE else 1


def rfft_rows(rows: Array, out: Array, threads: int = 1) -> None:
    """The real transform along the last axis."""
    threads = _useful(threads, rows)
    if ducc := _ducc():
        ducc.r2c(rows, axes=(rows.ndim - 1,), out=out, nthreads=threads)
    else:
        out[...] = _scipy().rfft(rows, workers=threads)


def fft_in_place(array: Array, axis: int, *, forward: bool, threads: int = 1) -> None:
    """The complex transform along one axis, or its inverse times the length."""
    threads = _useful(threads, array)
    if ducc := _ducc():
        ducc.c2c(array, axes=(axis,), forward=forward, out=array, nthreads=threads)
    elif forward:
        array[...] = _scipy().fft(array, axis=axis, workers=threads)
    else:
        array[...] = _scipy().ifft(array, axis=axis, norm="forward", workers=threads)


def rfftn(array: Array, threads: int = 1, first: int = 0) -> Array:
    """The real transform over all axes from the `first`."""
    spectrum = np.empty(half_shape(array.shape), complex_type(array.dtype))
    rfft_rows(array, spectrum, threads)
    for axis in range(first, array.ndim - 1):
        fft_in_place(spectrum, axis, forward=True, threads=threads)
    return spectrum


def irfftn(spectrum: Array, shape: Shape, threads: int = 1, first: int = 0) -> Array:
    """The inverse of `rfftn`. It overwrites `spectrum`, which must be complex."""
    array, axes = np.empty(shape, spectrum.real.dtype), tuple(range(first, len(shape)))
    if ducc := _ducc():
        ducc.c2r(
            spectrum,
            axes=axes,
            lastsize=shape[-1],
            forward=False,
            inorm=2,
            out=array,
            nthreads=_useful(threads, array),
            allow_overwriting_input=True,
        )
        return array
    return np.asarray(
        _scipy().irfftn(spectrum, shape[first:], axes, workers=_useful(threads, array))
    )
