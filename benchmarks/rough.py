"""Part of `make quality`: every method with no options, on data as instruments deliver them."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import deconvcli
from benchmarks import tuned
from benchmarks.rough_problems import RoughCase, sets

METHODS = ("adaptive", "rl_cauchy", "tikhonov", "hunt", "cgls", "tsvd")


class Score(NamedTuple):
    isnr: float
    best: float
    warnings: tuple[str, ...]


def measure(methods: list[str], with_best: bool, case: RoughCase) -> dict[str, Score]:
    warnings.simplefilter("ignore", deconvcli.DeconvolutionWarning)
    scores = {}
    with threadpool_limits(1):
        for method in methods:
            result = tuned.run(method, case)
            isnr = case.isnr(result.solution)
            # A search takes many solves, which is too slow for a stack.
            is_searched = with_best and case.data.ndim < 3
            best = max(isnr, tuned.best(method, case, result.parameters)) if is_searched else np.nan
            scores[method] = Score(isnr, best, result.warnings)
    return scores


def report(name: str, scores: list[dict[str, Score]]) -> None:
    print(f"\nThe {name} set: {len(scores)} cases; figures in dB\n")
    print("| Method | Mean ISNR | Worst | Below 0 dB | Of those, unwarned | Median loss |")
    print("|---" * 6 + "|")
    for method in scores[0]:
        isnr, best, said = zip(*(row[method] for row in scores), strict=True)
        harmed = [bool(texts) for value, texts in zip(isnr, said, strict=True) if value < 0]
        losses = [b - i for i, b in zip(isnr, best, strict=True) if np.isfinite(b)]
        loss = f"{np.median(losses):.2f}" if losses else ""
        cells = f"{np.mean(isnr):.2f} | {min(isnr):.2f} | {len(harmed)} | {harmed.count(False)}"
        print(f"| `{method.replace('_', '-')}` | {cells} | {loss} |")
    if {"adaptive", "rl_cauchy", "tikhonov"} <= set(scores[0]):
        leads = [
            row["adaptive"].isnr - max(row["rl_cauchy"].isnr, row["tikhonov"].isnr)
            for row in scores
        ]
        print(f"\nThe least lead of `adaptive` over the better of its two starts: {min(leads):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(METHODS))
    parser.add_argument("--sets", nargs="+", default=list(sets()), choices=list(sets()))
    parser.add_argument("--each", action="store_true", help="also print every case")
    given = parser.parse_args()
    for name in given.sets:
        cases = sets()[name]
        with ProcessPoolExecutor() as pool:
            scores = list(pool.map(partial(measure, given.methods, name == "standard"), cases))
        for case, row in zip(cases, scores, strict=True) if given.each else ():
            said = {text[:40] for score in row.values() for text in score.warnings}
            print(f"{case}:", *(f"{score.isnr:.1f}" for score in row.values()), *said)
        report(name, scores)


if __name__ == "__main__":
    main()
