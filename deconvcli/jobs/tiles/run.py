"""A tiled job: pilots, then tiles, each written to its place, and then any pyramid."""

import itertools
import math
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from deconvcli import formats
from deconvcli.arrays import Region
from deconvcli.errors import InputError
from deconvcli.formats.destinations import remove
from deconvcli.jobs import memory
from deconvcli.jobs.loading import Loaded
from deconvcli.jobs.tiles.destinations import Destinations
from deconvcli.jobs.tiles.geometry import placed
from deconvcli.jobs.tiles.pilot import PilotResult, settle
from deconvcli.jobs.tiles.plan import TilePlan, with_threads
from deconvcli.jobs.tiles.recorder import TileRecorder
from deconvcli.jobs.tiles.tile import Tile, TileTotals, solve_tile
from deconvcli.jobs.tiles.workshop import reduce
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
    places = Destinations(plan, staging, settled, [tiling for tiling, _ in layouts])
    tilings, regions = places.tilings, [region for _, region in layouts]
    try:
        recorder = _solve(plan, workers, settled, regions, places, progress)
        for workshop in places.workshops:
            for level in range(1, len(workshop.layout.factors)):
                tasks = workshop.reductions(level)
                at_once, _ = workers.share(len(tasks), limit // (2 * memory.PROCESS_BYTES))
                list(_answers(workers, reduce, tasks, at_once))
            places.warnings += workshop.finish(staging)
    except BaseException as error:
        # Bad input would stop the next run too. After anything else, that can go on from here.
        if isinstance(error, InputError) or not any(j.entries() for j in places.journals):
            for workshop in places.workshops:
                remove(workshop.folder)
        raise

    record, log = complete(recorder.record(settled, tilings)), recorder.log()
    if recorder.clipped:
        clipping = f"--dtype {outputs.writing.dtype} clipped {recorder.clipped} values."
        places.warnings.append(f"{outputs.result}: {clipping}")
    record["warnings"] += places.warnings
    staging.add_report(outputs.result, outputs.writing, formats.Report(log=log, record=record))
    if outputs.log_path:
        staging.write_table(outputs.log_path, log)
    return record


def _solve(
    plan: TilePlan,
    workers: Workers,
    settled: list[PilotResult],
    regions: list[Region],
    places: Destinations,
    progress: Progress | None,
) -> TileRecorder:
    """All the tiles that an earlier run has not left finished."""
    total = sum(math.prod(tiling.counts) for tiling in places.tilings)
    pairs = list(zip(settled, places.tilings, strict=True))
    fitting = min(plan.fitting(each.solver.arguments, tiling.window) for each, tiling in pairs)
    at_once, threads = workers.share(total, fitting)
    recorder, entries = TileRecorder(plan), [journal.entries() for journal in places.journals]
    done = set.intersection(*map(set, entries)) if entries else set()
    for number in done:
        recorder.add(number, TileTotals(**entries[0][number]))

    def tiles() -> Iterator[Tile]:
        numbers = itertools.count()
        for (each, tiling), region in zip(pairs, regions, strict=True):
            solver = with_threads(each.solver, threads)
            for (core, window), number in zip(tiling, numbers, strict=False):
                if number not in done:
                    boxes = placed(core, region), placed(window, region)
                    yield Tile(
                        number,
                        solver,
                        *boxes,
                        bool(places.here.residual),
                        places.there,
                        places.journals,
                    )

    with (
        tempfile.TemporaryDirectory(prefix="deconvcli-") as scratch,
        closing(_answers(workers, solve_tile, tiles(), at_once)) as arrivals,
    ):
        for count, (tile, solved) in enumerate(arrivals, len(done) + 1):
            recorder.add(tile.number, places.here.filled(solved, Path(scratch), keep=False))
            if progress:
                progress(count, total, math.sqrt(recorder.misfit))
    return recorder


def _answers(
    workers: Workers, function: Callable[[Task], Answer], tasks: Iterable[Task], at_once: int
) -> Generator[tuple[Task, Answer], None, None]:
    """`Workers.map`, for tasks that are all needed."""
    with closing(workers.map(function, tasks, at_once)) as arrivals:
        for task, answer in arrivals:
            if isinstance(answer, Exception):
                raise answer
            yield task, answer
