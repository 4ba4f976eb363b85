"""A batch of spectra against a shell loop over them, and against one a tenth of its size."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.table import Row
from benchmarks.volume import watch

_CHANNELS = 4096
_LOOPED = 25
_RESPONSE = ["-r", "gaussian:sigma=3", "-q"]
_PROGRAM = [sys.executable, "-m", "deconvcli"]


def _write_spectra(folder: Path, count: int) -> None:
    """A hundred different ones; the rest are links to those, which are read like any file."""
    folder.mkdir()
    rng, bins = np.random.default_rng(0), np.arange(_CHANNELS)
    lines = rng.uniform(0, _CHANNELS, (40, 1))
    mean = 50 + (rng.uniform(1e2, 1e4, (40, 1)) * np.exp(-((bins - lines) ** 2) / 18)).sum(axis=0)
    for number in range(count):
        path = folder / f"{number:05}.csv"
        if number < 100:
            table = np.column_stack([bins, rng.poisson(mean)])
            np.savetxt(path, table, "%d", ",", header="channel,counts", comments="")
        else:
            os.link(folder / f"{number % 100:05}.csv", path)


def _batch(method: list[str], folder: Path) -> tuple[float, int]:
    output = folder.with_name("out")
    measured = watch([*_PROGRAM, *method, str(folder), *_RESPONSE, "-o", str(output)])
    shutil.rmtree(output)
    return measured


def _loop(method: list[str], folder: Path) -> float:
    """The seconds for each file."""
    script = f'for f in $(ls | head -{_LOOPED}); do "$@" "$f" -o "../looped-$f" || exit; done'
    started = time.perf_counter()
    subprocess.run(
        ["sh", "-c", script, "sh", *_PROGRAM, *method, *_RESPONSE], cwd=folder, check=True
    )
    return (time.perf_counter() - started) / _LOOPED


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        few, many = Path(scratch, "few"), Path(scratch, "many")
        _write_spectra(few, 1000)
        _write_spectra(many, 10_000)
        for method in ("gold", "hunt"):
            yield Row(
                f"{method}: 1000 spectra of {_CHANNELS} channels",
                _batch([method], few)[0],
                f"a shell loop (timed on {_LOOPED}, scaled)",
                1000 * _loop([method], few),
                least=10,
            )
        # With few steps, the batch's own costs are not hidden behind the solver's.
        quick = ["gold", "-n", "20"]
        (short, small), (long, large) = _batch(quick, few), _batch(quick, many)
        yield Row(
            f"gold, 20 steps: 10,000 spectra, in {large / 1e6:.0f} MB",
            long,
            f"1000, in {small / 1e6:.0f} MB",
            short,
            most=11,
        )
