"""Against the first release's own code: steps, whole runs with no options, and commands."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.ndimage
import scipy.signal

import deconvcli
from benchmarks import released
from benchmarks.gold import line_counts, tilted_response
from benchmarks.inputs import blurred_scene
from benchmarks.table import Row
from benchmarks.timing import alternately
from deconvcli.arrays import Array, Shape, describe_shape
from deconvcli.simulation.measurement import Request, simulate_problem

STACK = (64, 256, 256)


def deep_response() -> Array:
    kernel = np.pad(tilted_response(31, 3), ((1, 1), (0, 0), (0, 0)), "edge")
    return kernel / kernel.sum()


def _times(method: str, *arguments: object, rounds: int, **options: object) -> list[float]:
    released.prepare(method, *arguments, **options)
    ours = partial(getattr(deconvcli, method), *arguments, **options)
    return alternately(ours, released.run, rounds=rounds)


def _fixed(work: str, method: str, *arguments: object, rounds: int, **options: object) -> Row:
    ours, theirs = _times(method, *arguments, rounds=rounds, **options)
    expected = released.solution()
    result = getattr(deconvcli, method)(*arguments, **options).solution
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-8 * expected.max())
    return Row(work, ours, "the release", theirs)


def _chosen(
    work: str, method: str, truth: Array, *arguments: object, rounds: int = 2, **options: object
) -> Row:
    """The row also says how much nearer to the truth our result is."""
    ours, theirs = _times(method, *arguments, rounds=rounds, **options)
    result = getattr(deconvcli, method)(*arguments, **options).solution
    gain = 20 * np.log10(
        np.linalg.norm(released.solution() - truth) / np.linalg.norm(result - truth)
    )
    return Row(f"{work} ({gain:+.2f} dB)", ours, "the release", theirs)


def _steps() -> Iterator[Row]:
    kernel = deep_response()
    data = blurred_scene(STACK, kernel).astype(np.float32)
    for boundary in ("periodic", "open"):
        options = {"alpha": 0, "precision": "single", "boundary": boundary, "rounds": 3}
        few, many = (_times("rl_cauchy", data, kernel, iterations=n, **options) for n in (2, 22))
        ours, theirs = np.subtract(many, few) / 20
        yield Row(f"a step of rl-cauchy, {boundary}: 64x256x256", ours, "the release", theirs)
    for shape, taps, steps in (((8192,), 33, 1000), ((256, 256), 17, 200), ((64,) * 3, 13, 30)):
        kernel = tilted_response(taps, len(shape))
        for boundary, counts in zip(("full", "open"), line_counts(shape, kernel), strict=True):
            work = f"gold, {boundary}: {describe_shape(shape)}, {steps} steps"
            options = {"iterations": steps, "boundary": boundary, "precision": "double"}
            yield _fixed(work, "gold", counts, kernel, rounds=10, **options)


def _counted(scene: Array, kernel: Array) -> tuple[Array, Array]:
    """The truth, and counts of it."""
    clean = scipy.signal.fftconvolve(scene, kernel, "valid")
    inside = tuple(slice(m // 2, -(m // 2)) for m in kernel.shape)
    return scene[inside], np.random.default_rng(0).poisson(clean).astype(np.float32)


def beads(shape: Shape = STACK) -> tuple[Array, Array]:
    """The truth, and counts of it under `deep_response`."""
    rng, kernel = np.random.default_rng(1), deep_response()
    points = np.zeros(np.add(shape, kernel.shape) - 1)
    points.flat[rng.choice(points.size, 300)] = 10 ** rng.uniform(4.5, 5.5, 300)
    return _counted(10 + scipy.ndimage.gaussian_filter(points, 1.2), kernel)


def _defaults() -> Iterator[Row]:
    yield _chosen("rl-cauchy: beads, 64x256x256", "rl_cauchy", *beads(), deep_response(), rounds=1)
    kernel = tilted_response(17, 2)
    truth, data = _counted(20_000 * blurred_scene((1040, 1040), np.ones((1, 1)), 200), kernel)
    for method in ("rl_cauchy", "gold", "tikhonov"):
        yield _chosen(f"{method.replace('_', '-')}: 1024x1024", method, truth, data, kernel)

    def gamma(**request: object) -> list[Array]:
        made = simulate_problem("gamma", Request(**request))
        return [made.truth.values, made.data.values, made.response.values]

    # The release keeps a decomposition for the next run, so only the first is timed.
    yield _chosen("tsvd: 4096 channels", "tsvd", *gamma(shape=(4096,)), rounds=1)
    histogram = gamma(shape=(200, 200), response="gaussian:sigma=2", seed=2)
    yield _chosen(
        "tikhonov --noise poisson: 200x200", "tikhonov", *histogram, noise="poisson", rounds=1
    )


def _commands() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        lines = {"a whole `gold` command: 8192 channels": "gold in.csv -r gaussian:sigma=2.5"}
        if corpus := os.environ.get("DECONVCLI_CORPUS"):
            spectrum = Path(corpus, "gamma/eu_calib_7cm.Spe").resolve()
            lines["Eu-152 with `-r auto --background snip --peaks`"] = (
                f"gold {spectrum} -r auto --background snip --peaks lines.csv"
            )
        ours = partial(subprocess.run, check=True, cwd=folder)
        ours(
            [
                sys.executable,
                "-m",
                "deconvcli",
                "simulate",
                "gamma",
                "--shape=8192",
                "-qo",
                "in.csv",
            ]
        )
        for work, line in lines.items():
            words = ["-m", "deconvcli", *line.split(), "-q", "-o", "out.csv"]
            mine, theirs = alternately(
                partial(ours, [sys.executable, *words]),
                lambda words=words: released.start(*words, cwd=folder).wait(),
                rounds=3 if "auto" in words else 15,
            )
            yield Row(work, mine, "the release", theirs)


def rows() -> Iterator[Row]:
    yield from _steps()
    yield from _defaults()
    yield from _commands()
