"""Tiles that workers write into a Zarr store themselves."""

import json
import os
import pickle
import signal
from pathlib import Path

import numpy as np
import pytest

import deconvcli
from deconvcli.dataset import Axis, Dataset
from deconvcli.jobs.processes import Processes
from deconvcli.jobs.tiles.tile import Tile

zarr = pytest.importorskip("zarr")

LINE = "rl-cauchy in.ome.zarr -r gaussian:sigma=1 -n 4 --alpha 0"


@pytest.fixture
def image(cli):
    values = np.random.default_rng(0).poisson(100, (70, 300, 2)).astype("u2")
    axes = (
        Axis("y", "µm", 0.1 * np.arange(70)),
        Axis("x", "µm", 0.1 * np.arange(300)),
        Axis(role="channel"),
    )
    deconvcli.write("in.ome.zarr", Dataset(values, axes))


@pytest.fixture
def answers(monkeypatch):
    """The bytes that each tile's worker sends back."""
    sizes, unwatched = [], Processes.map

    def watched(self, function, tasks, at_once):
        for task, answer in unwatched(self, function, tasks, at_once):
            sizes.extend([len(pickle.dumps(answer))] * isinstance(task, Tile))
            yield task, answer

    monkeypatch.setattr(Processes, "map", watched)
    return sizes


def record(name):
    return json.loads(Path(f"{name}.run.json").read_text())


def test_tiles_give_the_whole_result_and_its_pyramid_without_coming_back(cli, image, answers):
    cli(f"{LINE} -o whole.zarr --residual whole.npy")
    cli(f"{LINE} -o tiled.zarr --tile 50x110 --residual rest.zarr")
    assert len(answers) == 12
    assert max(answers) < 3000
    for level in "01":
        whole, tiled = (zarr.open_array(f"{name}.zarr/{level}")[...] for name in ("whole", "tiled"))
        assert np.abs(tiled - whole).max() < 1e-3 * whole.max()
    assert np.abs(deconvcli.read("rest.zarr").values - np.load("whole.npy")).max() < 0.1

    cli(f"{LINE} -o file.h5 --tile 50x110 --residual also.zarr")
    assert np.array_equal(deconvcli.read("file.h5").values, deconvcli.read("tiled.zarr").values)
    assert np.array_equal(deconvcli.read("also.zarr").values, deconvcli.read("rest.zarr").values)
    assert record("file.h5")["tiles"] == record("tiled.zarr")["tiles"]
    assert not list(Path().glob(".*"))


def test_a_killed_run_goes_on_from_its_finished_tiles(cli, image, answers, start, until):
    line = f"{LINE} --tile 70x30 --jobs 1"
    process = start("deconvcli", *f"{line} -o out.zarr".split())
    until(lambda: len(list(Path().glob(".out.zarr.*/journal/*.json"))) >= 3)
    os.killpg(process.pid, signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL
    assert not list(Path().glob("out*"))
    (unfinished,) = Path().glob(".out.zarr.*")
    cli(f"info {unfinished}/store", status=2)

    cli(f"{line} -o out.zarr --resume")
    assert len(answers) <= 20 - 3
    cli(f"{line} -o calm.zarr")
    assert np.array_equal(deconvcli.read("out.zarr").values, deconvcli.read("calm.zarr").values)
    for key in ("tiles", "parameters", "residual_norm", "found"):
        assert record("out.zarr")[key] == record("calm.zarr")[key]
    assert not list(Path().glob(".*"))
