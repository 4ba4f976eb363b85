"""Panels for one-dimensional data."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from deconvcli.arrays import Array
from deconvcli.dataset import Dataset
from deconvcli.plots import canvas

# Data that span more than this from their typical level to their peak get a logarithmic scale.
_WIDEST_LINEAR_RANGE = 100
_MOST_NEGATIVE_SHARE = 0.02
_ZOOM_WIDTHS = 9


@dataclass(frozen=True, eq=False)
class SpectrumView:
    data: Dataset
    result: Dataset
    residual: Array
    background: Array | None = None
    sigma: Array | None = None
    lines: Mapping[str, Array] | None = None

    @property
    def data_at(self) -> Array:
        return canvas.positions(self.data.axes[0], len(self.data.values))

    @property
    def result_at(self) -> Array:
        return canvas.positions(self.result.axes[0], len(self.result.values))


def filled_span(values: Array) -> slice:
    """All but the ends that hold next to nothing, as a detector's last channels often do."""
    share = np.cumsum(np.abs(np.nan_to_num(values)), dtype=float)
    if not share[-1]:
        return slice(0, len(values))
    first, last = np.searchsorted(share, share[-1] * np.array([2e-5, 1 - 2e-5]))
    room = (last - first) // 20 + 2
    return slice(max(first - room, 0), min(last + room + 1, len(values)))


def scale_for(axes: Axes, data: Array, result: Array) -> None:
    """Logarithmic for counts of a wide range, unless that would hide a result's swings below 0."""
    positive, highest = data[data > 0], max(float(np.nanmax(data)), float(result.max(initial=0)))
    if (
        positive.size
        and np.nanmin(data) >= 0
        and np.count_nonzero(result < 0) <= _MOST_NEGATIVE_SHARE * result.size
        and positive.max() > _WIDEST_LINEAR_RANGE * np.median(positive)
    ):
        axes.set_yscale("log")
        axes.set_ylim(max(float(np.quantile(positive, 0.01)), 1e-8 * highest) / 2, 4 * highest)


def draw_curves(axes: Axes, spectrum: SpectrumView, span: slice, *, numbered: bool = False) -> None:
    at, data = spectrum.data_at[span], spectrum.data.values[span].astype(float)
    result_at, result, name = spectrum.result_at, spectrum.result.values, "result"
    background = spectrum.background
    if background is not None and len(background) == len(result):
        result, name = result + background, "result + background"
    # A response matrix's true bins need not lie where the measured ones do.
    is_whole = len(result) != len(spectrum.data.values) and not numbered
    shown = (result_at >= at.min()) & (result_at <= at.max()) | is_whole

    axes.step(at, data, where="mid", color=canvas.DATA, label="data")
    axes.plot(result_at[shown], result[shown], color=canvas.RESULT, label=name)
    if spectrum.sigma is not None:
        band = (result[shown] + way * spectrum.sigma[shown] for way in (-1, 1))
        axes.fill_between(
            result_at[shown], *band, color=canvas.RESULT, alpha=0.3, lw=0, label="± 1σ"
        )
    axes.plot(at, data - spectrum.residual[span], color=canvas.FIT, label="result blurred again")
    if background is not None:
        axes.plot(at, background[span], color=canvas.BACKGROUND, label="background")
    scale_for(axes, data, result[shown])
    if not is_whole and at[0] != at[-1]:
        axes.set_xlim(at[0], at[-1])
    if spectrum.lines is not None:
        _mark(axes, spectrum.lines["position"], at, numbered)
    axes.set_xlabel(canvas.axis_label(spectrum.data.axes[0], "bin"))
    axes.set_ylabel(canvas.label(spectrum.data.name or "value", spectrum.data.unit))


def _mark(axes: Axes, places: Array, at: Array, numbered: bool) -> None:
    places, top = places[(places >= at.min()) & (places <= at.max())], axes.get_xaxis_transform()
    axes.plot(
        places,
        np.full(len(places), 0.98),
        "v",
        ms=4,
        color=canvas.MARK,
        transform=top,
        label="lines",
    )
    for place in places if numbered else ():
        axes.text(
            place, 0.95, f"{place:.5g}", transform=top, rotation=90, va="top", ha="right", size=7
        )


def draw_residual(axes: Axes, spectrum: SpectrumView, span: slice) -> None:
    data, residual = spectrum.data.values[span], spectrum.residual[span]
    is_counts = bool(np.nanmin(data) >= 0 and (np.nan_to_num(data) % 1 == 0).all())
    if is_counts:
        residual = residual / np.sqrt(np.maximum(data - residual, 1))
    axes.plot(spectrum.data_at[span], residual, color="0.25", lw=0.6)
    axes.axhline(0, color=canvas.FIT)
    axes.set_ylabel("residual / √fit" if is_counts else "residual")


def zoom_spans(spectrum: SpectrumView, line_width: float, count: int) -> list[slice]:
    """Where a close look pays: the nearest pairs of strong lines, or the largest changes."""
    size, at = len(spectrum.data.values), spectrum.data_at
    reach = int(np.clip(_ZOOM_WIDTHS * line_width, 12, max(size // 8, 12)))
    order = np.argsort(at)
    result_at = spectrum.result_at
    rising = np.argsort(result_at)
    change = np.interp(at, result_at[rising], spectrum.result.values[rising]) - np.nan_to_num(
        spectrum.data.values
    )
    interest = change + (0 if spectrum.background is None else spectrum.background)
    if spectrum.lines is not None and len(spectrum.lines["area"]) > 1:
        bins = np.interp(spectrum.lines["position"], at[order], order)
        weaker = np.minimum(spectrum.lines["significance"][1:], spectrum.lines["significance"][:-1])
        is_close = np.abs(np.diff(bins)) < 4 * line_width
        interest[bins[1:][is_close].astype(int)] = interest.max() * (1 + weaker[is_close])
    spans = []
    for _ in range(count):
        centre = int(interest.argmax())
        spans.append(slice(max(centre - reach, 0), min(centre + reach + 1, size)))
        interest[max(centre - 2 * reach, 0) : centre + 2 * reach] = -np.inf
    return sorted(spans, key=lambda span: span.start)
