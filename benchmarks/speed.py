"""`make bench`. Arguments pick the groups to run: python -m benchmarks.speed gold"""

import compileall
import os
import sys
import warnings
from importlib import import_module

import deconvcli
from benchmarks.table import HEADER
from benchmarks.timing import hardware
from deconvcli.errors import DeconvolutionWarning

GROUPS = ("peers", "release", "gold", "defaults", "limits", "reading", "batch")

if __name__ == "__main__":
    os.environ.setdefault("DECONVCLI_FFT", "numpy")  # as in a plain install
    warnings.simplefilter("ignore", DeconvolutionWarning)
    compileall.compile_dir(deconvcli.__path__[0], quiet=1)  # as installing it does
    print(f"{hardware()}\n\n{HEADER}")
    for group in sys.argv[1:] or GROUPS:
        for row in import_module(f"benchmarks.{group}").rows():
            print(row, flush=True)
