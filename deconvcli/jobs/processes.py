"""Workers on this machine.

The standard library's pools hang, or fail every task, when one worker is killed. Here each worker
has a pipe of its own and one task at a time, so a death fails that task alone.
"""

import multiprocessing
import os
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from types import FrameType
from typing import Any, NoReturn

from deconvcli import formats
from deconvcli.errors import DeconvolutionWarning, RunError, ignore_warning
from deconvcli.jobs.workers import Answer, Task
from deconvcli.machine import may_fork
from deconvcli.operators.threads import available_cores, blas_threads

_GRACE_SECONDS = 1.0


@dataclass(frozen=True)
class Processes:
    jobs: int | None = None
    threads: int | None = None
    is_remote: bool = False

    def share(self, tasks: int, fitting: int) -> tuple[int, int]:
        cores = available_cores()
        at_once = max(min(self.jobs or cores // (self.threads or 1), tasks, fitting), 1)
        return at_once, self.threads or max(cores // at_once, 1)

    def memory(self) -> int:
        return formats.available_memory()

    def map(
        self, function: Callable[[Task], Answer], tasks: Iterable[Task], at_once: int
    ) -> Generator[tuple[Task, Answer | Exception], None, None]:
        workers: list[_Worker] = []
        busy: dict[Any, tuple[_Worker, Task]] = {}

        def finished() -> tuple[_Worker, tuple[Task, Answer | Exception]]:
            while not (ready := wait(list(busy), 0.5)):
                # A dead worker's pipe stays open for as long as a reader that it forked lives.
                if ready := [pipe for pipe in busy if not busy[pipe][0].process.is_alive()]:
                    break
            worker, task = busy.pop(ready[0])
            return worker, (task, worker.answer())

        try:
            for task in tasks:
                worker, done = finished() if len(busy) >= at_once else (None, None)
                if worker is None or not worker.process.is_alive():
                    workers = [each for each in workers if each.process.is_alive()]
                    workers.append(worker := _Worker(function))
                with suppress(OSError):  # its death shows when the answer is awaited
                    worker.pipe.send(task)
                busy[worker.pipe] = worker, task
                if done:
                    yield done
            while busy:
                yield finished()[1]
        finally:
            _stop(workers)


class _Worker:
    def __init__(self, function: Callable[[Any], Any]) -> None:
        # A fork starts at once, and shares the loaded libraries.
        context: Any = multiprocessing.get_context("fork" if may_fork() else "spawn")
        self.pipe, far = context.Pipe()
        self.process = context.Process(target=_serve, args=(function, far), daemon=True)
        with warnings.catch_warnings():
            # The child takes no lock that the progress bar's thread could hold.
            warnings.simplefilter("ignore", DeprecationWarning)
            self.process.start()
        far.close()

    def answer(self) -> Any:
        with suppress(EOFError, OSError):
            if self.pipe.poll():
                return self.pipe.recv()
        self.process.join()
        code = self.process.exitcode
        cause = signal.strsignal(-code) if code < 0 else f"status {code}"
        return RunError(f"Its worker died ({cause}). If memory ran out, lower --max-memory.")


def _stop(workers: list[_Worker]) -> None:
    """Give each a moment to remove its unfinished files; a long native call would ignore that."""
    for worker in workers:
        worker.process.terminate()
    deadline = time.monotonic() + _GRACE_SECONDS
    for worker in workers:
        worker.process.join(max(deadline - time.monotonic(), 0))
        worker.process.kill()
        worker.process.join()
        worker.pipe.close()


def _serve(function: Callable[[Any], Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent, which stops us
    signal.signal(signal.SIGTERM, _unwind)
    warnings.simplefilter("ignore", DeconvolutionWarning)
    warnings.showwarning = ignore_warning
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with blas_threads(1), suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_attempt(function, pipe.recv()))


def _attempt(function: Callable[[Any], Any], task: Any) -> Any:
    try:
        return function(task)
    except Exception as error:
        error.add_note(traceback.format_exc())  # pickling drops the traceback
        return error


def _unwind(number: int, frame: FrameType | None) -> NoReturn:
    signal.signal(number, signal.SIG_IGN)  # a second one must not cut the clearing up short
    raise SystemExit(128 + number)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os._exit(1)
