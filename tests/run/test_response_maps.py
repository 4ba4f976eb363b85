"""A response for each spectrum of a line scan or a map."""

import numpy as np
import pytest

import deconvcli
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError

AXES = (Axis("y", role="position"), Axis("x", role="record"), Axis("energy"))
RANDOM = np.random.default_rng(0)
DATA = RANDOM.uniform(50, 100, (2, 3, 40))
RESPONSES = RANDOM.uniform(0.1, 0.5, (2, 3, 5)) + np.array([0, 0, 1, 0, 0])


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_each_spectrum_of_a_map_is_solved_as_if_alone(order):
    data = Dataset(DATA.transpose(order), tuple(AXES[at] for at in order))
    together = deconvcli.gold(data, Dataset(RESPONSES, AXES), iterations=5).solution
    for index in np.ndindex(2, 3):
        alone = deconvcli.gold(DATA[index], RESPONSES[index], iterations=5).solution
        np.testing.assert_allclose(together.transpose(np.argsort(order))[index], alone)


@pytest.mark.parametrize(
    ("responses", "cause"),
    [
        (Dataset(RESPONSES.swapaxes(0, 1), AXES), "map of 2x3 spectra.* one of 3x2"),
        (Dataset(RESPONSES[0], AXES[1:]), "3 responses.* one for each spectrum"),
    ],
)
def test_responses_from_another_scan_are_refused(responses, cause):
    with pytest.raises(InputError, match=cause):
        deconvcli.gold(Dataset(DATA, AXES), responses, iterations=5)


def test_a_real_line_scan(corpus, cli):
    scan, low_loss = (corpus / f"field/linescan{part}.hspy" for part in ("", "_lowloss"))
    fixed = "--lambda 0.05 --order 1 --boundary periodic"
    cli(f"tikhonov {scan} -r {low_loss} {fixed} -o all.npy")
    for row in (2, 7):
        cli(f"tikhonov {scan}:{row} -r {low_loss}:{row} {fixed} -o one.npy")
        np.testing.assert_allclose(np.load("all.npy")[row], np.load("one.npy"))
    assert deconvcli.read(scan).axes[1].centres[:2].tolist() == [395, 396]


def test_a_flaw_that_the_responses_share_is_told_once():
    flawed = RESPONSES * [1, 1, 1, 1, -0.1]
    result = deconvcli.gold(Dataset(DATA, AXES), Dataset(flawed, AXES), iterations=5)
    (warning,) = (text for text in result.warnings if "negative samples" in text)
    assert "5 more times" in warning


def test_calming_a_spectrum_keeps_its_fit_under_a_response_with_long_wings(corpus):
    row, low_loss = (deconvcli.read(f"{corpus}/field/linescan{n}.hspy:2") for n in ("", "_lowloss"))
    result = deconvcli.tikhonov(row, low_loss)
    assert result.parameters["speckle"] == "suppress"
    assert abs(result.residual.sum()) < 1e-3 * row.values.sum()
