"""What holds for every format: round trips, and clean refusal of damaged or oversized files."""

import importlib.util
import io
import os
import struct
import time
import zlib
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.formats import ReadOptions, isolation, limits, parcels


def needing(library, suffix):
    absent = importlib.util.find_spec(library) is None
    return pytest.param(suffix, marks=pytest.mark.skipif(absent, reason=f"needs {library}"))


WITH_AXES = ["csv", "h5", "tif", needing("astropy", "fits"), needing("uproot", "root")]
few = settings(max_examples=15, suppress_health_check=list(HealthCheck))
UNITS = st.sampled_from(["", "keV", "µm", "1/cm", "<a&b>"])


@st.composite
def axes(draw, size, name):
    kind = draw(st.sampled_from(["none", "even", "uneven"]))
    if kind == "none":
        return Axis()
    steps = draw(arrays(float, size, elements=st.floats(0.01, 9))) if kind == "uneven" else 0.3
    centres = draw(st.floats(-99, 99)) + np.cumsum(np.broadcast_to(steps, size))
    return Axis(name, draw(UNITS), centres[:: draw(st.sampled_from([1, -1]))])


@st.composite
def datasets(draw):
    shape = draw(array_shapes(max_dims=3, min_side=2, max_side=6))
    values = draw(arrays(draw(st.sampled_from(["f8", "f4", "u2"])), shape))
    names = ("depth", "Raman shift", "x")
    return Dataset(
        values,
        tuple(draw(axes(*pair)) for pair in zip(shape, names, strict=False)),
        "result",
        draw(UNITS),
    )


@pytest.mark.parametrize("suffix", [*WITH_AXES, "npy"])
@few
@given(dataset=datasets())
def test_write_then_read_keeps_values_axes_and_units(suffix, read, write, dataset):
    write(f"out.{suffix}", dataset)
    bare = suffix == "npy" or (suffix == "csv" and dataset.values.ndim == 2)
    back = read(f"out.{suffix}", ndim=2 if bare else None)
    np.testing.assert_array_equal(back.values, dataset.values, strict=suffix not in ("csv", "root"))
    if bare:
        return
    assert (back.name, back.unit) == (dataset.name, dataset.unit)
    for ours, theirs in zip(dataset.axes, back.axes, strict=True):
        np.testing.assert_array_equal(theirs.centres, ours.centres)
        assert theirs.unit == ours.unit and ours.name in (theirs.name, "")


@few
@given(values=arrays(st.sampled_from(["u1", "u2"]), array_shapes(min_dims=2, max_dims=2)))
def test_png_keeps_values(read, write, values):
    write("out.png", Dataset(values))
    np.testing.assert_array_equal(read("out.png").values, values, strict=True)


@pytest.mark.parametrize("suffix", WITH_AXES[1:])
def test_roles_edges_labels_and_times_survive(suffix, read, write):
    edges = np.arange(1001.0) ** 1.5
    energy = Axis("energy", "keV", (edges[1:] + edges[:-1]) / 2, edges)
    records = Axis("record", role="record", labels=("a", "b"))
    write(f"out.{suffix}", Dataset(np.ones((2, 1000)), (records, energy), live_time=9.5))
    back = read(f"out.{suffix}")
    assert (back.axes[0].role, back.axes[0].labels, back.live_time) == ("record", ("a", "b"), 9.5)
    np.testing.assert_array_equal(back.axes[1].edges, edges)


def sample(suffix):
    shape = {"csv": (60,), "png": (9, 8)}.get(suffix, (4, 9, 8))
    values = np.random.default_rng(5).integers(1, 999, shape, dtype=np.uint16)
    return Dataset(values, tuple(Axis("x", "µm", 0.5 * np.arange(size)) for size in shape))


@pytest.mark.parametrize(
    "name", ["a.csv", "a.h5", "a.tif", "a.ome.tif", "a.npy", needing("astropy", "a.fits")]
)
def test_the_same_data_give_the_same_bytes(name, write, monkeypatch):
    write(name, sample("h5"))
    monkeypatch.setattr(time, "time", lambda: 2e9)
    write(f"other_{name}", sample("h5"))
    assert Path(name).read_bytes() == Path(f"other_{name}").read_bytes()


@pytest.mark.parametrize("suffix", [*WITH_AXES[1:], "npy", "png"])
@few
@given(share=st.floats(0, 1, exclude_max=True))
def test_a_cut_file_is_refused_or_loses_no_value(suffix, read, write, share):
    path = Path(f"a.{suffix}")
    write(path, sample(suffix))
    os.truncate(path, int(share * path.stat().st_size))
    try:
        np.testing.assert_array_equal(read(path).values, sample(suffix).values)
    except InputError as error:
        assert str(error).startswith(str(path)) and str(error).count("\n") <= 1


@pytest.mark.parametrize("suffix", [*WITH_AXES, "npy", "png"])
@few
@given(
    changes=st.lists(st.tuples(st.floats(0, 0.999), st.binary(min_size=1, max_size=4)), min_size=1)
)
def test_a_garbled_file_gives_data_or_an_input_error(suffix, read, write, changes, monkeypatch):
    monkeypatch.setattr(isolation, "_BASE_SECONDS", 2)
    path = Path(f"a.{suffix}")
    write(path, sample(suffix))
    content = bytearray(path.read_bytes())
    for share, junk in changes:
        at = int(share * len(content))
        content[at : at + len(junk)] = junk
    path.write_bytes(content)
    try:
        assert read(path, max_memory=10**8).values.size
    except InputError as error:
        assert str(error).startswith(str(path)) and str(error).count("\n") <= 1


ENDLESS = partial(sum, range(10**15))


@pytest.mark.parametrize("start", ["fork", "spawn"])
@pytest.mark.parametrize(
    ("reader", "symptom"), [(os.abort, "crashed"), (ENDLESS, "never finished")]
)
def test_a_reader_that_crashes_or_hangs_is_an_input_error(reader, symptom, start, monkeypatch):
    monkeypatch.setenv("DECONVCLI_START", start)
    monkeypatch.setattr(isolation, "_BASE_SECONDS", 1)
    with pytest.raises(InputError, match=symptom):
        isolation.read_isolated(reader, 0, 10**8)


def test_a_small_file_gets_time_for_all_the_values_that_it_draws_on(monkeypatch):
    def slow():
        limits.check_size((10**4, 10**3), "u2", ReadOptions())
        while time.process_time() < 1.5:
            pass
        return "read"

    monkeypatch.setattr(isolation, "_BASE_SECONDS", 1)
    assert isolation.read_isolated(slow, 0, 10**8) == "read"


def huge_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (10**6, 10**6), float, chunks=(9, 9))


def huge_tiff(path):
    tifffile.imwrite(path, np.zeros((8, 8)), metadata=None, compression="zlib")
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(10**6)


def huge_npy(path):
    buffer = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(buffer, header)
    path.write_bytes(buffer.getvalue())


def huge_png(path):
    chunk = b"IHDR" + struct.pack(">IIBBBBB", 10**6, 10**6, 16, 0, 0, 0, 0)
    path.write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\r" + chunk + struct.pack(">I", zlib.crc32(chunk)))


def huge_fits(path):
    pytest.importorskip("astropy")
    cards = {"SIMPLE": "T", "BITPIX": -64, "NAXIS": 2, "NAXIS1": 10**6, "NAXIS2": 10**6}
    header = "".join(f"{key:<8}= {value:>20}".ljust(80) for key, value in cards.items())
    path.write_text((header + "END").ljust(2880))


@pytest.mark.parametrize("make", [huge_hdf5, huge_tiff, huge_npy, huge_png, huge_fits])
def test_a_small_file_that_declares_a_huge_array(make, refusal):
    make(Path("small"))
    message = refusal("small")
    assert "1000000x1000000" in message and "limit of" in message and "--max-memory" in message


@pytest.mark.parametrize("suffix", [*WITH_AXES, "npy", "png"])
def test_max_memory_is_the_limit(suffix, read, refusal, write):
    write(f"a.{suffix}", sample(suffix))
    assert "limit of 100 bytes" in refusal(f"a.{suffix}", max_memory=100)
    assert read(f"a.{suffix}", max_memory=10**6).values.shape == sample(suffix).values.shape


def test_a_large_array_comes_back_from_its_reader_whole_and_writable(monkeypatch):
    monkeypatch.setattr(parcels, "_LARGE", 1000)
    arrays = isolation.read_isolated(lambda: [np.arange(n) for n in (5, 5000, 7000)], 0, 10**8)
    arrays[1] += 1
    assert [int(each.sum()) for each in arrays] == [10, 5000 * 5001 // 2, 6999 * 7000 // 2]
