"""From what a user names as input to a `Dataset`, whatever the format."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO

from deconvcli.arrays import Array, Region, Shape
from deconvcli.dataset import Dataset, LinkedFile, Source
from deconvcli.errors import InputError
from deconvcli.formats.detection import detect_format
from deconvcli.formats.limits import check_bytes, memory_limit
from deconvcli.formats.messages import cut_short, excerpt
from deconvcli.formats.outline import box_shape
from deconvcli.formats.registry import FORMATS, Format
from deconvcli.formats.requests import LAYOUTS, ReadOptions, ReadRequest
from deconvcli.formats.shaping import apply_options, real_values, select_record

_DEFAULTS = ReadOptions()


def source_path(source: str) -> Path | None:
    """The file that `source` names, without its `:object`; None for standard input."""
    name, _ = split_source(source)
    return None if name == "-" else Path(name)


def read_dataset(
    source: str, options: ReadOptions = _DEFAULTS, most_samples: int | None = None
) -> Dataset:
    """Read a path, `path:object`, `path:N` or `-`. Every failure is an `InputError`.

    An array of over `most_samples` comes as an outline, if `Stored` could read it box by box.
    """
    name, member = split_source(source)
    shown = "standard input" if name == "-" else name
    with _named(shown):
        if options.layout not in (None, *LAYOUTS):
            raise InputError(f"there is no layout {options.layout}. Use {', '.join(LAYOUTS)}.")
        with ExitStack() as stack:
            path = _regular_file(name, options, stack)
            digest = sha256_of(path)
            path = decompressed(path, options, stack)
            entry = FORMATS[detect_format(path, name)]
            if path != Path(name) or options.layout == "columns":  # copied, or to be transposed
                most_samples = None
            dataset = _read(entry, ReadRequest(path, name, member, options, most_samples))
            found = dataset.source or Source(name, entry.name, digest)
            others = other_files((Path(other.path) for other in found.linked), path)
            linked = tuple(LinkedFile(str(other), sha256_of(other)) for other in others)
    return replace(
        dataset,
        source=Source(name, entry.name, digest, member or found.member, linked),
        warnings=tuple(f"{shown}: {warning}" for warning in dataset.warnings),
    )


@dataclass(frozen=True)
class Stored:
    """An array that `read_dataset` gave as an outline."""

    source: str
    format: str
    shape: Shape
    """The outline's, to which axes of length one may be added or not."""
    options: ReadOptions

    def read(self, box: Region) -> Array:
        entry, (name, member) = FORMATS[self.format], split_source(self.source)
        request, module = ReadRequest(Path(name), name, member, self.options), entry.load()
        with _named(name):
            part = _guarded(
                entry, request, lambda: Dataset(module.read_box(request, self.shape, box))
            )
        return part.values.reshape(box_shape(box))


def other_files(paths: Iterable[Path], own: Path) -> list[Path]:
    """Those of `paths` that are regular files other than `own`, each once and by its real name."""
    real = dict.fromkeys(path.resolve() for path in paths)
    return [path for path in real if path.is_file() and not path.samefile(own)]


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _named(shown: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"{shown}: {error}",)
        raise
    except FileNotFoundError as error:
        raise InputError(f"{shown}: no such file. Check the path.") from error
    except OSError as error:
        raise InputError(f"{shown}: cannot be read: {error.strerror or error}.") from error


def split_source(source: str) -> tuple[str, str]:
    """A file whose own name has a colon wins over any reading as `file:object`."""
    colons = [at for at, character in enumerate(source) if character == ":"]
    for end in (len(source), *reversed(colons)):
        name = source[:end]
        if name == "-" or (os.path.lexists(name) and not Path(name).is_dir()):
            return name, source[end + 1 :]
    for end in colons:
        if Path(source[:end]).suffix:
            return source[:end], source[end + 1 :]
    return source, ""


def _regular_file(name: str, options: ReadOptions, stack: ExitStack) -> Path:
    """Readers seek, so a stream is copied to a temporary file."""
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped in. Pipe data to the command, or name a file.")
        return _spool(sys.stdin.buffer, options, stack)
    path = Path(name)
    if path.is_dir():
        raise InputError("is a directory. Name a file in it.")
    if path.is_file():
        return path
    with path.open("rb") as stream:
        return _spool(stream, options, stack)


def decompressed(path: Path, options: ReadOptions, stack: ExitStack) -> Path:
    with path.open("rb") as file:
        if file.read(3) != b"\x1f\x8b\x08":
            return path
    import gzip

    with _damage_reported("gzip"), gzip.open(path) as stream:
        return _spool(stream, options, stack)  # type: ignore[arg-type]


def _spool(stream: IO[bytes], options: ReadOptions, stack: ExitStack) -> Path:
    import tempfile

    path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="deconvcli-"))) / "input"
    with path.open("wb") as copy:
        while block := stream.read(2**22):
            check_bytes(copy.tell() + len(block), "its content so far", options)
            copy.write(block)
    return path


def _read(entry: Format, request: ReadRequest) -> Dataset:
    options = request.options
    member, record = split_member(entry, request.member, options)
    # Loaded here, so that a batch imports each library once and not in every child.
    module = entry.load()
    request = replace(request, member=member, most_samples=None if record else request.most_samples)
    dataset = _guarded(entry, request, partial(module.read, request))
    if options.column is not None and entry.name not in ("csv", "fits"):
        warning = f"--column is for tables, and was ignored for this {entry.title} file."
        dataset = replace(dataset, warnings=(*dataset.warnings, warning))
    dataset = apply_options(dataset, options, is_table=entry.name == "csv")
    return select_record(dataset, record) if record else dataset


def split_member(entry: Format, given: str, options: ReadOptions) -> tuple[str, str]:
    """The object that the reader looks up, and the record to take from it afterwards."""
    if not entry.has_members:
        return "", given
    member, colon, record = given.rpartition(":")
    # A lone number is a record only where the options say that there are records.
    says_so = options.layout in ("rows", "columns") or "R" in (options.axes or "").upper()
    if record.isdecimal() and (colon or says_so):
        return member, record
    return given, ""


def _guarded(entry: Format, request: ReadRequest, read: Callable[[], Dataset]) -> Dataset:
    def checked() -> Dataset:
        with _damage_reported(entry.title):
            dataset = read()
            return replace(dataset, values=real_values(dataset.values))

    if not entry.isolated:
        return checked()
    from deconvcli.formats.isolation import read_isolated

    return read_isolated(checked, request.path.stat().st_size, memory_limit(request.options))


@contextmanager
def _damage_reported(title: str) -> Iterator[None]:
    """Libraries meet a damaged file with any exception at all."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(
            "reading it ran out of memory. If it is not damaged, raise --max-memory."
        ) from error
    except Exception as error:
        detail = excerpt(str(error), 110) or type(error).__name__
        raise cut_short(f"it cannot be read as {title} ({detail})") from error
