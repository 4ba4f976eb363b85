"""`adaptive` against known truths, and against the two methods that it starts from."""

import numpy as np
import pytest
from scipy import ndimage, signal

import deconvcli
from deconvcli.operators import Blur, engine
from deconvcli.operators.shrinkage import cosine_basis
from deconvcli.problem import Problem
from deconvcli.solvers import first_estimates, local_prior
from tests.scenes import isnr
from tests.trust.fields import blobs, gaussian, record

SHAPES = [(600,), (72, 80), (20, 28, 28)]


def boxes(shape, seed=0):
    rng, scene = np.random.default_rng(seed), np.full(shape, 100.0)
    for _ in range(25):
        starts = rng.integers(0, shape)
        box = (
            slice(at, at + rng.integers(4, n // 4 + 2)) for at, n in zip(starts, shape, strict=True)
        )
        scene[tuple(box)] += rng.uniform(20, 100)
    return scene


def measured(scene, sigma=2.0, width=1.5, mode="nearest"):
    kernel = gaussian(width, scene.ndim, 5)
    noise = sigma * np.random.default_rng(1).standard_normal(scene.shape)
    return ndimage.convolve(scene, kernel, mode=mode) + noise, kernel


@pytest.mark.parametrize("shape", SHAPES)
def test_it_beats_both_its_first_estimates_on_edges(shape):
    data, kernel = measured(scene := boxes(shape))
    result = deconvcli.adaptive(data, kernel).solution
    for method in (deconvcli.tikhonov, deconvcli.rl_cauchy):
        assert isnr(scene, method(data, kernel).solution, result) > 0.4
    assert result.sum() == pytest.approx(scene.sum(), rel=3e-3)


@pytest.mark.parametrize("shape", [(3000,), *SHAPES[1:]])
def test_a_texture_that_is_alike_everywhere_stays_near_wiener_s_result(shape):
    scene = 100 + ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 100, shape), 2)
    data, kernel = measured(scene)
    result = deconvcli.adaptive(data, kernel)
    assert result.parameters["refined_share"] < 0.5
    assert isnr(scene, deconvcli.tikhonov(data, kernel).solution, result.solution) > -0.6


def test_fine_texture_beside_a_motion_blur_is_not_taken_for_noise():
    rng = np.random.default_rng(0)
    scene = 500 + ndimage.gaussian_filter(rng.normal(0, 150, (128, 128)), 0.7)
    kernel = np.eye(9) / 9
    data = ndimage.convolve(scene, kernel, mode="wrap") + rng.normal(0, 0.5, scene.shape)
    methods = deconvcli.adaptive, deconvcli.tikhonov
    result, linear = (method(data, kernel, boundary="periodic").solution for method in methods)
    assert isnr(scene, linear, result) > -0.6


@pytest.mark.parametrize(
    ("boundary", "mode"),
    [("periodic", "wrap"), ("reflect", "reflect"), ("zero", "constant"), ("full", "")],
)
def test_every_boundary(boundary, mode):
    scene, kernel = boxes((64, 70)), np.outer([1, 3, 4, 2, 1], [1, 2, 5, 4, 1]) / 143
    blurred = ndimage.convolve(scene, kernel, mode=mode) if mode else signal.convolve(scene, kernel)
    data = blurred + np.random.default_rng(0).standard_normal(blurred.shape)
    result, linear = (
        method(data, kernel, boundary=boundary).solution
        for method in (deconvcli.adaptive, deconvcli.tikhonov)
    )
    assert isnr(scene, linear, result) > 0.5


@pytest.mark.parametrize(("ndim", "size", "row"), [(1, 2048, 16), (2, 160, 3)])
@pytest.mark.parametrize("sky", [0, 100])
def test_faint_and_bright_sources_keep_their_flux(ndim, size, row, sky):
    rng, scene = np.random.default_rng(0), np.zeros((size,) * ndim)
    places = [tuple(int((i + 0.5) * size / row) for i in at) for at in np.ndindex((row,) * ndim)]
    fluxes = np.geomspace(1e4, 1e6, len(places))
    scene[tuple(np.transpose(places))] = fluxes
    blurred = ndimage.convolve(scene, kernel := gaussian(1.7, ndim))
    data = rng.poisson(blurred + 100) + float(sky - 100)
    result = deconvcli.adaptive(data, kernel).solution - sky
    found = [result[tuple(slice(i - 6, i + 7) for i in at)].sum() for at in places]
    assert found == pytest.approx(fluxes, rel=0.03)
    assert result.sum() == pytest.approx(fluxes.sum(), rel=0.01)
    assert result[places[-1]] > 0.5 * fluxes[-1]
    empty = (slice(0, size // row // 4),) * ndim
    assert result[empty].std() < data[empty].std()


def test_a_scene_of_both_signs_keeps_them():
    scene = boxes((800,)) - boxes((800,), seed=5)
    data, kernel = measured(scene)
    result = deconvcli.adaptive(data, kernel)
    assert result.parameters["linear_share"] == 1
    assert isnr(scene, deconvcli.tikhonov(data, kernel).solution, result.solution) > 0.5


@pytest.mark.parametrize("depth", [0.002, 0.3])
def test_a_response_with_negative_lobes(depth):
    scene, kernel = boxes((800,)), gaussian(1.5, 1, 20) - depth * gaussian(5, 1, 20)
    kernel /= kernel.sum()
    data = ndimage.convolve(scene, kernel, mode="nearest") + np.random.default_rng(0).normal(
        size=800
    )
    result = deconvcli.adaptive(data, kernel)
    assert (result.parameters["linear_share"] == 1) == (depth > 0.1)
    assert isnr(scene, data, result.solution) > 3


@pytest.mark.parametrize("shape", SHAPES[:2])
def test_nonnegative(shape):
    data, kernel = measured(scene := boxes(shape) - 100)
    assert deconvcli.adaptive(data, kernel).solution.min() < 0
    result = deconvcli.adaptive(data, kernel, nonnegative=True).solution
    assert result.min() >= 0
    assert result.sum() == pytest.approx(scene.sum(), rel=0.03)
    assert isnr(scene, data, result) > 2


def test_strength_trades_detail_for_smoothness():
    data, kernel = measured(boxes((72, 80)), sigma=5)
    runs = [deconvcli.adaptive(data, kernel, strength=each) for each in (0.25, "auto", 1, 4)]
    assert (runs[1].solution == runs[2].solution).all()
    assert runs[0].residual_norm < runs[1].residual_norm < runs[3].residual_norm
    ripples = [np.median(np.abs(np.diff(run.solution))) for run in runs]
    assert ripples[0] > ripples[1] > ripples[3]


@pytest.mark.parametrize("strength", [0, -1, np.nan, "much"])
def test_a_bad_strength_is_refused(strength):
    with pytest.raises(deconvcli.InputError, match="--strength"):
        deconvcli.adaptive(np.ones(50), [1, 2, 1], strength=strength)


def test_a_matrix_is_refused():
    with pytest.raises(deconvcli.InputError, match="gold or tikhonov"):
        deconvcli.adaptive(np.ones(20), np.eye(20), matrix="columns")


def test_masked_and_light_samples_are_not_followed():
    data, kernel = measured(scene := boxes((48, 52)))
    bad = np.random.default_rng(2).random(data.shape) < 0.03
    clean = deconvcli.adaptive(data, kernel).solution
    for options in ({"mask": ~bad}, {"weights": np.where(bad, 1e-6, 1), "outliers": "keep"}):
        result = deconvcli.adaptive(data + 500 * bad, kernel, **options).solution
        assert isnr(scene, clean, result) > -1


def test_a_background_is_left_out():
    data, kernel = measured(scene := boxes((72, 80)))
    slope = np.linspace(50, 300, 80) * np.ones((72, 1))
    result = deconvcli.adaptive(data + slope, kernel, background=slope).solution
    assert isnr(scene, deconvcli.adaptive(data, kernel).solution, result) > -0.5


@pytest.mark.parametrize("shape", [(1,), (5,), (3, 4), (40, 2), (2, 3, 30)])
@pytest.mark.parametrize("level", [0, 7])
def test_tiny_and_flat_data_stay_as_they_are(shape, level):
    boundary = "open" if len(shape) < 3 else "reflect"  # a thin stack's margins are slow to solve
    result = deconvcli.adaptive(
        np.full(shape, level), "gaussian:sigma=0.7", boundary=boundary
    ).solution
    assert result == pytest.approx(level, abs=1e-2)


def test_data_without_noise():
    data, kernel = measured(scene := blobs((300,)), sigma=0)
    assert isnr(scene, data, deconvcli.adaptive(data, kernel).solution) > 10


def test_units_and_engines_do_not_matter(using_engine):
    data, kernel = measured(boxes((48, 50)))
    result = deconvcli.adaptive(data, kernel).solution
    with using_engine(engine.NUMPY):
        again = deconvcli.adaptive(data * 2.0**-60, kernel).solution * 2.0**60
    assert again == pytest.approx(result, abs=1e-3 * result.max())


def test_the_coefficients_variances_are_those_of_filtered_noise():
    rng, kernel = np.random.default_rng(0), np.outer([1, 2, 1], [1, 3, 4, 1]) / 36
    problem = Problem(Blur(kernel, (1, 2), (256, 256), "periodic"), None, np.zeros((256, 256)))
    spectra = local_prior.Spectra(np.log([900.0, 300.0]), 1.0, white=4.0)
    statistics = local_prior.Statistics(spectra, local_prior.NoiseLaw(4.0, 0.0), 4.0, 0.1)
    inversion = local_prior.Inversion(problem, statistics, 1.0)
    share = inversion.share(0.3, None)
    noise = inversion.applied(share, rng.normal(0, 2, (256, 256)))
    windows = np.lib.stride_tricks.sliding_window_view(noise, (4, 8))
    found = (cosine_basis(4) @ windows @ cosine_basis(8).T).var(axis=(0, 1))
    assert inversion.variances(share, (4, 8)) == pytest.approx(found, rel=0.1)


@pytest.mark.parametrize(
    ("options", "sky"),
    [("", 0), ("", -100), ("--boundary periodic", 0), ("--noise poisson --strength 2", 0)],
)
def test_tiles_agree_with_the_whole(cli, monkeypatch, options, sky):
    # Data that need tiles are large.
    monkeypatch.setattr(first_estimates, "is_large", lambda problem: True)
    inner = blobs((80, 190)) + 70 if sky else boxes((80, 190)) * np.linspace(1, 3, 190)
    scene = np.pad(inner, 5, constant_values=100)
    np.save(
        "in.npy",
        np.random.default_rng(0).poisson(ndimage.gaussian_filter(scene, 1.2)) + sky,
    )
    line = f"adaptive in.npy -r gaussian:sigma=1.2 {options}"
    cli(f"{line} -o whole.npy")
    cli(f"{line} -o tiled.npy --tile 90x70")
    tiled, whole = np.load("tiled.npy"), np.load("whole.npy")
    assert record("tiled.npy")["tiles"]["count"] == 3
    assert np.abs(tiled - whole).max() < 1e-3 * whole.max()


def test_its_uncertainty_is_the_scatter_of_repeated_measurements():
    scene, kernel = boxes((300,)), gaussian(1.5)
    blurred, rng = ndimage.convolve(scene, kernel, mode="nearest"), np.random.default_rng(0)
    repeats = blurred + rng.normal(0, 2, (12, 300))
    scatter = np.std([deconvcli.adaptive(each, kernel).solution for each in repeats], axis=0)
    sigma = deconvcli.adaptive(repeats[0], kernel, uncertainty=20).sigma
    assert sigma.mean() == pytest.approx(scatter.mean(), rel=0.35)
