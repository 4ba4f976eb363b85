import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from deconvcli.dataset import Axis, Dataset
from deconvcli.formats import Report

IMAGE = np.arange(12.0).reshape(3, 4)
ROWS, EDGES = np.array([5.0, 6, 8]), np.arange(5.0)


def nexus(file, convention):
    group = file.create_group("entry/plot")
    group.attrs["NX_class"] = np.bytes_("NXdata")
    group["counts"], group["angle"], group["tof"], group["other"] = IMAGE, ROWS, EDGES, -IMAGE
    group["tof"].attrs["units"] = np.array([b"us"])
    file["entry/monitor/data"] = np.ones(9)
    file["entry/monitor/data"].attrs["signal"] = 1
    if convention == "group":
        group.attrs.update(signal="counts", axes=["angle", "tof"])
    elif convention == "field":
        group["counts"].attrs.update(signal=1, axes="angle:tof")
    else:
        group["counts"].attrs["signal"] = "1"
        order = ("tof", "angle") if convention == "fastest first" else ("angle", "tof")
        for number, name in enumerate(order, 1):
            group[name].attrs["axis"] = number


@pytest.mark.parametrize("member", ["", ":/entry", ":entry/plot/counts"])
@pytest.mark.parametrize("convention", ["group", "field", "fastest first", "slowest first"])
def test_nexus_conventions(convention, member, read):
    with h5py.File("run.nxs", "w") as file:
        nexus(file, convention)
    dataset = read("run.nxs" + member)
    np.testing.assert_array_equal(dataset.values, IMAGE)
    angle, tof = dataset.axes
    assert (angle.name, angle.centres.tolist(), angle.edges) == ("angle", [5, 6, 8], None)
    assert (tof.unit, tof.centres.tolist()) == ("us", [0.5, 1.5, 2.5, 3.5])


def test_a_lone_dataset_behind_a_user_block(read):
    with h5py.File("a:b.bin", "w", userblock_size=1024) as file:
        file["deep/down"] = IMAGE.astype(">i2")
        file["title"], file["gain"] = "text", 3.0
    dataset = read("a:b.bin")
    assert dataset.values.dtype == np.int16 and dataset.values.tolist() == IMAGE.tolist()
    assert (dataset.source.member, dataset.axes[0].centres) == ("/deep/down", None)


def test_a_file_that_the_caller_still_has_open(read):
    with h5py.File("f.h5", "w") as file:
        file["x"] = IMAGE
    with h5py.File("f.h5"):
        assert read("f.h5").values.tolist() == IMAGE.tolist()


def test_dimension_scales_and_neighbouring_axes(read):
    with h5py.File("scales.h5", "w") as file:
        file["image"], file["height"] = IMAGE, ROWS
        file["height"].make_scale()
        file["image"].dims[0].attach_scale(file["height"])
    assert read("scales.h5").axes[0].centres.tolist() == ROWS.tolist()
    with h5py.File("plain.h5", "w") as file:
        file["counts"], file["errors"], file["energy_keV"] = IMAGE[1], IMAGE[0], EDGES
    dataset = read("plain.h5")
    assert dataset.values.tolist() == IMAGE[1].tolist()
    assert (dataset.axes[0].unit, dataset.axes[0].edges.tolist()) == ("keV", EDGES.tolist())


def test_a_matlab_vector_is_one_dimensional(read):
    with h5py.File("v.mat", "w", userblock_size=512) as file:
        file["v"], file["#refs#/a"], file["label"] = IMAGE[:1], IMAGE, np.ones((5, 1), "u2")
        file["v"].attrs["MATLAB_class"] = np.bytes_("double")
        file["label"].attrs["MATLAB_class"] = np.bytes_("char")
    assert read("v.mat").values.tolist() == [0, 1, 2, 3]


def test_what_cannot_be_chosen_or_read_is_explained(read, refusal):
    with h5py.File("f.h5", "w") as file:
        file["a"], file["g/b"], file["c"], file["text"] = IMAGE, IMAGE.T, IMAGE * 1j, ["x", "y"]
    assert all(part in refusal("f.h5") for part in ("/a (3x4)", "/g/b (4x3)", "f.h5:/a"))
    assert "no object /nope" in refusal("f.h5:/nope")
    assert "complex" in refusal("f.h5:c")
    assert "not numbers" in refusal("f.h5:text")
    assert read("f.h5:a:2", layout="rows").values.tolist() == IMAGE[2].tolist()


@pytest.mark.parametrize("link", [h5py.SoftLink("/gone"), h5py.ExternalLink("far.h5", "/gone")])
def test_a_dangling_link_is_named(link, refusal):
    with h5py.File("f.h5", "w") as file:
        file["entry/data"], file["entry/flat"] = link, IMAGE
    for source in ("f.h5", "f.h5:/entry/data"):
        assert "/entry/data is a dangling link" in refusal(source) and "/gone" in refusal(source)


def test_a_virtual_dataset_is_not_filled_in(read, refusal):
    with h5py.File("part.h5", "w") as file:
        file["x"] = IMAGE
    layout = h5py.VirtualLayout(IMAGE.shape, float)
    layout[:] = h5py.VirtualSource("part.h5", "x", IMAGE.shape)
    with h5py.File("all.h5", "w") as file:
        file.create_virtual_dataset("data", layout)
    assert read("all.h5").values.tolist() == IMAGE.tolist()
    Path("part.h5").unlink()
    assert "part.h5, which is missing" in refusal("all.h5")


def test_compression_plug_ins(read, refusal, monkeypatch):
    hdf5plugin = pytest.importorskip("hdf5plugin")
    with h5py.File("f.h5", "w") as file:
        file.create_dataset("x", data=np.ones((40, 40)), **hdf5plugin.Zstd())
    assert read("f.h5").values.sum() == 1600
    monkeypatch.setattr(h5py.h5z, "filter_avail", lambda code: False)
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    assert "pip install hdf5plugin" in refusal("f.h5")


@pytest.mark.parametrize("longer", [0, 2])
def test_a_result_is_self_contained_nexus(longer, read, write):
    result = Dataset(ROWS, (Axis("energy", "keV", ROWS / 2),), name="result")
    residual = Dataset(np.arange(3.0 + longer), name="residual")
    log = {"step": np.arange(2), "note": np.array(["a", "b"])}
    write("out.h5", result, Report(residual, np.sqrt(ROWS), log, {"method": "gold"}))
    with h5py.File("out.h5") as file:
        data = file["entry/data"]
        assert (data.attrs["signal"], list(data.attrs["axes"])) == ("result", ["energy"])
        assert (file.attrs["format_version"], data["energy"].attrs["units"]) == (1, "keV")
        np.testing.assert_array_equal(data["residual"], residual.values)
        np.testing.assert_array_equal(data["errors"], np.sqrt(ROWS))
        assert file["entry/log/step"][()].tolist() == [0, 1]
        assert json.loads(file["entry/record/data"][()]) == {"method": "gold"}
    assert read("out.h5").values.tolist() == ROWS.tolist()
    assert read("out.h5:/entry/data/residual").values.tolist() == residual.values.tolist()
