"""A model some of whose settings are `auto`, as a function of those."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array, Shape
from deconvcli.dataset import Axis
from deconvcli.errors import InputError
from deconvcli.responses.models import MODELS, sample_model
from deconvcli.responses.shapes import FWHM_PER_SIGMA
from deconvcli.responses.spec import settings_of, text_of
from deconvcli.responses.traits import gaussian_widths, has_edges

_LENGTHS = ("fwhm", "sigma", "gamma", "width", "radius", "length", "tau")
_PLANAR = ("disk", "motion", "airy")
_BETWEEN_AXES = r"x(?=[-+\d.]|auto)"
_NARROWEST, _TRIAL_LENGTH, _BETAS = 0.05, 5.0, (1.05, 30.0)


class Unknown(NamedTuple):
    key: str
    axes: tuple[int, ...]
    """Which of the setting's values it stands for."""


def is_open(text: str) -> bool:
    return any("auto" in re.split(_BETWEEN_AXES, value) for value in settings_of(text)[1].values())


@dataclass(frozen=True, eq=False)
class OpenModel:
    """An array of settings holds each length's and β's logarithm, and an angle in radians."""

    name: str
    parts: dict[str, list[str]]
    """Each setting's values, as they were written."""
    unknowns: tuple[Unknown, ...]
    axes: tuple[Axis, ...]
    room: Shape = ()
    """How much of the kernel can matter to a fit."""

    @classmethod
    def of(cls, text: str, axes: Sequence[Axis], *, is_planar: bool = False) -> "OpenModel":
        """In a stack, one auto stands for a length on each axis, or else on y and x alone."""
        name, settings = settings_of(text)
        parts = {key: re.split(_BETWEEN_AXES, value) for key, value in settings.items()}
        unknowns = []
        for key, values in parts.items():
            if "auto" in values and (key not in (*_LENGTHS, "angle", "beta") or name == "detector"):
                raise InputError(
                    f"{text}: {key} cannot be fitted here. Only a width, an angle or beta can be "
                    "auto, and -r auto finds a detector's widths."
                )
            if values == ["auto"] and key in _LENGTHS and name not in _PLANAR:
                values *= 3 if len(axes) == 3 else 1 + is_planar
                if is_planar:
                    unknowns.append(Unknown(key, (0, 1)))
                    continue
            unknowns += [Unknown(key, (n,)) for n, value in enumerate(values) if value == "auto"]
        model = cls(name, parts, tuple(unknowns), tuple(axes))
        try:
            return replace(model, axes=model.axes[-model._trial.ndim :])
        except InputError as error:
            tried = model.text(model.start(_TRIAL_LENGTH))
            raise InputError(str(error).replace(tried, text)) from None

    def with_settings(self, **values: str) -> "OpenModel":
        text = text_of(self.name, {key: "x".join(v) for key, v in self.parts.items()} | values)
        is_planar = len(self.unknowns[0].axes) > 1 and self.unknowns[0].key not in values
        text = text.replace("autoxauto", "auto") if is_planar else text
        return replace(OpenModel.of(text, self.axes, is_planar=is_planar), room=self.room)

    @cached_property
    def is_length(self) -> Array:
        return np.array([each.key in _LENGTHS for each in self.unknowns])

    @cached_property
    def is_angle(self) -> Array:
        return np.array([each.key == "angle" for each in self.unknowns])

    @cached_property
    def _trial(self) -> Array:
        return self.kernel(self.start(_TRIAL_LENGTH))

    @cached_property
    def is_bell(self) -> bool:
        return not has_edges(self._trial)

    @cached_property
    def fwhm_per_length(self) -> float:
        """Of the Gaussian that blurs about as much."""
        return FWHM_PER_SIGMA * float(gaussian_widths(self._trial).max()) / _TRIAL_LENGTH

    def start(self, length: float | Array, angle: float = 0.3) -> Array:
        """`length` is one for all, or one for each axis."""
        lengths = np.atleast_1d(length)
        sizes = [lengths[each.axes[0] % len(lengths)] for each in self.unknowns]
        return np.where(self.is_length, np.log(sizes), np.where(self.is_angle, angle, 1.1))

    def values(self, settings: Array) -> Array:
        """In samples and degrees."""
        sizes, longest = np.exp(settings.clip(-30, 30)), max(self.room, default=np.inf) / 2
        sizes = np.where(self.is_length, sizes.clip(_NARROWEST, longest), sizes.clip(*_BETAS))
        return np.where(self.is_angle, np.degrees(settings).round(9) % 180, sizes)

    def text(self, settings: Array, digits: int = 12) -> str:
        parts = {key: list(values) for key, values in self.parts.items()}
        for (key, axes), value in zip(self.unknowns, self.values(settings), strict=True):
            has_unit = any(part[-1:].isalpha() and part != "auto" for part in self.parts[key])
            for axis in axes:
                parts[key][axis] = f"{value:.{digits}g}{'px' * has_unit}"
        return text_of(self.name, {key: "x".join(values) for key, values in parts.items()})

    def kernel(self, settings: Array) -> Array:
        text = self.text(settings)
        if (
            self.room
            and self.name != "gaussian"
            and "size" in set(MODELS[self.name].keys) - set(self.parts)
        ):
            text += ",size=" + "x".join(str(size - 1 | 1) for size in self.room)
        return sample_model(text, self.axes).values
