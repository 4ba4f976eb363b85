"""Which axes the blur acts along, and the slices that are therefore solved separately."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deconvcli.analysis.finding.found import FoundResponse
from deconvcli.arrays import Array, Region, Shape, along, describe_shape
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.responses.prepare import Response, Treatment, prepare_response
from deconvcli.run import checks
from deconvcli.run.gaps import Gaps
from deconvcli.run.options import Responses, Values

_PICTURE_FORMATS = ("tiff", "png", "jpeg", "nd2", "lif", "czi", "dv", "mrc")


@dataclass(frozen=True, eq=False)
class Slices:
    data: Dataset
    blurred: tuple[int, ...]
    """The axes that the response acts along."""
    responses: Sequence[Response]
    response_axes: tuple[int, ...] = ()
    """The axes that pick the response, if there are several. The last changes fastest."""
    uncropped: "tuple[Slices, Region] | None" = None
    """If these are a region of larger data, those and the region."""
    response_fit: Mapping[str, Any] | None = None
    """If the response was estimated from the data, the peaks that it rests on."""
    model: str | None = None
    """The response's text, if it is one model."""
    found: Sequence[FoundResponse | None] = ()
    """For each response, how it was worked out, if it was."""
    gaps: Gaps | None = None
    """Where rows were put back into the data, if any were missing."""

    @property
    def apart(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(self.data.values.ndim) if axis not in self.blurred)

    @property
    def shape(self) -> Shape:
        """Of one slice."""
        return tuple(self.data.values.shape[axis] for axis in self.blurred)

    @property
    def grid(self) -> Shape:
        """How many slices lie along each of the other axes."""
        return tuple(self.data.values.shape[axis] for axis in self.apart)

    @property
    def response_grid(self) -> Shape:
        return tuple(self.data.values.shape[axis] for axis in self.response_axes)

    def __iter__(self) -> Iterator[Shape]:
        return iter(np.ndindex(self.grid))

    def response_number(self, index: Shape) -> int:
        number = 0
        for axis, size in zip(self.response_axes, self.response_grid, strict=True):
            number = number * size + index[self.apart.index(axis)]
        return number

    def whole_shape(self, slice_shape: Shape) -> Shape:
        """The shape, in the data's order of axes, of an array with slices of `slice_shape`."""
        sizes = dict(zip(self.apart + self.blurred, self.grid + slice_shape, strict=True))
        return tuple(sizes[axis] for axis in sorted(sizes))

    def view(self, whole: Array) -> Array:
        """`whole` arranged so that an index from this iterator picks a slice."""
        return whole.transpose(self.apart + self.blurred)

    def spread(self, given: Values, what: str, slice_shape: Shape) -> Array:
        """`view` of a number, of one array for all slices, or of an array like the whole."""
        dataset = checks.as_dataset(given, what)
        values, whole = dataset.values, self.whole_shape(slice_shape)
        if self.gaps:
            measured = np.count_nonzero(self.gaps.is_measured)
            for axis in {self.gaps.axis, values.ndim - 1} & set(range(values.ndim)):
                values = (
                    self.gaps.filled(values, axis) if values.shape[axis] == measured else values
                )
        if self.uncropped and values.ndim and values.shape not in (whole, slice_shape):
            larger, region = self.uncropped
            spans = tuple(region[axis] for axis in self.apart + self.blurred)
            return larger.spread(given, what, larger.shape)[spans]
        if _squeezed(values.shape) == _squeezed(whole):
            return self.view(values.reshape(whole))
        if values.ndim == 0 or values.shape == slice_shape:
            return np.broadcast_to(values, self.grid + slice_shape)
        raise InputError(
            f"{checks.label(dataset, what)} has shape {describe_shape(values.shape)}, "
            f"but must have shape {describe_shape(whole)}."
        )

    def within(self, region: Region) -> "Slices":
        """A region of the data. Its bins keep their numbers, and a varying response its place."""
        axes = []
        for axis, span, size in zip(self.data.axes, region, self.data.values.shape, strict=True):
            is_renumbered = axis.centres is None and span.start > 0
            axes.append(
                (replace(axis, centres=np.arange(size) * 1.0) if is_renumbered else axis).part(span)
            )
        spans = [region[axis] for axis in self.blurred]

        def cut(response: Response) -> Response:
            if (matrix := response.matrix) is not None:  # every true bin may feed the region
                is_shared = response.true_axis.centres is None and len(matrix) == matrix.shape[1]
                true_axis = self.data.axes[self.blurred[0]] if is_shared else response.true_axis
                return replace(response, matrix=matrix[spans[0]], true_axis=true_axis)
            pairs = zip(response.bands, spans, strict=False)
            return replace(
                response, bands=tuple(b[s.start : s.stop + b.shape[1] - 1] for b, s in pairs)
            )

        data = replace(self.data, values=self.data.values[region], axes=tuple(axes))
        gaps = self.gaps and Gaps(self.gaps.axis, self.gaps.is_measured[region[self.gaps.axis]])
        responses = [cut(response) for response in self.responses]
        return replace(self, data=data, responses=responses, uncropped=(self, region), gaps=gaps)

    def describe(self) -> str:
        """What is solved separately, in words; empty if all is solved at once."""
        plurals = {"channel": "channels", "colour": "colours", "time": "time points"}
        plurals |= {"position": "positions", "record": "spectra"}
        unlabelled = "rows" if len(self.blurred) == 1 else "planes"
        return " x ".join(
            f"{size} {plurals.get(self.data.axes[axis].role, unlabelled)}"
            for axis, size in zip(self.apart, self.grid, strict=True)
            if size > 1
        )


def _squeezed(shape: Shape) -> Shape:
    return tuple(size for size in shape if size > 1)


def split(data: Dataset, sources: Sequence[Dataset | str], treatment: Treatment) -> Slices:
    """Match the response, or one for each channel or spectrum, to the data's axes."""
    name = checks.label(data, "data")
    samples = data.sample_axes
    long = [axis for axis in samples if data.values.shape[axis] > 1]
    needed = (
        1
        if isinstance(sources[0], str) or treatment.matrix
        else len(_squeezed(sources[0].values.shape))
    )
    samples = long if len(long) >= max(needed, 1) else samples
    if not samples:
        raise InputError(f"{name} have no axis to deconvolve along. Name the axes with --axes.")

    axes = [data.axes[axis] for axis in samples]
    shape = tuple(data.values.shape[axis] for axis in samples)
    responses = [prepare_response(source, axes, shape, treatment) for source in sources]
    ndim = responses[0].kernel.ndim
    if any(response.kernel.ndim != ndim for response in responses):
        raise InputError("The channels' responses must all have the same number of dimensions.")
    if ndim == 1 and len(samples) > 1 and data.source and data.source.format in _PICTURE_FORMATS:
        raise InputError(
            f"{name} are an image ({describe_shape(data.values.shape)}), but the response has one "
            "dimension. Give a 2-D response; one of a single row blurs along rows only."
        )
    slices = Slices(data, tuple(samples[-ndim:]), responses)
    return slices if len(responses) == 1 else replace(slices, response_axes=_response_axes(slices))


def each_channel(given: Responses | FoundResponse) -> list[Dataset | str | FoundResponse]:
    if isinstance(given, str | FoundResponse):
        return [given]
    if (
        isinstance(given, list | tuple)
        and given
        and isinstance(given[0], str | Dataset | FoundResponse | np.ndarray)
    ):
        return [source for item in given for source in each_channel(item)]
    dataset = checks.as_dataset(given, "response")  # type: ignore[arg-type]
    for axis, meaning in enumerate(dataset.axes):
        if meaning.role != "sample":
            rest = dataset.axes[:axis] + dataset.axes[axis + 1 :]
            return each_channel(
                [
                    replace(dataset, values=dataset.values[along(axis, index)], axes=rest)
                    for index in range(dataset.values.shape[axis])
                ]
            )
    return [dataset if dataset.axes else Dataset(dataset.values.reshape(1))]


def _response_axes(slices: Slices) -> tuple[int, ...]:
    data, count = slices.data, len(slices.responses)
    labelled = [axis for axis in slices.apart if data.axes[axis].role in ("channel", "colour")]
    axes = tuple(axis for axis in labelled or slices.apart if data.values.shape[axis] > 1)
    are_spectra = len(slices.blurred) == 1 and not labelled
    held = math.prod(data.values.shape[axis] for axis in axes)
    if (len(axes) > 1 and not are_spectra) or held != count:
        raise InputError(
            f"{checks.label(data, 'data')} hold {slices.describe() or 'one channel'}, but there "
            f"are {count} responses. Give one response, or one for each "
            f"{'spectrum' if are_spectra and axes else 'channel'}."
        )
    return axes


def check_map(slices: Slices, given: Responses) -> None:
    """A map of responses must have the data's rows and columns, and not only their product."""
    maps = given if isinstance(given, list | tuple) else [given]
    if len(slices.response_axes) < 2 or len(maps) > 1 or not isinstance(maps[0], Dataset):
        return
    sizes = zip(maps[0].values.shape, maps[0].axes, strict=True)
    grid = _squeezed(tuple(size for size, axis in sizes if axis.role != "sample"))
    if len(grid) > 1 and grid != slices.response_grid:
        raise InputError(
            f"{checks.label(slices.data, 'data')} are a map of "
            f"{describe_shape(slices.response_grid)} spectra, but the responses are one of "
            f"{describe_shape(grid)}. Give responses from the same scan."
        )
