"""Instruments' and spreadsheets' exports: padding, broken headings, blocks and several axes."""

from pathlib import Path

import numpy as np
import pytest

import deconvcli
from deconvcli.formats import ReadOptions, text
from deconvcli.formats.requests import ReadRequest
from deconvcli.formats.shaping import select_record

COUNTS = [31, 45, 27, 88, 140, 93, 38, 29, 41, 33, 36, 25]


def rows(first=100, step=2, count=12, separator=","):
    return "".join(f"{first + step * n}{separator}{COUNTS[n]}\n" for n in range(count))


def block(path, record):
    request = ReadRequest(Path(path), str(path), "", ReadOptions(), record=record)
    return select_record(text.read(request), record)


@pytest.mark.parametrize(
    "header",
    ["probe: X7{}\nE,n\n", "07A{}\r\n{}\r\nE,n\r\n", "by: me{}unit: 4{}\nE,n\n", "E{},n{}\n"],
)
def test_zero_bytes_that_pad_a_header(header, read, saved):
    dataset = read(saved(header.replace("{}", "\0" * 60) + rows()))
    assert (dataset.values.tolist(), dataset.axes[0].name) == (COUNTS, "E")


@pytest.mark.parametrize(
    "content",
    [
        "E,n" + "\0" * 30 + "8,4\n" + rows(),
        "E,n\n98,4\0\0\n" + rows(),
        "E,n\n" + rows() + "\0" * 40 + "\n" + rows(140),
        "E,n\n" + rows() + "\0" * 40,
        "E,n" + "\0" * 512 + "\n" + rows(),
    ],
    ids=range(5),
)
def test_zero_bytes_in_place_of_rows(content, refusal, saved):
    assert "zero bytes" in refusal(saved(content))


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_headings_with_line_breaks(separator, ending, read, saved):
    header = '"Photon\nenergy\n(MeV)","Counts\n""A""","Error\n(1 sigma)"\n'
    content = header + rows().replace("\n", ",5\n")
    dataset = read(saved(content.replace(",", separator).replace("\n", ending)))
    assert (dataset.axes[0].name, dataset.axes[0].unit) == ("Photon energy", "MeV")
    assert (dataset.values.tolist(), dataset.name) == (COUNTS, 'Counts "A"')
    assert "the table is lines 6 to 17" in dataset.notes


def test_stray_quotes_swallow_no_rows(read, saved):
    assert read(saved('# a 3 "\nE,n\n' + rows() + '# of 4" \n')).values.tolist() == COUNTS


@pytest.mark.parametrize("between", ["\n", "# next\n", "\nRegion B\nE (eV),n\n", "E (eV),n\n"])
def test_blocks_with_an_axis_each(between, refusal, saved):
    name = saved("E (eV),n\n" + rows() + between + rows(50, 1, 9) + between + rows(900, -3, 10))
    assert "1 (9 samples, 50 to 58)" in refusal(name)
    for record, first, count in (("0", 100, 12), ("1", 50, 9), ("2", 900, 10)):
        dataset = block(name, record)
        assert (dataset.values.tolist(), dataset.warnings) == (COUNTS[:count], ())
        assert (dataset.axes[0].centres[0], dataset.axes[0].unit) == (first, "eV")


def test_blocks_on_one_axis_are_records(read, saved):
    name = saved("E,n\n" + rows() + "\nE,n\n" + rows().replace(",", ",1"))
    assert read(name).values.tolist() == [COUNTS, [int(f"1{count}") for count in COUNTS]]
    assert read(f"{name}:0").values.tolist() == COUNTS


def test_what_only_looks_like_blocks(read, refusal, saved):
    assert read(saved("E,n\n" + rows() + "# paused\n" + rows(140))).values.shape == (24,)
    assert "line 14" in refusal(saved("E,n\n" + rows() + "124,4x\n" + rows(126)))
    calibrated = rows(0, 1, 8) + "Begin data\nE,n\n" + rows()
    assert read(saved(calibrated)).values.tolist() == COUNTS
    grid = "\n".join(rows(separator=f" {y} ") for y in range(3))
    assert read(saved(grid)).values.shape == (12, 3)


def test_real_exports(corpus, read):
    regions = [block(corpus / "field/specs_four_regions.xy", record) for record in "0123"]
    assert [region.values.shape for region in regions] == [(1303,), (281,), (501,), (301,)]
    assert (regions[0].name, regions[0].unit) == ("counts", "1/s")
    padded = read(corpus / "field/avantes.ttt")
    assert (padded.values.sum(), padded.axes[0].unit) == (pytest.approx(4224.8329), "nm")


TWO_AXES = "Wavelength (nm),Shift (cm-1),I\n" + "".join(
    f"{540 + n},{280 + 34 * n},{count}\n" for n, count in enumerate(COUNTS)
)


@pytest.mark.parametrize("name", ["Shift", "shift (cm-1)", 2])
def test_choosing_the_axis(name, saved):
    dataset = deconvcli.read(saved(TWO_AXES), axis_column=name)
    assert (dataset.values.tolist(), dataset.axes[0].unit) == (COUNTS, "cm-1")
    assert dataset.axes[0].centres[-1] == 654


def test_choosing_the_axis_of_a_run(cli, saved, read):
    run = f"gold {saved(TWO_AXES)} -r gaussian:fwhm=70cm-1 -n 2 -o b.csv"
    assert "--axis-column" in cli(f"{run} --column Shift,I").err
    cli(f"{run} --axis-column 2")
    assert read("b.csv").axes[0].unit == "cm-1"
    assert cli(f"{run} --axis-column 2 --resume --dry-run").out.startswith("skip")
    assert not cli(f"{run} --resume --dry-run").out.startswith("skip")


def test_an_axis_column_that_cannot_be(read, refusal, saved):
    assert "2 'Shift (cm-1)'" in refusal(saved(TWO_AXES), axis_column="time")
    assert "same column" in refusal(saved(TWO_AXES), axis_column="3", column="I")
    assert "neither rises" in read(saved(TWO_AXES), axis_column="I").warnings[0]
    np.save("a.npy", COUNTS)
    assert "ignored" in read("a.npy", axis_column="1").warnings[0]


def test_spectra_of_different_lengths_side_by_side(read, saved):
    right = [*rows(7, 1, 8).split(), *[","] * 4]
    lines = map("{},{}\n".format, rows().split(), right)
    dataset = read(saved("x1,a,x2,b\n" + "".join(lines)), column="b")
    assert (dataset.values.tolist(), dataset.axes[0].centres[0]) == (COUNTS[:8], 7)


@pytest.mark.parametrize(
    "keywords",
    [
        "#XUNITS : Energy loss (eV)\n#XPERCHAN : 5.\n#OFFSET : -20.",
        "#XUNITS : eV\n#XPERCHAN : 5\n#OFFSET : -20\n##OFFSET : 1\n##XUNITS : nm\n##SPECTRUM : 2",
        "#XUNITS : eV\n#XPERCHAN -keV: 5.0 E-03\n#CHOFFSET : 4",
        "#XLABEL : Energy (eV)\n#XPERCHAN : 5,0 eV\n#OFFSET -eV: -20\n#CHOFFSET : 0",
    ],
)
def test_emsa_keywords(keywords, read, saved):
    head = f"#FORMAT : EMSA/MAS\n#NPOINTS : 3.\n#DATATYPE : Y\n#LIVETIME -ms: 1500\n{keywords}\n"
    dataset = read(saved(head + "#SPECTRUM :\n4., 5., 6.,\n#ENDOFDATA :\n"))
    assert dataset.axes[0].centres == pytest.approx([-20, -15, -10])
    assert (dataset.axes[0].unit, dataset.live_time) == ("eV", 1.5)
