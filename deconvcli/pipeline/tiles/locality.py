"""Which jobs can be tiled, and with which settings a sample depends only on its neighbours."""

from collections.abc import Mapping
from typing import Any

from deconvcli import formats
from deconvcli.formats.targets import is_stream
from deconvcli.formats.writing import output_format
from deconvcli.pipeline.loading import Loaded
from deconvcli.pipeline.outputs import EXTRAS

_EXCEPT = "(only plain HDF5, TIFF and .npy files are not)"
_NEED_THE_WHOLE = ("range", "uncertainty", "peaks", "matrix", "truth", "tspectrum")


def obstacle(loaded: Loaded) -> str | None:
    """Why the job cannot be done in parts at all."""
    job, arguments = loaded.job, loaded.arguments
    for name, dataset in {"data": loaded.data, **loaded.files}.items():
        if name != "filter" and dataset.source and not formats.is_outline(dataset.values):
            return f"{dataset.source.path} is read whole {_EXCEPT}"
    for path, options in (
        (job.outputs.result, job.outputs.writing),
        (job.outputs.residual, formats.WriteOptions()),
    ):
        if path and (is_stream(path) or not output_format(path, options).has_boxes):
            return f"{path} is written whole {_EXCEPT}"
    asked = [name for name in _NEED_THE_WHOLE if arguments.get(name) not in (None, False)]
    asked += [n for n in EXTRAS if n not in ("residual", "log") and getattr(job.outputs, n)]
    asked += [
        f"{name} {word}"
        for name, word in (("background", "snip"), ("boundary", "full"))
        if job.arguments.get(name) == word
    ]
    if asked or "auto" in job.response:
        return f"--{(asked or ['response auto'])[0].replace('_', '-')} needs the data whole"
    if any(response.bands for response in loaded.slices.responses):
        return "the response varies along an axis"
    return None


def obstacle_within_slices(method: str, arguments: Mapping[str, Any]) -> str | None:
    """Why the job can be divided only between slices."""
    if method == "tsvd":
        return "a truncated SVD is not local (tikhonov is)"
    if _is_conjugate(method, arguments) and (
        arguments.get("iterations", "auto") != "auto" or arguments.get("lambda_") == 0
    ):
        return "cgls is local only when damped and converged (--lambda auto -n auto)"
    return None


def local_arguments(method: str, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """`given`, with local settings in place of defaults that are not, and warnings of both."""
    arguments, warnings = dict(given), []

    def use(option: str, reason: str, **settings: Any) -> None:
        arguments.update(settings)
        warnings.append(f"Tiles use {option}, since {reason}. Compare with that untiled.")

    def doubt(option: str) -> None:
        warnings.append(
            f"{option} depends on sums over each tile, so the result may differ from an untiled "
            "one by over 0.001 of the peak."
        )

    if method == "rl-cauchy":
        if given.get("alpha", "auto") == "auto":
            use("--alpha 0", "an automatic alpha comes from sums over all the data", alpha=0.0)
        elif given["alpha"]:
            doubt("--alpha")
        if given.get("tv"):
            doubt("--tv")
    if method == "gold":
        if given.get("accelerate"):
            doubt("--accelerate")
        elif given.get("iterations") == "auto" and "accelerate" not in given:
            use("--no-accelerate", "each would restart at different steps", accelerate=False)
    if _is_conjugate(method, given) and "lambda_" not in given:
        use("--lambda auto", "undamped steps come from sums over all the data", lambda_="auto")
    return arguments, warnings


def masks_inner_edges(method: str, arguments: Mapping[str, Any]) -> bool:
    """Whether a tile's inner edges are opened by a mask, or only pushed away by more overlap.

    A mask would cost the linear methods their fast solvers.
    """
    return method in ("gold", "rl-cauchy") and arguments.get("boundary", "open") != "open"


def fixed_arguments(
    method: str, arguments: Mapping[str, Any], chosen: Mapping[str, Any]
) -> dict[str, Any]:
    """`arguments` with nothing left to choose, given the parameters of a run under them."""
    fixed = {name: value for name, value in arguments.items() if name != "select"}
    names = ["precision", "gamma", "order", "tv", "tau", "relaxation"]
    # Damped cgls runs each tile to convergence, however many steps that takes.
    if method in ("gold", "rl-cauchy") or (method == "cgls" and not chosen["lambda"]):
        names += ["iterations", "accelerate", *(["start"] if chosen["start"] != "given" else [])]
    fixed |= {name: chosen[name] for name in names if name in chosen}
    return fixed | ({"lambda_": chosen["lambda"]} if "lambda" in chosen else {})


def _is_conjugate(method: str, arguments: Mapping[str, Any]) -> bool:
    return method == "cgls" and arguments.get("variant", "cgls") == "cgls"
