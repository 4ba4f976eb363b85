"""A tiled job: pilots, then tiles, each written to its place as it arrives."""

import itertools
import math
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from deconvcli import formats
from deconvcli.arrays import Region
from deconvcli.formats.outline import outline
from deconvcli.formats.staging import Reserved
from deconvcli.jobs.loading import Loaded
from deconvcli.jobs.tiles.geometry import Tiling, placed
from deconvcli.jobs.tiles.pilot import PilotResult, settle
from deconvcli.jobs.tiles.plan import TilePlan, with_threads
from deconvcli.jobs.tiles.recorder import TileRecorder
from deconvcli.jobs.tiles.tile import Tile, solve_tile
from deconvcli.jobs.workers import Answer, Task, Workers
from deconvcli.run.options import Progress
from deconvcli.run.record import Record


def stage_tiles(
    loaded: Loaded,
    staging: formats.Staging,
    workers: Workers,
    limit: int,
    progress: Progress | None,
    complete: Callable[[Record], Record],
) -> Record:
    """Stage all of the job's outputs but the record, and return that as `complete` makes it."""
    outputs, plan = loaded.job.outputs, TilePlan(loaded, limit, workers.is_remote)
    pilots = list(plan.pilots())
    fitting = plan.fitting(pilots[0].solver.arguments, pilots[0].size)
    at_once, threads = workers.share(len(pilots), fitting)
    pilots = [replace(pilot, solver=with_threads(pilot.solver, threads)) for pilot in pilots]
    answers = dict(_answers(workers, settle, pilots, at_once))
    settled = [answers[pilot] for pilot in pilots]
    layouts = [plan.tiling(*pair) for pair in zip(pilots, settled, strict=True)]
    tilings = [tiling for tiling, _ in layouts]

    result, residuals, warnings = _reserve(plan, staging, settled)
    total = sum(math.prod(tiling.counts) for tiling in tilings)
    pairs = zip(settled, tilings, strict=True)
    fitting = min(plan.fitting(each.solver.arguments, tiling.window) for each, tiling in pairs)
    at_once, threads = workers.share(total, fitting)
    tiles = _tiles(settled, layouts, threads, wants_residual=bool(residuals))
    with (
        tempfile.TemporaryDirectory(prefix="deconvcli-") as scratch,
        closing(_answers(workers, solve_tile, tiles, at_once)) as arrivals,
    ):
        recorder, misfit = TileRecorder(plan, Path(scratch)), 0.0
        for done, (tile, solved) in enumerate(arrivals, 1):
            result.write(tile.core, solved.solution)
            for place in residuals:
                assert solved.residual is not None
                place.write(tile.core, solved.residual)
            recorder.add(tile.number, solved)
            misfit += solved.totals.misfit
            if progress:
                progress(done, total, math.sqrt(misfit))

    if result.clipped:
        warnings.append(
            f"{result.name}: --dtype {result.place.dtype} clipped {result.clipped} values."
        )
    record, log = complete(recorder.record(settled, tilings)), recorder.log()
    record["warnings"] += warnings
    staging.add_report(outputs.result, outputs.writing, formats.Report(log=log, record=record))
    if outputs.log_path:
        staging.write_table(outputs.log_path, log)
    return record


def _answers(
    workers: Workers, function: Callable[[Task], Answer], tasks: Iterable[Task], at_once: int
) -> Generator[tuple[Task, Answer], None, None]:
    """`Workers.map`, for tasks that are all needed."""
    with closing(workers.map(function, tasks, at_once)) as arrivals:
        for task, answer in arrivals:
            if isinstance(answer, Exception):
                raise answer
            yield task, answer


def _reserve(
    plan: TilePlan, staging: formats.Staging, settled: list[PilotResult]
) -> tuple[Reserved, list[Reserved], list[str]]:
    """The places of the result and of each copy of the residual, and the formats' warnings."""
    outputs = plan.loaded.job.outputs
    values = outline(plan.shape, np.result_type(*{each.dtype for each in settled}))
    like = replace(plan.slices.data, values=values, source=None, notes=(), warnings=())
    residual = replace(like, name="residual")
    (result, *residuals), warnings = staging.reserve(
        outputs.result, replace(like, name="result"), outputs.writing, residual
    )
    if outputs.residual:
        places, more = staging.reserve(outputs.residual, residual, formats.WriteOptions())
        residuals, warnings = residuals + places, warnings + more
    return result, residuals, warnings


def _tiles(
    settled: list[PilotResult],
    layouts: list[tuple[Tiling, Region]],
    threads: int,
    *,
    wants_residual: bool,
) -> Iterator[Tile]:
    numbers = itertools.count()
    for each, (tiling, region) in zip(settled, layouts, strict=True):
        solver = with_threads(each.solver, threads)
        for core, window in tiling:
            yield Tile(
                next(numbers), solver, placed(core, region), placed(window, region), wants_residual
            )
