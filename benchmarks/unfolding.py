"""Part of `make quality`: unfolding a falling spectrum of few bins, against plain inversion."""

import warnings
from dataclasses import dataclass

import numpy as np

import deconvcli
from deconvcli.arrays import Array

METHODS = ("gold", "rl_cauchy", "tikhonov", "hunt", "tsvd", "cgls")
EDGES = np.array([20, 25, 30, 40, 50, 65, 80, 100, 130, 170, 250.0])


@dataclass(frozen=True, eq=False)
class Analysis:
    """Events that fall off exponentially, measured up to 10% low and with this relative scatter."""

    edges: Array
    resolution: float = 0.12

    def events(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Their true and measured values."""
        true = 20 + rng.exponential(30, count)
        return true, true * rng.normal(1 - min(self.resolution, 0.1), self.resolution, count)

    def migration(self) -> tuple[Array, Array]:
        """The events in each measured and true bin, and those that were generated."""
        true, measured = self.events(1_000_000, np.random.default_rng(1))
        counts = np.histogram2d(measured, true, [self.edges] * 2)[0]
        return counts, np.histogram(true, self.edges)[0]

    def toys(self, events: int, count: int) -> tuple[Array, Array]:
        """Measured histograms, a row for each, and the truth that they scatter about."""
        counts, generated = self.migration()
        expected = counts.sum(axis=1) * (events / 1e6)
        return np.random.default_rng(2).poisson(expected, (count, len(expected))), generated * (
            events / 1e6
        )


def relative_error(results: Array, truth: Array) -> float:
    return float(np.sqrt(np.mean((np.asarray(results) / truth - 1) ** 2)))


def main() -> None:
    warnings.simplefilter("ignore", deconvcli.DeconvolutionWarning)
    print("\n| Bins | Resolution | Events | Inversion |", *(f"`{name}` |" for name in METHODS))
    print("|---" * (4 + len(METHODS)) + "|")
    for edges, resolution, events in [
        (EDGES, 0.12, 50_000),
        (EDGES, 0.12, 2000),
        (EDGES, 0.2, 50_000),
        (EDGES, 0.26, 50_000),
        (EDGES, 0.35, 50_000),
        (np.geomspace(24, 200, 41), 0.025, 500_000),
        (np.geomspace(20, 200, 25), 0.12, 50_000),
    ]:
        analysis = Analysis(edges, resolution)
        (counts, generated), (toys, truth) = analysis.migration(), analysis.toys(events, 40)
        errors = [relative_error(np.linalg.lstsq(counts / generated, toys.T)[0].T, truth)]
        for method in (getattr(deconvcli, name) for name in METHODS):
            results = [method(toy, counts, matrix="columns", generated=generated) for toy in toys]
            errors.append(relative_error([each.solution for each in results], truth))
        print(f"| {len(truth)} | {resolution:.0%} | {events} |", *(f"{e:.1%} |" for e in errors))


if __name__ == "__main__":
    main()
