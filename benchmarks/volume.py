"""A 2 GB OME-Zarr under --max-memory 1GB, on Linux: python -m benchmarks.volume [STEPS [FOLDER]]

It is compared with a tenth of it solved in memory, which takes 6 GB. It needs 4 GB of disk in
FOLDER, which is by default the temporary directory.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy.ndimage
import zarr

import deconvcli
from benchmarks.timing import hardware

SHAPE, SHAPE_IN_MEMORY = (500, 1000, 1000), (200, 500, 500)
LIMIT = 10**9
RESPONSE, STEPS = "gaussian:sigma=1", 10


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


def write_volume(path: Path, shape: tuple[int, int, int]) -> None:
    """One noisy block of beads, repeated at a period that the tiles do not share."""
    rng, block = np.random.default_rng(0), (50, 250, 250)
    beads = 100 + 2e4 * (rng.random(block) < 1e-3)
    counts = rng.poisson(scipy.ndimage.gaussian_filter(beads, 1, mode="wrap")).astype("f4")
    slab = np.tile(counts, (1, shape[1] // block[1], shape[2] // block[2]))
    group = zarr.open_group(path, mode="w")
    volume = group.create_array("0", shape=shape, dtype="f4", chunks=(50, 128, 128))
    for first in range(0, shape[0], block[0]):
        volume[first : first + block[0]] = slab
    scale = [{"type": "scale", "scale": [1, 1, 1]}]
    axes = [{"name": name, "type": "space"} for name in "zyx"]
    image = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": scale}]}
    group.attrs["ome"] = {"version": "0.5", "multiscales": [image]}


def error_at_a_corner(source: Path, result: Path, tile: list[int], steps: int) -> float:
    """Where eight tiles meet, the difference from an untiled solve, as a share of its peak."""
    box, inner = tuple(slice(n - 60, n + 60) for n in tile), (slice(30, -30),) * 3
    data, tiled = (np.asarray(zarr.open_array(path / "0")[box]) for path in (source, result))
    whole = deconvcli.rl_cauchy(data, RESPONSE, iterations=steps, alpha=0).solution
    return float(np.abs(tiled - whole)[inner].max() / whole[inner].max())


def main(steps: int, folder: str | None) -> None:
    line = f"rl-cauchy -r {RESPONSE} -n {steps} --alpha 0 -q".split()
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        source, result = Path(scratch, "volume.ome.zarr"), Path(scratch, "sharp.ome.zarr")
        command = [sys.executable, "-m", "deconvcli", *line, str(source), "-o", str(result)]
        write_volume(source, SHAPE_IN_MEMORY)
        whole, _ = watch([*command, "--max-memory", "16GB"])
        write_volume(source, SHAPE)
        seconds, peak = watch([*command, "--max-memory", str(LIMIT)])
        tiles = json.loads(Path(f"{result}.run.json").read_text())["tiles"]
        error = error_at_a_corner(source, result, tiles["shape"], steps)
    pace = math.prod(SHAPE) / seconds / (math.prod(SHAPE_IN_MEMORY) / whole)
    print(f"{hardware()}\n\ndeconvcli {' '.join(line)}")
    print(f"{4e-9 * math.prod(SHAPE):.1f} GB in {seconds:.0f} s")
    print(f"{4e-9 * math.prod(SHAPE_IN_MEMORY):.1f} GB in memory in {whole:.1f} s")
    print(f"a voxel takes {1 / pace:.2f} times as long: {pace:.0%} of the speed (target: 70%)")
    print(f"{tiles['count']} tiles of {tiles['shape']}, overlap {tiles['overlap']}")
    print(f"peak memory {peak / 1e6:.0f} MB (target: under {LIMIT / 1e6:.0f})")
    print(f"largest seam {tiles['seam']:.1e}, error at a corner {error:.1e} (target: under 1e-3)")
    sys.exit(peak >= LIMIT or max(error, tiles["seam"]) >= 1e-3 or pace < 0.7)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else STEPS, next(iter(sys.argv[2:]), None))
