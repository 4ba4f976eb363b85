"""Reading an OME-Zarr image or a plain array, whole or box by box."""

from dataclasses import replace
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Region, Shape
from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Axis, Dataset
from deconvcli.formats.limits import check_size
from deconvcli.formats.messages import printable
from deconvcli.formats.ome import ome_image
from deconvcli.formats.outline import outline, same_box
from deconvcli.formats.requests import ReadRequest
from deconvcli.formats.shaping import check_real
from deconvcli.formats.stores import is_array
from deconvcli.formats.zarr import ngff, own
from deconvcli.formats.zarr.locating import Located, dimensions, locate, opened

_PACKING = ("scale_factor", "add_offset")


def read(request: ReadRequest) -> Dataset:
    found = locate(request)
    array, attributes = found.array, found.attributes
    check_real(array.dtype)
    check_size(array.chunks, array.dtype, request.options)
    if request.wants_outline(array.shape):
        values = outline(array.shape, _unpacked(np.zeros(1, array.dtype), array).dtype)
    else:
        check_size(array.shape, array.dtype, request.options)
        values = _unpacked(np.asarray(array[...]), array)
    metadata = {"zarr_format": array.metadata.zarr_format, "is_ome_zarr": found.level is not None}
    if (order := own.order_in(attributes, array.shape)) is not None:
        dataset = Dataset(values.transpose(np.argsort(order)), metadata=metadata)
        return own.with_optics(own.restored(dataset, attributes), attributes)

    if found.level is None:
        axes = tuple(_plain_axis(found, *each) for each in enumerate(dimensions(array)))
    else:
        axes = ngff.axes_of(attributes, found.level, array.shape)
        kept = [n for n, axis in enumerate(axes) if array.shape[n] > 1 or n >= len(axes) - 2]
        values, axes = values.reshape([array.shape[n] for n in kept]), tuple(axes[n] for n in kept)
        metadata |= _converted_optics(found)
    unit = printable(str(array.attrs.get("units", "")))
    return own.with_optics(Dataset(values, axes, unit=unit, metadata=metadata), attributes)


def read_box(request: ReadRequest, shape: Shape, box: Region) -> Array:
    found = locate(request)
    array = found.array
    order = own.order_in(found.attributes, array.shape) or tuple(range(array.ndim))
    back = np.argsort(order)
    box = same_box(box, shape, tuple(array.shape[axis] for axis in back))
    values = np.asarray(array[tuple(box[axis] for axis in order)])
    return _unpacked(values, array).transpose(back)


def _unpacked(values: Array, array: Any) -> Array:
    """By the conventions of netCDF, which xarray follows."""
    fields = array.attrs
    fill = fields.get("_FillValue")
    if "_ARRAY_DIMENSIONS" in fields:
        fill = array.metadata.fill_value
    is_filled = isinstance(fill, int | float | np.number) and not np.isnan(fill)
    if not (is_filled or any(key in fields for key in _PACKING)):
        return values
    unpacked = values * np.float64(fields.get("scale_factor", 1)) + fields.get("add_offset", 0)
    return np.where(values == fill, np.nan, unpacked) if is_filled else unpacked


def _plain_axis(found: Located, number: int, name: str) -> Axis:
    known = {axis.name: axis for axis in LETTERS.values()} | {
        k.lower(): a for k, a in LETTERS.items() if k in "CT"
    }
    axis = known.get(name.lower(), Axis(printable(name)))
    # A spectrum or trace along time is blurred along it.
    axis = (
        replace(axis, role="sample")
        if number == found.array.ndim - 1 and axis.role == "time"
        else axis
    )
    beside = found.folder.parent / name
    if name and "/" not in name and is_array(beside):
        places = opened(beside)
        if places.shape == found.array.shape[number : number + 1] and places.dtype.kind in "iuf":
            unit = printable(str(places.attrs.get("units", "")))
            return replace(axis, centres=_unpacked(places[...], places).astype(float), unit=unit)
    return axis


def _converted_optics(found: Located) -> dict[str, Any]:
    """bioformats2raw numbers its images, and keeps their OME-XML beside them."""
    image = found.folder.absolute().parent
    xml = image.parent / "OME" / "METADATA.ome.xml"
    if not (image.name.isdecimal() and xml.is_file()):
        return {}
    return {"optics": ome_image(xml.read_text("utf-8"), int(image.name)).optics}
