"""Spreadsheets, which openpyxl writes."""

import datetime
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

ENERGY = 100 + 0.125 * np.arange(12)
COUNTS = np.random.default_rng(0).uniform(1, 900, (2, 12))
ROWS = np.column_stack([ENERGY, *COUNTS]).round(9).tolist()


def workbook(name="book.xlsx", hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(name)
    return name


def test_an_untidy_sheet_needs_no_option(read):
    top = [["Run 7, north"], ["Taken", datetime.date(2024, 1, 2)], []]
    table = [["Energy\n(keV)", "left", "right"], *ROWS]
    rows = top + [[None, *row] for row in table]
    dataset = read(workbook("no extension", notes=[["Ask Ada"]], run=rows, unused=[]))
    np.testing.assert_allclose(dataset.values, COUNTS, atol=1e-9)
    assert dataset.axes[0].labels == ("left", "right")
    assert (dataset.axes[1].unit, dataset.axes[1].centres.tolist()) == ("keV", ENERGY.tolist())
    assert (dataset.source.member, dataset.warnings) == ("run", ())


def test_the_options_of_tables_apply(read):
    name = workbook(run=[[None, *row] for row in [["energy", "left", "right"], *ROWS]])
    for picked in (read(name, column="right"), read(name, column="4"), read(f"{name}:run:1")):
        np.testing.assert_allclose(picked.values, COUNTS[1], atol=1e-9)
        assert picked.warnings == ()
    assert read(workbook(run=ROWS), layout="matrix").values.tolist() == ROWS


def test_cells_keep_their_values(read):
    pairs = [[12, 5], [7, 25], [9, 125]]
    assert read(workbook(a=pairs), layout="matrix").values.tolist() == pairs
    assert read(workbook(a=[[1.234], [987], [2.345]])).values.tolist() == [1.234, 987, 2.345]
    gaps = [["bin", "counts"], [0, 4], [1, "#DIV/0!"], [2, None], [3, "2.5"]]
    np.testing.assert_array_equal(read(workbook(a=gaps)).values, [4, np.nan, np.nan, 2.5])


def test_a_sheet_is_picked_by_name_or_number(read, refusal):
    name = workbook(hidden=["c"], a=[[1], [2]], b=[[3], [4], [5]], c=[[6], [7]])
    assert "a (2x1), b (3x1).\nName one, as in book.xlsx:a" in refusal(name)
    assert read(f"{name}:b").values.tolist() == read(f"{name}:1").values.tolist() == [3, 4, 5]
    assert read(f"{name}:c").values.tolist() == [6, 7]
    assert "there is no sheet d" in refusal(f"{name}:d")


def test_opendocument(read):
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = "".join(
        f"<table:table-row>{cell.format(x)}{cell.format(y)}</table:table-row>" for x, y, _ in ROWS
    )
    with zipfile.ZipFile("book", "w") as archive:
        archive.writestr("mimetype", kind)
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="run">{rows}</table:table>')
    np.testing.assert_allclose(read("book").values, COUNTS[0], atol=1e-9)


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ([], {}, "is empty"),
        ([[], *ROWS[:6], [101, "oops", 3], *ROWS[6:]], {}, "line 8 breaks the table"),
        (ROWS, {"max_memory": 1000}, "--max-memory"),
    ],
)
def test_a_bad_sheet_is_refused(rows, options, cause, refusal):
    assert cause in refusal(workbook(a=rows), **options)


def test_a_cut_workbook_is_refused(refusal, saved):
    content = Path(workbook(a=ROWS)).read_bytes()
    assert "damaged" in refusal(saved(content[: len(content) // 2], "cut.xlsx"))
    assert "damaged" in refusal(saved(b"\xd0\xcf\x11\xe0" + bytes(600), "cut.xls"))
