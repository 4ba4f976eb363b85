"""Solving any window of data that lie on disk."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Region, Shape, along
from deconvcli.dataset import Axis, Dataset
from deconvcli.formats import Stored
from deconvcli.formats.outline import box_shape
from deconvcli.methods.method import Arguments, Method, method_named
from deconvcli.operators import Blur
from deconvcli.run.result import Result


@dataclass(frozen=True, eq=False)
class WindowSolver:
    """All that a worker needs. Regions and shapes have every axis of the data."""

    method_name: str
    arguments: Mapping[str, Any]
    data: Stored
    companions: Mapping[str, Stored]
    """The arguments that are arrays like the data, or like one slice."""
    blurred: tuple[int, ...]
    blur: Blur
    """Of a whole slice."""
    shift: float = 0.0
    """Added to the data and the background, in place of a shift that each tile would choose."""
    weighted: Mapping[str, float] = field(default_factory=dict)
    """A damping that goes with Poisson weights, as it would be at a mean count of one."""

    @property
    def method(self) -> Method:
        return method_named(self.method_name)

    @property
    def masks_inner_edges(self) -> bool:
        return masks_inner_edges(self.method, self.arguments)

    @property
    def is_periodic(self) -> bool:
        return self.blur.boundary == "periodic"

    def spread(self, blurred: Shape, others: int) -> Shape:
        """Sizes for the blurred axes, with `others` along the rest."""
        sizes = dict(zip(self.blurred, blurred, strict=True))
        return tuple(sizes.get(axis, others) for axis in range(len(self.data.shape)))

    def read(self, window: Region) -> tuple[Array, dict[str, Any]]:
        """The data in `window`, and the method's keywords for them."""
        arguments = dict(self.arguments)
        for name, stored in self.companions.items():
            if stored.shape == self.data.shape:
                arguments[name] = _wrapped(stored, window)
            else:
                plane = _wrapped(stored, tuple(window[axis] for axis in self.blurred))
                arguments[name] = plane.reshape(self.spread(plane.shape, 1))
            arguments[name] = np.broadcast_to(arguments[name], box_shape(window))
        return _wrapped(self.data, window), arguments

    def solve(self, window: Region, data: Array, arguments: Mapping[str, Any]) -> Result:
        arguments = dict(arguments)
        if (trusted := self._trusted(window)) is not None:
            arguments["mask"] = trusted & (np.asarray(arguments.get("mask", 1)) != 0)
        if not counted(data, arguments).any():  # as the methods treat a slice with nothing left
            data, arguments = np.zeros_like(data), arguments | {"mask": None, "weights": None}
        for name, value in self.weighted.items():
            arguments[name] = value * damping_scale(
                self.method.tiles.damping[name], data, arguments
            )
        if self.shift:
            data = np.maximum(data + np.float64(self.shift), 0)
            arguments["background"] = arguments.get("background", 0) + np.float64(self.shift)
            if not isinstance(arguments.get("saturation", "auto"), str):
                arguments["saturation"] += self.shift
        axes = (Axis(role="sample" if n in self.blurred else "record") for n in range(data.ndim))
        kernel = Dataset(self.blur.kernel)
        return self.method.function(
            Dataset(data, tuple(axes)), kernel, origin=self.blur.origin, **arguments
        )

    def _trusted(self, window: Region) -> Array | None:
        """A mask without the samples that see past an inner edge, which makes that edge open."""
        if not self.masks_inner_edges:
            return None
        mask = np.ones(box_shape(window), bool)
        for axis, low, high in zip(self.blurred, self.blur.margin, self.blur.origin, strict=True):
            span, size, length = window[axis], self.data.shape[axis], mask.shape[axis]
            if length < size and (span.start > 0 or self.is_periodic):
                mask[along(axis, slice(low))] = False
            if length < size and (span.stop < size or self.is_periodic):
                mask[along(axis, slice(max(length - high, 0), None))] = False
        return None if mask.all() else mask


def masks_inner_edges(method: Method, arguments: Arguments) -> bool:
    """Whether a tile's inner edges are opened by a mask, or only pushed away by more overlap."""
    return method.tiles.masks_inner_edges and arguments.get("boundary", "open") != "open"


def counted(data: Array, arguments: Mapping[str, Any]) -> Array:
    """Which samples take part in the fit."""
    used: Array = np.isfinite(data)
    for name in ("mask", "weights"):
        if arguments.get(name) is not None:
            used &= arguments[name] != 0
    return used


def damping_scale(power: int, data: Array, arguments: Mapping[str, Any]) -> float:
    """Poisson weights are scaled by a window's mean variance, so the damping must be too."""
    used = counted(data, arguments)
    mean = float(np.maximum(data, 1).sum(where=used, dtype=np.float64)) / used.size or 1.0
    return math.pow(mean, 1 / power)


def _wrapped(stored: Stored, box: Region) -> Array:
    """A box that may run past the array's edges, and then comes back in on the other side."""
    for axis, (span, size) in enumerate(zip(box, stored.shape, strict=True)):
        if span.start < 0 or span.stop > size:
            spans = slice(span.start % size, size), slice(0, span.stop % size)
            parts = [_wrapped(stored, (*box[:axis], part, *box[axis + 1 :])) for part in spans]
            return np.concatenate(parts, axis)
    return stored.read(box)
