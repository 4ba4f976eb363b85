"""Quoted cells with line breaks in them, as spreadsheets save headings of several lines."""

import re

_MOST_LINES = 40
_OPENS = r'(?:^|[,;|\t ])"(?:[^"]|"")*$'
_CLOSES = r'(?:[^"]|"")*"(?:$|[,;|\t ])'
_ROW = r"\s*[-+.]?\d[\d.eE+-]*[,;|\t ]+[-+.]?\d[-+.,;|\s\deE]*"


def with_cells_joined(lines: list[str]) -> list[str]:
    """Each row on the last of its lines. The others become blank, so lines keep their numbers."""
    odd = [at for at, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    lines = list(lines) if odd else lines
    while len(odd) > 1:
        last, first = odd.pop(), odd[-1]
        is_cell = (
            last - first < _MOST_LINES
            and re.search(_OPENS, lines[first])
            and re.match(_CLOSES, lines[last])
            # Between two stray quotes, there may be rows of data.
            and not any(re.fullmatch(_ROW, line) for line in lines[first + 1 : last])
        )
        if is_cell:
            lines[first : last + 1] = [""] * (last - first) + [" ".join(lines[first : last + 1])]
            odd.pop()
    return lines
