"""World coordinates and missing values in FITS, against astropy's own reading."""

from dataclasses import replace

import numpy as np
import pytest

import deconvcli
from deconvcli.dataset import Axis

fits = pytest.importorskip("astropy.io.fits")
wcs = pytest.importorskip("astropy.wcs")
pytestmark = pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150.0, "CRVAL2": -30.0}
SCALED = SKY | {"CDELT1": -2e-4, "CDELT2": 2e-4, "CRPIX1": 9.0, "CRPIX2": 4.0}
LINE = {"CTYPE1": "VRAD", "CUNIT1": "m/s", "CRVAL1": 7.0, "CDELT1": 3.0}
SECOND = {"CTYPE1A": "FREQ", "CRVAL1A": 1e9, "CDELT1A": 1e3, "CRPIX1A": 5.0}


def save(name, values, cards):
    fits.writeto(name, values, fits.Header(cards))


def world_at_peak(name, key=" "):
    values, header = fits.getdata(name, header=True)
    peak = np.unravel_index(values.argmax(), values.shape)[::-1]
    return wcs.WCS(header, key=key).wcs_pix2world([peak], 0)[0]


@pytest.mark.parametrize(
    ("shape", "cards", "options"),
    [
        ((40,), LINE | {"CRPIX1": 20.0}, {"spacing": "3m/s"}),
        ((40,), LINE | SECOND, {"range": "40:110"}),
        ((40,), LINE | {"CDELT1": -3.0}, {"spacing": "2m/s", "range": "20:70"}),
        ((40,), LINE | {"CTYPE1": "VELO-HEL"}, {"range": "10:35"}),
        ((1, 40), LINE | {"CTYPE1": "VOPT-F2W", "RESTWAV": 0.21}, {"range": "10:35"}),
        ((32, 40), SCALED, {"range": "5:20,8:26"}),
        ((32, 40), SCALED, {"spacing": "2arcsec", "range": "12:60,20:70"}),
    ],
)
def test_a_result_keeps_its_world_coordinates(shape, cards, options):
    values = np.ones(shape)
    values[tuple(3 * size // 5 for size in shape)] = 90
    save("in.fits", values, cards)
    result = deconvcli.gold(deconvcli.read("in.fits"), "gaussian:sigma=1", iterations=2, **options)
    deconvcli.write("out.fits", result)
    for key in " A" if "CTYPE1A" in cards else " ":
        np.testing.assert_allclose(
            world_at_peak("out.fits", key), world_at_peak("in.fits", key), 1e-12
        )
    centres = result._context.solution.axes[-1].centres
    np.testing.assert_allclose(deconvcli.read("out.fits").axes[-1].centres, centres)


def test_a_picked_row_keeps_its_place(read, write):
    values = np.zeros((5, 8))
    values[3, 2] = 1
    save("in.fits", values, LINE | {"CTYPE2": "OFFSET", "CDELT2": 0.5, "CRPIX2": 1.0})
    write("out.fits", read("in.fits:0:3", layout="rows"))
    np.testing.assert_allclose(world_at_peak("out.fits"), world_at_peak("in.fits"))


def test_another_axis_replaces_the_headers(read, write):
    save("in.fits", np.arange(8.0), LINE)
    axis = Axis("VRAD", "m/s", 100 + 0.5 * np.arange(8))
    write("out.fits", replace(read("in.fits"), axes=(axis,)))
    assert world_at_peak("out.fits") == pytest.approx([103.5])


@pytest.mark.parametrize(
    "cards",
    [
        LINE,
        LINE | {"PC001001": 0.5},
        LINE | {"PC1_1": 0.5, "CD1_1": 9.0},
        {"CTYPE1": "VRAD", "CUNIT1": "m/s", "CD001001": 0.25, "CRPIX1": 2.0},
    ],
)
def test_a_spectral_axis(cards, read):
    save("in.fits", np.ones(6), cards)
    expected = wcs.WCS(fits.Header(cards)).wcs_pix2world(np.arange(6), 0)[0]
    np.testing.assert_allclose(read("in.fits").axes[0].centres, expected)


@pytest.mark.parametrize(
    "cards",
    [
        SKY | {"PC001001": 3e-5, "PC001002": -8e-5, "PC002001": 4e-5, "PC002002": 6e-5},
        SKY | {"CDELT1": -1e-4, "CDELT2": 3e-4, "CROTA2": 25.0},
        SKY | {"CDELT1": 50.0, "CDELT2": 2.0, "CUNIT1": "mas", "CUNIT2": "arcsec", "CRVAL2": 0.0},
        SCALED | {"PC1_1": 0.6, "PC1_2": 0.8, "PC2_1": -0.8, "PC2_2": 0.6, "CD1_1": 1.0},
    ],
)
def test_the_size_of_a_pixel_on_the_sky(cards, read):
    save("in.fits", np.ones((4, 4)), cards)
    frame = wcs.WCS(fits.Header(cards))
    frame.wcs.set()
    steps = [axis.centres[1] for axis in read("in.fits").axes[::-1]]
    np.testing.assert_allclose(steps, 3600 * wcs.utils.proj_plane_pixel_scales(frame))


def test_an_extension_takes_no_coordinates_from_another_image(read):
    primary = fits.PrimaryHDU(np.ones((4, 4)), fits.Header(SKY | {"CD1_1": 1e-3, "CD2_2": 1e-3}))
    own = fits.ImageHDU(np.ones((4, 4)), fits.Header(SCALED))
    images = [own, fits.ImageHDU(np.ones((3, 3))), fits.ImageHDU(np.ones((4, 4)))]
    fits.HDUList([primary, *images]).writeto("in.fits")
    assert read("in.fits:1").axes[1].centres[1] == pytest.approx(0.72)
    assert read("in.fits:2").axes[1].centres is None
    assert read("in.fits:3").axes[1].centres[1] == pytest.approx(3.6)


@pytest.mark.parametrize(("dtype", "blank", "marked"), [("i2", 0, 0), ("u2", 32767, 65535)])
def test_blank_pixels(dtype, blank, marked, read):
    save("in.fits", np.array([4, marked, 6], dtype), {"BLANK": blank})
    np.testing.assert_array_equal(read("in.fits").values, [4, np.nan, 6])


@pytest.mark.parametrize(("table", "form"), [("BinTableHDU", "J"), ("TableHDU", "I6")])
def test_null_cells(table, form, read):
    column = fits.Column("COUNTS", form, array=np.array([4, -99, 6, 0]), null=-99)
    getattr(fits, table).from_columns([column]).writeto("in.fits")
    np.testing.assert_array_equal(read("in.fits").values, [4, np.nan, 6, 0])
    fits.setval("in.fits", "TSCAL1", value=0.5, ext=1)
    np.testing.assert_array_equal(read("in.fits").values, [2, np.nan, 3, 0])
