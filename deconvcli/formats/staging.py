"""Writing several files so that they appear whole, and together, or not at all."""

import errno
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from types import TracebackType
from typing import IO, TYPE_CHECKING, Self

import numpy as np

from deconvcli.arrays import Array, Region
from deconvcli.dataset import Dataset
from deconvcli.errors import RunError
from deconvcli.formats.destinations import (
    check_writable,
    create_beside,
    hidden_beside,
    is_stream,
    real_target,
    remove,
)
from deconvcli.formats.outline import outline
from deconvcli.formats.raw import RawArray
from deconvcli.formats.requests import Report, WriteOptions, WriteRequest
from deconvcli.formats.text.writing import write_columns
from deconvcli.formats.writing import (
    check_output,
    convert,
    is_written_as_store,
    output_format,
    write_file,
)

if TYPE_CHECKING:
    from deconvcli.formats.zarr.layout import Layout

_DEFAULTS = WriteOptions()


@dataclass(frozen=True)
class _Pending:
    name: str
    temporary: Path
    target: Path | None
    """None for a stream."""
    workshop: Path | None = None
    """The folder in which a store was made tile by tile. It stays until the store has left it."""


class DiskFullError(RunError):
    """No further output is likely to be written either."""


@dataclass(frozen=True)
class Reserved:
    """An array's place in a staged file, to be filled box by box."""

    name: str
    place: "RawArray | Layout"

    def write(self, box: Region, values: Array) -> int:
        """It returns how many values the array's type clipped."""
        clipped = 0
        if self.place.dtype.kind != "f":
            exact, (values, _) = values, convert(values, self.place.dtype.name)
            clipped = int(np.count_nonzero(np.abs(values - exact) > 0.5))
        with failure_reported(self.name):
            self.place.write(box, values)
        return clipped


class Staging:
    """A block of writes. Each goes to a hidden file; leaving the block puts them in place."""

    def __init__(self) -> None:
        self._pending: list[_Pending] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if kind is None:
                self._publish()
        finally:
            while self._pending:
                pending = self._pending.pop()
                if not (pending.workshop and pending.temporary.exists()):
                    remove(pending.workshop or pending.temporary)

    def write_dataset(
        self,
        path: str,
        dataset: Dataset,
        options: WriteOptions = _DEFAULTS,
        report: Report | None = None,
    ) -> list[str]:
        """Stage `dataset`, and return warnings of what the file could not keep."""
        check_output(path, dataset, options)
        with self._staged(path, as_store=is_written_as_store(path, options)) as temporary:
            return write_file(WriteRequest(temporary, path, dataset, options, report or Report()))

    def adopt(self, path: str, store: Path, workshop: Path) -> None:
        """Stage a finished store, which lies on the same file system."""
        self._pending.append(_Pending(path, store, real_target(path), workshop))

    def reserve(
        self, path: str, like: Dataset, options: WriteOptions, residual: Dataset | None = None
    ) -> tuple[list[Reserved], list[str]]:
        """Stage a file for outlines: the place of `like`, then of `residual` if it holds that."""
        check_output(path, like, options)
        like = replace(like, values=outline(like.values.shape, options.dtype or like.values.dtype))
        with self._staged(path) as temporary:
            request = WriteRequest(temporary, path, like, options, Report(residual))
            places, warnings = output_format(path, options).load().reserve(request)
            for place in places:
                place.allocate()
        return [Reserved(path, place) for place in places], [f"{path}: {w}" for w in warnings]

    def add_report(self, path: str, options: WriteOptions, report: Report) -> None:
        """Add the log and the record to a reserved file, if its format holds them."""
        if add := getattr(output_format(path, options).load(), "add_report", None):
            with failure_reported(path):
                add(self.files()[path], report)

    def files(self) -> dict[str, Path]:
        """Each output staged so far, streams apart, with the hidden file that holds it."""
        return {pending.name: pending.temporary for pending in self._pending if pending.target}

    def write_table(self, path: str, columns: Mapping[str, Array]) -> None:
        """Stage a CSV with one header row."""
        check_writable(path)
        with self._staged(path) as temporary:
            write_columns(temporary, list(columns), list(columns.values()))

    def write_text(self, path: str, text: str) -> None:
        self.write_bytes(path, text.encode(errors="backslashreplace"))

    def write_bytes(self, path: str, content: bytes) -> None:
        check_writable(path)
        with self._staged(path) as temporary:
            temporary.write_bytes(content)

    @contextmanager
    def _staged(self, path: str, *, as_store: bool = False) -> Iterator[Path]:
        with failure_reported(path):
            if is_stream(path):
                import tempfile

                descriptor, name = tempfile.mkstemp(prefix="deconvcli-")
                os.close(descriptor)
                pending = _Pending(path, Path(name), None)
            else:
                target = real_target(path)
                pending = _Pending(
                    path, (hidden_beside if as_store else create_beside)(target), target
                )
            self._pending.append(pending)
            try:
                yield pending.temporary
            except BaseException:
                # Even if the caller carries on, half a file must never be published.
                self._pending.remove(pending)
                remove(pending.temporary)
                raise

    def _publish(self) -> None:
        closed_pipe = None
        # Streams go first, since they can still fail, and a rename all but cannot.
        for pending in sorted(self._pending, key=lambda pending: pending.target is not None):
            try:
                with failure_reported(pending.name):
                    _deliver(pending)
            except BrokenPipeError as error:
                closed_pipe = error  # `| head` has had enough, which is no reason to lose a log
        if closed_pipe:
            raise closed_pipe


def _deliver(pending: _Pending) -> None:
    if pending.target is not None and pending.temporary.is_dir():
        _replace_store(pending.name, pending.temporary, pending.target)
    elif pending.target is not None:
        with suppress(OSError):  # a replaced file keeps its permissions, as under a shell's >
            pending.temporary.chmod(pending.target.stat().st_mode & 0o777)
        pending.temporary.replace(pending.target)
    elif pending.name != "-":
        with Path(pending.name).open("ab") as stream:
            _copy(pending.temporary, stream)
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        _copy(pending.temporary, sys.stdout.buffer)
    else:  # a notebook's stdout takes only text
        sys.stdout.write(pending.temporary.read_text("utf-8"))


def _replace_store(name: str, new: Path, target: Path) -> None:
    """A folder cannot be renamed over another, so the old one is moved aside first."""
    check_writable(name, as_store=True)  # again, since files may have been put there meanwhile
    if not target.exists():
        new.rename(target)
        return
    old = target.rename(hidden_beside(target))
    try:
        new.rename(target)
    except BaseException:
        old.rename(target)
        raise
    remove(old)


def _copy(path: Path, stream: IO[bytes]) -> None:
    with path.open("rb") as file:
        while block := file.read(2**16):
            stream.write(block)
    stream.flush()


@contextmanager
def failure_reported(path: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            message = f"{path}: the disk is full. Free space, or write elsewhere."
            raise DiskFullError(message) from error
        cause = os.strerror(error.errno) if error.errno else str(error).partition("\n")[0]
        raise RunError(f"{path}: writing failed ({cause}). Check the disk's free space.") from error
