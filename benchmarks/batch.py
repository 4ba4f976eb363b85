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
_LOOPED = 15
_RESPONSE = ["-r", "gaussian:sigma=3", "-q"]
_PROGRAM = [sys.executable, "-m", "deconvcli"]


def _write_spectra(folder: Path, count: int, suffix: str) -> None:
    """A hundred different ones; the rest are links to those, which are read like any file."""
    folder.mkdir()
    rng, bins = np.random.default_rng(0), np.arange(_CHANNELS)
    lines = rng.uniform(0, _CHANNELS, (40, 1))
    mean = 50 + (rng.uniform(1e2, 1e4, (40, 1)) * np.exp(-((bins - lines) ** 2) / 18)).sum(axis=0)
    for number in range(count):
        path = folder / f"{number:05}{suffix}"
        if number >= 100:
            os.link(folder / f"{number % 100:05}{suffix}", path)
        elif suffix == ".npy":
            np.save(path, rng.poisson(mean))
        else:
            table = np.column_stack([bins, rng.poisson(mean)])
            np.savetxt(path, table, "%d", ",", header="channel,counts", comments="")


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
        tables, few, many = (Path(scratch, name) for name in ("tables", "few", "many"))
        _write_spectra(tables, 1000, ".csv")
        yield Row(
            f"gold: 1000 CSV spectra of {_CHANNELS} channels",
            _batch(["gold"], tables)[0],
            f"a shell loop (timed on {_LOOPED}, scaled)",
            1000 * _loop(["gold"], tables),
        )
        # With little to parse or solve, any cost that grows with the batch stands out.
        _write_spectra(few, 1000, ".npy")
        _write_spectra(many, 10_000, ".npy")
        quick = ["rl-cauchy", "--alpha", "0", "-n", "3"]
        (short, small), (long, large) = _batch(quick, few), _batch(quick, many)
        yield Row(
            f"rl-cauchy, 3 steps: 10,000 .npy spectra, in {large / 1e6:.0f} MB",
            long,
            f"1000, in {small / 1e6:.0f} MB",
            short,
            as_cost=True,
        )
