"""A job's files, read or only outlined, and the memory that solving them whole would take."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from deconvcli import formats
from deconvcli.analysis.finding.found import FoundResponse
from deconvcli.arrays import Array, Region
from deconvcli.dataset import Dataset
from deconvcli.formats.destinations import is_stream
from deconvcli.formats.registry import FORMATS
from deconvcli.jobs import memory, side_files
from deconvcli.jobs.job import Job
from deconvcli.responses.prepare import Treatment
from deconvcli.run.bounds import check_widths
from deconvcli.run.checks import label
from deconvcli.run.coordinates import described
from deconvcli.run.frames import MOST_SAMPLES
from deconvcli.run.operator_cache import blur_of
from deconvcli.run.options import Options
from deconvcli.run.prepare import prepare
from deconvcli.run.resolving import AnyResponse, frames_of, needs_values, resolved
from deconvcli.run.slices import Slices, each_channel

# For each sample in which a response is looked for.
_FINDING_BYTES, _LEAST_LOOKED_AT = 80, 2**18
_MOST_RESPONSES_KEPT = 4
_kept_responses: dict[object, tuple[Dataset | str, object]] = {}


@dataclass(frozen=True, eq=False)
class Loaded:
    job: Job
    data: Dataset
    responses: list[AnyResponse]
    """As the method takes them."""
    named: list[Dataset | str]
    """What each of the job's responses names: a file's content, or else its own text."""
    files: dict[str, Dataset]
    """The arguments that name files."""

    @property
    def arguments(self) -> dict[str, Any]:
        return {**self.job.implied_arguments, **self.job.arguments, **self.files}

    @property
    def all_read(self) -> list[Dataset | str]:
        return [self.data, *self.named, *self.files.values()]

    @property
    def options(self) -> Options:
        shared = {field.name for field in fields(Options)}
        return Options(**{key: value for key, value in self.arguments.items() if key in shared})

    def with_responses_found(self) -> "Loaded":
        """Once for an image, so that its size is known before the method is run, or every tile."""
        options, limit = self.options, self.job.reading.max_memory
        if options.matrix or not any(map(needs_values, self.responses)):
            return self
        frames = frames_of(described(self.data, options.axes, options.spacing), options)
        if len(frames.blurred) < 2:
            return self
        most = (
            min(memory.for_arrays(limit) // _FINDING_BYTES, MOST_SAMPLES) if limit else MOST_SAMPLES
        )
        frames = replace(frames, fetch=self._fetch, most_samples=max(most, _LEAST_LOOKED_AT))
        return replace(self, responses=resolved(frames, each_channel(self.responses), options))

    def _fetch(self, dataset: Dataset, box: Region) -> Array:
        if not formats.is_outline(dataset.values) or dataset.source is None:
            return dataset.values[box]
        job = self.job
        is_data = dataset.source == self.data.source
        source = job.input if is_data else job.file_arguments["mask"]
        reading = job.reading if is_data else formats.ReadOptions()
        return formats.Stored(source, dataset.source.format, dataset.values.shape, reading).read(
            box
        )

    @cached_property
    def slices(self) -> Slices:
        """How the method will divide the data, which an outline is enough to tell."""
        # A spectrum's own response needs the values, and is narrow beside the data.
        responses = ["delta" if needs_values(each) else each for each in self.responses]
        method = self.job.method
        treatment = Treatment(
            nonnegative=method.needs_nonnegative_response, is_judged=method.chooses(self.arguments)
        )
        slices = prepare(self.data, responses, self.options, treatment)
        blurs = [blur_of(each, slices.shape, "open") for each in slices.responses]
        check_widths(blurs, label(self.data, "data"))  # or the memory would be blamed
        return slices

    @cached_property
    def needed(self) -> int:
        """The bytes of arrays that solving the data whole takes."""
        slices = self.slices
        kernel = max((response.kernel.shape for response in slices.responses), key=math.prod)
        held = memory.HELD_BYTES * slices.data.values.size
        held += sum(dataset.values.nbytes for dataset in self.files.values())
        held += self.data.values.nbytes - slices.data.values.nbytes  # outside a --range
        return held + memory.solver_bytes(self.job.method, self.arguments, slices.shape, kernel)

    def fits(self, limit: int) -> bool:
        room = memory.for_arrays(limit)
        arrays = (
            each.response if isinstance(each, FoundResponse) else each for each in self.responses
        )
        sizes = [each.values.size for each in (self.data, *arrays) if not isinstance(each, str)]
        return max(sizes) * memory.MOST_BYTES <= room or self.needed <= room

    def outlined(self) -> "Loaded":
        """With outlines in place of values that were small enough to read, if files allow."""
        source = self.data.source
        can_be = (
            source
            and FORMATS[source.format].has_boxes
            and not any(map(is_stream, self.job.sources))
        )
        if not can_be or formats.is_outline(self.data.values):
            return self
        return replace(load(self.job, 0), responses=self.responses)

    def whole(self) -> "Loaded":
        """With values in place of any outline. The rest may have come from pipes, and is kept."""

        job, data = self.job, self.data
        if formats.is_outline(data.values):
            data = formats.read_dataset(job.input, job.reading)
        files = {
            name: side_files.read_beside(job.arguments[name], len(data.sample_axes), job.reading)
            for name, each in self.files.items()
            if formats.is_outline(each.values)
        }
        return replace(self, data=data, files=self.files | files)


def load(job: Job, most_samples: int | None) -> Loaded:
    """Arrays of over `most_samples` stay on disk, where their formats allow."""
    data = formats.read_dataset(job.input, job.reading, most_samples)
    ndim = len(data.sample_axes)
    job = job.with_slides()
    named = [
        job.slides[number][0].response
        if number in job.slides
        else _response(text, ndim, job.reading)
        for number, text in enumerate(job.response)
    ]
    responses: list[AnyResponse] = [
        each for n, own in enumerate(named) for each in job.slides.get(n, [own])
    ]
    if most_samples is not None and formats.is_outline(data.values):
        most_samples = 0  # tiles would read their own parts of these too
    files = {
        name: side_files.read_beside(
            text, ndim, job.reading, None if name in job.method.small_files else most_samples
        )
        for name, text in job.file_arguments.items()
    }
    return Loaded(job, data, responses, named, files)


def _response(text: str, ndim: int, reading: formats.ReadOptions) -> Dataset | str:
    """Kept for as long as its files stay the same, since every input of a batch has it."""
    source, key = side_files.response_source(text), (text, ndim, reading)
    if source is None:
        return text
    response, version = _kept_responses.pop(key, ("", None))
    if version != _version(source, response):
        response = side_files.read_response(text, ndim, reading)
    for old in list(_kept_responses)[: 1 - _MOST_RESPONSES_KEPT]:
        _kept_responses.pop(old, None)
    _kept_responses[key] = response, _version(source, response)
    return response


def _version(source: str, response: Dataset | str) -> object:
    """What changes whenever a file of `response` does; for a stream, on every call."""
    linked = response.source.linked if isinstance(response, Dataset) and response.source else ()
    paths = [Path(formats.split_source(source)[0]), *(Path(other.path) for other in linked)]
    if not all(path.is_file() for path in paths):
        return object()
    return [(s.st_dev, s.st_ino, s.st_size, s.st_ctime_ns) for s in map(Path.stat, paths)]
