"""Blurring a named problem, or the user's own image, and adding noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from deconvcli.arrays import Array, Shape, describe_shape, region
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.operators import Blur, build_operator
from deconvcli.operators.blur import VaryingBlur
from deconvcli.responses.prepare import Response, Treatment, prepare_response
from deconvcli.responses.spec import Spec
from deconvcli.responses.units import step_of
from deconvcli.simulation.added_noise import AddedNoise
from deconvcli.simulation.catalogue import RECIPES
from deconvcli.simulation.stage import Canvas


@dataclass(frozen=True)
class Request:
    """The user's settings. None takes the problem's own."""

    shape: Shape | None = None
    """Of the truth."""
    response: Dataset | str | None = None
    treatment: Treatment = field(default_factory=Treatment)
    boundary: str = "open"
    noise: AddedNoise | None = None
    counts: float | None = None
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Simulation:
    data: Dataset
    truth: Dataset
    response: Dataset
    noise: str
    warnings: tuple[str, ...]
    is_varying: bool


def simulate_problem(text: str, request: Request) -> Simulation:
    name = text.partition(":")[0]
    recipe = RECIPES[name]
    shape = request.shape or recipe.shape
    if len(shape) not in recipe.dimensions:
        raise InputError(
            f"--shape {describe_shape(shape)} does not suit {name}, whose default is "
            f"{describe_shape(recipe.shape)}."
        )
    axes = [Axis()] * len(shape)
    if recipe.kev_per_bin:
        names = ["energy"] if len(shape) == 1 else ["energy1", "energy2", "energy3"]
        centres = [(np.arange(size) + 0.5) * recipe.kev_per_bin for size in shape]
        axes = [Axis(label, "keV", at) for label, at in zip(names, centres, strict=False)]

    spec = Spec(text, axes, recipe.settings, name + "".join(f":{key}=1" for key in recipe.settings))
    own = recipe.response
    given = request.response or (own if isinstance(own, str) else Dataset(own(spec, shape[0])))
    response = prepare_response(given, axes, shape, request.treatment)
    noise = recipe.noise
    if request.treatment.normalize and not isinstance(own, str):
        noise = replace(noise, size=noise.size / own(spec, shape[0]).sum())
    request = replace(request, noise=request.noise or noise, counts=request.counts or recipe.counts)

    blur = _blur(response, axes, shape, request.boundary)
    scene = recipe.draw(Canvas(blur, np.random.default_rng([request.seed, 0])))
    return _observe(scene, Dataset(scene[blur.result_region], tuple(axes)), blur, response, request)


def simulate_image(image: Dataset, request: Request) -> Simulation:
    """Under `open`, the truth is the part of the image whose surroundings are all known."""
    if not np.isfinite(image.values).all():
        raise InputError("The image holds NaN or infinite values. Replace them with numbers.")
    sizes = tuple(image.values.shape[axis] for axis in image.sample_axes)
    samples = [image.axes[axis] for axis in image.sample_axes]
    response = prepare_response(
        request.response or "gaussian:sigma=2", samples, sizes, request.treatment
    )
    whole = _blur(response, image.axes, image.values.shape, request.boundary)
    margins = np.subtract(whole.unknown_shape, image.values.shape)
    most = tuple(int(size) for size in image.values.shape - margins)
    shape = request.shape or most
    if len(shape) != len(most) or min(most) < 1 or any(np.greater(shape, most)):
        raise InputError(
            f"The image is {describe_shape(image.values.shape)}, which leaves room for "
            f"{describe_shape(np.maximum(most, 0))} inside the response's margins. "
            "Choose a --shape within that, a smaller response, or --boundary reflect."
        )
    blur = _blur(response, image.axes, shape, request.boundary)
    start = np.subtract(most, shape) // 2
    scene = image.values[region(blur.unknown_shape, start)].astype(np.float64)
    window = region(shape, start + [span.start for span in blur.result_region])
    axes = tuple(axis.part(span) for axis, span in zip(image.axes, window, strict=True))
    truth = Dataset(scene[blur.result_region], axes, unit=image.unit)
    request = replace(request, noise=request.noise or AddedNoise("bsnr", 40))
    return _observe(scene, truth, blur, response, request)


def _blurred_axes(response: Response, axes: Sequence[Axis]) -> list[int]:
    return [i for i, axis in enumerate(axes) if axis.role == "sample"][-response.kernel.ndim :]


def _blur(response: Response, axes: Sequence[Axis], shape: Shape, boundary: str) -> Blur:
    """The blur of a truth of `shape`; the response has length one on the axes that it spares."""
    taps, origin = np.ones(len(shape), int), np.zeros(len(shape), int)
    blurred = _blurred_axes(response, axes)
    taps[blurred], origin[blurred] = response.kernel.shape, response.origin
    data_shape = tuple((shape + taps - 1).tolist()) if boundary == "full" else shape
    if response.bands:
        if len(blurred) < len(shape) or len(response.bands[0]) != shape[0] + taps[0] - 1:
            raise InputError(
                "A response that varies needs the whole image: give --boundary reflect."
            )
        return VaryingBlur(response.kernel, response.origin, shape, boundary, response.bands)
    return Blur(response.kernel.reshape(taps), tuple(origin.tolist()), data_shape, boundary)


def _observe(
    scene: Array, truth: Dataset, blur: Blur, response: Response, request: Request
) -> Simulation:
    clean = build_operator(blur).forward(scene)
    if request.counts and clean.sum() <= 0:
        raise InputError("--counts needs a scene with a positive sum.")
    gain = request.counts / clean.sum() if request.counts else 1.0
    assert request.noise is not None
    data, noise = request.noise.added_to(clean * gain, np.random.default_rng([request.seed, 1]))

    data_axes = tuple(
        _spanning(axis, size, span.start)
        for axis, size, span in zip(truth.axes, data.shape, blur.data_region, strict=True)
    )
    response_axes = tuple(
        _spanning(truth.axes[axis], size, origin, about_zero=True)
        for axis, size, origin in zip(
            _blurred_axes(response, truth.axes), response.kernel.shape, response.origin, strict=True
        )
    )
    return Simulation(
        replace(
            truth, values=data, axes=data_axes, name="counts" if noise == "poisson" else "data"
        ),
        replace(truth, values=truth.values * gain, name="truth"),
        Dataset(response.kernel, response_axes, name="response"),
        noise,
        response.warnings,
        not blur.is_convolution,
    )


def _spanning(axis: Axis, size: int, lead: int, *, about_zero: bool = False) -> Axis:
    """`axis` continued to `size` samples, with its first position, or zero, at index `lead`."""
    step = step_of(axis)
    if axis.centres is None or (len(axis.centres) == size and not about_zero):
        return axis
    first = 0.0 if about_zero else axis.centres[0]
    centres = None if step is None else first + step * (np.arange(size) - lead)
    return Axis(axis.name, axis.unit, centres)
