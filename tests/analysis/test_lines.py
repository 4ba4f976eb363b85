import numpy as np
import pytest
import scipy.stats

import deconvcli
from benchmarks import lines
from deconvcli.errors import InputError
from tests.dense import assert_close, blur_matrix, differences
from tests.scenes import bell

CHANNELS = np.arange(3000.0)


def detector_spectrum(fwhm, positions, area=3e4, tail=0.0, seed=0):
    sigma = fwhm(np.array(positions)) / np.sqrt(8 * np.log(2))
    distance = CHANNELS[:, None] - positions
    smeared = scipy.stats.exponnorm.pdf(-distance, 0.7 * 2.355, scale=sigma)
    shapes = (1 - tail) * scipy.stats.norm.pdf(distance, scale=sigma) + tail * smeared
    return np.random.default_rng(seed).poisson(
        20 + 300 * np.exp(-CHANNELS / 900) + area * shapes.sum(axis=1)
    )


def test_doublets_are_split_with_few_false_lines_and_honest_errors():
    means = np.mean([lines.doublets(1e4, 1.0, "auto", seed) for seed in range(1000, 1012)], axis=0)
    assert (means[:3] == 1).all()
    assert means[3] < 1
    assert 0.5 < means[4:].mean() < 0.86  # 68% of 48 lines, within 2.7 standard deviations


@pytest.mark.parametrize(
    "method", ["gold", "rl_cauchy", "tikhonov", "hunt", "tsvd", "cgls", "adaptive"]
)
def test_any_method_gives_the_lines(method):
    counts = detector_spectrum(lambda at: 0 * at + 6, [100.3, 250.5, 257])[:400]
    found = getattr(deconvcli, method)(counts, "gaussian:fwhm=6", peaks=True).peaks
    assert found["position"] == pytest.approx([100.3, 250.5, 257], abs=0.1)
    assert found["area"] == pytest.approx([3e4] * 3, rel=0.03)


@pytest.mark.parametrize("level", [0, 0.05, 3, 1e4])
def test_a_continuum_alone_has_no_lines(level):
    counts = np.random.default_rng(0).poisson(level * (0.2 + np.exp(-CHANNELS / 900)))
    assert not len(
        deconvcli.gold(
            counts, "gaussian:fwhm=5", iterations=100, background="snip", peaks=True
        ).peaks["area"]
    )


def test_a_strong_line_with_an_imperfect_response_is_one_line():
    counts = detector_spectrum(lambda at: 0 * at + 6.2, [200.4], area=1e7, tail=0.02)[:400]
    found = deconvcli.gold(counts, "gaussian:fwhm=6", background="snip", peaks=True).peaks
    assert found["area"] == pytest.approx([1e7], rel=0.03)


@pytest.mark.parametrize("shape", [(90, 80), (36, 40, 32)])
def test_lines_are_found_among_the_ridges_of_a_coincidence_histogram(shape):
    centres = np.array([[0.3, 0.3, 0.6], [0.7, 0.62, 0.3]])[:, : len(shape)] * shape + 0.3
    expected = np.full(shape, 2.0)
    for centre in centres:
        axes = np.ix_(
            *[
                scipy.stats.norm.pdf(np.arange(n), c, 1.3)
                for n, c in zip(shape, centre, strict=True)
            ]
        )
        expected = expected + 2e4 * np.prod(np.broadcast_arrays(*axes), axis=0) + 60 * axes[0]
    counts = np.random.default_rng(0).poisson(expected)
    found = deconvcli.gold(
        counts, "gaussian:sigma=1.3", iterations=50, background="snip", peaks=True
    ).peaks
    assert_close(
        np.column_stack([found[f"position_{a}"] for a in range(len(shape))]), centres, 0.002
    )
    assert found["area"] == pytest.approx([2e4, 2e4], rel=0.04)


def test_snip_follows_the_continuum_under_the_lines():
    counts = detector_spectrum(
        lambda at: np.sqrt(16 + 0.02 * at), np.arange(200, 3000, 300), area=1e5
    )
    result = deconvcli.gold(counts * 1.0, "detector:a=16,b=0.02", background="snip")
    continuum = 20 + 300 * np.exp(-CHANNELS / 900)
    assert np.abs((result.background - continuum) / np.sqrt(continuum))[20:-20].max() < 1.5
    assert result.solution[185:215].sum() == pytest.approx(1e5, rel=0.01)


@pytest.mark.parametrize("tail", [0, 0.15])
@pytest.mark.parametrize(
    "fwhm",
    [lambda at: np.sqrt(9 + 0.01 * at), lambda at: 1.6 * np.sqrt(at)],
    ids=["germanium", "scintillator"],
)
def test_the_width_curve_and_tail_are_found_despite_a_doublet(fwhm, tail):
    lone = [150, 500, 900, 1400, 2600]
    counts = detector_spectrum(fwhm, [*lone, 2000, 2000 + 0.7 * fwhm(2000)], area=4e5, tail=tail)
    model = deconvcli.gold(counts, "auto", iterations=1).parameters["response"]
    found = {key: float(value) for key, value in (pair.split("=") for pair in model[9:].split(","))}
    assert np.sqrt(np.polyval([found[key] for key in "cba"], lone)) == pytest.approx(
        fwhm(np.array(lone)), rel=0.03
    )
    assert found.get("tail", 0) == pytest.approx(tail, abs=0.04)


@pytest.mark.parametrize("positions", [[], [1000]])
def test_too_few_peaks_name_the_option_to_use(positions):
    with pytest.raises(InputError, match=f"found {len(positions)}.*-r gaussian:fwhm="):
        deconvcli.gold(detector_spectrum(lambda at: 0 * at + 6, positions), "auto")


@pytest.mark.parametrize("seed", range(3))
def test_multiplets_do_not_narrow_the_fitted_width(seed):
    starts = np.arange(200, 2900, 200)
    groups = [at + 7 * np.arange(1 if k % 5 == 1 else 4) for k, at in enumerate(starts)]
    counts = detector_spectrum(lambda at: 0 * at + 6, np.concatenate(groups), seed=seed)
    result = deconvcli.gold(counts, "auto", iterations=1)
    assert result._context.figures["response_fit"]["curve_fwhm"] == pytest.approx([6] * 3, rel=0.03)
    assert "tail" not in result.parameters["response"]


def test_a_width_from_multiplets_alone_comes_with_a_warning():
    positions = np.add.outer(np.arange(200, 2900, 400), [0, 8, 16]).ravel()
    result = deconvcli.gold(detector_spectrum(lambda at: 0 * at + 6, positions), "auto")
    assert any("stand clear" in text for text in result.warnings)


@pytest.mark.parametrize("noise", ["auto", 2.0, "poisson"])
def test_the_bootstrap_agrees_with_linear_error_propagation(noise):
    rng, kernel = np.random.default_rng(0), bell(9)
    matrix = blur_matrix(kernel, (4,), (500,), "periodic")[0]
    level = 300 + 200 * np.sin(2 * np.pi * np.arange(500) / 250)
    data, variance = (
        (level + rng.normal(0, 2, 500), 4) if noise == 2.0 else (rng.poisson(level), level)
    )
    weights = np.ones(500) if noise != "poisson" else level.mean() / level
    slope, weighted = differences((500,), 1, "periodic"), matrix.T * weights
    inverse = np.linalg.solve(weighted @ matrix + 0.25 * slope.T @ slope, weighted)
    result = deconvcli.tikhonov(
        data, kernel, lambda_=0.5, order=1, boundary="periodic", noise=noise, uncertainty=200
    )
    ratio = result.sigma / np.sqrt(inverse**2 @ np.broadcast_to(variance, 500))
    assert ratio.mean() == pytest.approx(1, abs=0.03)
    assert ratio.std() < 0.08


@pytest.mark.parametrize(
    "method", ["gold", "rl_cauchy", "tikhonov", "hunt", "tsvd", "cgls", "adaptive"]
)
def test_the_bootstrap_is_seeded_and_leaves_the_result_alone(method):
    counts, solve = (
        detector_spectrum(lambda at: 0 * at + 6, [60], area=3e3)[:150],
        getattr(deconvcli, method),
    )
    one, again, other = (
        solve(counts, "gaussian:fwhm=6", uncertainty=3, seed=seed) for seed in (0, 0, 1)
    )
    assert np.array_equal(one.sigma, again.sigma)
    assert not np.array_equal(one.sigma, other.sigma)
    assert np.array_equal(one.solution, solve(counts, "gaussian:fwhm=6").solution)


@pytest.mark.parametrize("strays", [0, 1])
def test_a_threshold_neither_lowers_the_continuum_nor_makes_lines(strays):
    rng, channels = np.random.default_rng(0), CHANNELS[:400]
    counts = rng.poisson(2500 * (channels >= 80) + 3e4 * scipy.stats.norm.pdf(channels, 200, 2.1))
    counts[[40, 52, 66, 70]] = strays
    result = deconvcli.gold(counts, "gaussian:fwhm=5", background="snip", peaks=True)
    assert result.background[80:150] == pytest.approx(2500, rel=0.06)
    assert (result.background[:80] <= counts[:80]).all()
    assert result.peaks["position"] == pytest.approx([200], abs=0.1)


def test_channels_of_unequal_width_do_not_spoil_the_found_response():
    def fwhm(at):
        return 1.6 * np.sqrt(at)

    widths = np.random.default_rng(1).normal(1, 0.05, len(CHANNELS))
    counts = np.rint(100 * detector_spectrum(fwhm, [300, 900, 2200], area=1e5) * widths)
    result = deconvcli.gold(counts, "auto", iterations=1, peaks=True)
    assert result.peaks["position"] == pytest.approx([300, 900, 2200], abs=2)
    assert result.peaks["fwhm"] == pytest.approx(fwhm(result.peaks["position"]), rel=0.06)


def test_a_line_just_above_a_threshold_stays_out_of_the_continuum():
    channels = CHANNELS[:400]
    counts = (100 + 3e4 * scipy.stats.norm.pdf(channels, 86, 2.1)) * (channels >= 80)
    result = deconvcli.gold(counts.round(), "gaussian:fwhm=5", background="snip")
    assert result.background[80:100] == pytest.approx(100, rel=0.1)
