"""Timing rivals side by side."""

import platform
import time
from collections.abc import Callable
from pathlib import Path

from deconvcli.operators.threads import available_cores


def alternately(*rivals: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each rival's least time in seconds. They take turns, so a busy spell hits all alike."""
    least = [float("inf")] * len(rivals)
    for _ in range(rounds):
        for number, rival in enumerate(rivals):
            started = time.perf_counter()
            rival()
            least[number] = min(least[number], time.perf_counter() - started)
    return least


def hardware() -> str:
    processor, listing = platform.processor(), Path("/proc/cpuinfo")
    if listing.exists():
        names = [line for line in listing.read_text().splitlines() if line.startswith("model name")]
        processor = names[0].partition(":")[2].strip() if names else processor
    return f"{processor}, {available_cores()} cores, Python {platform.python_version()}"
