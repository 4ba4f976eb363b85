import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import AsinhNorm

import deconvcli
from deconvcli.dataset import Axis, Dataset, Source
from deconvcli.plots import images
from deconvcli.plots.report import figure_of
from deconvcli.simulation.measurement import Request, simulate_problem

METHODS = ["gold", "tikhonov", "hunt", "tsvd", "cgls", "rl_cauchy", "adaptive"]
BLUR = "gaussian:sigma=1.5"


def counts(*shape):
    return simulate_problem("gamma", Request(shape, BLUR)).data


def by_title(figure):
    return {axes.get_title(): axes for axes in figure.axes}


def main_panel(figure):
    return figure.subfigs[0].axes[0]


def curves(axes):
    return {line.get_label(): line.get_xydata().T for line in axes.lines}


@pytest.mark.parametrize("method", METHODS)
def test_a_spectrum_is_drawn_on_its_own_axis(method):
    data = counts(200)
    result = getattr(deconvcli, method)(data, BLUR)
    top, below, *_ = figure_of(result).subfigs[0].axes
    drawn = curves(top)
    assert np.array_equal(drawn["data"], [data.axes[0].centres, data.values])
    assert np.array_equal(drawn["result"][1], result.solution)
    assert drawn["result blurred again"][1] == pytest.approx(data.values - result.residual)
    assert below.get_xlabel() == "energy (keV)"


@pytest.mark.parametrize(
    ("method", "panel", "parameter"),
    [
        ("tikhonov", "Distance from Wiener's estimate", "lambda"),
        ("hunt", "Cross-validation score", "gamma"),
        ("tsvd", "Picard plot", "rank"),
        ("gold", "Convergence", "iterations"),
    ],
)
def test_the_point_taken_is_marked(method, panel, parameter):
    result = getattr(deconvcli, method)(counts(200), BLUR)
    taken = curves(by_title(figure_of(result))[panel])["taken"]
    assert taken[0][0] == pytest.approx(result.parameters[parameter])


def test_lines_and_the_band_are_drawn():
    result = deconvcli.gold(counts(200), BLUR, iterations=50, peaks=True, uncertainty=3)
    top = main_panel(figure_of(result))
    assert np.array_equal(curves(top)["lines"][0], result.peaks["position"])
    (band,) = top.collections
    assert band.get_paths()[0].vertices[:, 1].max() == (result.solution + result.sigma).max()


def test_a_logarithmic_scale_never_hides_a_negative_result():
    data = np.random.default_rng(0).poisson(5 + 1e5 * np.exp(-(np.arange(-99, 99) ** 2) / 4.5))
    for method, scale in [(deconvcli.gold, "log"), (deconvcli.tikhonov, "linear")]:
        assert main_panel(figure_of(method(data, BLUR))).get_yscale() == scale


def test_a_volume_is_cut_three_ways_through_its_brightest_point():
    data = np.ones((12, 16, 20))
    data[5, 9, 8] = 100
    result = deconvcli.rl_cauchy(data, "gaussian:sigma=0.8", iterations=2)
    shown = [image.get_array() for axes in figure_of(result).axes for image in axes.images]
    for plane in (result.solution[5], result.solution[:, 9], result.solution[:, :, 8]):
        assert any(np.array_equal(plane, image) for image in shown)


@pytest.mark.parametrize("shape", [(40,), (12, 14)])
@pytest.mark.parametrize("kind", ["zeros", "gaps", "negative", "full"])
def test_awkward_data_can_be_drawn(shape, kind):
    data = np.random.default_rng(0).random(shape) * {"zeros": 0, "negative": -1}.get(kind, 1)
    data[3] *= np.nan if kind == "gaps" else 1
    boundary = "full" if kind == "full" else "open"
    result = deconvcli.tikhonov(data, "gaussian:sigma=0.7", boundary=boundary)
    figure = figure_of(result)
    figure.set_layout_engine("none")  # which is most of the time, and does not look at the data
    figure.canvas.print_figure(picture := io.BytesIO(), format="png", dpi=20)
    assert picture.getvalue().startswith(b"\x89PNG")


@pytest.mark.parametrize(("suffix", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_one_result_always_gives_one_file(cli, suffix, start):
    deconvcli.write("in.csv", counts(100))
    for name in "ab":
        cli(f"gold in.csv -r {BLUR} -n 5 -o out.csv --plot {name}.{suffix}")
    assert Path(f"a.{suffix}").read_bytes().startswith(start)
    assert Path(f"a.{suffix}").read_bytes() == Path(f"b.{suffix}").read_bytes()


def test_an_unknown_kind_of_figure_is_refused_before_any_work(cli):
    deconvcli.write("in.csv", counts(100))
    assert ".svg" in cli(f"gold in.csv -r {BLUR} -o out.csv --plot out.bmp", status=2).err
    assert not Path("out.csv").exists()


@pytest.mark.parametrize(("name", "is_upward"), [("a.fits", True), ("a.tif", False)])
def test_an_image_stands_as_its_formats_viewers_show_it(tmp_path, name, is_upward):
    deconvcli.write(tmp_path / name, counts(40, 40))
    figure = figure_of(deconvcli.gold(deconvcli.read(tmp_path / name), BLUR, iterations=5))
    assert by_title(figure)["Result"].yaxis_inverted() != is_upward


@pytest.mark.parametrize("limits", [(-0.01, 0.7), (1, 40), (0, 2e5)])
def test_a_stretched_colour_bar_has_several_numbers_well_apart(limits):
    scale = AsinhNorm(0.02 * limits[1], *limits)
    places = scale(np.array(images._ticks_for(scale)))
    assert len(places) >= 4
    assert np.diff(places).min() > 0.05


def test_adaptive_s_title_gives_its_own_parameter():
    data = np.random.default_rng(0).poisson(100, 64).astype(float)
    figure = figure_of(deconvcli.adaptive(data, "gaussian:sigma=2", strength=2))
    assert figure.get_suptitle() == "adaptive: strength = 2"


def test_a_root_histogram_has_x_across_and_y_upward():
    values = np.ones((30, 16))
    values[22, 4] = 500
    axes = Axis("E1", "keV", np.arange(30.0)), Axis("E2", "keV", np.arange(16.0))
    data = Dataset(values, axes, source=Source("a.root", "root", ""))
    panel = by_title(figure_of(deconvcli.gold(data, BLUR, iterations=2)))["Data"]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("E1 (keV)", "E2 (keV)")
    assert (panel.get_xlim(), panel.get_ylim()) == ((-0.5, 29.5), (-0.5, 15.5))
    assert panel.images[0].get_array()[4, 22] == 500


def test_characters_that_no_font_has_give_one_plain_warning(cli, recwarn):
    rows = "".join(f"{n},{9 + n % 4}\n" for n in range(30))
    Path("a.csv").write_text(f"x \U00016fe4\U00018b00 (nm),n\n{rows}", encoding="utf-8")
    said = cli(f"gold a.csv -r {BLUR} -n 2 -o b.csv --plot b.svg -q").err
    assert said.count("The figure shows boxes") == 1
    assert not [each for each in recwarn if "Glyph" in str(each.message)]
