"""Reading the commands' files, and printing figures and tables as HTML."""

import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import deconvcli
from deconvcli.arrays import Array


def _path(name: str) -> Path:
    return Path(sys.argv[1]) / name


def values(name: str) -> Array:
    return deconvcli.read(_path(name)).values


def log(name: str) -> Array:
    return np.genfromtxt(_path(f"{name}.log.csv"), delimiter=",", names=True)


def record(name: str) -> dict[str, Any]:
    return json.loads(_path(f"{name}.run.json").read_text())


def heading(title: str, stand_in: str = "") -> None:
    print(f"<h2>{escape(title)}</h2>")
    if stand_in:
        note(stand_in)


def note(stand_in: str) -> None:
    print(f'<p class="stand-in">Stand-in: {escape(stand_in)}</p>')


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("<table>")
    for tag, row in [("th", header), *(("td", row) for row in rows)]:
        print("<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row) + "</tr>")
    print("</table>")


@contextmanager
def figure(name: str, caption: str, titles: Sequence[str], columns: int = 3) -> Iterator[list[Any]]:
    """Yields a panel for each title."""
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    drawing = Figure((11, min(rows * 9 / columns, 3.3 * rows)), layout="constrained")
    yield [drawing.add_subplot(rows, columns, k, title=title) for k, title in enumerate(titles, 1)]
    drawing.savefig(_path(f"{name}.png"), dpi=90)
    print(f'<h3>{escape(caption)}</h3>\n<img src="{name}.png" alt="{escape(caption)}">')


def curves(
    name: str, caption: str, files: Mapping[str, str], truth: str = "", columns: int = 3
) -> None:
    """A panel for each file, by its title, with the truth dashed."""
    with figure(name, caption, list(files), columns) as panels:
        for axes, file in zip(panels, files.values(), strict=True):
            axes.plot(values(file), lw=1)
            if truth:
                axes.plot(values(truth), "k--", lw=0.8)


def pictures(name: str, caption: str, files: Mapping[str, str], columns: int = 4) -> None:
    with figure(name, caption, list(files), columns) as panels:
        for axes, file in zip(panels, files.values(), strict=True):
            axes.imshow(values(file), "gray", vmin=0, vmax=255)
            axes.set_axis_off()
