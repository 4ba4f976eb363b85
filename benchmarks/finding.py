"""Part of `make quality`: responses that are found, against those that made the data."""

import os
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import deconvcli
from benchmarks import grid
from benchmarks.point_fields import Field, bead_slide, gaussian, misplaced, star_field, widefield
from deconvcli.analysis.finding.found import FoundResponse
from deconvcli.arrays import Array
from deconvcli.dataset import Dataset
from deconvcli.responses.traits import half_maximum_widths
from deconvcli.run.options import Options
from deconvcli.run.resolving import frames_of, resolved

PHOTOGRAPHS = (
    *("camera", "astronaut", "coins", "coffee", "chelsea"),
    *("rocket", "stereo_motorcycle", "brick", "grass", "gravel"),
)
FWHMS, BSNR = (3, 4.5, 6, 8), 35
SLIDES = {
    "confocal-like": lambda seed: bead_slide(
        seed, gaussian(2.5, 1.4, 1.4), (13, 7, 7), (32, 112, 112), 10, 3e4
    ),
    "widefield": lambda seed: bead_slide(
        seed, widefield(1.1, 0.5, 0.2), (10, 16, 16), (32, 112, 112), 10
    ),
}


def found(
    data: Array | Dataset, response: str | Array, **options: Any
) -> tuple[FoundResponse, float]:
    """With the seconds that it took."""
    started, settings = time.perf_counter(), Options(**options)
    dataset = data if isinstance(data, Dataset) else Dataset(data)
    source = response if isinstance(response, str) else Dataset(response)
    (answer,) = resolved(frames_of(dataset, settings), [source], settings)
    assert isinstance(answer, FoundResponse)
    return answer, time.perf_counter() - started


def restored(
    method: Callable[..., deconvcli.Result], data: Array, response: Dataset | Array | str
) -> tuple[Array, float]:
    started = time.perf_counter()
    return method(data, response).solution, time.perf_counter() - started


def gain(scene: Array, data: Array, result: Array, counted: Array | bool = True) -> float:
    errors = (np.linalg.norm((each - scene) * counted) for each in (data, result))
    return float(20 * np.log10(np.divide(*errors)))


def point_row(name: str, fields: Iterator[Field], *, is_slide: bool) -> None:
    """Nothing can restore a saturated star, so the gain is taken away from those."""
    rows = []
    for field in fields:
        answer, seconds = found(field.data, field.data if is_slide else "points", beads=is_slide)
        assert isinstance(answer.response, Dataset)
        counted = ~ndimage.maximum_filter(field.data >= 60_000, 25)
        (ours, slow), (true, _) = (
            restored(deconvcli.tikhonov, field.data, each)
            for each in (answer.response, field.response)
        )
        quick = restored(deconvcli.rl_cauchy, field.data, answer.response)[1]
        best, own = (gain(field.scene, field.data, each, counted) for each in (true, ours))
        share = 100 * misplaced(answer.response.values, field.response)
        rows.append((share, best - own, seconds / slow, seconds / quick))
    cells = zip(np.median(rows, axis=0), np.max(rows, axis=0), strict=True)
    print(f"| {len(rows)} {name} |", *(f"{a:.2f} ({b:.2f}) |" for a, b in cells), flush=True)


def photograph_row(name: str, rng: np.random.Generator) -> list[float]:
    whole, errors, gains, times = grid.photograph(name), [], [], []
    for fwhm in FWHMS:
        inner = (slice(16, -16),) * 2
        blurred = ndimage.gaussian_filter(whole, fwhm / np.sqrt(8 * np.log(2)), truncate=5)[inner]
        data = blurred + rng.normal(0, blurred.std() / 10 ** (BSNR / 20), blurred.shape)
        answer, seconds = found(data, "gaussian:fwhm=auto")
        errors.append(answer.report["settings"]["fwhm"]["value"][0] / fwhm - 1)
        (ours, slow), (true, _) = (
            restored(deconvcli.tikhonov, data, each)
            for each in (answer.text, f"gaussian:fwhm={fwhm}")
        )
        gains.append(gain(whole[inner], data, ours) / gain(whole[inner], data, true))
        times.append(
            (seconds / slow, seconds / restored(deconvcli.rl_cauchy, data, answer.text)[1])
        )
    sharp = deconvcli.tikhonov(whole, "gaussian:fwhm=auto")
    change = np.linalg.norm(sharp.solution - whole) / np.linalg.norm(whole)
    says = any("already sharp" in warning for warning in sharp.warnings)
    slow, quick = np.median(times, axis=0)
    print(
        f"| {name} | {min(errors):+.0%} to {max(errors):+.0%} | {min(gains):.0%} | {slow:.2f} | "
        f"{quick:.2f} | {change:.1%}{'' if says else ', not called sharp'} |",
        flush=True,
    )
    return errors


def real_files(corpus: Path) -> None:
    stars = found(deconvcli.read(corpus / "field/spitzer_image.fits"), "points")[0]
    slide = deconvcli.read(corpus / "field/Bead_Image1_crop.tif")
    for name, answer in (("Spitzer", stars), ("beads", found(slide, slide.values, beads=True)[0])):
        kernel = np.asarray(answer.response)
        off = np.subtract(ndimage.center_of_mass(kernel), np.array(kernel.shape) // 2)
        print(
            f"{name}: FWHM {half_maximum_widths(kernel).round(2)}, centroid off by {off.round(2)}"
        )


def main() -> None:
    warnings.simplefilter("ignore", deconvcli.DeconvolutionWarning)
    found(star_field(0, size=128, stars=20).data, "moffat:fwhm=auto")  # loads the libraries
    times = "Time over `tikhonov`'s | Over `rl-cauchy`'s |"
    print(f"\n| Points | Light misplaced, % | Loss, dB | {times}\n" + "|---" * 5 + "|")
    point_row("star fields", map(star_field, range(100, 108)), is_slide=False)
    for name, slide in SLIDES.items():
        point_row(f"{name} slides", map(slide, range(100, 103)), is_slide=True)
    print(f"\n| Picture | Error | Least share of the gain | {times} Change if sharp |")
    print("|---" * 6 + "|")
    rng = np.random.default_rng(0)
    errors = [photograph_row(name, rng) for name in PHOTOGRAPHS]
    print(f"\nThe median error is {np.median(np.abs(errors)):.1%}.")
    if corpus := os.environ.get("DECONVCLI_CORPUS"):
        real_files(Path(corpus))


if __name__ == "__main__":
    main()
