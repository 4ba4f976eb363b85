"""What kind of thing an output path names, and whether it can be written."""

import os
import re
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from deconvcli.errors import InputError
from deconvcli.formats.stores import foreign_file, is_store

# In bytes. With a hidden file's additions, it is within what all file systems allow.
_LONGEST_NAME = 120


def is_stream(path: str) -> bool:
    """Whether `path` is written into, as a pipe or device is, and never replaced."""
    if path in ("-", "/dev/stdout", "/dev/stderr") or path.startswith("/dev/fd/"):
        return True
    try:
        mode = Path(path).stat().st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def real_target(path: str) -> Path:
    """The file behind any symbolic links, so that replacing it leaves the links in place."""
    return Path(os.path.realpath(path))


def check_writable(path: str, *, as_store: bool = False) -> None:
    """Raise `InputError` unless a file, or a Zarr store, can be made or replaced at `path`."""
    try:
        problem = _obstacle_to_store(path) if as_store else ""
        problem = problem or ("" if path == "-" else _obstacle(path, as_store))
    except OSError as error:
        problem = f"cannot be written: {error.strerror}. Choose another name."
    if problem:
        raise InputError(f"{path}: {problem}")


def _obstacle_to_store(path: str) -> str:
    if is_stream(path):
        return "a Zarr store is a folder, and cannot go into a pipe. Name it, as in -o sharp.zarr."
    target = real_target(path)
    if around := next(filter(is_store, target.parents), None):
        return f"is inside the Zarr store {around}. Write it beside that."
    if target.is_dir() and (other := foreign_file(target)):
        name = other.relative_to(target)
        return f"holds {name}, which is no part of a Zarr store, and would be lost. Choose another."
    return "is a file, and no Zarr store. Choose another name." if target.is_file() else ""


def _obstacle(path: str, as_store: bool) -> str:
    if is_stream(path):
        return "" if os.access(path, os.W_OK) else "is not writable. Choose another output."
    target = real_target(path)
    if not as_store and (target.is_dir() or path.endswith(("/", os.sep))):
        return "is a directory. Name a file in it."
    if not target.parent.is_dir():
        if re.search(r"\.\w+:/", path):
            return "FILE:OBJECT picks from an input. Name an output by its file alone."
        return f"the folder {target.parent} does not exist. Create it first."
    if target.exists() and not os.access(target, os.W_OK):
        return "is write-protected. Change its permissions, or choose another name."
    # Only trying tells: permissions do not show a read-only share or a virtual file system.
    try:
        create_beside(target).unlink()
    except OSError as error:
        return f"the folder {target.parent} is not writable ({error.strerror}). Choose another."
    return ""


def hidden_beside(target: Path, ending: str | None = None) -> Path:
    """A name in `target`'s folder: a new one, unless its `ending` is given."""
    name = target.name if len(os.fsencode(target.name)) <= _LONGEST_NAME else target.name[:40]
    return target.with_name(f".{name}.{ending or os.urandom(6).hex() + '.part'}")


def create_beside(target: Path) -> Path:
    """A new hidden file in `target`'s folder, with the permissions that the umask gives."""
    path = hidden_beside(target)
    path.touch(exist_ok=False)
    return path


def remove(path: Path) -> None:
    """A hidden file or folder of our own, as far as that is possible."""
    with suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            import shutil

            shutil.rmtree(path)
        else:
            path.unlink()


def remove_leftovers(results: Iterable[Path]) -> None:
    """Delete the hidden files that a killed run left for `results` and the files beside them."""
    folders: dict[Path, set[str]] = {}
    for result in results:
        folders.setdefault(result.parent, set()).add(result.name)
    for folder, names in folders.items():
        for path in folder.glob(".*.part"):
            match = re.fullmatch(r"\.(.*)\.[0-9a-f]{12}\.part", path.name, re.DOTALL)
            if match and names.intersection(stems(match[1])):
                remove(path)


def stems(name: str) -> list[str]:
    """`name`, and each beginning of it that a dot follows."""
    return [name[:at] for at, character in enumerate(name + ".") if character == "."]
