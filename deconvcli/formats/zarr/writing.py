"""Writing OME-Zarr with the pyramid that viewers expect, or a plain array."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from deconvcli.arrays import Array, Shape
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.axes import even_step
from deconvcli.formats.registry import ZARR_VERSIONS
from deconvcli.formats.requests import WriteOptions, WriteRequest
from deconvcli.formats.zarr import ngff, own
from deconvcli.formats.zarr.layout import Layout

_ROLE_LETTERS = {"time": "t", "channel": "c", "colour": "c"}
# By the number of axes that the blur can act along. Each comes to about a million samples or less.
_CHUNKS = {1: (2**16,), 2: (512, 512), 3: (16, 256, 256)}
_SMALLEST_LEVEL = 256


def check(dataset: Dataset, options: WriteOptions) -> None:
    """A plain array holds any dataset."""


def check_name(name: str, dataset: Dataset) -> None:
    if ".ome." in Path(name).name.lower() and not _letters(dataset):
        raise InputError(
            "OME-Zarr holds an image or stack, with one axis of times and one of channels at most. "
            "Leave .ome out of the name for a plain Zarr array, or name the axes with --axes."
        )


def write(request: WriteRequest) -> list[str]:
    values = request.dataset.values
    layout = layout_of(request, usual_chunks(request.dataset))
    create(layout, request.dataset)
    layout.write(tuple(slice(0, size) for size in values.shape), values)
    for level in range(1, len(layout.factors)):
        for box in layout.blocks(level):
            layout.reduce(level, box)
    return finish(layout, request.dataset)


def usual_chunks(dataset: Dataset) -> Shape:
    """In the dataset's order of axes."""
    shape, blurred = dataset.values.shape, dataset.sample_axes[-3:]
    sizes = dict(zip(blurred, _CHUNKS.get(len(blurred), ()), strict=True))
    chunks = [min(sizes.get(axis, 1), size) for axis, size in enumerate(shape)]
    if len(blurred) < 2:  # a file for each spectrum would be too many
        for axis in reversed([axis for axis in range(len(shape)) if axis not in blurred]):
            chunks[axis] = min(max(2**18 // math.prod(chunks), 1), shape[axis])
    return tuple(chunks)


def layout_of(request: WriteRequest, chunks: Shape) -> Layout:
    """What came from Zarr keeps its kind and version, unless the name or --format differs."""
    dataset, values = request.dataset, request.dataset.values
    is_image = ".ome." in Path(request.name).name.lower() or dataset.metadata.get("is_ome_zarr")
    letters = _letters(dataset) if is_image else ""
    order = tuple(
        sorted(range(values.ndim), key=lambda n: "tczyx".index(letters[n]) if letters else n)
    )
    shape, letters = (
        tuple(values.shape[n] for n in order),
        "".join(letters[n : n + 1] for n in order),
    )
    steps = [ngff.step_and_start(dataset.axes[n])[0] for n in order]
    return Layout(
        request.path,
        ZARR_VERSIONS.get(request.options.format or "", dataset.metadata.get("zarr_format", 3)),
        letters,
        order,
        shape,
        tuple(chunks[n] for n in order),
        values.dtype,
        _factors(letters, shape, steps),
    )


def _letters(dataset: Dataset) -> str:
    """Each axis's in OME-Zarr; none if the dataset is not an image."""
    spatial = list("zyx")
    letters = "".join(
        (spatial.pop() if spatial else "?")
        if axis.role == "sample"
        else _ROLE_LETTERS.get(axis.role, "?")
        for axis in dataset.axes[::-1]
    )[::-1]
    return letters if "y" in letters and len(set(letters) - {"?"}) == len(letters) else ""


def _factors(letters: str, shape: Shape, steps: list[float]) -> tuple[Shape, ...]:
    """Each level halves x and y, and z too once its step is no longer the larger."""
    factors = [np.ones(len(shape), int)]
    while letters and max(np.divide(shape, factors[-1])[-2:]) > _SMALLEST_LEVEL:
        sizes = steps * factors[-1]
        is_halved = [
            letter in "yx" or (letter == "z" and size < 1.01 * sizes[-1])
            for letter, size in zip(letters, sizes, strict=True)
        ]
        factors.append(factors[-1] * np.where(is_halved & (shape > factors[-1]), 2, 1))
    return tuple(tuple(each.tolist()) for each in factors)


def create(layout: Layout, dataset: Dataset) -> None:
    """The arrays, empty. Without what `finish` adds, no reader takes them for an image."""
    settings: dict[str, Any] = {"dtype": layout.dtype, "zarr_format": layout.zarr_format}
    if layout.zarr_format == 2:
        settings["compressors"] = {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1}
        settings["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
    else:
        settings["compressors"] = BloscCodec(cname="lz4", shuffle="shuffle")
        settings["dimension_names"] = list(layout.letters) or [a.name or None for a in dataset.axes]
    for level in range(len(layout.factors)):
        shape = layout.level_shape(level)
        chunks = tuple(map(min, layout.chunks, shape))
        zarr.create_array(layout.store(level), shape=shape, chunks=chunks, fill_value=0, **settings)


def finish(layout: Layout, dataset: Dataset) -> list[str]:
    """Describe the arrays, and return warnings of what other programs will not see."""
    if not layout.letters:
        layout.level().attrs.update(own.own_attributes(dataset, layout.order, {}))
        return []
    axes = [dataset.axes[n] for n in layout.order]
    standard = ngff.image_attributes(
        layout.zarr_format, layout.letters, axes, layout.factors, _ranges(layout)
    )
    attributes = standard | own.own_attributes(dataset, layout.order, standard)
    store, version = zarr.storage.LocalStore(layout.folder), layout.zarr_format
    zarr.open_group(store, mode="a", zarr_format=version).attrs.put(attributes)  # type: ignore[arg-type]
    uneven = [
        a.name
        for a in axes
        if a.role == "sample" and a.centres is not None and len(a.centres) > 1 and not even_step(a)
    ]
    return [f"OME-Zarr has only even steps, so viewers will misplace {name}." for name in uneven]


def _ranges(layout: Layout) -> list[tuple[float, float]]:
    """For viewers to start from: each channel's, from some planes of the smallest level."""
    level = layout.level(len(layout.factors) - 1)
    spans: dict[str, int | slice] = {
        "t": 0,
        "z": slice(None, None, max(level.shape[-3 % level.ndim] // 8, 1)),
    }
    values = np.asarray(level[tuple(spans.get(letter, slice(None)) for letter in layout.letters)])
    channels = values if "c" in layout.letters else values[None]
    return [_range(channel[np.isfinite(channel)]) for channel in channels]


def _range(values: Array) -> tuple[float, float]:
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    return low, high if high > low else low + 1
