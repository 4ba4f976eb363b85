"""Responses that are worked out from the data, from a bead slide or from the file's own optics."""

from dataclasses import replace

from deconvcli.analysis.finding.found import FoundResponse
from deconvcli.analysis.finding.points import Field
from deconvcli.analysis.finding.to_points import fitted_to_peaks, fitted_to_points
from deconvcli.analysis.finding.to_spectrum import fitted_to_spectrum
from deconvcli.analysis.finding.unknowns import OpenModel
from deconvcli.analysis.isolated_peaks import isolated_peaks
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.operators.threads import blas_threads
from deconvcli.responses.spec import parse_lengths
from deconvcli.run.auto_response import summed_spectrum
from deconvcli.run.frames import Frames
from deconvcli.run.options import Options


def from_points(frames: Frames, channel: int | None, options: Options) -> FoundResponse:
    if len(frames.blurred) < 2:
        raise InputError(
            f"{frames.label(None)} are a spectrum, and -r points is for images. Use -r auto."
        )
    with blas_threads(1):
        field = Field(frames.values(channel), options.saturation)
        if field.sources is None:
            hint = " If its planes are frames in time, say so with --axes TYX." * (
                len(frames.blurred) == 3
            )
            raise InputError(
                f"{frames.label(channel)} have no point sources to take a response from.{hint}\n"
                "Give an image of beads with -r beads:FILE, fit a width with "
                "-r gaussian:fwhm=auto, or name the optics with -r widefield or -r confocal."
            )
        return field.response("points")


def from_beads(slide: Dataset, diameter: str | bool, text: str = "beads") -> list[FoundResponse]:
    """One for each of the slide's channels."""
    bead, *more = parse_lengths(diameter) if isinstance(diameter, str) else [None]
    if more or (bead and bead.value < 0):
        raise InputError(f"{text}: the diameter must be one length, such as 100nm.")
    frames, found = Frames.of(slide, "beads"), []
    if len(frames.blurred) not in (2, 3):
        raise InputError(
            f"{frames.label(None)} must be an image or a stack. Name its axes with --axes."
        )
    for channel in frames.channels:
        with blas_threads(1):
            field = Field(frames.values(channel), "auto", is_slide=True)
            if field.sources is None:
                raise InputError(
                    f"{frames.label(channel)} show no bead that is whole, alone and unsaturated. "
                    "If the file is a finished response, give it without beads: before its name."
                )
            each = field.response(text, frames.axes)
        assert isinstance(each.response, Dataset)
        response = replace(each.response, source=slide.source, warnings=slide.warnings)
        found.append(replace(each, response=response, bead=bead if bead and bead.value else None))
    return found


def from_fit(text: str, frames: Frames, channel: int | None, options: Options) -> FoundResponse:
    """From points or peaks where there are enough, since they say more than a power spectrum."""
    model = OpenModel.of(text, frames.axes, is_planar=frames.are_planes)
    try:
        with blas_threads(1):
            return _fitted(model, frames, channel, options)
    except InputError as error:
        where = f"{frames.data.source.path}: " if frames.data.source else ""
        which = f", in channel {channel}," if channel is not None else ""
        raise InputError(f"{where}for {text}{which} {error}") from None


def _fitted(
    model: OpenModel, frames: Frames, channel: int | None, options: Options
) -> FoundResponse:
    if len(frames.blurred) == 1:
        counts, variance = summed_spectrum(frames.data, options)
        peaks = isolated_peaks(counts, variance)[0] if model.is_bell else []
        peaks = [peak for peak in peaks if not peak.is_crowded] or peaks
        if len(peaks) > 1 and len(model.unknowns) == 1:
            return fitted_to_peaks(replace(model, room=counts.shape), peaks)
        return fitted_to_spectrum(model, counts)
    values = frames.values(channel, len(model.axes))
    if model.is_bell and values.ndim > 1:
        field = Field(values, options.saturation)
        if field.has_sure_points:
            return fitted_to_points(model, field.response("points"))
    return fitted_to_spectrum(model, values)
