import numpy as np
import pytest
import scipy.linalg

import deconvcli
from deconvcli.errors import InputError
from deconvcli.operators import BOUNDARIES
from deconvcli.operators.window import outer
from deconvcli.responses.prepare import Treatment
from tests.dense import assert_close, blur_matrix
from tests.scenes import bell, simulated, small_problem


def truncated(matrix, data, rank):
    u, sigma, vt = np.linalg.svd(matrix, full_matrices=False)
    return vt[:rank].T @ (u[:, :rank].T @ data.ravel() / sigma[:rank])


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(("ndim", "separable"), [(1, False), (2, False), (2, True), (3, True)])
def test_agrees_with_the_dense_svd(ndim, separable, boundary):
    factors = [np.array(f) for f in ([1.0, 5, 2], [1.0, 2, 6, 3], [3.0, 4, 1.5])]
    p = small_problem(ndim, boundary, outer(factors[:ndim]) if separable else None)
    result = deconvcli.tsvd(p.data, p.kernel, rank=20, **p.options)
    rank = result.parameters["rank"]
    assert rank == 20 or boundary == "periodic"  # there equal singular values stay together
    assert result.parameters["decomposition"] == "exact"
    assert_close(result.solution, p.result(truncated(p.matrix, p.data, rank)), 1e-6)


@pytest.mark.parametrize("size", [700, 701])
@pytest.mark.parametrize("boundary", ["open", "zero", "full"])
@pytest.mark.parametrize("kernel", [bell(9), np.array([0.1, 0.5, 0.25, 0.15])])
def test_long_spectra_are_exact_too(kernel, boundary, size):
    data = np.random.default_rng(0).random(size)
    matrix, shape, crop = blur_matrix(kernel, (kernel.argmax(),), (size,), boundary)
    result = deconvcli.tsvd(data, kernel, rank=333, boundary=boundary)
    assert_close(result.solution, truncated(matrix, data, 333).reshape(shape)[crop], 1e-6)


def test_weights_and_mask_agree_with_the_dense_svd():
    p, rng = small_problem(1, "open"), np.random.default_rng(0)
    weights = rng.uniform(0.2, 3, 41) * (rng.random(41) > 0.2)
    expected = truncated(weights[:, None] ** 0.5 * p.matrix, weights**0.5 * (p.data - 2), 15)
    result = deconvcli.tsvd(p.data, p.kernel, rank=15, weights=weights, background=2, **p.options)
    assert_close(result.solution, p.result(expected), 1e-6)


def test_the_log_holds_the_picard_data():
    p = small_problem(1, "full")
    log = deconvcli.tsvd(p.data, p.kernel, rank=12, **p.options).history
    u, sigma, _ = np.linalg.svd(p.matrix, full_matrices=False)
    assert_close(log["sigma"], sigma, 1e-10)
    assert_close(log["coefficient"], abs(u.T @ p.data), 1e-10)
    assert_close(log["ratio"], abs(u.T @ p.data) / sigma, 1e-10)
    assert list(log["filter_factor"]) == [1] * 12 + [0] * 24
    residuals = [
        np.linalg.norm(p.matrix @ truncated(p.matrix, p.data, k) - p.data) for k in log["rank"]
    ]
    assert_close(log["residual_norm"], residuals, 1e-10)


def test_the_gravity_problem_behaves_as_in_hansens_figure_9():
    """The error is least near k = 10, about 1%, and the noise has taken over by k = 16."""
    options, errors, chosen = {"boundary": "zero", "normalize": False}, [], []
    for seed in range(11):
        data, truth, kernel = simulated("gravity", seed=seed, treatment=Treatment(normalize=False))
        solutions = [
            deconvcli.tsvd(data, kernel, rank=k, **options).solution for k in range(2, 18, 2)
        ]
        errors.append([scipy.linalg.norm(x - truth) / scipy.linalg.norm(truth) for x in solutions])
        chosen.append(deconvcli.tsvd(data, kernel, **options).parameters["rank"])
    typical = dict(zip(range(2, 18, 2), np.median(errors, axis=0), strict=True))
    assert min(typical, key=typical.get) == 10
    assert typical[10] < 0.02
    assert typical[16] > 0.1
    assert 8 <= np.median(chosen) <= 12


def test_a_response_that_does_not_separate_is_truncated_spectrally_and_says_so():
    data, _, kernel = simulated("image", shape=(80, 80), response="disk:radius=3")
    assert deconvcli.tsvd(data, kernel).parameters["decomposition"] == "spectral"
    for options in ({"exact": True}, {"noise": "poisson"}):
        with pytest.raises(InputError, match="tikhonov or cgls"):
            deconvcli.tsvd(data, kernel, **options)


def test_too_large_a_rank_keeps_what_there_is():
    result = deconvcli.tsvd(np.arange(20.0), [1, 4, 2], rank=99)
    assert result.parameters["rank"] == 20
    assert "Only 20" in result.warnings[0]
