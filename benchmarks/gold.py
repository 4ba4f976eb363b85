"""Gold against the paper's algorithm, written plainly on scipy.fft at size 2N."""

import os
from collections.abc import Iterator

import numpy as np
import scipy.fft
import scipy.signal

import deconvcli
from benchmarks.table import Row
from benchmarks.timing import alternately
from deconvcli.arrays import Array, Shape, region


def plain_gold(data: Array, response: Array, steps: int) -> Array:
    """Morháč and Matoušek's algorithms A and C."""
    shape = tuple(n - m + 1 for n, m in zip(data.shape, response.shape, strict=True))
    doubled, corner = tuple(2 * n for n in shape), tuple(slice(n) for n in shape)
    z = scipy.signal.correlate(data, response, "valid")
    c = np.abs(scipy.fft.rfftn(response, doubled)) ** 2
    x = np.ones(shape)
    for _ in range(steps):
        x = x * z / scipy.fft.irfftn(c * scipy.fft.rfftn(x, doubled), doubled)[corner]
    return x


def tilted_response(taps: int, ndim: int) -> Array:
    """A Gaussian that does not separate, out to four standard deviations."""
    t = np.meshgrid(*[np.linspace(-4, 4, taps)] * ndim, indexing="ij")
    kernel: Array = np.exp(-0.5 * sum(a**2 for a in t) - (0.4 * t[0] * t[-1] if ndim > 1 else 0))
    return kernel / float(kernel.sum())


def line_counts(shape: Shape, response: Array) -> tuple[Array, Array]:
    """Of lines on a floor: with all their tails, and cut to `shape`."""
    rng = np.random.default_rng(0)
    lines = 20 + 1e4 * rng.random(shape) * (rng.random(shape) < 0.01)
    data = rng.poisson(scipy.signal.fftconvolve(lines, response).clip(0)).astype(float)
    return data, data[region(shape, (taps // 2 for taps in response.shape))]


def _case(label: str, shape: Shape, taps: int, steps: int) -> Iterator[Row]:
    response = tilted_response(taps, len(shape))
    data, window = line_counts(shape, response)

    def ours(values: Array, boundary: str) -> Array:
        return deconvcli.gold(
            values, response, iterations=steps, boundary=boundary, precision="double"
        ).solution

    expected = plain_gold(data, response, steps)
    np.testing.assert_allclose(ours(data, "full"), expected, atol=1e-8 * expected.max())
    plain, full, open_ = alternately(
        lambda: plain_gold(data, response, steps),
        lambda: ours(data, "full"),
        lambda: ours(window, "open"),
        rounds=25 if len(shape) == 1 else 4,
    )
    yield Row(f"gold, full: {label}, {steps} steps", full, "the paper on scipy.fft", plain)
    yield Row(f"gold, open: {label}, {steps} steps", open_, "our own full", full, as_cost=True)


def _acceleration(label: str, data: object, response: object) -> Row:
    plain = deconvcli.gold(data, response, iterations=1000)
    residuals = deconvcli.gold(data, response, iterations=400, accelerate=True).history[
        "residual_norm"
    ]
    steps = int(np.flatnonzero(residuals <= plain.residual_norm)[0]) + 1
    quick, slow = alternately(
        lambda: deconvcli.gold(data, response, iterations=steps, accelerate=True),
        lambda: deconvcli.gold(data, response, iterations=1000),
        rounds=5,
    )
    return Row(
        f"gold, {steps} accelerated steps: {label}",
        quick,
        "1000 plain steps, to the same residual",
        slow,
    )


def rows() -> Iterator[Row]:
    yield from _case("8192 channels, 33 taps", (8192,), 33, 1000)
    yield from _case("256x256, 17x17 not separable", (256, 256), 17, 200)
    yield from _case("64x64x64, 13x13x13 not separable", (64, 64, 64), 13, 30)
    corpus = os.environ.get("DECONVCLI_CORPUS")
    if not corpus:
        yield _acceleration(
            "sample spectrum", deconvcli.read("sample_data/spectrum.csv"), "gaussian:sigma=2.5"
        )
        return
    yield _acceleration(
        "HPGe", deconvcli.read(f"{corpus}/gamma/nasagamma_hpge.csv"), "gaussian:sigma=2"
    )
    for name in ("narrow", "wide", "coincidence"):
        group = f"{corpus}/tspectrum/gold_reference.h5:/{name}"
        yield _acceleration(
            f"ROOT's {name} example",
            deconvcli.read(f"{group}/data"),
            deconvcli.read(f"{group}/response"),
        )
