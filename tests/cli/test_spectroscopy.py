import json
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.optimize

import deconvcli
from tests.dense import assert_close
from tests.scenes import simulated


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def record(path):
    return json.loads(Path(f"{path}.run.json").read_text())


def test_one_command_takes_europium_to_its_lines(cli, corpus):
    spectrum = corpus / "gamma/eu_calib_7cm.Spe"
    said = cli(
        "gold -r auto --background snip --peaks lines.csv -o sharp.csv --response-out ge.json",
        spectrum,
    )
    lines, energies = table("lines.csv"), [1086.7, 1090.6, 121.9, 344.8, 779.8, 1113.0, 1409.1]
    nearest = lines[np.abs(lines["position"][:, None] - energies).argmin(axis=0)]
    assert nearest["position"] == pytest.approx(energies, abs=0.3)
    assert nearest["area"][0] / nearest["area"][1] == pytest.approx(6.1, rel=0.15)
    assert nearest["fwhm"][2:] == pytest.approx([1.10, 1.29, 1.67, 1.94, 2.20], rel=0.1)
    assert nearest["chi_squared"][2] < 4
    # Samarium's K lines, gadolinium's, and the two humps of backscatter, which are no multiplets.
    x_rays = lines[(lines["position"] > 38) & (lines["position"] < 50)]
    assert x_rays["position"] == pytest.approx([39.5, 40.1, 43.0, 45.4, 46.6, 48.7], abs=0.3)
    assert x_rays["area"][0] / x_rays["area"][1] == pytest.approx(0.55, rel=0.15)
    assert np.count_nonzero(np.abs(lines["position"] - 35) < 2) <= 1
    assert np.count_nonzero(np.abs(lines["position"] - 85) < 3) <= 1
    assert "Warning" not in said.err
    assert "detector:a=" in said.err
    assert deconvcli.read("sharp.csv.background.csv").values.shape == (16384,)

    cli("gold -r ge.json --background snip --range 1070:1130 --peaks few.csv -o part.csv", spectrum)
    again, doublet = table("few.csv")[:2], nearest[:2]
    assert again["fwhm"] == pytest.approx(doublet["fwhm"], rel=1e-4)
    # The continuum's knots fall elsewhere in a range, which moves an area by about its sigma.
    assert (np.abs(again["area"] - doublet["area"]) < 2 * doublet["area_sigma"]).all()
    assert (
        record("part.csv")["parameters"]["response"]
        == record("sharp.csv")["parameters"]["response"]
    )


@pytest.mark.parametrize(
    ("name", "energies"),
    [
        ("nasagamma_lab_sources.cnf", [356, 662, 1173, 1332]),
        ("radiacode_Ba133.xml", [31, 81, 356]),
        ("radiacode_am241.n42", [59.5]),
    ],
)
def test_scintillators_show_their_sources_lines(cli, corpus, name, energies):
    cli(
        "gold -r auto -n 100 --background snip --peaks lines.csv -o sharp.csv",
        corpus / "gamma" / name,
    )
    lines = table("lines.csv")
    for energy in energies:  # the files' own calibrations are rough
        assert (
            np.abs(lines["position"] - energy) < np.maximum(lines["fwhm"] / 2, 0.17 * energy)
        ).any()
    assert len(lines) < 16


def test_the_annihilation_line_is_one_wide_line(corpus):
    data = deconvcli.read(corpus / "gamma/Mendocino_07-10-13_Acq-10-10-13.Spe")
    found = deconvcli.gold(data, "auto", iterations=1, range="490:620", peaks=True).peaks
    assert found["position"] == pytest.approx([511.0, 583.2, 609.3], abs=0.3)
    assert found["own_fwhm"] == pytest.approx([2.3, 0, 0], abs=0.3)


def test_thorium_on_a_scintillator_with_few_lone_peaks(corpus):
    data = deconvcli.read(corpus / "field/radiacode_Th232.xml")
    found = deconvcli.gold(data, "auto", iterations=1, peaks=True).peaks
    energies = [239, 338, 583, 930, 2615]
    nearest = np.abs(found["position"][:, None] - energies).argmin(axis=0)
    assert found["position"][nearest] == pytest.approx(energies, rel=0.03)
    # Gaussians on straight lines, fitted to these three peaks alone, are 39, 53 and 123 keV wide.
    assert found["fwhm"][nearest[::2]] == pytest.approx([39, 53, 123], rel=0.1)


def test_a_strong_line_at_a_detectors_threshold_is_listed(corpus):
    data = deconvcli.read(corpus / "field/czt_eu152.csv")
    found = deconvcli.gold(data, "auto", iterations=1, range=":110", peaks=True).peaks
    near = data.values[np.abs(data.axes[0].centres - 40.3) < 2]
    assert found["position"][0] == pytest.approx(40.1, abs=0.5)
    # The continuum is 3000 counts at most, and the threshold may have cut a little off the line.
    assert (near - 3000).sum() < found["area"][0] < 1.1 * near.sum()


def test_the_silicon_spectra_fold_back_onto_the_data(cli, corpus):
    """The detector's threshold cuts the lowest bins, so there no x ≥ 0 can fit."""
    path = corpus / "matrix/si28.h5"
    with h5py.File(path) as file:
        raw, matrix = file["raw"][()], file["response"][()]
    least = np.linalg.norm([scipy.optimize.nnls(matrix.T[8:], row)[1] for row in raw[:, 8:]])
    for options, first, most in [
        ("gold -n 300 --range 8:", 8, 1.02 * least),
        ("tikhonov --lambda 1e-3", 0, 1e-3 * np.linalg.norm(raw)),
    ]:
        cli(f"{options} {path}:/raw -r matrix:{path}:/response -o true.h5")
        with h5py.File("true.h5") as out:
            residual = (raw - out["entry/data/result"][()] @ matrix)[:, first:]
            assert_close(out["entry/data/residual"], residual, 1e-8)
        assert np.linalg.norm(residual) < most
        assert record("true.h5")["parameters"]["matrix"] == "rows"


@pytest.mark.parametrize("name", ["raman_renishaw_paracetamol.txt", "raman_hdpe.csv"])
def test_a_raman_result_lies_on_the_files_own_axis(cli, corpus, name):
    cli("hunt -r gaussian:fwhm=4cm-1 -o sharp.csv", corpus / "text" / name)
    data, result = (
        deconvcli.read(corpus / "text" / name),
        np.loadtxt("sharp.csv", delimiter=",", skiprows=1),
    )
    assert np.array_equal(result[:, 0], data.axes[0].centres)
    assert result[result[:, 1].argmax(), 0] == pytest.approx(result[data.values.argmax(), 0], abs=1)
    assert result[:, 1].sum() == pytest.approx(data.values.sum(), rel=0.01)


def test_a_measured_background_is_scaled_by_live_time(corpus):
    data = deconvcli.read(corpus / "gamma/nasagamma_lab_sources.cnf")
    background = replace(data, values=np.full(4096, 8), live_time=4 * data.live_time)
    result = deconvcli.gold(data, "gaussian:sigma=3", iterations=3, background=background)
    assert (result.background == 2).all()
    untimed = deconvcli.gold(
        data, "delta", iterations=1, background=replace(background, live_time=None)
    )
    assert "not scaled" in untimed.warnings[0]


def test_a_range_keeps_bin_numbers_and_crops_what_goes_with_the_data(cli):
    data, _, _ = simulated("gamma", shape=(300,))
    weights = np.random.default_rng(0).uniform(1, 2, 300)
    np.savetxt("data.csv", data)
    np.savetxt("weights.csv", weights)
    cli(
        "gold data.csv -r detector:a=9,b=0.1 --weights weights.csv --range 100:199 "
        "-n 5 -o out.csv --boundary zero"
    )
    bins, result = np.loadtxt("out.csv", delimiter=",", skiprows=1).T
    expected = deconvcli.gold(
        data[100:200],
        "detector:a=19,b=0.1",
        iterations=5,
        weights=weights[100:200],
        boundary="zero",
    )
    assert list(bins) == list(range(100, 200))
    assert_close(result, expected.solution, 1e-9)
    assert "0 to 299" in cli("gold data.csv -r delta --range 400:500 -o out.csv", status=2).err


def test_uncertainties_go_into_the_result_or_beside_it(cli):
    cli("simulate gamma --shape 200 -o line.csv")
    cli("simulate gamma --shape 30x30 -o image.tif")
    for line in ("line.csv -o a.csv", "line.csv -o b.h5", "image.tif -o c.tif"):
        cli(f"gold {line} -r gaussian:sigma=2.5 -n 5 --uncertainty 4")
    with h5py.File("b.h5") as file:
        assert np.array_equal(table("a.csv")["sigma"], file["entry/data/errors"])
    assert deconvcli.read("a.csv").values.shape == (200,)
    assert deconvcli.read("c.tif.sigma.tif").values.min() > 0


def test_a_damaged_or_newer_saved_response_is_refused(cli):
    Path("data.csv").write_text("1\n2\n3\n")
    Path("new.json").write_text('{"format_version": 99, "deconvcli_response": "delta"}')
    Path("cut.json").write_text('{"format_version": 1, "deconvcli_response": "del')
    assert "newer" in cli("gold data.csv -r new.json -o out.csv", status=2).err
    assert "damaged" in cli("gold data.csv -r cut.json -o out.csv", status=2).err
