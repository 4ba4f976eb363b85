import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.linalg

import deconvcli
from deconvcli.algebra.circulants import chan_gain
from deconvcli.errors import InputError
from deconvcli.operators import BOUNDARIES, Blur
from tests.dense import assert_close, penalised
from tests.scenes import bell, isnr, simulated, small_problem


@pytest.mark.parametrize("lambda_", [0, 0.2])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_each_step_agrees_with_lsqr_on_the_dense_matrix(ndim, boundary, lambda_):
    p = small_problem(ndim, boundary)
    expected = scipy.sparse.linalg.lsqr(p.matrix, p.data.ravel(), lambda_, 0, 0, iter_lim=7)[0]
    result = deconvcli.cgls(p.data, p.kernel, iterations=7, lambda_=lambda_, **p.options)
    assert_close(result.solution, p.result(expected), 1e-6)
    assert result.history["residual_norm"][-1] == pytest.approx(result.residual_norm)


@pytest.mark.parametrize("precondition", ["none", "chan", "threshold", "augmented"])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_damped_it_converges_to_tikhonovs_solution(ndim, boundary, precondition):
    p, rng = small_problem(ndim, boundary), np.random.default_rng(0)
    weights = rng.uniform(0.5, 2, p.data.shape) * (rng.random(p.data.shape) > 0.1)
    expected = penalised(p.matrix, p.data - 1, 0.1 * np.eye(p.matrix.shape[1]), weights)
    result = deconvcli.cgls(
        p.data,
        p.kernel,
        lambda_=0.1,
        precondition=precondition,
        weights=weights,
        background=1,
        **p.options,
    )
    assert result.stop_reason == "converged"
    assert_close(result.solution, p.result(expected), 1e-6)


def test_chans_circulant_is_equation_19():
    kernel, n = np.random.default_rng(0).random(15), 8
    t = dict(zip(range(-7, 8), kernel, strict=True))
    column = [((n - i) * t[i] + i * t.get(i - n, 0)) / n for i in range(n)]
    assert_close(chan_gain(Blur(kernel, (7,), (n,), "zero")), abs(np.fft.rfft(column)) ** 2, 1e-12)


@pytest.mark.parametrize(("precondition", "boundary"), [("chan", "zero"), ("augmented", "full")])
def test_a_preconditioner_saves_most_of_the_steps(precondition, boundary):
    data, _, kernel = simulated("gamma", shape=(1024,), boundary=boundary)
    plain, quick = (
        deconvcli.cgls(data, kernel, lambda_=0.01, boundary=boundary, precondition=name)
        for name in ("none", precondition)
    )
    assert quick.iterations < plain.iterations / 4


def test_the_threshold_preconditioner_regularises_in_fewer_steps():
    data, truth, kernel = simulated("image", shape=(96, 96), bsnr=45, boundary="periodic")
    plain, quick = (
        deconvcli.cgls(data, kernel, boundary="periodic", precondition=name)
        for name in ("none", "threshold")
    )
    assert quick.iterations < plain.iterations
    assert isnr(truth, data, quick.solution) > isnr(truth, data, plain.solution) - 0.3


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_landweber_has_hansens_filter_factors(boundary):
    p = small_problem(2, boundary)
    result = deconvcli.cgls(p.data, p.kernel, iterations=20, variant="landweber", **p.options)
    u, sigma, vt = np.linalg.svd(p.matrix, full_matrices=False)
    omega = result.parameters["relaxation"]
    factors = 1 - (1 - omega * sigma**2) ** 20
    assert 0.3 < omega * sigma[0] ** 2 <= 1 + 1e-12
    assert_close(result.solution, p.result(vt.T @ (factors * (u.T @ p.data.ravel()) / sigma)), 1e-6)


@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
def test_van_cittert_is_the_neumann_series(boundary):
    p = small_problem(1, boundary)
    step = np.eye(41) - 0.8 * p.matrix
    expected = sum(np.linalg.matrix_power(step, k) for k in range(5)) @ (0.8 * p.data)
    result = deconvcli.cgls(
        p.data, p.kernel, iterations=5, variant="van-cittert", relaxation=0.8, **p.options
    )
    assert_close(result.solution, expected, 1e-10)


def test_van_cittert_warns_of_a_response_on_which_it_must_diverge():
    result = deconvcli.cgls(np.ones(30), "box:width=5", iterations=3, variant="van-cittert")
    assert "diverges in the end" in result.warnings[0]


@pytest.mark.parametrize("level", [0.0, 5.0])
@pytest.mark.parametrize("iterations", [10, "auto"])
def test_converging_at_once_is_no_failure(level, iterations):
    data = level * np.arange(12.0)
    result = deconvcli.cgls(data, "delta", iterations=iterations)
    assert (result.iterations, result.stop_reason) == (1, "converged")
    assert np.allclose(result.solution, data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precondition": "chan", "lambda_": 0}, "--lambda"),
        ({"tau": 0.1}, "threshold"),
        ({"accelerate": True}, "--accelerate"),
        ({"variant": "landweber", "precondition": "chan"}, "--precondition"),
        ({"variant": "van-cittert", "lambda_": 1}, "--lambda"),
        ({"iterations": 5, "select": "gcv"}, "--select"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        deconvcli.cgls(np.ones(30), bell(5), **options)
