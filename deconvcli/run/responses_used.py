"""What a run tells and saves of the responses that it worked out."""

from typing import Any

import numpy as np

from deconvcli.arrays import Array
from deconvcli.dataset import Dataset
from deconvcli.responses.measured import centred_axes
from deconvcli.responses.traits import half_maximum_widths
from deconvcli.responses.units import conversion, step_of
from deconvcli.run.record import distinct
from deconvcli.run.slices import Slices


def response_warnings(slices: Slices) -> list[str]:
    """A scan's many responses would each repeat a warning, with figures of their own."""
    said = [(f"Response {n}", tuple(each.warnings)) for n, each in enumerate(slices.responses)]
    if any(slices.data.axes[axis].role in ("record", "position") for axis in slices.response_axes):
        return distinct(said)
    return [text for _, warnings in said for text in warnings]


def response_parameter(slices: Slices) -> dict[str, Any]:
    """For the record's parameters: what gives the responses again, if that is not as named."""
    if slices.model:
        return {"response": slices.model}
    if not slices.found or not all(slices.found):
        return {}
    texts = [each.text for each in slices.found if each]
    return {"response": texts if len(set(texts)) > 1 else texts[0]}


def response_report(slices: Slices) -> dict[str, Any]:
    """For the record: an entry for each response, if any was worked out."""
    if not any(slices.found):
        return {}
    reports = []
    for found, response in zip(slices.found, slices.responses, strict=True):
        reports.append({"response": found.text, **found.report} if found else {})
        if found and "optics_from" not in found.report and response.kernel.size > 1:
            reports[-1] |= _widths(slices, response.kernel)
    return {"response_found": reports}


def _widths(slices: Slices, kernel: Array) -> dict[str, Any]:
    widths = half_maximum_widths(kernel)
    axes = centred_axes(kernel.shape, [slices.data.axes[axis] for axis in slices.blurred])
    said: dict[str, Any] = {"fwhm": widths.round(2).tolist()}
    factors = [conversion(axis.unit, axes[-1].unit) for axis in axes]
    if axes[-1].unit and all(factors):
        sizes = widths * factors * [abs(step_of(axis) or 1) for axis in axes]
        said |= {"fwhm_in_unit": [float(f"{size:.3g}") for size in sizes], "unit": axes[-1].unit}
    return said


def responses_together(slices: Slices) -> Dataset:
    """The responses in arrays of one size, each with its origin in the middle."""
    origins = np.array([each.origin for each in slices.responses])
    beyond = np.array([each.kernel.shape for each in slices.responses]) - 1 - origins
    reach = np.maximum(origins, beyond).max(axis=0)
    kernels = np.array(
        [
            np.pad(each.kernel, np.transpose([reach - before, reach - after]))
            for each, before, after in zip(slices.responses, origins, beyond, strict=True)
        ]
    )
    axes = centred_axes(kernels.shape[1:], [slices.data.axes[axis] for axis in slices.blurred])
    apart = [slices.data.axes[axis] for axis in slices.response_axes]
    shape = slices.response_grid + kernels.shape[1:]
    return Dataset(kernels.reshape(shape), (*apart, *axes), "response")
