"""JCAMP-DX and EMSA: text whose header says how many points there are, and where they lie.

Both may put several values on a line, which would pass for a matrix without the header.
"""

import re

import numpy as np

from deconvcli.arrays import Array
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.formats.labels import split_label, usual_spelling
from deconvcli.formats.limits import check_size
from deconvcli.formats.messages import cut_short, excerpt, printable
from deconvcli.formats.requests import ReadOptions

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)"
_PLAIN = re.compile(rf"{_NUMBER}(?:[eE][-+]?\d+)?|\?")
_PLAIN_LINE = re.compile(r"(?:[-+.,;\d\s?]|(?<=[\d.])[eE](?=[-+]))*")
_COMPRESSED = re.compile(rf"[@%A-Za-s]\d*\.?\d*|{_NUMBER}|\?")
# JCAMP's compression replaces the first digit of a value, difference or repeat count by a letter.
_VALUES = {letter: digit - 9 for digit, letter in enumerate("ihgfedcba@ABCDEFGHI")}
_DIFFERENCES = {letter: digit - 9 for digit, letter in enumerate("rqponmlkj%JKLMNOPQR")}
_REPEATS = {letter: digit for digit, letter in enumerate("STUVWXYZs", 1)}


def read_tagged(lines: list[str], options: ReadOptions) -> Dataset | None:
    """The spectrum in a JCAMP-DX or EMSA file; None if `lines` are neither."""
    head = "\n".join(line[:100] for line in lines[:30]).upper()
    if re.search(r"^\s*##\s*JCAMP", head, re.MULTILINE):
        return _read_jcamp(lines, options)
    if re.match(r"\s*#FORMAT\s*:\s*EMSA", head):
        return _read_emsa(lines)
    return None


def _split(lines: list[str], tag: str, start: str) -> tuple[dict[str, str], list[str]]:
    """The header's fields, and the lines of data that follow the field named `start`."""
    fields: dict[str, str] = {}
    body: list[str] = []
    key = ""
    for line in lines:
        line = line.partition("$$")[0].strip()
        if match := re.match(tag, line):
            key = re.sub(r"[-\s_/]", "", match[1]).upper()
            if re.fullmatch(start, key):
                if "DATA" in fields:
                    raise InputError("it holds several spectra. Export each to its own file.")
                key = "DATA"
            if "DATA" not in fields or key not in fields:
                fields[key] = printable(match[2])
        elif key == "DATA" and line:
            body.append(line)
    return fields, body


def _check_count(values: Array, declared: str | None, ended: bool) -> None:
    if declared and values.size != int(float(declared)):
        raise cut_short(f"it declares {excerpt(declared)} points but holds {values.size}")
    if not ended:
        raise cut_short("its end mark is missing")


def _plain_numbers(text: str) -> list[float]:
    return [np.nan if token == "?" else float(token) for token in _PLAIN.findall(text)]


def _read_emsa(lines: list[str]) -> Dataset:
    from deconvcli.responses.units import conversion  # which a plain table need not load

    # A second # marks a keyword of the user's own, whatever it is called.
    fields, body = _split(lines, r"#(#*\s*\w+)[^:]*:?(.*)", "SPECTRUM")
    name, unit = _emsa_label(fields, "X")
    # A keyword may carry its own unit, as in "#LIVETIME -s".
    found = (re.match(r"\s*#(\w+)\s*-\s*(\w+)\s*:", line) for line in lines if "#" in line)
    units = {match[1].upper(): match[2] for match in found if match}
    unit = unit or usual_spelling(units.get("XPERCHAN", ""))

    def number(key: str, wanted: str = "") -> float | None:
        text = re.sub(r"(?<=[\d.]) ?[eEdD](?=[-+]?\d)", "e", fields.get(key, ""))
        match = re.match(rf"{_NUMBER}(?:e[-+]?\d+)?", text.replace(",", "."))
        factor = conversion(units.get(key, wanted), wanted) or 1
        return float(match[0]) * factor if match else None

    values, centres = np.array(_plain_numbers(" ".join(body))), None
    if fields.get("DATATYPE", "").upper() == "XY":
        centres, values = values[:-1:2].copy(), values[1::2]
    elif step := number("XPERCHAN", unit):
        if (first := number("OFFSET", unit)) is None:
            first = -step * (number("CHOFFSET") or 0)  # the channel at which the axis is zero
        centres = first + step * np.arange(values.size)
    declared = number("NPOINTS")
    _check_count(values, f"{declared:.0f}" if declared else None, "ENDOFDATA" in fields)
    return Dataset(
        values,
        (Axis(name, unit, centres),),
        unit=_emsa_label(fields, "Y")[1],
        live_time=number("LIVETIME", "s") or None,
        real_time=number("REALTIME", "s") or None,
        notes=("EMSA/MAS spectrum",),
    )


def _emsa_label(fields: dict[str, str], letter: str) -> tuple[str, str]:
    """The name and unit. Either field may hold both, as in "Energy loss (eV)"."""
    stated = fields.get(f"{letter}UNITS", "")
    name, unit = split_label(fields.get(f"{letter}LABEL", ""))
    other_name, other_unit = split_label(stated)
    if other_unit and not (other_name and "/" in stated):
        return name or other_name, usual_spelling(other_unit)
    return name, usual_spelling(stated or unit)


def _read_jcamp(lines: list[str], options: ReadOptions) -> Dataset:
    fields, body = _split(lines, r"##([^=]*)=?(.*)", "XYDATA|XYPOINTS")
    if "DATA" not in fields:
        raise InputError("this JCAMP-DX file has no XYDATA or XYPOINTS. Export it as a table.")
    if "++" in fields["DATA"]:
        count = int(float(fields["NPOINTS"]))
        check_size([count], np.float64, options)
        values = _ordinates(body, count)
        centres = np.linspace(float(fields["FIRSTX"]), float(fields["LASTX"]), values.size)
    else:
        pairs = np.array(_plain_numbers(" ".join(body)))
        centres, values = pairs[:-1:2] * float(fields.get("XFACTOR") or 1), pairs[1::2]
    _check_count(values, fields.get("NPOINTS"), "END" in fields)
    return Dataset(
        values * float(fields.get("YFACTOR") or 1),
        (Axis("", usual_spelling(fields.get("XUNITS", "")), centres),),
        unit=fields.get("YUNITS", "").lower(),
        notes=("JCAMP-DX spectrum",),
    )


def _ordinates(body: list[str], count: int) -> Array:
    """The values of an (X++(Y..Y)) table: each line is a position, then values."""
    if all(_PLAIN_LINE.fullmatch(line) for line in body):
        return np.array([value for line in body for value in _plain_numbers(line)[1:]])
    values: list[float] = []
    difference = None
    for line in body:
        # After a difference, the next line repeats the last value as a check.
        expected = None if difference is None else values.pop()
        start = len(values)
        for token in _COMPRESSED.findall(line)[1:]:
            if token[0] in _REPEATS:
                for _ in range(min(int(_expand(token, _REPEATS)) - 1, count - len(values) + 1)):
                    values.append(values[-1] + (difference or 0))
            elif token[0] in _DIFFERENCES:
                difference = _expand(token, _DIFFERENCES)
                values.append(values[-1] + difference)
            else:
                difference = None
                squeezed = token[0] in _VALUES
                values.append(_expand(token, _VALUES) if squeezed else _plain_numbers(token)[0])
        if expected is not None and not np.isclose(values[start], expected):
            raise cut_short(f"the check value of the line '{excerpt(line, 20)}' is wrong")
    return np.array(values)


def _expand(token: str, digits: dict[str, int]) -> float:
    return float(f"{digits[token[0]]}{token[1:]}")
