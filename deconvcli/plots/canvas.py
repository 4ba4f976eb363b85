"""Figures to bytes, and the labels and slices that all of them share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from deconvcli.arrays import Array
from deconvcli.dataset import Axis, Dataset
from deconvcli.plots import FigureWarning
from deconvcli.plots.fonts import add_fallbacks

DATA, RESULT, FIT, BACKGROUND, MARK = "0.6", "tab:blue", "tab:orange", "tab:green", "tab:red"
WIDTH = 14.0
_STYLE: Any = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "legend.fontsize": 8,
    "lines.linewidth": 0.9,
    "svg.hashsalt": "deconvcli",
}
# No dates, so that one result always gives one file.
_METADATA = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):
        yield


def new_figure(height: float, title: str) -> Figure:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    figure.suptitle(literal(title), fontsize=12)
    return figure


def encoded(figure: Figure, kind: str) -> bytes:
    if missing := add_fallbacks(figure):
        remedy = "Install one that has, or rename the columns."
        message = f"The figure shows boxes for {missing[:20]}, which no font here has. {remedy}"
        warnings.warn(message, FigureWarning, stacklevel=2)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        _fix_layout(figure)
        figure.savefig(buffer, format=kind, dpi=110, metadata=_METADATA.get(kind))
    return buffer.getvalue()


def _fix_layout(figure: Figure) -> None:
    """The layout solver's last digits differ from run to run, so its places are rounded."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)  # "none" would leave a stand-in, for which saving draws twice
    for part in figure.subfigs:
        part.bbox_relative.set_points(part.bbox_relative.get_points().round(4))
    for axes in figure.axes:
        axes.set_position(Bbox(axes.get_position(original=True).get_points().round(4)))


def literal(text: str) -> str:
    """Text from a file, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def label(name: str, unit: str) -> str:
    return literal(f"{name} ({unit})" if unit else name)


def axis_label(axis: Axis, fallback: str) -> str:
    if axis.centres is None:
        return label(axis.name or fallback, "")
    return label(axis.name or ("position" if fallback == "bin" else fallback), axis.unit)


def positions(axis: Axis, size: int) -> Array:
    return np.arange(size, dtype=float) if axis.centres is None else axis.centres


def slice_of(dataset: Dataset, blurred: tuple[int, ...], index: tuple[int, ...]) -> Dataset:
    """The part at `index` on the axes that are not blurred."""
    apart = tuple(axis for axis in range(dataset.values.ndim) if axis not in blurred)
    values = dataset.values.transpose(apart + blurred)[index]
    return replace(dataset, values=values, axes=tuple(dataset.axes[axis] for axis in blurred))


def brightest_slice(dataset: Dataset, blurred: tuple[int, ...]) -> tuple[tuple[int, ...], int, str]:
    """Its index, its number in the log, and how a title says that it is one of several."""
    totals = np.asarray(np.nansum(dataset.values, axis=blurred, dtype=np.float64))
    number = int(totals.argmax())
    index = tuple(int(at) for at in np.unravel_index(number, totals.shape))
    return index, number, f" (slice {number} of {totals.size}, the brightest)" * (totals.size > 1)
