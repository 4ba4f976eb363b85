import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def spectra(cli):
    """Write so many spectra, in0.csv and on, to a folder."""

    def write(count, folder="in"):
        Path(folder).mkdir(parents=True, exist_ok=True)
        lines = 50 + 2000 * np.exp(-0.5 * ((np.arange(200) % 70 - 30) / 2.5) ** 2)
        for number in range(count):
            counts = np.random.default_rng(number).poisson(lines)
            np.savetxt(f"{folder}/in{number}.csv", counts, "%d")

    return write


@pytest.fixture
def start():
    """Start `python -m ARGUMENTS` in a process group of its own."""
    started = []

    def call(*arguments, **settings):
        process = subprocess.Popen(
            [sys.executable, "-m", *map(str, arguments)],
            start_new_session=True,
            # A shell's background jobs are born ignoring SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **{"stderr": subprocess.DEVNULL, **settings},
        )
        started.append(process)
        return process

    yield call
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def until():
    def wait(condition, seconds=30):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.002)
        return found

    return wait
