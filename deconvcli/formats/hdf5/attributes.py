"""Attributes as plain Python values, however a writer stored them."""

import re
from typing import Any

import numpy as np

from deconvcli.formats.messages import printable


def texts(node: Any, *names: str) -> list[str]:
    """The items of the first of these attributes that `node` has."""
    for name in names:
        if name in node.attrs:
            return [_decode(item) for item in np.ravel(node.attrs[name])]
    return []


def text(node: Any, *names: str) -> str:
    return printable("".join(texts(node, *names)[:1]))


def name_list(node: Any, name: str) -> list[str]:
    """A list of names, stored as an array or joined by colons or commas."""
    items = texts(node, name)
    if len(items) == 1:
        items = re.split("[:,]", items[0].strip("[]"))
    return [item.strip(" '\"") for item in items]


def number(node: Any, *names: str) -> float | None:
    try:
        return float(text(node, *names))
    except ValueError:
        return None


def _decode(item: object) -> str:
    if not isinstance(item, bytes):
        # h5py passes bytes that are not UTF-8 on as surrogates.
        item = str(item).encode(errors="surrogateescape")
    try:
        return item.decode()
    except UnicodeDecodeError:
        return item.decode("latin-1")
