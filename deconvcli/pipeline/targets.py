"""Making sure, before any work, that outputs will not land on inputs or on each other."""

import contextlib
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from deconvcli import formats
from deconvcli.errors import InputError
from deconvcli.formats.targets import is_stream


def check_targets(sources: Iterable[str], outputs: Iterable[str | None]) -> None:
    sources = list(sources)
    if sources.count("-") > 1:
        raise InputError("Only one input can come from stdin. Give the others as files.")
    taken = {_identity(formats.source_path(source)) for source in sources}
    written = set()
    for output in filter(None, outputs):
        if output != "-" and is_stream(output):
            continue
        identity = "-" if output == "-" else _identity(Path(output))
        if identity in taken:
            raise is_an_input(output)
        if identity in written:
            raise InputError(f"{output}: two outputs would go here. Give each a name of its own.")
        written.add(identity)


def is_an_input(output: str) -> InputError:
    return InputError(f"{output}: this is an input, and is never replaced. Choose another output.")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: the folder cannot be made ({error.strerror}). Choose another -o."
        ) from error


def _identity(path: Path | None) -> object:
    """What is equal for two names of one file. None stands for stdin."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        status = path.stat() if path else os.fstat(sys.stdin.fileno())
        return status.st_dev, status.st_ino
    return path and os.path.realpath(path)
