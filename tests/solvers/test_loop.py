import numpy as np
import pytest

from deconvcli.choice.stopping import FixedCount
from deconvcli.errors import RunError
from deconvcli.problem import Monitor, Step
from deconvcli.solvers.loop import run_steps


def steps(*residual_norms, estimate=1.0):
    return (Step(np.array([estimate]), norm, {"half": norm / 2}) for norm in residual_norms)


def test_history_and_progress_cover_each_step():
    seen = []
    monitor = Monitor(lambda *state: seen.append(state), lambda x: {"total": x.sum()})
    outcome = run_steps(steps(8.0, 4.0, 2.0, 1.0), FixedCount(3), monitor)
    assert seen == [(1, 3, 8.0), (2, 3, 4.0), (3, 3, 2.0)]
    assert {name: list(column) for name, column in outcome.history.items()} == {
        "step": [1, 2, 3],
        "residual_norm": [8, 4, 2],
        "half": [4, 2, 1],
        "total": [1, 1, 1],
    }
    assert (outcome.stop_reason, outcome.iterations) == ("iterations", 3)


def test_a_method_that_ends_early_has_converged():
    outcome = run_steps(steps(0.0), FixedCount(5), Monitor())
    assert (outcome.stop_reason, outcome.iterations) == ("converged", 1)


@pytest.mark.parametrize("run", [steps(1.0, np.nan, 1.0), steps(1.0, 1.0, estimate=np.inf)])
def test_values_that_are_not_finite_fail_the_run(run):
    with pytest.raises(RunError, match="step 2"):
        run_steps(run, FixedCount(2), Monitor())
