"""Each method with no options, and how its time grows with the size of the image."""

import math
from collections.abc import Iterator
from functools import partial

import skimage.restoration

import deconvcli
from benchmarks.gold import tilted_response
from benchmarks.inputs import blurred_scene
from benchmarks.table import Row
from benchmarks.timing import alternately

LINEAR = ("tikhonov", "hunt", "tsvd", "cgls")
SMALL, LARGE = 324, 1024  # ten times the pixels


def rows() -> Iterator[Row]:
    kernel = tilted_response(17, 2)
    small, large = (blurred_scene((size, size), kernel) for size in (SMALL, LARGE))
    methods = [getattr(deconvcli, name) for name in (*LINEAR, "rl_cauchy", "gold")]
    peer, *times = alternately(
        lambda: skimage.restoration.unsupervised_wiener(large, kernel, clip=False, rng=0),
        *(partial(method, data, kernel) for method in methods for data in (large, small)),
        rounds=2,
    )
    expected = (LARGE / SMALL) ** 2 * math.log(LARGE) / math.log(SMALL)
    for method, slow, quick in zip(methods, times[::2], times[1::2], strict=True):
        name = method.__name__.replace("_", "-")
        yield Row(
            f"{name}, no options: 1024x1024", slow, "`unsupervised_wiener`", peer, as_cost=True
        )
        yield Row(
            "the same",
            slow,
            f"a tenth of the pixels (N log N: {expected:.0f}×)",
            quick,
            as_cost=True,
        )
