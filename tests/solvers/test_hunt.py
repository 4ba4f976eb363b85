import numpy as np
import pytest
import scipy.ndimage

import deconvcli
from deconvcli.errors import InputError
from deconvcli.operators import Blur
from deconvcli.responses.prepare import Treatment
from tests.dense import assert_close, blur_matrix, differences, penalised
from tests.scenes import bell, simulated, small_problem

GAMMA = 0.02


def laplacian(shape, boundary):
    stencil = scipy.ndimage.laplace(np.pad(np.ones((1,) * len(shape)), 1), mode="constant")
    if boundary == "zero":  # Hunt's C has every row that x touches
        shape, boundary = tuple(size + 2 for size in shape), "full"
    return blur_matrix(stencil, (1,) * len(shape), shape, boundary)[0]


def margin_slopes(p):
    """Each axis's first differences, but for those between two samples of the window."""
    blur, rows = Blur(p.kernel, p.options["origin"], p.data.shape, "open"), []
    unit = np.eye(np.prod(p.shape)).reshape(*p.shape, -1)
    for axis, span in enumerate(blur.result_region):
        outer = np.delete(np.diff(unit, axis=axis), range(span.start, span.stop - 1), axis)
        rows.append(outer.reshape(-1, unit.shape[-1]))
    return 2 / max(widths[0] for widths in blur.line_widths()) * np.vstack(rows)


@pytest.mark.parametrize("boundary", ["periodic", "zero", "reflect"])
@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("symmetric", [False, True])
def test_agrees_with_equation_12(symmetric, ndim, boundary):
    p = small_problem(
        ndim,
        boundary,
        np.pad(np.full((1,) * ndim, 5.0), 1, constant_values=1) if symmetric else None,
    )
    expected = penalised(p.matrix, p.data, GAMMA**0.5 * laplacian(p.shape, boundary))
    result = deconvcli.hunt(p.data, p.kernel, gamma=GAMMA, **p.options)
    assert_close(result.solution, p.result(expected), 1e-6)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("boundary", ["full", "open"])
@pytest.mark.parametrize("ndim", [1, 2])
def test_agrees_with_equation_22_on_the_padded_grid(ndim, boundary, masked):
    """Under `full` the padding counts as zeros, and under `open` it is estimated first."""
    p = small_problem(ndim, boundary)
    mask = np.random.default_rng(0).random(p.data.shape) > 0.2 * masked
    result = deconvcli.hunt(p.data, p.kernel, gamma=GAMMA, mask=mask, **p.options)
    grid = result.parameters["transform_shape"]
    padding = [(0, size - n) for size, n in zip(grid, p.data.shape, strict=True)]
    origin = np.subtract(p.kernel.shape, 1) * (boundary == "open")
    circulant = blur_matrix(p.kernel, origin, grid, "periodic")[0]
    weights = np.pad(mask, padding, constant_values=boundary == "full")
    curvature, data = laplacian(grid, "periodic"), np.pad(p.data, padding)
    width = max(w[0] for w in Blur(p.kernel, (1,) * ndim, p.data.shape, boundary).line_widths())
    slope = 2 / width * differences(grid, 1, "periodic")
    first = penalised(circulant, data, GAMMA**0.5 * np.vstack([curvature, slope]), weights * 1.0)
    complete = np.where(weights, data, (circulant @ first).reshape(grid))
    x = penalised(circulant, complete, GAMMA**0.5 * curvature)
    assert_close(result.solution, p.result(x.reshape(grid)[tuple(map(slice, p.shape))]), 1e-6)


@pytest.mark.parametrize(
    ("boundary", "edges"), [("open", "reflect"), ("full", "zero"), ("periodic", "periodic")]
)
@pytest.mark.parametrize("ndim", [1, 2])
def test_weights_agree_with_dense_algebra(ndim, boundary, edges):
    p = small_problem(ndim, boundary)
    weights = np.random.default_rng(0).uniform(0.1, 4, p.data.shape)
    penalty = laplacian(p.shape, edges)
    if boundary == "open":
        penalty = np.vstack([penalty, margin_slopes(p)])
    expected = penalised(p.matrix, p.data - 2, GAMMA**0.5 * penalty, weights)
    result = deconvcli.hunt(
        p.data, p.kernel, gamma=GAMMA, weights=weights, background=2, **p.options
    )
    assert_close(result.solution, p.result(expected), 1e-6)


def test_the_extensions_are_equations_28_to_32():
    rng, taps = np.random.default_rng(0), [1, -0.5, 0.2]
    data, prior, kernel = rng.random(50), rng.random(50), np.array([0.6, 0.3, 0.1])
    d, u, h, w, c = (np.fft.fft(values, 50) for values in (data, prior, kernel, taps, [1, -2, 1]))
    w, c, gain = abs(w) ** 2, abs(c) ** 2, abs(h) ** 2
    for options, spectrum in [
        ({"gamma": 0}, d / h),
        ({"filter": taps}, d / (h + GAMMA * w / h.conj())),
        ({"filter": taps, "second_difference": True}, d / (h + GAMMA * (w + c) / h.conj())),
        ({"prior": prior}, (h.conj() * d + GAMMA * u) / (gain + GAMMA)),
        ({"response": "delta"}, d / (1 + GAMMA * c)),
    ]:
        result = deconvcli.hunt(
            data, **{"response": kernel, "gamma": GAMMA, **options}, boundary="periodic"
        )
        assert_close(result.solution, np.fft.ifft(spectrum).real, 1e-10)


def test_dividing_by_a_transform_with_zeros_stays_finite():
    result = deconvcli.hunt(np.arange(8.0), [1, 1], gamma=0, boundary="periodic")
    matrix = blur_matrix([0.5, 0.5], (1,), (8,), "periodic")[0]
    assert_close(result.solution, np.linalg.pinv(matrix) @ np.arange(8.0), 1e-10)


@pytest.mark.parametrize("boundary", ["open", "periodic", "reflect", "zero"])
def test_a_named_band_takes_out_interference(boundary):
    data, truth, kernel = simulated("hunt2", response="gaussian:sigma=4", bsnr=50)
    hum = 0.05 * np.sin(2 * np.pi * 0.02 * np.arange(1024)) * np.hanning(1024)
    errors = [
        np.abs(
            deconvcli.hunt(data + hum, kernel, band=band, boundary=boundary).solution - truth
        ).max()
        for band in ((), (0.016, 0.024))
    ]
    assert errors[0] > 0.04
    assert errors[1] < 0.005


@pytest.mark.parametrize(("name", "sigma", "most"), [("hunt1", 0.05, 2e-3), ("hunt2", 5, 0.09)])
@pytest.mark.parametrize("told", [True, False])
def test_hunts_tables(name, sigma, most, told):
    options = {"noise": sigma / 3**0.5} if told else {}
    errors = []
    for seed in range(11):
        data, truth, pulse = simulated(
            name, seed=seed, boundary="full", treatment=Treatment(normalize=False)
        )
        result = deconvcli.hunt(data, pulse, boundary="full", normalize=False, **options)
        errors.append(np.abs(result.solution - truth)[50:1001:50].max())
    assert result.parameters["select"] == ("discrepancy" if told else "risk")
    assert np.median(errors) < most


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (0.3, 0.1)}, "--band"),
        ({"filter": np.ones((2, 2))}, "dimensions"),
        ({"filter": [0]}, "taps"),
    ],
)
def test_bad_filters_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        deconvcli.hunt(np.ones(30), bell(5), **options)
