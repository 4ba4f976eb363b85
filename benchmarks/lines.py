"""`--peaks` on simulated spectra with known lines: doublets, false lines and the error bars."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.special import erfc

import deconvcli
from deconvcli.arrays import Array
from deconvcli.errors import DeconvolutionWarning

SEEDS = 100
SEPARATIONS = (1.0, 0.8, 0.7, 0.6, 0.5)
CHANNELS = np.arange(2048.0)
RESPONSE = "detector:a=16,b=0.02"
WEAKER_AREA = 1e4
LONE_AREAS = (600, 3e3, 2e4, 2e5)


def fwhm(position: Array) -> Array:
    return np.sqrt(16 + 0.02 * position)


def spectrum(seed: int, separation: float) -> tuple[Array, Array, Array]:
    """Counts, positions and areas: a 1:1 doublet, a 10:1 and a 1:10, then four lone lines.

    The lines fall anywhere within a bin, on a falling continuum with a Compton edge.
    """
    rng = np.random.default_rng(seed)
    starts = rng.permutation(np.arange(150, 2000, 270)) + rng.uniform(-40, 40, 7)
    pairs = np.column_stack([starts[:3], starts[:3] + separation * fwhm(starts[:3])])
    positions = np.append(pairs, starts[3:])
    areas = np.append(WEAKER_AREA * np.array([1, 1, 10, 1, 1, 10]), LONE_AREAS)
    sigmas = fwhm(positions) / np.sqrt(8 * np.log(2))
    shapes = np.exp(-0.5 * ((CHANNELS[:, None] - positions) / sigmas) ** 2) / sigmas
    continuum = 30 + 600 * np.exp(-CHANNELS / 500) + 60 * erfc((CHANNELS - 1365) / 15)
    return rng.poisson(continuum + shapes @ areas / np.sqrt(2 * np.pi)), positions, areas


def judge(separation: float, seed: int) -> Array:
    """Whether each doublet was split, the false lines, and whether each lone line's 1σ held."""
    warnings.simplefilter("ignore", DeconvolutionWarning)
    counts, positions, areas = spectrum(seed, separation)
    found = deconvcli.gold(counts, RESPONSE, background="snip", peaks=True, threads=1).peaks
    assert found is not None
    distances = np.abs(found["position"][:, None] - positions) / fwhm(positions)
    nearest, is_found = distances.argmin(axis=0), distances.min(axis=0) < separation / 2
    errors = np.abs(found["area"][nearest] - areas)
    is_split = (is_found & (errors < 0.1 * areas))[:6].reshape(3, 2).all(axis=1)
    false_lines = len(found["area"]) - len(set(nearest[distances.min(axis=0) < 0.5]))
    is_held = (is_found & (errors < found["area_sigma"][nearest]))[6:]
    return np.concatenate([is_split, [false_lines], is_held])


if __name__ == "__main__":
    print(f"{SEEDS} seeds a row; the last column is for areas of {LONE_AREAS}\n")
    print("| Separation, FWHM | 1:1 split | 10:1 | 1:10 | False lines | Truth within 1σ |")
    print("|---" * 6 + "|")
    with ProcessPoolExecutor() as pool:
        for separation in SEPARATIONS:
            means = np.mean(list(pool.map(partial(judge, separation), range(SEEDS))), axis=0)
            split = " | ".join(f"{share:.0%}" for share in means[:3])
            held = ", ".join(f"{share:.0%}" for share in means[4:])
            print(f"| {separation} | {split} | {means[3]:.2f} | {held} |", flush=True)
