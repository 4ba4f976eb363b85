import json
from pathlib import Path

import numpy as np

TABLE = "energy (keV),counts\n10,4\n12,nan\n14,-1\n16,7\n"


def test_json_has_shape_sum_and_axes(cli):
    Path("a.csv").write_text(TABLE)
    facts = json.loads(cli("info a.csv --json").out)
    assert (facts["shape"], facts["sum"], facts["not_finite"], facts["negative"]) == ([4], 10, 1, 1)
    expected = {"name": "energy", "unit": "keV", "first": 10, "last": 16, "step": 2}
    assert expected.items() <= facts["axes"][0].items()


def test_json_stays_valid_without_finite_values_or_calibration(cli):
    np.save("a.npy", np.full((2, 3), np.nan))
    out = cli("info a.npy --json --axes CX").out
    facts = json.loads(out)
    assert "NaN" not in out and facts["max"] is None
    summary = [(axis["role"], axis["calibrated"], axis["last"]) for axis in facts["axes"]]
    assert summary == [("channel", False, 1), ("sample", False, 2)]


def test_people_are_told_how_the_file_was_read(cli):
    Path("a.csv").write_text(TABLE.replace("counts", "[bold]n\x1b[/bold] counts"))
    out = cli("info a.csv").out
    assert "energy: 4 samples, 10 to 16 keV, step 2" in out
    assert "separated by commas" in out and "the axis is column 1" in out
    assert "[bold]n" in out and "\x1b" not in out


def test_a_bad_file_is_status_2(cli):
    Path("a.tif").write_bytes(b"II*\0\xff\xff\0\0")
    printed = cli("info a.tif", status=2)
    assert printed.out == "" and "a.tif" in printed.err and printed.err.count("\n") == 1
