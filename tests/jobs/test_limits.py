"""What could never finish, and machines that are smaller or other than they seem."""

import gzip
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import deconvcli
from deconvcli import machine
from deconvcli.formats import streams
from deconvcli.jobs.processes import Processes
from deconvcli.operators import threads
from tests.jobs.reading import statuses

COUNTS = np.random.default_rng(0).poisson(50, 101)


@pytest.fixture
def files(cli):
    for name, factor in {"plain": 1, "tiny": 1e-300, "huge": 1e30, "vast": 1e305}.items():
        np.savetxt(f"{name}.csv", COUNTS * factor)
    np.save("image.npy", np.ones((64, 64)))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("gold plain.csv -r gaussian:sigma=1e5", "far wider"),
        ("tikhonov image.npy -r gaussian:sigma=120", "far wider"),
        ("gold plain.csv -r gaussian:sigma=2 -n 1000000000000", "Give fewer with -n"),
        ("rl-cauchy plain.csv -r delta -n 100000000 --uncertainty 100000", "-n or --uncertainty"),
        ("gold plain.csv -r delta --uncertainty 1000000000", "the most is 1000000"),
        ("tikhonov plain.csv -r gaussian:sigma=2 --noise 1e300", "--noise"),
        ("hunt tiny.csv -r gaussian:sigma=2 --background 1", "--background"),
        ("tsvd vast.csv -r gaussian:sigma=2 --noise poisson", "--noise poisson"),
        ("rl-cauchy plain.csv -r gaussian:sigma=2 -n 9 --alpha 1e300 --power 2", "too large"),
        ("cgls plain.csv -r gaussian:sigma=2 --lambda 1e300", "--lambda"),
        ("tikhonov plain.csv -r gaussian:sigma=2 --lambda 1e300", "--lambda"),
    ],
)
def test_an_absurd_request_is_refused_by_name(cli, files, line, cause):
    assert cause in cli(f"{line} -o out.npy", status=2).err


@pytest.mark.parametrize(
    "line",
    [
        "hunt tiny.csv --noise poisson",
        "cgls huge.csv --noise poisson --uncertainty 3",
        "tsvd tiny.csv",
    ],
)
def test_data_of_any_size_have_a_result(cli, files, line):
    cli(f"{line} -r gaussian:sigma=2 -o out.npy")
    assert np.load("out.npy").mean() == pytest.approx(np.loadtxt(line.split()[1]).mean(), rel=0.1)


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_an_endless_stream_is_refused_under_a_cap_on_memory(tmp_path):
    line = f"yes 1,2 | (ulimit -v 1000000; exec {sys.executable} -m deconvcli info -)"
    ended = subprocess.run(
        line, shell=True, capture_output=True, text=True, timeout=20, cwd=tmp_path
    )
    assert ended.returncode == 2
    assert "has not ended" in ended.stderr


def test_a_stream_of_no_known_format_is_not_unpacked_to_its_end(cli, monkeypatch):
    monkeypatch.setattr(streams, "_LOOKED_AT", 1000)
    Path("zeros.gz").write_bytes(gzip.compress(bytes(2**23), 1)[:-99])
    assert "format is unknown" in cli("info zeros.gz", status=2).err


@pytest.mark.parametrize(
    ("membership", "files", "quotas"),
    [
        ("0::/job", {"job/cpu.max": "max 100000", "cpu.max": "50000 100000"}, [1]),
        ("0::/job", {"job/cpu.max": "250000 100000"}, [3]),
        (
            "3:cpu,cpuacct:/",
            {"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"},
            [1],
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_a_containers_quota_bounds_the_threads_and_jobs(
    tmp_path, monkeypatch, membership, files, quotas
):
    for name, content in {**files, "own": membership}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr(threads, "_quotas", threads._quotas.__wrapped__)
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert Processes().share(100, 100) == (min(quotas, default=64), 1)


def test_a_batch_needs_no_fork(cli, monkeypatch):
    Path("in").mkdir()
    deconvcli.write("in/a.h5", COUNTS)
    Path("in/b.h5").write_bytes(Path("in/a.h5").read_bytes()[:900])
    monkeypatch.setenv("DECONVCLI_START", "spawn")
    monkeypatch.delattr("os.fork", raising=False)
    cli("gold in -r gaussian:sigma=2 -n 5 -o out --jobs 1", status=1)
    assert statuses() == ["done", "failed"]
    expected = deconvcli.gold(COUNTS, "gaussian:sigma=2", iterations=5).solution
    assert deconvcli.read("out/a.h5").values == pytest.approx(expected)


def test_the_record_in_a_result_holds_what_writing_it_warned_of(cli, files):
    cli("gold huge.csv -r delta -n 1 -o out.h5 --dtype uint8")
    with h5py.File("out.h5") as file:
        assert b"clipped" in file["entry/record/data"][()]
