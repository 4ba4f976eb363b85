"""The figure of one result."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure, SubFigure

from deconvcli.arrays import Array
from deconvcli.dataset import Dataset
from deconvcli.plots import canvas, diagnostics, images, responses, spectra
from deconvcli.run.result import Result

_DIAGNOSTICS_HEIGHT, _RESPONSE_HEIGHT = 2.8, 4.2
# Longer spectra than this, in line widths, also get close views.
_LONGEST_UNZOOMED = 60
_TOLD = {"lambda": "λ", "gamma": "γ", "order": "order", "rank": "rank", "tv": "TV"}
# It stands for all the others, which then belong to a first estimate.
_TOLD_ALONE = {"strength": "strength"}


def plot_result(result: Result, kind: str) -> bytes:
    with canvas.styled():
        return canvas.encoded(figure_of(result), kind)


def figure_of(result: Result) -> Figure:
    context = result._context
    index, number, which = canvas.brightest_slice(context.solution, context.blurred)

    def part(dataset: Dataset) -> Dataset:
        return canvas.slice_of(dataset, context.blurred, index)

    def rows(table: dict[str, Array]) -> dict[str, Array]:
        kept = table["slice"] == number if "slice" in table else slice(None)
        return {name: column[kept] for name, column in table.items()}

    data, solution, residual = part(context.data), part(context.solution), part(context.residual)
    log, lines = rows(result.history), result.peaks and rows(result.peaks)
    panels = diagnostics.panels(log)
    title = _title(result, number) + which

    if data.values.ndim == 1:
        spectrum = spectra.SpectrumView(
            data,
            solution,
            residual.values,
            None if context.background is None else part(context.background).values,
            None
            if result.sigma is None
            else part(replace(context.solution, values=result.sigma)).values,
            lines,
        )
        zooms = (
            len(data.values) > _LONGEST_UNZOOMED * context.line_width
            and data.values.shape == solution.values.shape
        )
        figure, top = _with_diagnostics(5.2 + 2.8 * zooms, title, panels, None)
        _draw_spectrum(
            top, spectrum, spectra.zoom_spans(spectrum, context.line_width, 3) if zooms else []
        )
        return figure

    data, solution, residual = (images.as_drawn(each, data) for each in (data, solution, residual))
    marks = images.lines_as_drawn(lines, data) if lines else None
    height = sum(images.row_heights(data, 4)) + 0.3
    figure, top = _with_diagnostics(height, title, panels, responses.row_for(context, index))
    scale = images.shared_scale(data.values, [solution.values])
    columns = {
        "Data": (data, scale),
        "Result": (solution, scale),
        "Result blurred again": (replace(data, values=data.values - residual.values), scale),
        "Residual": (residual, images.residual_scale(residual.values)),
    }
    images.draw_panels(
        top, columns, images.focus_of(solution.values), marks, upward=images.is_upward(data)
    )
    return figure


def _title(result: Result, number: int) -> str:
    context, told = result._context, []
    for name, symbol in (_TOLD_ALONE if "strength" in result.parameters else _TOLD).items():
        value = result.parameters.get(name)
        value = value[number] if isinstance(value, list) else value
        if value or (name == "order" and value is not None):
            told.append(f"{symbol} = {' x '.join(f'{each:.4g}' for each in np.atleast_1d(value))}")
    if "iterations" in result.parameters:
        told.append(f"{result.iterations} steps")
    source = f" of {context.data.source.path.rpartition('/')[2]}" if context.data.source else ""
    return f"{context.method}{source}: {', '.join(told)}"


def _with_diagnostics(
    height: float, title: str, panels: list[diagnostics.Panel], response: responses.Row | None
) -> tuple[Figure, SubFigure]:
    heights = [height, *[_RESPONSE_HEIGHT] * bool(response), *[_DIAGNOSTICS_HEIGHT] * bool(panels)]
    figure = canvas.new_figure(sum(heights) + 0.4, title)
    parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    if response:
        response(parts[1])
    if panels:
        for axes, draw in zip(
            parts[-1].subplots(1, len(panels), squeeze=False)[0], panels, strict=True
        ):
            draw(axes)
    return figure, parts[0]


def _draw_spectrum(figure: SubFigure, spectrum: spectra.SpectrumView, zooms: list[slice]) -> None:
    grid = figure.add_gridspec(
        2 + bool(zooms), max(len(zooms), 1), height_ratios=[3, 1, 2.2][: 2 + bool(zooms)]
    )
    whole, span = figure.add_subplot(grid[0, :]), spectra.filled_span(spectrum.data.values)
    spectra.draw_curves(whole, spectrum, span)
    whole.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, frameon=False)
    below = figure.add_subplot(grid[1, :], sharex=whole)
    spectra.draw_residual(below, spectrum, span)
    below.set_xlabel(whole.get_xlabel())
    whole.set_xlabel("")
    for column, zoom in enumerate(zooms):
        spectra.draw_curves(figure.add_subplot(grid[2, column]), spectrum, zoom, numbered=True)
