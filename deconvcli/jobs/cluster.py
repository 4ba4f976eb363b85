"""Workers on a dask.distributed cluster that shares this machine's file system."""

import logging
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from typing import Any

from deconvcli import formats
from deconvcli.errors import DeconvolutionWarning, InputError, RunError
from deconvcli.jobs.workers import Answer, Task

_RETRIES = 2
_CONNECT_SECONDS = 10
_QUEUED_FOR_EACH_THREAD = 2


@contextmanager
def connect(address: str, threads: int | None) -> Iterator["Cluster"]:
    try:
        distributed = import_module("distributed")
    except ImportError as error:
        raise InputError(
            "--scheduler needs dask.distributed, which is the `cluster` extra. "
            "Run: pip install distributed"
        ) from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # failures come back as answers
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers there. Give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786."
        ) from error
    with client:
        yield Cluster(client, threads)


@dataclass(frozen=True)
class Cluster:
    client: Any
    threads: int | None
    is_remote: bool = True

    def share(self, tasks: int, fitting: int) -> tuple[int, int]:
        return 1, self.threads or 1

    def memory(self) -> int:
        """A thread's share on the smallest worker, which Dask pauses at 80% of its limit."""
        workers = self.client.scheduler_info()["workers"].values()
        shares = [w["memory_limit"] * 0.7 / w["nthreads"] for w in workers if w["memory_limit"]]
        return int(min(shares)) if shares else formats.available_memory()

    def map(
        self, function: Callable[[Task], Answer], tasks: Iterable[Task], at_once: int
    ) -> Generator[tuple[Task, Answer | Exception], None, None]:
        distributed = import_module("distributed")
        waiting, running = iter(tasks), dict[Any, Task]()
        try:
            while True:
                # Asked each time, since a queueing system's workers come and go.
                room = _QUEUED_FOR_EACH_THREAD * max(self._threads_in_all(), 1) - len(running)
                for task in islice(waiting, max(room, 0)):
                    future = self.client.submit(_call, function, task, pure=False, retries=_RETRIES)
                    running[future] = task
                if not running:
                    return
                with suppress(TimeoutError, CancelledError):
                    distributed.wait(list(running), timeout=2, return_when="FIRST_COMPLETED")
                for future in [future for future in running if future.done()]:
                    yield running.pop(future), _answer(future)
                    future.release()
        finally:
            for future in running:
                future.release()

    def _threads_in_all(self) -> int:
        with suppress(OSError, RuntimeError):
            if self.client.status == "running":
                return sum(self.client.nthreads().values())
        raise RunError("The Dask scheduler was lost. Start it again, and run with --resume.")


def _call(function: Callable[[Any], Any], task: Any) -> Any:
    warnings.simplefilter("ignore", DeconvolutionWarning)
    try:
        return function(task)
    except InputError as error:
        return error  # another try would end the same way


def _answer(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return RunError("Each worker that tried it died. If memory ran out, lower --max-memory.")
    except CancelledError:
        return RunError("The cluster gave it up. Run again with --resume.")
    except Exception as error:
        return error
