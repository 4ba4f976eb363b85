"""Every method on one input, with one table and one figure."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from deconvcli import formats
from deconvcli.api.options import Progress
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError, RunError
from deconvcli.formats.targets import is_stream
from deconvcli.pipeline import summary
from deconvcli.pipeline.failures import cause_of
from deconvcli.pipeline.job import Job, run_whole
from deconvcli.pipeline.loading import Loaded, load
from deconvcli.pipeline.naming import extension_for
from deconvcli.pipeline.targets import check_links_spared, check_targets, make_folder

METHODS = ("gold", "tikhonov", "hunt", "tsvd", "cgls", "rl-cauchy")
TABLE, FIGURE = "compare.csv", "compare.png"


class Row(NamedTuple):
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


def compare(
    template: Job, watch: Callable[[str], AbstractContextManager[Progress | None]]
) -> list[Row]:
    """`template` has the directory for its result."""
    folder = Path(template.outputs.result)
    if is_stream(template.outputs.result) or folder.is_file():
        raise InputError(f"{folder}: a comparison goes to a directory. Name one with -o.")
    loaded = load(template, None)
    jobs = [_job_for(loaded, method) for method in METHODS]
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
        return _run_all([replace(loaded, job=job) for job in jobs], folder, watch)
    finally:
        if is_new:
            with suppress(OSError):  # it goes only if it is still empty
                folder.rmdir()


def _job_for(loaded: Loaded, method: str) -> Job:
    job = loaded.job
    own = Path(formats.split_source(job.input)[0].removesuffix(".gz")).suffix
    result = Path(job.outputs.result, method + extension_for(own, job.outputs.writing))
    return replace(job, method=method, outputs=replace(job.outputs, result=str(result)))


def _run_all(
    runs: list[Loaded],
    folder: Path,
    watch: Callable[[str], AbstractContextManager[Progress | None]],
) -> list[Row]:
    from deconvcli.plots.comparison import plot_comparison

    limit = runs[0].job.reading.max_memory or formats.available_memory()
    rows, errors, context = [], [], None
    shown: dict[str, Dataset] = {}
    for loaded in runs:
        method = loaded.job.method
        try:
            if not loaded.fits(limit):
                raise InputError(
                    f"{loaded.job.input} is too large to solve whole. Compare on a --range of it."
                )
            with watch(method) as progress:
                result, record = run_whole(loaded, progress, time.perf_counter())
        except (InputError, RunError) as error:
            status = "refused" if isinstance(error, InputError) else "failed"
            rows.append(Row(method, status, cause_of(error)))
            errors.append(error)
            continue
        context = result._context
        rows.append(_row_of(record))
        shown[_caption(rows[-1])] = context.solution
    if context is None:
        raise errors[0]
    title = f"Every method on {Path(runs[0].job.input).name}"
    with formats.Staging() as staging:
        staging.write_text(str(folder / TABLE), summary.table_text([Row._fields, *rows]))
        figure = plot_comparison(context.data, shown, context.blurred, title)
        staging.write_bytes(str(folder / FIGURE), figure)
    return rows


def _row_of(record: dict[str, Any]) -> Row:
    return Row(
        record["method"],
        "done",
        "",
        *summary.chosen_parameter(record),
        record["residual_norm"],
        record["relative_residual"],
        record["seconds"],
        record.get("isnr"),
        " ".join(record["warnings"]),
    )


def _caption(row: Row) -> str:
    """Values that differ between slices are left to the table."""
    parts = [row.method]
    if isinstance(row.value, int | float):
        parts.append(f"{row.parameter} {row.value:{'.3g' if isinstance(row.value, float) else ''}}")
    if isinstance(row.isnr, float):
        parts.append(f"ISNR {row.isnr:.1f} dB")
    return ", ".join(parts)
