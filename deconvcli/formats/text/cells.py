"""Splitting a line into cells and reading a cell as a number, in a given dialect."""

import csv
import math
import re
from contextlib import suppress
from dataclasses import dataclass

COMMENT_MARKS = ("#", "%", "//", "!", "*")
_MISSING = frozenset(
    (
        *("", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "null", "none", "<na>"),
        *("#n/a", "#nv", "#div/0!", "#value!", "#num!", "-nan(ind)", "1.#qnan", "-1.#ind"),
    )
)
_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'’ \xa0\u202f\u2009]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.'’ \xa0\u202f\u2009]\d{3})+(?:,\d*)?"),
}
# Shortcuts: in a batch of small files, the general rules would take longer than the solver.
_PLAIN_ROW = re.compile(r"[^\[#/]*")
_PLAIN_FRACTION = re.compile(r"[0-9]+,[0-9]+")
_WORD = re.compile(r'"([^"]*)"|([^ \t\f\v]+)')
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]\d)")


@dataclass(frozen=True)
class Dialect:
    """How a file writes its rows."""

    separator: str
    """A space stands for any run of spaces and tabs."""
    decimal: str = "."
    width: int = 0
    """The cells in a row, trailing empty ones aside."""
    text_columns: tuple[int, ...] = ()
    grouping: bool = True
    """Whether the other mark groups thousands; if not, the file uses both for decimals."""
    warnings: tuple[str, ...] = ()

    def describe(self) -> str:
        names = _SEPARATOR_NAMES[self.separator]
        cells = "one column" if self.width == 1 else f"separated by {names}"
        return cells + (", decimal commas" if self.decimal == "," else "")

    def split(self, line: str) -> list[str]:
        if self.separator == " ":
            return [(quoted or bare).strip() for quoted, bare in _WORD.findall(line)]
        cells = line.split(self.separator)
        if '"' in line:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def split_row(self, line: str) -> list[str]:
        """The cells of a line of data, without any comment after them."""
        if _PLAIN_ROW.fullmatch(line):
            return self.split(line)
        if re.match(r"\s*\[+\s*[-\d][^\[]*$", line):  # a row of a printed array
            line = line.strip("[], \t")
        return self.split(re.sub(r"\s(?:#(?![A-Z/0]+[!?]?(?:$|[\s,;]))|//).*", "", line))

    def number(self, cell: str) -> float | None:
        """A cell's value: NaN if it is marked as missing, None if it is text."""
        if self.decimal == "." and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        if _PLAIN_FRACTION.fullmatch(cell):
            if self.decimal == ",":
                return float(cell.replace(",", "."))
            if cell[-4:-3] != ",":
                return None
        if cell.lower() in _MISSING:
            return math.nan
        # Spreadsheets mark a number kept as text with an apostrophe, or as ="12".
        cell = re.sub(r"^'(.+?)'?$|^=\"(.+)\"$", r"\1\2", cell)
        cell = cell.replace("−", "-").replace("–", "-").removesuffix(":")
        cell = re.sub(r"^\((\d[^()]*)\)$|^(\d[^-]*)-$", r"-\1\2", cell)  # accountants' negatives
        if self.grouping and _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^-+\d{self.decimal}]", "", cell)
        elif "_" in cell:
            return None
        try:
            return float(_FORTRAN_EXPONENT.sub("e", cell.replace(self.decimal, ".")))
        except ValueError:
            return None

    def is_value(self, cell: str) -> bool:
        """Whether a cell is a number that is not missing."""
        number = self.number(cell)
        return number is not None and not math.isnan(number)


def is_comment(line: str) -> bool:
    text = line.strip().lstrip('"')
    return text.startswith(COMMENT_MARKS) and re.split(r"[\s,;]", text.lower())[0] not in _MISSING


def is_blank(line: str) -> bool:
    """Spreadsheets save an empty row as its separators, but a lone empty cell as two quotes."""
    return line != '""' and not line.strip(' \t\f\v\xa0,;|"')
