"""The benchmarks' table, in Markdown so that it can go into the manual as it is."""

from dataclasses import dataclass

HEADER = "| Work | Ours | Baseline | Its time | Ratio |\n|---|---|---|---|---|"


@dataclass(frozen=True)
class Row:
    work: str
    seconds: float
    baseline: str
    baseline_seconds: float
    as_cost: bool = False
    """Give the ratio as a multiple of the baseline's time, and not as a gain in speed."""

    def __str__(self) -> str:
        gain = self.baseline_seconds / self.seconds
        ratio = f"{1 / gain:.2f}× the time" if self.as_cost else f"{gain:.1f}× as fast"
        ours, theirs = f"{self.seconds:.3g} s", f"{self.baseline_seconds:.3g} s"
        return f"| {' | '.join([self.work, ours, self.baseline, theirs, ratio])} |"
