"""Every method on one input, with one table and one figure."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from deconvcli import formats
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError, RunError, cause_of
from deconvcli.formats.destinations import is_stream
from deconvcli.jobs import tables
from deconvcli.jobs.batch.naming import extension_for
from deconvcli.jobs.job import Job
from deconvcli.jobs.loading import Loaded, load
from deconvcli.jobs.safeguards import check_links_spared, check_targets, make_folder
from deconvcli.jobs.whole import run_whole
from deconvcli.methods.method import all_methods
from deconvcli.run.options import Progress

TABLE, FIGURE = "compare.csv", "compare.png"


class ComparisonRow(NamedTuple):
    method: str
    status: str
    """done, refused (the method does not apply) or failed."""
    cause: str = ""
    parameter: str = ""
    value: Any = None
    residual_norm: float | None = None
    relative_residual: float | None = None
    seconds: float | None = None
    isnr: Any = None
    warnings: str = ""


def compared_methods() -> list[str]:
    return [name for name, method in all_methods().items() if method.is_compared]


def compare(
    template: Job, watch: Callable[[str], AbstractContextManager[Progress | None]]
) -> list[ComparisonRow]:
    """`template` has the directory for its result."""
    folder = Path(template.outputs.result)
    if is_stream(template.outputs.result) or folder.is_file():
        raise InputError(f"{folder}: a comparison goes to a directory. Name one with -o.")
    loaded = load(template, None)
    jobs = [_job_for(loaded, method) for method in compared_methods()]
    written = [path for job in jobs for path in job.outputs.paths()]
    written += [str(folder / TABLE), str(folder / FIGURE)]
    check_targets(template.sources, written)
    check_links_spared(loaded.all_read, written)
    is_new = not folder.is_dir()
    make_folder(folder)
    try:
        for name in (TABLE, FIGURE):
            formats.check_writable(str(folder / name))
        for job in jobs:
            job.outputs.check(loaded.data)
        loaded = loaded.with_responses_found()
        return _run_all([replace(loaded, job=job) for job in jobs], folder, watch)
    finally:
        if is_new:
            with suppress(OSError):  # it goes only if it is still empty
                folder.rmdir()


def _job_for(loaded: Loaded, method: str) -> Job:
    job = loaded.job
    own = Path(formats.split_source(job.input)[0].removesuffix(".gz")).suffix
    result = Path(job.outputs.result, method + extension_for(own, job.outputs.writing))
    return replace(job, method_name=method, outputs=replace(job.outputs, result=str(result)))


def _run_all(
    runs: list[Loaded],
    folder: Path,
    watch: Callable[[str], AbstractContextManager[Progress | None]],
) -> list[ComparisonRow]:
    from deconvcli.plots.comparison import plot_comparison

    limit = runs[0].job.reading.max_memory or formats.available_memory()
    rows, errors, context = [], [], None
    shown: dict[str, Dataset] = {}
    for loaded in runs:
        method = loaded.job.method_name
        try:
            if not loaded.fits(limit):
                raise InputError(
                    f"{loaded.job.input} is too large to solve whole. Compare on a --range of it."
                )
            with watch(method) as progress:
                result, record = run_whole(loaded, progress, time.perf_counter())
        except (InputError, RunError) as error:
            status = "refused" if isinstance(error, InputError) else "failed"
            rows.append(ComparisonRow(method, status, cause_of(error)))
            errors.append(error)
            continue
        context = result._context
        rows.append(_row_of(record))
        shown[_caption(rows[-1])] = context.solution
    if context is None:
        raise errors[0]
    title = f"Every method on {Path(runs[0].job.input).name}"
    with formats.Staging() as staging:
        staging.write_text(str(folder / TABLE), tables.table_text([ComparisonRow._fields, *rows]))
        figure = plot_comparison(context.data, shown, context.blurred, title)
        staging.write_bytes(str(folder / FIGURE), figure)
    return rows


def _row_of(record: dict[str, Any]) -> ComparisonRow:
    return ComparisonRow(
        record["method"],
        "done",
        "",
        *tables.chosen_parameter(record),
        record["residual_norm"],
        record["relative_residual"],
        record["seconds"],
        record.get("isnr"),
        " ".join(record["warnings"]),
    )


def _caption(row: ComparisonRow) -> str:
    """Values that differ between slices are left to the table."""
    parts = [row.method]
    if isinstance(row.value, int | float):
        parts.append(f"{row.parameter} {row.value:{'.3g' if isinstance(row.value, float) else ''}}")
    if isinstance(row.isnr, float):
        parts.append(f"ISNR {row.isnr:.1f} dB")
    return ", ".join(parts)
