"""The first release's own code, in a process beside ours, as a baseline for timings."""

import os
import pickle
import subprocess
import sys
import sysconfig
import tarfile
from functools import cache
from io import BytesIO
from pathlib import Path

COMMIT = "5e48e97"
_ROOT = Path(__file__).parents[1]
_SERVER = """
import pickle, sys, warnings, deconvcli
warnings.simplefilter("ignore")
while request := pickle.load(sys.stdin.buffer):
    if request == "run":
        result = getattr(deconvcli, method)(*arguments, **options)
    elif request != "solution":
        method, arguments, options = request
    pickle.dump(request == "solution" and result.solution, sys.stdout.buffer)
    sys.stdout.buffer.flush()
"""


def start(*arguments: str, **settings: object) -> subprocess.Popen:
    """Python with the release on its path, and without the hook of an editable install."""
    folder = _ROOT / "build" / COMMIT
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", COMMIT, "deconvcli"], cwd=_ROOT)
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    path = os.pathsep.join([str(folder), sysconfig.get_path("platlib")])
    environment = os.environ | {"PYTHONPATH": path, "DECONVCLI_FFT": "ducc0"}
    return subprocess.Popen([sys.executable, "-SP", *arguments], env=environment, **settings)


@cache
def _server() -> subprocess.Popen:
    return start(
        "-c", _SERVER, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )


def _ask(request: object) -> object:
    pickle.dump(request, _server().stdin)
    _server().stdin.flush()
    return pickle.load(_server().stdout)


def prepare(method: str, *arguments: object, **options: object) -> None:
    _ask((method, arguments, options))


def run() -> None:
    """What was prepared. No array is sent either way, so this can be timed."""
    _ask("run")


def solution() -> object:
    return _ask("solution")
