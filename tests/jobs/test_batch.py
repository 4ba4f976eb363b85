import os
import signal
from pathlib import Path

import imagecodecs
import numpy as np
import pytest

import deconvcli
from deconvcli.jobs import processes, single
from tests.jobs.reading import statuses, summary, tables

GOLD = "gold -r gaussian:sigma=2.5 -n 20"


def planned(said):
    return [tuple(line.split("\t")[1:]) for line in said.out.splitlines()]


def test_the_tree_is_mirrored_and_results_equal_single_runs_whatever_the_jobs(cli, spectra):
    spectra(3), spectra(2, "in/deep")
    cli("hunt in -r gaussian:sigma=2.5 -o one --recursive --jobs 1")
    cli("hunt in/deep/in1.csv -r gaussian:sigma=2.5 -o single.csv")
    cli("hunt 'in/**/*.csv' -r gaussian:sigma=2.5 -o out --jobs 3")
    assert tables("out") == tables("one")
    assert tables("out")["deep/in1.csv"] == Path("single.csv").read_bytes()
    assert statuses() == ["done"] * 5
    row = summary()[0]
    expected = deconvcli.hunt(deconvcli.read(row["input"]), "gaussian:sigma=2.5")
    assert (row["parameter"], float(row["value"])) == ("gamma", expected.parameters["gamma"])
    assert float(row["residual_norm"]) == expected.residual_norm


def test_a_dry_run_lists_names_and_writes_nothing(cli):
    Path("in/deep").mkdir(parents=True)
    for name in ("a.Spe", "b.png", "c.csv.gz", "d.tif", "notes.md", ".e.csv", "deep/f.csv"):
        Path("in", name).touch()
    said = cli(f"{GOLD} in -o out --dry-run")
    assert [out for _, out in planned(said)] == ["out/a.csv", "out/b.tif", "out/c.csv", "out/d.tif"]
    assert "1 file of unknown extension" in said.err
    said = cli(f"{GOLD} in -o out --dry-run --recursive --pattern '*.csv' --format hdf5")
    assert planned(said) == [("in/deep/f.csv", "out/deep/f.h5")]
    said = cli(f"{GOLD} in/d.tif:0 in/d.tif:1 -o out --dry-run")
    assert [out for _, out in planned(said)] == ["out/d.0.tif", "out/d.1.tif"]
    assert not Path("out").exists()


@pytest.mark.parametrize("where", ["-o in/out", "-o in --format npy"])
def test_own_outputs_and_the_response_are_not_inputs(cli, spectra, where):
    spectra(2)
    np.savetxt("in/line.csv", [1, 2, 1])
    line = f"gold in --recursive -r in/line.csv -n 3 --residual rest.csv {where}"
    cli(line)
    assert len(list(Path("in").rglob("in?.*.rest.csv"))) == 2
    assert [source for source, _ in planned(cli(f"{line} --dry-run"))] == [
        "in/in0.csv",
        "in/in1.csv",
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in other -o out", "would go here"),
        ("in -o in", "an input"),
        ("in -o -", "directory"),
        ("in -o other/in0.csv", "directory"),
        ("in - -o out", "Standard input"),
        ("'in/*.h5' -o out", "no file matches"),
        ("in --pattern '*.h5' -o out", "no input"),
        ("in -o out --residual far/r.csv", "bare name"),
        ("in -o out --mask missing.csv", "missing.csv"),
        ("in -o out -r missing.csv", "missing.csv"),
        ("in -o out --format gamma", "--format"),
        ("in -o out --tile 0", "--tile"),
    ],
)
def test_a_bad_plan_is_refused_before_any_work(cli, spectra, line, message):
    spectra(2), spectra(1, "other")
    before = set(Path().rglob("*"))
    assert message in cli(f"{GOLD} {line}", status=2).err
    assert set(Path().rglob("*")) == before


def test_a_bad_file_or_a_dead_worker_fails_that_input_alone(cli, spectra, monkeypatch):
    spectra(5)
    Path("in/in1.csv").write_text("")
    run_within = single.run_within

    def dying(job, share):
        if job.input == "in/in2.csv":
            os.kill(os.getpid(), signal.SIGKILL)
        return run_within(job, share)

    monkeypatch.setattr(single, "run_within", dying)
    said = cli(f"{GOLD} in -o out --jobs 1", status=1)
    assert statuses() == ["done", "failed", "failed", "done", "done"]
    assert "empty" in summary()[1]["cause"]
    assert "worker died" in summary()[2]["cause"]
    assert "2 of 5 files failed" in said.err


def test_resume_repeats_only_what_has_changed(cli, spectra):
    spectra(5)
    np.savetxt("line.csv", [1, 2, 1])
    line = "gold in -r line.csv -o out --resume -n"
    cli(f"{line} 5")
    np.savetxt("in/in0.csv", np.arange(50) % 7)
    Path("out/in1.csv").write_text("bin,result\n0,1\n")
    Path("out/in2.csv.log.csv").unlink()
    Path("out/in3.csv.run.json").write_text("{")
    assert [row[:4] for row in cli(f"{line} 5 --dry-run").out.splitlines()] == ["run\t"] * 4 + [
        "skip"
    ]
    cli(f"{line} 5 --jobs 1 --threads 2")
    assert statuses() == ["done"] * 4 + ["skipped"]
    assert "up to date" in cli("gold in/in4.csv -r ./line.csv -o out/in4.csv --resume -n 5").err
    cli(f"{line} 6")
    assert statuses() == ["done"] * 5
    np.savetxt("line.csv", [1, 3, 1])
    cli(f"{line} 6")
    assert statuses() == ["done"] * 5


def test_jobs_and_threads_together_fill_the_cores(monkeypatch):
    monkeypatch.setattr(processes, "available_cores", lambda: 8)
    assert processes.Processes().share(100, 100) == (8, 1)
    assert processes.Processes().share(2, 100) == (2, 4)
    assert processes.Processes().share(100, 1) == (1, 8)
    assert processes.Processes(threads=4).share(100, 100) == (2, 4)
    assert processes.Processes(jobs=3).share(100, 100) == (3, 2)


def test_a_summary_of_the_users_own_is_not_replaced(cli, spectra):
    spectra(2)
    Path("out").mkdir()
    Path("out/summary.csv").write_text("mine")
    assert "would replace" in cli(f"{GOLD} in -o out", status=2).err
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("in/in0.csv keV -o sharp.csv", "keV: no such file"),
        ("in -o sharp.csv", "go to a directory"),
        ("in -o out --peaks lines.xlsx", "written as CSV"),
        ("in/in0.csv -o sharp.csv --log log.h5", "written as CSV"),
        ("in/in0.csv -o sharp.h5:/entry", "picks from an input"),
    ],
)
def test_a_slip_in_naming_files_is_explained(cli, spectra, words, cause):
    spectra(2)
    assert cause in cli(f"{GOLD} {words}", status=2).err
    assert list(Path().iterdir()) == [Path("in")]


def test_what_lies_beside_the_data_does_not_fail_a_batch(cli, spectra):
    spectra(2)
    for name in ("bench.jpg", "notes.xlsx", "in0.wdf", "other.nd2"):
        Path("in", name).write_bytes(b"\x01\x02\0" * 99)
    said = cli("gold in -r gaussian:sigma=2 -n 2 -o out --jobs 1").err
    assert statuses() == ["done", "done", "passed over"]
    assert "Passed over 3 files" in said
    cli("gold in -r gaussian:sigma=2 -n 2 -o out --jobs 1 --pattern *.jpg", status=1)


def test_a_folder_of_photographs_is_a_batch(cli):
    Path("in").mkdir()
    imagecodecs.imwrite(
        "in/a.jpg", np.random.default_rng(0).integers(255, size=(20, 24), dtype="u1")
    )
    cli("gold in -r gaussian:sigma=1 -n 2 -o out --jobs 1")
    assert Path("out/a.tif").is_file()
