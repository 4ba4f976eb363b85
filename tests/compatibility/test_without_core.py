"""Where there was no compiler, NumPy must do all that the core does."""

import numpy as np
import pytest

import deconvcli
from deconvcli.cli import dispatch
from deconvcli.operators import BOUNDARIES, engine
from tests.dense import assert_close
from tests.scenes import small_problem

METHODS = {
    "gold": {"iterations": 12, "accelerate": True},
    "rl_cauchy": {"iterations": 8},
    "cgls": {"iterations": 4},
    "tikhonov": {"lambda_": 0.1, "solver": "cg"},
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_every_engine_gives_the_same_result(using_engine, method, boundary, ndim):
    problem = small_problem(ndim, boundary)
    weights = np.random.default_rng(0).integers(0, 3, problem.data.shape)
    results = []
    for name in engine.available():
        with using_engine(name):
            options = METHODS[method] | problem.options | {"weights": weights, "background": 2}
            results.append(getattr(deconvcli, method)(problem.data, problem.kernel, **options))
        assert results[-1].parameters["engine"] == name
        assert_close(results[-1].solution, results[0].solution, 1e-9)


def test_a_long_job_says_how_to_get_the_core(cli, using_engine, monkeypatch):
    np.save("in.npy", np.arange(50.0))
    line = "gold in.npy -r gaussian:sigma=2 -n 5 -o out.npy -v"
    monkeypatch.setattr(engine, "core", lambda: None)
    with using_engine("numpy"):
        assert "compiler" not in cli(line).err
        monkeypatch.setattr(dispatch, "_LONG_SECONDS", 0)
        said = cli(line).err
    assert "C++ compiler" in said
    assert "engine" in said
