import csv
from pathlib import Path

import numpy as np
import pytest

import deconvcli


def table():
    with Path("trial/compare.csv").open() as file:
        return {row["method"]: row for row in csv.DictReader(file)}


def test_each_row_is_what_the_method_gives_alone(cli):
    cli("simulate gamma --shape 300 -o in.csv --truth-out truth.csv --response-out psf.csv")
    cli("compare in.csv -r psf.csv --truth truth.csv -o trial")
    data, truth, response = (deconvcli.read(f"{name}.csv") for name in ("in", "truth", "psf"))
    assert len(table()) == 7
    for method, row in table().items():
        alone = getattr(deconvcli, method.replace("-", "_"))(data, response).solution
        assert deconvcli.read(f"trial/{method}.csv").values == pytest.approx(alone)
        before, after = (np.linalg.norm(x - truth.values) for x in (data.values, alone))
        assert float(row["isnr"]) == pytest.approx(20 * np.log10(before / after))
    assert Path("trial/compare.png").read_bytes().startswith(b"\x89PNG")


def test_a_method_that_does_not_apply_is_listed_with_its_reason(cli, unrendered):
    cli("simulate gamma --shape 20x24 -r gaussian:sigma=1 -o in.tif")
    cli("compare in.tif -r motion:length=5,angle=30 --noise poisson -o trial")
    assert table()["tikhonov"]["status"] == "done"
    assert table()["tsvd"]["status"] == "refused"
    assert "eights" in table()["tsvd"]["cause"]


def test_bad_input_leaves_no_directory(cli):
    cli("simulate gamma --shape 200 -o in.csv")
    assert "gaussian" in cli("compare in.csv -r gausian:sigma=2 -o trial", status=2).err
    assert not Path("trial").exists()
