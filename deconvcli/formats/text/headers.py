"""Column headings: finding them above a table, and what their words say about a column."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Self

from deconvcli.formats.labels import is_unit, join_label, split_label
from deconvcli.formats.text.cells import Dialect

Kind = Literal["error", "value", "index", "axis", "unknown"]

_WORDS: dict[Kind, str] = {
    "error": r"(.* )?(sigma|σ|errors?|errs?|uncertaint(y|ies)|uncs?|std|stdev|stddev|sd|esd)"
    r"( .*)?|d[xy]|[xy]err",
    "value": r"(.* )?(result|residual|counts?|cts|cps|intensit\w+|signal|response"
    r"|absorbance|transmittance|reflectance|flux|amplitude|weights?|rate|content)( .*)?"
    r"|(y )?(values?|data)( \d.*)?",
    "index": r"(ch|chan|chn|channels?|kanal|canal|bins?|index|idx|pixels?|px|(data )?points?"
    r"|rows?|no|nr|id|i|n|unnamed 0)( (no|nr|number|index))?|",
    "axis": r"(.* )?(energ\w+|énergie|wave\w*|wellen\w+|lambda|λ|shift|freq\w*|time|zeit|position"
    r"|angle|2 ?theta|2θ|distance|depth|mass|tof|velocity|cent(re|er)|edge)( .*)?"
    r"|[xeqt]( ?\d| values?| data| axis)?|m z",
}
_AXIS_UNITS = re.compile(r"[kMG]?eV|kev|[nuµμ]m|1/cm|cm\^?-1|cm⁻¹|Å|[kMGT]?Hz|ppm")
_LONGEST_ALIGNED_HEADER = 2000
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
    line, commented = re.subn(r"^\s*(#+|%+|//|!) *(?![,;\t])", "", line)
    if commented:
        line = re.sub(r"(?i)^(col(umn)?s?|fields?) ?(labels|names|titles)?\s*[:=]\s*", "", line)
    if dialect.width == 1:
        cell = line.strip(' \t,;"')
        return [] if re.search(r"[:=]", cell[2:]) or dialect.is_value(cell) else [cell]
    for cells in _splittings(line, dialect):
        if len(cells) == dialect.width - 1 and dialect.text_columns == (0,):
            cells = ["", *cells]  # R leaves out the cell above its row names
        elif len(cells) > 1 and all(cell[0] in "([" for cell in cells if cell):
            cells = cells + [""] * (dialect.width - len(cells))
        named = cells[: dialect.width]
        if len(named) == dialect.width and not any(cells[dialect.width :]):
            is_prose = bool(commented) and not re.search(r"[\t,;]|  ", line)
            return named if _could_be_names(named, dialect, is_prose) else []
    return []


def _splittings(line: str, dialect: Dialect) -> Iterator[list[str]]:
    """Aligned headers have spaces within names, and a commented one may use another separator."""
    yield dialect.split(line)
    line = line.strip()
    if len(line) > _LONGEST_ALIGNED_HEADER:
        return
    for gap in (r"\t+", r"\s{2,}", r"\s*[,;]\s*"):
        yield re.split(gap, line)
    if dialect.separator == " " or "(" in line or "[" in line:
        yield re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line)
        yield re.findall(r"\s*(.+?[)\]]|\S+$)", line)


def _could_be_names(cells: list[str], dialect: Dialect, is_prose: bool) -> bool:
    """Whether cells name columns, and are not a title, a setting or a comment's words."""
    if _is_unit_row(cells) and not all(map(dialect.is_value, cells)):
        return True
    if not any(cells[1:]) or cells[0].endswith((":", "=")):
        return False
    if any(map(dialect.is_value, cells)):
        return Heading.parse(cells[0]).kind in ("axis", "index") and cells[0] != ""
    return not is_prose or any(Heading.parse(cell).kind != "unknown" for cell in cells)


def _is_unit_row(cells: list[str]) -> bool:
    bare = [cell.strip("()[] ") for cell in cells]
    bracketed = all(cell[0] in "([-" for cell in cells if cell)
    return bracketed or any(is_unit(cell) for cell in bare)
