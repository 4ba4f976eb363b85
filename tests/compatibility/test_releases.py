"""Each release-* folder was made by pinning.py from that commit. Never regenerate one."""

from pathlib import Path

import numpy as np
import pytest

from tests.compatibility import pinning

RELEASES = sorted(Path(__file__).parent.glob("release-*"))


def pinned_results():
    for release in RELEASES:
        with np.load(release / "results.npz") as results:
            for case in results:
                yield pytest.param(case, results[case], id=f"{release.name}, {case}")


def test_the_interface_has_only_grown(unrendered):
    pinned = {
        line for each in RELEASES for line in (each / "interface.txt").read_text().splitlines()
    }
    assert "gold --tspectrum: flag" in pinned
    assert not pinned - set(pinning.interface())


@pytest.mark.parametrize(("case", "expected"), list(pinned_results()))
def test_fixed_parameters_give_the_released_result(case, expected):
    assert pinning.solution(case) == pytest.approx(expected, abs=1e-8 * np.abs(expected).max())
