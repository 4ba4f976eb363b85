"""Zarr stores as folders: telling one, fingerprinting it, and whether it may be replaced."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MARKS = ("zarr.json", ".zarray", ".zgroup")
_METADATA = (*_MARKS, ".zattrs", ".zmetadata")
_HARMLESS = ("METADATA.ome.xml", ".DS_Store", "Thumbs.db")
_CHUNK = re.compile(r"c|(c[./])?\d+([./]\d+)*")
# A larger store's chunks count by size and date, or every run would first read them all.
_MOST_BYTES_HASHED = 2**28


def is_store(path: Path) -> bool:
    return any(os.path.isfile(path / mark) for mark in _MARKS)  # noqa: PTH113


def names_store(path: str) -> bool:
    """Whether an output of this name is one store, and not a folder for many results."""
    return Path(path).suffix.lower() == ".zarr" or is_store(Path(path))


def digest_of(store: Path) -> str:
    files = [(path, path.stat()) for path in _files(store)]
    is_small = sum(status.st_size for _, status in files) <= _MOST_BYTES_HASHED
    digest = hashlib.sha256()
    for path, status in files:
        digest.update(os.fsencode(f"{path.relative_to(store).as_posix()}\0{status.st_size}\0"))
        is_read = is_small or path.name in _METADATA
        digest.update(path.read_bytes() if is_read else str(status.st_mtime_ns).encode())
    return digest.hexdigest()


def foreign_file(folder: Path) -> Path | None:
    """One that is no part of a store, and so would be lost if the folder were replaced."""
    holds_chunks = is_array(folder)
    for path in _files(folder) if holds_chunks else sorted(folder.iterdir()):
        if path.name in _HARMLESS or (path.name in _METADATA and is_store(folder)):
            continue
        if holds_chunks and _CHUNK.fullmatch(path.relative_to(folder).as_posix()):
            continue
        if not (path.is_dir() and is_store(folder)):
            return path
        if not path.is_symlink() and (inner := foreign_file(path)):
            return inner
    return None


def is_array(folder: Path) -> bool:
    with suppress(OSError, ValueError, AttributeError):
        return bool(json.loads((folder / "zarr.json").read_bytes()).get("node_type") == "array")
    return (folder / ".zarray").is_file()


def _files(store: Path) -> Iterator[Path]:
    for folder, folders, names in os.walk(store):
        folders.sort()
        yield from (path for name in sorted(names) if (path := Path(folder, name)).is_file())
