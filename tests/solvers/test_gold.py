import h5py
import numpy as np
import pytest
import scipy.optimize
import scipy.signal

import deconvcli
from deconvcli.errors import DeconvolutionWarning, InputError
from deconvcli.operators import BOUNDARIES
from tests.dense import assert_close, blur_matrix
from tests.scenes import bell, isnr, simulated, small_problem


def dense_gold(matrix, data, steps, x=None, weights=1.0, background=0.0):
    x = np.ones(matrix.shape[1]) if x is None else x
    for _ in range(steps):
        x = x * (matrix.T @ (weights * data)) / (matrix.T @ (weights * (matrix @ x + background)))
    return x


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_agrees_with_dense_gold(ndim, boundary):
    p = small_problem(ndim, boundary)
    x = dense_gold(p.matrix, p.data.ravel(), 60)
    result = deconvcli.gold(p.data, p.kernel, iterations=60, **p.options)
    assert_close(result.solution, p.result(x), 1e-8)
    residual = p.data - (p.matrix @ x).reshape(p.data.shape)
    assert_close(result.residual, residual, 1e-8)
    assert result.residual_norm == pytest.approx(np.linalg.norm(residual), rel=1e-8)
    assert result.history["residual_norm"][-1] == pytest.approx(result.residual_norm, rel=1e-6)
    assert list(result.history["step"]) == list(range(1, 61))


@pytest.mark.parametrize("boundary", ["zero", "periodic", "full"])
def test_weights_mask_background_and_start_agree_with_dense_gold(boundary):
    p, rng = small_problem(2, boundary), np.random.default_rng(1)
    weights, background = rng.uniform(0.2, 3, p.data.shape), rng.uniform(0, 5, p.data.shape)
    mask, start = rng.random(p.data.shape) > 0.15, rng.uniform(1, 9, p.shape)
    x = dense_gold(
        p.matrix, p.data.ravel(), 40, start.ravel(), (weights * mask).ravel(), background.ravel()
    )
    result = deconvcli.gold(
        np.where(mask, p.data, 1e30),
        p.kernel,
        iterations=40,
        start=start,
        weights=weights,
        mask=mask,
        background=background,
        **p.options,
    )
    assert_close(result.solution, p.result(x), 1e-8)
    assert not result.residual[~mask].any()


def test_boosting_agrees_with_dense_gold():
    p = small_problem(1, "zero")
    x = dense_gold(p.matrix, p.data, 10)
    for _ in range(3):
        x = dense_gold(p.matrix, p.data, 10, x**1.3)
    result = deconvcli.gold(p.data, p.kernel, iterations=10, repetitions=4, boost=1.3, **p.options)
    assert_close(result.solution, x, 1e-8)
    assert result.iterations == 40


@pytest.mark.parametrize("background", [0.0, 30.0, -30.0])
def test_negative_bins_lead_to_the_nonnegative_least_squares_fit(background):
    rng, kernel = np.random.default_rng(2), np.array([0.1, 0.6, 0.3])
    data = rng.normal(20, 60, 40)
    matrix, _, _ = blur_matrix(kernel, (1,), data.shape, "zero")
    expected, _ = scipy.optimize.nnls(matrix, data - background)
    result = deconvcli.gold(
        data, kernel, boundary="zero", background=background, iterations=3000, accelerate=True
    )
    assert data.min() < 0 <= result.solution.min()
    assert_close(result.solution, expected, 1e-4)


def test_the_logged_residual_keeps_its_digits_when_the_fit_is_close():
    kernel = np.array([0.1, 0.7, 0.2])
    data = np.convolve(np.random.default_rng(3).uniform(1, 2, 50), kernel)
    result = deconvcli.gold(data, kernel, boundary="full", iterations=200)
    assert result.residual_norm < 1e-9
    assert result.history["residual_norm"][-1] == pytest.approx(result.residual_norm, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"iterations": "auto"}, {"repetitions": 3, "boost": 1.2}])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("taps", [15, 500])
def test_a_weak_peak_survives_beside_one_of_a_billion_counts(taps, boundary, options):
    kernel, lines = bell(taps), np.zeros(4096)
    lines[[1000, 3000]] = 1e9, 200
    data = np.convolve(lines, kernel, "full" if boundary == "full" else "same")
    solution = deconvcli.gold(data, kernel, boundary=boundary, **options).solution
    assert solution.min() >= 0
    assert solution[2500:3500].sum() == pytest.approx(200, rel=0.15)
    assert solution[500:1500].sum() == pytest.approx(1e9, rel=0.15)
    assert not solution[1800:2200].any()


def test_a_weak_peak_survives_in_a_large_image():
    lines = np.zeros((400, 400))
    lines[100, 100], lines[300, 300] = 1e9, 200
    kernel = np.outer(bell(9), bell(9)) * (1 + np.eye(9))
    data = np.round(scipy.signal.convolve2d(lines, kernel / kernel.sum(), "same"))
    solution = deconvcli.gold(data, kernel, iterations=50).solution
    assert solution[290:310, 290:310].sum() == pytest.approx(200, rel=0.15)


@pytest.mark.parametrize("factor", [1e-15, 1e12, 1e-200])
@pytest.mark.parametrize("options", [{}, {"iterations": "auto"}, {"repetitions": 3, "boost": 1.2}])
def test_scaling_the_data_only_scales_the_result(factor, options):
    data, _, response = simulated("gamma", shape=(512,))
    plain = deconvcli.gold(data, response, background=20, **options)
    scaled = deconvcli.gold(data * factor, response, background=20 * factor, **options)
    assert_close(scaled.solution / factor, plain.solution, 1e-9)
    assert scaled.residual_norm / factor == pytest.approx(plain.residual_norm)


@pytest.mark.parametrize("iterations", [50, "auto"])
@pytest.mark.parametrize("level", [0.0, -3.0])
def test_data_with_nothing_positive_give_zeros(level, iterations):
    result = deconvcli.gold(np.full(64, level), bell(9), iterations=iterations)
    assert not result.solution.any()


def test_acceleration_needs_a_fifth_of_the_steps_and_never_worsens_the_fit():
    data, _, response = simulated("gamma")
    plain = deconvcli.gold(data, response, iterations=1000)
    quick = deconvcli.gold(data, response, iterations=200, accelerate=True)
    assert quick.residual_norm < plain.residual_norm
    assert (np.diff(quick.history["residual_norm"]) <= 0).all()


@pytest.mark.parametrize(("scene", "bsnr"), [("image", 20), ("image", 35)])
def test_automatic_stopping_comes_close_to_the_best_step(scene, bsnr):
    data, truth, response = simulated(scene, bsnr=bsnr, shape=(128, 128))
    auto = deconvcli.gold(data, response, iterations="auto")
    every = deconvcli.gold(data, response, iterations=300, accelerate=True, truth=truth)
    assert auto.stop_reason == "gcv"
    assert isnr(truth, data, auto.solution) > every.history["isnr"].max() - 0.3
    again = deconvcli.gold(data, response, iterations=auto.iterations, accelerate=True)
    assert np.array_equal(again.solution, auto.solution)


@pytest.mark.parametrize(
    "kernel", [[1, 4, 2, 1], [0, 0, 0, 1, 4, 2, 0], [4, 3, 2, 1], [1, 2, 3, 4]]
)
def test_a_line_stays_where_the_data_have_it(kernel):
    data = np.zeros(41)
    data[15 : 15 + len(kernel)] = kernel
    assert deconvcli.gold(data, kernel).solution.argmax() == data.argmax()


def test_a_response_that_is_too_wide_brings_a_warning_and_no_rescaling():
    data = np.convolve(np.eye(101)[50] * 1000, bell(9), "same")
    with pytest.warns(DeconvolutionWarning, match="counts changed by"):
        result = deconvcli.gold(data, bell(31))
    assert result.solution.sum() > 1100
    assert not deconvcli.gold(data, bell(9)).warnings


def test_negative_samples_of_a_response_are_dropped_with_a_warning():
    data = small_problem(1, "open").data
    result = deconvcli.gold(data, [-0.1, 1, 3, 2], iterations=20)
    assert any("negative samples" in warning for warning in result.warnings)
    assert_close(result.solution, deconvcli.gold(data, [1, 3, 2], iterations=20).solution, 1e-12)


@pytest.mark.parametrize("shape", [(12, 9), (6, 7, 5)])
def test_tspectrum_in_several_dimensions_agrees_with_dense_algebra(shape):
    rng = np.random.default_rng(4)
    data, kernel = rng.uniform(0, 50, shape), rng.uniform(1, 9, (3,) * len(shape))
    extended = np.pad(data, (0, 2))
    matrix, _, _ = blur_matrix(kernel, (0,) * len(shape), extended.shape, "full")
    x = dense_gold(matrix, extended.ravel(), 15, dense_gold(matrix, extended.ravel(), 15) ** 1.2)
    peak = np.unravel_index(kernel.argmax(), kernel.shape)
    expected = np.roll(x.reshape(shape), peak, range(len(shape))) * kernel.sum()
    result = deconvcli.gold(data, kernel, tspectrum=True, iterations=15, repetitions=2, boost=1.2)
    assert_close(result.solution, expected, 1e-10)


@pytest.mark.parametrize(
    "option", [{"iterations": "auto"}, {"boundary": "zero"}, {"background": 1}, {"start": "data"}]
)
def test_tspectrum_refuses_what_root_cannot_do(option):
    with pytest.raises(InputError, match="--tspectrum"):
        deconvcli.gold(np.ones(20), bell(5), tspectrum=True, **option)


def test_tspectrum_refuses_data_that_root_would_leave_untouched():
    with pytest.raises(InputError, match="threshold"):
        deconvcli.gold(np.full(20, 1e-9), bell(5), tspectrum=True)


@pytest.mark.parametrize("name", ["narrow", "wide", "wide_boosted"])
def test_tspectrum_matches_morhacs_routine(corpus, name):
    with h5py.File(corpus / "tspectrum/gold_reference.h5") as file:
        group = file[name]
        result = deconvcli.gold(group["data"], group["response"], tspectrum=True, **group.attrs)
        assert_close(result.solution, group["expected"], 1e-5)


def test_the_coincidence_spectrum_fits_with_no_options(corpus):
    with h5py.File(corpus / "tspectrum/gold_reference.h5") as file:
        data, response = file["coincidence/data"][()], file["coincidence/response"][()]
    result = deconvcli.gold(data, response)
    assert result.iterations == 200
    assert np.linalg.norm(result.residual) < 0.13 * np.linalg.norm(data)
    assert any("counts changed" in warning for warning in result.warnings)


def test_a_germanium_spectrum_keeps_its_counts(corpus):
    data = deconvcli.read(corpus / "gamma/nasagamma_hpge.csv")
    result = deconvcli.gold(data, "gaussian:sigma=2")
    assert result.solution.sum() == pytest.approx(14958556, rel=0.02)
