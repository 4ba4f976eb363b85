"""Running deconvcli in the current directory, and the data that several pictures share."""

import shlex
import subprocess
import sys

import numpy as np
import skimage.data
from numpy.typing import NDArray

import deconvcli

Array = NDArray[np.float64]


def run(line: str) -> None:
    subprocess.run([sys.executable, "-m", "deconvcli", *shlex.split(line), "-q"], check=True)


def values(path: str) -> Array:
    return np.asarray(deconvcli.read(path).values, float)


def positions(path: str) -> Array:
    """A spectrum's axis."""
    return np.asarray(deconvcli.read(path).axes[0].centres)


def photograph(response: str, rows: slice, columns: slice) -> tuple[Array, Array]:
    """The truth and the data, for a part of scikit-image's `camera` (CC0, by Lav Varshney)."""
    np.save("scene.npy", skimage.data.camera()[rows, columns])
    run(f"simulate scene.npy -r {response} --bsnr 40 -o data.npy --truth-out truth.npy")
    return values("truth.npy"), values("data.npy")


def isnr(truth: Array, data: Array, result: Array) -> str:
    """How much closer to the truth the result is than the data."""
    gain = 20 * np.log10(np.linalg.norm(data - truth) / np.linalg.norm(result - truth))
    return f"{gain:+.1f} dB".replace("-", "−")
