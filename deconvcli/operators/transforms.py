"""Discrete Fourier transforms of whole arrays, on NumPy or, where it is installed, on ducc0.

ducc0 is under the GPL, so no other module imports it, and DECONVCLI_FFT can keep it unloaded. Only
`irfftn` divides by the length.
"""

import math
import os
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Shape, along
from deconvcli.errors import InputError
from deconvcli.operators.slabs import in_parallel, slabs_of
from deconvcli.operators.threads import using_threads


@cache
def library() -> str:
    """The name of the library in use."""
    choice = os.environ.get("DECONVCLI_FFT") or "ducc0"
    if choice not in ("ducc0", "scipy", "numpy"):
        raise InputError(f"DECONVCLI_FFT is '{choice}'; set it to numpy, ducc0 or scipy.")
    return "numpy" if choice == "ducc0" and not find_spec("ducc0") else choice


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


def _transform(name: str, source: Array, target: Array, axis: int, *, divides: bool) -> None:
    """`name` is NumPy's."""
    is_forward, size = not name.startswith("i"), max(source.shape[axis], target.shape[axis])
    if library() == "ducc0":
        from ducc0 import fft

        more = {"lastsize": size} if name == "irfft" else {}
        function = {"rfft": fft.r2c, "irfft": fft.c2r}.get(name, fft.c2c)
        function(source, (axis,), forward=is_forward, inorm=2 * divides, out=target, **more)
        return
    norm = "backward" if is_forward or divides else "forward"
    if library() == "scipy":
        import scipy.fft

        target[...] = getattr(scipy.fft, name)(source, size, axis, norm)
    else:
        getattr(np.fft, name)(source, size, axis, norm, target)


def in_slabs(work: Callable[[Any], object], array: Array, axis: int, threads: int) -> None:
    """`work` on slabs of whole lines along `axis`. The libraries' own threads would make the
    round-off depend on their number."""
    across, multiple = int(axis == 0), 8 if array.ndim == 2 else 1
    if array.ndim == 1 or len(slabs := slabs_of(array.swapaxes(0, across), multiple)) == 1:
        work(...)
        return
    with using_threads(threads):
        in_parallel(lambda slab: work(along(across, slab)), slabs)


def _along(
    name: str, source: Array, target: Array, axis: int, threads: int, *, divides: bool = False
) -> None:
    def transform(part: Any) -> None:
        _transform(name, source[part], target[part], axis, divides=divides)

    in_slabs(transform, target, axis, threads)


def rfft_rows(rows: Array, out: Array, threads: int = 1) -> None:
    """The real transform along the last axis."""
    _along("rfft", rows, out, rows.ndim - 1, threads)


def fft_in_place(array: Array, axis: int, *, forward: bool, threads: int = 1) -> None:
    """The complex transform along one axis, or its inverse times the length."""
    _along("fft" if forward else "ifft", array, array, axis, threads)


def rfftn(array: Array, threads: int = 1, first: int = 0) -> Array:
    """The real transform over all axes from the `first`."""
    spectrum = np.empty(half_shape(array.shape), complex_type(array.dtype))
    rfft_rows(array, spectrum, threads)
    for axis in range(first, array.ndim - 1):
        fft_in_place(spectrum, axis, forward=True, threads=threads)
    return spectrum


def irfftn(spectrum: Array, shape: Shape, threads: int = 1, first: int = 0) -> Array:
    """The inverse of `rfftn`. It overwrites `spectrum`, which must be complex."""
    array, last = np.empty(shape, spectrum.real.dtype), len(shape) - 1
    for axis in range(first, last):
        _along("ifft", spectrum, spectrum, axis, threads, divides=True)
    _along("irfft", spectrum, array, last, threads, divides=True)
    return array
