"""Panels that show how a run converged, or how its parameter was chosen."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from deconvcli.arrays import Array
from deconvcli.plots import canvas

Log = Mapping[str, Array]
Panel = Callable[[Axes], None]

_SCORES = {
    "risk": "distance from Wiener's estimate",
    "gcv": "cross-validation score",
    "ncp": "distance from white noise",
    "divergence": "I-divergence",
    "relative_error": "relative error",
}
_PARAMETERS = {"lambda": "λ", "gamma": "γ", "rank": "rank", "step": "step"}


def panels(log: Log) -> list[Panel]:
    """What there is to draw from a log; nothing for a single given parameter."""
    if len(log["step"]) < 2:
        return []
    parameter = next(name for name in _PARAMETERS if name in log)
    chosen = int(log["chosen"].argmax()) if "chosen" in log else len(log["step"]) - 1
    drawn: list[Panel] = []
    if "sigma" in log:
        drawn.append(partial(_picard, log, chosen))
    if parameter == "step":
        drawn.append(
            partial(
                _curve,
                log["step"],
                log["residual_norm"],
                chosen,
                "step",
                "residual norm",
                "Convergence",
            )
        )
    if "solution_norm" in log:
        norms = log["residual_norm"], log["solution_norm"]
        drawn.append(partial(_curve, *norms, chosen, "residual norm", "solution norm", "L-curve"))
    for name, words in _SCORES.items():
        if name in log and np.isfinite(log[name]).sum() > 1:
            drawn.append(
                partial(
                    _curve, log[parameter], log[name], chosen, _PARAMETERS[parameter], "", words
                )
            )
    return drawn


def _curve(x: Array, y: Array, chosen: int, across: str, up: str, title: str, axes: Axes) -> None:
    shown = np.isfinite(y) & (y > 0) & (x > 0)
    if shown[chosen] and y[chosen] > 0:  # far from the choice, a curve runs off by many decades
        shown &= (y < 1e4 * y[chosen]) & (y > 1e-4 * y[chosen])
    if shown.any():
        axes.plot(x[shown], y[shown], ".-" if shown.sum() < 150 else "-", ms=3, color=canvas.RESULT)
        axes.set(xscale=_scale_for(x[shown]), yscale=_scale_for(y[shown]))
    if shown[chosen]:
        axes.plot(x[chosen], y[chosen], "o", color=canvas.MARK, label="taken")
        axes.legend()
    axes.set(xlabel=across, ylabel=up, title=title[0].upper() + title[1:])
    axes.tick_params(which="minor", labelsize=6, labelbottom=False)


def _scale_for(values: Array) -> str:
    """A logarithmic axis that spans little has too few numbers on it."""
    return "log" if values.max() > 30 * values.min() else "linear"


def _picard(log: Log, chosen: int, axes: Axes) -> None:
    for name, words in (("ratio", "|u'b| / σ"), ("coefficient", "|u'b|"), ("sigma", "σ")):
        if (shown := log[name] > 0).any():
            axes.semilogy(
                log["rank"][shown],
                log[name][shown],
                ".",
                ms=4 if len(shown) < 300 else 1,
                label=words,
            )
    axes.axvline(log["rank"][chosen], color=canvas.MARK, label="taken")
    axes.set(xlabel="rank", title="Picard plot")
    axes.legend(markerscale=3)
