"""Refusing what could never be computed. Each limit lies far above any real use."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from deconvcli.arrays import describe_shape
from deconvcli.errors import InputError
from deconvcli.operators import Blur
from deconvcli.problem import Problem

MOST_DRAWS, MOST_THREADS = 10**6, 4096
_MOST_RATIO = 1e100
# Samples times steps: some months' work. Even the shortest step costs as much as the least samples.
_MOST_WORK, _LEAST_SAMPLES = 2e15, 4000
# A response is absurd if its FWHM is this many times the data's length, or times the least length,
# and it is dear if it makes this many samples unknown.
_TIMES_WIDER, _LEAST_LENGTH, _DEAR = 4, 16, 200_000


def check_work(samples: int, steps: int, draws: int) -> None:
    if steps * (1 + draws) * max(samples, _LEAST_SAMPLES) > _MOST_WORK:
        runs = f", in each of {draws + 1} runs," * bool(draws)
        raise InputError(
            f"So many steps{runs} would take months or years on {samples} samples. Give fewer with "
            f"-n{' or --uncertainty' * bool(draws)}; 10,000 steps are seldom too few."
        )


def check_widths(blurs: Sequence[Blur], name: str) -> None:
    for blur in blurs:
        if blur.is_convolution and math.prod(blur.seen_shape) > _DEAR:
            widths = blur.widths_through_peak()
            pairs = zip(widths, blur.data_shape, strict=True)
            if any(width > _TIMES_WIDER * max(size, _LEAST_LENGTH) for width, size in pairs):
                raise InputError(
                    f"{name} are {describe_shape(blur.data_shape)} samples, and the response is "
                    f"far wider: its FWHM is {describe_shape([round(width) for width in widths])}. "
                    "Check its width and its unit."
                )


def check_scales(problem: Problem) -> None:
    """What is given in the data's unit must be near enough to them to be squared."""
    background = 0 if problem.background is None else np.abs(problem.background).max()
    noise = 0 if isinstance(problem.noise, str) else problem.noise
    for option, size in (("--noise", noise), ("--background", background)):
        if size > _MOST_RATIO:
            raise InputError(f"{option} is out of all proportion to the data. Check its unit.")
    if problem.noise == "poisson" and problem.scale > _MOST_RATIO:
        raise InputError("--noise poisson is for counts, and no count is as large as these data.")


@contextmanager
def overflow_explained() -> Iterator[None]:
    try:
        yield
    except OverflowError as error:
        raise InputError(
            "The numbers grew too large to compute with. Look for an extreme value among the "
            "options and in the response."
        ) from error
