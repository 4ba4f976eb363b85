"""A simulation, from its request to its files."""

from dataclasses import dataclass, replace
from pathlib import Path

from deconvcli import formats
from deconvcli.errors import InputError
from deconvcli.jobs.safeguards import check_links_spared, check_targets
from deconvcli.jobs.side_files import read_response, response_source, slide_in
from deconvcli.simulation.catalogue import RECIPES
from deconvcli.simulation.measurement import Request, Simulation, simulate_image, simulate_problem


@dataclass(frozen=True)
class Destinations:
    data: str
    truth: str | None
    response: str | None
    writing: formats.WriteOptions
    """For the data. The others go by their extensions."""


def run_simulation(
    scene: str, request: Request, reading: formats.ReadOptions, to: Destinations
) -> Simulation:
    """`scene` is a problem's name or a file; the request's response may still name a file."""
    name = scene.partition(":")[0]
    is_file = name not in RECIPES or Path(scene).is_file()
    path = formats.source_path(scene)
    if is_file and path and not path.exists():
        raise InputError(f"{scene}: no such file or problem. The problems: {', '.join(RECIPES)}.")

    plain = formats.WriteOptions()
    outputs = [(to.truth, plain), (to.response, plain), (to.data, to.writing)]
    for output, options in outputs:
        if output:
            formats.check_output(output, None, options)
    if isinstance(request.response, str) and slide_in(request.response):
        raise InputError("simulate takes a finished response. Save the beads' with --response-out.")
    sources = [scene] if is_file else []
    if isinstance(request.response, str) and (source := response_source(request.response)):
        sources.append(source)
    check_targets(sources, [output for output, _ in outputs])

    image = formats.read_dataset(scene, reading) if is_file else None
    if isinstance(request.response, str):
        ndim = len(image.sample_axes if image else request.shape or RECIPES[name].shape)
        request = replace(request, response=read_response(request.response, ndim, reading))
    check_links_spared([image, request.response], [output for output, _ in outputs])
    made = simulate_image(image, request) if image else simulate_problem(scene, request)

    if to.response and made.is_varying:
        raise InputError(
            f"No one array is this response. Give the same -r instead of {to.response}."
        )
    warnings = [*(image.warnings if image else ()), *made.warnings]
    with formats.Staging() as staging:
        for (output, options), dataset in zip(
            outputs, (made.truth, made.response, made.data), strict=True
        ):
            if output:
                warnings += staging.write_dataset(output, dataset, options)
    return replace(made, warnings=tuple(warnings))
