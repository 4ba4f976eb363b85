"""Running a reader in a child process, so that a damaged file cannot crash or hang the program.

HDF5, SpecUtils and the image codecs are C and C++ that trust the offsets and counts in a file.
"""

import faulthandler
import os
import pickle
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, TypeVar, cast

import numpy as np

from deconvcli.errors import InputError
from deconvcli.formats.outline import is_outline, outline

T = TypeVar("T")

# Processor time, so that a slow disk or a busy machine never counts against a good file.
_BASE_SECONDS = 8
_SECONDS_PER_BYTE = 2e-6
_LIBRARY_BYTES = 2**30


def read_isolated(read: Callable[[], T], file_size: int, memory: int) -> T:
    """Call `read` in a fork with bounded time and memory; directly, where there is no fork."""
    if not hasattr(os, "fork"):
        return read()
    receiving, sending = os.pipe()
    with os.fdopen(receiving, "rb") as inbox:
        with os.fdopen(sending, "wb") as outbox, warnings.catch_warnings():
            # The child takes no lock that the idle BLAS and FFT threads could hold.
            warnings.simplefilter("ignore", DeprecationWarning)
            child = os.fork()
            if child == 0:
                inbox.close()
                _serve(read, outbox, _BASE_SECONDS + int(file_size * _SECONDS_PER_BYTE), memory)
        try:
            outcome = pickle.load(inbox)
        except (EOFError, pickle.UnpicklingError):
            outcome = None
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        finally:
            status = os.waitpid(child, 0)[1]
    if isinstance(outcome, InputError):
        raise outcome
    if outcome is not None:
        return cast(T, outcome)
    endless = os.waitstatus_to_exitcode(status) == -signal.SIGXCPU
    symptom = "never finished" if endless else "crashed"
    raise InputError(f"the file is damaged: its reader {symptom}. Copy or export it again.")


class _Pickler(pickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, np.ndarray) and is_outline(obj):  # NumPy would send every sample
            return outline, (obj.shape, obj.dtype)
        return NotImplemented


def _serve(read: Callable[[], object], outbox: BinaryIO, seconds: int, memory: int) -> NoReturn:
    try:
        _confine(seconds, memory)
        try:
            outcome = read()
        except InputError as error:
            error.add_note(traceback.format_exc())  # pickling drops the traceback
            outcome = error
        _Pickler(outbox, protocol=5).dump(outcome)
        outbox.flush()
    finally:
        os._exit(0)


def _confine(seconds: int, memory: int) -> None:
    import resource

    # Libraries print their complaints, and stdout is for data alone.
    sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    for descriptor in (1, 2):
        os.dup2(sys.stdout.fileno(), descriptor)
    faulthandler.disable()
    warnings.simplefilter("ignore")
    limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: seconds}
    with suppress(OSError):
        mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        limits[resource.RLIMIT_AS] = mapped + 2 * memory + _LIBRARY_BYTES
    for kind, limit in limits.items():
        with suppress(OSError, OverflowError, ValueError):  # a tighter limit is in force
            resource.setrlimit(kind, (limit, resource.getrlimit(kind)[1]))
