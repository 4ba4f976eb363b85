import numpy as np
import pytest

from deconvcli.choice.noise import noise_of
from deconvcli.operators import Blur, build_operator
from deconvcli.problem import Problem
from deconvcli.simulation.added_noise import AddedNoise
from tests.scenes import simulated


def estimated_variance(data, **more):
    blur = Blur(np.ones((1,) * data.ndim), (0,) * data.ndim, data.shape, "zero")
    return noise_of(Problem(blur, build_operator(blur), data, **more)).variance


@pytest.mark.parametrize("name", ["gamma", "image", "beads"])
def test_white_noise_is_estimated_to_a_tenth(name):
    data, _, _ = simulated(name, noise=AddedNoise("gaussian", 3.0))
    assert np.sqrt(estimated_variance(data).mean()) == pytest.approx(3.0, rel=0.1)


@pytest.mark.parametrize("name", ["gamma", "image", "beads"])
def test_a_cameras_gain_and_offset_are_found(name):
    counts, _, _ = simulated(name, noise=AddedNoise("poisson"))
    expected, _, _ = simulated(name, noise=AddedNoise("none"))
    variance = estimated_variance(4 * counts + 100)
    bright = expected > np.quantile(expected, 0.9)
    assert np.median(variance[bright] / (16 * expected[bright])) == pytest.approx(1, abs=0.2)


def test_masked_samples_do_not_count_as_noise():
    data, _, _ = simulated("image", noise=AddedNoise("gaussian", 3.0))
    used = np.random.default_rng(0).random(data.shape) > 0.03
    variance = estimated_variance(data * used, weights=used * 1.0)
    assert np.sqrt(variance[used].mean()) == pytest.approx(3.0, rel=0.1)
