"""The figure of several methods' results on one input."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from deconvcli.dataset import Dataset
from deconvcli.plots import canvas, images, spectra

_COLUMNS = 4


def plot_comparison(
    data: Dataset, results: Mapping[str, Dataset], blurred: tuple[int, ...], title: str
) -> bytes:
    """`results` are by their captions."""
    index, _, which = canvas.brightest_slice(data, blurred)
    data = canvas.slice_of(data, blurred, index)
    results = {name: canvas.slice_of(result, blurred, index) for name, result in results.items()}
    with canvas.styled():
        draw = _spectra if len(blurred) == 1 else _images
        return canvas.encoded(draw(data, results, title + which), "png")


def _spectra(data: Dataset, results: Mapping[str, Dataset], title: str) -> Figure:
    figure = canvas.new_figure(1.9 * len(results) + 0.8, title)
    grid = figure.subplots(len(results), 2, squeeze=False, sharex="col", width_ratios=[3, 1])
    at, whole = canvas.positions(data.axes[0], len(data.values)), spectra.filled_span(data.values)
    peak, reach = int(np.nanargmax(data.values)), max(len(at) // 80, 15)
    for row, (name, result) in zip(grid, results.items(), strict=True):
        own = canvas.positions(result.axes[0], len(result.values))
        for axes, span in zip(row, (whole, slice(max(peak - reach, 0), peak + reach)), strict=True):
            shown = (own >= at[span].min()) & (own <= at[span].max())
            axes.plot(own[shown], result.values[shown], color=canvas.RESULT, label="result")
            axes.step(at[span], data.values[span], where="mid", color="0.35", label="data")
            if span is whole:
                spectra.scale_for(axes, data.values[span], result.values[shown])
        row[0].set_title(canvas.literal(name), loc="left")
    grid[0, 1].set_title("Round the highest peak")
    grid[0, 1].legend()
    for axes in grid[-1]:
        axes.set_xlabel(canvas.axis_label(data.axes[0], "bin"))
    return figure


def _images(data: Dataset, results: Mapping[str, Dataset], title: str) -> Figure:
    results = {name: images.as_drawn(result, data) for name, result in results.items()}
    data = images.as_drawn(data, data)
    scale = images.shared_scale(data.values, [result.values for result in results.values()])
    panels = [(name, (dataset, scale)) for name, dataset in {"Data": data, **results}.items()]
    rows = math.ceil(len(panels) / _COLUMNS)
    figure = canvas.new_figure(rows * sum(images.row_heights(data, _COLUMNS)) + 0.6, title)
    focus = images.focus_of(np.nan_to_num(data.values))
    for number, part in enumerate(figure.subfigures(rows, 1, squeeze=False)[:, 0]):
        images.draw_panels(
            part,
            dict(panels[number * _COLUMNS : (number + 1) * _COLUMNS]),
            focus,
            upward=images.is_upward(data),
        )
    return figure
