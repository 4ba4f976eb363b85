"""One count of progress over all of a run's slices and repeats."""

from dataclasses import dataclass

from deconvcli.run.options import Progress


@dataclass
class ProgressCount:
    """One count over all runs: of steps where their number is known, and of runs otherwise."""

    report: Progress | None
    done: int
    runs: int
    scale: float

    def next_run(self) -> Progress | None:
        report, done = self.report, self.done
        self.done += 1
        if report is None:
            return None

        def progress(step: int, total: int | None, residual_norm: float) -> None:
            if total is None and self.runs > 1:
                report(done, self.runs, residual_norm * self.scale)
            else:
                report(
                    done * (total or 0) + step,
                    total and total * self.runs,
                    residual_norm * self.scale,
                )

        return progress
