"""The responses that can be named on the command line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from deconvcli.arrays import Array
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError, suggestion
from deconvcli.responses import optics, shapes
from deconvcli.responses.spec import Spec
from deconvcli.responses.units import step_of


@dataclass(frozen=True)
class Model:
    sample: Callable[[Spec], Array]
    keys: tuple[str, ...]
    example: str


MODELS = {
    "gaussian": Model(shapes.gaussian, ("sigma", "fwhm", "angle", "size"), "gaussian:sigma=2"),
    "moffat": Model(shapes.moffat, ("fwhm", "beta", "angle", "size"), "moffat:fwhm=3,beta=2.5"),
    "lorentzian": Model(shapes.lorentzian, ("gamma", "fwhm", "size"), "lorentzian:fwhm=4"),
    "voigt": Model(shapes.voigt, ("sigma", "gamma", "size"), "voigt:sigma=1.5,gamma=1"),
    "box": Model(shapes.box, ("width",), "box:width=7"),
    "motion": Model(shapes.motion, ("length", "angle"), "motion:length=11,angle=30"),
    "disk": Model(shapes.disk, ("radius",), "disk:radius=4"),
    "sinc": Model(shapes.sinc, ("width", "power", "size"), "sinc:width=3"),
    "exponential": Model(shapes.exponential, ("tau", "size"), "exponential:tau=3"),
    "airy": Model(
        optics.airy, ("na", "wavelength", "radius", "size"), "airy:na=1.4,wavelength=520nm"
    ),
    "widefield": Model(
        optics.widefield,
        ("na", "wavelength", "n", "ns", "depth", "size"),
        "widefield:na=1.4,wavelength=520nm,n=1.515",
    ),
    "confocal": Model(
        optics.confocal,
        ("na", "excitation", "emission", "pinhole", "n", "ns", "depth", "size"),
        "confocal:na=1.4,excitation=488nm,emission=520nm,pinhole=1,n=1.515",
    ),
    "lightsheet": Model(
        optics.lightsheet,
        ("na", "wavelength", "thickness", "n", "ns", "depth", "size"),
        "lightsheet:na=1,wavelength=520nm,n=1.33,thickness=3um",
    ),
    "delta": Model(shapes.delta, (), "delta"),
}


NAMES = (*MODELS, "detector")


def is_model(text: str) -> bool:
    """Whether `text` starts with a model's name."""
    return text.partition(":")[0] in NAMES


def model_hint(text: str) -> str:
    """What to say of `text`, which names no model."""
    return suggestion(text.partition(":")[0], NAMES).strip() or f"The models: {', '.join(NAMES)}."


def sample_model(text: str, axes: Sequence[Axis]) -> Dataset:
    """The response that `text` describes, of unit sum, for data with these axes.

    Its tail points to larger positions, so it turns round on an axis that descends. On an uneven
    axis it is sampled finely, and carries its positions.
    """
    model = MODELS.get(text.partition(":")[0])
    if model is None:
        raise InputError(f"'{text}' is not a response model. {model_hint(text)}")
    spec = Spec(text, axes, model.keys, model.example)
    kernel, own = model.sample(spec), []
    for number, (axis, fine) in enumerate(zip(spec.axes, spec.fineness(), strict=True)):
        step = step_of(axis) or 1
        kernel = np.flip(kernel, number) if step < 0 else kernel
        positions = np.arange(kernel.shape[number]) * step / fine
        own.append(Axis(axis.name, axis.unit, positions) if fine > 1 else Axis())
    return Dataset(kernel / kernel.sum(), tuple(own), "response", warnings=tuple(spec.warnings))
