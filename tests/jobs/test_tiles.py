import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.ndimage
import tifffile

import deconvcli
from deconvcli.jobs.tiles import pilot
from deconvcli.jobs.tiles.geometry import Tiling
from tests.jobs.reading import statuses

BLUR = "-r gaussian:sigma=1.2"


def scene(shape):
    """Points on a slope, so that no two tiles have the same level."""
    rng = np.random.default_rng(0)
    truth = np.linspace(20, 400, shape[-1]) + 5000 * (rng.random(shape) < 0.01)
    return rng.poisson(scipy.ndimage.gaussian_filter(truth, 1.2)).astype("f4")


def record(name):
    return json.loads(Path(f"{name}.run.json").read_text())


def difference(tiled, whole):
    tiled, whole = deconvcli.read(tiled).values, deconvcli.read(whole).values
    return np.abs(tiled - whole).max() / np.abs(whole).max()


@pytest.mark.parametrize(
    "line",
    [
        "gold -n 60 --background 15",
        "gold -n 40 --boundary zero",
        "gold -n 40 --boundary periodic",
        "gold -n 30 --mask mask.npy",
        "rl-cauchy --alpha 0",
        "hunt",
        "hunt --boundary reflect",
        "tikhonov --noise poisson --lambda 0.1",
        "cgls --lambda auto",
        "cgls --variant landweber",
    ],
)
def test_tiles_agree_with_the_whole(cli, line):
    np.save("in.npy", scene((120, 150)))
    np.save("mask.npy", np.random.default_rng(1).random((120, 150)) > 0.05)
    cli(f"{line} in.npy {BLUR} -o whole.npy")
    cli(f"{line} in.npy {BLUR} -o tiled.npy --tile 60x50")
    tiled, whole = record("tiled.npy"), record("whole.npy")
    assert tiled["tiles"]["count"] == 6
    assert difference("tiled.npy", "whole.npy") < 1e-3
    assert tiled["tiles"]["seam"] < 1e-3
    for name in ("residual_norm", "relative_residual", "counts_in", "counts_out"):
        assert tiled[name] == pytest.approx(whole[name], rel=1e-3)


def test_negative_samples_get_one_shift(cli):
    np.save("in.npy", scene((60, 150)) - 40)
    line = f"rl-cauchy in.npy {BLUR} -n 20"
    cli(f"{line} -o whole.npy --alpha 0")
    assert "Tiles use --alpha 0" in cli(f"{line} -o tiled.npy --tile 60x50").err
    assert difference("tiled.npy", "whole.npy") < 1e-3


def test_a_volume_past_the_limit_is_tiled_alike_whatever_the_jobs(cli):
    tifffile.imwrite("in.tif", scene((12, 80, 90)), compression="zlib")
    line = f"gold in.tif {BLUR} -n 10"
    cli(f"{line} -o whole.h5")
    cli(f"{line} -o tiled.h5 --max-memory 22MB --jobs 1 --residual rest.tif")
    cli(f"{line} -o out/ --max-memory 22MB --jobs 2 --format hdf5")
    assert record("tiled.h5")["tiles"]["count"] > 1
    assert difference("tiled.h5", "whole.h5") < 1e-3
    assert difference("tiled.h5", "out/in.h5") == 0
    assert difference("rest.tif", "tiled.h5:/entry/data/residual") == 0
    assert difference("rest.tif", "whole.h5:/entry/data/residual") < 1e-2
    with h5py.File("tiled.h5") as file:
        assert json.loads(file["entry/record/data"][()])["tiles"] == record("tiled.h5")["tiles"]
    cli(f"{line} -o out/ --resume --format hdf5")
    assert statuses() == ["skipped"]


@pytest.mark.parametrize("how", ["--tile 40", "--tile 999"])
def test_each_channel_keeps_its_response_and_its_own_parameter(cli, how):
    stack = np.stack([scene((40, 120)), 9 * scene((40, 120))[::-1] ** 0.5])
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "CYX"})
    line = f"hunt in.tif {BLUR} -r gaussian:sigma=1"
    cli(f"{line} -o whole.tif")
    cli(f"{line} -o tiled.tif {how}")
    assert difference("tiled.tif", "whole.tif") < 1e-3
    assert record("tiled.tif")["parameters"]["gamma"] == record("whole.tif")["parameters"]["gamma"]
    assert deconvcli.read("tiled.tif").axes[0].role == "channel"


def test_many_spectra_past_the_limit_are_solved_in_groups_exactly(cli):
    np.save("in.npy", scene((16, 100)))
    line = f"tsvd in.npy --layout rows {BLUR}"
    cli(f"{line} -o whole.npy")
    cli(f"{line} -o tiled.npy --max-memory 100kB")
    assert record("tiled.npy")["tiles"]["count"] > 1
    assert difference("tiled.npy", "whole.npy") == 0
    assert record("tiled.npy")["parameters"]["rank"] == record("whole.npy")["parameters"]["rank"]


def test_a_method_that_joins_opposite_edges_is_warned_of(cli):
    ramp = np.linspace(20, 2000, 150) * np.ones((40, 1))
    np.save("in.npy", np.random.default_rng(0).poisson(ramp))
    cli(f"hunt in.npy {BLUR} --gamma 0.1 -o whole.npy")
    said = cli(f"hunt in.npy {BLUR} --gamma 0.1 -o tiled.npy --tile 50")
    error = np.abs(np.load("tiled.npy") - np.load("whole.npy")) / np.load("whole.npy").max()
    assert error[:, 12:-12].max() < 1e-3
    assert error.max() < 1e-3 or "opposite edge" in said.err


def test_seams_are_measured_and_reported(cli, monkeypatch):
    np.save("in.npy", scene((60, 150)))
    monkeypatch.setattr(pilot, "_reach", lambda *_: 0)
    monkeypatch.setattr(pilot, "_least_overlap", lambda *_: 1)
    assert "seams may show" in cli(f"gold in.npy {BLUR} -n 50 -o out.npy --tile 30").err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("tsvd in.npy -o out.npy", "not local"),
        ("cgls in.npy -o out.npy -n 5", "damped"),
        ("gold in.npy -o out.csv", "out.csv is written whole"),
        ("gold in.csv -o out.npy", "in.csv is read whole"),
        ("gold in.npy -o out.npy --boundary full", "--boundary full"),
        ("gold in.npy -o out.npy --uncertainty 5", "--uncertainty"),
    ],
)
def test_what_cannot_be_tiled_is_refused_with_the_memory_it_needs(cli, line, cause):
    np.save("in.npy", scene((100, 100)))
    np.savetxt("in.csv", scene((100, 100)), delimiter=",")
    said = cli(f"{line} {BLUR} --max-memory 2MB", status=2)
    assert cause in said.err
    assert " MB, and the limit is 2 MB" in said.err
    assert {path.name for path in Path().iterdir()} == {"in.npy", "in.csv"}


@pytest.mark.parametrize("size", [7, 20, 21, 45])
@pytest.mark.parametrize("overlap", [0, 3, 12])
def test_cores_partition_the_array_and_windows_hold_the_overlap(size, overlap):
    tiling, covered = Tiling((size,), (10,), (overlap,)), np.zeros(size)
    for (core,), (window,) in tiling:
        covered[core] += 1
        assert 0 <= window.start <= max(core.start - overlap, 0)
        assert size >= window.stop >= min(core.stop + overlap, size)
    assert (covered == 1).all()
    assert len(list(tiling)) == tiling.counts[0]
