"""A 2 GB volume under --max-memory 1GB, on Linux: python -m benchmarks.volume [FOLDER]

It needs 4 GB of disk in FOLDER, which is by default the temporary directory.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import scipy.ndimage

import deconvcli
from benchmarks.timing import hardware

SHAPE = (500, 1000, 1000)
LIMIT = 10**9
RESPONSE, STEPS = "gaussian:sigma=1", 2


def watch(command: list[str], interval: float = 0.05) -> tuple[float, int]:
    """A command's seconds, and the peak of the resident bytes of all its processes together.

    The sum counts shared libraries once for each process, so it errs on the high side.
    """
    started, peak = time.perf_counter(), 0
    with subprocess.Popen(command) as process:
        while process.poll() is None:
            peak = max(peak, sum(_resident(process.pid)))
            time.sleep(interval)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - started, peak


def _resident(pid: int) -> Iterator[int]:
    with suppress(OSError):  # it has just ended
        yield int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            yield from _resident(int(child))


def write_volume(path: Path) -> None:
    """One noisy block of beads, repeated at a period that the tiles do not share."""
    rng, block = np.random.default_rng(0), (50, 250, 250)
    beads = 100 + 2e4 * (rng.random(block) < 1e-3)
    counts = rng.poisson(scipy.ndimage.gaussian_filter(beads, 1, mode="wrap")).astype("f4")
    slab = np.tile(counts, (1, SHAPE[1] // block[1], SHAPE[2] // block[2]))
    with h5py.File(path, "w") as file:
        volume = file.create_dataset("volume", SHAPE, "f4")
        for first in range(0, SHAPE[0], block[0]):
            volume[first : first + block[0]] = slab


def error_at_a_corner(source: Path, result: Path, tile: list[int]) -> float:
    """Where eight tiles meet, the difference from an untiled solve, as a share of its peak."""
    box, inner = tuple(slice(n - 60, n + 60) for n in tile), (slice(30, -30),) * 3
    with h5py.File(source) as file:
        whole = deconvcli.rl_cauchy(file["volume"][box], RESPONSE, iterations=STEPS, alpha=0)
    tiled = np.load(result, mmap_mode="r")[box]
    return float(np.abs(tiled - whole.solution)[inner].max() / whole.solution[inner].max())


def main() -> None:
    with tempfile.TemporaryDirectory(dir=next(iter(sys.argv[1:]), None)) as scratch:
        source, result = Path(scratch, "volume.h5"), Path(scratch, "sharp.npy")
        write_volume(source)
        line = f"rl-cauchy -r {RESPONSE} -n {STEPS} --alpha 0 --max-memory {LIMIT} -q".split()
        command = [sys.executable, "-m", "deconvcli", *line, str(source), "-o", str(result)]
        seconds, peak = watch(command, interval=0.01)
        tiles = json.loads(Path(f"{result}.run.json").read_text())["tiles"]
        error = error_at_a_corner(source, result, tiles["shape"])
        print(f"{hardware()}\n\ndeconvcli {' '.join(line)}")
        print(f"{source.stat().st_size / 1e9:.1f} GB in {seconds:.0f} s")
    print(f"{tiles['count']} tiles of {tiles['shape']}, overlap {tiles['overlap']}")
    print(f"peak memory {peak / 1e6:.0f} MB (target: under {LIMIT / 1e6:.0f})")
    print(f"largest seam {tiles['seam']:.1e}, error at a corner {error:.1e} (target: under 1e-3)")
    sys.exit(peak >= LIMIT or max(error, tiles["seam"]) >= 1e-3)


if __name__ == "__main__":
    main()
