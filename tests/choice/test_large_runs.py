"""What a large automatic run does to save time must cost it next to nothing."""

import numpy as np
import pytest
from scipy import ndimage

import deconvcli
from deconvcli.algebra import penalised
from deconvcli.choice import penalty_weight, sample
from tests.dense import assert_close, blur_matrix
from tests.scenes import isnr, simulated
from tests.trust.fields import blobs, gaussian, point


def counted(shape):
    truth = blobs(shape)
    return np.random.default_rng(0).poisson(ndimage.gaussian_filter(truth, 1.5)), truth


@pytest.mark.parametrize("shape", [(600, 640), (40, 160, 160)])
def test_steps_chosen_on_a_block_do_as_well_and_can_be_repeated(monkeypatch, shape):
    (data, truth), kernel = counted(shape), gaussian(1.5, len(shape))
    quick = deconvcli.rl_cauchy(data, kernel)
    assert (quick.parameters["precision"], quick.parameters["alpha"]) == ("single", 0)
    names = ("iterations", "accelerate", "start", "alpha", "precision", "speckle")
    again = deconvcli.rl_cauchy(data, kernel, **{name: quick.parameters[name] for name in names})
    assert np.array_equal(again.solution, quick.solution)

    monkeypatch.setattr(sample, "_MOST_SHARE", 0)
    thorough = deconvcli.rl_cauchy(data, kernel, precision="double")
    assert thorough.parameters["alpha"] == "per step"
    assert isnr(truth, data, quick.solution) > isnr(truth, data, thorough.solution) - 0.3


@pytest.mark.parametrize("method", ["rl_cauchy", "gold", "tikhonov", "hunt", "cgls"])
def test_an_automatic_result_does_not_depend_on_the_threads(method):
    data = counted((420, 430))[0]
    one, three = (getattr(deconvcli, method)(data, gaussian(1.5, 2), threads=n) for n in (1, 3))
    assert np.array_equal(one.solution, three.solution)


def test_single_precision_is_lost_in_golds_noise():
    data, kernel = counted((400, 400))[0], gaussian(1.5, 2)
    chosen, exact = (deconvcli.gold(data, kernel, precision=p) for p in ("auto", "double"))
    assert chosen.parameters["precision"] == "single"
    redrawn = deconvcli.gold(np.random.default_rng(1).poisson(data), kernel).solution
    noise = np.std(redrawn - exact.solution)
    assert np.std(chosen.solution - exact.solution) < noise / 1000
    assert np.abs(chosen.solution - exact.solution).max() < noise / 10


@pytest.mark.parametrize("shape", [(8192,), (400, 400)])
def test_a_small_peak_survives_beside_a_huge_one(each_engine, shape):
    small, huge = (tuple(n // 2 + by for n in shape) for by in (40, -40))
    kernel = gaussian(2.5, len(shape), 12)
    near = tuple(slice(at - 8, at + 9) for at in small)
    alone, beside = (
        deconvcli.gold(ndimage.convolve(scene + point(shape, small, 200), kernel), kernel).solution
        for scene in (0, point(shape, huge, 1e9))
    )
    assert_close(beside[near], alone[near], 1e-4)


def test_pooled_components_choose_what_all_of_them_do(monkeypatch):
    data, options = counted((400, 400))[0], {"boundary": "periodic", "order": 1}
    pooled = deconvcli.tikhonov(data, gaussian(1.5, 2), **options)
    monkeypatch.setattr(penalty_weight, "FINELY_SWEPT_SIZE", np.inf)
    each = deconvcli.tikhonov(data, gaussian(1.5, 2), **options)
    assert pooled.parameters["lambda"] == each.parameters["lambda"]
    for column in ("risk", "gcv", "residual_norm", "solution_norm"):
        assert pooled.history[column] == pytest.approx(each.history[column], rel=2e-3)


def test_settling_the_corners_only_saves_steps(monkeypatch):
    data, options = counted((410, 440))[0], {"lambda_": 0.05, "order": 2}
    settled = deconvcli.tikhonov(data, gaussian(1.5, 2), **options)
    monkeypatch.setattr(penalised, "_LEAST_CORNER", 1000)
    plain = deconvcli.tikhonov(data, gaussian(1.5, 2), **options)
    assert_close(settled.solution, plain.solution, 1e-5)
    assert settled.iterations < plain.iterations


def test_a_few_weighted_samples_under_a_wide_response_agree_with_dense_algebra():
    rng, kernel = np.random.default_rng(0), gaussian(1.5, 3, 6)
    data, weights = rng.uniform(5, 50, (6, 2, 7)), rng.uniform(0.2, 3, (6, 2, 7))
    matrix, shape, crop = blur_matrix(kernel, (6, 6, 6), data.shape, "open")
    dual = np.linalg.solve(matrix @ matrix.T + np.diag(0.01**2 / weights.ravel()), data.ravel())
    result = deconvcli.tikhonov(data, kernel, lambda_=0.01, weights=weights)
    assert_close(result.solution, (dual @ matrix).reshape(shape)[crop], 1e-8)
    assert result.iterations < 10
    assert deconvcli.hunt(data, kernel, weights=weights).iterations < 50


def test_a_long_spectrum_loses_nothing_by_the_spectral_tsvd():
    data, truth, kernel = simulated("gamma", shape=(2200,), seed=1)
    quick, exact = (deconvcli.tsvd(data, kernel, exact=choice) for choice in (None, True))
    assert quick.parameters["exact"] is False
    assert isnr(truth, data, quick.solution) > isnr(truth, data, exact.solution) - 0.3
