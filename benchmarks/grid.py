"""The seeded problems on which quality is measured: windows on larger scenes, with known truths."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import skimage.color
import skimage.data

from deconvcli.arrays import Array
from deconvcli.dataset import Dataset
from deconvcli.responses.origin import peak_of
from deconvcli.simulation.added_noise import AddedNoise
from deconvcli.simulation.measurement import Request, Simulation, simulate_image, simulate_problem

PHOTOGRAPHS = ("camera", "coins", "moon", "astronaut", "hubble_deep_field")
SPECTRA = ("gamma", "raman")
IMAGE_RESPONSES = (
    "gaussian:sigma=2",
    "motion:length=13,angle=30",
    "disk:radius=4",
    "exponential:tau=2",
)
SPECTRUM_RESPONSES = ("gaussian:sigma=3", "box:width=9", "lorentzian:fwhm=6", "exponential:tau=4")
BSNRS = (20, 30, 40)
WINDOW = (128, 128)


def photograph(name: str) -> Array:
    """In grey, from 0 to 1."""
    image = getattr(skimage.data, name)()
    image = image[0] if isinstance(image, tuple) else image
    return np.asarray(skimage.color.rgb2gray(image) if image.ndim == 3 else image / 255)


def _raman() -> Array:
    """Lorentzian bands of many widths on a broad fluorescence."""
    rng, t = np.random.default_rng(0), np.arange(3000.0)
    bands = zip(rng.uniform(0, 3000, 60), rng.uniform(1.5, 8, 60), rng.random(60) ** 3, strict=True)
    fluorescence = 0.3 * np.exp(-(((t - 1200) / 1500) ** 2))
    return np.asarray(fluorescence + sum(a / (1 + ((t - at) / w) ** 2) for at, w, a in bands))


@dataclass(frozen=True)
class Case:
    scene: str
    response: str
    bsnr: int
    seed: int

    def __str__(self) -> str:
        return f"{self.scene}, {self.response}, {self.bsnr} dB"

    @cached_property
    def _made(self) -> Simulation:
        shape = (1024,) if self.scene in SPECTRA else WINDOW
        request = Request(shape, self.response, noise=AddedNoise("bsnr", self.bsnr), seed=self.seed)
        if self.scene == "gamma":
            return simulate_problem(self.scene, request)
        scene = _raman() if self.scene == "raman" else photograph(self.scene)
        return simulate_image(Dataset(scene), request)

    @property
    def data(self) -> Array:
        return self._made.data.values

    @property
    def truth(self) -> Array:
        return self._made.truth.values

    @property
    def kernel(self) -> Array:
        return self._made.response.values

    @property
    def centred_kernel(self) -> Array:
        """Padded so that its peak is its middle sample, which is where the peers expect it."""
        sides = zip(peak_of(self.kernel), self.kernel.shape, strict=True)
        return np.pad(
            self.kernel, [(max(m - 1 - 2 * o, 0), max(2 * o + 1 - m, 0)) for o, m in sides]
        )

    def isnr(self, estimate: Array) -> float:
        errors = np.linalg.norm(self.truth - self.data), np.linalg.norm(self.truth - estimate)
        return float(np.nan_to_num(20 * np.log10(errors[0] / errors[1]), nan=-np.inf))


def cases(photographs: tuple[str, ...] = PHOTOGRAPHS, first_seed: int = 0) -> list[Case]:
    settings = [
        *product(photographs, IMAGE_RESPONSES, BSNRS),
        *product(SPECTRA, SPECTRUM_RESPONSES, BSNRS),
    ]
    return [Case(*setting, seed) for seed, setting in enumerate(settings, first_seed)]
