"""Sources, targets and staging, whatever the format."""

import errno
import hashlib
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from deconvcli import machine
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError, RunError
from deconvcli.formats import Staging, WriteOptions, check_output, limits, source_path

SPECTRUM = Dataset(np.array([3.0, 1, 2]))
CSV = "bin,value\n0,3.0\n1,1.0\n2,2.0\n"


def test_sources(read, refusal, saved):
    saved(CSV, "10:30.csv")
    assert source_path("10:30.csv") == source_path("10:30.csv:0") == Path("10:30.csv")
    assert (source_path("-"), source_path("gone.h5:/x")) == (None, Path("gone.h5"))
    assert read("10:30.csv").source.sha256 == hashlib.sha256(CSV.encode()).hexdigest()
    assert "no such file" in refusal("gone.h5:/x")
    assert "directory" in refusal(".")
    assert "unknown" in refusal(saved(bytes(range(256)), "noise"))
    assert "does not start as TIFF" in refusal(saved(bytes(range(256)), "noise.tif"))


@pytest.mark.parametrize("name", ["csv", "hdf5", "tiff", "npy"])
def test_any_format_goes_through_a_pipe(name, read, write, capsysbinary, monkeypatch):
    write("-", SPECTRUM, format=name)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(capsysbinary.readouterr().out)))
    dataset = read("-")
    assert (dataset.values.tolist(), dataset.source.format) == ([3, 1, 2], name)


def test_a_missing_extra_gives_the_command(refusal, saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "uproot", None)
    monkeypatch.delitem(sys.modules, "deconvcli.formats.root", raising=False)
    assert "pip install uproot" in refusal(saved(b"root\0" + bytes(99)))
    with pytest.raises(InputError, match=r"out\.root: .*pip install uproot"):
        check_output("out.root", None, WriteOptions())


def test_a_csv_needs_no_heavy_library(saved):
    script = (
        "import sys; from deconvcli.formats import *\n"
        f"with Staging() as s: s.write_dataset('out.csv', read_dataset('{saved(CSV)}'))\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert not {b"h5py", b"tifffile", b"scipy", b"click", b"rich"} & set(loaded.split())


@pytest.mark.parametrize(
    ("path", "options", "cause"),
    [
        ("out.spe", {}, ".spe files are not written"),
        ("out", {}, "--format"),
        ("out", {"format": "gamma"}, "not a format that is written"),
        ("out.csv", {"dtype": "int3"}, "uint16"),
        ("missing/out.csv", {}, "does not exist"),
        (".", {}, "is a directory"),
        ("x" * 300 + ".csv", {}, "cannot be written"),
        ("out.png", {"dtype": "uint8"}, "2-D"),
    ],
)
def test_outputs_are_checked_before_the_work(path, options, cause):
    with pytest.raises(InputError, match=cause):
        check_output(path, SPECTRUM, WriteOptions(**options))
    assert list(Path().iterdir()) == []


def test_files_appear_together_or_not_at_all():
    Path("a.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), Staging() as staging:
        staging.write_dataset("a.csv", SPECTRUM)
        staging.write_text("b.json", "{}")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"a.csv": "old"}
    with Staging() as staging:
        staging.write_dataset("a.csv", SPECTRUM)
        staging.write_table("b.log", {"step": np.arange(2), "why": np.array(["a,b", "=c"])})
        assert not Path("b.log").exists()
    expected = {"a.csv": CSV, "b.log": 'step,why\n0,"a,b"\n1,\'=c\n'}
    assert {path.name: path.read_text() for path in Path().iterdir()} == expected


def test_links_pipes_and_permissions_are_as_under_a_shell(write):
    Path("link.csv").symlink_to("real.csv")
    write("link.csv", SPECTRUM)
    Path("touched").touch()
    assert Path("link.csv").is_symlink() and Path("real.csv").read_text() == CSV
    assert Path("real.csv").stat().st_mode == Path("touched").stat().st_mode
    os.mkfifo("pipe")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        write("pipe", SPECTRUM)
        assert pipe.read() == CSV and Path("pipe").is_fifo()


def test_a_closed_pipe_propagates_and_keeps_the_other_files(tmp_path, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with io.TextIOWrapper(io.FileIO(writing, "w")) as closed:
        monkeypatch.setattr(sys, "stdout", closed)
        with pytest.raises(BrokenPipeError), Staging() as staging:
            staging.write_dataset("-", SPECTRUM)
            staging.write_text("log", "kept")
        monkeypatch.undo()
    assert (tmp_path / "log").read_text() == "kept"


@pytest.mark.parametrize("suffix", ["csv", "h5", "tif", "npy"])
def test_a_write_that_runs_out_of_room_leaves_nothing(suffix, write):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, before[1]))
    try:
        with pytest.raises(RunError, match="free space"):
            write(f"out.{suffix}", Dataset(np.full((200, 200), np.pi)))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert list(Path().iterdir()) == []


def test_a_full_disk_is_named(monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)
    with pytest.raises(RunError, match="record: the disk is full"), Staging() as staging:
        staging.write_text("record", "{}")


@pytest.mark.skipif(not Path("/proc/self/cgroup").exists(), reason="needs control groups")
def test_a_container_limits_the_memory_available(tmp_path, monkeypatch):
    (tmp_path / "memory").mkdir()
    files = {"memory.max": 9000, "memory.current": 5000, "memory.stat": "inactive_file 1000"}
    older = {"memory.limit_in_bytes": 9000, "memory.usage_in_bytes": 5000}
    for name, content in (files | older).items():
        for folder in (tmp_path, tmp_path / "memory"):
            (folder / name).write_text(f"{content}\n")
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    assert limits.available_memory() == 5000
