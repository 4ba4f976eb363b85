"""Building the cheapest operator for a blur."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from deconvcli.operators import engine, library
from deconvcli.operators.base import Operator
from deconvcli.operators.blur import Blur, VaryingBlur
from deconvcli.operators.boundaries import Mirrored, WithGram
from deconvcli.operators.compiled import Compiled, CompiledBand
from deconvcli.operators.planning import Plan, plans_for
from deconvcli.operators.sparse import AxisMatrices
from deconvcli.operators.window import Window


def build_operator(
    blur: Blur, dtype: DTypeLike = np.float64, threads: int = 1, form: str | None = None
) -> Operator:
    """The operator of `blur`, in the form that costs least unless `form` names one."""
    dtype = np.dtype(dtype)
    is_line = blur.kernel.ndim == 1 and blur.boundary in ("open", "zero")
    if isinstance(blur, VaryingBlur) and is_line and engine.kernels(dtype):
        return CompiledBand(blur, dtype, threads)
    if not blur.is_convolution:
        from deconvcli.operators.matrices import axis_blurs, sparse_matrix  # these load SciPy

        return AxisMatrices([sparse_matrix(part) for part in axis_blurs(blur) or []], dtype)

    def toeplitz(window: Window) -> Operator:
        plan = _cheapest(window, dtype, form)
        kind = Compiled if plan.steps else library.FORMS[plan.form]
        return kind(window, plan, dtype, threads)

    window = blur.window()
    operator = toeplitz(window)
    if blur.boundary == "reflect":
        return Mirrored(operator, blur, toeplitz)
    if blur.boundary in ("full", "periodic"):
        return WithGram(operator, lambda: toeplitz(window.gram()))
    return operator


def _cheapest(window: Window, dtype: np.dtype[Any], form: str | None) -> Plan:
    kernels = engine.kernels(dtype)
    plans = [
        *(plans_for(window, dtype, kernels.lanes) if kernels else ()),
        *library.plans_for(window),
    ]
    return min((plan for plan in plans if form in (None, plan.form)), key=lambda plan: plan.cost)
