"""What the four linear methods do with no parameter given."""

import numpy as np
import pytest
import scipy.stats

import deconvcli
from deconvcli.dataset import Axis, Dataset
from deconvcli.operators import BOUNDARIES
from deconvcli.simulation.added_noise import AddedNoise
from tests.dense import assert_close, blur_matrix
from tests.scenes import bell, isnr, simulated

METHODS = ["hunt", "tikhonov", "tsvd", "cgls"]
PARAMETERS = {"hunt": "gamma", "tikhonov": "lambda", "tsvd": "rank", "cgls": "iterations"}
MOTION = "motion:length=9,angle=25"


def with_parameter(method, result, factor):
    """The options that repeat `result` with its parameter multiplied by `factor`."""
    value = result.parameters[PARAMETERS[method]] * factor
    if method == "tikhonov":
        return {"lambda_": value, "order": result.parameters["order"]}
    if method == "cgls":
        return {"iterations": max(round(value), 1), "start": "smooth"}
    return (
        {"gamma": value}
        if method == "hunt"
        else {"rank": max(round(value), 1), "prior": result.parameters["prior"]}
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("scene", "shape", "response", "bsnr"),
    [
        ("image", (96, 96), MOTION, 35),
        ("image", (96, 96), "gaussian:sigma=2", 22),
        ("gamma", (1024,), "gaussian:sigma=2.5", 30),
        ("gamma", (1024,), "exponential:tau=2", 35),
        ("beads", (16, 24, 24), "gaussian:sigma=1", 30),
    ],
)
def test_the_choice_is_near_the_best_and_can_be_repeated(method, scene, shape, response, bsnr):
    data, truth, kernel = simulated(scene, bsnr, shape=shape, response=response, seed=7)
    solve = getattr(deconvcli, method)
    auto = solve(data, kernel)
    factors = (1, 0.6, 0.8, 1.25, 1.6) if method == "tsvd" else (1, 0.2, 0.5, 2, 5)
    others = [solve(data, kernel, **with_parameter(method, auto, f)).solution for f in factors]
    assert_close(others[0], auto.solution, 1e-4)
    assert isnr(truth, data, auto.solution) > max(isnr(truth, data, x) for x in others) - 0.5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("scene", "response"), [("image", MOTION), ("image", "box:width=5"), ("gamma", "box:width=5")]
)
def test_the_edges_of_a_window_on_a_pedestal_are_restored_too(method, scene, response):
    data, truth, kernel = simulated(scene, 50, shape=(96, 96), response=response)
    data, truth = data + 10 * data.max(), truth + 10 * data.max()
    edge = np.pad(np.zeros((84, 84), bool), 6, constant_values=True)
    solution = getattr(deconvcli, method)(data, kernel).solution
    if scene == "image":
        assert isnr(truth[edge], data[edge], solution[edge]) > 3
    else:  # no line lies at the edge, so the data there leave nothing to gain
        assert isnr(truth, data, solution) > 3
        assert (solution - truth)[edge].std() < (solution - truth)[~edge].std()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(300,), (2000,), (64, 50)])
def test_the_noise_is_estimated_under_each_boundary(method, boundary, shape):
    data, _, kernel = simulated(
        "gamma",
        shape=shape,
        noise=AddedNoise("gaussian", 4.0),
        counts=2e5,
        boundary=boundary,
        response="gaussian:sigma=1.5",
    )
    result = getattr(deconvcli, method)(data, kernel, boundary=boundary)
    assert result.parameters["noise"] == pytest.approx(4, rel=0.2)
    assert not result.warnings


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("select", ["gcv", "discrepancy", "lcurve", "ncp"])
def test_every_rule_improves_on_the_data(method, select):
    data, truth, kernel = simulated("image", 40, shape=(64, 64))
    result = getattr(deconvcli, method)(data, kernel, select=select)
    assert result.parameters["select"] == select
    assert isnr(truth, data, result.solution) > 1


@pytest.mark.parametrize("method", ["hunt", "tikhonov"])
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_discrepancy_is_met(method, boundary):
    data, _, kernel = simulated(
        "hunt2", noise=AddedNoise("gaussian", 0.02), boundary=boundary, response="box:width=60"
    )
    result = getattr(deconvcli, method)(
        data, kernel, boundary=boundary, noise=0.02, select="discrepancy"
    )
    assert result.residual_norm == pytest.approx(0.02 * data.size**0.5, rel=0.005)


def test_the_logged_curves_agree_with_dense_algebra():
    data, _, kernel = simulated("parallax", shape=(60,), boundary="zero")
    log = deconvcli.tikhonov(data, kernel, order=0, boundary="zero", select="gcv").history
    a = blur_matrix(kernel, (59,), (60,), "zero")[0]
    for row in np.flatnonzero(log["lambda"] > 1e-3):
        inverse = np.linalg.solve(a.T @ a + log["lambda"][row] ** 2 * np.eye(60), a.T)
        residual = np.linalg.norm(a @ inverse @ data - data)
        assert log["residual_norm"][row] == pytest.approx(residual)
        assert log["solution_norm"][row] == pytest.approx(np.linalg.norm(inverse @ data))
        assert log["gcv"][row] == pytest.approx((residual / (1 - np.trace(a @ inverse) / 60)) ** 2)
    assert log["chosen"].argmax() == log["gcv"].argmin()


@pytest.mark.parametrize("method", ["hunt", "tikhonov", "tsvd"])
@pytest.mark.parametrize(("sigma", "finding"), [(1e3, "nothing but noise"), (1e-13, "no noise")])
def test_a_choice_at_the_end_of_its_range_brings_a_warning(method, sigma, finding):
    data = np.random.default_rng(0).random(100)
    result = getattr(deconvcli, method)(data, [1, 5, 2], noise=sigma, select="discrepancy")
    assert any("end of its range" in text and finding in text for text in result.warnings)


@pytest.mark.parametrize("method", METHODS)
def test_counts_are_weighted_so_that_chi_squared_can_be_met(method):
    data, _, kernel = simulated("gamma", shape=(1024,))
    expected, _, _ = simulated("gamma", shape=(1024,), noise=AddedNoise("none"))
    result = getattr(deconvcli, method)(data, kernel, noise="poisson", select="discrepancy")
    assert result.parameters["noise"] == "poisson"
    assert np.mean(result.residual**2 / np.maximum(expected, 1)) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_masked_samples_do_no_harm(method):
    data, truth, kernel = simulated("image", 35, shape=(80, 80))
    mask = np.random.default_rng(0).random(data.shape) > 0.03
    solve = getattr(deconvcli, method)
    masked = solve(np.where(mask, data, np.nan), kernel).solution
    assert isnr(truth, data, masked) > isnr(truth, data, solve(data, kernel).solution) - 0.5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_scaling_the_data_only_scales_the_result(method, factor):
    data, _, kernel = simulated("image", 30, shape=(48, 40), response=MOTION)
    solve = getattr(deconvcli, method)
    assert_close(solve(data * factor, kernel).solution / factor, solve(data, kernel).solution, 1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    "data", [np.zeros(40), np.full(40, 3.0), np.full((9, 12), 3.0), np.arange(5.0)]
)
def test_degenerate_data_give_a_finite_result_that_fits(method, boundary, data):
    result = getattr(deconvcli, method)(data, "box:width=3", boundary=boundary)
    assert np.isfinite(result.solution).all()
    assert result.residual_norm <= np.linalg.norm(data)


@pytest.mark.parametrize("method", METHODS)
def test_a_response_longer_than_the_data_works(method):
    data, truth, kernel = simulated("gravity")
    result = getattr(deconvcli, method)(data, kernel, boundary="zero")
    assert len(kernel) > len(data)
    assert np.linalg.norm(result.solution - truth) < 0.05 * np.linalg.norm(truth)


@pytest.mark.parametrize(
    "options",
    [
        {"variant": "franklin", "boundary": "reflect"},
        {"variant": "per-axis"},
        {"variant": "per-axis-franklin", "boundary": "reflect"},
        {"nonnegative": True},
    ],
)
def test_the_variants_choose_lambda_too(options):
    data, truth, kernel = simulated(
        "image", 45, shape=(64, 64), boundary=options.get("boundary", "open")
    )
    auto = deconvcli.tikhonov(data, kernel, **options)
    others = [
        deconvcli.tikhonov(data, kernel, **with_parameter("tikhonov", auto, f), **options)
        for f in (0.4, 2.5)
    ]
    assert (
        isnr(truth, data, auto.solution) > max(isnr(truth, data, r.solution) for r in others) - 0.3
    )


def test_noiseless_data_are_restored_closely():
    truth = np.convolve(np.random.default_rng(0).random(300), bell(7), "valid")
    data = np.convolve(truth, bell(9), "valid")
    assert isnr(truth[4:-4], data, deconvcli.tikhonov(data, bell(9)).solution) > 20


@pytest.mark.parametrize("method", ["hunt", "tikhonov"])
def test_long_tails_do_not_spoil_the_ends_of_a_spectrum(method):
    """An uneven axis makes the response vary. Beyond the lines, the scene is flat."""
    at = np.cumsum(np.linspace(1, 1.5, 500))
    lines = 3e4 * np.array([1, 0.5, 0.8]) / (1 + ((at[:, None] - [250, 300, 380]) / 7) ** 2)
    ends, errors = np.r_[:30, 470:500], []
    for seed in range(2):
        values = 500 + lines.sum(axis=1) + np.random.default_rng(seed).normal(0, 50, 500)
        data = Dataset(values, (Axis("shift", "cm-1", at),))
        open_, mirrored = (
            getattr(deconvcli, method)(data, "lorentzian:fwhm=8cm-1", boundary=boundary).solution
            for boundary in ("open", "reflect")
        )
        errors.append([np.abs(x[ends] - 500).mean() for x in (open_, mirrored)])
    assert np.divide(*np.mean(errors, axis=0)) < 1.5


@pytest.mark.parametrize("method", ["hunt", "tikhonov"])
def test_unweighted_counts_under_a_varying_response_are_still_regularised(method):
    rng, channels = np.random.default_rng(1), np.arange(3000.0)
    truth = 5 + 2000 * np.exp(-channels / 500)
    truth[rng.integers(20, 2980, 30)] += 1e6 * rng.random(30) ** 4
    sigmas = 0.93 * np.sqrt(30 + 0.03 * channels) / 2.355  # no response is known exactly
    data = rng.poisson(scipy.stats.norm.pdf(channels[:, None], channels, sigmas) @ truth)
    result = getattr(deconvcli, method)(data, "detector:a=30,b=0.03")
    assert isnr(truth, data, result.solution) > 0.5
