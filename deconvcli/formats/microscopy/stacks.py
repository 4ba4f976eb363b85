"""From what a microscope's file says of an image to a `Dataset`, whoever made it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from deconvcli.arrays import Array
from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Axis, Dataset
from deconvcli.formats.axes import stepped
from deconvcli.formats.messages import printable

_INDICES = {"air": 1.0, "water": 1.333, "glycerol": 1.47, "oil": 1.515}


@dataclass(frozen=True)
class Channel:
    """Zero stands for what the file does not hold. Wavelengths are in nanometres."""

    name: str = ""
    na: float = 0.0
    n: float = 0.0
    emission: float = 0.0
    excitation: float = 0.0

    @property
    def optics(self) -> dict[str, float]:
        """As `deconvcli.responses.microscope` reads them."""
        return {key: value for key, value in vars(self).items() if key != "name" and value}


@dataclass(frozen=True)
class Stack:
    """What is known of an image besides its values."""

    dimensions: Sequence[str]
    """For each axis, one of `LETTERS`, or a word for another kind of separate measurement."""
    steps: Mapping[str, float] = field(default_factory=dict)
    """By letter, in `unit` or, for time, in seconds."""
    channels: Sequence[Channel] = ()
    unit: str = "µm"
    is_confocal: bool = False

    def dataset(self, values: Array) -> Dataset:
        """Without axes of length one, and with z, y and x in the order that responses expect."""
        sizes = dict(zip(self.dimensions, values.shape, strict=True))
        kept = [name for name, size in sizes.items() if size != 1 or name == "X"]
        values = values.reshape([sizes[name] for name in kept])
        spatial = [name for name in "ZYX" if name in kept]
        if spatial != [name for name in kept if name in spatial]:
            order = [name for name in kept if name not in spatial] + spatial
            values, kept = values.transpose([kept.index(name) for name in order]), order
        return Dataset(
            values,
            tuple(self._axis(name, sizes[name]) for name in kept),
            metadata={
                "optics": tuple(channel.optics for channel in self.channels),
                "is_confocal": self.is_confocal,
            },
        )

    def _axis(self, name: str, size: int) -> Axis:
        axis = LETTERS.get(name, Axis(name, role="position"))
        labels = tuple(printable(channel.name) for channel in self.channels)
        if name == "C" and len(labels) == size and all(labels):
            return replace(axis, labels=labels)
        # Steps that were stored in single precision would otherwise end in noise.
        step = float(f"{abs(self.steps.get(name, 0)):.7g}")
        return stepped(axis, size, step, "s" if name == "T" else self.unit)


def positive(number: str | float | None) -> float:
    """Zero for what is absent or senseless, as programs write what they do not know."""
    try:
        value = float(number or 0)
    except ValueError:
        return 0.0
    return value if 0 < value < math.inf else 0.0


def usual_index(medium: str | None) -> float:
    """The refractive index of an immersion medium that a file only names; zero if unknown."""
    return _INDICES.get((medium or "").lower(), 0.0)
