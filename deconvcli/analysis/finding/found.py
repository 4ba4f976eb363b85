"""A response that was worked out, with what it rests on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from deconvcli.analysis.finding.unknowns import OpenModel
from deconvcli.arrays import Array
from deconvcli.dataset import Dataset
from deconvcli.responses.units import Length

VERDICTS = ("used", "fainter", "crowded", "extended", "saturated", "cut off")
USED, FAINT, CROWDED, EXTENDED, SATURATED, CUT_OFF = range(len(VERDICTS))


class PointMap(NamedTuple):
    """For a figure."""

    picture: Array
    """Where the points were looked for: a stack's highest values, perhaps thinned."""
    places: Array
    """Of the sources, in its rows and columns."""
    verdicts: Array


@dataclass(frozen=True, eq=False)
class FoundResponse:
    response: Dataset | str
    """Samples, with zero on their axes at the centre; or a model with all its settings."""
    text: str
    """What `-r` takes to give it again."""
    report: Mapping[str, Any] = field(default_factory=dict)
    """For the run record."""
    warnings: tuple[str, ...] = ()
    survey: PointMap | None = None
    bead: Length | None = None
    """The diameter that is still to be allowed for."""


def found_model(
    model: OpenModel, settings: Array, errors: Array, basis: str, warnings: tuple[str, ...]
) -> FoundResponse:
    """`errors` are those of the settings as the model holds them."""
    values = model.values(settings)
    errors = np.where(model.is_angle, np.degrees(errors), errors * values)
    fitted: dict[str, dict[str, list[float]]] = {}
    for (key, axes), value, error in zip(model.unknowns, values, errors, strict=True):
        entry = fitted.setdefault(key, {"value": [], "error": []})
        entry["value"] += [float(f"{value:.4g}")] * len(axes)
        entry["error"] += [float(f"{error:.2g}")] * len(axes)
    text = model.text(settings, 4)
    return FoundResponse(text, text, {"fitted_to": basis, "settings": fitted}, warnings)
