import csv
import io
from pathlib import Path

import numpy as np
import pytest

from deconvcli.dataset import Axis, Dataset
from deconvcli.formats import Report

RANDOM = np.random.default_rng(1)
AXIS = 400 + 1.5 * np.arange(50)
SPECTRA = RANDOM.poisson(100, (3, 50)).astype(float)


def text(*columns, header=""):
    buffer = io.StringIO()
    np.savetxt(buffer, np.column_stack(columns), "%.17g", ",", header=header, comments="")
    return buffer.getvalue()


def line(*cells):
    return ",".join(map(str, cells)) + "\n"


SEVERAL = {
    "columns": text(AXIS, *SPECTRA),
    "named columns": text(AXIS, *SPECTRA, header="nm,a,b,c"),
    "numbered columns": text(AXIS, *SPECTRA, header="wavelength,0,10,20"),
    "an axis each": text(*(c for s in SPECTRA for c in (AXIS, s)), header="x1,y1,x2,y2,x3,y3"),
    "rows": text(*np.vstack([AXIS, SPECTRA]).T),
    "labelled rows": line("nm", *AXIS) + "".join(line(f"s{n}", *s) for n, s in enumerate(SPECTRA)),
    "timed rows": line("", *AXIS) + "".join(line(n, *s) for n, s in enumerate(SPECTRA)),
    "timed rows, no corner": line(*AXIS) + "".join(line(n, *s) for n, s in enumerate(SPECTRA)),
    "mapped rows": line("", "", *AXIS) + "".join(line(0, n, *s) for n, s in enumerate(SPECTRA)),
}


@pytest.mark.parametrize("kind", SEVERAL)
def test_several_spectra_are_records_whichever_way_they_lie(kind, read, saved):
    dataset = read(saved(SEVERAL[kind]))
    np.testing.assert_array_equal(dataset.values, SPECTRA)
    np.testing.assert_array_equal(dataset.axes[1].centres, AXIS)
    assert [axis.role for axis in dataset.axes] == ["record", "sample"]
    np.testing.assert_array_equal(read("table.txt:2").values, SPECTRA[2])


def test_columns_are_picked_by_name_or_number(read, refusal, saved):
    table = saved(SEVERAL["named columns"])
    np.testing.assert_array_equal(read(table, column="B").values, SPECTRA[1])
    np.testing.assert_array_equal(read(table, column="4,a").values, SPECTRA[[2, 0]])
    np.testing.assert_array_equal(read(table, column="2").axes[0].centres, AXIS)
    assert "count from 1" in read(table, column="1").warnings[0]
    assert "3 'b'" in refusal(table, column="d")
    assert "0 to 2" in refusal(f"{table}:3")


def test_spectra_on_different_axes_need_a_choice(read, refusal, saved):
    table = saved(text(AXIS, SPECTRA[0], AXIS + 1, SPECTRA[1], header="x1,y1,x2,y2"))
    assert "--column" in refusal(table)
    np.testing.assert_array_equal(read(table, column="y2").axes[0].centres, AXIS + 1)


@pytest.mark.parametrize(
    "content",
    [
        text(AXIS, SPECTRA[0]),
        text(SPECTRA[0], AXIS),
        text(np.arange(50), AXIS, SPECTRA[0]),
        text(np.arange(50), AXIS, SPECTRA[0], header="Channel,Energy,Counts"),
        text(AXIS - 0.75, AXIS + 0.75, SPECTRA[0]),
        text(AXIS - 0.75, AXIS + 0.75, SPECTRA[0], header="low,high,counts"),
        line(*AXIS) + line(*SPECTRA[0]),
        text(AXIS, SPECTRA[0], header="0,1"),
        text(AXIS, SPECTRA[0], header="Model 7\n50\n1\n0.5\n300"),
        f"[{AXIS.tolist()},\n {SPECTRA[0].tolist()}]\n",
    ],
)
def test_the_axis_of_one_spectrum_is_found(content, read, saved):
    dataset = read(saved(content))
    np.testing.assert_array_equal(dataset.values, SPECTRA[0])
    np.testing.assert_array_equal(dataset.axes[0].centres, AXIS)


@pytest.mark.parametrize("length", [12, 40])
def test_a_shorter_spectrum_ends_in_missing_values(length, read, saved):
    spectra = SPECTRA.copy()
    spectra[2, length:] = np.nan
    table = saved(text(AXIS, *spectra, header="x,a,b,c").replace("nan", ""))
    np.testing.assert_array_equal(read(table).values, spectra)


def test_a_comment_with_a_word_for_each_column_is_no_header(read, saved):
    dataset = read(saved("# my small kernel\n1 2 1\n2 4 2\n1 2 1\n"))
    assert [axis.role for axis in dataset.axes] == ["sample", "sample"]


def test_an_axis_is_left_as_the_file_has_it(read, saved):
    axis = np.array([90, 80, 80, 71, 63, 50, 49, 20, 11, 3.0])
    np.testing.assert_array_equal(read(saved(text(axis, SPECTRA[0, :10]))).axes[0].centres, axis)


def test_a_spectrum_printed_eight_channels_to_a_line(read, saved):
    counts = RANDOM.poisson(30, (16, 8))
    printed = "".join(
        f"{8 * n:5}: " + " ".join(map(str, row)) + "\n" for n, row in enumerate(counts)
    )
    np.testing.assert_array_equal(read(saved(printed)).values, counts.ravel())


@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (2, 3), (3, 3), (5, 5), (7, 31), (64, 64)])
@pytest.mark.parametrize("scene", ["noise", "peak", "ramp"])
def test_a_bare_matrix_is_read_or_called_ambiguous(shape, scene, read, saved):
    y, x = np.indices(shape) - np.array(shape)[:, None, None] // 2
    image = {"noise": RANDOM.random(shape), "peak": np.exp(-(x**2 + y**2) / 9), "ramp": x + 2 * y}[
        scene
    ]
    table = saved(text(*image.T))
    np.testing.assert_array_equal(read(table, ndim=2).values, image)
    np.testing.assert_array_equal(read(table, layout="matrix").values, image)
    try:
        np.testing.assert_array_equal(read(table).values, image)
    except ValueError as error:
        assert "--layout matrix" in str(error)
        assert scene == "ramp" or min(shape) <= 3


def test_a_spectrum_is_not_taken_for_an_images_response(read, saved):
    assert read(saved(text(AXIS, SPECTRA[0])), ndim=2).values.shape == (50,)
    assert read(saved(text(SPECTRA[0])), ndim=2).values.shape == (50,)
    assert read(saved(line(1, 2, 1)), ndim=2).values.shape == (1, 3)


def test_a_decay_before_its_axis(read, saved):
    decay = np.exp(-AXIS / 9)
    np.testing.assert_array_equal(read(saved(text(decay, AXIS))).values, decay)


def test_ambiguity_lists_the_readings(read, refusal, saved):
    table = saved(text(*RANDOM.random((3, 200))))
    assert all(f"--layout {way}" in refusal(table) for way in ("columns", "matrix", "list"))
    assert read(table, layout="columns").values.shape == (3, 200)
    assert read(table, axes="YX").values.shape == (200, 3)


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("shape", [(4, 5), (3, 4, 5)])
def test_lists_of_bins_in_any_order(header, shape, read, saved):
    counts = RANDOM.poisson(9, shape)
    table = np.column_stack(
        [*(0.5 + 2 * grid.ravel() for grid in np.indices(shape)), counts.ravel()]
    )
    names = ",".join([*"xyz"[: len(shape)], "count"]) * header
    dataset = read(saved(text(*RANDOM.permutation(table).T, header=names)))
    np.testing.assert_array_equal(dataset.values, counts)
    assert dataset.axes[1].centres.tolist() == [0.5 + 2 * n for n in range(shape[1])]


def test_a_list_of_only_the_filled_bins(read, refusal, saved):
    dataset = read(saved("x,y,count\n0,10,5\n0,30,1\n1,20,7\n3,10,2\n3,20,4\n"))
    assert dataset.values.tolist() == [[5, 0, 1], [0, 7, 0], [0, 0, 0], [2, 4, 0]]
    assert "--max-memory" in refusal(saved("x,y,count\n0,0,1\n0,1,1\n1,0,1\n1e15,1,1\n"))
    assert "same coordinates" in refusal(saved("x,y,count\n0,0,1\n0,1,1\n1,0,1\n0,0,1\n"))


JCAMP = "##TITLE=t\n##JCAMP-DX=4.24\n##XUNITS=1/CM\n##FIRSTX=10\n##LASTX=1\n##YFACTOR=0.5\n"
JCAMP += "##NPOINTS=10\n##XYDATA=(X++(Y..Y))\n{}\n##END=\n"


@pytest.mark.parametrize(
    "body",
    [
        "10 1 2 3 3 2\n5 1 0 -1 -2 -3",
        "10+1+2+3+3+2\n5+1+0-1-2-3",
        "10ABCCB\n5A@abc",
        "10AJT%j\n6BjW\n1c",
    ],
)
def test_jcamp_in_each_compression(body, read, refusal, saved):
    dataset = read(saved(JCAMP.format(body)))
    assert (2 * dataset.values).tolist() == [1, 2, 3, 3, 2, 1, 0, -1, -2, -3]
    assert (dataset.axes[0].centres.tolist(), dataset.axes[0].unit) == ([*range(10, 0, -1)], "1/cm")
    assert "declares 10 points" in refusal(saved(JCAMP.format(body.partition("\n")[0])))


def test_emsa(read, saved):
    fields = "#FORMAT : EMSA/MAS Spectral Data File\n#NPOINTS : 5.\n#XUNITS : eV\n#DATATYPE : Y\n"
    fields += "#XPERCHAN : 10.\n#OFFSET : -20.\n#LIVETIME -s: 30.\n#SPECTRUM : starts\n"
    dataset = read(saved(fields + "4., 9., 2.,\n7., 1.,\n#ENDOFDATA :\n"))
    assert (dataset.values.tolist(), dataset.live_time) == ([4, 9, 2, 7, 1], 30)
    assert dataset.axes[0].centres.tolist() == [-20, -10, 0, 10, 20]


def test_the_layout_of_results(read, write):
    result = Dataset(np.array([0.1, 2.0]), name="result")
    write("out.csv", result, Report(errors=np.array([0.5, 0.25])))
    assert Path("out.csv").read_text() == "bin,result,sigma\n0,0.1,0.5\n1,2.0,0.25\n"
    assert read("out.csv").values.tolist() == [0.1, 2.0]
    write("out.csv", Dataset(np.array([[1.0, 2], [3, 4]])))
    assert Path("out.csv").read_text() == "1.0,2.0\n3.0,4.0\n"
    write("out.csv", Dataset(np.ones((1, 1, 2)), name="result"))
    assert Path("out.csv").read_text() == "x,y,z,result\n0,0,0,1.0\n0,0,1,1.0\n"


def test_several_results_read_back_without_their_sigmas(read, write, saved):
    write("out.csv", read(saved(SEVERAL["named columns"])), Report(errors=SPECTRA / 10))
    np.testing.assert_array_equal(read("out.csv").values, SPECTRA)
    assert read("out.csv").axes[0].labels == ("a", "b", "c")


@pytest.mark.parametrize("name", ["=1+1", "@A1", "+x", "-x", "\t=x", 'a,"b"\n=c'])
def test_names_never_become_formulas(name, read, write):
    write("out.csv", Dataset(SPECTRA[0], (Axis(name, "", AXIS),), name=name))
    header = next(csv.reader(Path("out.csv").read_text().splitlines()))
    assert len(header) == 2
    assert not any(cell.startswith(tuple("=+-@\t")) for cell in header)
    assert read("out.csv").name == " ".join(name.split())
