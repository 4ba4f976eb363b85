"""How near the compiled core comes to what the machine can do; threads, growth and memory."""

import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np

import deconvcli
from benchmarks.gold import tilted_response
from benchmarks.inputs import blurred_scene
from benchmarks.release import STACK, beads, deep_response
from benchmarks.table import Row
from benchmarks.timing import alternately
from deconvcli.arrays import Array, Shape, describe_shape
from deconvcli.operators import Blur, build_operator, engine
from deconvcli.operators.planning import plans_for
from deconvcli.operators.threads import blas_threads
from deconvcli.operators.window import outer

LUCY = {"alpha": 0, "boundary": "zero", "precision": "single", "iterations": 10}
# It prints how much its peak memory grew, in kilobytes.
_GROWTH = """
import sys, numpy, deconvcli
def peak(): return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
solve, before = getattr(deconvcli, sys.argv[2]), peak()
solve(**numpy.load(sys.argv[1]))
print(peak() - before)
"""


def _operations(blur: Blur, form: str) -> float:
    """Of arithmetic in a product. A complex transform is counted as 5 N log₂ N, as is usual."""
    if form == "kronecker":
        return 2 * sum(blur.kernel.shape) * math.prod(blur.data_shape)
    dtype = np.dtype(np.float32)
    plan = next(
        p for p in plans_for(blur.window(), dtype, engine.kernels(dtype).lanes) if p.form == form
    )
    tiles = math.prod(
        math.ceil(n / step) for n, step in zip(blur.data_shape, plan.steps, strict=True)
    )
    size = math.prod(plan.tile)
    return math.ceil(tiles / 2) * size * (10 * math.log2(size) + 6)


def _product(shape: Shape, kernel: Array, kind: str) -> Iterator[Row]:
    blur = Blur(kernel, tuple(m // 2 for m in kernel.shape), shape, "zero")
    operator, x = build_operator(blur, np.float32), np.ones(shape, np.float32)
    matrix, copy = np.ones((768, 768), np.float32), x.copy()
    with blas_threads(1):
        ours, blas, memory = alternately(
            partial(operator.forward, x),
            lambda: matrix @ matrix,
            partial(np.copyto, copy, x),
            rounds=20,
        )
    least = blas * _operations(blur, operator.form) / (2 * 768**3)
    work = f"a product on one thread: {describe_shape(shape)}, {kind}"
    yield Row(work, ours, "its arithmetic, at the pace of BLAS", least, as_cost=True)
    yield Row("the same", ours, "copying the array", memory, as_cost=True)


def _scaling(shape: Shape, smaller: Shape, kernel: Array) -> Iterator[Row]:
    large, small = (
        partial(deconvcli.rl_cauchy, blurred_scene(each, kernel).astype(np.float32), kernel, **LUCY)
        for each in (shape, smaller)
    )
    two, one, tenth = alternately(
        partial(large, threads=2), partial(large, threads=1), partial(small, threads=2), rounds=4
    )
    yield Row(
        f"rl-cauchy, 10 steps on two threads: {describe_shape(shape)}", two, "one thread", one
    )
    yield Row("the same", two, "a tenth of the samples", tenth, as_cost=True)


def _memory(method: str) -> str:
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        np.savez(file, data=beads()[1], response=deep_response())
        file.flush()
        grown = 1024 * int(
            subprocess.check_output([sys.executable, "-c", _GROWTH, file.name, method])
        )
    cells = f"{grown / 1e6:.0f} MB | | | {grown / math.prod(STACK):.0f} bytes a sample"
    return f"| {method.replace('_', '-')}'s memory with no options: 64x256x256 | {cells} |"


def rows() -> Iterator[Row | str]:
    yield from _product((2048, 2048), tilted_response(31, 2), "not separable")
    yield from _product((2048, 2048), outer([tilted_response(31, 1)] * 2), "separable")
    yield from _product(STACK, deep_response(), "not separable")
    yield from _scaling((4096, 4096), (1295, 1295), tilted_response(31, 2))
    yield from _scaling((64, 512, 512), (64, 162, 162), deep_response())
    if sys.platform == "linux":
        yield from map(_memory, ("rl_cauchy", "adaptive"))
