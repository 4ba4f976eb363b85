"""Putting the slices' outcomes together as one result, in the user's units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from deconvcli.analysis.lines.table import LineTable
from deconvcli.analysis.plausibility import Check, misfit_warnings
from deconvcli.arrays import Array, Shape
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.operators import Blur, engine, transforms
from deconvcli.operators.slabs import slabwise, total
from deconvcli.problem import Outcome, Problem
from deconvcli.run.analyse import Findings
from deconvcli.run.judge import Judge
from deconvcli.run.options import Options
from deconvcli.run.record import distinct, merged, merged_findings
from deconvcli.run.responses_used import (
    response_parameter,
    response_report,
    response_warnings,
    responses_together,
)
from deconvcli.run.result import Context, Result
from deconvcli.run.slices import Slices

# The power of the data's unit in which each of the log's columns comes; the others have none.
_POWERS = {"gcv": 2} | dict.fromkeys(
    ("residual_norm", "solution_norm", "risk", "discrepancy", "coefficient", "ratio", "divergence"),
    1,
)
_NEAR_OVERFLOW = 1e200


class Assembly:
    def __init__(
        self,
        slices: Slices,
        blur: Blur,
        options: Options,
        parameters: Mapping[str, Any],
        warnings: Sequence[str],
        check: Check | None,
    ) -> None:
        self._slices, self._blur, self._check = slices, blur, check
        self._shared = {"boundary": options.boundary, "normalize": options.normalize, **parameters}
        stated = {
            "spacing": options.spacing,
            "range": options.range,
            "uncertainty": options.uncertainty,
            "line_width": options.peaks and options.line_width,
            "dips": options.dips,
        }
        self._shared |= {name: value for name, value in stated.items() if value}
        self._shared |= response_parameter(slices)
        if options.matrix:
            self._shared |= {
                "matrix": slices.responses[0].orientation,
                "boundary": None,
                "normalize": False,
            }
        self._is_background_estimated = options.estimates_background
        self._warnings = [*slices.data.warnings, *warnings]
        self._warnings += response_warnings(slices)
        self._said: list[tuple[str, tuple[str, ...]]] = []
        self._arrays: dict[str, Array] = {}
        self._used: Array | None = None
        self._lines: list[LineTable] = []
        self._histories: list[dict[str, Array]] = []
        self._parameters: list[dict[str, Any]] = []
        self._errors: list[Mapping[str, Any]] = []
        self._found: list[Mapping[str, Any]] = []
        self._stops: list[tuple[str, int]] = []
        self._design: Any = None
        self._covariance: Array | None = None
        self._residual_norm = self._data_norm = self._counts_in = self._largest_scale = 0.0

    def add(
        self,
        index: Shape,
        problem: Problem,
        outcome: Outcome,
        findings: Findings,
        judge: Judge,
    ) -> None:
        slices, scale = self._slices, problem.scale
        self._largest_scale = max(self._largest_scale, scale)
        residual = (
            problem.residual(outcome.estimate) if outcome.residual is None else outcome.residual
        )
        if problem.weights is not None:
            residual[problem.weights == 0] = 0
        misfit, whole = problem.misfit(residual), problem.misfit(problem.data)
        warnings = outcome.warnings + (self._check(problem, residual) if self._check else ())
        warnings = warnings or misfit_warnings(problem, misfit, whole)
        warnings = (*(() if judge.explains_misfit else warnings), *judge.warnings)
        result = outcome.estimate[problem.blur.result_region]
        self._residual_norm = math.hypot(self._residual_norm, misfit**0.5 * scale)
        self._data_norm = math.hypot(self._data_norm, whole**0.5 * scale)
        self._counts_in += total(problem.data) * scale
        self._place("result", index, result, problem, is_spare=result.size == outcome.estimate.size)
        self._place("residual", index, residual, problem, is_spare=outcome.residual is not None)
        for name, values in {"sigma": findings.sigma, "background": problem.background}.items():
            if values is not None:
                self._place(name, index, values, problem, is_spare=False)
        if problem.used is not None:
            if self._used is None:
                self._used = np.ones(slices.data.values.shape, bool)
            slices.view(self._used)[index] = problem.used
        if findings.lines is not None:
            self._lines.append(findings.lines)
            warnings += findings.lines.warnings

        with np.errstate(all="ignore"):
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
                **response.parameters,
                **outcome.parameters,
                **judge.parameters,
                "precision": "single" if problem.dtype == np.float32 else "double",
                "operator": problem.operator.form,
                "fft": transforms.library(),
                "engine": engine.name(),
                "threads": problem.threads,
                "seed": problem.seed,
            }
        )
        self._errors.append(
            {**findings.errors, **({"noise_law": findings.noise_law} if findings.noise_law else {})}
        )
        self._design = outcome.design
        if findings.covariance is not None:
            self._covariance = findings.covariance * scale * scale
        self._found.append(judge.found)
        self._stops.append((outcome.stop_reason, outcome.iterations))
        if math.prod(slices.grid) > 1:
            self._said.append((f"Slice {len(self._stops) - 1}", warnings))
        else:
            self._warnings += warnings

    def _place(
        self, name: str, index: Shape, values: Array, problem: Problem, *, is_spare: bool
    ) -> None:
        """Enter a slice in the user's units. A spare array that is the whole is scaled in place."""
        slices = self._slices
        if name not in self._arrays:
            dtype = problem.dtype if 1e-25 < problem.scale < 1e25 else np.float64
            shape = slices.whole_shape(values.shape)
            is_whole = values.shape == shape and values.dtype == dtype and values.flags.carray
            is_kept = is_spare and is_whole and list(slices.blurred) == list(range(len(shape)))
            self._arrays[name] = values if is_kept else np.empty(shape, dtype)
        target = slices.view(self._arrays[name])[index]
        slabwise(partial(np.multiply, dtype=target.dtype), values, problem.scale, target)

    def result(self, method: str) -> Result:
        slices, gaps = self._slices, self._slices.gaps
        bare = replace(slices.data, source=None, notes=(), warnings=())
        used = np.broadcast_to(True, bare.values.shape) if self._used is None else self._used
        parts = {"data": slices.data, "mask": replace(bare, values=used, name="mask", unit="")}
        for name, values in self._arrays.items():
            axes = self._result_axes() if name in ("result", "sigma") else bare.axes
            parts[name] = replace(bare, values=values, axes=axes, name=name)
        parts = {name: gaps.removed(part) if gaps else part for name, part in parts.items()}
        if self._largest_scale > _NEAR_OVERFLOW and not np.isfinite(parts["result"].values).all():
            raise InputError("The result is too large for any number format. Scale the data down.")
        arrays = {name: part.values for name, part in parts.items()}

        peaks = _stacked([table.columns for table in self._lines]) if self._lines else None
        missing = {"missing_rows": int((~gaps.is_measured).sum())} if gaps else {}
        figures = {
            "relative_residual": self._residual_norm / self._data_norm if self._data_norm else 0.0,
            "counts_in": self._counts_in,
            "counts_out": total(arrays["result"]),
            **merged(self._errors),
            "found": missing | merged_findings(self._found),
        }
        if "background" in arrays:
            figures["counts_background"] = total(arrays["background"])
        more = {
            "solved_separately": slices.describe(),
            "response_fit": slices.response_fit,
            "origin_from": slices.responses[0].origin_reason,
        }
        figures |= {name: value for name, value in more.items() if value} | response_report(slices)
        if peaks:
            figures["peaks"] = len(peaks["area"])
            figures["peaks_badly_fitted"] = sum(table.badly_fitted for table in self._lines)
        if peaks and "own_fwhm" in peaks:
            figures["peaks_with_own_width"] = int(np.count_nonzero(peaks["own_fwhm"]))

        context = Context(
            method,
            parts["result"],
            parts["residual"],
            figures,
            parts["data"],
            slices.blurred,
            float(self._blur.line_widths()[-1].mean()),
            self._response(),
            parts["mask"],
            None if self._blur.is_convolution else slices.model,
            parts.get("background"),
            self._is_background_estimated,
            self._design,
            slices.found,
        )
        return Result(
            arrays["result"],
            arrays["residual"],
            _stacked(self._histories),
            merged(self._parameters),
            ", ".join(dict.fromkeys(reason for reason, _ in self._stops)),
            max(steps for _, steps in self._stops),
            self._residual_norm,
            tuple(dict.fromkeys([*self._warnings, *distinct(self._said)])),
            arrays.get("background"),
            arrays.get("sigma"),
            peaks,
            context,
            self._covariance
            if gaps is None or self._covariance is None
            else self._covariance[np.ix_(gaps.is_measured, gaps.is_measured)],
        )

    def _result_axes(self) -> tuple[Axis, ...]:
        axes, response = list(self._slices.data.axes), self._slices.responses[0]
        for axis, span in zip(self._slices.blurred, self._blur.data_region, strict=True):
            if self._blur.boundary == "full":
                axes[axis] = axes[axis].part(span)
            elif response.matrix is not None and (
                response.true_axis.centres is not None
                or self._blur.result_shape != self._blur.data_shape
            ):
                axes[axis] = response.true_axis
        return tuple(axes)

    def _response(self) -> Dataset:
        """The first channel's, as it was used; or all that were worked out, calibrated."""
        slices, response = self._slices, self._slices.responses[0]
        if any(slices.found):
            return responses_together(slices)
        values = self._blur.kernel if response.matrix is None else response.matrix.T
        return Dataset(values, name="response")


def _stacked(tables: Sequence[dict[str, Array]]) -> dict[str, Array]:
    """The slices' tables as one, with a column that numbers the slices if there are several."""
    if len(tables) == 1:
        return tables[0]
    rows = [len(next(iter(table.values()))) for table in tables]
    names = dict.fromkeys(name for table in tables for name in table)
    return {"slice": np.repeat(np.arange(len(rows)), rows)} | {
        name: np.concatenate(
            [t.get(name, np.full(n, np.nan)) for t, n in zip(tables, rows, strict=True)]
        )
        for name in names
    }
