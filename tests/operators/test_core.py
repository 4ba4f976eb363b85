"""The stages against their formulas, and how the compiled core behaves in a process."""

import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import kl_div

from deconvcli.errors import InputError
from deconvcli.operators import Blur, build_operator, engine, stages
from deconvcli.operators.threads import using_threads

compiled = pytest.mark.skipif(not engine.core(), reason="the core was not compiled")


def formulas(v, a, b, w):
    """Each stage, with the values that it leaves, the array that it changes and its sums."""
    model, leap = np.maximum(v + b, 0.4), ((b * v) + 0.25) / (b * v * 0.25 + 1)
    poisson_sums = [(w * kl_div(a, model)).sum(), (w * (a - model) ** 2).sum()]
    shifted = np.maximum(v + 0.3, 1e-3)
    return [
        (lambda a, b, w: stages.Store(a), None, v, []),
        (lambda a, b, w: stages.Misfit(a, w), w * v, a, [(w * (a - v) ** 2).sum()]),
        (lambda a, b, w: stages.Misfit(None, None), v, a, [(v * v).sum()]),
        (lambda a, b, w: stages.Inner(a, b, 2.0), v, a, [(a * (v + 2 * b)).sum()]),
        (
            lambda a, b, w: stages.Combine(a, 3.0, -1.0, w),
            None,
            3 * a - v,
            [(w * (3 * a - v) ** 2).sum()],
        ),
        (lambda a, b, w: stages.Ratio(a, b, 0.4), a / model, a, []),
        (lambda a, b, w: stages.PoissonExcess(a, b, w, 0.4), w * (a / model - 1), a, poisson_sums),
        (
            lambda a, b, w: stages.PoissonExcess(a, 0.3, None, 1e-3),
            a / shifted - 1,
            a,
            [kl_div(a, shifted).sum()],
        ),
        (lambda a, b, w: stages.OnePlusRatio(b), np.maximum(1 + v / b, 0), a, []),
        (lambda a, b, w: stages.Multiply(a, 0.1), None, np.maximum(a * v, 0.1), []),
        (
            lambda a, b, w: stages.Extrapolate(a, b, 0.6, 0.1),
            None,
            np.maximum(a * v * leap, 0.1),
            [],
        ),
    ]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(1,), (13,), (37, 29), (7, 41, 53)])
@pytest.mark.parametrize("is_fused", [False, True])
def test_each_stage_follows_its_formula(each_engine, dtype, shape, is_fused):
    rng, close = np.random.default_rng(0), {"rtol": 300 * np.finfo(dtype).eps}
    v, a, b, w = (rng.uniform(low, 2, shape).astype(dtype) for low in (-0.2, 0, 0.1, 0))
    a.flat[::5] = 0
    identity = build_operator(
        Blur(np.ones((1,) * len(shape)), (0,) * len(shape), shape, "zero"), dtype, 2
    )
    for make, values, changed, sums in formulas(*(each.astype(float) for each in (v, a, b, w))):
        stage = make(target := a.copy(), b.copy(), w)
        with using_threads(2):
            left = identity.forward(v, stage) if is_fused else stages.through(v.copy(), stage)
        if values is not None:
            np.testing.assert_allclose(left, values, atol=close["rtol"], **close)
        np.testing.assert_allclose(target, changed, atol=close["rtol"], **close)
        np.testing.assert_allclose(stage.sums[: len(sums)], sums, **close)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_logarithm_is_right_over_the_whole_range(each_engine, dtype):
    close = 8 * float(np.finfo(dtype).eps)
    for model in np.geomspace(1e3 * float(np.finfo(dtype).tiny), 1e3, 300):
        stage = stages.PoissonExcess(np.ones(1, dtype), 0.0, None, 0.0)
        stages.through(np.array([model], dtype), stage)
        expected = kl_div(1, float(dtype(model)))
        assert stage.sums[0] == pytest.approx(expected, rel=close, abs=close)


def test_a_nan_is_not_hidden_by_a_floor(each_engine):
    stage = stages.PoissonExcess(np.ones(20), 0.0, None, 1e-9)
    stages.through(np.where(np.arange(20) == 7, np.nan, 1), stage)
    assert np.isnan(stage.sums[1])


def test_an_unknown_engine_is_refused(using_engine):
    with using_engine("cuda"), pytest.raises(InputError, match="numpy"):
        engine.name()


@compiled
def test_arrays_of_the_wrong_size_are_refused():
    operator = build_operator(Blur(np.ones((3, 3)), (1, 1), (20, 20), "zero"))
    with pytest.raises(ValueError, match="wrong size"):
        operator.forward(np.ones((20, 19)))
    with pytest.raises(ValueError, match="wrong size"):
        operator.forward(np.ones((20, 20)), stages.Store(np.ones(399)))


def blurred(threads):
    kernel = np.random.default_rng(0).random((15, 15))
    operator = build_operator(Blur(kernel, (7, 7), (400, 500), "zero"), threads=threads)
    squares = stages.Misfit(None, None)
    return operator.forward(np.random.default_rng(1).random((400, 500)), squares), squares.sums


def test_python_threads_may_each_run_a_product():
    expected, sums = blurred(1)
    with ThreadPoolExecutor(4) as pool:
        for product, own in pool.map(blurred, [2, 3, 5, 2] * 4):
            assert np.array_equal(product, expected)
            assert own == sums


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_child_gets_threads_of_its_own():
    expected = blurred(2)[0]
    if not (child := os.fork()):
        signal.alarm(20)
        os._exit(0 if np.array_equal(blurred(2)[0], expected) else 1)
    assert os.waitpid(child, 0)[1] == 0


def slow_product():
    """It would take several seconds, in tiles that are quick even under the sanitizers."""
    blur = Blur(np.ones((200, 32)), (0, 0), (1_000_000, 32), "zero")
    build_operator(blur, threads=2, form="banded").forward(np.ones(blur.data_shape))


@compiled
def test_a_long_product_lets_python_run_and_answers_an_interrupt():
    sent = []

    def interrupt():  # which could not run if the product held the GIL
        time.sleep(0.5)
        sent.append(time.monotonic())
        os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Thread(target=interrupt).start()
        with pytest.raises(KeyboardInterrupt):
            slow_product()
    finally:
        signal.signal(signal.SIGINT, before)
    assert time.monotonic() - sent[0] < 1
    assert np.array_equal(blurred(2)[0], blurred(1)[0])


@compiled
@pytest.mark.skipif(
    sys.platform != "linux" or "ASAN_OPTIONS" in os.environ, reason="memory cannot be capped"
)
def test_a_lack_of_memory_is_a_memory_error():
    program = """
        import resource, numpy
        from deconvcli.operators import engine
        kernels = engine.kernels(numpy.dtype(float))
        resource.setrlimit(resource.RLIMIT_AS, (2**33, 2**33))
        try:
            kernels.tiling([(8, 8, 8, 4)] * 3, numpy.ones((1, 1, 1)), 2)
        except MemoryError:
            print("refused")
    """
    assert subprocess.check_output([sys.executable, "-c", textwrap.dedent(program)]) == b"refused\n"
