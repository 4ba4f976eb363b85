import numpy as np
import pytest
import scipy.signal

from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.responses.prepare import Treatment
from deconvcli.simulation.added_noise import AddedNoise
from deconvcli.simulation.catalogue import RECIPES
from deconvcli.simulation.measurement import Request, simulate_image
from tests.dense import assert_close
from tests.scenes import simulated

CLEAN = AddedNoise("none")


@pytest.mark.parametrize("name", RECIPES)
def test_the_data_are_the_truth_blurred_and_the_seed_decides_the_noise(name):
    data, truth, response = simulated(name, noise=CLEAN, boundary="full")
    assert_close(data, scipy.signal.fftconvolve(truth, response), 1e-10)
    assert np.array_equal(simulated(name, seed=5)[0], simulated(name, seed=5)[0])
    assert not np.array_equal(simulated(name, seed=5)[0], simulated(name, seed=6)[0])


@pytest.mark.parametrize("shape", [(2048,), (96, 80), (24, 32, 40)])
def test_gamma_spectra_are_poisson_counts_with_multiplets(shape):
    options = {"shape": shape, "counts": 1e7, "response": "gaussian:fwhm=3"}
    data, truth, _ = simulated("gamma", **options)
    expected, _, _ = simulated("gamma", noise=CLEAN, **options)
    assert data.sum() == pytest.approx(1e7, rel=2e-3)
    filled = expected > 5
    assert np.mean((data - expected)[filled] ** 2 / expected[filled]) == pytest.approx(1, abs=0.1)
    profile = truth.reshape(shape[0], -1).sum(axis=1)
    lines, _ = scipy.signal.find_peaks(profile, threshold=0.01 * profile.max())
    assert np.diff(lines).min() <= 4


def test_gravity_is_hansens_matrix():
    n, d = 16, 0.1
    data, truth, _ = simulated(
        f"gravity:depth={d}", shape=(n,), noise=CLEAN, treatment=Treatment(normalize=False)
    )
    i, t = np.arange(n), (np.arange(n) + 0.5) / n
    matrix = n**2 * d / (n**2 * d**2 + np.subtract.outer(i, i) ** 2) ** 1.5
    assert_close(truth, np.sin(np.pi * t) + 0.5 * np.sin(2 * np.pi * t), 1e-12)
    assert_close(data, matrix @ truth, 1e-12)


def test_hunts_second_example_has_his_values_and_noise():
    options = {"boundary": "full", "treatment": Treatment(normalize=False)}
    data, truth, response = simulated("hunt2", **options)
    assert truth[[300, 400, 500]] == pytest.approx([0.16901, 1.00082, 0.33803], abs=1e-5)
    assert np.abs(data - np.convolve(truth, np.ones(250))).max() == pytest.approx(5, abs=0.05)
    assert_close(simulated("hunt2", boundary="full")[0], data / response.sum(), 1e-12)


def test_bsnr_is_hansens():
    clean, noisy = simulated("image", noise=CLEAN)[0], simulated("image", bsnr=30)[0]
    assert 10 * np.log10(clean.var() / (noisy - clean).var()) == pytest.approx(30, abs=0.1)


def test_an_image_is_blurred_whole_then_cropped_channel_by_channel():
    values, kernel = (
        np.random.default_rng(0).random((20, 24, 3)),
        np.array([[1, 4.0, 2], [0, 1, 0]]),
    )
    image = Dataset(values, (Axis(), Axis("x", "um", np.arange(24.0)), Axis(role="colour")))
    made = simulate_image(image, Request(response=Dataset(kernel), noise=CLEAN))
    for colour in range(3):
        expected = scipy.signal.convolve2d(values[..., colour], kernel / 8, "valid")
        assert_close(made.data.values[..., colour], expected, 1e-12)
    assert np.array_equal(made.truth.values, values[1:, 1:-1])
    assert made.data.axes[1].centres[0] == 1


def test_an_image_smaller_than_the_response_is_refused():
    with pytest.raises(InputError, match="--boundary reflect"):
        simulate_image(Dataset(np.ones((8, 8))), Request(response="gaussian:sigma=3"))
