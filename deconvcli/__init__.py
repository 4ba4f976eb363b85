"""Remove an instrument's blur from spectra, histograms and images in 1 to 3 dimensions.

The names in `__all__` are the whole public API.
"""

from importlib import import_module
from typing import Any

from deconvcli.public import MODULES as _MODULES

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'deconvcli' has no attribute '{name}'")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
