"""Discrete Fourier transforms, on ducc0 where it is present and on scipy.fft otherwise.

ducc0 is under the GPL, so no other module imports it, and DECONVCLI_FFT=scipy keeps it unloaded.
Only `irfftn` and `convolve_rows` divide by the length.
"""

import os
from functools import cache
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Shape
from deconvcli.errors import InputError

# Below this many real numbers, waking a second thread costs more than it saves.
_LEAST_THREADED_SIZE = 120_000
# Up to this many lines are transformed at once in vector registers; any left over go one by one.
LANES = 16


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


def fast_size(least: int, *, real: bool = False) -> int:
    """The shortest length of at least `least` that has only small prime factors."""
    return int(_ducc().good_size(least, real) if _ducc() else _scipy().next_fast_len(least, real))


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


def irfft_rows(rows: Array, out: Array, threads: int = 1) -> None:
    """The inverse of `rfft_rows`, times the length."""
    threads, size = _useful(threads, out), out.shape[-1]
    if ducc := _ducc():
        axes = (rows.ndim - 1,)
        ducc.c2r(rows, axes=axes, lastsize=size, forward=False, out=out, nthreads=threads)
    else:
        out[...] = _scipy().irfft(rows, size, norm="forward", workers=threads)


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


def convolve_rows(rows: Array, kernel: Array, out: Array, threads: int = 1) -> None:
    """The cyclic convolution of each row of a matrix with `kernel`, which is as long as a row."""
    threads = _useful(threads, rows)
    if ducc := _ducc():
        ducc.convolve_axis(rows, out, 1, kernel, threads)
    else:
        fft = _scipy()
        spectra = fft.rfft(rows, workers=threads) * fft.rfft(kernel)
        out[...] = fft.irfft(spectra, len(kernel), workers=threads)
