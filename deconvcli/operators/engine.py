"""Which code does the arithmetic: the compiled core, for one instruction set, or NumPy."""

import os
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from deconvcli.errors import InputError

NUMPY = "numpy"


@cache
def core() -> Any:
    """None where the package was installed without a compiler."""
    try:
        return import_module("deconvcli.operators._core")
    except ImportError:
        return None


@cache
def _instruction_sets() -> dict[str, tuple[Any, Any]]:
    return dict(core().instruction_sets()) if core() else {}


def available() -> list[str]:
    """The slowest first."""
    return [NUMPY, *_instruction_sets()]


@cache
def name() -> str:
    """The quickest, unless DECONVCLI_ENGINE names another."""
    chosen = os.environ.get("DECONVCLI_ENGINE") or available()[-1]
    if chosen not in available():
        raise InputError(
            f"DECONVCLI_ENGINE is '{chosen}', but here it can only be {' or '.join(available())}."
        )
    return chosen


def kernels(dtype: np.dtype[Any]) -> Any:
    """The core's, for this precision; None for NumPy."""
    return None if name() == NUMPY else _instruction_sets()[name()][dtype.itemsize == 8]
