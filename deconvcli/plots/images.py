"""Panels for images, and for volumes as three planes through one point."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm, CenteredNorm, LogNorm, Normalize
from matplotlib.figure import SubFigure
from matplotlib.image import AxesImage

from deconvcli.arrays import Array
from deconvcli.dataset import Dataset
from deconvcli.plots import canvas

_MOST_PIXELS = 1500
# A peak this many times the typical level would leave the rest black on a linear scale.
_WIDEST_LINEAR_RANGE = 20


def shared_scale(data: Array, results: Sequence[Array]) -> Normalize:
    """One scale for the data and the results, so that sharpening shows as it is."""
    low, middle, high = np.nanquantile(data, [0.001, 0.5, 0.999])
    peak = max(float(np.nanmax(values)) for values in (data, *results))
    typical = max(float(np.nanquantile(data, 0.75)), float(middle)) - low
    if peak - low > _WIDEST_LINEAR_RANGE * typical and peak > low and low <= typical * 3:
        return AsinhNorm(max(2 * typical, 1e-4 * (peak - low)), vmin=low, vmax=peak)
    top = max(high, *(np.nanquantile(values, 0.999) for values in results))
    return Normalize(low, top if top > low else low + 1)


def residual_scale(residual: Array) -> Normalize:
    return CenteredNorm(0, float(np.nanquantile(np.abs(residual), 0.999)) or 1.0)


def focus_of(result: Array) -> tuple[int, ...]:
    """The brightest point, in the middle half of a volume if there is much of it there."""
    middle = tuple(slice(size // 4, size - size // 4) for size in result.shape)
    if result[middle].max() < result.max() / 4:
        middle = tuple(slice(0, size) for size in result.shape)
    found = np.unravel_index(result[middle].argmax(), result[middle].shape)
    return tuple(int(at) + span.start for at, span in zip(found, middle, strict=True))


def planes(ndim: int) -> list[tuple[int, int]]:
    """The axes that run down and across each view."""
    return [(0, 1)] if ndim == 2 else [(1, 2), (0, 2), (0, 1)]


def row_heights(dataset: Dataset, columns: int) -> list[float]:
    """In inches, for each view."""
    width = (canvas.WIDTH - 2) / columns
    return [width * _shape_of(dataset, *plane) + 0.75 for plane in planes(dataset.values.ndim)]


def _limits(dataset: Dataset, axis: int) -> tuple[float, float]:
    at = canvas.positions(dataset.axes[axis], dataset.values.shape[axis])
    half = (at[-1] - at[0]) / (len(at) - 1) / 2 if len(at) > 1 and at[-1] != at[0] else 0.5
    return at[0] - half, at[-1] + half


def _shape_of(dataset: Dataset, down: int, across: int) -> float:
    """A view's height over its width: true to life, within what stays readable."""
    is_alike = dataset.axes[down].unit == dataset.axes[across].unit
    height, width = (
        abs(np.subtract(*_limits(dataset, axis))) if is_alike else dataset.values.shape[axis]
        for axis in (down, across)
    )
    return float(np.clip(height / width, 0.2, 2.0))


def draw_panels(
    figure: SubFigure,
    panels: Mapping[str, tuple[Dataset, Normalize]],
    focus: tuple[int, ...],
    lines: Mapping[str, Array] | None = None,
    *,
    upward: bool,
) -> None:
    """A column for each dataset and a row for each view. Lines are marked on the second column."""
    first = next(iter(panels.values()))[0]
    views = planes(first.values.ndim)
    grid = figure.subplots(
        len(views), len(panels), squeeze=False, height_ratios=row_heights(first, len(panels))
    )
    bars: dict[int, tuple[AxesImage, list[Axes]]] = {}
    for column, (title, (dataset, scale)) in enumerate(panels.items()):
        for axes, view in zip(grid[:, column], views, strict=True):
            image = draw_view(axes, dataset, scale, view, focus, is_first=column == 0)
            if upward:
                axes.invert_yaxis()
            bars.setdefault(id(scale), (image, []))[1].append(axes)
            if lines is not None and column == 1:
                down, across = _lines_in(lines, dataset, view, focus)
                axes.plot(
                    across,
                    down,
                    "o",
                    ms=7,
                    mfc="none",
                    mec="cyan",
                    mew=0.5,
                    scalex=False,
                    scaley=False,
                )
        grid[0, column].set_title(canvas.literal(title))
    for image, members in bars.values():
        bar = figure.colorbar(image, ax=members, shrink=0.7, aspect=30, pad=0.01)
        if isinstance(image.norm, AsinhNorm):
            ticks = _ticks_for(image.norm)
            bar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks])
            bar.minorticks_off()


def _ticks_for(scale: AsinhNorm) -> list[float]:
    """Round values with room between their labels: zero and whole decades first."""
    top = math.ceil(math.log10(max(abs(scale.vmin or 0), abs(scale.vmax or 0))))
    sizes = [digit * 10.0**power for power in range(top - 6, top + 1) for digit in (1, 2, 5)]
    ticks: list[float] = []
    for value in (0.0, *sizes[::3], *sizes, *(-size for size in sizes)):
        if 0 <= scale(value) <= 1 and all(abs(scale(value) - scale(t)) > 0.09 for t in ticks):
            ticks.append(value)
    return sorted(ticks)


def is_upward(data: Dataset) -> bool:
    """Whether the first row belongs at the bottom, as the format's own viewers have it."""
    return data.source is not None and data.source.format in ("fits", "root")


def is_x_first(data: Dataset) -> bool:
    """Whether the first axis belongs across the page, and not the last."""
    return data.source is not None and data.source.format == "root"


def as_drawn(dataset: Dataset, data: Dataset) -> Dataset:
    """`dataset`, which goes with `data`, with the axis that runs across the page last."""
    if not is_x_first(data):
        return dataset
    return replace(dataset, values=dataset.values.T, axes=dataset.axes[::-1])


def lines_as_drawn(lines: Mapping[str, Array], data: Dataset) -> Mapping[str, Array]:
    """The table of lines, with its axes numbered as in `as_drawn`."""
    if not is_x_first(data):
        return lines
    last = data.values.ndim - 1
    pairs = ((name, axis) for name in ("position", "fwhm") for axis in range(last + 1))
    return {**lines, **{f"{name}_{axis}": lines[f"{name}_{last - axis}"] for name, axis in pairs}}


def _lines_in(
    lines: Mapping[str, Array], dataset: Dataset, view: tuple[int, int], focus: tuple[int, ...]
) -> list[Array]:
    """The positions, down and across, of the lines that a view cuts through."""
    is_cut = np.ones(len(lines["area"]), bool)
    for axis in set(range(len(focus))) - set(view):
        plane = canvas.positions(dataset.axes[axis], dataset.values.shape[axis])[focus[axis]]
        is_cut &= np.abs(lines[f"position_{axis}"] - plane) < lines[f"fwhm_{axis}"]
    return [lines[f"position_{axis}"][is_cut] for axis in view]


def draw_view(
    axes: Axes,
    dataset: Dataset,
    scale: Normalize,
    view: tuple[int, int],
    focus: tuple[int, ...],
    *,
    is_first: bool,
) -> AxesImage:
    shape = dataset.values.shape
    index = tuple(
        slice(None, None, size // _MOST_PIXELS + 1) if axis in view else min(at, size - 1)
        for axis, (size, at) in enumerate(zip(shape, focus, strict=True))
    )
    (top, bottom), (left, right) = (_limits(dataset, axis) for axis in view)
    colours = (
        "RdBu_r"
        if isinstance(scale, CenteredNorm)
        else "magma"
        if isinstance(scale, AsinhNorm | LogNorm)
        else "gray"
    )
    image = axes.imshow(
        dataset.values[index], colours, scale, extent=(left, right, bottom, top), aspect="auto"
    )
    axes.locator_params(axis="x", nbins=4)
    axes.set_box_aspect(_shape_of(dataset, *view))
    names = "zyx"[-len(shape) :]
    axes.set_xlabel(canvas.axis_label(dataset.axes[view[1]], names[view[1]]))
    if is_first:
        axes.set_ylabel(canvas.axis_label(dataset.axes[view[0]], names[view[0]]))
    else:
        axes.tick_params(labelleft=False)
    return image
