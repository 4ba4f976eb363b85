"""Column headings: finding them above a table, and what their words say about a column."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Self

from deconvcli.formats.labels import is_unit, join_label, split_label
from deconvcli.formats.text.cells import Dialect

Kind = Literal["error", "value", "index", "axis", "unknown"]

_WORDS: dict[Kind, str] = {
    "error": r"(.* )?(sigma|σ|errors?|errs?|uncertaint(y|ies)|uncs?|std|stdev|stddev|sd|esd)"
    r"( .*)?|d[xy]|[xy]err",
    "value": r"(.* )?(result|residual|counts?|cts|cps|intensit\w+|signal|response|values?|data"
    r"|absorbance|transmittance|reflectance|flux|amplitude|weights?|rate|content)( .*)?",
    "index": r"(ch|chan|chn|channels?|kanal|canal|bins?|index|idx|pixels?|px|points?|rows?|no|nr"
    r"|id|i|n|unnamed 0)( (no|nr|number|index))?|",
    "axis": r"(.* )?(energ\w+|énergie|wave\w*|wellen\w+|lambda|λ|shift|freq\w*|time|zeit|position"
    r"|angle|2 ?theta|2θ|distance|depth|mass|tof|velocity|cent(re|er)|edge)( .*)?"
    r"|[xeqt]( ?\d)?|m z",
}
_AXIS_UNITS = re.compile(r"[kMG]?eV|kev|[nuµμ]m|1/cm|cm\^?-1|cm⁻¹|Å|[kMGT]?Hz|ppm")
_AUTOMATIC = re.compile(r"(v|x|c|col|column|var|field)[ _]?\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    """A column's name and unit."""

    name: str = ""
    unit: str = ""
    text: str = ""
    """As the file has it."""

    @classmethod
    def parse(cls, cell: str, unit: str = "") -> Self:
        text = re.sub(r"^'(?=[-=+@#%!*/\d.]|nan?$|inf)|^#+\s*", "", cell, flags=re.IGNORECASE)
        name, own_unit = split_label(text)
        return cls(
            name, own_unit or unit.strip("()[] "), join_label(text, "" if own_unit else unit)
        )

    @property
    def words(self) -> str:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name)
        return " ".join(re.findall(r"[^\W_]+", spaced.lower()))

    @property
    def kind(self) -> Kind:
        if not self.name and self.unit:
            return "axis" if _AXIS_UNITS.fullmatch(self.unit) else "unknown"
        for kind, pattern in _WORDS.items():
            if re.fullmatch(pattern, self.words):
                return kind
        return "axis" if _AXIS_UNITS.fullmatch(self.unit) else "unknown"


def read_headings(above: list[str], dialect: Dialect, columns: list[int]) -> tuple[Heading, ...]:
    """The headings of `columns`, from the non-blank lines above the table; none if it has none."""
    above = [line for line in above if re.search(r"\w", line) and not _is_marker(line)]
    rows: list[list[str]] = []
    for line in above[:-4:-1]:
        cells = _header_cells(line, dialect)
        if cells:
            rows.insert(0, cells)
        elif rows or not line.lstrip().startswith("#"):
            break
    if not rows:
        return ()
    names, units = rows[-1], [""] * dialect.width
    for upper, lower in pairwise(rows):
        if _is_unit_row(lower):
            names, units = upper, lower
            break
    if len(columns) > 2 and all(_AUTOMATIC.fullmatch(names[at]) for at in columns):
        return ()
    return tuple(Heading.parse(names[at], units[at].strip("()[]- ")) for at in columns)


def _is_marker(line: str) -> bool:
    return re.fullmatch(r"\s*(>>>.*<<<|\[\w+\]|#DATA|XYDATA)\s*", line) is not None


def _header_cells(line: str, dialect: Dialect) -> list[str]:
    """A line's cells, if there is one for each column; otherwise none."""
    line = re.sub(r"^\s*(#+|%+|//|!) *(?![,;\t])", "", line)
    if dialect.width == 1:
        cell = line.strip(' \t,;"')
        return [] if re.search(r"[:=]", cell[2:]) or dialect.is_value(cell) else [cell]
    splits = [dialect.split(line)]
    # Aligned headers have spaces within names; and savetxt's header may use another separator.
    splits += [re.split(gap, line.strip()) for gap in (r"\t+", r"\s{2,}", r"\s*[,;]\s*")]
    splits.append(re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line))
    splits.append(re.findall(r"\s*(.+?[)\]]|\S+$)", line.strip()))
    if dialect.separator != " " and len(splits[0]) > 1:
        del splits[1:]
    elif dialect.separator != " " and not re.search(r"\t|\s\s|[,;]", line):
        del splits[1:]  # a title of as many words as there are columns
    for cells in splits:
        if len(cells) == dialect.width - 1 and dialect.text_columns == (0,):
            cells = ["", *cells]  # R leaves out the cell above its row names
        named = cells[: dialect.width]
        if len(named) < dialect.width or any(cells[dialect.width :]):
            continue
        if not any(named[1:]) and not is_unit(named[0].strip("()[]")):
            continue  # a title, padded by a spreadsheet
        if not named[0].endswith((":", "=")) and not all(map(dialect.is_value, named)):
            return named
    return []


def _is_unit_row(cells: list[str]) -> bool:
    bare = [cell.strip("()[] ") for cell in cells]
    bracketed = all(cell[0] in "([-" for cell in cells if cell)
    return bracketed or any(is_unit(cell) for cell in bare)
