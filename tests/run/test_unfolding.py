import json
from pathlib import Path

import numpy as np
import pytest
import uproot
from uproot.writing import identify

import deconvcli
from benchmarks.unfolding import EDGES, METHODS, Analysis, relative_error
from deconvcli.errors import InputError

ANALYSIS = Analysis(EDGES)
EVENTS, GENERATED = ANALYSIS.migration()
MATRIX = EVENTS / GENERATED
INVERSE = np.linalg.inv(MATRIX)
TOYS, TRUTH = ANALYSIS.toys(50_000, 8)


def unfolded(method, data, **options):
    return getattr(deconvcli, method)(data, MATRIX, matrix="columns", **options)


def propagated(variance):
    return INVERSE * variance @ INVERSE.T


@pytest.mark.parametrize("method", METHODS)
def test_with_no_options_each_does_about_as_well_as_inversion_and_knows_its_scatter(method):
    results = [unfolded(method, toy).solution for toy in TOYS]
    assert relative_error(results, TRUTH) < 1.2 * relative_error(TOYS @ INVERSE.T, TRUTH)
    sigma = unfolded(method, TOYS[0], uncertainty=11).sigma
    assert sigma == pytest.approx(np.sqrt(propagated(TOYS[0]).diagonal()), rel=0.25)


def test_a_fixed_parameter_is_not_weighted_unasked_but_its_error_bars_are_those_of_counts():
    result = unfolded("tikhonov", TOYS[0], lambda_=0.1, order=0, covariance=True)
    filtered = np.linalg.solve(MATRIX.T @ MATRIX + 0.01 * np.eye(10), MATRIX.T)
    assert result.solution == pytest.approx(filtered @ TOYS[0])
    assert result.covariance == pytest.approx(filtered * TOYS[0] @ filtered.T, rel=1e-5)


def test_richardson_lucy_is_dagostinis_iteration():
    from pyunfold import iterative_unfold

    data, efficiency, prior = TOYS[0], MATRIX.sum(axis=0), GENERATED / GENERATED.sum()
    tiny = {"response_err": 1e-12 + 0 * MATRIX, "efficiencies_err": 1e-12 + 0 * efficiency}
    theirs = iterative_unfold(
        data,
        np.sqrt(data),
        MATRIX,
        efficiencies=efficiency,
        prior=prior,
        max_iter=4,
        ts_stopping=0,
        **tiny,
    )
    ours = unfolded("rl_cauchy", data, iterations=4, alpha=0, start=GENERATED, uncertainty=50)
    assert ours.solution == pytest.approx(theirs["unfolded"], rel=1e-9)
    assert ours.sigma == pytest.approx(theirs["stat_err"], rel=0.06)


def test_data_that_are_not_counts_are_not_smoothed_away_in_silence():
    result = unfolded("rl_cauchy", TOYS[0] * 0.37)
    assert result.solution == pytest.approx(0.37 * INVERSE @ TOYS[0], rel=0.01)
    assert "no way to tell their noise" in result.warnings[0]


def weighted(values, variances):
    axis = identify.to_TAxis("xaxis", "", 10, EDGES[0], EDGES[-1], EDGES.astype(">f8"))
    contents, squares = (np.pad(each, 1).astype(">f8") for each in (values, variances))
    return identify.to_TH1x("h", "", contents, 1.0, 1.0, 1.0, 0.0, 0.0, squares, axis)


@pytest.fixture
def analysis(cli):
    coarse = EDGES[::2]
    with uproot.recreate("a.root") as file:
        file["events"], file["generated"] = (EVENTS, EDGES, EDGES), (GENERATED, EDGES)
        file["wide"] = EVENTS.reshape(10, 5, 2).sum(axis=2), EDGES, coarse
        file["wide_generated"] = GENERATED.reshape(5, 2).sum(axis=1), coarse
        file["shifted"] = GENERATED, EDGES + 1
        file["data"], file["fakes"] = (TOYS[0] + 300.0, EDGES), (np.full(10, 300.0), EDGES)
        file["weighted"] = weighted(TOYS[0] * 0.37, TOYS[0] * 0.37**2)
    return "-r matrix:a.root:events --generated a.root:generated"


def test_an_analysts_histograms_give_the_truth_and_its_covariance(cli, analysis):
    said = cli(
        f"tsvd a.root:data {analysis} --background a.root:fakes -o x.root --covariance c.root"
    )
    assert "Warning" not in said.err
    result, covariance = uproot.open("x.root")["result"], uproot.open("c.root")["covariance"]
    assert result.values() == pytest.approx(INVERSE @ TOYS[0])
    assert covariance.values() == pytest.approx(propagated(TOYS[0] + 300), rel=1e-5)
    assert result.variances() == pytest.approx(covariance.values().diagonal())
    assert np.array_equal(covariance.axis(1).edges(), EDGES)


def test_the_result_has_the_true_axis_s_own_bins(cli, analysis):
    cli(
        "gold a.root:data -r matrix:a.root:wide --generated a.root:wide_generated -o x.root "
        "--background 300"
    )
    result = uproot.open("x.root")["result"]
    assert np.array_equal(result.axis().edges(), EDGES[::2])
    assert result.values() == pytest.approx(TRUTH.reshape(5, 2).sum(axis=1), rel=0.06)


def test_a_weighted_histograms_errors_are_its_noise(cli, analysis):
    cli(f"tikhonov a.root:weighted {analysis} -o x.npy --covariance c.npy")
    right = np.sqrt(propagated(TOYS[0] * 0.37**2).diagonal())
    assert np.sqrt(np.load("c.npy").diagonal()) == pytest.approx(right, rel=0.1)
    chosen = json.loads(Path("x.npy.run.json").read_text())["parameters"]
    again = " ".join(f"--{name} {chosen[name]}" for name in ("lambda", "order", "noise"))
    cli(f"tikhonov a.root:weighted {analysis} -o y.npy {again}")
    assert chosen["noise"] == "errors"
    assert np.load("y.npy") == pytest.approx(np.load("x.npy"))


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("-r matrix:a.root:events --matrix columns", 0, "add --generated"),
        ("-r matrix:a.root:events --generated a.root:data", 0, "efficiency is above one"),
        ("-r matrix:a.root:events --generated a.root:shifted", 2, "same edges"),
        ("-r matrix:a.root:events --generated a.root:events", 2, "one dimension"),
        ("-r gaussian:sigma=1 --generated a.root:generated", 2, "without -r matrix"),
        ("-r gaussian:sigma=1 --noise errors", 2, "no errors of their own"),
        ("-r gaussian:sigma=1 --covariance c.npy --uncertainty 5", 0, "has no inverse"),
        ("-r gaussian:sigma=1 --covariance a.root", 2, "is an input"),
    ],
)
def test_mistakes_are_named(cli, analysis, arguments, status, message):
    assert message in cli(f"gold a.root:data {arguments} -n 3 -o x.csv", status=status).err


def test_a_covariance_that_would_be_too_large_is_refused_at_once():
    with pytest.raises(InputError, match=r"10000 samples would take 0\.8 GB"):
        deconvcli.gold(np.ones((100, 100)), "gaussian:sigma=1", covariance=True)
    with pytest.raises(InputError, match="solved apart"):
        deconvcli.gold(np.ones((3, 20)), np.ones(3), covariance=True)
