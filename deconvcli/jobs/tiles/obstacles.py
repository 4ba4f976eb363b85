"""Which jobs can be done in parts, and what their tiles must do differently."""

from typing import Any

from deconvcli import formats
from deconvcli.formats.destinations import is_stream
from deconvcli.formats.writing import output_format
from deconvcli.jobs.loading import Loaded
from deconvcli.jobs.outputs import EXTRAS
from deconvcli.methods.method import Arguments, TileRules
from deconvcli.run.resolving import needs_values

_EXCEPT = "(only plain HDF5, TIFF, Zarr and .npy files are not)"
_NEED_THE_WHOLE = ("range", "uncertainty", "peaks", "matrix", "truth")


def obstacle(loaded: Loaded) -> str | None:
    """Why the job cannot be done in parts at all."""
    job, arguments = loaded.job, loaded.arguments
    for name, dataset in {"data": loaded.data, **loaded.files}.items():
        if (
            name not in job.method.small_files
            and dataset.source
            and not formats.is_outline(dataset.values)
        ):
            return f"{dataset.source.path} is read whole {_EXCEPT}"
    for path, options in (
        (job.outputs.result, job.outputs.writing),
        (job.outputs.residual, formats.WriteOptions()),
    ):
        if path and (is_stream(path) or not output_format(path, options).has_boxes):
            return f"{path} is written whole {_EXCEPT}"
    asked = [
        name
        for name in _NEED_THE_WHOLE + job.method.tiles.needs_whole
        if arguments.get(name) not in (None, False)
    ]
    asked += [n for n in EXTRAS if n not in ("residual", "log") and getattr(job.outputs, n)]
    asked += [
        f"{name} {word}"
        for name, word in (("background", "snip"), ("boundary", "full"))
        if job.arguments.get(name) == word
    ]
    asked += [f"response {each}" for each in loaded.responses if needs_values(each)]
    if asked:
        return f"--{asked[0].replace('_', '-')} needs the data whole"
    if any(response.bands for response in loaded.slices.responses):
        return "the response varies along an axis"
    return None


def local_arguments(rules: TileRules, given: Arguments) -> tuple[dict[str, Any], list[str]]:
    """`given`, with local settings in place of defaults that are not, and warnings of both."""
    arguments, warnings = dict(given), []
    for each in rules.settings(given):
        arguments |= each.instead
        warnings.append(
            f"Tiles use {each.option}, since {each.reason}. Compare with that untiled."
            if each.instead
            else f"{each.option} depends on sums over each tile, so the result may differ from an "
            "untiled one by over 0.001 of the peak."
        )
    return arguments, warnings
