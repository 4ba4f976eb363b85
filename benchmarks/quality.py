"""`make quality`: how close the automatic choices come to the best, and how the peers do."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import diplib
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import contestants, grid
from deconvcli.errors import DeconvolutionWarning

METHODS = ("adaptive", "tikhonov", "hunt", "tsvd", "cgls", "rl_cauchy")


def measure(methods: list[str], case: grid.Case) -> dict[str, float]:
    warnings.simplefilter("ignore", DeconvolutionWarning)
    diplib.SetNumberOfThreads(1)
    with threadpool_limits(1):
        scores = contestants.linear_peers(case) if {"tikhonov", "hunt"} & set(methods) else {}
        scores |= contestants.lucy_peers(case) if "rl_cauchy" in methods else {}
        for method in methods:
            scores |= contestants.ours(method, case)
    return scores


def report(cases: list[grid.Case], scores: list[dict[str, float]]) -> None:
    columns = {name: np.array([row[name] for row in scores]) for name in scores[0]}
    is_image = np.array([case.scene not in grid.SPECTRA for case in cases])
    print(f"{len(cases)} cases; all figures in dB\n")
    print("| Method | Median ISNR | Images | Spectra | Median loss | Worst loss | Worst case |")
    print("|---" * 7 + "|")
    for name, isnr in columns.items():
        is_rule = name in contestants.RULES
        best = columns.get("tikhonov best" if is_rule else f"{name} best")
        if name.endswith(" best"):
            continue
        cells = [f"{np.median(part):.2f}" for part in (isnr, isnr[is_image], isnr[~is_image])]
        if best is None:
            cells = [f"{name}, tuned with the truth", *cells, "", "", ""]
        else:
            loss, label = best - isnr, f"`tikhonov --select {name}`" if is_rule else f"`{name}`"
            cells = [
                label,
                *cells,
                f"{np.median(loss):.2f}",
                f"{loss.max():.2f}",
                str(cases[loss.argmax()]),
            ]
        print(f"| {' | '.join(cells)} |")
    if {"adaptive", "tikhonov"} <= set(columns):
        lead = (columns["adaptive"] - columns["tikhonov"]).min()
        print(f"\nThe least lead of `adaptive` over `tikhonov`: {lead:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(METHODS))
    parser.add_argument("--photographs", nargs="+", default=grid.PHOTOGRAPHS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--each", action="store_true", help="also print every case")
    given = parser.parse_args()
    cases = grid.cases(tuple(given.photographs), given.seed)
    with ProcessPoolExecutor() as pool:
        scores = list(pool.map(partial(measure, given.methods), cases))
    for case, row in zip(cases, scores, strict=True) if given.each else ():
        print(f"{case}:", *(f"{name} {value:.2f};" for name, value in row.items()))
    report(cases, scores)


if __name__ == "__main__":
    main()
