import numpy as np
import pytest
import scipy.ndimage

import deconvcli

METHODS = ["gold", "rl_cauchy", "tikhonov", "hunt", "tsvd", "cgls", "adaptive"]
LINES = 5 + 1e5 * (np.arange(600) % 97 == 50)
COUNTS = np.random.default_rng(0).poisson(scipy.ndimage.gaussian_filter(LINES * 1.0, 2))


@pytest.mark.parametrize(
    ("method", "options"),
    [("rl_cauchy", {"iterations": 20}), ("tikhonov", {"lambda_": 0.1}), ("tsvd", {"rank": 8})],
)
def test_far_too_wide_a_response_is_warned_of(method, options):
    result = getattr(deconvcli, method)(COUNTS, "gaussian:sigma=60", **options)
    share = np.linalg.norm(result.residual) / np.linalg.norm(COUNTS)
    assert f"residual is {share:.0%} of the data" in result.warnings[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [0.05, 1])
def test_a_large_residual_that_is_only_noise_is_not(method, level):
    counts = np.random.default_rng(0).poisson(level, (64, 64))
    result = getattr(deconvcli, method)(counts, "gaussian:sigma=3")
    assert result.residual_norm > 0.5 * np.linalg.norm(counts)
    assert not [text for text in result.warnings if "residual is" in text]


@pytest.mark.parametrize("method", ["gold", "rl_cauchy"])
def test_light_gained_from_the_noise_of_a_subtracted_sky_is_warned_of(method):
    data = np.random.default_rng(0).normal(0.02, 1, (64, 64))
    result = getattr(deconvcli, method)(data, "gaussian:sigma=1", boundary="reflect")
    assert f"changed by {result.solution.sum() / data.sum() - 1:+.1%}" in result.warnings[-1]


def test_many_slices_give_one_warning_of_a_kind():
    table = np.outer(np.arange(1, 6), COUNTS) - 3000
    (warning,) = deconvcli.gold(table, np.array([1, 2, 1]), iterations=50).warnings[-1:]
    assert warning.startswith("Slice 0: The counts changed")
    assert warning.endswith("(Likewise 4 more times.)")
