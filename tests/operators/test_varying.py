"""Responses that vary along an axis, uneven axes, and full matrices, against dense algebra."""

import numpy as np
import pytest
import scipy.stats

import deconvcli
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from tests.dense import assert_close, differences, penalised
from tests.scenes import isnr

METHODS = ["gold", "rl_cauchy", "tikhonov", "hunt", "tsvd", "cgls"]
SIGMAS = np.sqrt(8 * np.log(2))


def detector_matrix(size, fwhm, boundary="zero", tail=0.0, decay=1.0):
    """Column by column, out to where the model is cut, then folded by the boundary."""
    matrix, lags = np.zeros((size, size)), np.arange(-80, 81)
    for seen in range(-80, size + 80):
        width = fwhm(np.clip(seen, 0, size - 1))
        sigma = width / SIGMAS
        smeared = scipy.stats.exponnorm.pdf(-lags, decay * SIGMAS, scale=sigma)
        line = (1 - tail) * scipy.stats.norm.pdf(lags, scale=sigma) + tail * smeared
        line[(lags > 5 * sigma) | (lags < -5 * sigma - 8 * decay * width * (tail > 0))] = 0
        folded = seen % (2 * size)
        column = {"periodic": seen % size, "reflect": min(folded, 2 * size - 1 - folded)}.get(
            boundary, seen
        )
        inside = (seen + lags >= 0) & (seen + lags < size)
        if 0 <= column < size:
            matrix[seen + lags[inside], column] += line[inside] / line.sum()
    return matrix


def check_each_method(data, response, matrix, /, boundary="zero", **options):
    options |= {} if "matrix" in options else {"boundary": boundary}
    b, shape = data.ravel(), options.pop("shape", data.shape)
    gold, lucy = np.ones((2, matrix.shape[1]))
    for _ in range(20):
        gold *= matrix.T @ b / (matrix.T @ matrix @ gold)
        lucy *= matrix.T @ (b / (matrix @ lucy)) / matrix.sum(axis=0)
    u, sigma, vt = np.linalg.svd(matrix, full_matrices=False)
    damped = penalised(matrix, data, 0.1 * np.eye(matrix.shape[1]))
    for method, own, expected in [
        ("gold", {"iterations": 20}, gold),
        ("rl_cauchy", {"iterations": 20, "alpha": 0, "start": "flat"}, lucy),
        (
            "tikhonov",
            {"lambda_": 0.1, "order": 1, "solver": "cg"},
            penalised(matrix, data, 0.1 * differences(shape, 1, boundary)),
        ),
        ("tikhonov", {"lambda_": 0.1}, damped),
        ("cgls", {"lambda_": 0.1}, damped),
        ("hunt", {"gamma": 0.01, "second_difference": False}, damped),
        ("tsvd", {"rank": 9}, vt[:9].T @ (u[:, :9].T @ b / sigma[:9])),
    ]:
        result = getattr(deconvcli, method)(data, response, **own, **options)
        assert_close(result.solution, expected.reshape(shape), 1e-6)


@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
@pytest.mark.parametrize(
    ("text", "tail"),
    [
        ("detector:a=4,b=0.3", 0),
        ("detector:fwhm=2@0/4@40", 0),
        ("detector:a=4,b=0.3,tail=0.2,decay=1", 0.2),
    ],
)
def test_a_detector_agrees_with_dense_algebra_in_every_method(text, tail, boundary):
    matrix = detector_matrix(60, lambda at: np.sqrt(4 + 0.3 * at), boundary, tail)
    check_each_method(np.random.default_rng(0).uniform(1, 9, 60), text, matrix, boundary)


def test_each_axis_has_its_own_width_curve():
    rows, columns = (
        detector_matrix(12, lambda at: np.sqrt(2 + at)),
        detector_matrix(15, lambda at: np.sqrt(5 + 0.1 * at)),
    )
    data = np.random.default_rng(0).uniform(1, 9, (12, 15))
    check_each_method(data, "detector:a=2x5,b=1x0.1", np.kron(rows, columns))


@pytest.mark.parametrize("way", [1, -1])
def test_a_detectors_widths_and_tail_follow_the_calibration(way):
    data = np.random.default_rng(0).uniform(1, 9, 80)
    spectrum = Dataset(data[::way], (Axis("E", "keV", (100 + 0.5 * np.arange(80))[::way]),))
    physical = deconvcli.gold(
        spectrum, "detector:fwhm=1keV@100keV/2000eV@0.12MeV,tail=0.1", iterations=9
    )
    expected = deconvcli.gold(data, "detector:fwhm=2@0/4@40,tail=0.1", iterations=9)
    assert_close(physical.solution[::way], expected.solution, 1e-9)


@pytest.mark.parametrize("method", [*METHODS, "adaptive"])
def test_every_method_chooses_its_parameter_under_a_varying_response(method):
    rng, size = np.random.default_rng(1), 800
    truth = 20 + 1e3 * np.convolve(rng.random(size) ** 60, [0.3, 1, 1, 0.3], "same")
    data = detector_matrix(size, lambda at: np.sqrt(9 + 0.05 * at), "reflect") @ truth + rng.normal(
        0, 1, size
    )
    solution = getattr(deconvcli, method)(data, "detector:a=9,b=0.05").solution
    assert isnr(truth, data, solution) > 5


def raman_axes():
    smooth = np.cumsum(np.linspace(0.6, 1.8, 500))
    return {
        "uneven": smooth,
        "descending": smooth[::-1],
        "repeats": np.sort(np.concatenate([smooth, smooth[100:200:7]])),
        "interleaved": np.sort(np.concatenate([smooth, smooth[150:300] * 1.003])),
    }


@pytest.mark.parametrize("name", raman_axes())
@pytest.mark.parametrize("given", ["model", "file"])
def test_a_width_in_units_is_right_all_along_an_uneven_axis(name, given):
    """Gaussians of σ = 3 blurred by σ = 4 are Gaussians of σ = 5, wherever they are sampled."""
    x, centres = raman_axes()[name], np.array([60, 180, 350, 520])
    truth, data = (
        1 + 50 * scipy.stats.norm.pdf(x[:, None], centres, s).sum(axis=1) for s in (3, 5)
    )
    shifts = np.arange(-20, 20.1, 0.25)
    file = Dataset(scipy.stats.norm.pdf(shifts, 0, 4), (Axis("x", "cm-1", shifts),))
    response = "gaussian:sigma=4cm-1" if given == "model" else file
    result = deconvcli.tikhonov(
        Dataset(data, (Axis("x", "1/cm", x),)), response, lambda_=1e-3, order=1
    )
    assert_close(result.solution, truth, 0.02 if name in ("uneven", "descending") else 0.08)
    assert np.array_equal(result._context.solution.axes[0].centres, x)


def test_an_axis_that_is_only_rounded_counts_as_even():
    x, data = np.round(0.347 * np.arange(300), 1), np.random.default_rng(0).uniform(1, 9, 300)
    result = deconvcli.gold(
        Dataset(data, (Axis("x", "nm", x),)), "gaussian:sigma=0.694nm", iterations=5
    )
    assert result.parameters["operator"] != "matrix"
    assert_close(
        result.solution, deconvcli.gold(data, "gaussian:sigma=2", iterations=5).solution, 2e-3
    )


def test_an_axis_that_turns_back_is_refused():
    spectrum = Dataset(
        np.ones(40), (Axis("x", "nm", np.append(np.arange(25.0), np.arange(15.0) + 18)),)
    )
    with pytest.raises(InputError, match="turns back"):
        deconvcli.gold(spectrum, "gaussian:sigma=2nm")


def efficient_matrix(measured, true):
    matrix = np.random.default_rng(0).random((measured, true)) ** 4
    return matrix / matrix.sum(axis=0) * np.linspace(0.5, 0.95, true)


@pytest.mark.parametrize("shape", [(30, 30), (40, 25), (25, 40)])
@pytest.mark.parametrize("stored", ["rows", "columns"])
def test_a_matrix_agrees_with_dense_algebra_whichever_way_it_is_stored(shape, stored):
    matrix, data = efficient_matrix(*shape), np.random.default_rng(1).uniform(1, 9, shape[0])
    given = matrix.T if stored == "rows" else matrix
    check_each_method(data, given, matrix, shape=shape[1:], matrix="auto")


@pytest.mark.parametrize("method", METHODS)
def test_empty_rows_and_columns_of_a_matrix_are_handled(method):
    matrix = np.tril(0.3 ** np.subtract.outer(np.arange(40.0), np.arange(30)).clip(0)) * 0.5
    matrix[:, 7], matrix[35] = 0, 0
    truth = 100 + 50 * np.sin(np.arange(30) / 3)
    data = matrix @ truth + np.random.default_rng(0).normal(0, 0.01, 40) + 1e4 * np.eye(40)[35]
    result = getattr(deconvcli, method)(data, matrix, matrix="auto")
    assert_close(np.delete(result.solution, 7), np.delete(truth, 7), 0.02)
    assert result.solution[7] == 0
    assert "masked" in result.warnings[0]


def test_a_matrix_that_does_not_show_its_orientation_must_be_told_it():
    matrix = np.random.default_rng(0).random((9, 9)) / 9
    with pytest.raises(InputError, match="--matrix rows"):
        deconvcli.gold(np.ones(9), matrix, matrix="auto")
    assert deconvcli.gold(np.ones(9), matrix, matrix="rows").parameters["matrix"] == "rows"
    with pytest.raises(InputError, match="--matrix columns"):
        deconvcli.gold(np.ones(9), matrix[:, :5], matrix="rows")
