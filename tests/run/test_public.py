"""What a program can do with the public names alone."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import deconvcli
from deconvcli import Axis, Dataset
from deconvcli.public import METHODS

LINE = 5 + 900 * np.exp(-((np.arange(80.0) - 40) ** 2) / 18)


@pytest.mark.parametrize(
    "positions", [{"centres": list(range(1, 160, 2))}, {"edges": np.arange(0, 161, 2)}]
)
def test_a_program_builds_calibrated_input(tmp_path, positions):
    data = Dataset(list(LINE), [Axis("energy", "keV", **positions)])
    result = deconvcli.gold(data, "gaussian:sigma=6keV", iterations=20)
    in_bins = deconvcli.gold(LINE, "gaussian:sigma=3", iterations=20)
    assert result.solution == pytest.approx(in_bins.solution)
    deconvcli.write(tmp_path / "out.csv", result)
    assert deconvcli.read(tmp_path / "out.csv").axes[0].centres[40] == 81


@pytest.mark.parametrize(
    "axes", [[Axis(centres=[1, 2])], [Axis(edges=range(80))], [Axis(role="x")], ["x"], [Axis()] * 2]
)
def test_axes_that_do_not_fit_are_refused(axes):
    with pytest.raises(deconvcli.InputError, match=r"ax[ie]s"):
        deconvcli.gold(Dataset(LINE, axes), "gaussian:sigma=3")


def test_a_dataset_may_hold_a_masked_array():
    data = np.ma.array(np.where(np.arange(80) == 9, 1e9, LINE), mask=np.arange(80) == 9)
    assert deconvcli.gold(Dataset(data), "gaussian:sigma=3", iterations=5).solution.argmax() == 40


def test_errors_are_caught_and_warnings_filtered_by_class():
    with pytest.raises(deconvcli.RunError, match="diverged"):
        deconvcli.cgls(LINE, "box:width=5", variant="landweber", relaxation=1e9, iterations=99)
    with warnings.catch_warnings():
        warnings.simplefilter("error", deconvcli.DeconvolutionWarning)
        with pytest.raises(UserWarning, match="masked"):
            deconvcli.gold([1, np.nan, 3, 4], "delta", iterations=1)


def test_jobs_never_name_a_method():
    quoted = re.compile(f'"({"|".join(METHODS)})"')
    root = Path(deconvcli.__file__).parent
    layers = [path for name in ("jobs", "run", "plots") for path in (root / name).rglob("*.py")]
    assert len(layers) > 30
    assert [path.name for path in layers if quoted.search(path.read_text())] == []
