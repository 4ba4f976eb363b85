"""One spectrum, saved in the ways that programs and people save it."""

import gzip

import numpy as np
import pytest

ENERGY = np.arange(-3, 37) * 0.5 + 0.25
COUNTS = np.round(900 + 800 * np.sin(np.arange(40) * 1.7)) * (1 + 999 * (np.arange(40) == 9))
HEADER = "energy (keV),counts\n"


def rows(pattern="{},{:.0f}"):
    return "".join(pattern.format(*row) + "\n" for row in zip(ENERGY, COUNTS, strict=True))


def semicolons(body):
    return HEADER.replace(",", ";") + body


PLAIN = HEADER + rows()
SWAP_MARKS = str.maketrans(".,", ",.")
FULL_WIDTH = {code: code + 0xFEE0 for code in b"0123456789.-()"}

SAME = {
    "plain": PLAIN,
    "utf-8 mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 big-endian, no mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "code page": ("Gerät: µ-Spektrometer\n" + PLAIN).encode("cp1252"),
    "shift-jis": ("測定データ\n" + PLAIN).encode("shift-jis"),
    "gzip": gzip.compress(PLAIN.encode()),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "double spaced": PLAIN.replace("\n", "\n\n"),
    "ctrl-z": PLAIN + "\x1a",
    "no final break": PLAIN.rstrip(),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "aligned": "  energy (keV)   counts\n" + rows("{:12.3f} {:10.0f}"),
    "aligned by tabs": "energy (keV)\t\tcounts\n" + rows("{}\t\t{:.0f}"),
    "commented header": "# energy (keV) counts\n" + rows("{:e} {:e}"),
    "fortran": HEADER + rows("{:.8E},{:.8E}").replace("E", "D"),
    "quoted": '"energy (keV)","counts"\n' + rows('"{}","{}"'),
    "decimal commas": semicolons(rows("{};{}").replace(".", ",")),
    "decimal commas, spaces": "energy/keV counts\n" + rows("{} {}").replace(".", ","),
    "decimal commas, quoted": HEADER + rows('"{}"|"{}"').replace(".", ",").replace("|", ","),
    "both decimal marks": semicolons(
        rows("{}|{:.3f}").replace(".25", ",25").replace(".75", ",75").replace("|", ";")
    ),
    "thousands commas": HEADER + rows('{},"{:,.0f}"'),
    "thousands points": semicolons(rows("{};{:,.0f}").translate(SWAP_MARKS)),
    "thousands spaces": semicolons(rows("{};{:,.0f}").replace(",", "\u202f")),
    "unicode minus": PLAIN.replace("-", "−"),
    "trailing minus": PLAIN.replace("-1.25", "1.25-"),
    "bracketed negatives": PLAIN.replace("-1.25", "(1.25)"),
    "full-width": PLAIN.translate(FULL_WIDTH),
    "upper case": PLAIN.upper(),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "leading empty column": ",energy (keV),counts\n" + rows(",{},{}"),
    "excel's sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "titles": "Run 12,\nLive time,300\n2024\n,\n" + PLAIN,
    "unit row": "energy,counts\nkeV,\n" + rows(),
    "bracketed unit row": "E,N\n[keV],[1]\n" + rows(),
    "short unit row": "energy,counts,note\n[keV],[1]\n" + rows("{},{},ok"),
    "hashes and double tabs": "#Energy/keV\t\t#Counts\n" + rows("{}\t{}"),
    "notes at the side": ",," + HEADER + "Length,40," + rows(",,{},{}")[2:],
    "empty regions column": "Energy (keV),Counts,ROI\n" + rows("{},{},0"),
    "vague names": "x value (keV),y value\n" + rows(),
    "bare numbers above": HEADER + "40\n1\n0.5\n300\n#DATA\n" + PLAIN,
    "unit suffix": "energy_keV,counts\n" + rows(),
    "comments": "# a\n"
    + PLAIN.replace("\n4.25", "\n# paused\n,\n4.25").replace("\n5.25", " # ok\n5.25"),
    "footer": PLAIN + "\nTotal,12345\nEnd of data\n",
    "counts first": "counts,Energy [keV]\n" + rows("{1},{0}"),
    "remarks": "energy (keV),counts,note\n" + rows("{},{},good"),
    "timestamps": "when,energy (keV),counts\n" + rows("2024-01-02 10:00:00,{},{}"),
    "uncertainties": "energy (keV),counts,error\n" + rows("{},{},3"),
    "row numbers": "," + HEADER + "".join(f"{n},{r}\n" for n, r in enumerate(rows().split())),
}


@pytest.mark.parametrize("kind", SAME)
def test_every_spelling_gives_the_same_spectrum(kind, read, saved):
    dataset = read(saved(SAME[kind]))
    np.testing.assert_array_equal(dataset.values, COUNTS)
    np.testing.assert_array_equal(dataset.axes[0].centres, ENERGY)
    assert dataset.axes[0].unit == "keV"


LAST_ROW = rows().split()[-1]
REFUSED = {
    "empty": ("", "empty"),
    "blank": (" \n\n", "empty"),
    "header alone": (HEADER, "no rows of numbers"),
    "prose": ("We measured 3 samples on 2 days.\nAll were good.\n", "no rows of numbers"),
    "complex": ("(1+2j),(3-1j)\n(0+1j),(2+2j)\n", "complex"),
    "word in a row": (PLAIN.replace("\n4.25", "\nabout 4.25"), "line 13 .*about 4.25"),
    "word in the first row": (PLAIN.replace("\n-1.25", "\nabout -1.25"), "line 2 "),
    "word in the second row": (PLAIN.replace("\n-0.75", "\nx"), "line 3 "),
    "word in a column's first row": ("counts\nabout 5\n3\n9\n1\n", "line 2 "),
    "short row": (PLAIN.replace("\n4.25,", "\n"), "line 13 .*1 cells"),
    "long row": (PLAIN.replace("\n4.25,", "\n4.25,1,"), "line 13 .*3 cells"),
    "gap in the axis": (PLAIN.replace("\n4.25", "\nn/a"), "row 12 .*no axis value"),
    "gap in a bare axis": (rows("{},{},7").replace("\n4.25", "\nnan"), "no axis value"),
    "empty column": (HEADER + rows("{},"), "'counts' has no values"),
    "rows that narrow": (rows("{},{},1")[: rows("{},{},1").index("1.25,", 9)] + rows(), "3 cells"),
    "units in the cells": (rows("{},{}%"), "column 2 has units"),
    "two tables": ("n\n" + "3\n8\n" * 20 + "\nsecond\nrun\nn\n" + "4\n1\n" * 20, "two tables"),
    "cut before a cell": (PLAIN[: -len(LAST_ROW) + 2], "truncated"),
    "cut after a separator": (PLAIN[: PLAIN.rindex(",") + 1], "truncated"),
    "cut within fixed decimals": (rows("{},{:.3f}")[:-3], "truncated"),
    "cut within an exponent": (rows("{},{:e}")[:-3], "truncated"),
    "cut utf-16": (PLAIN.encode("utf-16")[:-5], "truncated"),
    "cut gzip": (gzip.compress(PLAIN.encode())[:-12], "truncated"),
    "zero bytes": (PLAIN * 9 + "\0\n", "zero bytes"),
    "archive": (b"PK\x03\x04" + bytes(60), "Unpack it"),
    "web page": ("<!DOCTYPE html>\n<p>\n404\n</p>\n", "HTML"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_damage_is_named(kind, read, saved):
    content, cause = REFUSED[kind]
    with pytest.raises(ValueError, match=f"^table.txt: .*{cause}"):
        read(saved(content))


@pytest.mark.parametrize("mark", ["nan", "NA", "n/a", "#DIV/0!", '""'])
@pytest.mark.parametrize("row", ["{1}", "{0},{1}"])
def test_missing_values_keep_their_place(mark, row, read, saved):
    cells = [mark, 5, 3, mark, 9, 4, 4, 1, 8, 2]
    dataset = read(saved("".join(row.format(*pair) + "\n" for pair in enumerate(cells))))
    np.testing.assert_array_equal(dataset.values, [np.nan, 5, 3, np.nan, 9, 4, 4, 1, 8, 2])


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("counts\n5\n3\n\n9\n1\n", "skipped"),
        ("counts\n5\n3\n9\n1", "cut short"),
        ("energy (keV)\n1\n2\n3\n", "looks like an axis"),
        ("1 512\nSample A\nOperator B\nMode C\n" + rows("{} {}"), "header"),
    ],
)
def test_doubts_are_warnings(content, remark, read, saved):
    assert remark in read(saved(content)).warnings[0]


def test_one_column_of_decimal_commas(read, refusal, saved):
    values = [12.5, 3.25, 40.75, 8.5, 19.5, 2.25, 7.5, 30.5, 1.5]
    column = "".join(f"{value}\n" for value in values).replace(".", ",")
    assert read(saved("intensity\n" + column)).values.tolist() == values
    assert read(saved(column + "4\n9\n")).values.tolist() == [*values, 4, 9]
    assert read(saved(column + "4,05\n")).values.tolist() == [*values, 4.05]
    assert "--axes X" in refusal(saved(column))
    assert read(saved(column), axes="X").values.tolist() == values
    assert read(saved(column), layout="columns").values.shape == (2, 9)


def test_a_mark_before_three_digits_is_settled_by_its_column(read, saved):
    grouped = read(saved("0\t987\n1\t1,234\n2\t15\n3\t12,000\n"))
    assert grouped.values.tolist() == [987, 1234, 15, 12000]
    assert "thousands" in grouped.warnings[0]
    assert read(saved("0;1,234\n1;0,250\n2;9,100\n")).values.tolist() == [1.234, 0.25, 9.1]


def test_a_long_table_with_rare_oddities(read, saved):
    counts = np.random.default_rng(0).poisson(50, 30_000).astype(float)
    lines = [f"{n};{count:.0f}" for n, count in enumerate(counts)]
    lines[20_001], counts[20_001] = "20001;2,5", 2.5
    lines[777], counts[777] = "777;", np.nan
    lines.insert(12_345, "# restarted")
    np.testing.assert_array_equal(read(saved("\n".join(lines) + "\n")).values, counts)
