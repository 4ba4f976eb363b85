import numpy as np
import pytest

from deconvcli.dataset import Axis, Dataset
from deconvcli.operators import Blur
from deconvcli.responses import prepare
from deconvcli.responses.prepare import Treatment
from tests.dense import assert_close
from tests.scenes import bell

PLANE = [Axis(), Axis()]
SPOT = np.outer(bell(9), bell(7))


def prepare_response(given, axes, treatment):
    return prepare.prepare_response(given, axes, (50,) * len(axes), treatment)


def test_a_noisy_pedestal_is_found_and_removed():
    noise = np.random.default_rng(0).normal(100, 0.5, (65, 63))
    response = prepare_response(
        Dataset(np.pad(SPOT, 28) * 1e4 + noise), PLANE, Treatment(pedestal="auto")
    )
    assert response.pedestal == pytest.approx(100, abs=0.1)
    assert_close(response.kernel, np.pad(SPOT, 28), 0.01)


def test_a_stated_pedestal_is_subtracted():
    assert_close(
        prepare_response(Dataset(SPOT + 7), PLANE, Treatment(pedestal=7)).kernel, SPOT, 1e-10
    )


def test_margins_of_round_off_are_cropped():
    response = prepare_response(
        Dataset(np.pad(SPOT, 20, constant_values=-1e-20)), PLANE, Treatment()
    )
    assert Blur(response.kernel, response.origin, (50, 50), "open").kernel.shape == SPOT.shape


@pytest.mark.parametrize("padding", [(10, 10), (10, 9)])
def test_a_response_stored_in_the_corner_is_noticed_and_can_be_used(padding):
    centred = np.pad(SPOT, padding)
    stored = Dataset(np.fft.ifftshift(centred))
    assert "--origin corner" in prepare_response(stored, PLANE, Treatment()).warnings[0]
    response = prepare_response(stored, PLANE, Treatment("corner"))
    assert_close(response.kernel, centred, 1e-12)
    assert (response.origin, response.warnings) == ((14, 13), ())


@pytest.mark.parametrize(
    "kernel", [np.exp(-np.arange(20) / 3), np.ones(8), np.pad(bell(9), (0, 50))]
)
def test_one_that_merely_starts_at_its_peak_is_not(kernel):
    assert not prepare_response(Dataset(kernel), [Axis()], Treatment()).warnings


@pytest.mark.parametrize(("step", "unit"), [(40, "nm"), (0.07, "um"), (150, "nm"), (-40, "nm")])
def test_another_spacing_is_resampled_to_the_datas(step, unit):
    def shape(t):  # in nanometres, and lopsided
        return np.exp(-0.5 * (t / np.where(t < 0, 400, 600)) ** 2)

    positions = step * np.arange(-75, 76)
    given = Dataset(shape(positions * (1000 if unit == "um" else 1)), (Axis("x", unit, positions),))
    response = prepare_response(given, [Axis("x", "µm", 0.1 * np.arange(9))], Treatment())
    expected = shape(100.0 * (np.arange(len(response.kernel)) - response.origin[0]))
    assert_close(response.kernel, expected / expected.sum(), 0.02)
    assert "resampled" in response.warnings[0]


@pytest.mark.parametrize(
    "own", [Axis("bin", "", np.arange(9.0)), Axis("E", "keV", 0.501 * np.arange(9))]
)
def test_bin_numbers_and_a_like_spacing_are_left_alone(own):
    response = prepare_response(
        Dataset(bell(9), (own,)), [Axis("E", "keV", 0.5 * np.arange(9))], Treatment()
    )
    assert_close(response.kernel, bell(9), 1e-15)


def test_a_tail_points_the_same_way_on_a_descending_axis():
    up, down = (Axis("E", "keV", way * np.arange(50.0)) for way in (1, -1))
    for given in ("exponential:tau=2", Dataset(np.array([5.0, 3, 1]), (up.part(slice(0, 3)),))):
        rising, falling = (prepare_response(given, [axis], Treatment()) for axis in (up, down))
        assert_close(falling.kernel, rising.kernel[::-1], 1e-15)
        assert falling.origin == (len(rising.kernel) - 1,)
