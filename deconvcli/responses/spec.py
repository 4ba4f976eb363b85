"""The text of a model, name:key=value,key=value, with per-axis values joined by x."""

import math
import re
from collections.abc import Mapping, Sequence

from deconvcli.dataset import Axis
from deconvcli.errors import InputError
from deconvcli.responses.units import Length, is_even, is_physical

_BETWEEN_AXES = r"x(?=[-+\d.])"
# A model in physical units is sampled this finely on an uneven axis, then read off at each sample.
_FINENESS = 8
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.].*|1/cm)?")


def parse_lengths(text: str) -> list[Length]:
    """3x1.5x1.5, 300x100nm or 0.3umx100nm. A unit at the end covers the numbers that have none."""
    matches = [_QUANTITY.fullmatch(part) for part in re.split(_BETWEEN_AXES, text.strip())]
    lengths = [Length(float(match[1]), match[2] or "") for match in matches if match]
    if len(lengths) != len(matches) or not all(math.isfinite(item.value) for item in lengths):
        raise InputError(
            f"'{text}' is not a number, or numbers joined by x, with an optional unit."
        )
    return [Length(length.value, length.unit or lengths[-1].unit) for length in lengths]


def settings_of(text: str) -> tuple[str, dict[str, str]]:
    """A model's name, and its settings as they are written."""
    name, _, settings = text.partition(":")
    written = [setting.partition("=") for setting in settings.split(",") if setting]
    values = {key.strip(): value.strip() for key, equals, value in written if equals}
    if len(values) < len(written):
        raise InputError(f"{text}: write each setting once, as key=value.")
    return name, values


def text_of(name: str, settings: Mapping[str, str]) -> str:
    return f"{name}:{','.join(f'{key}={value}' for key, value in settings.items())}"


class Spec:
    """A model's settings, read against the axes of the data that it will blur."""

    def __init__(
        self,
        text: str,
        axes: Sequence[Axis],
        keys: Sequence[str],
        example: str,
        words: Sequence[str] = (),
    ) -> None:
        self._text, self._example = text, example
        self.warnings: list[str] = []
        self.values: dict[str, list[Length]] = {}
        self.texts: dict[str, list[str]] = {}
        """The settings among `words`, which their model reads for itself."""
        for key, value in settings_of(text)[1].items():
            if key not in keys:
                raise self.error(f"it has no setting '{key}', only {', '.join(keys) or 'its name'}")
            if key in words:
                self.texts[key] = re.split(_BETWEEN_AXES, value)
                continue
            try:
                self.values[key] = parse_lengths(value)
            except InputError:
                raise self.error(f"'{value}' is not a number with an optional unit") from None

        counts = {*map(len, self.values.values()), *map(len, self.texts.values())} - {1}
        if len(counts) > 1 or max(counts, default=1) > len(axes):
            raise self.error(f"give one value, or one for each of the data's {len(axes)} axes")
        self.axes = tuple(axes[-max(counts, default=len(axes)) :])

    def fineness(self) -> list[int]:
        """How many of the model's samples go to one of the data's, on each axis."""
        each = (values * (len(self.axes) // len(values)) for values in self.values.values())
        units = zip(*each, strict=True) if self.values else [()] * len(self.axes)
        return [
            _FINENESS if any(is_physical(v.unit) for v in values) and not is_even(axis) else 1
            for axis, values in zip(self.axes, units, strict=True)
        ]

    def aspect(self) -> float:
        """A pixel's width over its height, if the widths are physical; otherwise 1."""
        units = [v.unit for key, values in self.values.items() if key != "size" for v in values]
        if not (unit := next(filter(is_physical, units), "")):
            return 1.0
        down, across = (Length(1, unit).in_samples(axis, []) for axis in self.axes[-2:])
        return down / across

    def number_on(self, axis: int, key: str, default: float) -> float:
        values = self.values.get(key, [Length(default)])
        if values[0].unit:
            raise self.error(f"{key} takes no unit")
        return values[axis % len(values)].value

    def text_on(self, axis: int, key: str) -> str:
        texts = self.texts.get(key, [""])
        return texts[axis % len(texts)]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self._text}: {problem}. An example: {self._example}")

    def keep_last_axes(self, count: int) -> None:
        """Make a model that has at most `count` dimensions act plane by plane."""
        if any(len(values) > count for values in self.values.values()):
            raise self.error(f"it has {count} dimensions at most")
        self.axes = self.axes[-count:]

    def number(self, key: str, default: float | None = None) -> float:
        """A setting that is one bare number."""
        if key not in self.values and default is not None:
            return default
        values = self.given(key)
        if len(values) > 1 or values[0].unit:
            raise self.error(f"{key} must be one number, with no unit")
        return values[0].value

    def positive(self, key: str, default: float | None = None) -> float:
        if (value := self.number(key, default)) <= 0:
            raise self.error(f"{key} must be positive")
        return value

    def given(self, key: str) -> list[Length]:
        if key not in self.values:
            raise self.error(f"{key} is missing")
        return self.values[key]

    def lengths(self, key: str) -> list[float]:
        """The value of `key` in samples, on each axis. Zero leaves an axis unblurred."""
        values = self.given(key) * (len(self.axes) // len(self.given(key)))
        if any(length.value < 0 for length in values) or not any(item.value for item in values):
            raise self.error(f"{key} must be positive")
        return [
            fine * length.in_samples(axis, self.warnings) if length.value else 0.0
            for length, axis, fine in zip(values, self.axes, self.fineness(), strict=True)
        ]

    def width(self, **factors: float) -> list[float]:
        """`lengths` of the one of several keys that is given, times that key's factor."""
        given = [key for key in factors if key in self.values]
        if len(given) != 1:
            raise self.error(f"give either {' or '.join(factors)}")
        return [length * factors[given[0]] for length in self.lengths(given[0])]
