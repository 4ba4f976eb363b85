from functools import reduce

import numpy as np
import pytest
import scipy.optimize
import scipy.signal

import deconvcli
from deconvcli.algebra.penalties import Differences
from deconvcli.errors import InputError, RunError
from deconvcli.operators import BOUNDARIES
from deconvcli.operators.window import outer
from deconvcli.responses.prepare import Treatment
from tests.dense import assert_close, blur_matrix, differences, penalised
from tests.scenes import bell, simulated, small_problem

LAMBDA = 0.07


def separable(ndim):
    return outer([np.array(f) for f in ([1.0, 5, 2], [1.0, 2, 6, 3], [3.0, 4, 1])[:ndim]])


def symmetric(ndim):
    return 1 + outer([np.array(f) for f in ([1.0, 5, 1], [1.0, 2, 6, 2, 1], [3.0, 4, 3])[:ndim]])


def check(p, order, **options):
    expected = penalised(
        p.matrix, p.data, LAMBDA * differences(p.shape, order, p.options["boundary"])
    )
    result = deconvcli.tikhonov(
        p.data, p.kernel, lambda_=LAMBDA, order=order, **p.options, **options
    )
    assert_close(result.solution, p.result(expected), 1e-6)
    assert result.history["residual_norm"] == pytest.approx(
        np.linalg.norm(p.matrix @ expected - p.data.ravel())
    )
    return result


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("solver", ["svd", "cg"])
def test_the_general_solvers_agree_with_dense_algebra(solver, ndim, boundary, order):
    check(small_problem(ndim, boundary), order, solver=solver)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_kronecker_agrees_with_dense_algebra(ndim, boundary):
    check(small_problem(ndim, boundary, separable(ndim)), 0, solver="kronecker")


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_transforms_agree_with_dense_algebra_and_are_taken_unasked(ndim, order):
    assert check(small_problem(ndim, "periodic"), order).parameters["solver"] == "fft"
    assert (
        check(small_problem(ndim, "reflect", symmetric(ndim)), order).parameters["solver"] == "dct"
    )


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("boundary", ["open", "zero", "full"])
def test_the_toeplitz_qr_agrees_with_dense_algebra(boundary, order):
    check(small_problem(1, boundary), order, solver="bbh")


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("kernel", [[3.0, 5, 2, 1], [0.0, 1, 4, 1], np.linspace(1, 0.1, 60)])
@pytest.mark.parametrize("end", [0, -1])
def test_eldens_scheme_agrees_with_dense_algebra(end, kernel, order):
    origin = (end % len(kernel),)
    check(small_problem(1, "zero", np.array(kernel), origin), order, solver="elden")


@pytest.mark.parametrize("solver", ["svd", "cg"])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("ndim", [1, 2])
def test_weights_mask_background_and_prior(ndim, boundary, solver):
    p, rng = small_problem(ndim, boundary), np.random.default_rng(0)
    weights, mask = rng.uniform(0.1, 5, p.data.shape), rng.random(p.data.shape) > 0.2
    prior = rng.uniform(40, 60, p.result(np.zeros(p.shape)).shape)
    whole = (
        np.pad(prior, [(m - 2, 1) for m in p.kernel.shape], "edge") if boundary == "open" else prior
    )
    net = p.data - 3 - (p.matrix @ whole.ravel()).reshape(p.data.shape)
    change = penalised(p.matrix, net, 0.3 * differences(p.shape, 1, boundary), weights * mask)
    result = deconvcli.tikhonov(
        p.data,
        p.kernel,
        lambda_=0.3,
        order=1,
        prior=prior,
        solver=solver,
        weights=weights,
        mask=mask,
        background=3,
        **p.options,
    )
    assert_close(result.solution, prior + p.result(change), 1e-6)


@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("ndim", [1, 2])
def test_nonnegative_agrees_with_nnls(ndim, boundary, order):
    p = small_problem(ndim, boundary)
    data, penalty = p.data - 50, LAMBDA * differences(p.shape, order, boundary)
    stacked = np.vstack([p.matrix, penalty]), np.append(data, np.zeros(len(penalty)))
    expected = scipy.optimize.nnls(*stacked, maxiter=10_000)[0]
    result = deconvcli.tikhonov(
        data, p.kernel, lambda_=LAMBDA, order=order, nonnegative=True, **p.options
    )
    assert result.solution.min() == 0
    assert_close(result.solution, p.result(expected), 1e-6)


@pytest.mark.parametrize(
    ("solver", "boundary", "ndim", "kernel"),
    [
        *[(s, b, n, None) for s in ("svd", "cg") for b in ("zero", "reflect") for n in (1, 2, 3)],
        *[("fft", "periodic", n, None) for n in (1, 2, 3)],
        *[("levinson", "zero", n, None) for n in (1, 2)],
        *[("embedding", "zero", n, None) for n in (1, 2, 3)],
        ("dct", "reflect", 2, symmetric(2)),
        ("kronecker", "zero", 2, np.outer([1, 1.2, 1], [1, 2, 3, 2, 1])),
    ],
)
def test_franklins_method_agrees_with_dense_algebra(solver, boundary, ndim, kernel):
    p = small_problem(ndim, boundary, kernel)
    expected = np.linalg.solve(p.matrix + 0.6 * np.eye(p.data.size), p.data.ravel())
    result = deconvcli.tikhonov(
        p.data, p.kernel, lambda_=0.6, variant="franklin", solver=solver, **p.options
    )
    assert_close(result.solution, p.result(expected), 1e-6)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize(
    ("variant", "boundary", "solver"),
    [
        *[("per-axis", boundary, "auto") for boundary in BOUNDARIES],
        *[("per-axis-franklin", b, "kronecker") for b in ("zero", "reflect", "periodic")],
        ("per-axis-franklin", "zero", "cg"),
    ],
)
def test_the_per_axis_forms_agree_with_dense_algebra(variant, boundary, solver, ndim):
    p, lambdas = small_problem(ndim, boundary, separable(ndim)), (0.1, 0.3, 0.2)[:ndim]
    inverses = []
    for axis, lambda_ in enumerate(lambdas):
        factor = p.kernel.sum(axis=tuple(a for a in range(ndim) if a != axis))
        a, _, _ = blur_matrix(factor, (len(factor) // 2,), (p.data.shape[axis],), boundary)
        unit = np.eye(a.shape[1])
        is_normal = variant == "per-axis"
        inverses.append(
            np.linalg.solve(a.T @ a + lambda_**2 * unit, a.T)
            if is_normal
            else np.linalg.inv(a + lambda_ * unit)
        )
    result = deconvcli.tikhonov(
        p.data, p.kernel, lambda_=lambdas, variant=variant, solver=solver, **p.options
    )
    assert_close(result.solution, p.result(reduce(np.kron, inverses) @ p.data.ravel()), 1e-6)


def gravity(depth, size):
    raw = Treatment(normalize=False)
    _, truth, kernel = simulated(f"gravity:depth={depth}", shape=(size,), treatment=raw)
    return np.convolve(truth, kernel, "valid"), truth, kernel


def test_the_embedding_iteration_contracts_at_hansens_rate():
    data, truth, kernel = gravity(0.1, 16)
    result = deconvcli.tikhonov(
        data, kernel, lambda_=0, solver="embedding", boundary="zero", normalize=False
    )
    assert result.history["contraction"][-10] == pytest.approx(0.78, abs=0.005)
    assert_close(result.solution, truth, 1e-8)


def test_the_embedding_iteration_says_when_it_cannot_converge():
    data, _, kernel = gravity(0.25, 32)
    with pytest.raises(RunError, match=r"cannot converge: ρ\(M\) is about.*levinson"):
        deconvcli.tikhonov(data, kernel, lambda_=0, solver="embedding", boundary="zero")


def test_levinson_reports_a_singular_leading_block():
    with pytest.raises(RunError, match="--solver cg"):
        deconvcli.tikhonov(
            np.ones(8), [1, 0, 1], origin=1, lambda_=0, solver="levinson", boundary="zero"
        )


@pytest.mark.parametrize(
    ("options", "need"),
    [
        ({"solver": "fft"}, "periodic"),
        ({"solver": "dct", "boundary": "reflect"}, "symmetric"),
        ({"solver": "kronecker"}, "separable"),
        ({"solver": "elden"}, "one-dimensional"),
        ({"solver": "levinson", "boundary": "zero"}, "franklin"),
        ({"solver": "embedding"}, "--boundary zero"),
        ({"solver": "fft", "boundary": "periodic", "noise": "poisson"}, "weights"),
        ({"solver": "svd"}, "at most"),
    ],
)
def test_a_solver_that_does_not_fit_names_one_that_does(options, need):
    data, kernel = np.ones((70, 70)), small_problem(2, "open").kernel
    with pytest.raises(InputError, match=f"needs .*{need}.*--solver \\w+ fits") as refusal:
        deconvcli.tikhonov(data, kernel, lambda_=0.1, **options)
    named = str(refusal.value).split()[-4]
    result = deconvcli.tikhonov(data, kernel, lambda_=0.1, **{**options, "solver": named})
    assert result.parameters["solver"] == named


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variant": "franklin"}, "square matrix"),
        ({"variant": "franklin", "order": 1}, "--order"),
        ({"variant": "per-axis", "mask": np.arange(30)}, "mask"),
        ({"lambda_": (1, 2)}, "one --lambda"),
        ({"lambda_": -1}, "--lambda"),
        ({"lambda_": 1, "select": "gcv"}, "--select"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        deconvcli.tikhonov(np.ones(30), bell(5), **options)


def test_a_large_problem_satisfies_its_normal_equations():
    data, _, kernel = simulated("image", shape=(300, 280), response="motion:length=13,angle=30")
    result = deconvcli.tikhonov(data, kernel, lambda_=0.05, boundary="zero")
    gradient = scipy.signal.correlate(result.residual, kernel, "same") - 0.05**2 * result.solution
    assert result.parameters["solver"] == "cg"
    assert np.abs(gradient).max() < 1e-5 * data.max()


@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("boundary", ["open", "reflect", "zero", "full"])
@pytest.mark.parametrize("ndim", [2, 3])
def test_weights_over_five_decades_take_a_small_histogram_few_steps(ndim, boundary, order):
    p = small_problem(ndim, boundary)
    weights = 10 ** np.random.default_rng(0).uniform(-5, 0, p.data.shape)
    weights /= weights.mean()
    penalty = 1e-3 * differences(p.shape, order, boundary)
    result = deconvcli.tikhonov(
        p.data, p.kernel, lambda_=1e-3, order=order, weights=weights, solver="cg", **p.options
    )
    assert_close(result.solution, p.result(penalised(p.matrix, p.data, penalty, weights)), 1e-6)
    assert result.iterations <= 20


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("boundary", ["open", "reflect", "periodic"])
def test_a_large_image_is_roughened_as_the_matrix_would(boundary, order):
    x = np.random.default_rng(0).random((513, 401))
    down, across = (differences((size,), order, boundary) for size in x.shape)
    expected = down.T @ down @ x + x @ across.T @ across
    assert_close(Differences(order).roughening(x, boundary), expected, 1e-13)
