"""From stored numbers to the values that they stand for, by NeXus's and netCDF's conventions."""

import posixpath
from typing import Any

import h5py
import numpy as np

from deconvcli.arrays import Array, Region, describe_shape
from deconvcli.errors import InputError
from deconvcli.formats.hdf5.attributes import number, text
from deconvcli.formats.hdf5.locating import follow, signal_of
from deconvcli.formats.messages import printable

# What netCDF leaves in samples that were never written, unless a variable names its own.
_NETCDF_FILLS = {"i2": -32767, "i4": -2147483647, "f4": 15 * 2.0**119, "f8": 15 * 2.0**119}


def unpacked(node: Any, group: Any, box: Region = ()) -> Array:
    """A field's values, scaled, with NaN for missing ones. All its boxes have the same type."""
    values: Array = node[box]
    if values.dtype.kind not in "iuf":
        return values
    if text(node, "_Unsigned").lower() == "true" and values.dtype.kind == "i":
        values = values.view(values.dtype.str.replace("i", "u"))
    scaled = _scaled(values, node, group, box)
    missing = _missing(values, scaled, node)
    if missing is None or not (box or missing.any()):
        return scaled
    return np.where(missing, np.nan, scaled)


def scaling_fields(node: Any, group: Any) -> dict[str, Any]:
    """NXdata's FIELD_scaling_factor and FIELD_offset. Without FIELD_, they are the signal's."""
    keys = ("scaling_factor", "offset")
    if not any(name.endswith(keys) for name in group):
        return {}
    signal = signal_of(group)
    if signal is None and text(group, "NX_class") != "NXdata":
        return {}
    # A link's name in the group need not be that of its target.
    prefixes = [f"{name}_" for name in group if group.get(name) == node]
    if node == signal or (signal is None and posixpath.basename(node.name) == "data"):
        prefixes.append("")
    fields = {}
    for key in keys:
        for field in (follow(group, prefix + key) for prefix in prefixes[::-1]):
            if isinstance(field, h5py.Dataset) and field.dtype.kind in "iuf" and field != node:
                fields[key] = field
    return fields


def _scaled(values: Array, node: Any, group: Any, box: Region) -> Array:
    """NeXus adds its offset first, and netCDF last."""
    if fields := scaling_fields(node, group):
        terms = {key: _term(field, node, box) for key, field in fields.items()}
        values = (values + terms.get("offset", 0.0)) * terms.get("scaling_factor", 1.0)
    elif (factor := number(node, "scaling_factor")) is not None:
        values = (values + (number(node, "offset") or 0.0)) * (factor or 1.0)
    elif "scale_factor" in node.attrs or "add_offset" in node.attrs:
        values = values * (number(node, "scale_factor") or 1.0) + (
            number(node, "add_offset") or 0.0
        )
    return values


def _term(field: Any, node: Any, box: Region) -> Any:
    """One number for all samples, or an array with one for each."""
    if field.size == 1:
        return float(str(np.ravel(field[()])[0]))  # 0.1 in single precision means 0.1
    if field.shape == node.shape:
        return field[box].astype(np.float64)
    try:
        return np.broadcast_to(field[()].astype(np.float64), node.shape)[box]
    except ValueError:
        raise InputError(
            f"{printable(field.name)} ({describe_shape(field.shape)}) does not fit the data that "
            f"it scales ({describe_shape(node.shape)}). Correct or remove it."
        ) from None


def _missing(stored: Array, scaled: Array, node: Any) -> Array | None:
    """Where the marks and limits of the CF conventions say so; None if the field has none."""
    marks = [*_numbers(node, "_FillValue", stored), *_numbers(node, "missing_value", stored)]
    has_fill = node.id.get_create_plist().fill_value_defined() == h5py.h5d.FILL_VALUE_USER_DEFINED
    if has_fill and not marks and node.fillvalue == _NETCDF_FILLS.get(node.dtype.str[1:]):
        marks.append(node.fillvalue)
    limits = _numbers(node, "valid_range", stored)
    lows = [*_numbers(node, "valid_min", stored), *limits[:1]]
    highs = [*_numbers(node, "valid_max", stored), *limits[1:2]]
    if not (marks or lows or highs):
        return None
    missing = np.isin(stored, marks)
    for beyond, bounds in ((np.less, lows), (np.greater, highs)):
        for bound in bounds:
            # Limits should be in the stored type; one in floating point is for scaled integers.
            is_scaled = bound.dtype.kind == "f" and stored.dtype.kind != "f"
            missing |= beyond(scaled if is_scaled else stored, bound)
    return missing


def _numbers(node: Any, name: str, stored: Array) -> Array:
    """An attribute's numbers, read as the `stored` ones are."""
    given = np.ravel(node.attrs.get(name, []))
    if given.dtype.kind not in "iuf":
        return np.empty(0)
    is_alike = stored.dtype.kind == "f" or given.dtype.str[1:] == node.dtype.str[1:]
    with np.errstate(over="ignore"):
        return given.astype(stored.dtype) if is_alike else given
