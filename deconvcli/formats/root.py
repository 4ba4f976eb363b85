"""ROOT's TH1, TH2 and TH3 histograms, through uproot. Values are indexed [x, y, z]."""

import io
import re
import uuid
from dataclasses import replace
from typing import Any

import numpy as np
import uproot
from uproot.writing import identify

from deconvcli.arrays import Array, describe_shape
from deconvcli.dataset import Axis, Dataset, Source
from deconvcli.errors import InputError
from deconvcli.formats.axes import binned
from deconvcli.formats.description import describe, restore
from deconvcli.formats.labels import join_label, split_label
from deconvcli.formats.limits import check_bytes
from deconvcli.formats.messages import choose_member, cut_short, excerpt, printable
from deconvcli.formats.requests import ReadRequest, WriteOptions, WriteRequest

_HISTOGRAM = re.compile(r"TH[123][CSILFD]")
_DESCRIPTION = "{}_deconvcli"


def read(request: ReadRequest) -> Dataset:
    # Given a name, uproot would take a colon or a scheme in it for its own syntax.
    with request.path.open("rb") as stream, uproot.open(stream) as file:
        if file.file.fEND > (size := request.path.stat().st_size):
            raise cut_short(f"it has {size} of its {file.file.fEND} bytes")
        name = _choose(file, request)
        check_bytes(file.key(name).data_uncompressed_bytes, excerpt(name), request.options)
        histogram = file[name]
        values = histogram.values()
        axes = tuple(_read_axis(histogram.axis(at)) for at in range(values.ndim))
        notes = [f"read {histogram.classname} {printable(name)}, indexed x first"]
        if flow := histogram.values(flow=True).sum(dtype=float) - values.sum(dtype=float):
            notes.append(f"underflow and overflow bins, holding {flow:.6g}, are left out")
        errors = _errors_of(histogram)
        notes += ["its bins have errors of their own"] * (errors is not None)
        dataset = Dataset(
            values,
            axes,
            name=printable(histogram.name),
            source=Source(request.name, "root", "", name),
            notes=tuple(notes),
        )
        description = _DESCRIPTION.format(name)
        if description in file:
            dataset = restore(dataset, str(file[description]), _as_stored)
        falling, shape = _falling(dataset), dataset.values.shape
        metadata = {} if errors is None else {"errors": np.flip(errors.reshape(shape), falling)}
        return replace(dataset, values=np.flip(dataset.values, falling), metadata=metadata)


def _errors_of(histogram: Any) -> Array | None:
    """The roots of its sums of squared weights, unless those are just its counts."""
    if not histogram.weighted:
        return None
    variances = np.asarray(histogram.variances(), np.float64)
    is_sound = np.isfinite(variances).all() and variances.min() >= 0 and variances.any()
    is_own = is_sound and not np.allclose(variances, histogram.values(), rtol=1e-6, atol=0)
    return np.sqrt(variances) if is_own else None


def _choose(file: Any, request: ReadRequest) -> str:
    classes = file.classnames(cycle=False)
    histograms = {name: kind for name, kind in classes.items() if _HISTOGRAM.fullmatch(kind)}
    wanted = request.member.lstrip("/")
    name = wanted.partition(";")[0]
    if name in histograms and wanted in file:
        return wanted
    if not wanted and len(histograms) == 1:
        return str(next(iter(histograms)))
    if name in classes and name not in histograms:
        problem = f"{excerpt(name)} is a {excerpt(classes[name])}, not a TH1, TH2 or TH3"
    elif wanted:
        problem = f"there is no object {excerpt(wanted)}"
    else:
        problem = "it has several histograms" if histograms else "it has no TH1, TH2 or TH3"
    raise choose_member(problem, request.name, histograms)


def _read_axis(axis: Any) -> Axis:
    return _titled(axis.member("fTitle"), axis.edges())


def _titled(title: str, edges: Array) -> Axis:
    return binned(*split_label(title.replace("#mu", "µ")), edges)


def _title(axis: Axis) -> str:
    return printable(join_label(axis.name, axis.unit)).replace("µ", "#mu")


def _name(dataset: Dataset) -> str:
    return re.sub(r"\W+", "_", dataset.name, flags=re.ASCII) or "data"


def _as_stored(dataset: Dataset) -> Dataset:
    pairs = zip(dataset.axes, dataset.values.shape, strict=True)
    axes = tuple(_titled(_title(axis), np.sort(_edges(axis, size))) for axis, size in pairs)
    return Dataset(dataset.values, axes, _name(dataset))


def check(dataset: Dataset, options: WriteOptions) -> None:
    shape = dataset.values.shape
    if len(shape) > 3:
        raise InputError(f"ROOT holds up to 3 dimensions, not {describe_shape(shape)}. Write HDF5.")
    for axis, size in zip(dataset.axes, shape, strict=True):
        widths = np.diff(_edges(axis, size))
        if not ((widths > 0).all() or (widths < 0).all()):
            raise InputError("ROOT bins must lie in order, and this axis does not. Write HDF5.")


def write(request: WriteRequest) -> list[str]:
    dataset, errors = request.dataset, request.report.errors
    falling = _falling(dataset)
    dataset = replace(
        dataset,
        values=np.flip(dataset.values, falling),
        axes=tuple(_reversed(a) if at in falling else a for at, a in enumerate(dataset.axes)),
    )
    name = _name(dataset)
    histogram = _histogram(name, dataset, None if errors is None else np.flip(errors, falling))
    # In memory, since ROOT files record their own name, and ours is still a temporary one.
    buffer = io.BytesIO()
    with uproot.recreate(buffer, uuid_function=lambda: uuid.UUID(int=0)) as file:
        file[name] = histogram
        file[_DESCRIPTION.format(name)] = describe(request.dataset)
        request.path.write_bytes(buffer.getvalue())
    return ["ROOT bins must ascend, so a descending axis is stored reversed."] if falling else []


def _falling(dataset: Dataset) -> tuple[int, ...]:
    pairs = enumerate(zip(dataset.axes, dataset.values.shape, strict=True))
    return tuple(at for at, (axis, size) in pairs if np.diff(_edges(axis, size))[0] < 0)


def _reversed(axis: Axis) -> Axis:
    centres, edges = (None if p is None else p[::-1] for p in (axis.centres, axis.edges))
    return replace(axis, centres=centres, edges=edges, labels=axis.labels[::-1])


def _edges(axis: Axis, size: int) -> Array:
    if axis.edges is not None:
        return axis.edges
    centres = np.arange(float(size)) if axis.centres is None else axis.centres
    if size == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    outer = np.concatenate(
        [[2 * centres[0] - centres[1]], centres, [2 * centres[-1] - centres[-2]]]
    )
    return (outer[:-1] + outer[1:]) / 2


def _histogram(name: str, dataset: Dataset, errors: Array | None) -> Any:
    def with_flow_bins(values: Array, dtype: str) -> Array:
        return np.pad(values, 1).astype(dtype).ravel(order="F")

    values = dataset.values
    total = float(np.nansum(values, dtype=np.float64))
    fields: dict[str, Any] = {
        "fName": name,
        "fTitle": printable(join_label(dataset.name, dataset.unit)),
        "data": with_flow_bins(values, ">f4" if values.dtype == np.float32 else ">f8"),
        "fEntries": total,
        "fSumw2": None if errors is None else with_flow_bins(errors**2, ">f8"),
    }
    # With these sums at zero, ROOT works its statistics out from the bins.
    moments = ("", "2", "x", "x2", "y", "y2", "xy", "z", "z2", "xz", "yz")
    fields |= {f"fTsumw{moment}": 0.0 for moment in moments[: (4, 7, 11)[values.ndim - 1]]}
    for letter, axis, size in zip("XYZ", dataset.axes, values.shape, strict=False):
        edges = _edges(axis, size)
        even = np.allclose(np.diff(edges), edges[1] - edges[0], rtol=1e-9, atol=0)
        fields[f"f{letter}axis"] = identify.to_TAxis(
            fName=f"{letter.lower()}axis",
            fTitle=_title(axis),
            fNbins=size,
            fXmin=float(edges[0]),
            fXmax=float(edges[-1]),
            fXbins=None if even else edges.astype(">f8"),
        )
    return (identify.to_TH1x, identify.to_TH2x, identify.to_TH3x)[values.ndim - 1](**fields)
