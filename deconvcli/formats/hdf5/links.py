"""The other files that HDF5 opens to read a dataset: links, virtual sources and raw storage."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import h5py

from deconvcli.errors import InputError
from deconvcli.formats.hdf5.locating import follow, links_below, open_file, open_member
from deconvcli.formats.messages import printable


def files_behind(file: Any, datasets: Sequence[Any]) -> list[Path]:
    """Every file that holds a part of `datasets`, or that lies on the way to them from `file`."""
    found, seen = list[Path](), set[object]()
    for dataset in datasets:
        found += _storage(dataset, seen)
    if any(dataset.file != file for dataset in datasets):
        links, wanted, known = list(links_below(file)), set(datasets), 0
        while known < len(wanted):
            known = len(wanted)
            wanted |= {parent for parent, _, node in links if node in wanted}
        for parent, name, node in links:
            if node in wanted:
                found += _on_the_way(parent, name)
    return found


def require_storage(dataset: Any, through: tuple[object, ...] = ()) -> None:
    """Raise for a part of `dataset` that is missing, which HDF5 would silently fill in."""
    holder, shown = Path(dataset.file.filename), printable(dataset.name)
    if (key := (holder.resolve(), dataset.name)) in through:
        raise InputError(f"{shown} is a virtual dataset that draws on itself. Name another.")
    left = dataset.nbytes
    for name, offset, size in dataset.external or ():
        raw, needed = _raw_file(name, holder), min(size, left)
        if needed and (not raw.is_file() or raw.stat().st_size < offset + needed):
            raise InputError(
                f"{shown} is stored in {printable(name)}, which is missing or cut short. "
                "Restore that file."
            )
        left -= needed
    for names in _mappings(dataset):
        if _is_run(names):  # it ends where its files do
            continue
        name, path = (text.replace("%%", "%") for text in names)
        if (target := _virtual_source(name, dataset)) is None:
            raise InputError(
                f"{shown} draws on {printable(name)}, which is missing. "
                "Put that file beside this one."
            )
        with open_file(target) as file:
            if not isinstance(source := follow(file, path), h5py.Dataset):
                raise InputError(
                    f"{shown} draws on {printable(f'{target.name}:{path}')}, which is missing. "
                    "Restore that dataset."
                )
            require_storage(source, (*through, key))


def _virtual_source(name: str, dataset: Any) -> Path | None:
    """The file that a virtual dataset knows as `name`; None if it is missing."""
    holder = Path(dataset.file.filename)
    return holder if name == "." else _search(name, holder, "HDF5_VDS_PREFIX")


def _search(name: str, holder: Path, variable: str) -> Path | None:
    """Look where the library does, in its order. `variable` holds more folders to try."""
    given = Path(name)
    tail = Path(given.name) if given.is_absolute() else given
    folders = [*_prefixes(holder, variable), holder.parent, Path(), holder.resolve().parent]
    places = [given] * given.is_absolute() + [folder / tail for folder in folders]
    return next((place for place in places if place.is_file()), None)


def _prefixes(holder: Path, variable: str) -> list[Path]:
    folders = os.environ.get(variable, "").replace("${ORIGIN}", str(holder.parent))
    return [Path(folder) for folder in folders.split(os.pathsep) if folder]


def _raw_file(name: str, holder: Path) -> Path:
    return next(iter(_prefixes(holder, "HDF5_EXTFILE_PREFIX")), Path()) / name


def _on_the_way(group: Any, path: str) -> Iterator[Path]:
    """The files that links lead through between `group` and the object at `path`."""
    node = group.file if path.startswith("/") else group
    for name in filter(None, path.split("/")):
        if (following := open_member(node, name)) is None:  # so a circle of links ends here too
            return
        link = None if name == "." else node.get(name, getlink=True)
        if isinstance(link, h5py.SoftLink):
            yield from _on_the_way(node, link.path)
        elif isinstance(link, h5py.ExternalLink) and (
            target := _search(link.filename, Path(node.file.filename), "HDF5_EXT_PREFIX")
        ):
            yield target
            with suppress(OSError), open_file(target) as file:
                yield from _on_the_way(file, link.path)
        node = following


def _storage(dataset: Any, seen: set[object]) -> Iterator[Path]:
    holder = Path(dataset.file.filename)
    if (key := (holder.resolve(), dataset.name)) in seen:
        return
    seen.add(key)
    yield holder
    for name, _, _ in dataset.external or ():
        yield _raw_file(name, holder)
    for target, path in _sources(dataset):
        yield target
        with suppress(OSError), open_file(target) as file:
            yield from _on_the_way(file, path)
            if isinstance(source := open_member(file, path), h5py.Dataset):
                yield from _storage(source, seen)


def _mappings(dataset: Any) -> list[tuple[str, str]]:
    """The names of the file and dataset of each of a virtual dataset's sources."""
    if not dataset.is_virtual:
        return []
    mapping = dataset.id.get_create_plist()
    numbers = range(mapping.get_virtual_count())
    names = ((mapping.get_virtual_filename(at), mapping.get_virtual_dsetname(at)) for at in numbers)
    return list(dict.fromkeys(names))


def _is_run(names: tuple[str, str]) -> bool:
    """A name with %b stands for a run of them, numbered from 0 until one is missing."""
    return "%b" in "".join(names).replace("%%", "")


def _sources(dataset: Any) -> Iterator[tuple[Path, str]]:
    """A virtual dataset's files that exist, each with the path of its source."""
    for names in _mappings(dataset):
        for block in count() if _is_run(names) else [0]:
            name, path = (
                "%".join(part.replace("%b", str(block)) for part in text.split("%%"))
                for text in names
            )
            if (target := _virtual_source(name, dataset)) is None:
                break
            yield target, path
            if not _holds(target, path):
                break


def _holds(target: Path, path: str) -> bool:
    with suppress(OSError), open_file(target) as file:
        return open_member(file, path) is not None
    return False
