"""The forms that run in the compiled core."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Shape
from deconvcli.operators import engine
from deconvcli.operators.base import Operator
from deconvcli.operators.blur import VaryingBlur
from deconvcli.operators.planning import Plan, radices
from deconvcli.operators.stages import Stage, Store, twins
from deconvcli.operators.window import Window, separate, wrap

# A shorter product, in nanoseconds, is over before a second thread has its data.
_LEAST_SHARED_COST = 10_000


def _in_three(values: Shape) -> Shape:
    return (*[1] * (3 - len(values)), *values)


def _axes(window: Window, steps: Shape) -> list[tuple[Any, ...]]:
    """As the core takes them: always three."""
    edge, starts = getattr(engine.core().Edge, window.edge), window.starts
    sizes = window.input_shape, window.output_shape, starts, window.kernel.shape, steps
    return [
        *[(1, 1, 0, 1, 1, edge)] * (3 - len(steps)),
        *((*map(int, each), edge) for each in zip(*sizes, strict=True)),
    ]


class _Direction:
    """The core's products for a window, one after another, and the buffers that they fill."""

    def __init__(
        self, passes: list[tuple[Any, Shape]], dtype: np.dtype[Any], kernels: Any, threads: int
    ) -> None:
        self._dtype, self._kernels, self._threads = dtype, kernels, threads
        # Untouched pages take no memory, so the last costs nothing if stages use up its values.
        *self._earlier, (self._product, self._store) = [
            (product, Store(np.empty(shape, dtype))) for product, shape in passes
        ]

    def __call__(self, x: Array, stages: tuple[Stage, ...]) -> Array:
        kernels, out = self._kernels, self._store.target
        x = np.ascontiguousarray(x, self._dtype)
        if x is out or x.base is out:
            x = x.copy()
        for product, store in self._earlier:
            product(x, [store.twin(kernels)], self._threads)
            x = store.target
        if not (stages and stages[-1].is_last):
            stages = (*stages, self._store)
        self._product(x, twins(stages, kernels), self._threads)
        return out


class Compiled(Operator):
    def __init__(self, window: Window, plan: Plan, dtype: np.dtype[Any], threads: int) -> None:
        self.form, self._window, self._plan, self._dtype = plan.form, window, plan, dtype
        self._kernels = engine.kernels(dtype)
        self._threads = threads if plan.cost > _LEAST_SHARED_COST else 1

    def forward(self, x: Array, *stages: Stage) -> Array:
        return self._forward(x, stages)

    def adjoint(self, y: Array, *stages: Stage) -> Array:
        return self._adjoint(y, stages)

    @cached_property
    def _forward(self) -> _Direction:
        return self._direction(self._window, is_transposed=False)

    @cached_property
    def _adjoint(self) -> _Direction:
        return self._direction(self._window.transposed(), is_transposed=True)

    def _direction(self, window: Window, *, is_transposed: bool) -> _Direction:
        plan, earlier = self._plan, []
        if plan.form == "tiled":
            product = self._tiling.product(_axes(window, plan.steps), is_transposed)
        elif plan.form == "sectioned":
            kernel = np.ascontiguousarray(self._window.kernel, self._dtype)
            axes = _axes(window, plan.steps)
            product = self._kernels.sections(axes, radices(plan.tile[0]), kernel, is_transposed)
        elif plan.form == "banded":
            weights = np.flip(window.kernel)
            parts = (weights[:0], weights) if weights.ndim == 1 else (weights, weights[:0])
            product = self._direct(_axes(window, plan.steps), *parts)
        else:
            *earlier, product = self._separable(window)
        shape = (window.output_shape[0], *window.input_shape[1:])
        passes = [*((each, shape) for each in earlier), (product, window.output_shape)]
        return _Direction(passes, self._dtype, self._kernels, self._threads)

    def _direct(self, axes: list[tuple[Any, ...]], down: Array, across: Array) -> Any:
        weights = (np.ascontiguousarray(each, self._dtype) for each in (down, across))
        return self._kernels.direct(axes, *weights)

    def _separable(self, window: Window) -> list[Any]:
        """A pass along each axis (Hansen, eq. 33). Along z, each plane is taken for one row."""
        factors = separate(np.flip(window.kernel), self._dtype)
        assert factors is not None
        deep, down, across = _axes(window, self._plan.steps)
        (_, depth, *_, edge), plane = deep, math.prod(window.input_shape[1:])
        in_planes = self._direct([(depth, depth, 0, 1, 1, edge), down, across], *factors[-2:])
        if len(factors) == 2:
            return [in_planes]
        axes = [(1, 1, 0, 1, 1, edge), deep, (plane, plane, 0, 1, self._plan.tile[-1], edge)]
        return [self._direct(axes, factors[0], factors[0][:0]), in_planes]

    @cached_property
    def _tiling(self) -> Any:
        kernel, tile = self._window.kernel, self._plan.tile
        kernel = wrap(kernel, (0,) * kernel.ndim, tuple(map(min, kernel.shape, tile)))
        scaled = np.ascontiguousarray(kernel / math.prod(tile), self._dtype)
        return self._kernels.tiling(
            [radices(size) for size in _in_three(tile)],
            scaled.reshape(_in_three(kernel.shape)),
            self._threads,
        )


class CompiledBand(Operator):
    """A spectrum's varying response, under the `open` or `zero` boundary."""

    form = "matrix"

    def __init__(self, blur: VaryingBlur, dtype: np.dtype[Any], threads: int) -> None:
        (band,), (size,), (margin,), kernels = (
            blur.bands,
            blur.data_shape,
            blur.margin,
            engine.kernels(dtype),
        )
        skipped = 0 if blur.boundary == "open" else margin
        rows = np.ascontiguousarray(band[skipped:][: blur.unknown_shape[0]], dtype)
        runs = kernels.runs(rows, skipped + 1 - band.shape[1], size)
        self._forward, self._adjoint = (
            _Direction([(runs.product(is_transposed), shape)], dtype, kernels, threads)
            for is_transposed, shape in ((False, blur.data_shape), (True, blur.unknown_shape))
        )

    def forward(self, x: Array, *stages: Stage) -> Array:
        return self._forward(x, stages)

    def adjoint(self, y: Array, *stages: Stage) -> Array:
        return self._adjoint(y, stages)
