"""`make bench`. Arguments pick the groups to run: python -m benchmarks.speed gold"""

import sys
import warnings
from importlib import import_module

from benchmarks.table import HEADER
from benchmarks.timing import hardware
from deconvcli.errors import DeconvolutionWarning

GROUPS = ("gold", "peers", "defaults", "overheads", "reading", "batch")

if __name__ == "__main__":
    warnings.simplefilter("ignore", DeconvolutionWarning)
    print(f"{hardware()}\n\n{HEADER}")
    for group in sys.argv[1:] or GROUPS:
        for row in import_module(f"benchmarks.{group}").rows():
            print(row, flush=True)
