"""What ImageJ's and OME's own fields can hold of a dataset's axes."""

import re
from typing import Any

from deconvcli.axis_letters import ROLE_LETTERS
from deconvcli.dataset import Axis, Dataset
from deconvcli.formats.axes import even_step
from deconvcli.formats.labels import usual_spelling
from deconvcli.formats.messages import printable
from deconvcli.formats.ome import Steps
from deconvcli.formats.tiff.calibration import axes_of, imagej_steps, imagej_unit

_OME_LENGTHS = ("m", "cm", "mm", "µm", "nm", "pm", "Å")
_OME_TIMES = ("h", "min", "s", "ms", "µs", "ns", "ps")


def as_stored(dataset: Dataset, kind: str) -> Dataset:
    """`dataset` as it would be read from a TIFF of that `kind`, without our own description."""
    letters = letters_of(dataset) if dataset.values.ndim > 1 else "X"  # as tifffile names it
    axes = dict(zip(letters, dataset.axes, strict=True))
    steps: Steps = {}
    channels: tuple[str, ...] = ()
    if kind == "ome":
        steps, channels = ome_steps(axes), axes.get("C", Axis()).labels
    elif kind == "imagej":
        settings = imagej_settings(dataset, axes)
        sizes = {c: 1 / pixels for c, pixels in zip("XY", settings["resolution"], strict=True)}
        steps = imagej_steps(settings["metadata"], sizes)
    return Dataset(dataset.values, axes_of(dataset.values.shape, letters, steps, channels))


def letters_of(dataset: Dataset) -> str:
    """tifffile's letter for each axis; Q, "unknown", for what TIFF cannot say."""
    spatial = list("ZYX")
    letters = ""
    for axis, size in zip(dataset.axes[::-1], dataset.values.shape[::-1], strict=True):
        if axis.role == "sample":
            letter = spatial.pop() if spatial else "Q"
        else:
            letter = ROLE_LETTERS[axis.role]
        if letter == "S" and not (size in (3, 4) and letters in ("", "YX")):
            letter = "C"
        letters = ("Q" if letter in letters + "PR" else letter) + letters
    return letters if re.search("YXS?$", letters) else "Q" * len(letters)


def _step(axes: dict[str, Axis], letter: str) -> float | None:
    """The size of a step, if TIFF's 32-bit fractions can hold it."""
    step = even_step(axes[letter]) if letter in axes else None
    return abs(step) if step and 1e-9 < abs(step) < 1e9 else None


def imagej_settings(dataset: Dataset, axes: dict[str, Axis]) -> dict[str, Any]:
    original = dataset.metadata.get("imagej", {})
    fields: dict[str, Any] = {"axes": "".join(axes)}
    if original.get("mode") in ("composite", "color", "grayscale"):
        fields["mode"] = original["mode"]
    units = {letter: axes[letter].unit for letter in "XYZ" if _step(axes, letter)}
    if main := next(filter(None, units.values()), ""):
        stored = str(original.get("unit", ""))
        fields["unit"] = stored if imagej_unit(stored) == main and stored.isascii() else _java(main)
        others = {letter: unit for letter, unit in units.items() if unit and unit != main}
        fields |= {f"{letter.lower()}unit": _java(unit) for letter, unit in others.items()}
    if spacing := _step(axes, "Z"):
        fields["spacing"] = float(f"{spacing:.15g}")
    if interval := _step(axes, "T"):
        fields["finterval"] = float(f"{interval:.15g}")
        if axes["T"].unit not in ("", "s"):
            fields["tunit"] = _java(axes["T"].unit)
    resolution = tuple(1 / (_step(axes, letter) or 1) for letter in "XY")
    return {"imagej": True, "metadata": fields, "resolution": resolution}


def _java(unit: str) -> str:
    if usual_spelling(unit) == "µm":
        return "micron"
    plain = (c if c.isascii() and c != "=" else f"\\u{ord(c):04X}" for c in printable(unit))
    return "".join(plain)


def ome_steps(axes: dict[str, Axis]) -> Steps:
    steps: Steps = {}
    for letter, axis in axes.items():
        step, unit = _step(axes, letter), usual_spelling(axis.unit)
        if step and letter in "XYZT" and unit in (_OME_TIMES if letter == "T" else _OME_LENGTHS):
            steps[letter] = float(f"{step:.15g}"), unit
    return steps
