import numpy as np
import pytest
import scipy.ndimage
import scipy.stats

from deconvcli.dataset import Axis
from deconvcli.errors import InputError
from deconvcli.responses.models import MODELS, sample_model
from deconvcli.responses.origin import find_origin, peak_of
from tests.dense import assert_close


def sample(text, axes=1):
    return sample_model(text, [Axis()] * axes if isinstance(axes, int) else axes).values


def offsets(kernel):
    return np.arange(len(kernel)) - len(kernel) // 2


def test_gaussian_agrees_with_scipy_on_each_axis():
    kernel = sample("gaussian:sigma=3x1.4x0", 3)
    point = np.zeros(kernel.shape)
    point[15, 7, 0] = 1
    expected = scipy.ndimage.gaussian_filter(point, (3, 1.4, 0), mode="constant", truncate=5)
    assert_close(kernel, expected, 1e-12)


@pytest.mark.parametrize("name", ["gaussian", "lorentzian"])
def test_fwhm_is_the_width_at_half_maximum(name):
    kernel = sample(f"{name}:fwhm=8")
    assert kernel[np.abs(offsets(kernel)) == 4] == pytest.approx(kernel.max() / 2)


def test_voigt_is_a_gaussian_convolved_with_a_lorentzian():
    kernel, t = sample("voigt:sigma=2,gamma=1.5"), np.arange(-4000, 4001) / 10
    expected = np.convolve(scipy.stats.cauchy.pdf(t, 0, 1.5), scipy.stats.norm.pdf(t, 0, 2), "same")
    assert_close(
        kernel / kernel.max(), expected[4000 + 10 * offsets(kernel)] / expected.max(), 1e-6
    )


@pytest.mark.parametrize(
    ("text", "ndim", "expected"),
    [
        ("box:width=4", 1, [1, 1, 1, 1]),
        ("box:width=2.5", 1, [0.75, 1, 0.75]),
        ("box:width=2x3", 2, np.ones((2, 3))),
        ("motion:length=5", 2, np.ones((1, 5))),
        ("motion:length=4,angle=90", 2, [[0.5], [1], [1], [1], [0.5]]),
        (f"motion:length={3 * 2**0.5},angle=45", 2, np.eye(3)[::-1]),
        (f"motion:length={3 * 2**0.5},angle=-45", 3, np.eye(3)),
        ("exponential:tau=2,size=4", 1, np.exp(-np.arange(4) / 2)),
        ("sinc:width=2,size=5", 1, [0, 2 / np.pi, 1, 2 / np.pi, 0]),
        ("delta", 2, [[1]]),
    ],
)
def test_simple_shapes(text, ndim, expected):
    assert_close(sample(text, ndim), np.array(expected) / np.sum(expected), 1e-8)


def test_a_disk_has_the_area_of_a_circle():
    assert 1 / sample("disk:radius=4.3", 2).max() == pytest.approx(np.pi * 4.3**2, rel=0.01)


@pytest.mark.parametrize("angle", range(0, 360, 17))
def test_motion_lies_along_its_angle_about_its_origin(angle):
    kernel = sample(f"motion:length=21,angle={angle}", 2)
    assert peak_of(kernel) == tuple(size // 2 for size in kernel.shape)
    down, right = np.indices(kernel.shape) - np.array(kernel.shape)[:, None, None] // 2
    along = right * np.cos(np.radians(angle)) - down * np.sin(np.radians(angle))
    assert (kernel * along**2).sum() == pytest.approx(21**2 / 12, rel=0.05)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_each_example_has_unit_sum(model):
    assert sample(model.example, [Axis("", "nm", 150 * np.arange(9.0))] * 3).sum() == pytest.approx(
        1
    )


@pytest.mark.parametrize(
    ("width", "unit", "step"),
    [("1keV", "keV", 0.5), ("1000eV", "keV", -0.5), ("250nm", "µm", 0.125), ("4cm-1", "1/cm", 2)],
)
def test_a_width_with_a_unit_goes_through_the_calibration(width, unit, step):
    axis = Axis("x", unit, 100 + step * np.arange(50))
    assert_close(sample(f"gaussian:sigma={width}", [axis]), sample("gaussian:sigma=2"), 1e-12)


def test_a_last_unit_covers_every_axis():
    axes = [Axis("z", "micron", 0.3 * np.arange(9)), Axis("x", "micron", 0.1 * np.arange(9))]
    assert_close(sample("gaussian:sigma=600x150nm", axes), sample("gaussian:sigma=2x1.5", 2), 1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gaussian", "either sigma or fwhm"),
        ("gaussian:sigma=1,fwhm=2", "either sigma or fwhm"),
        ("gaussian:sigma=-1", "positive"),
        ("gaussian:sigma=0", "positive"),
        ("gaussian:sigma=nan", "not a number"),
        ("gaussian:sigma=1e999", "not a number"),
        ("gaussian:sigma=1e12", "samples"),
        ("gaussian:2", "key=value"),
        ("gaussian:width=2", "no setting 'width'"),
        ("gaussian:sigma=1x2", "one for each"),
        ("gaussian:sigma=2keV", "no calibration"),
        ("gauss:sigma=2", "gaussian"),
    ],
)
def test_a_bad_model_says_what_is_wrong(text, message):
    with pytest.raises(InputError, match=message):
        sample(text)


def test_a_unit_of_another_kind_is_refused():
    with pytest.raises(InputError, match="keV"):
        sample("gaussian:sigma=2nm", [Axis("energy", "keV", np.arange(9.0))])


@pytest.mark.parametrize(
    ("origin", "expected"),
    [("peak", 2), ("center", 4), ("centroid", 3), ("start", 0), ("7", 7), (5, 5)],
)
def test_origins(origin, expected):
    assert find_origin(np.array([0, 5, 5, 4, 3, 3, 2, 1.0]), origin, [Axis()]).place == (expected,)


@pytest.mark.parametrize("origin", ["middle", "3", "1,1", "-1", 2.5])
def test_a_bad_origin_is_refused(origin):
    with pytest.raises(InputError, match="--origin"):
        find_origin(np.ones(3), origin, [Axis()])


@pytest.mark.parametrize("beta", [1.5, 4.765])
def test_a_moffat_is_astropys(beta):
    from astropy.modeling.models import Moffat2D

    star = Moffat2D(gamma=2.2, alpha=beta)
    kernel = sample_model(f"moffat:fwhm={star.fwhm},beta={beta},size=21", [Axis()] * 2).values
    assert kernel / kernel.max() == pytest.approx(star(*np.mgrid[-10:11, -10:11]))


def moments(kernel, steps=(1, 1)):
    """The covariance of x and of y, which points up the picture."""
    rows, columns = np.indices(kernel.shape).reshape(2, -1)
    return np.cov([columns * steps[1], -rows * steps[0]], aweights=kernel.ravel(), ddof=0)


@pytest.mark.parametrize(("sigmas", "steps"), [("2x5", (1, 1)), ("2x5um", (0.5, 1.25))])
def test_an_angle_turns_the_width_along_x_anticlockwise(sigmas, steps):
    axes = [Axis("", "um", step * np.arange(99)) for step in steps]
    kernel = sample_model(f"gaussian:sigma={sigmas},angle=30", axes).values
    variances, directions = np.linalg.eigh(moments(kernel, steps))
    assert np.sqrt(variances) == pytest.approx([2, 5], rel=1e-3)
    assert directions[1, 1] / directions[0, 1] == pytest.approx(np.tan(np.pi / 6), rel=1e-3)


def test_a_moffat_turns_as_a_streak_does():
    star, streak = (
        np.linalg.eigh(moments(sample_model(f"{text},angle=115", [Axis()] * 2).values))[1][:, 1]
        for text in ("moffat:fwhm=2x6,beta=9", "motion:length=41")
    )
    assert abs(star @ streak) > 0.9999
