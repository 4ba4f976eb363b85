"""Making sure, before any work, that outputs will not land on inputs or on each other."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from deconvcli import formats
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.destinations import is_stream, real_target


def check_targets(sources: Iterable[str], outputs: Iterable[str | None]) -> None:
    """Refuse outputs that meet, or that are the files which `sources` name."""
    sources, outputs = list(sources), list(outputs)
    if sources.count("-") > 1:
        raise InputError("Only one input can come from stdin. Give the others as files.")
    check_spared(map(formats.source_path, sources), outputs)
    written = set()
    for output, identity in _identities(outputs):
        if identity in written:
            raise InputError(f"{output}: two outputs would go here. Give each a name of its own.")
        written.add(identity)


def check_links_spared(read: Iterable[object], outputs: Iterable[str | None]) -> None:
    """Refuse outputs that the datasets among `read` drew on, which only reading can tell."""
    sources = (each.source for each in read if isinstance(each, Dataset) and each.source)
    check_spared((Path(other.path) for source in sources for other in source.linked), outputs)


def check_spared(read: Iterable[Path | None], outputs: Iterable[str | None]) -> None:
    """Refuse outputs that are among the files `read`, under whatever name. None is stdin."""
    read = list(read)
    taken = set(map(_identity, read))
    stores = {path.resolve() for path in read if path and path.is_dir()}
    for output, identity in _identities(outputs if taken else ()):
        if identity in taken:
            raise InputError(
                f"{output}: this is an input, and is never replaced. Choose another output."
            )
        if stores and not stores.isdisjoint(real_target(output).parents):
            raise InputError(f"{output}: this is inside an input. Write it beside that.")
        if Path(output).is_dir() and any(
            path and path.resolve().is_relative_to(real_target(output)) for path in read
        ):
            raise InputError(
                f"{output}: this holds an input, and is never replaced. Choose another."
            )


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: the folder cannot be made ({error.strerror}). Choose another -o."
        ) from error


def _identities(outputs: Iterable[str | None]) -> Iterator[tuple[str, object]]:
    for output in filter(None, outputs):
        if output == "-" or not is_stream(output):
            yield output, "-" if output == "-" else _identity(Path(output))


def _identity(path: Path | None) -> object:
    """What is equal for two names of one file. None stands for stdin."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        status = path.stat() if path else os.fstat(sys.stdin.fileno())
        return status.st_dev, status.st_ino
    return path and os.path.realpath(path)
