"""What lies between a step and its bare transforms; threads; memory; and starting up."""

import math
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import deconvcli
from benchmarks.gold import tilted_response
from benchmarks.inputs import blurred_scene
from benchmarks.table import Row
from benchmarks.timing import alternately
from deconvcli.arrays import Shape, describe_shape
from deconvcli.operators import transforms
from deconvcli.operators.slabs import in_parallel, using_threads
from deconvcli.operators.threads import available_cores, blas_threads

LUCY = {"alpha": 0, "boundary": "zero", "precision": "single"}
# Each method's options, and how many pairs of transforms one of its steps takes.
STEPPING = {
    "rl_cauchy": (LUCY, 2),
    "gold": ({"boundary": "zero"}, 2),
    "cgls": ({"boundary": "zero"}, 2),
}


def _bare(shape: Shape, dtype: type, pairs: int) -> Callable[[], None]:
    real, threads = np.ones(shape, dtype), available_cores()
    spectrum = transforms.rfftn(real)

    def run() -> None:
        for _ in range(pairs):
            transforms.rfft_rows(real, spectrum, threads)
            for forward in (True, False):
                for axis in range(real.ndim - 1):
                    transforms.fft_in_place(spectrum, axis, forward=forward, threads=threads)
            transforms.irfft_rows(spectrum, real, threads)
            real[...] = 0

    return run


def _steps(shape: Shape, taps: int) -> Iterator[Row]:
    kernel = tilted_response(taps, len(shape))
    data, padded = (
        blurred_scene(shape, kernel),
        transforms.fast_shape(tuple(n + taps // 2 for n in shape)),
    )
    for name, (options, pairs) in STEPPING.items():
        solve = partial(getattr(deconvcli, name), data, kernel, **options)
        few, many, bare = alternately(
            partial(solve, iterations=2),
            partial(solve, iterations=22),
            _bare(padded, np.float32 if "precision" in options else np.float64, 20 * pairs),
            rounds=3,
        )
        work = f"a step of {name.replace('_', '-')}: {describe_shape(shape)}"
        yield Row(work, (many - few) / 20, "its bare transforms", bare / 20, as_cost=True)
    solve = partial(deconvcli.rl_cauchy, data, kernel, iterations=10, **LUCY)
    two, one = alternately(partial(solve, threads=2), partial(solve, threads=1), rounds=3)
    yield Row(f"rl-cauchy on two threads: {describe_shape(shape)}", two, "one thread", one)


def _cores() -> Row:
    """What a second thread can give on this machine, whose cores may be shared or virtual."""
    matrix = np.ones((512, 512), np.float32)

    def products(threads: int) -> None:
        with blas_threads(1), using_threads(threads):
            in_parallel(lambda _: (matrix @ matrix).size, range(100))

    two, one = alternately(partial(products, 2), partial(products, 1), rounds=5)
    return Row("bare matrix products on two threads", two, "one thread", one)


def _memory() -> str:
    shape, kernel = (64, 256, 256), tilted_response(31, 3)
    data = blurred_scene(shape, kernel).astype(np.float32)
    tracemalloc.start()
    deconvcli.rl_cauchy(data, kernel, iterations=3, **LUCY)
    peak = tracemalloc.get_traced_memory()[1] + data.nbytes
    tracemalloc.stop()
    working = 4 * math.prod(transforms.fast_shape(tuple(n + 15 for n in shape)))
    return (
        f"| rl-cauchy's peak memory: {describe_shape(shape)} | {peak / 1e6:.0f} MB | "
        f"one working array | {working / 1e6:.0f} MB | {peak / working:.1f} arrays |"
    )


def _starting() -> Iterator[Row]:
    def command(*words: str) -> Callable[[], object]:
        return partial(subprocess.run, words, check=True, capture_output=True)

    program = str(Path(sys.executable).with_name("deconvcli"))
    with tempfile.TemporaryDirectory() as folder:
        data, result = f"{folder}/in.csv", f"{folder}/out.csv"
        command(program, "simulate", "gamma", "--shape", "8192", "-o", data)()
        numpy, gold, help_ = alternately(
            command(sys.executable, "-c", "import numpy"),
            command(program, "gold", data, "-r", "gaussian:sigma=2.5", "-o", result),
            command(program, "--help"),
            rounds=15,
        )
    yield Row(
        "a whole `gold` command: 8192-channel CSV", gold, "`import numpy`", numpy, as_cost=True
    )
    yield Row("`deconvcli --help`", help_, "`import numpy`", numpy, as_cost=True)


def rows() -> Iterator[Row | str]:
    yield from _starting()
    yield from _steps((1024, 1024), 31)
    yield from _steps((64, 128, 128), 15)
    yield _cores()
    yield _memory()
