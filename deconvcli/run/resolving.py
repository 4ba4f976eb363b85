"""From the responses as they were named to those that can be sampled."""

from collections.abc import Sequence
from dataclasses import replace

from deconvcli.analysis.finding.found import FoundResponse
from deconvcli.analysis.finding.unknowns import is_open
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.responses.microscope import completed, is_optical
from deconvcli.responses.models import is_model
from deconvcli.responses.units import conversion
from deconvcli.run import checks
from deconvcli.run.coordinates import region_of
from deconvcli.run.frames import Frames
from deconvcli.run.options import Options

AnyResponse = Dataset | str | FoundResponse


def frames_of(data: Dataset, options: Options) -> Frames:
    mask = None if options.mask is None else checks.as_dataset(options.mask, "mask")
    return replace(Frames.of(data), mask=mask)


def needs_values(source: AnyResponse) -> bool:
    """Whether it is still to be worked out from the data themselves."""
    return isinstance(source, str) and (source in ("auto", "points") or _is_fitted(source))


def _is_fitted(text: str) -> bool:
    return is_model(text) and is_open(text)


def resolved(frames: Frames, sources: Sequence[AnyResponse], options: Options) -> list[AnyResponse]:
    """One for all channels, or one for each. A spectrum's "auto" is left as it is."""
    if options.beads:
        sources = [each for source in sources for each in _of_slide(source, options.beads)]
    channels = frames.channels
    if len(sources) > 1:
        channels = channels if len(channels) == len(sources) else [None] * len(sources)
    elif isinstance(sources[0], str) and not _is_shared(sources[0], frames):
        sources = list(sources) * len(channels)
    else:
        channels = [None]
    return [_resolved(*pair, frames, options) for pair in zip(sources, channels, strict=True)]


def _of_slide(source: AnyResponse, diameter: str | bool) -> list[FoundResponse]:
    from deconvcli.run.finding import from_beads

    if not isinstance(source, Dataset):
        raise InputError("With beads, the response must be the image of the beads.")
    return from_beads(source, diameter)


def _is_shared(text: str, frames: Frames) -> bool:
    """A photograph's colours share a fitted blur, lest its errors fringe their edges."""
    if _means_points(text, frames):
        return False
    if _is_fitted(text):
        return frames.channel_axis is None or frames.data.axes[frames.channel_axis].role == "colour"
    return not (is_optical(text) and len(frames.data.metadata.get("optics", ())) > 1)


def _means_points(text: str, frames: Frames) -> bool:
    source = frames.data.source
    is_spectral = (source and source.format == "root") or all(
        conversion(axis.unit, "eV") or axis.name.lower().startswith(("energy", "channel"))
        for axis in frames.axes
    )
    return text == "points" or (text == "auto" and len(frames.blurred) > 1 and not is_spectral)


def _resolved(
    source: AnyResponse, channel: int | None, frames: Frames, options: Options
) -> AnyResponse:
    """Finding takes SciPy, which is slow to load, so it is imported only when it is needed."""
    if isinstance(source, FoundResponse):
        checks.refuse(
            f"with {source.text}, which is found without a background and on its own grid",
            pedestal=options.pedestal or None,
            oversampling=options.oversampling,
        )
        if isinstance(source.response, str):
            return source
        from deconvcli.analysis.finding.beads import fitted_to

        return fitted_to(source, frames.axes)
    if isinstance(source, Dataset):
        return source
    if source.startswith("beads:"):
        raise InputError(
            f"{source}: from Python, give deconvcli.read(FILE) as the response, with beads=True "
            "or their diameter, as in beads='100nm'."
        )
    if _means_points(source, frames):  # from the whole image, which has more than any range of it
        from deconvcli.run.finding import from_points

        return from_points(frames, channel, options)
    if _is_fitted(source):
        from deconvcli.run.finding import from_fit

        if options.range and len(frames.blurred) > 1:
            frames = replace(frames, region=region_of(frames.data, options.range))
        return from_fit(source, frames, channel, options)
    if is_optical(source) and (text := completed(source, frames.data, channel or 0)) != source:
        is_other = frames.data.metadata.get("is_confocal") and text.startswith("widefield")
        warning = "The file says that this image is confocal, so -r confocal should fit it better."
        return FoundResponse(text, text, {"optics_from": "the file"}, (warning,) * bool(is_other))
    return source
