"""Real files have no truth, so the result's fine detail is compared with the data's."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import deconvcli


def detail(image):
    """The rms of the fine detail in each window of 16 by 16."""
    image = np.nan_to_num(image.astype(float))
    rows, columns = np.array(image.shape) // 16
    squares = (image - ndimage.gaussian_filter(image, 2))[: 16 * rows, : 16 * columns] ** 2
    return np.sqrt(squares.reshape(rows, 16, columns, 16).mean(axis=(1, 3))).ravel()


@pytest.mark.parametrize("method", ["rl_cauchy", "tikhonov", "adaptive"])
@pytest.mark.parametrize(
    ("name", "response", "least_sharpening"),
    [
        ("field/BPAE_actin.tif", "gaussian:sigma=1.5", 1.5),
        ("field/maize_clsm.tif", "gaussian:fwhm=3", 1.5),
        ("field/spitzer_image.fits", "field/spitzer_psf.fits", 1.5),
        ("astro/cosmos147246_image.fits", "astro/cosmos147246_psf.fits", None),
    ],
)
def test_images_are_sharpened_without_speckle(corpus, method, name, response, least_sharpening):
    data = deconvcli.read(corpus / name)
    response = response if ":" in response else deconvcli.read(corpus / response)
    data = replace(
        data, values=data.values[:512, :512], axes=tuple(a.part(slice(0, 512)) for a in data.axes)
    )
    before, after = detail(data.values), detail(getattr(deconvcli, method)(data, response).solution)
    ratios = (after[before > 0] / before[before > 0])[np.argsort(before[before > 0])]
    assert np.median(ratios[: len(ratios) // 4]) < 3.5
    if least_sharpening:
        assert np.median(ratios[-len(ratios) // 10 :]) > least_sharpening


@pytest.mark.parametrize("method", ["rl_cauchy", "tikhonov", "adaptive"])
def test_an_eels_background_stays_smooth(corpus, method):
    core, low = (deconvcli.read(corpus / f"field/{name}loss.msa") for name in ("core", "low"))
    result, energy = getattr(deconvcli, method)(core, low).solution, core.axes[0].centres
    smooth, edge = (energy > 420) & (energy < 520), (energy > 630) & (energy < 655)
    trend = np.polynomial.Polynomial.fit(energy[smooth], result[smooth], 3)(energy[smooth])
    assert np.std(result[smooth] / trend) < 0.05
    # The zero-loss peak lies 0.8 eV above the zero of its axis.
    moved = energy[edge][result[edge].argmax()] - energy[edge][core.values[edge].argmax()]
    assert moved == pytest.approx(-0.8, abs=0.5)


def test_adaptive_does_not_ring_round_a_spectrum_s_one_strong_line(corpus):
    counts = deconvcli.read(corpus / "gamma/Mendocino_07-10-13_Acq-10-10-13.Spe")
    result, peak = deconvcli.adaptive(counts, "auto").solution, counts.values.max()
    assert result.min() > -0.02 * peak
    assert result.max() > 2.5 * peak


def test_adaptive_beats_richardson_lucy_on_the_bars(corpus):
    data, kernel, truth = (
        deconvcli.read(corpus / f"microscopy/bars_{name}.tif").values.astype(float)
        for name in ("data", "kernel", "actual")
    )
    truth *= data.sum() / truth.sum()
    ours, lucy = (method(data, kernel) for method in (deconvcli.adaptive, deconvcli.rl_cauchy))
    assert np.linalg.norm(ours.solution - truth) < np.linalg.norm(lucy.solution - truth)
