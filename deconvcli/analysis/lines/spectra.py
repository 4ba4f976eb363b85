"""The lines of a spectrum: from its curvatures to seeds, to fits zone by zone, to rows."""

from dataclasses import replace

import numpy as np

from deconvcli.analysis.lines.expectations import Expectations
from deconvcli.analysis.lines.findings import Found, Request, is_bad, least_significance
from deconvcli.analysis.lines.listing import Row, rows_of
from deconvcli.analysis.lines.seeds import Curvatures, outstanding, prevailing_sign, together
from deconvcli.analysis.lines.spectrum import Spectrum
from deconvcli.analysis.lines.zones import fitted_zones
from deconvcli.arrays import Array
from deconvcli.dataset import Axis
from deconvcli.problem import Problem
from deconvcli.responses.varying import Profile

_FEWEST_SAMPLES = 6
_TOO_NARROW = 0.88


def spectrum_lines(
    problem: Problem, axis: Axis, profile: Profile | None, request: Request
) -> Found:
    spectrum = Spectrum.of(problem, axis, profile)
    rows: list[Row] = []
    if np.count_nonzero(spectrum.used) >= _FEWEST_SAMPLES:
        spectrum, rows = _search(spectrum, request)
    table = np.array(rows).reshape(-1, len(Row._fields))
    column = dict(zip(Row._fields, table[table[:, 2] * request.sign > 0].T, strict=True))

    def there(values: Array) -> Array:
        return np.asarray(np.interp(column["place"], spectrum.places, values))

    cell, step = there(spectrum.cells), there(spectrum.steps)
    per_place, per_sample = cell / step, 1 if spectrum.is_binned else 1 / step
    return Found(
        there(spectrum.positions)[:, None],
        (column["place_sigma"] * per_place)[:, None],
        np.abs(column["area"]) * per_sample,
        column["area_sigma"] * per_sample,
        (there(spectrum.widths) * per_place)[:, None],
        column["chi_squared"],
        cell,
        is_bad(column["chi_squared"], column["freedom"], column["misfit"]),
        {
            "own_fwhm": column["own_fwhm"] * per_place,
            "own_fwhm_sigma": column["own_fwhm_sigma"] * per_place,
            "lorentzian_share": column["lorentzian_share"],
        },
        _warnings(spectrum, axis, rows, request.sign),
    )


def _search(spectrum: Spectrum, request: Request) -> tuple[Spectrum, list[Row]]:
    curvatures, threshold = Curvatures(spectrum), least_significance(spectrum.problem)
    is_estimated = spectrum.problem.noise == "auto" and not spectrum.law.count
    if is_estimated and (excess := curvatures.excess()) > 1:
        curvatures = Curvatures(spectrum := replace(spectrum, excess=excess))
    found = {way: curvatures.seeds(way) for way in (1, -1)}
    sure = {way: outstanding(spectrum, found[way], found[-way]) for way in found}
    sign = prevailing_sign(sure[1], sure[-1], request.sign)
    expected = Expectations(spectrum, found[sign], threshold, replace(request, sign=sign))
    is_zero = request.line_width == "zero"
    seeds = curvatures.seeds(sign, are_narrow=True) if is_zero else found[sign]
    seeds = together(seeds, [s for s in sure[-sign] if s.width < expected.widest(s.place)])
    seeds = [seed for seed in seeds if seed.width < expected.widest(seed.place)]
    zones = fitted_zones(spectrum, seeds, expected)
    return spectrum, sorted(row for zone in zones for row in rows_of(zone))


def _warnings(spectrum: Spectrum, axis: Axis, rows: list[Row], sign: int) -> tuple[str, ...]:
    said = []
    if sum(row.area * sign / row.area_sigma for row in rows) < 0:
        count = sum(row.area * sign < 0 for row in rows)
        kind, remedy = ("dips", "Give --dips") if sign > 0 else ("peaks", "Leave out --dips")
        said.append(f"The spectrum's lines are mainly {kind} ({count}). {remedy} to list those.")
    if narrow := [row for row in rows if row.narrowing < _TOO_NARROW and row.area * sign > 0]:
        least = min(narrow, key=lambda row: row.narrowing)
        place = f"{np.interp(least.place, spectrum.places, spectrum.positions):.5g} {axis.unit}"
        said.append(
            f"The response is too wide for {len(narrow)} of the lines, and was narrowed to fit "
            f"them: to {least.narrowing:.0%} at {place.strip()}. Check its width."
        )
    if spectrum.excess > 1:
        said.append(
            "The spectrum wavers everywhere as smoothed noise does, so lines were judged against "
            f"{spectrum.excess**0.5:.2g} times the noise between samples. --noise overrides that."
        )
    return tuple(said)
