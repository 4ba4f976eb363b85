"""Hot samples, cosmic rays and saturation."""

import numpy as np
import pytest
from scipy import ndimage

import deconvcli
from tests.scenes import isnr
from tests.trust.fields import (
    SKY,
    STARS,
    blobs,
    found,
    gaussian,
    point,
    record,
    save_fits,
    seeing,
    star_field,
)


def values(path):
    return deconvcli.read(path).values


@pytest.mark.parametrize("method", ["rl-cauchy", "tikhonov", "gold -n auto"])
def test_a_hot_pixel_changes_nothing(cli, method):
    data = star_field()
    save_fits("psf.fits", seeing())
    save_fits("clean.fits", data)
    data[64, 40] = 12000
    save_fits("hot.fits", data)
    cli(f"{method} clean.fits -r psf.fits -o expected.fits")
    said = cli(f"{method} hot.fits -r psf.fits -o out.fits --mask-out mask.fits").err
    assert values("out.fits")[STARS[1]] == pytest.approx(values("expected.fits")[STARS[1]], rel=0.1)
    assert values("out.fits")[64, 40] < 2 * SKY
    assert np.argwhere(values("mask.fits") == 0).tolist() == [[64, 40]]
    assert "Masked 1 sample" in said


@pytest.mark.parametrize("shape", [(2000,), (100, 100), (24, 48, 48)])
@pytest.mark.parametrize("length", [1, 2])
def test_spikes_are_masked_and_nothing_else(cli, shape, length):
    rng = np.random.default_rng(length)
    data = rng.poisson(ndimage.gaussian_filter(blobs(shape), 2)).astype(float)
    hits = np.zeros(shape, bool)
    hits[tuple(rng.permutation(np.linspace(8, size - 9, 7).astype(int)) for size in shape)] = True
    hits = ndimage.maximum_filter1d(hits, length)
    np.save("in.npy", data + 3000 * hits)
    cli("hunt in.npy -r gaussian:sigma=2 --outliers mask --gamma 1 -o out.npy --mask-out mask.npy")
    assert np.array_equal(values("mask.npy") == 0, hits)
    assert record("out.npy")["found"]["outliers"] == hits.sum()


@pytest.mark.parametrize("sigma", [0.5, 0.8, 1.2, 2.5])
@pytest.mark.parametrize("ndim", [1, 2])
def test_real_lines_and_stars_are_never_masked(sigma, ndim):
    rng, shape = np.random.default_rng(0), (4000,) if ndim == 1 else (150, 150)
    places = np.indices(shape).reshape(ndim, -1).T
    light = np.full(len(places), 20.0)
    for flux in np.geomspace(30, 1e7, 40):  # anywhere within a sample, and a tenth too narrow
        squares = ((places - rng.uniform(0, shape)) ** 2).sum(axis=1) / (0.9 * sigma) ** 2
        light += flux * np.exp(-squares / 2) / (2.5 * sigma) ** ndim
    data = rng.poisson(light).reshape(shape)
    result = deconvcli.gold(data, gaussian(sigma, ndim), iterations=1, outliers="mask")
    assert not {"outliers", "saturated"} & set(found(result))


def spectrum(spike):
    lines = 1e4 * np.convolve(point(1000, [200, 500, 800], 1), gaussian(4), "same")
    return 20 + lines + np.random.default_rng(0).normal(0, 2, 1000) + point(1000, 350, spike)


@pytest.mark.parametrize("method", ["tikhonov", "hunt", "tsvd", "cgls"])
def test_a_cosmic_ray_does_no_harm_when_the_noise_is_given(method):
    solve = getattr(deconvcli, method)
    clean, hit = (solve(spectrum(spike), gaussian(3), noise=2) for spike in (0, 2000))
    assert hit.solution == pytest.approx(clean.solution, abs=0.03 * clean.solution.max())


def test_with_the_parameter_fixed_a_spike_only_brings_a_warning():
    data, options = spectrum(2000), {"lambda_": 0.05}
    warned = deconvcli.tikhonov(data, gaussian(3), **options)
    kept = deconvcli.tikhonov(data, gaussian(3), outliers="keep", **options)
    assert np.array_equal(warned.solution, kept.solution)
    assert any("--outliers mask" in text for text in warned.warnings)
    assert not any("--outliers" in text for text in kept.warnings)


def test_a_saturated_star_comes_back_as_one_peak_with_its_flux(cli):
    data = star_field(point((128, 128), (64, 40), 1e7)).clip(None, 65535).astype("u2")
    save_fits("psf.fits", seeing())
    save_fits("in.fits", data)
    said = cli("rl-cauchy in.fits -r psf.fits -o out.fits").err
    star = values("out.fits")[56:73, 32:49]
    assert star.sum() == pytest.approx(1e7, rel=0.08)
    assert star[8, 8] == star.max()
    assert f"{np.count_nonzero(data == 65535)} samples are saturated at 65535" in said

    assert "--saturation 65535" in cli("rl-cauchy in.fits -r psf.fits -n 3 -o out.fits").err
    assert "saturated" not in cli("hunt in.fits -r psf.fits --saturation none -o out.fits").err
    assert "Raise it" in cli("hunt in.fits -r psf.fits --saturation 1 -o o.fits", status=2).err


@pytest.mark.parametrize("method", ["tsvd", "cgls", "hunt"])
def test_a_wide_saturated_patch_leaves_no_hole(method):
    rows, columns = np.indices((128, 128))
    truth = 500 + 200 * np.exp(-((rows - 50) ** 2 + (columns - 70) ** 2) / 3000)
    truth += 40 * (columns % 32 < 4) * (rows > 85)
    noisy = ndimage.gaussian_filter(truth, 1.4) + np.random.default_rng(0).normal(
        0, 0.5, rows.shape
    )
    data = noisy.clip(None, 685)
    result = getattr(deconvcli, method)(data, gaussian(1.4, 2))
    assert result.solution[50, 70] == pytest.approx(truth[50, 70], abs=20)
    assert isnr(truth, data, result.solution) > 0


@pytest.mark.parametrize("mean", [0.3, 3, 30])
def test_whole_counts_are_not_saturated_at_their_highest(mean):
    data = np.random.default_rng(0).poisson(mean, (200, 200))
    assert "saturated" not in found(deconvcli.gold(data, gaussian(1.5, 2), iterations=1))


def test_tiles_mask_what_the_whole_does(cli):
    data = star_field(point((128, 128), (64, 64), 3e5)).clip(None, 9000)
    data[[10, 63, 100], [100, 20, 65]] = 8000
    np.save("in.npy", data)
    np.save("psf.npy", seeing()[8:-8, 8:-8])
    for name, more in [("whole", ""), ("tiled", "--tile 64x64")]:
        steps = "--alpha 0 -n 8 --start smooth"
        cli(f"rl-cauchy in.npy -r psf.npy {steps} --outliers mask {more} -o {name}.npy")
    counts = {"outliers": 3, "saturated": np.count_nonzero(data == 9000)}
    assert counts.items() <= record("tiled.npy")["found"].items()
    assert values("tiled.npy") == pytest.approx(values("whole.npy"), abs=9)
