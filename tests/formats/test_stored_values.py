"""Stored numbers that stand for other values, or for none, whole and box by box."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

from deconvcli.formats import ReadOptions, Stored, is_outline, read_dataset

RAW = np.arange(24, dtype="i2").reshape(4, 6) * 10


def check(name, expected, kind="hdf5"):
    np.testing.assert_allclose(read_dataset(name).values, expected)
    outline, box = read_dataset(name, ReadOptions(), 0).values, (slice(1, 4), slice(2, 5))
    part = Stored(name, kind, outline.shape, ReadOptions()).read(box)
    assert is_outline(outline) and part.dtype == outline.dtype
    np.testing.assert_allclose(part, expected[box])


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"I_scaling_factor": 0.25, "I_offset": 8}, (RAW + 8) / 4),
        ({"scaling_factor": [0.25], "offset": 8}, (RAW + 8) / 4),
        ({"I_offset": 32700, "offset": 1}, RAW + 32700.0),
        ({"I_scaling_factor": np.arange(6)}, RAW * np.arange(6)),
    ],
)
def test_nexus_scaling(fields, expected, read):
    with h5py.File("a.nxs", "w") as file:
        file["instrument/frames"] = RAW
        group = file.create_group("entry/data")
        group.attrs.update(NX_class="NXdata", signal="I", axes=[".", "q"])
        group.update(I=h5py.SoftLink("/instrument/frames"), q=np.arange(6), q_scaling_factor=0.5)
        group.update(fields)
    check("a.nxs", expected)
    np.testing.assert_allclose(read("a.nxs").axes[1].centres, np.arange(6) / 2)


def test_an_offset_outside_nexus_is_just_another_dataset():
    with h5py.File("a.h5", "w") as file:
        file.update(data=RAW, offset=5.0)
    check("a.h5", RAW)


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        (
            {"_FillValue": np.int16(90), "scale_factor": 0.5, "add_offset": 3.0},
            np.where(RAW == 90, np.nan, RAW / 2 + 3),
        ),
        ({"missing_value": np.int16([80, 150])}, np.where(np.isin(RAW, [80, 150]), np.nan, RAW)),
        ({"valid_range": np.int16([10, 150])}, np.where((RAW < 10) | (RAW > 150), np.nan, RAW)),
        ({"valid_max": 15.0, "scale_factor": 0.1}, np.where(RAW > 150, np.nan, RAW / 10)),
        ({"_FillValue": np.int16(-1)}, RAW),
    ],
)
def test_netcdf_packing(attributes, expected):
    with h5py.File("a.nc", "w") as file:
        file["v"] = RAW
        file["v"].attrs.update(attributes)
    check("a.nc", expected)


def test_netcdf_unsigned_bytes_and_unwritten_samples(read):
    with h5py.File("a.nc", "w") as file:
        file["b"] = np.int8([1, -56, -1])
        file["b"].attrs.update(_Unsigned="true", _FillValue=np.int8(-1))
        file.create_dataset("f", (3,), "f4", fillvalue=9.9692099683868690e36)[:2] = 1
    np.testing.assert_array_equal(read("a.nc:b").values, [1, 200, np.nan])
    np.testing.assert_array_equal(read("a.nc:f").values, [1, 1, np.nan])


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"cf": 0, "c0": -32768.0, "c1": 1.0}, RAW - 32768.0),
        ({"cf": 1, "c0": 1.0, "c1": 0.5, "c2": 0.25}, 1 + RAW / 2 + RAW**2.0 / 4),
        ({"cf": 4, "c0": 2.0, "c1": 0.01}, 2 * np.exp(RAW / 100)),
    ],
)
def test_imagej_calibrations(fields, expected):
    tifffile.imwrite("a.tif", RAW.astype("u2"), imagej=True, metadata=fields)
    check("a.tif", expected, "tiff")


def test_an_unknown_imagej_calibration_is_warned_of(read):
    tifffile.imwrite("a.tif", RAW.astype("u2"), imagej=True, metadata={"cf": 22})
    assert "was not applied" in read("a.tif").warnings[0]


def virtual(file, source, path):
    layout = h5py.VirtualLayout(RAW.shape, "i2")
    layout[:] = h5py.VirtualSource(source, path, RAW.shape)
    file.create_virtual_dataset("v", layout)


@pytest.mark.parametrize("way", ["link", "nested", "percent"])
def test_a_missing_virtual_source(way, refusal):
    name = "50%.h5" if way == "percent" else "part.h5"
    with h5py.File(name, "w") as file:
        file["d"] = RAW
    with h5py.File("middle.h5", "w") as file:
        virtual(file, "part.h5", "d")
    with h5py.File("top.h5", "w") as file:
        file["l"] = h5py.ExternalLink("part.h5", "d")
        ways = {"link": (".", "l"), "nested": ("middle.h5", "v"), "percent": ("50%%.h5", "d")}
        virtual(file, *ways[way])
    check("top.h5:v", RAW)
    h5py.File(name, "w").close()
    assert name in refusal("top.h5:v")
    Path(name).unlink()
    assert name in refusal("top.h5:v")


def test_raw_storage_that_is_cut_short(refusal):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("d", data=RAW, external="a.raw")
    check("a.h5", RAW)
    Path("a.raw").write_bytes(RAW[:2].tobytes())
    assert "a.raw" in refusal("a.h5")
