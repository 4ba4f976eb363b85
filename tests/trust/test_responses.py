"""Responses as people have them: on an offset, off their grid, or with a zero of their own."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import deconvcli
from tests.trust.fields import (
    SKY,
    STAR_FLUX,
    STARS,
    gaussian,
    point,
    record,
    save_fits,
    save_table,
    seeing,
    star_field,
)


def values(path):
    return deconvcli.read(path).values


def centroid(image):
    return ndimage.center_of_mass(np.where(image > 0.02 * image.max(), image, 0))


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_a_beads_camera_offset_is_taken_off(cli, ndim):
    rng = np.random.default_rng(ndim)
    size, middle = [(300, 150), (96, 40), (40, 20)][ndim - 1]
    bead = 10 ** (3 + ndim) * gaussian(1.8, ndim, 20 if ndim < 3 else 12)
    spot = ndimage.gaussian_filter(point((size,) * ndim, (middle,) * ndim, 5e4), 1.8)
    np.save("bead.npy", rng.poisson(bead + 2) + 100)
    np.save("spot.npy", rng.poisson(spot + 2) + 100)

    said = cli("rl-cauchy spot.npy -r bead.npy -o out.npy").err
    result = values("out.npy")
    assert np.median(result) == pytest.approx(102, abs=3)
    near = (slice(middle - 5, middle + 6),) * ndim
    assert (result[near] - 102).sum() == pytest.approx(5e4, rel=0.08)
    assert record("out.npy")["parameters"]["pedestal"] == pytest.approx(102, abs=1)
    assert "pedestal" in said

    said = cli("rl-cauchy spot.npy -r bead.npy -n 5 -o fixed.npy").err
    assert record("fixed.npy")["parameters"]["pedestal"] == 0
    assert "--pedestal" in said


@pytest.mark.parametrize(
    "model",
    ["lorentzian:fwhm=3", "exponential:tau=3", "motion:length=15,angle=20", "airy:radius=3"],
)
def test_wings_are_no_offset(cli, model):
    np.save("in.npy", star_field())
    cli(f"rl-cauchy in.npy -r {model} -n 1 -o out.npy --response-out psf.npy")
    cli("hunt in.npy -r psf.npy -o out.npy")
    assert record("out.npy")["parameters"]["pedestal"] == 0


@pytest.mark.parametrize("origin", ["", "--origin centroid", "--origin 31.5,31.5"])
@pytest.mark.parametrize("method", ["rl-cauchy", "tikhonov --lambda 0.03"])
def test_a_centre_between_samples_does_not_shift_the_result(cli, method, origin):
    spot = ndimage.gaussian_filter(point((64, 64), (22, 39), 1e5), 2)
    tifffile.imwrite("psf.tif", gaussian(2, 2, 32, -0.5)[:64, :64].astype("f4"))
    tifffile.imwrite("in.tif", np.random.default_rng(0).poisson(spot + 10).astype("f4"))
    said = cli(f"{method} in.tif -r psf.tif -o out.tif {origin}").err
    assert centroid(values("out.tif")) == pytest.approx((22, 39), abs=0.05)
    assert "31.5" in said
    assert "Warning" not in said


@pytest.mark.parametrize(
    ("cards", "option"),
    [
        ({"PIXELSCL": 0.0315}, ""),
        ({"SECPIX": 0.0315}, ""),
        ({"OVERSAMP": 2}, ""),
        ({}, "--oversampling 2"),
    ],
)
def test_a_finely_sampled_response_is_brought_to_the_datas_pixels(cli, cards, option):
    sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRPIX1": 64, "CRPIX2": 64}
    save_fits("in.fits", star_field(), CDELT1=-0.063 / 3600, CDELT2=0.063 / 3600, **sky)
    save_fits("fine.fits", seeing(2), **cards)
    cli(f"rl-cauchy in.fits -r fine.fits -o out.fits --background {SKY} {option}")
    row, column = STARS[1]
    star = values("out.fits")[row - 2 : row + 3, column - 2 : column + 3]
    assert star.sum() == pytest.approx(STAR_FLUX, rel=0.05)
    assert centroid(star) == pytest.approx((2, 2), abs=0.1)


def test_a_pulse_starts_at_time_zero(cli):
    time = 25.0 * np.arange(200)
    pulse = np.exp(-(time[:40] + 12) / 70) - np.exp(-(time[:40] + 12) / 12)
    impulses = point(200, 40, 1000) + point(200, 100, 600)
    trace = np.convolve(impulses, pulse / pulse.sum())[:200]
    save_table("pulse.csv", "time (ns),signal", time[:40], pulse)
    noise = np.random.default_rng(0).normal(0, 0.5, 200)
    save_table("trace.csv", "time (ns),signal", time, trace + noise)
    said = cli("gold trace.csv -r pulse.csv --peaks lines.csv -o out.csv").err
    lines = np.genfromtxt("lines.csv", delimiter=",", names=True)
    assert lines["position"] == pytest.approx([1000, 2500], abs=2)
    assert "0 ns on its own axis" in said


@pytest.mark.parametrize(
    ("option", "energy"), [("", 708), ("--origin 0eV", 708), ("--origin peak", 730)]
)
def test_zero_loss_is_the_origin_though_a_plasmon_is_taller(cli, option, energy):
    loss, core = np.arange(-20, 120, 0.5), np.arange(500, 900, 0.5)
    low = np.exp(-(loss**2) / 2) + 1.3 * np.exp(-((loss - 22) ** 2) / 18)
    edge = 2e4 * (core > 706) * (706 / core) ** 4 + 1e5 * np.exp(-((core - 708) ** 2) / 4.5)
    blurred = np.convolve(edge, low / low.sum())[40 : 40 + len(core)]
    save_table("low.csv", "energy (eV),counts", loss, np.rint(1e5 * low))
    save_table("core.csv", "energy (eV),counts", core, np.random.default_rng(0).poisson(blurred))
    cli(f"rl-cauchy core.csv -r low.csv -o out.csv {option}")
    assert core[values("out.csv").argmax()] == pytest.approx(energy, abs=0.5)


def test_three_planes_of_a_fits_file_are_colours(cli):
    planes = np.multiply.outer([1, 0.6, 0.3], star_field())
    save_fits("rgb.fits", planes.astype("f4"))
    cli("rl-cauchy rgb.fits -r gaussian:fwhm=3.5 -o out.fits")
    kept = values("out.fits").sum(axis=(1, 2)) / planes.sum(axis=(1, 2))
    assert kept == pytest.approx(1, abs=0.01)

    np.save("rgb.npy", planes)
    assert "--axes" in cli("rl-cauchy rgb.npy -r gaussian:fwhm=3.5 -n 2 -o out.npy").err


@pytest.mark.parametrize("method", ["tikhonov", "hunt", "tsvd", "cgls", "rl-cauchy", "gold -n 50"])
@pytest.mark.parametrize("direction", [1, -1])
def test_missing_rows_act_as_masked_rows(cli, method, direction):
    shift = np.arange(400, 1700, 1.5)[::direction]
    bands = 1000 * np.exp(-((shift - np.array([[600], [1000], [1500]])) ** 2) / 52).sum(axis=0)
    counts = 20 + bands + np.random.default_rng(0).normal(0, 2, len(shift))
    kept = (shift < 1003) | (shift > 1100)
    save_table("gap.csv", "shift (cm-1),I", shift[kept], counts[kept])
    save_table("nan.csv", "shift (cm-1),I", shift, np.where(kept, counts, np.nan))
    for name in ("gap", "nan"):
        cli(f"{method} {name}.csv -r gaussian:fwhm=12cm-1 -o {name}_out.csv")
    result = deconvcli.read("gap_out.csv")
    assert result.axes[0].centres == pytest.approx(shift[kept])
    assert result.values == pytest.approx(values("nan_out.csv")[kept], abs=1e-3)
    assert record("gap_out.csv")["found"]["missing_rows"] == np.count_nonzero(~kept)


def test_a_widefield_response_may_be_deeper_than_the_stack(cli):
    model = "-r widefield:na=1.4,wavelength=520nm,n=1.515 --spacing 100x100x100nm"
    np.save("in.npy", np.random.default_rng(0).poisson(100, (32, 32, 32)))
    assert "wider than the whole" not in cli(f"rl-cauchy in.npy {model} -n 1 -o out.npy").err
    assert record("out.npy")["parameters"]["response_shape"][0] > 40


def test_a_response_wider_than_the_spectrum_is_named_as_the_cause(cli):
    cli("simulate gamma --shape 512 -o in.csv")
    said = cli("gold in.csv -r gaussian:fwhm=2.94MeV -o out.csv").err
    assert "wider than the whole spectrum" in said
    assert "counts changed" not in said
    assert Path("out.csv").exists()
