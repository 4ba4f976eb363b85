import json
import sys
from pathlib import Path

import numpy as np
import pytest

import deconvcli
from tests.jobs.reading import statuses, tables

GOLD = "gold -r line.csv -n 1500"
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def test_a_cluster_that_loses_a_worker_gives_the_local_results(cli, spectra, start, until):
    distributed = pytest.importorskip("distributed")
    spectra(40)
    Path("in/in9.csv").write_text("")
    np.savetxt("line.csv", [1, 4, 6, 4, 1])
    np.save("image.npy", np.random.default_rng(0).poisson(100, (60, 90)))
    Path("far").mkdir()  # the cluster's working directory is not ours
    common = (*LOOPBACK, "--scheduler-file", "scheduler.json")
    start("dask", "scheduler", "--port", 0, *common, cwd="far")
    alone = ("--nthreads", 1, "--no-nanny", "--local-directory", ".")
    workers = [start("dask", "worker", *alone, *common, cwd="far") for _ in range(2)]
    tiles = "hunt image.npy -r gaussian:sigma=1 --tile 30"
    cli(f"{GOLD} in -o local", status=1)
    cli(f"{tiles} -o local.npy")

    listing = Path("far/scheduler.json")
    address = json.loads(until(lambda: listing.exists() and listing.read_text()))["address"]
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=30)
    run = start("deconvcli", *GOLD.split(), "in", "-o", "out", "--scheduler", address)
    until(lambda: len(list(Path("out").glob("*.json"))) >= 6)
    workers[0].kill()
    assert len(list(Path("out").glob("*.json"))) < 39
    assert run.wait(30) == 1
    assert sorted(statuses()) == ["done"] * 39 + ["failed"]
    assert tables("out") == tables("local")

    cli(f"{tiles} -o far.npy --scheduler {address}")
    assert Path("far.npy").read_bytes() == Path("local.npy").read_bytes()
    cli(f"{tiles} -o far.ome.zarr --scheduler {address}")
    assert np.array_equal(deconvcli.read("far.ome.zarr").values, np.load("local.npy"))
    cli(f"{GOLD} in -o out --resume", status=1)
    assert statuses().count("skipped") == 39


def test_a_missing_extra_gives_the_command_that_installs_it(cli, spectra, monkeypatch):
    spectra(1)
    monkeypatch.setitem(sys.modules, "distributed", None)
    said = cli("gold in -r delta -o out --scheduler tcp://127.0.0.1:0", status=2)
    assert "pip install distributed" in said.err
