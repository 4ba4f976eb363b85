import numpy as np
import pytest
from scipy import ndimage, signal

import deconvcli
from benchmarks.finding import found
from benchmarks.grid import photograph
from benchmarks.point_fields import moffat, star_field
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.responses.models import sample_model
from tests.scenes import isnr

FWHM = np.sqrt(8 * np.log(2))


def noisy(values, bsnr=35):
    return values + np.random.default_rng(0).normal(
        0, values.std() / 10 ** (bsnr / 20), values.shape
    )


def blurred(name, model):
    kernel = sample_model(model, [Axis()] * 2).values
    return noisy(signal.fftconvolve(photograph(name), kernel, "valid"))


def fitted(data, text, **options):
    settings = found(data, text, **options)[0].report["settings"]
    return [value for each in settings.values() for value in each["value"]]


def test_gaussians_on_photographs_are_near_lean_narrow_and_have_honest_errors():
    cases = {"camera": 3, "astronaut": 8, "coins": 5, "grass": 4, "gravel": 6.5}
    values, errors = np.transpose(
        [
            [each[0] / fwhm for each in report["settings"]["fwhm"].values()]
            for name, fwhm in cases.items()
            for data in [noisy(ndimage.gaussian_filter(photograph(name), fwhm / FWHM))]
            for report in [found(data, "gaussian:fwhm=auto")[0].report]
        ]
    )
    assert -0.07 < np.median(values) - 1 < 0
    assert (np.abs(values - 1) < 2.5 * errors).all()
    assert errors.max() < 0.07


def test_a_texture_gets_most_of_the_gain_and_the_record_repeats_the_run():
    truth = photograph("gravel")[:192, :192]
    data = noisy(ndimage.gaussian_filter(truth, 5 / FWHM))
    ours, true = (deconvcli.hunt(data, f"gaussian:fwhm={width}") for width in ("auto", 5))
    assert isnr(truth, data, ours.solution) > 0.6 * isnr(truth, data, true.solution) > 1
    again = deconvcli.hunt(data, ours.parameters["response"])
    assert np.array_equal(again.solution, ours.solution)


@pytest.mark.parametrize(
    ("model", "asked", "right", "tolerance"),
    [
        ("disk:radius=4.3", "disk:radius=auto", [4.3], 0.02),
        ("motion:length=15,angle=125", "motion:length=auto,angle=auto", [15, 125], 0.02),
        ("motion:length=21,angle=90", "motion:length=auto,angle=auto", [21, 90], 0.02),
        ("motion:length=9,angle=30", "motion:length=auto,angle=30", [9], 0.02),
        ("gaussian:fwhm=3x7", "gaussian:fwhm=autoxauto", [3, 7], 0.12),
        ("gaussian:sigma=2", "gaussian:sigma=auto", [2], 0.1),
    ],
)
def test_other_models_are_fitted(model, asked, right, tolerance):
    assert fitted(blurred("coins", model), asked) == pytest.approx(right, rel=tolerance)


def test_a_real_streak_is_measured():
    """The clock's left edge is smeared into a ramp from column 140 to 177."""
    length, angle = fitted(photograph("clock"), "motion:length=auto,angle=auto")
    assert length == pytest.approx(37, abs=2)
    assert min(angle, 180 - angle) < 4


def test_a_stack_gets_a_width_for_each_axis():
    rng, scene = np.random.default_rng(0), np.zeros((32, 64, 64))
    for _ in range(25):
        path = np.cumsum(np.cumsum(rng.normal(0, 0.02, (200, 3)), 0) + rng.normal(0, 0.3, 3), 0)
        np.add.at(scene, tuple(((path + rng.uniform(0, 64, 3)).astype(int) % scene.shape).T), 1)
    data = rng.poisson(3000 * ndimage.gaussian_filter(scene, (2.2, 1.3, 1.3)) + 5)
    assert fitted(data, "gaussian:sigma=auto") == pytest.approx([2.2, 1.3, 1.3], rel=0.12)


def test_stars_give_a_moffats_every_setting():
    data = star_field(3, moffat(5, 3, 25, 3.2), size=256, stars=35).data
    settings = fitted(data, "moffat:fwhm=autoxauto,angle=auto")
    assert settings == pytest.approx([3, 5, 25, 3.2], rel=0.04)
    assert "as long as they are wide" in found(data, "moffat:fwhm=auto")[0].warnings[0]


def test_a_spectrums_narrowest_peaks_give_its_width():
    bins = np.arange(1500)
    lines = {200: 6, 450: 6, 700: 11, 1000: 6, 1300: 6}
    curve = 50 + sum(3000 * 0.5 ** (4 * ((bins - at) / w) ** 2) for at, w in lines.items())
    counts = np.random.default_rng(0).poisson(curve)
    assert fitted(counts, "gaussian:sigma=auto") == pytest.approx([6 / FWHM], rel=0.03)


def test_a_range_is_fitted_alone_and_colours_together():
    scene = photograph("camera")[:256]
    halves = np.hstack([ndimage.gaussian_filter(scene, sigma)[:, 150:400] for sigma in (1.3, 3)])
    data = Dataset(noisy(np.dstack([halves] * 3)), (Axis(), Axis(), Axis(role="colour")))
    assert fitted(data, "gaussian:sigma=auto", range=":,260:") == pytest.approx([3], rel=0.12)


@pytest.mark.parametrize("asked", ["gaussian:fwhm=auto", "motion:length=auto,angle=auto"])
def test_a_sharp_picture_is_left_as_it_is_and_called_sharp(asked):
    picture = photograph("grass")[:256, :256]
    result = deconvcli.hunt(picture, asked)
    assert np.linalg.norm(result.solution - picture) < 0.01 * np.linalg.norm(picture)
    assert "already sharp" in result.warnings[0]


def test_another_shape_is_named():
    answer = found(blurred("coins", "motion:length=11,angle=30"), "gaussian:fwhm=auto")[0]
    assert "Try -r motion" in answer.warnings[0]
    assert "sharp" not in answer.warnings[0]


@pytest.mark.parametrize(
    ("make", "asked", "message"),
    [
        (
            lambda: np.random.default_rng(0).normal(size=(200, 200)),
            "gaussian:fwhm=auto",
            "cannot tell",
        ),
        (
            lambda: noisy(blurred("coins", "gaussian:fwhm=5"), -10),
            "disk:radius=auto",
            "cannot tell",
        ),
        (lambda: np.ones((50, 50)), "gaussian:fwhm=auto", "too flat"),
        (lambda: np.eye(5), "gaussian:fwhm=auto", "too small"),
        (lambda: np.eye(50), "gaussian:fwhm=3,size=auto", "size cannot be fitted"),
        (lambda: np.eye(50), "gaussian:width=auto", "gaussian:width=auto: it has no setting"),
        (lambda: np.ones(50), "detector:fwhm=auto", "-r auto finds"),
    ],
)
def test_it_does_not_guess(make, asked, message):
    with pytest.raises(InputError, match=message):
        deconvcli.gold(make(), asked)
