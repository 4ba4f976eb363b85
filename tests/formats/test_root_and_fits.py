from dataclasses import replace

import numpy as np
import pytest

from deconvcli.dataset import Axis, Dataset
from deconvcli.formats import Report

uproot = pytest.importorskip("uproot")
fits = pytest.importorskip("astropy.io.fits")
wcs = pytest.importorskip("astropy.wcs")

CUBE = np.random.default_rng(3).poisson(50, (4, 3, 5)).astype(float)
EDGES = [np.array([0.0, 1, 3, 7, 8]), np.linspace(-1, 1, 4), np.arange(6.0)]


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_histograms_in_and_out(ndim, read, write):
    values = CUBE[(slice(None),) * ndim + (0,) * (3 - ndim)]
    with uproot.recreate("in.root") as file:
        file["folder/h"] = (values, *EDGES[:ndim])
    dataset = read("in.root")
    np.testing.assert_array_equal(dataset.values, values)
    assert dataset.axes[0].centres.tolist() == [0.5, 2, 5, 7.5]
    axes = (replace(dataset.axes[0], name="E", unit="keV"), *dataset.axes[1:])
    write("out.root", replace(dataset, name="result", axes=axes), Report(errors=values / 8))
    with uproot.open("out.root") as file:
        histogram = file["result"]
    assert (histogram.classname, histogram.axis(0).member("fTitle")) == (f"TH{ndim}D", "E (keV)")
    np.testing.assert_array_equal(histogram.values(), values)
    np.testing.assert_allclose(histogram.errors(), values / 8)
    for at in range(ndim):
        np.testing.assert_allclose(histogram.axis(at).edges(), EDGES[at], atol=1e-15)


def test_root_lists_its_histograms(refusal):
    with uproot.recreate("in.root") as file:
        file["a"] = file["b"] = (CUBE[0, 0], EDGES[2])
        file["note"] = "text"
    assert "a (TH1D), b (TH1D)" in refusal("in.root")
    assert "note is a TObjString" in refusal("in.root:note")


def test_root_stores_a_descending_axis_ascending(write):
    spectrum = Dataset(np.array([7.0, 8, 9]), (Axis(centres=np.array([3.0, 2, 1])),))
    assert "reversed" in write("out.root", spectrum)[0]
    with uproot.open("out.root") as file:
        assert file["data"].values().tolist() == [9, 8, 7]
        assert file["data"].axis().centers().tolist() == [1, 2, 3]


def test_a_fits_header_is_kept(read, write):
    cards = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRPIX1": 2.0, "OBJECT": "M31"}
    cards |= {"CD1_1": 3e-5, "CD1_2": -4e-5, "CD2_1": 4e-5, "CD2_2": 3e-5, "BUNIT": "adu"}
    image = fits.ImageHDU(CUBE[0].astype(np.uint16), fits.Header(cards), name="SCI")
    primary = fits.PrimaryHDU(header=fits.Header({"TELESCOP": "Hale"}))
    fits.HDUList([primary, image, fits.ImageHDU(CUBE[1], name="WHT")]).writeto(
        "in.fits", checksum=True
    )
    dataset = read("in.fits")
    assert (dataset.axes[1].centres[1], dataset.axes[1].unit) == (pytest.approx(0.18), "arcsec")
    np.testing.assert_array_equal(read("in.fits:wht").values, CUBE[1])

    axes = (dataset.axes[0], replace(dataset.axes[1], centres=dataset.axes[1].centres[1:]))
    write("out.fits", replace(dataset, values=dataset.values[:, 1:] / 4, axes=axes))
    values, header = fits.getdata("out.fits", header=True)
    np.testing.assert_array_equal(values, CUBE[0, :, 1:] / 4)
    assert {key: header[key] for key in cards} == cards | {"CRPIX1": 1.0}
    assert header["TELESCOP"] == "Hale" and "CHECKSUM" not in header


@pytest.mark.parametrize("kind", ["WAVE", "WAVE-LOG"])
def test_a_spectral_axis_agrees_with_astropy(kind, read):
    cards = {"CTYPE1": kind, "CUNIT1": "m", "CRVAL1": 5e-7, "CDELT1": 2e-9, "CRPIX1": 3.0}
    fits.writeto("in.fits", CUBE[0, 0], fits.Header(cards))
    expected = wcs.WCS(fits.Header(cards)).wcs_pix2world(np.arange(5), 0)[0]
    np.testing.assert_allclose(read("in.fits").axes[0].centres, expected, rtol=1e-12)


def test_fits_tables_and_compressed_images(read, refusal):
    columns = [
        fits.Column("WAVELENGTH", "D", unit="nm", array=np.arange(5.0)),
        fits.Column("FLUX", "E", array=CUBE[0, 0]),
        fits.Column("QUALITY", "I", array=np.zeros(5)),
    ]
    fits.BinTableHDU.from_columns(columns).writeto("table.fits")
    dataset = read("table.fits")
    assert (dataset.values.tolist(), dataset.axes[0].unit) == (CUBE[0, 0].tolist(), "nm")
    images = [fits.CompImageHDU(plane.astype(np.int32)) for plane in CUBE[:2]]
    fits.HDUList([fits.PrimaryHDU(), *images]).writeto("two.fits")
    assert "two.fits:1" in refusal("two.fits")
    np.testing.assert_array_equal(read("two.fits:2").values, CUBE[1])


def test_convert_keeps_a_histograms_errors(cli, write):
    values = CUBE[0]
    write("in.root", Dataset(values), Report(errors=values / 8))
    cli("convert in.root -o out.root")
    cli("convert in.root:data:1 --layout columns -o column.root")
    with uproot.open("out.root") as whole, uproot.open("column.root") as column:
        np.testing.assert_allclose(whole["data"].errors(), values / 8)
        np.testing.assert_allclose(column["data"].errors(), values[:, 1] / 8)
    assert "no place for uncertainties" in cli("convert in.root -o out.npy").err
