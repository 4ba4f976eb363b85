"""OME-Zarr images and plain Zarr arrays."""

from deconvcli.formats.zarr.reading import read, read_box
from deconvcli.formats.zarr.writing import (
    check,
    check_name,
    create,
    finish,
    layout_of,
    usual_chunks,
    write,
)

__all__ = [
    "check",
    "check_name",
    "create",
    "finish",
    "layout_of",
    "read",
    "read_box",
    "usual_chunks",
    "write",
]
