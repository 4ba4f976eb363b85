"""Sending what a reader gives to the process that asked for it."""

import io
import mmap
import os
import pickle
from contextlib import suppress
from typing import IO, Any

import numpy as np

from deconvcli.formats.outline import is_outline, outline

# From this size on an array goes through shared memory, which spares a copy but holds a descriptor.
_LARGE = 2**25


class _Pickler(pickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, np.ndarray) and is_outline(obj):  # NumPy would send every sample
            return outline, (obj.shape, obj.dtype)
        return NotImplemented


def send(value: object, pipe: IO[bytes], shared: int | None) -> None:
    """`shared` is a file in memory that the receiver has open too. It takes one large array."""
    sizes: list[int] = []

    def is_in_band(buffer: pickle.PickleBuffer) -> bool:
        if shared is None or sizes or buffer.raw().nbytes < _LARGE:
            return True
        with io.BufferedWriter(io.FileIO(shared, "w", closefd=False)) as file:
            sizes.append(file.write(buffer.raw()))
        return False

    _Pickler(pipe, protocol=5, buffer_callback=is_in_band).dump(value)
    pipe.flush()


def received(pipe: IO[bytes], shared: int | None = None) -> Any:
    """None if the sender ended first."""

    def large() -> Any:
        assert shared is not None
        yield mmap.mmap(shared, os.fstat(shared).st_size, access=mmap.ACCESS_COPY)

    with suppress(EOFError, pickle.UnpicklingError):
        return pickle.load(pipe, buffers=large())
    return None
