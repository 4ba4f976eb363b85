"""From the data and response as given to slices with their responses."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from deconvcli.analysis.finding.found import FoundResponse
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.responses.prepare import Treatment
from deconvcli.run import checks
from deconvcli.run.auto_response import estimated_response
from deconvcli.run.coordinates import described, region_of
from deconvcli.run.gaps import with_gaps_filled
from deconvcli.run.options import Options, Responses, Values
from deconvcli.run.record import distinct
from deconvcli.run.resolving import frames_of, resolved
from deconvcli.run.slices import Slices, check_map, each_channel, split

# An unlabelled axis of so few samples, beside two of so many, may well hold colours.
_COLOURS, _LEAST_PICTURE = (3, 4), 24


def prepare(
    data: Values,
    response: Responses,
    options: Options,
    asked: Treatment,
    *,
    fills_gaps: bool = False,
) -> Slices:
    whole = described(checks.as_dataset(data, "data"), options.axes, options.spacing)
    gaps = None
    if fills_gaps and not (options.matrix or asked.as_in_root or options.boundary == "full"):
        whole, gaps = with_gaps_filled(whole)
    named = resolved(frames_of(whole, options), each_channel(response), options)
    findings = [each if isinstance(each, FoundResponse) else None for each in named]
    sources, fit = (
        [each.response if isinstance(each, FoundResponse) else each for each in named],
        None,
    )
    said = [(f"Channel {n}", each.warnings) for n, each in enumerate(findings) if each]
    warnings = distinct(said) if len(named) > 1 else [text for _, own in said for text in own]
    whole = replace(whole, warnings=(*whole.warnings, *warnings))
    if sources == ["auto"]:  # from the whole spectrum, which has more peaks than any range of it
        found = estimated_response(whole, options)
        sources, fit = [found.model], found.report
        whole = replace(whole, warnings=whole.warnings + found.warnings)
    treatment = replace(
        asked,
        origin=options.origin,
        oversampling=options.oversampling,
        normalize=options.normalize,
        pedestal=options.pedestal,
        matrix=options.matrix,
        generated=None
        if options.generated is None
        else checks.as_dataset(options.generated, "generated events"),
        is_trusted=options.trust_response,
        keeps_size=options.boundary == "full",
    )
    text = sources[0] if len(sources) == 1 and isinstance(sources[0], str) else None
    divide = split if options.axes else _split_minding_colours
    slices = divide(whole, sources, treatment)
    check_map(slices, response)
    slices = replace(slices, response_fit=fit, model=text, found=findings, gaps=gaps)
    return slices if options.range is None else slices.within(region_of(whole, options.range))


def _split_minding_colours(
    data: Dataset, sources: Sequence[Dataset | str], treatment: Treatment
) -> Slices:
    """A model with one width blurs along every axis, which must not mix a picture's colours.

    Three planes with no coordinate are how FITS holds them. Other formats have no such custom.
    """
    sizes = [data.values.shape[axis] for axis in data.sample_axes]
    if len(sizes) != 3 or sorted(sizes)[1] < _LEAST_PICTURE or not isinstance(sources[0], str):
        return split(data, sources, treatment)
    number = min(data.sample_axes, key=lambda axis: data.values.shape[axis])
    axis, planes = data.axes[number], data.values.shape[number]
    if planes in _COLOURS and axis.centres is None and axis.name.upper() not in ("Z", "DEPTH"):
        axes = (*data.axes[:number], replace(axis, role="colour"), *data.axes[number + 1 :])
        with suppress(InputError):  # which a model with three widths raises
            apart = split(replace(data, axes=axes), sources, treatment)
            if planes == 3 and data.source and data.source.format == "fits":
                return apart
            slices = split(data, sources, treatment)
            warning = (
                f"The {planes} planes were taken for depths, and the response blurs across them. "
                "If they are colours or channels, say so with --axes, as in CYX or YXC."
            )
            warnings = (*data.warnings, *[warning] * (number in slices.blurred))
            return replace(slices, data=replace(data, warnings=warnings))
    return split(data, sources, treatment)
