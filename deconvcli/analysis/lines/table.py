"""The table of lines of a spectrum or histogram, and what there is to say of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deconvcli.analysis.lines.findings import Found, Request
from deconvcli.arrays import Array
from deconvcli.dataset import Axis
from deconvcli.problem import Problem
from deconvcli.responses.varying import Profile


@dataclass(frozen=True, eq=False)
class LineTable:
    columns: dict[str, Array]
    """In the user's units."""
    badly_fitted: int
    warnings: tuple[str, ...]


def line_table(
    problem: Problem, result: Array, axes: Sequence[Axis], profile: Profile | None, request: Request
) -> LineTable:
    """The problem's background is one that is known; any other is fitted with the lines."""
    if len(axes) == 1:
        from deconvcli.analysis.lines.spectra import spectrum_lines

        found = spectrum_lines(problem, axes[0], profile, request)
    else:
        from deconvcli.analysis.lines.histograms import histogram_lines

        found = histogram_lines(problem, result, axes, request)
    area, sigma = found.area * problem.scale, found.area_sigma * problem.scale
    columns = {
        **_by_axis("position", found.position),
        **_by_axis("position_sigma", found.position_sigma),
        "area": area,
        "area_sigma": sigma,
        "significance": found.area / found.area_sigma,
        **_by_axis("fwhm", found.fwhm),
        "chi_squared": found.chi_squared,
        "integral": area * found.cell,
        "integral_sigma": sigma * found.cell,
        **found.own,
    }
    bad = int(np.count_nonzero(found.is_bad))
    warnings = [_misfit(found, axes, request)] if bad else []
    return LineTable(columns, bad, (*found.warnings, *warnings))


def _by_axis(name: str, values: Array) -> dict[str, Array]:
    """With several axes the columns are numbered: position_0, position_1."""
    if values.shape[1] == 1:
        return {name: values[:, 0]}
    return {f"{name}_{number}": column for number, column in enumerate(values.T)}


def _misfit(found: Found, axes: Sequence[Axis], request: Request) -> str:
    worst = int((found.chi_squared * found.is_bad).argmax())
    pairs = zip(found.position[worst], axes, strict=True)
    place = ", ".join(f"{at:.5g} {axis.unit}".strip() for at, axis in pairs)
    remedy = ", or leave out --line-width zero" * (request.line_width == "zero" and len(axes) == 1)
    return (
        f"The fit is bad for {np.count_nonzero(found.is_bad)} of the {len(found.area)} lines, and "
        f"worst at {place} (chi_squared {found.chi_squared[worst]:.3g}), so their areas may be "
        f"wrong. Check the response{remedy}."
    )
