import hashlib
import io
import json
import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

import deconvcli
from tests.dense import assert_close
from tests.scenes import simulated

COMMAND = [sys.executable, "-m", "deconvcli"]
JOB = ["gold", "data.csv", "-r", "gaussian:sigma=2.5"]


@pytest.fixture
def spectrum(cli):
    data, truth, response = simulated("gamma", shape=(300,))
    table = np.column_stack([10 + 0.5 * np.arange(300), data])
    np.savetxt("data.csv", table, "%.10g", ",", header="energy (keV),counts", comments="")
    np.savetxt("response.csv", response)
    np.savetxt("truth.csv", truth)
    return data, response


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_a_run_writes_its_result_residual_log_and_record(cli, spectrum):
    line = "gold data.csv -r response.csv -o out.csv -n 25 --residual res.csv --truth truth.csv"
    said = cli(line)
    expected = deconvcli.gold(*spectrum, iterations=25)
    energy, result = np.loadtxt("out.csv", delimiter=",", skiprows=1).T
    assert np.array_equal(energy, 10 + 0.5 * np.arange(300))
    assert np.array_equal(result, expected.solution)
    assert np.array_equal(deconvcli.read("res.csv"), expected.residual)

    log, record = table("out.csv.log.csv"), json.loads(Path("out.csv.run.json").read_text())
    assert np.array_equal(log["residual_norm"], expected.history["residual_norm"])
    assert record["isnr"] == pytest.approx(log["isnr"][-1])
    assert (
        record["inputs"][0]["sha256"] == hashlib.sha256(Path("data.csv").read_bytes()).hexdigest()
    )
    assert [item["role"] for item in record["inputs"]] == ["data", "response", "truth"]
    assert record["command"] == f"deconvcli {line}"
    assert (record["method"], record["iterations"], record["format_version"]) == ("gold", 25, 1)
    assert record["counts_in"] == spectrum[0].sum()
    assert record["counts_out"] == pytest.approx(result.sum())
    assert {"version", "stop_reason", "residual_norm", "seconds", "warnings"} < set(record)
    assert said.out == ""
    assert "25 (stop: iterations)" in said.err
    assert "\x1b" not in said.err


def test_the_record_leaves_nothing_automatic(cli, spectrum):
    assert (
        "steps  "
        not in cli("gold data.csv -r gaussian:sigma=1.25keV -o out.csv -n auto --noise auto -q").err
    )
    assert "auto" not in json.dumps(json.loads(Path("out.csv.run.json").read_text())["parameters"])


@pytest.mark.parametrize("shape", [(40,), (21, 16), (9, 8, 11)])
@pytest.mark.parametrize("suffix", ["csv", "tif", "h5"])
def test_each_format_goes_in_and_out_in_each_dimension(cli, shape, suffix):
    rng = np.random.default_rng(0)
    data, response = rng.uniform(1, 9, shape), rng.uniform(1, 9, (3,) * len(shape))
    deconvcli.write(f"data.{suffix}", data)
    deconvcli.write(f"psf.{suffix}", response)
    cli(f"gold data.{suffix} --psf psf.{suffix} -o out.{suffix} -n 5")
    expected = deconvcli.gold(data, response, iterations=5).solution
    assert_close(deconvcli.read(f"out.{suffix}").values, expected, 1e-6)


def test_masks_weights_background_and_start_come_from_files(cli, spectrum):
    rng = np.random.default_rng(0)
    arrays = {name: rng.uniform(1, 2, 300) for name in ("weights", "background", "start")}
    arrays["mask"] = (rng.random(300) > 0.1) * 1.0
    for name, values in arrays.items():
        np.savetxt(f"{name}.csv", values)
    cli("gold data.csv -r response.csv -o out.h5 -n 9", *[f"--{n}={n}.csv" for n in arrays])
    with h5py.File("out.h5") as file:
        expected = deconvcli.gold(*spectrum, iterations=9, **arrays)
        assert np.array_equal(file["entry/data/result"], expected.solution)


def test_a_pipe_carries_data_only_and_leaves_no_files(spectrum):
    before = set(Path().iterdir())
    line = [*COMMAND, "gold", "-", "-r", "response.csv", "-o", "-"]
    run = subprocess.run(line, input=Path("data.csv").read_bytes(), capture_output=True, check=True)
    result = np.loadtxt(io.BytesIO(run.stdout), delimiter=",", skiprows=1)[:, 1]
    assert np.array_equal(result, deconvcli.gold(*spectrum).solution)
    assert set(Path().iterdir()) == before


def test_a_log_can_be_asked_for_beside_a_pipe(cli, spectrum):
    cli("gold data.csv -r response.csv -o - -n 4 --log steps.csv")
    assert list(table("steps.csv")["step"]) == [1, 2, 3, 4]
    assert json.loads(Path("steps.csv.run.json").read_text())["iterations"] == 4


def test_a_closed_pipe_ends_quietly(spectrum):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*COMMAND, *JOB, "-o", "-"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.csv -r response.csv -o out.csv", "missing.csv"),
        ("empty.csv -r response.csv -o out.csv", "empty.csv"),
        ("cut.h5 -r response.csv -o out.csv", "cut.h5"),
        ("cut.tif -r gaussian:sigma=1 -o out.tif", "cut.tif"),
        ("data.csv -r missing.csv -o out.csv", "missing.csv"),
        ("data.csv -r zeros.csv -o out.csv", "zeros.csv"),
        ("data.csv -r nan.csv -o out.csv", "nan.csv"),
        ("data.csv -r image.tif -o out.csv", "dimensions"),
        ("image.tif -r response.csv -o out.tif", "dimension"),
        ("data.csv -r gauss:sigma=2 -o out.csv", "gaussian"),
        ("data.csv -r response.csv -o nowhere/out.csv", "nowhere"),
        ("data.csv -r response.csv -o data.csv/out.csv", "data.csv"),
        ("data.csv -r response.csv -o out.xyz", "out.xyz"),
        ("data.csv -r response.csv -o out.csv --residual nowhere/r.csv", "nowhere"),
        ("data.csv -r response.csv -o out.csv --log nowhere/log.csv", "nowhere"),
        ("data.csv -r response.csv -o out.csv --residual ./out.csv", "two outputs"),
        ("data.csv -r response.csv -o data.csv", "an input"),
        ("data.csv -r response.csv -o link.csv", "an input"),
        ("data.csv -r response.csv -o out.csv --log response.csv", "an input"),
        ("data.csv -r response.csv -o out.csv --mask response.csv", "shape 300"),
        ("- -r - -o out.csv", "stdin"),
        ("data.csv -o out.csv", "--response"),
    ],
)
def test_bad_input_gives_one_message_before_any_work_and_no_file(
    cli, spectrum, monkeypatch, line, message
):
    Path("empty.csv").touch()
    Path("zeros.csv").write_text("0\n0\n0\n")
    Path("nan.csv").write_text("1\nnan\n1\n")
    Path("link.csv").symlink_to("data.csv")
    tifffile.imwrite("image.tif", np.ones((60, 70), "f4"))
    deconvcli.write("whole.h5", spectrum[0])
    Path("cut.tif").write_bytes(Path("image.tif").read_bytes()[:9000])
    Path("cut.h5").write_bytes(Path("whole.h5").read_bytes()[:3000])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr("deconvcli.solvers.gold.solve", lambda *_: pytest.fail("work began"))
    said = cli(f"gold {line}", status=2)
    assert said.err.startswith("Error: ")
    assert message in said.err
    assert len(said.err.splitlines()) <= 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_debug_adds_the_traceback(cli):
    assert "Traceback" in cli("gold missing.csv -r delta -o out.csv --debug", status=2).err


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_terminal_shows_a_bar_and_a_signal_keeps_the_old_result(spectrum, number, status):
    Path("out.csv").write_text("old")
    before = set(Path().iterdir())
    screen, device = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, *JOB, "-o", "out.csv", "-n", "1000000000"],
        stderr=device,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "120"},
        # A shell's background jobs are born ignoring SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(device)
        shown, deadline = b"", time.monotonic() + 30
        while b"/1000000000" not in shown and time.monotonic() < deadline:
            shown += os.read(screen, 4096)
        process.send_signal(number)
    os.close(screen)
    assert b"residual" in shown
    assert process.returncode == status
    assert Path("out.csv").read_text() == "old"
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "rich"}),
        ([*JOB, "-o", "o.csv"], {"scipy", "h5py", "rich", "tifffile"}),
    ],
)
def test_slow_imports_wait_until_they_are_needed(spectrum, arguments, unwanted):
    line = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    listing = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    loaded = {row.rpartition("|")[2].strip() for row in listing.splitlines()}
    assert "click" in loaded
    assert not loaded & unwanted
