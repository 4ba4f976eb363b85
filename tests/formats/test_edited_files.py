"""What another program changes in a file of ours wins over the description that we left in it."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

from deconvcli.dataset import Axis, Dataset

RELEASED = Path(__file__).parents[1] / "compatibility" / "v1"
SPECTRUM = Dataset(np.arange(8.0), (Axis("λ", "µm", 0.1 + 0.3 * np.arange(8)),), "n", "e", 5.0)
STACK = Dataset(
    np.ones((2, 6, 6), "u2"),
    (
        Axis("z", "µm", 7 + 2.0 * np.arange(2)),
        Axis("down", "µm", 3 + 0.5 * np.arange(6)),
        Axis("across", "µm", 0.25 * np.arange(6)),
    ),
)


def test_fits_cards(read, write):
    fits = pytest.importorskip("astropy.io.fits")
    write("a.fits", SPECTRUM)
    for key, value in {"CRVAL1": 4.0, "BUNIT": "adu", "LIVETIME": 9.0}.items():
        fits.setval("a.fits", key, value=value)
    edited = read("a.fits")
    np.testing.assert_allclose(edited.axes[0].centres, 4 + 0.3 * np.arange(8))
    assert (edited.axes[0].name, edited.axes[0].unit) == ("λ", "µm")
    assert (edited.unit, edited.live_time) == ("adu", 9)


def test_fits_cards_beside_a_description_that_does_not_record_them(read, write):
    fits = pytest.importorskip("astropy.io.fits")
    write("a.fits", SPECTRUM)
    with fits.open("a.fits", mode="update") as file:
        file[1].data[0][0] = file[1].data[0][0].partition(', "stored"')[0] + "}"
    assert read("a.fits").axes[0].name == "λ"
    fits.setval("a.fits", "CDELT1", value=2.0)
    np.testing.assert_allclose(read("a.fits").axes[0].centres, 0.1 + 2 * np.arange(8))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("a.ome.tif", 'SizeZ="2.0"', 'SizeZ="0.7"'), ("a.tif", "spacing=2.0", "spacing=0.7")],
)
def test_tiff_descriptions(name, old, new, read, write):
    write(name, STACK)
    tifffile.tiffcomment(name, tifffile.tiffcomment(name).replace(old, new).encode())
    depth, down, _ = read(name).axes
    assert (np.diff(depth.centres), depth.unit) == (pytest.approx([0.7]), "µm")
    assert (down.name, down.centres[0]) == ("down", 3)


def test_tiff_resolution_and_roles(read, write):
    write("a.tif", STACK)
    with tifffile.TiffFile("a.tif", mode="r+") as tiff:
        tiff.pages[0].tags["XResolution"].overwrite((10, 1))
    tifffile.tiffcomment("a.tif", tifffile.tiffcomment("a.tif").replace("slices", "channels"))
    first, _, across = read("a.tif").axes
    assert (first.role, first.centres, across.centres[1]) == ("channel", None, pytest.approx(0.1))


def test_a_root_histogram_that_was_rebinned(read):
    uproot = pytest.importorskip("uproot")
    shutil.copy(RELEASED / "result.root", "a.root")
    with uproot.update("a.root") as file:
        file["result"] = np.ones(120), np.arange(121.0) * 3
    assert read("a.root").axes[0].centres[:2].tolist() == [1.5, 4.5]


def test_hdf5_axes(read, write):
    axes = Axis("x"), Axis("E", "eV", np.arange(4) + 0.5, np.arange(5.0))
    write("a.h5", Dataset(np.ones((3, 4)), axes))
    with h5py.File("a.h5", "r+") as file:
        file["entry/data/x"][:] = [2, 4, 6]
        file["entry/data/E"][:] = [10, 20, 30, 40]
    x, energy = read("a.h5").axes
    assert (x.centres.tolist(), energy.centres[0], energy.edges) == ([2, 4, 6], 10, None)
