import numpy as np
import pytest
import scipy.special

from deconvcli.dataset import Axis
from deconvcli.errors import InputError
from deconvcli.responses.models import sample_model
from tests.dense import assert_close


def axes(*steps):
    return [Axis("", "µm", step / 1000 * np.arange(200)) for step in steps]


def middle(kernel):
    return tuple(size // 2 for size in kernel.shape)


def test_airy_holds_rayleighs_encircled_energy():
    kernel = sample_model("airy:na=1.2,wavelength=500nm,size=401", axes(20, 20)).values
    radius = 20 * np.hypot(*(np.indices(kernel.shape) - 200))
    v = 2 * np.pi * 1.2 / 500 * np.array([254, 465, 3000])  # two dark rings, and far out
    energy = 1 - scipy.special.j0(v) ** 2 - scipy.special.j1(v) ** 2
    measured = np.array([kernel[radius < r].sum() for r in (254, 465, 3000)])
    assert energy[0] == pytest.approx(0.838, abs=1e-3)
    assert measured / measured[2] == pytest.approx(energy / energy[2], rel=2e-3)


def test_airys_radius_is_that_of_its_first_dark_ring():
    kernel = sample_model("airy:radius=12", [Axis(), Axis()]).values
    row, column = middle(kernel)
    assert kernel[row, column : column + 17].argmin() == 12


def test_widefield_is_born_and_wolfs_at_low_aperture():
    kernel = sample_model(
        "widefield:na=0.2,wavelength=500,n=1,size=41x31x31", axes(2000, 100, 100)
    ).values
    z, y, x = middle(kernel)
    on_axis = np.sinc(0.2**2 * 2000 * np.arange(-20, 21) / (2 * 500)) ** 2
    assert_close(kernel[:, y, x] / kernel.max(), on_axis, 0.02)
    airy = sample_model("airy:na=0.2,wavelength=500nm,size=31", axes(100, 100)).values
    assert_close(kernel[z] / kernel.max(), airy / airy.max(), 1e-3)


def test_at_high_aperture_the_axial_width_is_the_textbooks():
    kernel = sample_model(
        "widefield:na=1.4,wavelength=520nm,n=1.515,size=161x5x5", axes(10, 20, 20)
    ).values
    width = 10 * (kernel[:, 2, 2] > kernel.max() / 2).sum()
    assert width == pytest.approx(0.88 * 520 / (1.515 - (1.515**2 - 1.4**2) ** 0.5), rel=0.06)


def test_every_plane_holds_the_same_light():
    kernel = sample_model(
        "widefield:na=0.8,wavelength=500nm,n=1.33,size=7x151x151", axes(400, 150, 150)
    ).values
    assert kernel.sum(axis=(1, 2)) == pytest.approx(1 / 7, rel=0.01)


def test_a_mismatch_of_indices_makes_it_lopsided_about_its_focus():
    text = "widefield:na=1.3,wavelength=520nm,n=1.515,ns=1.33,depth=8um"
    kernel = sample_model(text, axes(100, 80, 80)).values
    z, y, x = middle(kernel)
    assert abs(kernel[:, y, x].argmax() - z) <= 1
    assert (
        kernel[z + 20 :, y, x].sum() > 2 * kernel[: z - 19, y, x].sum()
    )  # a tail into the specimen


def test_on_one_plane_widefield_is_airy():
    plane = sample_model("widefield:na=1.2,wavelength=500,n=1.4,size=31", axes(60, 60)).values
    assert_close(
        plane, sample_model("airy:na=1.2,wavelength=500,size=31", axes(60, 60)).values, 1e-3
    )


def psfmodels_scalar(name, **settings):
    peer = pytest.importorskip("psfmodels")
    media = {"NA": 1.2, "ns": 1.33, "ni": 1.33, "ni0": 1.33, "model": "scalar"}
    return getattr(peer, name)(15, 71, dxy=0.05, dz=0.2, **media, **settings)[:, 20:-20, 20:-20]


def misplaced(text, reference):
    kernel = sample_model(f"{text},na=1.2,n=1.33,size=15x31x31", axes(200, 50, 50)).values
    return np.abs(kernel - reference / reference.sum()).sum() / 2


def test_widefield_and_a_light_sheet_agree_with_psfmodels():
    detected = psfmodels_scalar("make_psf", wvl=0.52)
    sheet = 0.5 ** ((0.2 * np.arange(-7, 8) / 0.75) ** 2)[:, None, None]
    assert misplaced("widefield:wavelength=520", detected) < 0.002
    assert misplaced("lightsheet:wavelength=520,thickness=1.5um", detected * sheet) < 0.002


@pytest.mark.parametrize(("pinhole", "units"), [("1", 1), ("2AU", 2), ("528.5nm", 1)])
def test_confocal_agrees_with_psfmodels(pinhole, units):
    reference = psfmodels_scalar("confocal_psf", ex_wvl=0.488, em_wvl=0.52, pinhole_au=units)
    assert misplaced(f"confocal:excitation=488,emission=520,pinhole={pinhole}", reference) < 0.01


def test_a_closed_pinhole_gives_the_product_of_two_foci():
    lens, voxel = "na=1.2,n=1.33,size=9x41x41", axes(150, 10, 10)
    foci = [sample_model(f"widefield:wavelength={w},{lens}", voxel).values for w in (488, 520)]
    closed = sample_model(f"confocal:excitation=488,emission=520,pinhole=0,{lens}", voxel).values
    assert_close(closed, foci[0] * foci[1] / np.vdot(*foci), 0.005)


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        ("airy:na=1,wavelength=500nm", [Axis(), Axis()], "--spacing"),
        ("airy:na=1,wavelength=0.5", axes(100, 100), "520nm"),
        ("airy:radius=3,na=1", axes(100, 100), "either"),
        ("widefield:na=1.4,wavelength=500nm,n=1", axes(100, 100, 100), "exceed"),
        ("widefield:na=1,wavelength=500nm,n=1.5", axes(100), "airy"),
        ("confocal:na=1,excitation=488,emission=520,n=1.5,pinhole=60um", axes(99, 99), "specimen"),
        ("confocal:na=1,emission=520,n=1.5", axes(99, 99), "excitation is missing"),
        ("lightsheet:na=1,wavelength=520,n=1.33,thickness=3", axes(99, 99, 99), "its unit"),
        ("widefield:na=1,wavelength=500nm,n=1.5", axes(3e5, 1e5, 1e5), "check the units"),
        ("airy:na=1,wavelength=500nm", axes(1e5, 1e5), "check the units"),
        ("widefield:na=1,wavelength=500nm,n=1.5,ns=1.3", axes(100, 100, 100), "depth"),
    ],
)
def test_impossible_optics_are_refused(text, given, message):
    with pytest.raises(InputError, match=message):
        sample_model(text, given)
