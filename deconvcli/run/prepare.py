"""From the data and response as given to slices with their responses."""

from dataclasses import replace

from deconvcli.responses.prepare import Treatment
from deconvcli.run import checks
from deconvcli.run.auto_response import estimated_response
from deconvcli.run.coordinates import described, region_of
from deconvcli.run.options import Options, Responses, Values
from deconvcli.run.slices import Slices, each_channel, split


def prepare(data: Values, response: Responses, options: Options, asked: Treatment) -> Slices:
    whole = described(checks.as_dataset(data, "data"), options.axes, options.spacing)
    sources, fit = each_channel(response), None
    if sources == ["auto"]:  # from the whole spectrum, which has more peaks than any range of it
        found = estimated_response(whole, options)
        sources, fit = [found.model], found.report
        whole = replace(whole, warnings=whole.warnings + found.warnings)
    treatment = replace(
        asked,
        origin=options.origin,
        normalize=options.normalize,
        pedestal=options.pedestal,
        matrix=options.matrix,
    )
    text = sources[0] if len(sources) == 1 and isinstance(sources[0], str) else None
    slices = replace(split(whole, sources, treatment), response_fit=fit, model=text)
    return slices if options.range is None else slices.within(region_of(whole, options.range))
