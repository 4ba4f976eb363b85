import numpy as np
import pytest
import scipy.ndimage
import scipy.optimize
import scipy.special
import skimage.color
import skimage.data
import skimage.restoration

import deconvcli
from deconvcli.dataset import Dataset
from deconvcli.operators import BOUNDARIES
from deconvcli.simulation.added_noise import AddedNoise
from deconvcli.simulation.measurement import Request, simulate_image
from tests.dense import assert_close
from tests.scenes import bell, isnr, simulated, small_problem


def dense_lucy(matrix, data, steps, x, weights=None, background=0.0):
    weights = np.ones(len(data)) if weights is None else weights
    for _ in range(steps):
        x = x * (matrix.T @ (weights * data / (matrix @ x + background))) / (matrix.T @ weights)
    return x


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_alpha_zero_agrees_with_dense_richardson_lucy(ndim, boundary):
    p = small_problem(ndim, boundary)
    x = dense_lucy(p.matrix, p.data.ravel(), 50, np.ones(p.matrix.shape[1]))
    result = deconvcli.rl_cauchy(
        p.data, p.kernel, iterations=50, alpha=0, start="flat", **p.options
    )
    assert_close(result.solution, p.result(x), 1e-8)
    divergence = scipy.special.kl_div(p.data.ravel(), p.matrix @ x).sum()
    assert result.history["divergence"][-1] == pytest.approx(divergence, rel=1e-8)
    assert result.history["residual_norm"][-1] == pytest.approx(result.residual_norm)


def test_mask_weights_and_background_agree_with_dense_richardson_lucy():
    p, rng = small_problem(2, "zero"), np.random.default_rng(0)
    weights = rng.uniform(0.5, 2, p.data.shape) * (rng.random(p.data.shape) > 0.1)
    start = rng.uniform(20, 60, p.shape)
    x = dense_lucy(p.matrix, p.data.ravel(), 30, start.ravel(), weights.ravel(), 12.0)
    result = deconvcli.rl_cauchy(
        p.data,
        p.kernel,
        iterations=30,
        alpha=0,
        start=start,
        weights=weights,
        background=12,
        **p.options,
    )
    assert_close(result.solution, p.result(x), 1e-8)


def test_alpha_zero_agrees_with_scikit_image_away_from_the_edges():
    data, kernel = (
        skimage.data.camera()[100:260, 200:360] / 255,
        np.random.default_rng(0).random((5, 5)),
    )
    kernel /= kernel.sum()
    theirs = skimage.restoration.richardson_lucy(data, kernel, 8, clip=False)
    ours = deconvcli.rl_cauchy(data, kernel, iterations=8, alpha=0, start="flat", origin="center")
    assert_close(ours.solution[33:-33, 33:-33], theirs[33:-33, 33:-33], 1e-9)


@pytest.mark.parametrize(("equation", "power"), [(19, 1), (19, 0.8), (18, 1), (16, 1), (14, 1)])
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_each_equation_agrees_with_the_paper(ndim, equation, power):
    p, alpha = small_problem(ndim, "reflect"), 0.05
    h = p.data

    def blurred(values, matrix=p.matrix):
        return (matrix @ values.ravel()).reshape(h.shape)

    rho = h / blurred(h)  # eq. 6
    for n in range(1, 7):
        laplacian, ratio = scipy.ndimage.laplace(rho), h / blurred(h * rho)
        divisor = np.mean(laplacian**2) ** (power / 2) if equation == 19 else n
        smoothed = blurred(ratio, p.matrix.T) / blurred(np.ones_like(h), p.matrix.T)
        rho = {14: 1, 16: ratio}.get(equation, smoothed) * (rho - alpha**2 * laplacian / divisor)
    result = deconvcli.rl_cauchy(
        h,
        p.kernel,
        iterations=6,
        alpha=alpha,
        power=power,
        equation=equation,
        start="ratio",
        **p.options,
    )
    assert_close(result.solution, rho * h, 1e-9)
    assert list(result.history["alpha"]) == [alpha] * 6


PHOTOGRAPHS = {
    "camera": lambda: skimage.data.camera()[60:300:2, 150:390:2],
    "coins": lambda: skimage.data.coins()[:240:2, :240:2],
    "moon": lambda: skimage.data.moon()[:480:4, :480:4],
    "text": lambda: skimage.data.text()[:120, :120],
    "deep field, dark": lambda: skimage.data.hubble_deep_field()[300:420, 300:420, 1],
    "astronaut, with black": lambda: skimage.data.astronaut()[320:440, 320:440, 0],
    "phantom, on zeros": lambda: skimage.data.shepp_logan_phantom()[::3, ::3],
}


@pytest.mark.parametrize("size", [9, 19])
@pytest.mark.parametrize("name", PHOTOGRAPHS)
def test_an_automatic_alpha_gains_early_and_does_no_harm_later(name, size):
    request = Request(response=f"gaussian:sigma=5,size={size}", noise=AddedNoise("none"))
    made = simulate_image(Dataset(PHOTOGRAPHS[name]()), request)
    auto, classic = (
        deconvcli.rl_cauchy(
            made.data, made.response, iterations=256, alpha=alpha, truth=made.truth
        ).history
        for alpha in ("auto", 0)
    )
    assert auto["relative_error"][15] < classic["relative_error"][15]
    assert auto["relative_error"][255] < 1.01 * classic["relative_error"][255]


def test_the_log_has_the_papers_ftr():
    data, truth, kernel = simulated("image", shape=(48, 48))
    result = deconvcli.rl_cauchy(data, kernel, iterations=5, truth=truth)
    norms = [np.linalg.norm(np.fft.fft2(image)) for image in (result.solution, truth)]
    assert result.history["ftr"][-1] == pytest.approx(1 - norms[0] / norms[1])


def test_too_large_an_alpha_is_reported():
    data, _, kernel = simulated("image", shape=(48, 48), noise=AddedNoise("none"))
    result = deconvcli.rl_cauchy(data, kernel, iterations=100, alpha=1)
    assert "smaller --alpha" in result.warnings[0]


@pytest.mark.parametrize(
    ("scene", "shape", "noise"),
    [
        ("image", (96, 96), AddedNoise("bsnr", 20)),
        ("image", (96, 96), AddedNoise("bsnr", 35)),
        ("image", (96, 96), AddedNoise("poisson")),
    ],
)
def test_automatic_stopping_comes_close_to_the_best_step(scene, shape, noise):
    data, truth, kernel = simulated(scene, shape=shape, noise=noise, response="gaussian:sigma=1.5")
    auto = deconvcli.rl_cauchy(data, kernel)
    every = deconvcli.rl_cauchy(
        data, kernel, iterations=3 * auto.iterations, accelerate=True, start="smooth", truth=truth
    )
    assert auto.stop_reason == "gcv"
    assert isnr(truth, data, auto.solution) > every.history["isnr"].max() - 0.3


def test_automatic_stopping_suits_stacks_of_beads():
    """Overshoot at a bead's centre can make an early step the best, which no data can show."""
    losses = []
    for seed in range(10):
        data, truth, kernel = simulated(
            "beads", shape=(20, 32, 32), response="gaussian:sigma=1.5", seed=seed
        )
        every = deconvcli.rl_cauchy(
            data, kernel, iterations=60, accelerate=True, start="smooth", truth=truth
        )
        losses.append(
            every.history["isnr"].max()
            - isnr(truth, data, deconvcli.rl_cauchy(data, kernel).solution)
        )
    assert np.median(losses) < 0.3
    assert max(losses) < 1


def test_a_sky_subtracted_image_keeps_its_flux():
    rng, stars = np.random.default_rng(0), np.zeros((96, 96))
    stars[[20, 50, 70], [30, 60, 15]] = 3000
    data = scipy.ndimage.gaussian_filter(stars, 2) + rng.normal(0, 2, stars.shape)
    result = deconvcli.rl_cauchy(data, "gaussian:sigma=2")
    assert result.solution.min() >= 0
    near = scipy.ndimage.binary_dilation(stars > 0, iterations=5)
    assert result.solution[near].sum() == pytest.approx(9000, rel=0.03)
    assert result.solution[~near].mean() < data.clip(0)[~near].mean() / 3


@pytest.mark.parametrize(
    "options", [{}, {"iterations": 400}, {"iterations": 30, "alpha": 0.01}, {"tv": 0.01}]
)
@pytest.mark.parametrize("level", [0, 1])
def test_zeros_give_no_nan(level, options):
    data = level * np.convolve(np.eye(200)[60] * 1e9 + np.eye(200)[150] * 200, bell(15), "same")
    solution = deconvcli.rl_cauchy(data, bell(15), **options).solution
    assert solution.min() >= 0
    assert solution[:100].sum() == pytest.approx(level * 1e9, rel=0.02)
    assert solution[100:].sum() == pytest.approx(level * 200, rel=0.15)


@pytest.mark.parametrize(
    "options", [{}, {"iterations": 20, "alpha": 0.01}, {"tv": 0.003, "iterations": 20}]
)
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_scaling_the_data_only_scales_the_result(factor, options):
    data, _, kernel = simulated("image", 30, shape=(48, 40))
    plain, scaled = (deconvcli.rl_cauchy(data * f, kernel, **options).solution for f in (1, factor))
    assert_close(scaled / factor, plain, 1e-6)


def test_total_variation_reaches_the_minimum_of_its_objective():
    p, weight = small_problem(2, "reflect"), 0.02
    data, softness = p.data.ravel(), 0.01 * p.data.mean()

    def objective(flat):
        x = flat.reshape(p.shape)
        squares = sum(np.diff(x, axis=a, append=np.take(x, [-1], a)) ** 2 for a in (0, 1))
        return (
            scipy.special.kl_div(data, p.matrix @ flat).sum()
            + weight * np.sqrt(squares + softness**2).sum()
        )

    bounds, limits = [(0.1, None)] * data.size, {"ftol": 1e-14, "maxfun": 10**6}
    least = scipy.optimize.minimize(objective, data, bounds=bounds, options=limits)
    result = deconvcli.rl_cauchy(
        p.data, p.kernel, tv=weight, iterations=1500, accelerate=True, **p.options
    )
    assert objective(result.solution.ravel()) == pytest.approx(least.fun, rel=1e-5)


def test_an_automatic_total_variation_helps_a_piecewise_flat_image():
    data, truth, kernel = simulated(
        "image", shape=(96, 96), noise=AddedNoise("poisson"), response="gaussian:sigma=1.5"
    )
    plain, flat = (deconvcli.rl_cauchy(data, kernel, tv=tv).solution for tv in (0, "auto"))
    assert isnr(truth, data, flat) > isnr(truth, data, plain) + 0.5


@pytest.mark.parametrize(
    ("scene", "shape", "response"),
    [("image", (370, 370), "disk:radius=4"), ("beads", (32, 64, 64), None)],
)
def test_automatic_precision_stays_within_its_promise(scene, shape, response):
    data, _, kernel = simulated(scene, shape=shape, response=response)
    auto, double = (
        deconvcli.rl_cauchy(data, kernel, iterations=50, alpha=0, precision=p)
        for p in ("auto", "double")
    )
    assert auto.parameters["precision"] == "single"
    assert_close(auto.solution, double.solution, 1e-4)


def test_channel_totals_keep_their_ratios(corpus):
    image = deconvcli.read(corpus / "tiff/imagej_3channel_CYX.tif")
    result = deconvcli.rl_cauchy(image, "gaussian:sigma=1.5", iterations=10, accelerate=True)
    assert result.solution.sum(axis=(1, 2)) == pytest.approx(
        image.values.sum(axis=(1, 2)), rel=0.005
    )


def test_a_response_deeper_than_the_stack_works(corpus):
    stack = deconvcli.read(corpus / "microscopy/DeconvolutionSampleVerticalGrid1AU-crop.tif")
    result = deconvcli.rl_cauchy(
        stack, deconvcli.read(corpus / "microscopy/grid_psf.tif"), iterations=5
    )
    assert result.solution.min() >= 0
    assert abs(result.residual.sum()) < 1e-3 * stack.values.sum()  # the fit keeps the counts
    assert not result.warnings


@pytest.mark.parametrize("options", [{}, {"iterations": 20, "start": "flat"}])
@pytest.mark.parametrize("counts", [2, 10])
def test_an_automatic_alpha_does_not_amplify_the_noise_of_few_counts(counts, options):
    truth = skimage.data.camera()[100:196, 200:296].astype(float)
    truth *= counts / truth.mean()
    data = np.random.default_rng(0).poisson(scipy.ndimage.gaussian_filter(truth, 2))
    auto, classic = (
        np.linalg.norm(
            deconvcli.rl_cauchy(data, "gaussian:sigma=2", alpha=a, **options).solution - truth
        )
        for a in ("auto", 0)
    )
    assert auto < 1.03 * classic
