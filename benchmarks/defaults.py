"""Each method with no options, and how its time grows with the size of the image."""

import math
from collections.abc import Iterator
from functools import partial

import skimage.restoration

import deconvcli
from benchmarks.gold import tilted_response
from benchmarks.inputs import blurred_scene
from benchmarks.photographs import bm3d_deblurring
from benchmarks.release import beads, deep_response
from benchmarks.table import Row
from benchmarks.timing import alternately
from deconvcli.arrays import Array

LINEAR = ("tikhonov", "hunt", "tsvd", "cgls")
SMALL, LARGE = 324, 1024  # ten times the pixels


def rows() -> Iterator[Row]:
    kernel = tilted_response(17, 2)
    small, large = (blurred_scene((size, size), kernel) for size in (SMALL, LARGE))
    methods = [getattr(deconvcli, name) for name in (*LINEAR, "rl_cauchy", "gold", "adaptive")]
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
    yield from _adaptive(large, kernel, times[-2])


def _adaptive(image: Array, kernel: Array, seconds: float) -> Iterator[Row]:
    (peer,) = alternately(lambda: bm3d_deblurring(image / image.max(), 0.005, kernel), rounds=1)
    yield Row("the same", seconds, "BM3D's deblurring", peer)
    stack, deep = beads()[1], deep_response()
    methods = (deconvcli.adaptive, deconvcli.rl_cauchy)
    ours, lucy = alternately(*(partial(method, stack, deep) for method in methods), rounds=1)
    yield Row("adaptive, no options: beads, 64x256x256", ours, "rl-cauchy", lucy, as_cost=True)
