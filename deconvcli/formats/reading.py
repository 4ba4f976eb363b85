"""From what a user names as input to a `Dataset`, whatever the format."""

import hashlib
import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from deconvcli.arrays import Array, Region, Shape
from deconvcli.dataset import Dataset, LinkedFile, Source
from deconvcli.errors import InputError
from deconvcli.formats import limits
from deconvcli.formats.detection import detect_format
from deconvcli.formats.limits import memory_limit
from deconvcli.formats.messages import damage_reported
from deconvcli.formats.outline import box_shape
from deconvcli.formats.registry import FORMATS, Format
from deconvcli.formats.requests import LAYOUTS, ReadOptions, ReadRequest
from deconvcli.formats.shaping import apply_options, real_values, select_record
from deconvcli.formats.stores import digest_of, is_store
from deconvcli.formats.streams import decompressed, seekable

_DEFAULTS = ReadOptions()
_BYTES_TOUCHED, _LARGE_FILE = 200, 2**23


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
            path = seekable(name, options, stack)
            hashed = _hashed_meanwhile(path, stack)
            path = path if path.is_dir() else decompressed(path, options, stack)
            entry = FORMATS["zarr" if path.is_dir() else detect_format(path, name)]
            if path != Path(name) or options.layout == "columns":  # copied, or to be transposed
                most_samples = None
            dataset = _read(entry, ReadRequest(path, name, member, options, most_samples))
            digest = hashed()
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
        request = ReadRequest(Path(name), name, member, self.options)
        with _named(name):
            part = _guarded(
                entry, request, partial(_box, entry.load().read_box, request, self.shape, box)
            )
        return part.values.reshape(box_shape(box))


def _box(read: Callable[..., Array], request: ReadRequest, shape: Shape, box: Region) -> Dataset:
    if limits.on_sized:  # the chunks that it touches may hold many times as much
        limits.on_sized(_BYTES_TOUCHED * math.prod(box_shape(box)))
    return Dataset(read(request, shape, box))


def other_files(paths: Iterable[Path], own: Path) -> list[Path]:
    """Those of `paths` that are regular files other than `own`, each once and by its real name."""
    real = dict.fromkeys(path.resolve() for path in paths)
    return [path for path in real if path.is_file() and not path.samefile(own)]


def sha256_of(path: Path) -> str:
    if path.is_dir():
        return digest_of(path)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hashed_meanwhile(path: Path, stack: ExitStack) -> Callable[[], str]:
    """A large file takes as long to hash as to read, so a thread does that."""
    if path.is_file() and path.stat().st_size < _LARGE_FILE:
        return partial(sha256_of, path)
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(1)
    stack.callback(pool.shutdown, wait=False)
    return pool.submit(sha256_of, path).result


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
        if name == "-" or (
            os.path.lexists(name) and (is_store(Path(name)) or not Path(name).is_dir())
        ):
            return name, source[end + 1 :]
    for end in colons:
        if Path(source[:end]).suffix:
            return source[:end], source[end + 1 :]
    return source, ""


def _read(entry: Format, request: ReadRequest) -> Dataset:
    options = request.options
    member, record = split_member(entry, request.member, options)
    # Loaded here, so that a batch imports each library once and not in every child.
    module = entry.load()
    request = replace(
        request, member=member, record=record, most_samples=None if record else request.most_samples
    )
    dataset = _guarded(entry, request, partial(module.read, request))
    if options.column is not None and not entry.is_table and entry.name != "fits":
        warning = f"--column is for tables, and was ignored for this {entry.title} file."
        dataset = replace(dataset, warnings=(*dataset.warnings, warning))
    dataset = apply_options(dataset, options, is_table=entry.is_table)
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
    checked = partial(_checked, entry.title, read)
    if not entry.isolated:
        return checked()
    from deconvcli.formats.isolation import read_isolated

    return read_isolated(checked, request.path.stat().st_size, memory_limit(request.options))


def _checked(title: str, read: Callable[[], Dataset]) -> Dataset:
    with damage_reported(title):
        dataset = read()
        return replace(dataset, values=real_values(dataset.values))
