"""`--peaks` on simulated spectra with known lines: doublets, widths, false lines and error bars."""

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy.special import erfc, voigt_profile

import deconvcli
from deconvcli.arrays import Array
from deconvcli.errors import DeconvolutionWarning

SEEDS = 100
CHANNELS = np.arange(2048.0)
CONTINUUM = 30 + 600 * np.exp(-CHANNELS / 500) + 60 * erfc((CHANNELS - 1365) / 15)
LONE_AREAS = (600, 3e3, 2e4, 2e5)
OWN_WIDTHS = np.array([0.5, 0.75, 1, 1.5, 2, 2.5, 3])
# The weaker line's counts, the separation in FWHMs, and --line-width.
DOUBLETS = [
    *((1e4, apart, "auto") for apart in (1.0, 0.8, 0.7, 0.6)),
    *((1e4, apart, "zero") for apart in (0.6, 0.5)),
    *((1e5, apart, "auto") for apart in (0.5, 0.4)),
]


def fwhm(position: Array) -> Array:
    return np.sqrt(16 + 0.02 * position)


def places(rng: np.random.Generator) -> Array:
    """Seven, far apart, and anywhere within a bin."""
    return np.asarray(rng.permutation(np.arange(150, 2000, 270)) + rng.uniform(-40, 40, 7))


def shapes(positions: Array, gaussian: Array | float = 0, lorentzian: Array | float = 0) -> Array:
    """A column a line. Its own two FWHMs are in units of the response's."""
    sigmas = fwhm(positions) * np.hypot(1, gaussian) / np.sqrt(8 * np.log(2))
    distances = CHANNELS[:, None] - positions
    return np.asarray(voigt_profile(distances, sigmas, fwhm(positions) * lorentzian / 2))


def listed(counts: Array, scale: float = 1, **options: Any) -> dict[str, Array]:
    """With the response given as `scale` times its true width."""
    warnings.simplefilter("ignore", DeconvolutionWarning)
    response = f"detector:a={16 * scale**2},b={0.02 * scale**2}"
    found = deconvcli.gold(counts, response, iterations=1, peaks=True, threads=1, **options).peaks
    assert found is not None
    return found


def matched(
    found: dict[str, Array], positions: Array, areas: Array, within: Array
) -> tuple[Array, Array, int]:
    """Each true line's error in area, as a share and in sigmas; and how many lines are false."""
    distances = np.abs(np.append(found["position"], np.inf)[:, None] - positions)
    nearest, is_found = distances.argmin(axis=0), distances.min(axis=0) < within
    errors = np.where(is_found, np.abs(np.append(found["area"], 0)[nearest] - areas), np.inf)
    false = len(found["area"]) - len(set(nearest[distances.min(axis=0) < fwhm(positions)]))
    return errors / areas, errors / np.append(found["area_sigma"], 1)[nearest], false


def doublets(weaker: float, apart: float, line_width: str, seed: int) -> Array:
    """Whether doublets of 1:1, 10:1 and 1:10 are split, the false lines, and for each of four lone
    lines whether its 1σ holds."""
    rng = np.random.default_rng(seed)
    starts = places(rng)
    pairs = np.column_stack([starts[:3], starts[:3] + apart * fwhm(starts[:3])])
    positions = np.append(pairs, starts[3:])
    areas = np.append(weaker * np.array([1, 1, 10, 1, 1, 10]), LONE_AREAS)
    found = listed(rng.poisson(CONTINUUM + shapes(positions) @ areas), line_width=line_width)
    shares, sigmas, false = matched(found, positions, areas, apart / 2 * fwhm(positions))
    return np.concatenate([(shares[:6] < 0.1).reshape(3, 2).all(axis=1), [false], sigmas[6:] < 1])


def too_narrow(line_width: str, seed: int) -> Array:
    """Whether lines of 10⁴ to 10⁷ counts are split by a response that is 3% too narrow."""
    rng = np.random.default_rng(seed)
    positions = places(rng)[:4]
    counts = rng.poisson(CONTINUUM + shapes(positions) @ 10.0 ** np.arange(4, 8))
    found = listed(counts, 0.97, line_width=line_width)
    near = np.abs(found["position"][:, None] - positions) < 3 * fwhm(positions)
    return np.asarray(near.sum(axis=0) > 1)


def wide(area: float, shape: str, seed: int, *, dips: bool = False) -> Array:
    """For lines with widths of their own: whether the count is right, the shares of areas within
    5%, of areas within 1σ and of own widths within 1σ, and the false lines."""
    rng = np.random.default_rng(seed)
    positions, areas = places(rng), np.full(7, area)
    share = {"Gaussian": np.zeros(7), "Lorentzian": np.ones(7)}.get(shape, rng.uniform(0, 1, 7))
    gaussian = np.sqrt(np.maximum((1 - 0.5346 * share) ** 2 - 0.2166 * share**2, 0))
    lines = shapes(positions, OWN_WIDTHS * gaussian, OWN_WIDTHS * share) @ areas
    counts = rng.poisson(area / 2 + 10 * CONTINUUM - lines if dips else CONTINUUM + lines)
    found = listed(counts, dips=dips)
    shares, sigmas, false = matched(found, positions, areas, fwhm(positions))
    nearest = np.abs(found["position"][:, None] - positions).argmin(axis=0)
    errors = np.abs(found["own_fwhm"][nearest] - OWN_WIDTHS * fwhm(positions))
    is_held = errors < found["own_fwhm_sigma"][nearest]
    is_right = len(found["area"]) == 7 and not false
    return np.array([is_right, np.mean(shares < 0.05), np.mean(sigmas < 1), is_held.mean(), false])


def main(seeds: int) -> None:
    def means(judge: Callable[[int], Array]) -> Array:
        return np.asarray(np.mean(list(pool.map(judge, range(seeds))), axis=0))

    def shares(values: Array, between: str = " | ") -> str:
        return between.join(f"{share:.0%}" for share in values)

    def heading(*names: str) -> None:
        print(f"\n| {' | '.join(names)} |\n{'|---' * len(names)}|")

    with ProcessPoolExecutor() as pool:
        heading("Counts", "Apart", "Width", "1:1", "10:1", "1:10", "False", f"1σ at {LONE_AREAS}")
        for weaker, apart, line_width in DOUBLETS:
            row = means(partial(doublets, weaker, apart, line_width))
            cells = f"{shares(row[:3])} | {row[3]:.2f} | {shares(row[4:], ', ')}"
            print(f"| {weaker:,.0f} | {apart} | {line_width} | {cells} |", flush=True)
        heading("Response 3% too narrow", "Split at 10⁴", "10⁵", "10⁶", "10⁷")
        for line_width in ("auto", "zero"):
            print(f"| {line_width} | {shares(means(partial(too_narrow, line_width)))} |")
        heading("Lines", "Counts", "Right count", "Area to 5%", "Area 1σ", "Width 1σ", "False")
        for area, shape, dips in [
            *((2e5, shape, False) for shape in ("Gaussian", "Voigt", "Lorentzian")),
            (2e4, "Voigt", False),
            (2e6, "Voigt", True),
        ]:
            row = means(partial(wide, area, shape, dips=dips))
            name = shape + " dips" * dips
            print(f"| {name} | {area:,.0f} | {shares(row[:4])} | {row[4]:.2f} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else SEEDS)
