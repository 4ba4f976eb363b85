"""Finding the dataset to read: the one named, the NeXus signal, or the only candidate."""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py

from deconvcli.arrays import describe_shape
from deconvcli.errors import InputError
from deconvcli.formats.hdf5.attributes import text
from deconvcli.formats.messages import choose_member, printable
from deconvcli.formats.requests import ReadRequest

AXIS_NAME = re.compile(
    r"(.*_)?(edges?|bins|energy|energies|wavelengths?|wavenumbers?|channels?|axis|x)(_.*)?",
    re.IGNORECASE,
)
_ERROR_NAME = re.compile(r"(.*_)?(errors?|uncs?|uncertaint(y|ies)|sigmas?|variances?)")


def open_file(path: Path) -> Any:
    try:
        return h5py.File(path, "r")
    except OSError:  # some network shares refuse a lock, as does a file open in a notebook
        return h5py.File(path, "r", locking=False)


def locate(file: Any, request: ReadRequest) -> tuple[Any, Any]:
    """The dataset, and the group that it was reached through, which describes its axes."""
    group = file
    if request.member:
        node = follow(file, request.member)
        if node is None:
            raise _choice(f"there is no object {printable(request.member)}", file, request)
        if not isinstance(node, h5py.Group):
            return node, file[posixpath.dirname(request.member.rstrip("/")) or "/"]
        group = node
    group = _default_group(group)
    if (signal := signal_of(group)) is not None:
        return signal, group

    nodes = list(_walk(group))
    groups = [node for _, _, node in nodes if isinstance(node, h5py.Group)]
    found = [(signal, inner) for inner in groups if (signal := signal_of(inner)) is not None]
    if plotted := [pair for pair in found if text(pair[1], "NX_class") == "NXdata"]:
        found = plotted  # monitors have signals too
    if not found:
        for parent, name, node in nodes:
            if node is None:  # what is missing may be the very data
                follow(parent, name)
        found = _without_companions([(node, parent) for parent, _, node in nodes if _is_data(node)])
    if len(found) == 1:
        return found[0]
    problem = "several datasets could be the data" if found else "there is nothing to read"
    raise _choice(problem, group, request, [node for node, _ in found])


def follow(group: Any, path: str) -> Any:
    """The object at `path`; None if there is none; an error if a link on the way dangles."""
    node = group.file if path.startswith("/") else group
    for name in filter(None, path.split("/")):
        link = node.get(name, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None:
            return None
        parent, node = node, open_member(node, name)
        if node is None and isinstance(link, h5py.HardLink):
            return parent[name]  # raises the library's account of the damage
        if node is None:
            target = f"{link.filename}:" if isinstance(link, h5py.ExternalLink) else ""
            raise InputError(
                f"{printable(posixpath.join(parent.name, name))} is a dangling link to "
                f"{printable(target + link.path)}. Restore that, or name another dataset."
            )
    return node


def signal_of(group: Any) -> Any:
    """A NeXus group's signal: named by the group (since 2014) or marked `signal=1` (before)."""
    name = text(group, "signal")
    if name and isinstance(node := follow(group, name), h5py.Dataset):
        return node
    children = (open_member(group, name) for name in group)
    marked = (n for n in children if isinstance(n, h5py.Dataset) and text(n, "signal") == "1")
    return next(marked, None)


def open_member(group: Any, name: str) -> Any:
    try:
        return group[name]
    except (KeyError, OSError, RuntimeError):
        return None


def _default_group(group: Any) -> Any:
    seen = {group}
    while name := text(group, "default"):
        inner = follow(group, name)
        if not isinstance(inner, h5py.Group) or inner in seen:
            break
        seen.add(group := inner)
    return group


def links_below(top: Any) -> Iterator[tuple[Any, str, Any]]:
    """Each link below `top`: its group, its name, and its object, or None if it dangles."""
    seen, groups = {top}, [top]
    for group in groups:
        # MATLAB keeps the contents of cell arrays under #refs#.
        for name in (name for name in group if name not in ("#refs#", "#subsystem#")):
            node = open_member(group, name)
            if isinstance(node, h5py.Group) and node not in seen:
                seen.add(node)
                groups.append(node)
            yield group, name, node


def _walk(top: Any) -> Iterator[tuple[Any, str, Any]]:
    """`links_below`, with only the first link to each object."""
    seen = {top}
    for group, name, node in links_below(top):
        if node is None or node not in seen:
            seen.add(node)
            yield group, name, node


def _is_data(node: Any) -> bool:
    if not isinstance(node, h5py.Dataset) or not node.shape or node.size < 2:
        return False
    if text(node, "MATLAB_class") == "char" or "MATLAB_empty" in node.attrs:
        return False
    return node.dtype.kind in "biufc" or node.dtype.names == ("real", "imag")


def _without_companions(found: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Set aside axes, uncertainties and a few stray settings, if anything else is there."""
    longest = max((node.size for node, _ in found), default=0)

    def is_companion(node: Any) -> bool:
        name = posixpath.basename(node.name)
        if node.is_scale or _ERROR_NAME.fullmatch(name) or (node.size <= 4 and longest >= 64):
            return True
        return node.size == max(node.shape) and AXIS_NAME.fullmatch(name) is not None

    return [pair for pair in found if not is_companion(pair[0])] or found


def _choice(
    problem: str, group: Any, request: ReadRequest, nodes: list[Any] | None = None
) -> InputError:
    nodes = nodes or [node for _, _, node in _walk(group) if _is_data(node)]
    members = {node.name: describe_shape(node.shape) for node in nodes}
    return choose_member(problem, request.name, members)
