"""The files in v1/ were written by release 0.1.0, from spectrum.csv. Never regenerate them."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import deconvcli

FOLDER = Path(__file__).with_name("v1")
FIRST = "-r auto -n 200 --uncertainty 3 --peaks lines.csv --response-out model.json -o result.csv"


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture
def old(cli):
    shutil.copytree(FOLDER, ".", dirs_exist_ok=True)
    return cli


@pytest.mark.parametrize("suffix", ["csv", "h5", "tif", "fits", "root"])
def test_a_result_opens_with_its_axis(suffix):
    result = deconvcli.read(FOLDER / f"result.{suffix}")
    assert result.values == pytest.approx(table(FOLDER / "result.csv")["result"], rel=1e-12)
    assert result.axes[0].centres == pytest.approx(100 + 0.5 * np.arange(120))
    assert (result.axes[0].name, result.axes[0].unit) == ("energy", "keV")


@pytest.mark.parametrize("options", [FIRST, "-r model.json -n 200 -o result.h5"])
def test_a_record_still_vouches_for_its_run(old, options):
    assert old(f"gold spectrum.csv {options} --resume --dry-run").out.startswith("skip")


def test_a_saved_response_gives_the_old_result(old):
    old("gold spectrum.csv -r model.json -n 200 -o again.csv")
    assert table("again.csv")["result"] == pytest.approx(table("result.csv")["result"], rel=1e-6)


def test_new_outputs_keep_every_old_key_and_column(old):
    old(f"gold spectrum.csv {FIRST}")
    for name in ("result.csv", "result.csv.log.csv", "lines.csv"):
        before = table(FOLDER / name).dtype.names
        assert table(name).dtype.names[: len(before)] == before
    before, now = (json.loads(Path(at, "result.csv.run.json").read_text()) for at in (FOLDER, "."))
    assert set(before) <= set(now)
    assert set(before["parameters"]) <= set(now["parameters"])


def test_a_new_nexus_file_keeps_every_old_object(old):
    def objects(path):
        names = set()
        with h5py.File(path) as file:
            file.visit(names.add)
        return names

    old("gold spectrum.csv -r model.json -n 200 -o result.h5")
    assert {"entry/log/step", "entry/record/data"} <= objects(FOLDER / "result.h5")
    assert objects(FOLDER / "result.h5") <= objects("result.h5")
