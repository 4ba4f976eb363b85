"""Noise that is correlated between samples, and the empty parts of the data."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import deconvcli
from deconvcli.choice.trust.blocks import block_variance
from tests.scenes import isnr
from tests.trust.fields import (
    EMPTY,
    SKY,
    STARS,
    blobs,
    found,
    gaussian,
    point,
    save_table,
    seeing,
    smoothed_noise,
    star_field,
)

SHAPES = {1: (3000,), 2: (144, 144), 3: (40, 44, 44)}
AUTOMATIC = {
    "rl_cauchy": {},
    "gold": {"iterations": "auto"},
    "tikhonov": {},
    "hunt": {},
    "cgls": {},
    "tsvd": {},
}


def observed(shape, smoothing, sigma=1.8):
    truth = blobs(shape)
    noise = 2 * smoothed_noise(shape, smoothing)
    return ndimage.gaussian_filter(truth, sigma) + noise, truth, noise


@pytest.mark.parametrize(
    ("ndim", "smoothing"), [(1, 1.0), (2, 0.7), (2, (0, 1.1)), (2, (1.0, 0.5)), (3, (0, 0.8, 0.8))]
)
def test_each_axis_gets_its_own_correlation(ndim, smoothing):
    data, _, noise = observed(SHAPES[ndim], smoothing)
    result = deconvcli.hunt(data, gaussian(1.8, ndim), boundary="reflect")
    direct = [np.mean(noise * np.roll(noise, 1, axis)) / noise.var() for axis in range(ndim)]
    assert found(result)["noise_correlation"] == pytest.approx(direct, abs=0.12)
    assert result.parameters["noise"] == pytest.approx(noise.std(), rel=0.25)
    assert not result.warnings


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize("method", AUTOMATIC)
def test_every_method_gains_under_correlated_noise(method, ndim):
    data, truth, _ = observed((1200,) if ndim == 1 else (112, 112), 1.0)
    result = getattr(deconvcli, method)(data, gaussian(1.8, ndim), **AUTOMATIC[method])
    assert isnr(truth, data, result.solution) > 3


def test_the_choice_under_correlated_noise_is_near_the_best():
    data, truth, _ = observed(SHAPES[2], 1.0)
    options = {"boundary": "reflect", "speckle": "keep"}

    def gain(gamma):
        result = deconvcli.hunt(data, gaussian(1.8, 2), gamma=gamma, **options)
        return isnr(truth, data, result.solution)

    assert gain("auto") > max(map(gain, np.geomspace(1e-6, 1, 13))) - 0.5


def test_a_scintillators_spread_is_not_taken_for_structure(cli):
    rng, spread = np.random.default_rng(5), [0.03, 0.22, 0.5, 0.22, 0.03]
    loss, energy = np.arange(-10, 100, 0.2), np.arange(250, 770, 0.2)
    low = np.exp(-(loss**2) / 1.3) + 0.07 * np.exp(-((loss - 24) ** 2) / 98)
    lines = 3e4 * np.exp(-((energy - np.array([[648], [659]])) ** 2) / 3).sum(axis=0)
    truth = 45000 * (energy / 360) ** -2.4 + 3000 * (energy > 535) + lines
    arriving = np.convolve(truth, low / low.sum())[50 : 50 + len(energy)]
    counts = np.convolve(rng.normal(arriving, 2.2 * arriving**0.5), spread, "same")
    seen = (energy >= 360) & (energy < 760)
    save_table("low.csv", "energy (eV),counts", loss, np.convolve(low, spread, "same"))
    save_table("core.csv", "energy (eV),counts", energy[seen], rng.normal(counts, 60)[seen])
    said = cli("rl-cauchy core.csv -r low.csv -o out.csv").err
    assert isnr(truth[seen], counts[seen], deconvcli.read("out.csv").values) > 6
    assert "correlated noise" in said


def compressed(image, quality):
    file = io.BytesIO()
    Image.fromarray(np.rint(image).astype("u1")).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file), float)


@pytest.mark.parametrize("quality", [60, 80])
def test_the_error_of_jpeg_is_measured_by_its_blocks(quality):
    field = smoothed_noise((200, 200), 6, seed=2) + 0.2 * smoothed_noise((200, 200), 1.5, seed=3)
    truth = 128 + 20 * field
    clean = ndimage.gaussian_filter(truth, 1.4)
    data, clean, truth = (a[3:, 5:] for a in (compressed(clean, quality), clean, truth))
    assert block_variance(data) == pytest.approx(np.var(data - clean), rel=0.4)
    assert block_variance(np.rint(clean)) == 0
    assert block_variance(np.kron(np.rint(clean), np.ones((2, 2)))) == 0
    assert isnr(truth, data, deconvcli.tikhonov(data, gaussian(1.4, 2)).solution) > 0


def test_the_uncertainty_follows_correlated_noise():
    clean = ndimage.gaussian_filter(blobs((2000,)), 2.5)

    def solved(seed, **more):
        data = clean + 2 * smoothed_noise(clean.shape, 1.2, seed)
        return deconvcli.hunt(data, gaussian(2.5), gamma=0.01, **more)

    scatter = np.std([solved(seed).solution for seed in range(1, 25)], axis=0, ddof=1)
    assert np.median(solved(0, uncertainty=30).sigma / scatter) == pytest.approx(1, abs=0.2)


def test_correlated_noise_makes_no_lines_and_widens_their_errors():
    places, misses, false = np.arange(150, 2000, 300), [], 0
    clean = 100 + ndimage.gaussian_filter(point(2048, places, 3000.0), 3)
    for seed in range(8):
        data = clean + 4 * smoothed_noise(clean.shape, 1.3, seed)
        lines = deconvcli.gold(data, gaussian(3), iterations=300, background=100, peaks=True).peaks
        is_true = np.abs(lines["position"][:, None] - places).min(axis=1) < 1
        false += np.count_nonzero(~is_true)
        misses += list(((lines["area"] - 3000) / lines["area_sigma"])[is_true])
    assert len(misses) == 8 * len(places)
    assert false <= 1
    assert np.std(misses) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("noise", ["auto", "poisson"])
def test_a_bright_star_does_not_speckle_the_sky(noise):
    data = star_field(point((128, 128), (64, 40), 1e6))
    result = deconvcli.tikhonov(data, seeing(), noise=noise)
    assert result.solution[EMPTY].std() < 1.5 * data[EMPTY].std()
    assert result.solution[EMPTY].mean() == pytest.approx(SKY, rel=0.01)
    assert result.solution[64, 40] > 3 * data[64, 40]
    assert result.solution[STARS[1]] > 2 * data[STARS[1]]


def test_a_galaxy_on_a_subtracted_sky_stays_smooth():
    galaxy = 300 * np.exp(-np.hypot(*(np.indices((128, 128)) - [[[72]], [[62]]])) / 12)
    data = star_field(galaxy) - SKY
    result, body = deconvcli.rl_cauchy(data, seeing()), np.s_[52:92, 42:82]
    assert (result.solution - galaxy)[body].std() < (data - galaxy)[body].std()
    assert result.solution[STARS[1]] > 2 * data[STARS[1]]


def test_speckle_is_left_in_a_run_with_a_fixed_parameter():
    data = star_field(point((128, 128), (64, 40), 1e6))
    plain, kept, calm = (
        deconvcli.hunt(data, seeing(), gamma=1e-5, speckle=choice).solution
        for choice in ("auto", "keep", "suppress")
    )
    assert np.array_equal(plain, kept)
    assert calm[EMPTY].std() < plain[EMPTY].std() / 5
    assert calm.sum() == pytest.approx(plain.sum(), rel=0.005)
