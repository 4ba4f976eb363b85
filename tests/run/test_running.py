import h5py
import numpy as np
import pytest

import deconvcli
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.run.options import Options, SharedOptions
from tests.dense import assert_close
from tests.scenes import bell, isnr, simulated

LINE = np.convolve(np.arange(40) % 7 + 1.0, bell(5), "same")


def test_the_typed_keywords_are_the_options():
    assert list(SharedOptions.__annotations__) == list(Options.__dataclass_fields__)


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(TypeError, match="boundry"):
        deconvcli.gold(LINE, bell(5), boundry="zero")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": []}, "empty"),
        ({"data": LINE + 1j}, "real numbers"),
        ({"data": np.full(9, np.nan)}, "no sample"),
        ({"data": np.ones((3,) * 4), "response": "gaussian:sigma=1"}, "dimensions"),
        ({"response": np.zeros(3)}, "zero everywhere"),
        ({"response": [1, np.nan]}, "NaN"),
        ({"response": [-1, -2]}, "positive sum"),
        ({"response": np.ones((3, 3))}, "2 dimensions"),
        ({"response": np.ones(41), "boundary": "full"}, "at least as large"),
        ({"response": np.eye(60)[50], "boundary": "zero", "origin": "start"}, "--origin"),
        ({"boundary": "wrap"}, "periodic"),
        ({"iterations": 0}, "--iterations"),
        ({"iterations": 2.5}, "--iterations"),
        ({"boost": np.nan}, "--boost"),
        ({"noise": -1}, "--noise"),
        ({"threads": 0}, "--threads"),
        ({"mask": np.ones(39)}, "shape 40"),
        ({"mask": np.zeros(40)}, "no sample"),
        ({"weights": -np.ones(40)}, "negative"),
        ({"background": np.nan}, "NaN"),
        ({"truth": np.ones(5)}, "shape 40"),
    ],
)
def test_bad_arguments_say_what_is_wrong(arguments, message):
    with pytest.raises(InputError, match=message):
        deconvcli.gold(**{"data": LINE, "response": bell(5), **arguments})


def test_gaps_are_masked_with_a_warning_and_the_input_is_untouched():
    data = LINE.copy()
    data[[7, 20]] = np.nan, np.inf
    given = data.copy()
    result = deconvcli.gold(given, bell(5), iterations=30)
    masked = deconvcli.gold(LINE, bell(5), iterations=30, mask=np.isfinite(data))
    assert np.array_equal(result.solution, masked.solution)
    assert "2 of the data's samples" in result.warnings[0]
    assert np.array_equal(given, data, equal_nan=True)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i8", "f2"])
def test_stored_types_do_not_wrap(dtype):
    data = np.array([0, 0, 3, 200, 255, 90, 0, 0])
    expected = deconvcli.gold(data * 1.0, bell(5), background=2.0).solution
    assert np.array_equal(
        deconvcli.gold(data.astype(dtype), bell(5), background=2).solution, expected
    )


def test_an_unnormalised_response_divides_the_result():
    plain = deconvcli.gold(LINE, 5 * bell(5), iterations=20).solution
    raw = deconvcli.gold(LINE, 5 * bell(5), iterations=20, normalize=False).solution
    assert_close(5 * raw, plain, 1e-12)


def test_the_truth_adds_the_error_to_the_history():
    data, truth, response = simulated("gamma", shape=(512,))
    result = deconvcli.gold(data, response, iterations=50, truth=truth)
    error = np.linalg.norm(result.solution - truth) / np.linalg.norm(truth)
    assert result.history["relative_error"][-1] == pytest.approx(error)
    assert result.history["isnr"][-1] == pytest.approx(isnr(truth, data, result.solution))


def test_single_precision_is_there_on_request():
    data, _, kernel = simulated("image", shape=(64, 64), response="disk:radius=4")
    single = deconvcli.gold(data, kernel, iterations=20, precision="single").solution
    assert single.dtype == np.float32
    assert_close(single, deconvcli.gold(data, kernel, iterations=20).solution, 1e-4)


def test_the_full_boundary_keeps_positions(tmp_path):
    data = Dataset(np.convolve(np.eye(20)[8], [1, 2, 5, 1]), (Axis("t", "s", np.arange(23.0) / 2),))
    deconvcli.write(tmp_path / "out.csv", deconvcli.gold(data, [1, 2, 5, 1], boundary="full"))
    position, value = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).T
    assert len(value) == 20
    assert position[value.argmax()] == data.axes[0].centres[data.values.argmax()]


def test_a_result_written_to_hdf5_is_whole(tmp_path):
    result = deconvcli.gold(LINE, bell(5), iterations=7)
    deconvcli.write(tmp_path / "out.h5", result)
    assert np.array_equal(deconvcli.read(tmp_path / "out.h5"), result.solution)
    with h5py.File(tmp_path / "out.h5") as file:
        assert np.array_equal(file["entry/data/residual"], result.residual)
