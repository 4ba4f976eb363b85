"""Batches that are killed, interrupted, or left with nowhere to write."""

import errno
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from deconvcli.formats import staging
from tests.jobs.reading import statuses, tables

GOLD = "gold in -r gaussian:sigma=2.5 --jobs 2"


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


def test_a_batch_killed_again_and_again_resumes_to_the_same_bytes(cli, spectra, start, until):
    spectra(45)
    cli(f"{GOLD} -n 300 -o whole")
    expected = tables("whole")
    for moment, ending in [(1, ".part"), (8, ".json"), (16, ".log.csv"), (26, ".json")]:
        process = start("deconvcli", *f"{GOLD} -n 300 -o out --resume".split())
        until(lambda: len(list(Path("out").glob(f"*{ending}"))) >= moment)  # noqa: B023
        os.killpg(process.pid, signal.SIGKILL)
        assert process.wait() == -signal.SIGKILL
        assert tables("out").items() <= expected.items()
    cli(f"{GOLD} -n 300 -o out --resume")
    assert tables("out") == expected
    assert set(statuses()) == {"done", "skipped"}
    assert not list(Path("out").glob(".*"))


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_to_the_parent_stops_the_workers_promptly(spectra, start, until, number, status):
    spectra(3)
    process = start("deconvcli", *f"{GOLD} -n 1000000000 -o out".split())
    parent = psutil.Process(process.pid)
    workers = until(lambda: len(found := parent.children()) == 2 and found)
    time.sleep(0.1)
    process.send_signal(number)
    assert process.wait(3) == status
    until(lambda: have_ended(workers), 3)
    assert number == signal.SIGKILL or statuses() == ["pending"] * 3
    assert not tables("out")


def test_a_full_disk_stops_the_batch_cleanly(cli, spectra, monkeypatch):
    spectra(6)
    write_file = staging.write_file

    def filling(request):
        warnings = write_file(request)
        if request.name >= "out/in2":
            raise OSError(errno.ENOSPC, "No space left on device")
        return warnings

    with monkeypatch.context() as patch:
        patch.setattr(staging, "write_file", filling)
        said = cli(f"{GOLD} -n 5 -o out --jobs 1", status=1)
    assert said.err.count("\n") == 1
    assert "disk is full" in said.err
    assert statuses() == ["done", "done", "failed", "pending", "pending", "pending"]
    assert {path.name[:3] for path in Path("out").iterdir()} == {"in0", "in1", "sum"}
    cli(f"{GOLD} -n 5 -o out --resume")
    assert statuses() == ["skipped"] * 2 + ["done"] * 4


def test_tiles_find_a_full_disk_before_they_are_solved(cli, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    np.save("in.npy", np.ones((40, 40)))
    monkeypatch.setattr(os, "posix_fallocate", refuse, raising=False)
    monkeypatch.setattr("deconvcli.jobs.tiles.run.solve_tile", None)
    said = cli("gold in.npy -r gaussian:sigma=1 -n 2 -o out.h5 --tile 10", status=1)
    assert "disk is full" in said.err
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_a_closed_pipe_ends_a_plan_quietly_and_does_not_stop_the_work(spectra, start):
    spectra(4)
    Path("in/in0.csv").write_text("")
    reader, writer = os.pipe()
    os.close(reader)
    line = ["deconvcli", *f"{GOLD} -n 5 -o out".split()]
    plan = start(*line, "--dry-run", stdout=writer, stderr=subprocess.PIPE)
    work = start(*line, stderr=writer)
    os.close(writer)
    assert (plan.communicate()[1], plan.returncode) == (b"", 0)
    assert work.wait() == 1
    assert statuses() == ["failed", "done", "done", "done"]
