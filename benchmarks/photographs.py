"""Part of `make quality`: `adaptive` against BM3D's deblurring, on pictures not tuned on."""

import warnings

import numpy as np
from scipy import ndimage

import deconvcli
from benchmarks import grid
from deconvcli.arrays import Array

PICTURES = (
    *("brick", "cell", "chelsea", "clock", "grass", "immunohistochemistry"),
    *("microaneurysms", "page", "rocket", "stereo_motorcycle", "text"),
)
BLURS = (("gaussian:sigma=1.6", 30), ("motion:length=11,angle=60", 35), ("disk:radius=3", 25))
_LARGEST = 256


def bm3d_deblurring(data: Array, sigma: float, kernel: Array) -> Array:
    """The data must run from 0 to 1. Do not fork after it: its threads would be waited for."""
    vars(np).setdefault("trapz", np.trapezoid)  # which bm4d 4.2 still calls
    import bm3d

    return np.squeeze(bm3d.bm3d_deblurring(data[..., None], sigma, kernel))


def scores(name: str, response: str, bsnr: int, rng: np.random.Generator) -> list[float]:
    """The blur wraps round, as BM3D assumes, and BM3D alone is told the noise."""
    whole = grid.photograph(name)
    truth = whole[tuple(slice(max(n - _LARGEST, 0) // 2, (n + _LARGEST) // 2) for n in whole.shape)]
    kernel = grid.Case("camera", response, bsnr, 0).centred_kernel
    blurred = ndimage.convolve(truth, kernel, mode="wrap")
    sigma = blurred.std() / 10 ** (bsnr / 20)
    data = blurred + rng.normal(0, sigma, truth.shape)
    results = [
        method(data, kernel, boundary="periodic").solution
        for method in (deconvcli.adaptive, deconvcli.tikhonov, deconvcli.rl_cauchy)
    ]
    errors = [np.linalg.norm(x - truth) for x in (*results, bm3d_deblurring(data, sigma, kernel))]
    return list(20 * np.log10(np.linalg.norm(data - truth) / errors))


def main() -> None:
    warnings.simplefilter("ignore", deconvcli.DeconvolutionWarning)
    rng, means = np.random.default_rng(0), []
    print("\n| Picture | `adaptive` | `tikhonov` | `rl-cauchy` | BM3D |\n" + "|---" * 5 + "|")
    for name in PICTURES:
        means.append(np.mean([scores(name, *blur, rng) for blur in BLURS], axis=0))
        print(f"| {name} |", *(f"{value:.2f} |" for value in means[-1]), flush=True)
    print("| mean |", *(f"{value:.2f} |" for value in np.mean(means, axis=0)))


if __name__ == "__main__":
    main()
