"""Which of a store's arrays is meant."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import zarr

from deconvcli.arrays import describe_shape
from deconvcli.formats.messages import choose_member, excerpt
from deconvcli.formats.requests import ReadRequest
from deconvcli.formats.stores import is_array, is_store
from deconvcli.formats.zarr import ngff

_MOST_LISTED, _DEEPEST = 200, 6


@dataclass(frozen=True)
class Located:
    folder: Path
    """The array's own."""
    array: "zarr.Array[Any]"
    attributes: Mapping[str, Any]
    """Of the image that it is a level of, or else its own."""
    level: int | None


def locate(request: ReadRequest) -> Located:
    folder = request.path / request.member.strip("/")
    if ".." in Path(request.member).parts or not is_store(folder):
        raise _choice(request, f"there is no {excerpt(request.member)}")
    found = list(islice(_arrays(folder), _MOST_LISTED))
    # Beside an array may lie its coordinates, each named as the dimension that it belongs to.
    found = [each for each in found if dimensions(each.array) != [each.folder.name]] or found
    if len(found) != 1:
        raise _choice(request, "it has several arrays" if found else "it is empty or unfinished")
    return found[0]


def dimensions(array: "zarr.Array[Any]") -> list[str]:
    names: Any = getattr(array.metadata, "dimension_names", None)
    names = names or array.attrs.get("_ARRAY_DIMENSIONS") or ()
    return [str(name or "") for name in names] if len(names) == array.ndim else [""] * array.ndim


def opened(folder: Path) -> Any:
    # As a store, since zarr would take a name with :: or :// in it for an address.
    store = zarr.storage.LocalStore(folder, read_only=True)
    if is_array(folder):
        return zarr.open_array(store, mode="r")
    return zarr.open_group(store, mode="r", use_consolidated=False)


def _arrays(folder: Path, depth: int = 0) -> Iterator[Located]:
    """An image counts as its largest level alone."""
    node = opened(folder)
    if isinstance(node, zarr.Array):
        yield (None if depth else _as_level(folder, node)) or Located(
            folder, node, dict(node.attrs), None
        )
    elif paths := ngff.levels(node.attrs):
        if ".." in Path(paths[0]).parts or Path(paths[0]).is_absolute():
            raise ValueError("its image lies outside it")
        yield Located(folder / paths[0], opened(folder / paths[0]), dict(node.attrs), 0)
    elif depth < _DEEPEST:
        for inner in sorted(filter(is_store, folder.iterdir())):
            yield from _arrays(inner, depth + 1)


def _as_level(folder: Path, array: "zarr.Array[Any]") -> Located | None:
    for parent in takewhile(is_store, folder.absolute().parents):
        around, path = dict(opened(parent).attrs), folder.absolute().relative_to(parent).as_posix()
        if path in (paths := ngff.levels(around)):
            return Located(folder, array, around, paths.index(path))
    return None


def _choice(request: ReadRequest, problem: str) -> Exception:
    members = {
        (
            each.folder
            if each.level is None or each.folder.parent == request.path
            else each.folder.parent
        )
        .relative_to(request.path)
        .as_posix(): describe_shape(each.array.shape)
        for each in islice(_arrays(request.path), _MOST_LISTED)
    }
    return choose_member(problem, request.name, members)
