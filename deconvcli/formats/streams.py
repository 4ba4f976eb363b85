"""Readers seek, so what is piped in or compressed is first copied to a temporary file."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from deconvcli.errors import InputError
from deconvcli.formats.detection import detect_format
from deconvcli.formats.limits import check_bytes, describe_bytes, memory_limit
from deconvcli.formats.messages import cut_short, damage_reported
from deconvcli.formats.requests import ReadOptions
from deconvcli.formats.stores import is_store

# A stream that grows past this is looked at, since it may be of no use however it goes on.
_LOOKED_AT = 2**26
# Parsing text takes several times its size in memory.
_MOST_TEXT, _TEXT_SHARE = 2 * 10**9, 4


_GZIP = b"\x1f\x8b\x08"


def seekable(name: str, options: ReadOptions, stack: ExitStack) -> Path:
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped in. Pipe data to the command, or name a file.")
        return _spool(sys.stdin.buffer, name, options, stack)
    path = Path(name)
    if path.is_dir() and not is_store(path):
        if path.suffix.lower() == ".zarr":
            raise cut_short("this Zarr store has no zarr.json, .zgroup or .zarray")
        raise InputError("is a directory. Name a file in it.")
    if path.is_file() or path.is_dir():
        return path
    with path.open("rb") as stream:
        return _spool(stream, name, options, stack)


def decompressed(path: Path, options: ReadOptions, stack: ExitStack) -> Path:
    if not _is_gzip(path):
        return path
    import gzip

    with damage_reported("gzip"), gzip.open(path) as stream:
        return _spool(stream, path.name, options, stack)  # type: ignore[arg-type]


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_GZIP)) == _GZIP


def _spool(stream: IO[bytes], name: str, options: ReadOptions, stack: ExitStack) -> Path:
    import tempfile

    path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="deconvcli-"))) / "input"
    most_text = None
    with path.open("wb") as copy:
        while block := stream.read(2**22):
            size = copy.tell() + len(block)
            check_bytes(size, "its content so far", options)
            copy.write(block)
            if size - len(block) < _LOOKED_AT <= size and not _is_gzip(path):
                copy.flush()
                if detect_format(path, name) == "csv" and options.max_memory is None:
                    most_text = min(memory_limit(options) // _TEXT_SHARE, _MOST_TEXT)
            if most_text is not None and size > most_text:
                raise InputError(
                    f"it is over {describe_bytes(most_text)} of text, and has not ended. If it "
                    "does end, allow for it with --max-memory."
                )
    return path
