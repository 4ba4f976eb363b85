"""A row of panels for a response that was worked out, with the points that it came from."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm, LogNorm
from matplotlib.figure import SubFigure

from deconvcli.analysis.finding.found import FAINT, USED, VERDICTS, PointMap
from deconvcli.arrays import Array, Shape
from deconvcli.dataset import Dataset
from deconvcli.plots import canvas, images
from deconvcli.run.result import Context

Row = Callable[[SubFigure], None]

_FAINTEST = 1e-4
_MARKS = {"crowded": "s", "extended": "D", "saturated": "^", "cut off": "v"}


def row_for(context: Context, index: Shape) -> Row | None:
    """`index` picks the slice that is shown."""
    response, number = context.response, 0
    if len(context.found) > 1 and any(context.found):
        axes = [axis for n, axis in enumerate(context.data.axes) if n not in context.blurred]
        number = index[next(n for n, axis in enumerate(axes) if axis.role == response.axes[0].role)]
        response = canvas.slice_of(response, tuple(range(1, response.values.ndim)), (number,))
    found = context.found[number] if context.found else None
    if found is None or response.values.size == 1:
        return None
    survey, response = found.survey, images.as_drawn(response, context.data)
    if survey and images.is_x_first(context.data):
        survey = PointMap(survey.picture.T, survey.places[:, ::-1], survey.verdicts)
    return partial(_draw, survey, response, upward=images.is_upward(context.data))


def _draw(survey: PointMap | None, response: Dataset, figure: SubFigure, *, upward: bool) -> None:
    views = images.planes(response.values.ndim)[:2]
    ratios = [2.0] * bool(survey) + [1.0] * len(views) + [1.2]
    *pictures, cuts = figure.subplots(1, len(ratios), width_ratios=ratios)
    if survey:
        _draw_survey(pictures[0], survey)
    shape = Dataset(np.maximum(response.values / response.values.max(), _FAINTEST), response.axes)
    middle = tuple(size // 2 for size in shape.values.shape)
    for axes, view in zip(pictures[-len(views) :], views, strict=True):
        image = images.draw_view(axes, shape, LogNorm(_FAINTEST, 1), view, middle, is_first=True)
        axes.set_title("Response")
    figure.colorbar(image, ax=pictures[-1], shrink=0.6)
    for axes in pictures if upward else ():
        axes.invert_yaxis()
    _draw_cuts(cuts, shape.values, middle)


def _draw_survey(axes: Axes, survey: PointMap) -> None:
    low, middle, high = np.quantile(survey.picture, (0.01, 0.6, 1))
    scale = AsinhNorm(max(4 * (middle - low), 2e-3 * (high - low)), vmin=0, vmax=high - low)
    axes.imshow(survey.picture - low, "gray", scale)
    for number, name in enumerate(VERDICTS):
        if number != FAINT and (count := np.count_nonzero(survey.verdicts == number)):
            down, across = survey.places[survey.verdicts == number].T
            colour = "cyan" if number == USED else canvas.MARK
            marks: dict[str, Any] = {"marker": _MARKS.get(name, "o"), "label": f"{count} {name}"}
            axes.plot(across, down, ls="", ms=8, mfc="none", mec=colour, mew=0.7, **marks)
    axes.set(xticks=[], yticks=[], title="Points")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, frameon=False)


def _draw_cuts(axes: Axes, kernel: Array, middle: Shape) -> None:
    for axis, name in enumerate("zyx"[-kernel.ndim :]):
        cut = np.moveaxis(kernel, axis, -1)[middle[:axis] + middle[axis + 1 :]]
        axes.semilogy(np.arange(len(cut)) - middle[axis], cut, ".-", ms=3, label=f"along {name}")
    axes.set(xlabel="samples from its centre", title="Through its centre", ylim=(_FAINTEST, 1.5))
    axes.legend()
