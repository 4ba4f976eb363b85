import json
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from scipy import ndimage, optimize

import deconvcli
from benchmarks.finding import found
from benchmarks.grid import photograph
from benchmarks.point_fields import bead_slide, gaussian, misplaced, moffat, star_field, widefield
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError

FWHM = np.sqrt(8 * np.log(2))


def spots(shape, places, sigma, height=1000, ground=20, seed=0):
    """`sigma` may be a function of the place."""
    light = np.full(shape, float(ground))
    for place in places:
        sigmas = np.broadcast_to(sigma(place) if callable(sigma) else sigma, len(shape))
        offsets = np.ix_(*[np.arange(n) - at for n, at in zip(shape, place, strict=True)])
        light += height * gaussian(*sigmas)(*offsets)
    return light if seed is None else np.random.default_rng(seed).poisson(light).astype(float)


def lattice(size, step):
    places = np.mgrid[step // 2 : size : step, step // 2 : size : step].reshape(2, -1).T
    return places + np.random.default_rng(1).uniform(-2, 2, places.shape)


def sigmas_of(kernel):
    kernel = np.asarray(kernel)
    places = np.indices(kernel.shape).reshape(kernel.ndim, -1)
    return np.sqrt(np.cov(places, aweights=kernel.ravel(), ddof=0).diagonal())


def in_nanometres(values, *steps):
    axes = (Axis("", "nm", s * np.arange(n)) for s, n in zip(steps, values.shape, strict=True))
    return Dataset(values, tuple(axes))


@pytest.mark.parametrize("profile", [None, moffat(2, 1.7, 60, 3), moffat(7, 5.5, 10, 2.5)])
def test_stars_give_their_response_among_galaxies_hot_pixels_and_saturated_stars(profile):
    field = star_field(7, profile, size=256, stars=35)
    answer = found(field.data, "points")[0]
    assert misplaced(answer.response.values, field.response) < 0.04
    assert answer.report["left_out"]["saturated"] in range(3, 7)
    assert not answer.warnings


@pytest.mark.parametrize(
    ("profile", "reach", "photons"),
    [(gaussian(2, 1.2, 1.4), (10, 7, 7), 1e4), (widefield(1.1, 0.5, 0.2), (7, 11, 11), 3e5)],
)
def test_a_slide_gives_its_response_despite_an_offset_and_touching_beads(profile, reach, photons):
    slide = bead_slide(5, profile, reach, (24, 72, 72), 5, photons)
    answer = found(slide.data, slide.data, beads=True)[0]
    assert misplaced(answer.response.values, slide.response) < 0.06


def spoilt(how):
    data = spots((96, 96), lattice(96, 24), 1.5, seed=None if how == "noiseless" else 0)
    if how == "gaps":
        data[np.random.default_rng(0).random(data.shape) < 0.005], data[:, :20] = np.nan, np.nan
    if how == "bad column":
        data[:, 47] += 800
    return {"tiny": data * 1e-30, "offset": data + 1e9, "negative": data - 500}.get(how, data)


@pytest.mark.parametrize("how", ["noiseless", "gaps", "bad column", "tiny", "offset", "negative"])
def test_the_width_is_right_whatever_the_data_have_been_through(how):
    assert sigmas_of(found(spoilt(how), "auto")[0].response) == pytest.approx(1.5, rel=0.03)


def test_a_mask_and_a_saturation_level_keep_sources_out():
    data = spots((96, 96), lattice(96, 24), lambda place: 1.2 if place[1] < 48 else 1.9)
    mask = np.broadcast_to(np.arange(96) > 48, data.shape)
    assert sigmas_of(found(data, "points", mask=mask)[0].response) == pytest.approx(1.9, rel=0.03)
    with pytest.raises(InputError, match="no point sources"):
        found(data, "points", saturation=500.0)


def test_a_width_that_changes_across_the_field_is_warned_of():
    data = spots((144, 144), lattice(144, 24), lambda place: 1.3 + place[1] / 250)
    answer = found(data, "points")[0]
    assert answer.report["variation"] == pytest.approx(0.36, abs=0.06)
    assert "across the field" in answer.warnings[0]


@pytest.mark.parametrize("sigma", [2.1, 3.4])
def test_galaxies_are_not_taken_for_stars_in_silence(sigma):
    deep = ndimage.gaussian_filter(photograph("hubble_deep_field") * 255, sigma)[12:-12, 12:-12]
    deep += np.random.default_rng(0).normal(0, 0.5, deep.shape)
    width = found(deep, "gaussian:fwhm=auto")[0].report["settings"]["fwhm"]["value"]
    assert width == pytest.approx([sigma * FWHM], rel=0.12)


def hot_pixels():
    data = spots((96, 96), [], 1)
    data.flat[::173] = 5000
    return data


@pytest.mark.parametrize(
    "make",
    [
        skimage.data.coins,
        skimage.data.gravel,
        hot_pixels,
        lambda: np.ones((30, 30)),
        lambda: np.full((30, 30), np.nan),
        lambda: spots((96, 96), [(50, 45)], 9),
        lambda: spots((96, 96), lattice(96, 24), 1.5).clip(0, 400),
        lambda: np.array([spots((48, 48), lattice(48, 24), 1.5, seed=n) for n in range(9)]),
    ],
)
def test_without_points_it_refuses_and_names_the_other_ways(make):
    with pytest.raises(InputError, match=r"(?s)no point sources.*beads:.*fwhm=auto.*widefield"):
        deconvcli.gold(make(), "auto")


def test_a_coincidence_spectrum_is_no_image():
    axis = Axis("", "keV", np.arange(96) * 0.5)
    data = Dataset(spots((96, 96), lattice(96, 24), 1.5), (axis, axis))
    with pytest.raises(InputError, match="projection"):
        deconvcli.gold(data, "auto")


def test_a_beads_own_size_is_taken_out():
    fine = np.indices((63, 93, 93)) - np.reshape((31, 46, 46), (3, 1, 1, 1))
    ball = np.linalg.norm(fine * np.reshape((100, 50, 50), (3, 1, 1, 1)) / 3, axis=0) < 100
    image = ndimage.gaussian_filter(ball * 1e4, (6, 5.1, 5.1))[1::3, 1::3, 1::3]
    slide = in_nanometres(np.random.default_rng(0).poisson(image + 100), 100, 50, 50)
    data = in_nanometres(np.ones((9, 20, 20)), 100, 50, 50)
    for beads, sigmas in [(True, (2.05, 1.92, 1.92)), ("0.2um", (2, 1.7, 1.7))]:
        used = deconvcli.gold(data, slide, beads=beads, iterations=1)._context.response
        assert sigmas_of(used) == pytest.approx(sigmas, rel=0.03)
    with pytest.raises(InputError, match="as wide as that diameter"):
        deconvcli.gold(data, slide, beads="1um")
    with pytest.raises(InputError, match="--spacing"):
        deconvcli.gold(data.values, slide.values, beads="200nm")


def test_a_slide_is_resampled_to_the_datas_voxels_or_cut_to_its_focus():
    slide = in_nanometres(spots((25, 40, 40), [(12.3, 19, 20.4)], (2.5, 3, 3)), 200, 50, 50)
    for steps, sigmas in [((250, 100, 100), (2, 1.5, 1.5)), ((75, 75), (2, 2))]:
        data = in_nanometres(np.ones((12,) * len(steps)), *steps)
        used = deconvcli.gold(data, slide, beads=True, iterations=1)._context.response
        assert sigmas_of(used) == pytest.approx(sigmas, rel=0.04)


@pytest.fixture
def two_channels(cli):
    planes = [spots((96, 96), lattice(96, 24), sigma) for sigma in (1.2, 1.9)]
    axes = (Axis("c", role="channel"), *in_nanometres(planes[0], 80, 80).axes)
    deconvcli.write("in.tif", Dataset(np.float32(planes), axes))


def values_in(path):
    return deconvcli.read(path).values


@pytest.mark.parametrize("saved", ["psf.tif", "psf.h5"])
def test_each_channel_gets_its_own_and_the_saved_ones_repeat_the_run(cli, two_channels, saved):
    said = cli(f"gold in.tif -r auto -n 5 -o a.tif --response-out {saved}").err
    assert "16 used" in said
    assert "nm" in said
    assert [sigmas_of(each)[0] for each in values_in(saved)] == pytest.approx([1.2, 1.9], rel=0.03)
    cli(f"gold in.tif -r {saved} -n 5 -o b.tif")
    assert values_in("b.tif") == pytest.approx(values_in("a.tif"), rel=1e-4)


@pytest.mark.parametrize("saved", ["psf.fits", "psf.png", "psf.npy"])
def test_what_was_found_is_saved_in_any_format(cli, saved):
    np.save("in.npy", spoilt("as it is"))
    cli(f"gold in.npy -r points -n 5 -o a.npy --response-out {saved}")
    cli(f"gold in.npy -r {saved} -n 5 -o b.npy")
    assert values_in("b.npy") == pytest.approx(values_in("a.npy"), rel=1e-3)


def test_the_figure_marks_the_points_that_were_used():
    from deconvcli.plots.report import figure_of

    places = lattice(96, 24)
    figure = figure_of(deconvcli.gold(spots((96, 96), places, 1.5), "points", iterations=1))
    panels = {axes.get_title(): axes for axes in figure.axes}
    marks = panels["Points"].lines[0].get_xydata()[:, ::-1]
    assert np.linalg.norm(places[:, None] - marks, axis=2).min(axis=1).max() < 0.2
    assert sigmas_of(panels["Response"].images[0].get_array()) == pytest.approx(1.5, rel=0.03)


@pytest.mark.parametrize("response", ["points", "beads:in.tif,diameter=50nm"])
def test_tiles_use_what_is_found_once(cli, two_channels, response):
    for name, more in (("a", ""), ("b", "--tile 64 --jobs 1")):
        cli(f"gold in.tif -r {response} -n 3 -o {name}.tif {more}")
    whole, tiled = (json.loads(Path(f"{name}.tif.run.json").read_text()) for name in "ab")
    assert tiled["tiles"]["count"] == 8
    assert tiled["response_found"] == whole["response_found"]
    assert tiled["parameters"]["response"] == whole["parameters"]["response"]
    assert np.abs(values_in("b.tif") - values_in("a.tif")).max() < 1e-3 * values_in("a.tif").max()


def test_a_batch_works_a_slide_out_once_and_resumes_by_its_settings(cli, tmp_path, monkeypatch):
    from deconvcli.run import finding

    (tmp_path / "in").mkdir()
    for name in ("in/a", "in/b", "in/c", "slide"):
        np.save(f"{name}.npy", spoilt("as it is"))
    real = finding.from_beads

    def counted(*arguments):
        with (tmp_path / "calls").open("a") as calls:  # which workers share
            calls.write("x")
        return real(*arguments)

    monkeypatch.setattr(finding, "from_beads", counted)
    line = "gold in -n 2 -o out/ --jobs 2 --resume -r beads:slide.npy"
    cli(line)
    assert (tmp_path / "calls").read_text() == "x"
    record = json.loads((tmp_path / "out/a.npy.run.json").read_text())
    assert [each["path"] for each in record["inputs"]] == ["in/a.npy", "slide.npy"]
    for more, status in (("", "skipped"), (",diameter=1px", "done")):
        cli(line + more)
        assert (tmp_path / "out/summary.csv").read_text().count(status) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("in.npy -r beads:", "write beads:FILE"),
        ("in.npy -r beads:in.npy,size=3", "diameter=100nm"),
        ("in.npy -r beads:in.npy,diameter=big", "not a number"),
        ("in.npy -r beads:nowhere.tif", "no such file"),
        ("in.npy -r beads:flat.npy", "show no bead"),
        ("line.npy -r beads:in.npy", "image or a stack"),
        ("in.npy -r points --pedestal 20", "--pedestal cannot be used with points"),
        ("line.npy -r points", "Use -r auto"),
        ("flat.npy -r beads:in.npy --response-out in.npy", "is an input"),
    ],
)
def test_mistakes_are_named(cli, arguments, message):
    for name, values in {"in": spoilt(""), "flat": np.ones((20, 20)), "line": np.ones(50)}.items():
        np.save(f"{name}.npy", values)
    assert message in cli(f"gold {arguments} -o out.npy", status=2).err


def test_spitzers_stars_have_the_width_that_gaussian_fits_give(corpus):
    answer = found(deconvcli.read(corpus / "field/spitzer_image.fits"), "auto")[0]
    kernel = answer.response.values
    squares = (np.indices(kernel.shape).T - np.array(kernel.shape) // 2).T ** 2
    (_, width), _ = optimize.curve_fit(
        lambda r, height, w: height * 0.5 ** (4 * r / w**2), squares.sum(0).ravel(), kernel.ravel()
    )
    assert abs(width) == pytest.approx(1.8, rel=0.1)
    assert not answer.warnings


def test_real_beads_come_out_centred_and_without_their_offset(corpus):
    slide = deconvcli.read(corpus / "field/Bead_Image1_crop.tif").values[4:, 55:, 10:110]
    kernel = found(slide, slide, beads=True)[0].response.values
    assert ndimage.center_of_mass(kernel**2) == pytest.approx(np.array(kernel.shape) // 2, abs=0.6)
    assert np.median(kernel) / kernel.max() < 0.1 * np.median(slide) / slide.max()
    assert kernel.min() == 0
