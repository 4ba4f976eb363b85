"""Lines with widths, tails and signs of their own, on axes as files really have them."""

import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from scipy.special import erfc, voigt_profile

import deconvcli
from benchmarks import lines
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError

SHIFTS = np.arange(400, 1700, 1.5)
SIGMA = 12 / np.sqrt(8 * np.log(2))
RESPONSE = "gaussian:fwhm=12cm-1"
CENTRES = [600, 1000, 1500]


def noisy(values, sigma=2.0):
    return values + np.random.default_rng(0).normal(0, sigma, np.shape(values))


def listed(axis, values, response=RESPONSE, unit="cm-1", edges=None, **options):
    """The table, and what was said of it."""
    data = Dataset(values, (Axis("x", unit, axis, edges),))
    result = deconvcli.gold(data, response, iterations=1, peaks=True, **options)
    unlisted = deconvcli.gold(data, response, iterations=1).warnings
    return result.peaks, " ".join(text for text in result.warnings if text not in unlisted)


def three_lines(axis, sigma=SIGMA, half_lorentzian=0.0):
    return noisy(20 + sum(1e4 * voigt_profile(axis - at, sigma, half_lorentzian) for at in CENTRES))


@pytest.mark.parametrize("own", [(7, 0), (0, 12), (20, 20)])
def test_a_wide_line_is_one_line_with_its_own_width(own):
    gaussian, lorentzian = own
    values = three_lines(SHIFTS, np.hypot(12, gaussian) / 2.3548, lorentzian / 2)
    found, said = listed(SHIFTS, values)
    fine = np.linspace(0, 50, 50001)
    shape = voigt_profile(fine, gaussian / 2.3548, lorentzian / 2)
    fwhm = 2 * fine[shape > shape[0] / 2][-1]
    assert found["position"] == pytest.approx(CENTRES, abs=0.2)
    assert (np.abs(found["integral"] - 1e4) < 3 * found["integral_sigma"]).all()
    assert found["integral"] == pytest.approx([1e4] * 3, rel=0.05)
    assert found["area"] == pytest.approx(found["integral"] / 1.5)
    assert found["own_fwhm"] == pytest.approx([fwhm] * 3, rel=0.04)
    assert (found["own_fwhm_sigma"] > 0).all()
    assert found["lorentzian_share"] == pytest.approx([lorentzian / fwhm] * 3, abs=0.12)
    assert found["fwhm"] == pytest.approx([12] * 3, rel=0.01)
    assert not said


def test_the_fit_and_its_errors_are_those_of_a_general_fitter():
    def model(x, area, at, variance, lorentzian, *continuum):
        line = voigt_profile(x - at, np.sqrt(SIGMA**2 + variance), lorentzian / 2)
        return area * line + np.polyval(continuum, (x - 600) / 100)

    axis = np.arange(480, 720, 1.5)
    values = noisy(model(axis, 1e5, 600.4, 30, 8, 3, 5, 20))
    start, sigmas = [1e5, 600, 30, 8, 0, 0, 0], np.full(len(axis), 2.0)
    best, covariance = scipy.optimize.curve_fit(model, axis, values, start, sigmas, True)
    found, _ = listed(axis, values, noise=2.0, trust_response=True)
    errors = np.sqrt(covariance.diagonal() * max(found["chi_squared"][0], 1))
    assert found["integral"] == pytest.approx([best[0]], abs=0.2 * errors[0])
    assert found["position"] == pytest.approx([best[1]], abs=0.2 * errors[1])
    assert [found["integral_sigma"][0], found["position_sigma"][0]] == pytest.approx(
        errors[:2], rel=0.05
    )


def test_a_width_is_freed_as_asked():
    narrow, wide = three_lines(SHIFTS), three_lines(SHIFTS, 2 * SIGMA)
    assert not listed(SHIFTS, narrow)[0]["own_fwhm_sigma"].any()
    assert listed(SHIFTS, narrow, line_width="free")[0]["own_fwhm_sigma"].all()
    without = listed(SHIFTS[:270], wide[:270], line_width="zero")[0]
    assert len(without["area"]) > 1
    assert not without["own_fwhm"].any()


def test_overlapping_bands_under_a_lorentzian_response():
    axis, bands = np.arange(1750, 1550, -1.0), {1680: 5, 1652: 14, 1630: 10}
    values = sum(area * voigt_profile(axis - at, 3, 10) for at, area in bands.items())
    found, _ = listed(axis, noisy(values, 2e-4), "lorentzian:fwhm=20cm-1")
    assert found["position"] == pytest.approx(list(bands), abs=0.1)
    assert found["area"] == pytest.approx(list(bands.values()), rel=0.02)


@pytest.mark.parametrize("response", ["exponential:tau=0.1min", "gaussian:fwhm=0.02min", "delta"])
def test_tailing_chromatographic_peaks_whether_or_not_the_response_has_the_tail(response):
    time, peaks = np.arange(2, 8, 0.005), {4.0: 100, 4.2 if "tau" in response else 6.0: 30}
    values = sum(a * scipy.stats.exponnorm.pdf(time, 0.1 / 0.04, t, 0.04) for t, a in peaks.items())
    found, _ = listed(time, noisy(values, 0.3), response, "min")
    assert found["integral"] == pytest.approx(list(peaks.values()), rel=0.03)


def test_dips_are_listed_if_asked_for_and_named_if_not():
    axis, bands = np.arange(1900, 1400, -1.0), {1710: 1.5, 1700: 3, 1600: 2}
    absorbance = sum(area * voigt_profile(axis - at, 1, 4) for at, area in bands.items())
    values = noisy(100 * 10**-absorbance, 0.05)
    found, said = listed(axis, values, "lorentzian:fwhm=8cm-1")
    assert not len(found["area"])
    assert "Give --dips" in said
    found, said = listed(axis, values, "lorentzian:fwhm=8cm-1", dips=True)
    assert found["position"] == pytest.approx(list(bands), abs=0.4)
    lone = 100 - 100 * 10 ** -(2 * voigt_profile(np.arange(-9999, 9999), 1, 4))
    assert found["area"][2] == pytest.approx(lone.sum(), rel=0.03)
    assert not said
    found, said = listed(SHIFTS, three_lines(SHIFTS), dips=True)
    assert not len(found["area"])
    assert "Leave out --dips" in said


def test_a_dip_among_peaks_makes_no_lines_of_its_flanks():
    values = 500 + three_lines(SHIFTS) - 4e3 * voigt_profile(SHIFTS - 800, SIGMA, 0)
    assert listed(SHIFTS, values)[0]["position"] == pytest.approx(CENTRES, abs=0.2)
    assert listed(SHIFTS, values, dips=True)[0]["integral"] == pytest.approx([4e3], rel=0.02)


def test_an_image_has_dips_too_but_no_free_widths():
    spot = np.outer(*[scipy.stats.norm.pdf(np.arange(48), at, 1.5) for at in (20, 27)])
    image = np.random.default_rng(0).poisson(3000 - 2e4 * spot)
    options = {"iterations": 30, "peaks": True, "spacing": "2um"}
    found = deconvcli.gold(image, "gaussian:sigma=1.5", dips=True, **options).peaks
    assert found["area"] == pytest.approx([2e4], rel=0.05)
    assert found["integral"] == pytest.approx(4 * found["area"])
    with pytest.raises(InputError, match="--line-width free"):
        deconvcli.gold(image, "gaussian:sigma=1.5", line_width="free", **options)


@pytest.mark.parametrize("options", [{"dips": True}, {"line_width": "zero"}])
def test_options_for_lines_need_the_list(options):
    with pytest.raises(InputError, match="without --peaks"):
        deconvcli.gold(np.ones(50), "gaussian:sigma=2", **options)


AXES = {
    "missing row": np.delete(SHIFTS, 134),
    "repeated row": np.insert(SHIFTS, 399, SHIFTS[399]),
    "all rows twice": np.repeat(SHIFTS, 2),
    "step changes on a line": np.r_[400:1000:1.0, 1000:1700:3.0],
    "descending, stretched": 1700 - 1300 * np.linspace(0.1, 1, 900) ** 1.5,
    "random": np.sort(np.random.default_rng(1).uniform(400, 1700, 1500)),
}


@pytest.mark.parametrize("axis", AXES.values(), ids=AXES)
def test_areas_do_not_depend_on_where_the_samples_lie(axis):
    found, said = listed(axis, three_lines(axis))
    assert np.sort(found["position"]) == pytest.approx(CENTRES, abs=0.05)
    assert found["integral"] == pytest.approx([1e4] * 3, rel=0.006)
    assert not found["own_fwhm"].any()
    assert not said


@pytest.mark.parametrize("name", ["missing row", "repeated row"])
@pytest.mark.parametrize("response", [RESPONSE, "gaussian:fwhm=8"])
def test_one_odd_row_leaves_the_sum_of_samples_alone(name, response):
    found, _ = listed(AXES[name], three_lines(AXES[name]), response)
    assert found["area"] == pytest.approx([1e4 / 1.5] * 3, rel=0.006)


def test_positions_that_were_rounded_when_saved_are_restored():
    axis = np.arange(400, 1700, 1.37)
    found, _ = listed(axis.round(), three_lines(axis))
    assert found["integral"] == pytest.approx([1e4] * 3, rel=0.006)
    assert found["chi_squared"].max() < 2


def test_a_histograms_uneven_bins_keep_their_counts():
    edges = np.cumsum(np.r_[0, np.where(np.arange(600) < 300, 1, 2.0)])
    below = 30 * edges + 5e4 * scipy.stats.norm.cdf(edges[:, None], [100, 300, 600], 4).sum(axis=1)
    counts, centres = (
        np.random.default_rng(0).poisson(np.diff(below)),
        edges[1:] / 2 + edges[:-1] / 2,
    )
    found, _ = listed(centres, counts, "gaussian:sigma=4keV", "keV", edges)
    assert found["area"] == pytest.approx([5e4] * 3, rel=0.015)


BASELINES = {
    "flat": 0 * SHIFTS + 20,
    "sloping": 0.7 * SHIFTS,
    "steep": 1e5 * np.exp(-SHIFTS / 200),
    "edge": 100 * erfc((SHIFTS - 900) / 20),
    "step": 100.0 * (SHIFTS > 900),
    "hump": 500 * np.exp(-(((SHIFTS - 900) / 300) ** 2)),
}


@pytest.mark.parametrize("baseline", BASELINES.values(), ids=BASELINES)
def test_a_baseline_has_no_lines(baseline):
    found, said = listed(SHIFTS, noisy(baseline))
    assert not len(found["area"])
    assert not said


def test_smoothed_noise_has_no_lines_but_a_comb_keeps_its_own():
    rng, axis = np.random.default_rng(0), np.arange(1500.0)
    wavering = np.convolve(rng.normal(0, 9, 1506), np.ones(7) / 7, "valid") + 100
    assert len(listed(axis, wavering, "gaussian:fwhm=6")[0]["area"]) < 2
    teeth = np.arange(10, 590, 11)
    comb = noisy(1e4 * scipy.stats.norm.pdf(axis[:600, None], teeth, 2).sum(axis=1))
    assert listed(axis[:600], comb, "gaussian:sigma=2")[0]["position"] == pytest.approx(
        teeth, abs=0.1
    )


def test_lines_at_the_very_ends_and_between_masked_samples():
    axis = np.arange(598, 1503, 1.5)
    values = three_lines(axis)
    assert listed(axis, values)[0]["integral"] == pytest.approx([1e4] * 3, rel=0.03)
    values[::2] = np.nan
    assert pytest.approx(np.median(listed(axis, values)[0]["position"]), abs=0.1) == 1000


def test_a_response_that_is_too_wide_is_narrowed_and_named():
    found, said = listed(SHIFTS, three_lines(SHIFTS, 0.7 * SIGMA))
    assert found["integral"] == pytest.approx([1e4] * 3, rel=0.01)
    assert "too wide for 3 of the lines" in said
    assert "to 70%" in said or "to 69%" in said


def test_a_bad_fit_is_in_the_summary(cli):
    values = three_lines(SHIFTS) * np.where(
        abs(SHIFTS - 1000) < 12, 1 + 0.1 * (-1) ** np.arange(867), 1
    )
    np.savetxt("data.csv", np.c_[SHIFTS, values], delimiter=",")
    said = cli("gold data.csv -r gaussian:fwhm=8 -n 1 --noise 2 --peaks lines.csv -o out.csv").err
    assert "3 (1 badly fitted)" in said
    assert "The fit is bad for 1 of the 3 lines, and worst at 1000" in said


def test_the_likelihood_splits_a_close_doublet_but_not_a_line_that_is_a_little_wide():
    assert all(lines.doublets(1e5, 0.5, "auto", seed)[0] for seed in range(1000, 1003))
    assert not lines.too_narrow("zero", 1000).any()


def test_wide_lines_and_dips_have_honest_errors():
    rows = [lines.wide(2e5, "Voigt", seed, dips=seed % 2 > 0) for seed in range(1000, 1020)]
    is_right, _, held, _, false = np.mean(rows, axis=0)
    assert is_right > 0.8
    assert false < 0.2
    assert 0.57 < held < 0.79  # 68% of 140 lines, within 2.7 standard deviations
