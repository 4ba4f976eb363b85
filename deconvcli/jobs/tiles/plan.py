"""Which tiles a job is cut into. They depend on the memory limit, but never on the workers."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from deconvcli import formats
from deconvcli.arrays import Region, Shape, describe_shape
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.limits import describe_bytes
from deconvcli.jobs import memory
from deconvcli.jobs.loading import Loaded
from deconvcli.jobs.tiles.geometry import Tiling, fitted
from deconvcli.jobs.tiles.obstacles import local_arguments, obstacle
from deconvcli.jobs.tiles.pilot import Pilot, PilotResult
from deconvcli.jobs.tiles.window_solver import WindowSolver, masks_inner_edges
from deconvcli.operators import Blur

# In samples. Larger windows choose no better and run no faster, and leave workers idle.
_LARGEST_PILOT = 2**21
_LARGEST_TILE = 2**25
_LARGEST_GROUP = 2**22
_SPENT_ON_THE_RESPONSE = ("origin", "oversampling", "pedestal", "spacing", "axes")


class TilePlan:
    def __init__(self, loaded: Loaded, limit: int, is_remote: bool) -> None:
        self.loaded, self._limit, self._room = loaded, limit, memory.for_arrays(limit)
        self._job = job = loaded.job.anchored() if is_remote else loaded.job
        self._refuse_for(obstacle(loaded))
        self.slices = slices = loaded.slices
        self.shape: Shape = slices.data.values.shape
        self._kernel = max((each.kernel.shape for each in slices.responses), key=math.prod)
        self._arguments = {
            name: value
            for name, value in loaded.arguments.items()
            if name not in _SPENT_ON_THE_RESPONSE
        }
        self._arguments["pedestal"] = 0
        self._asked = self._asked_core()
        self._slice = self._spread(slices.shape, 1)
        fits = self._fits(self._arguments)
        self.cuts_slices = self._asked != self._slice or not fits(self._slice)
        self.warnings: list[str] = []
        if self.cuts_slices:
            self._refuse_for(job.method.tiles.obstacle(self._arguments))
            self._arguments, self.warnings = local_arguments(job.method.tiles, self._arguments)
            if job.method.chooses(self._arguments) and self.judges_outliers:
                self._arguments["outliers"] = "mask"  # which the tiles do with the parameter fixed

    @property
    def judges_outliers(self) -> bool:
        """Whether the user left them to the run, and so is to be warned of them."""
        return bool(self._job.arguments.get("outliers", "auto") == "auto")

    def pilots(self) -> Iterator[Pilot]:
        """One for each slice that is cut, and otherwise one for each response."""
        whole = Tiling(self._slice, self._slice, (0,) * len(self.shape))
        size, axes = self._slice, tuple[int, ...]()
        if self.cuts_slices:
            ample = self._spread(tuple(6 * m for m in self._kernel), 1)
            whole = fitted(whole, ample, lambda window: math.prod(window) <= _LARGEST_PILOT)
            least = self._spread(tuple(max(m, 8) for m in self._kernel), 1)
            whole = fitted(whole, least, self._fits(self._arguments))
            size = self._checked(whole, self._arguments).window
            axes = tuple(
                axis
                for axis in self.slices.blurred
                if size[axis] > 3 and (not self._job.tile or self._asked[axis] < self.shape[axis])
            )
        seen = set()
        for index in self.slices:
            number = self.slices.response_number(index)
            if self.cuts_slices or number not in seen:
                seen.add(number)
                first = dict(zip(self.slices.apart, index, strict=True))
                starts = [first.get(axis, 0) for axis in range(len(self.shape))]
                region = tuple(slice(at, at + n) for at, n in zip(starts, self._slice, strict=True))
                yield Pilot(self._solver(number), region, size, axes)

    def tiling(self, pilot: Pilot, settled: PilotResult) -> tuple[Tiling, Region]:
        """The tiles that follow `pilot`, and the region that they cover."""
        fits = self._fits(settled.solver.arguments)
        if not self.cuts_slices:
            region = tuple(
                pilot.region[axis] if axis in self.slices.response_axes else slice(0, size)
                for axis, size in enumerate(self.shape)
            )
            shape = tuple(span.stop - span.start for span in region)
            whole = Tiling(shape, self._slice if self._job.tile else shape, settled.overlap)
            whole = fitted(whole, self._slice, lambda window: math.prod(window) <= _LARGEST_GROUP)
            return fitted(whole, self._slice, fits), region

        tiling = Tiling(self._slice, self._asked, settled.overlap, settled.solver.is_periodic)
        if not self._job.tile:
            pairs = list(zip(settled.overlap, self._slice, strict=True))
            ample = tuple(8 * overlap or size for overlap, size in pairs)
            tiling = fitted(tiling, ample, lambda window: math.prod(window) <= _LARGEST_TILE)
            tiling = fitted(tiling, tuple(overlap or size for overlap, size in pairs), fits)
        return self._checked(tiling, settled.solver.arguments), pilot.region

    def fitting(self, arguments: Mapping[str, Any], window: Shape) -> int:
        """How many such windows can be solved at once on this machine."""
        return self._limit // (self._bytes(arguments, window) + memory.PROCESS_BYTES)

    def _bytes(self, arguments: Mapping[str, Any], window: Shape) -> int:
        if masks_inner_edges(self._job.method, arguments):
            arguments = {**arguments, "mask": True}
        plane = tuple(window[axis] for axis in self.slices.blurred)
        held = memory.HELD_BYTES * math.prod(window)
        # Slices are solved in turn, but their results are copied on the way to the file.
        held *= 1 if plane == _long(window) else 2
        return held + memory.solver_bytes(self._job.method, arguments, plane, self._kernel)

    def _fits(self, arguments: Mapping[str, Any]) -> Callable[[Shape], bool]:
        return lambda window: self._bytes(arguments, window) <= self._room

    def _checked(self, tiling: Tiling, arguments: Mapping[str, Any]) -> Tiling:
        if (needed := self._bytes(arguments, tiling.window)) > self._room:
            remedy = "Give a smaller --tile" if self._job.tile else "Crop the response"
            raise InputError(
                f"{self.loaded.job.input}: a tile of {describe_shape(tiling.window)} with its "
                f"overlap needs {describe_bytes(memory.limit_for(needed))}, over the limit of "
                f"{describe_bytes(self._limit)}. {remedy}, or raise --max-memory."
            )
        return tiling

    def _refuse_for(self, obstacle: str | None) -> None:
        if obstacle:
            loaded = self.loaded
            remedy = "Leave out --tile" if loaded.fits(self._limit) else "Raise --max-memory"
            raise InputError(
                f"{loaded.job.input}: it cannot be tiled, since {obstacle}.\nWhole, it needs "
                f"{describe_bytes(memory.limit_for(loaded.needed))}, and the limit is "
                f"{describe_bytes(self._limit)}. {remedy}, or change that."
            )

    def _asked_core(self) -> Shape:
        shape, asked = self.slices.shape, self._job.tile or self.slices.shape
        if len(asked) not in (1, len(shape)):
            raise InputError(
                f"{self.loaded.job.input}: --tile has {len(asked)} sizes, but the data are "
                f"blurred along {len(shape)} axes. Give one size, or one for each."
            )
        return self._spread(tuple(map(min, shape, asked * len(shape))), 1)

    def _spread(self, blurred: Shape, others: int) -> Shape:
        sizes = dict(zip(self.slices.blurred, blurred, strict=True))
        return tuple(sizes.get(axis, others) for axis in range(len(self.shape)))

    def _solver(self, number: int) -> WindowSolver:
        job, response, slices = self._job, self.slices.responses[number], self.slices
        companions = {}
        for name, source in job.file_arguments.items():
            if name not in job.method.small_files:
                dataset = self.loaded.files[name]
                slices.spread(dataset, name, slices.shape)  # refuses any other shape
                is_whole = dataset.values.size == slices.data.values.size
                reading = formats.ReadOptions(max_memory=job.reading.max_memory)
                shape = self.shape if is_whole else slices.shape
                companions[name] = _stored(source, dataset, shape, reading)
        # Each tile reads its own part of a companion; here it only marks that one is given.
        arguments: dict[str, Any] = {
            name: True if name in companions else v for name, v in self._arguments.items()
        }
        blur = Blur(
            response.kernel, response.origin, slices.shape, arguments.get("boundary", "open")
        )
        data = _stored(job.input, self.loaded.data, self.shape, job.reading)
        return WindowSolver(job.method_name, arguments, data, companions, slices.blurred, blur)


def with_threads(solver: WindowSolver, threads: int) -> WindowSolver:
    return replace(solver, arguments={**solver.arguments, "threads": threads})


def _long(shape: Shape) -> Shape:
    return tuple(size for size in shape if size > 1)


def _stored(
    source: str, dataset: Dataset, shape: Shape, reading: formats.ReadOptions
) -> formats.Stored:
    assert dataset.source is not None
    return formats.Stored(source, dataset.source.format, shape, reading)
