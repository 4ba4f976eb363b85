"""Dyson and Albertini's experiment: what their correction gains, apart from what acceleration does.

Noiseless photographs, a Gaussian of σ = 5 clipped to 9 by 9 pixels, and 256 steps from ρ = 1.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor

import skimage.data

import deconvcli
from benchmarks.grid import photograph
from deconvcli.dataset import Dataset
from deconvcli.errors import DeconvolutionWarning
from deconvcli.simulation.added_noise import AddedNoise
from deconvcli.simulation.measurement import Request, simulate_image

IMAGES = (
    "camera",
    "astronaut",
    "moon",
    "brick",
    "cell",
    "hubble_deep_field",
    "shepp_logan_phantom",
)


def rows(name: str) -> list[str]:
    warnings.simplefilter("ignore", DeconvolutionWarning)
    image = skimage.data.shepp_logan_phantom() if "phantom" in name else photograph(name)
    request = Request(
        response="gaussian:sigma=5,size=9", boundary="reflect", noise=AddedNoise("none")
    )
    made, lines = simulate_image(Dataset(image[:512, :512]), request), []
    for accelerate in (False, True):
        classic, auto, fixed = (
            deconvcli.rl_cauchy(
                made.data,
                made.response,
                iterations=256,
                alpha=alpha,
                accelerate=accelerate,
                boundary="reflect",
                truth=made.truth,
                threads=1,
            ).history["relative_error"][[15, 255]]
            for alpha in (0, "auto", 0.01)
        )
        changes = [f"{change:+.2%}" for errors in (auto, fixed) for change in errors / classic - 1]
        cells = [name, "yes" if accelerate else "no", *(f"{e:.4f}" for e in classic), *changes]
        lines.append(f"| {' | '.join(cells)} |")
    return lines


if __name__ == "__main__":
    print("| Image | Accelerated | α = 0, step 16 | 256 | auto, 16 | 256 | α = 0.01, 16 | 256 |")
    print("|---" * 8 + "|")
    with ProcessPoolExecutor() as pool:
        for lines in pool.map(rows, IMAGES):
            print(*lines, sep="\n")
