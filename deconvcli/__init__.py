"""Remove an instrument's blur from spectra, histograms and images in 1 to 3 dimensions.

The names in `__all__` are the whole public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from deconvcli.version import __version__

if TYPE_CHECKING:
    from deconvcli.api.cgls import cgls
    from deconvcli.api.files import read, write
    from deconvcli.api.gold import gold
    from deconvcli.api.hunt import hunt
    from deconvcli.api.result import Result
    from deconvcli.api.rl_cauchy import rl_cauchy
    from deconvcli.api.tikhonov import tikhonov
    from deconvcli.api.tsvd import tsvd

__all__ = [
    "Result",
    "__version__",
    "cgls",
    "gold",
    "hunt",
    "read",
    "rl_cauchy",
    "tikhonov",
    "tsvd",
    "write",
]

_MODULES = {"Result": "result", "read": "files", "write": "files"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `deconvcli --help` does not wait for NumPy.
    if name not in __all__:
        raise AttributeError(f"module 'deconvcli' has no attribute '{name}'")
    return getattr(import_module(f"deconvcli.api.{_MODULES.get(name, name)}"), name)


def __dir__() -> list[str]:
    return __all__
