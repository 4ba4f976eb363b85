"""The public names and the methods, as __init__.pyi lists them.

Nothing is imported for this, so that `deconvcli --help` does not wait for NumPy.
"""

import re
from pathlib import Path

_LIST = Path(__file__).with_name("__init__.pyi").read_text("utf-8")

MODULES: dict[str, str] = {
    name: module for module, name in re.findall(r"^from (\S+) import (\w+)", _LIST, re.MULTILINE)
}
"""The module of each public name."""

METHODS = tuple(name.replace("_", "-") for name, module in MODULES.items() if ".methods." in module)
"""As commands are spelt."""
