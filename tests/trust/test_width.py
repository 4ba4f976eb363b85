"""Responses that the data contradict, and the many that they do not."""

import itertools

import numpy as np
import pytest
from scipy import ndimage, signal

import deconvcli
from tests.scenes import isnr, simulated
from tests.trust.fields import blobs, found, gaussian, point, smoothed_noise


def points(shape, sigma):
    rng = np.random.default_rng(len(shape))
    truth = np.full(shape, 50.0)
    truth.flat[rng.choice(truth.size, 14, replace=False)] += 10 ** rng.uniform(3.5, 4.5, 14)
    clean = ndimage.gaussian_filter(truth, sigma)
    return clean + rng.normal(0, clean.std() / 100, shape), truth


@pytest.mark.parametrize("shape", [(1500,), (128, 128), (44, 48, 48)])
@pytest.mark.parametrize("excess", [0.2, 0.5])
def test_the_excess_width_is_told(shape, excess):
    sigma = 3 if len(shape) == 1 else 1.6
    kernel = gaussian(sigma * (1 + excess), len(shape))
    result = deconvcli.rl_cauchy(points(shape, sigma)[0], kernel, iterations=1)
    assert found(result)["response_excess_width"] == pytest.approx(excess, rel=0.6)
    assert any("too wide" in text for text in result.warnings)


@pytest.mark.parametrize("method", ["tikhonov", "hunt", "tsvd", "cgls"])
def test_lines_narrower_than_the_response_hold_every_linear_method_back(method):
    lines = 1e4 * np.convolve(point(1000, [200, 500, 800], 1), gaussian(4), "same")
    data = 20 + lines + np.random.default_rng(0).normal(0, 2, 1000)
    held = getattr(deconvcli, method)(data, gaussian(6))
    trusted = getattr(deconvcli, method)(data, gaussian(6), trust_response=True)
    assert held.solution.min() > -0.5 * data.max() > trusted.solution.min()
    assert any("too wide" in text for text in held.warnings)
    assert not any("too wide" in text for text in trusted.warnings)


@pytest.mark.parametrize("method", ["rl_cauchy", "tikhonov"])
def test_holding_back_keeps_a_gain(method):
    data, truth = points((128, 128), 1.6)
    result = getattr(deconvcli, method)(data, gaussian(2, 2))
    assert isnr(truth, data, result.solution) > 0


@pytest.mark.parametrize(("given", "fault"), [(11, "wide"), (7, "narrow")])
def test_a_streak_of_the_wrong_length_is_told(given, fault):
    scene = 100 + 20 * sum(size * smoothed_noise((200, 208), size, 4) for size in (0.5, 1, 3))
    data = signal.fftconvolve(scene, np.ones((1, 9)) / 9, "valid")
    data += np.random.default_rng(0).normal(0, 0.3, data.shape)
    assert not deconvcli.hunt(data, "motion:length=9").warnings
    result = deconvcli.hunt(data, f"motion:length={given}")
    assert any(f"too {fault}" in text for text in result.warnings)


def test_a_crowd_of_points_under_a_tilted_response_raises_no_alarm():
    rng, (rows, columns) = np.random.default_rng(0), np.indices((17, 17)) / 2 - 4
    kernel = np.exp(-(rows**2 + columns**2) / 2 - 0.5 * rows * columns)
    scene = 20 + 1e4 * rng.random((256, 256)) * (rng.random((256, 256)) < 0.01)
    data = rng.poisson(signal.fftconvolve(scene, kernel / kernel.sum(), "valid"))
    assert not deconvcli.hunt(data, kernel).warnings
    assert not deconvcli.gold(data, kernel).warnings


def clean_problems():
    for seed in range(8):
        yield simulated("gamma", shape=(2048,), seed=seed)
        yield simulated("gamma", shape=(96, 96), response="gaussian:sigma=2", seed=seed)
        yield simulated("image", shape=(96, 96), seed=seed)
    for seed, shape, sigma in itertools.product(
        range(4), [(1500,), (100, 100), (24, 40, 40)], [0.9, 1.5, 2.2]
    ):
        truth = blobs(shape, seed) * 4**seed / 8
        data = np.random.default_rng(seed).poisson(ndimage.gaussian_filter(truth, sigma))
        yield data, truth, gaussian(sigma, len(shape))


def test_clean_data_seldom_raise_an_alarm():
    # With `speckle`, even one step brings the full examination of an automatic run.
    findings = [
        found(deconvcli.rl_cauchy(data, kernel, iterations=1, alpha=0, speckle="suppress"))
        for data, _, kernel in clean_problems()
    ]
    alarms = [each for each in findings if {"outliers", "saturated", "response_fault"} & set(each)]
    assert len(alarms) <= len(findings) / 50


@pytest.mark.parametrize(
    "data",
    [
        np.zeros((40, 40)),
        np.full(300, 7.0),
        np.arange(9.0),
        np.eye(3),
        np.ones((2, 300)),
        np.arange(64.0).reshape(4, 4, 4),
        np.tile(np.arange(30.0), (30, 1)),
        point((50, 50), (0, 0), 1e30),
        np.indices((48, 48)).sum(axis=0) % 2,
        np.where(np.indices((48, 48))[0] % 5, 3.0, np.nan),
    ],
    ids=lambda data: "x".join(map(str, data.shape)),
)
@pytest.mark.parametrize("method", ["rl_cauchy", "tikhonov"])
def test_data_with_nothing_to_judge_by_still_get_a_result(data, method):
    options = {"speckle": "suppress", "boundary": "open" if data.ndim < 3 else "reflect"}
    result = getattr(deconvcli, method)(data, "gaussian:sigma=1.3", **options)
    assert result.solution.shape == data.shape
    assert np.isfinite(result.solution).all()
