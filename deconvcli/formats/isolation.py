"""Running a reader in another process, so that a damaged file cannot crash or hang the program.

HDF5, SpecUtils and the image codecs are C and C++ that trust the offsets and counts in a file.
A fork serves where it is safe. Elsewhere one helper process is started, and used until it fails.
"""

import atexit
import faulthandler
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, TypeVar, cast

from deconvcli.errors import InputError
from deconvcli.formats import limits
from deconvcli.formats.parcels import received, send
from deconvcli.machine import may_fork

if TYPE_CHECKING:
    from subprocess import Popen

T = TypeVar("T")

# Processor time, so that a slow disk or a busy machine never counts against a good file.
_BASE_SECONDS = 8
_SECONDS_PER_BYTE = 2e-6
# Of values, which may be packed tightly or lie in other files. bzip2 takes a quarter of this.
_SECONDS_PER_VALUE_BYTE = 3e-7
_LIBRARY_BYTES = 2**30
_ENDLESS = 75
# Those that no thread is using, by the process that started them.
_idle: "dict[int, list[Popen[bytes]]]" = {}


def read_isolated(read: Callable[[], T], file_size: int, memory: int) -> T:
    """Call `read`, which must be picklable, with bounded time and memory."""
    seconds = _BASE_SECONDS + file_size * _SECONDS_PER_BYTE
    outcome, code = (_in_fork if may_fork() else _in_helper)(read, seconds, memory)
    if isinstance(outcome, InputError):
        raise outcome
    if outcome is not None:
        return cast(T, outcome)
    is_endless = code in (_ENDLESS, -getattr(signal, "SIGXCPU", 0) or _ENDLESS)
    symptom = "never finished" if is_endless else "crashed"
    raise InputError(f"the file is damaged: its reader {symptom}. Copy or export it again.")


def _in_fork(read: Callable[[], object], seconds: float, memory: int) -> tuple[object, int]:
    receiving, sending = os.pipe()
    with os.fdopen(receiving, "rb") as inbox, ExitStack() as stack:
        shared = None
        with suppress(AttributeError, OSError):  # not in every build of Python, nor every sandbox
            shared = os.memfd_create("deconvcli")
            stack.callback(os.close, shared)
        with os.fdopen(sending, "wb") as outbox, warnings.catch_warnings():
            # The child takes no lock that the idle BLAS and FFT threads could hold.
            warnings.simplefilter("ignore", DeprecationWarning)
            if (child := os.fork()) == 0:
                try:
                    inbox.close()
                    _silence()
                    send(_answer(read, seconds, memory), outbox, shared)
                finally:
                    os._exit(0)
        try:
            outcome = received(inbox, shared)
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        finally:
            status = os.waitpid(child, 0)[1]
    return outcome, os.waitstatus_to_exitcode(status)


def _in_helper(read: Callable[[], object], seconds: float, memory: int) -> tuple[object, int]:
    idle, helper = _idle.setdefault(os.getpid(), []), None
    with suppress(IndexError):
        helper = idle.pop()
    if helper is None or helper.poll() is not None:
        helper = _new_helper()
    assert helper.stdin and helper.stdout
    outcome = None
    try:
        with suppress(BrokenPipeError):
            pickle.dump((str(Path.cwd()), pickle.dumps(read), seconds, memory), helper.stdin)
            helper.stdin.flush()
        outcome = received(helper.stdout)
    except BaseException:
        helper.kill()
        raise
    if outcome is None:
        return None, _dismiss(helper)
    idle.append(helper)
    return outcome, 0


def _new_helper() -> "Popen[bytes]":
    from subprocess import DEVNULL, PIPE, Popen

    # With our own path, and not the folder of the data, in which any file could shadow a module.
    start = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
    helper = Popen([sys.executable, "-c", start], stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
    atexit.register(_dismiss, helper)
    return helper


def _dismiss(helper: "Popen[bytes]") -> int:
    for pipe in filter(None, (helper.stdin, helper.stdout)):
        with suppress(OSError):
            pipe.close()
    with suppress(Exception):
        helper.wait(1)
    helper.kill()
    return helper.wait()


def serve() -> NoReturn:
    """A helper's life, which ends when its parent closes the pipe."""
    outbox = os.fdopen(os.dup(1), "wb")
    _silence()
    while request := received(sys.stdin.buffer):
        folder, read, seconds, memory = request
        os.chdir(folder)
        send(_answer(pickle.loads(read), seconds, memory), outbox, None)
    os._exit(0)


def _answer(read: Callable[[], object], seconds: float, memory: int) -> object:
    allowance = _Allowance(seconds, memory)
    limits.on_sized = lambda size: allowance.extend(size * _SECONDS_PER_VALUE_BYTE)
    try:
        return read()
    except InputError as error:
        error.add_note(traceback.format_exc())  # pickling drops the traceback
        return error
    finally:
        allowance.done.set()


class _Allowance:
    """The system enforces it where it can. On Windows a thread does, if the reader lets it run."""

    def __init__(self, seconds: float, memory: int) -> None:
        self._until, self.done = time.process_time(), threading.Event()
        self.extend(seconds)
        _limit("RLIMIT_CORE", 0)
        if mapped := limits.mapped_bytes():
            _limit("RLIMIT_AS", mapped + 2 * memory + _LIBRARY_BYTES)
        if sys.platform == "win32":
            threading.Thread(target=self._watch, daemon=True).start()

    def extend(self, seconds: float) -> None:
        self._until += seconds
        _limit("RLIMIT_CPU", int(self._until))

    def _watch(self) -> None:
        while not self.done.wait(1):
            if time.process_time() > self._until:
                os._exit(_ENDLESS)


def _limit(name: str, value: int) -> None:
    with suppress(ImportError, OSError, OverflowError, ValueError):  # a tighter one is in force
        import resource

        kind = getattr(resource, name)
        resource.setrlimit(kind, (value, resource.getrlimit(kind)[1]))


def _silence() -> None:
    """Libraries print their complaints, and stdout is for data alone."""
    sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    for descriptor in (1, 2):
        os.dup2(sys.stdout.fileno(), descriptor)
    faulthandler.disable()
    warnings.simplefilter("ignore")
