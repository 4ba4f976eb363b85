"""A dataset's names and axes as a header's cards, and the reverse."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.io import fits

from deconvcli.arrays import Array
from deconvcli.dataset import Axis, Dataset
from deconvcli.formats.axes import even_step
from deconvcli.formats.fits.coordinates import is_celestial, read_axes
from deconvcli.formats.fits.keywords import matrix, number
from deconvcli.formats.messages import printable

# These describe how the old values were stored.
_STALE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX", "INHERIT")


def dataset_of(values: Array, header: Any) -> Dataset:
    """`values` as `header` describes them."""
    while values.ndim > 1 and values.shape[0] == 1:  # radio images' frequency and Stokes axes
        values = values[0]
    times = (header.get(key) for key in ("LIVETIME", "REALTIME"))
    live, real = (float(time) if isinstance(time, int | float) else None for time in times)
    return Dataset(
        values,
        read_axes(header, values.shape),
        name=printable(str(header.get("BTYPE", ""))),
        unit=printable(str(header.get("BUNIT", ""))),
        live_time=live,
        real_time=real,
    )


def image_of(dataset: Dataset) -> Any:
    """`dataset` as a primary HDU, under the header that it was read with if it had one."""
    values = dataset.values
    if "fits_header" in dataset.metadata:
        header, values = _kept_header(dataset)
    else:
        header = fits.Header()
        for at, axis in enumerate(dataset.axes[::-1], 1):
            _enter(header, at, axis)
    fields = {"BTYPE": _ascii(dataset.name), "BUNIT": _ascii(dataset.unit)}
    times = {"LIVETIME": dataset.live_time, "REALTIME": dataset.real_time}
    header.update({key: value for key, value in (fields | times).items() if value})
    return fits.PrimaryHDU(values.astype("f4") if values.dtype == np.float16 else values, header)


def as_first_stored(described: Dataset, found: Dataset, header: Any) -> Dataset:
    """What a header said when it was written, for a description that does not record it.

    That is known only for axes that were entered afresh. Others are taken to be as `found`.
    """
    fresh = dataset_of(described.values, image_of(replace(described, metadata={})).header)
    if fresh.values.shape != found.values.shape:
        return found
    axes = [
        then if header.get(f"CRPIX{at}") == 1 and not is_celestial(header, at) else now
        for at, (then, now) in enumerate(zip(fresh.axes[::-1], found.axes[::-1], strict=True), 1)
    ]
    return replace(fresh, axes=tuple(axes[::-1]))


def _kept_header(dataset: Dataset) -> tuple[Any, Array]:
    """The input's header, in which each sample keeps its world coordinates; and values to suit."""
    metadata, values = dataset.metadata, dataset.values
    header = fits.Header.fromstring(metadata["fits_header"])
    header.strip()
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    wholes: Sequence[Axis] = metadata["fits_axes"]
    numbers = list(range(len(wholes), 0, -1))
    if "record" in metadata:
        position, index = metadata["record"]
        _shift(header, numbers.pop(position), index)
        values = np.expand_dims(values, position)
    steps = metadata.get("stated_steps", {})
    for back, (at, axis) in enumerate(zip(numbers[::-1], dataset.axes[::-1], strict=False), 1):
        step = steps.get(len(dataset.axes) - back)
        start = _start_of(axis, wholes[-at], step)
        has_world = matrix(header, at, at) not in (0, 1) or header.get(f"CTYPE{at}")
        if start is None or (step and wholes[-at].centres is None and not has_world):
            _replace(header, at, axis)
        else:
            _shift(header, at, start)
    leading = len(metadata["fits_shape"]) - values.ndim
    return header, values.reshape((1,) * leading + values.shape)


def _start_of(part: Axis, whole: Axis, stated_step: float | None) -> int | None:
    """The index in `whole` at which `part` starts; None if it is no part of it."""
    if part.centres is None:
        return 0
    if stated_step or whole.centres is None:  # the samples were numbered from zero
        start = round(part.centres[0] / (stated_step or 1))
        expected = (start + np.arange(part.centres.size)) * (stated_step or 1)
    else:
        start = int(np.argmin(np.abs(whole.centres - part.centres[0])))
        expected = whole.centres[start : start + part.centres.size]
    is_part = expected.size == part.centres.size and np.allclose(part.centres, expected, 1e-12, 0)
    return start if is_part else None


def _shift(header: Any, at: int, start: int) -> None:
    """Move every reference pixel: the main one, the alternatives', IRAF's and a DSS plate's."""
    if not start:
        return
    pattern = re.compile(r"C(?:TYPE|RVAL|RPIX|DELT)\d+([A-Z])")
    versions = {match[1] for match in map(pattern.fullmatch, header) if match}
    keys = [f"CRPIX{at}{version}" for version in ("", *sorted(versions))]
    if "LTM1_1" in header or f"LTV{at}" in header or header.get("CTYPE1") == "MULTISPE":
        keys.append(f"LTV{at}")
    for key in keys:
        header[key] = number(header, key, 0) - start
    if f"CNPIX{at}" in header:
        header[f"CNPIX{at}"] += start


def _replace(header: Any, at: int, axis: Axis) -> None:
    """Put `axis` in the place of all that the header says of it."""
    pattern = re.compile(
        rf"(C(TYPE|UNIT|RVAL|RPIX|DELT|ROTA){at}|(PC|CD)({at}_\d+|\d+_{at}))[A-Z]?"
        + "|DC-FLAG" * (at == 1)
    )
    for key in set(filter(pattern.fullmatch, header)):
        header.remove(key, remove_all=True)
    _enter(header, at, axis)
    if f"CDELT{at}" in header and any(re.fullmatch(r"CD\d_\d", key) for key in header):
        header[f"CD{at}_{at}"] = header[f"CDELT{at}"]


def _enter(header: Any, at: int, axis: Axis) -> None:
    if axis.name:
        header[f"CTYPE{at}"] = _ascii(axis.name)
    if axis.centres is not None and (step := even_step(axis)):
        header[f"CUNIT{at}"] = _ascii(axis.unit)
        header[f"CRPIX{at}"] = 1.0
        header[f"CRVAL{at}"] = float(axis.centres[0])
        header[f"CDELT{at}"] = step


def _ascii(text: str) -> str:
    spelled = printable(text).replace("µ", "u").replace("Å", "Angstrom")
    return spelled.encode("ascii", "replace").decode()[:60]
