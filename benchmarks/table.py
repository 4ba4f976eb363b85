"""The benchmarks' table, in Markdown so that it can go into the manual as it is."""

import math
from dataclasses import dataclass

HEADER = "| Work | Ours | Baseline | Its time | Ratio | Target |\n|---|---|---|---|---|---|"


@dataclass(frozen=True)
class Row:
    work: str
    seconds: float
    baseline: str
    baseline_seconds: float
    least: float | None = None
    """How many times as fast as the baseline we mean to be."""
    most: float | None = None
    """How many times the baseline's time we mean to stay within."""

    def __str__(self) -> str:
        gain = self.baseline_seconds / self.seconds
        if self.most:
            ratio, target = (
                f"{1 / gain:.2f}× the time",
                f"≤ {self.most:g}" * math.isfinite(self.most),
            )
        else:
            ratio, target = f"{gain:.1f}× as fast", f"≥ {self.least:g}" if self.least else ""
        missed = gain < (self.least or 0) or 1 / gain > (self.most or float("inf"))
        ours, theirs = f"{self.seconds:.3g} s", f"{self.baseline_seconds:.3g} s"
        cells = [self.work, ours, self.baseline, theirs, ratio, target + ", missed" * missed]
        return f"| {' | '.join(cells)} |"
