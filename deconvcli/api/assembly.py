"""Putting the slices' outcomes together as one result, in the user's units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deconvcli.api.options import Options
from deconvcli.api.result import Context, Result
from deconvcli.api.slices import Slices
from deconvcli.arrays import Array, Shape
from deconvcli.dataset import Dataset
from deconvcli.operators import Blur, transforms
from deconvcli.solvers.problem import Outcome, Problem

# The power of the data's unit in which each of the log's columns comes; the others have none.
_POWERS = {"gcv": 2} | dict.fromkeys(
    ("residual_norm", "solution_norm", "risk", "discrepancy", "coefficient", "ratio", "divergence"),
    1,
)


class Assembly:
    def __init__(
        self,
        slices: Slices,
        blur: Blur,
        options: Options,
        parameters: Mapping[str, Any],
        warnings: Sequence[str],
    ) -> None:
        self._slices, self._blur = slices, blur
        self._shared = {"boundary": options.boundary, "normalize": options.normalize, **parameters}
        if options.spacing:
            self._shared["spacing"] = options.spacing
        self._warnings = [*slices.data.warnings, *warnings]
        self._warnings += [text for response in slices.responses for text in response.warnings]
        self._solution: Array = np.empty(0)
        self._residual: Array = np.empty(0)
        self._histories: list[dict[str, Array]] = []
        self._parameters: list[dict[str, Any]] = []
        self._errors: list[Mapping[str, float]] = []
        self._stops: list[tuple[str, int]] = []
        self._residual_norm = self._data_norm = self._counts_in = 0.0

    def add(
        self, index: Shape, problem: Problem, outcome: Outcome, errors: Mapping[str, float]
    ) -> None:
        slices, scale = self._slices, problem.scale
        if not self._stops:
            dtype = problem.dtype if 1e-25 < scale < 1e25 else np.float64
            self._solution = np.empty(slices.whole_shape(self._blur.result_shape), dtype)
            self._residual = np.empty(slices.data.values.shape, dtype)
        residual = problem.residual(outcome.estimate)
        if problem.weights is not None:
            residual[problem.weights == 0] = 0
        solution = outcome.estimate[problem.blur.result_region]
        np.multiply(solution, np.float64(scale), out=slices.view(self._solution)[index])
        np.multiply(residual, np.float64(scale), out=slices.view(self._residual)[index])

        self._residual_norm = math.hypot(
            self._residual_norm, problem.misfit(residual) ** 0.5 * scale
        )
        self._data_norm = math.hypot(self._data_norm, problem.misfit(problem.data) ** 0.5 * scale)
        self._counts_in += float(problem.data.sum(dtype=np.float64)) * scale
        with np.errstate(over="ignore", under="ignore"):
            self._histories.append(
                {
                    name: column * np.float64(scale) ** _POWERS[name] if name in _POWERS else column
                    for name, column in outcome.history.items()
                }
            )
        response = slices.responses[slices.response_number(index)]
        self._parameters.append(
            {
                **self._shared,
                "response_shape": response.kernel.shape,
                "origin": response.origin,
                "pedestal": response.pedestal,
                **outcome.parameters,
                **({"noise": "poisson"} if problem.noise == "poisson" else {}),
                "precision": "single" if problem.dtype == np.float32 else "double",
                "operator": problem.operator.form,
                "fft": transforms.library(),
                "threads": problem.threads,
                "seed": problem.seed,
            }
        )
        self._errors.append(errors)
        self._stops.append((outcome.stop_reason, outcome.iterations))
        where = f"Slice {len(self._stops) - 1}: " if math.prod(slices.grid) > 1 else ""
        self._warnings += [where + text for text in outcome.warnings]

    def result(self, method: str) -> Result:
        figures = {
            "relative_residual": self._residual_norm / self._data_norm if self._data_norm else 0.0,
            "counts_in": self._counts_in,
            "counts_out": float(self._solution.sum(dtype=np.float64)),
            **_merged(self._errors),
        }
        if separately := self._slices.describe():
            figures["solved_separately"] = separately
        return Result(
            self._solution,
            self._residual,
            self._history(),
            _merged(self._parameters),
            ", ".join(dict.fromkeys(reason for reason, _ in self._stops)),
            max(steps for _, steps in self._stops),
            self._residual_norm,
            tuple(dict.fromkeys(self._warnings)),
            None,
            None,
            Context(
                method, *self._datasets(), figures, self._slices.data, Dataset(self._blur.kernel)
            ),
        )

    def _history(self) -> dict[str, Array]:
        histories = self._histories
        if len(histories) == 1:
            return histories[0]
        rows = [len(history["step"]) for history in histories]
        names = dict.fromkeys(name for history in histories for name in history)
        return {"slice": np.repeat(np.arange(len(rows)), rows)} | {
            name: np.concatenate(
                [h.get(name, np.full(n, np.nan)) for h, n in zip(histories, rows, strict=True)]
            )
            for name in names
        }

    def _datasets(self) -> tuple[Dataset, Dataset]:
        """The solution and the residual with their axes."""
        data = replace(self._slices.data, source=None, notes=(), warnings=())
        axes = list(data.axes)
        if self._blur.boundary == "full":
            for axis, span in zip(self._slices.blurred, self._blur.data_region, strict=True):
                axes[axis] = axes[axis].part(span)
        return (
            replace(data, values=self._solution, axes=tuple(axes), name="result"),
            replace(data, values=self._residual, name="residual"),
        )


def _merged(each: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """One value for each key where the slices agree, and a list of theirs where they do not."""
    merged = {}
    for key in dict.fromkeys(key for mapping in each for key in mapping):
        values = [mapping.get(key) for mapping in each]
        merged[key] = values[0] if values.count(values[0]) == len(values) else values
    return merged
