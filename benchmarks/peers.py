"""Richardson-Lucy, Hunt and CGLS against scikit-image, PyLops, DIPlib and SimpleITK."""

from collections.abc import Iterator

import diplib
import numpy as np
import pylops
import SimpleITK
import skimage.restoration

import deconvcli
from benchmarks.gold import tilted_response
from benchmarks.inputs import blurred_scene
from benchmarks.release import STACK, deep_response
from benchmarks.table import Row
from benchmarks.timing import alternately
from deconvcli.arrays import Array, Shape, describe_shape
from deconvcli.operators.window import outer

STEPS = 10


def _agree(ours: Array, theirs: Array, tolerance: float, margin: Shape | None = None) -> None:
    inner = tuple(slice(m, -m or None) for m in margin or (0,) * ours.ndim)
    np.testing.assert_allclose(ours[inner], theirs[inner], rtol=0, atol=tolerance * theirs.max())


def _lucy(shape: Shape, kernel: Array, kind: str) -> Iterator[Row]:
    data, response = blurred_scene(shape, kernel).astype(np.float32), kernel.astype(np.float32)

    def ours(steps: int = STEPS) -> Array:
        options = {"alpha": 0, "start": "flat", "boundary": "zero", "precision": "single"}
        return deconvcli.rl_cauchy(data, response, iterations=steps, **options).solution

    def theirs(steps: int = STEPS) -> Array:
        return skimage.restoration.richardson_lucy(data, response, steps, clip=False)

    # scikit-image does not divide by A'1, and each step carries that inwards by a response's width.
    steps = 3 if len(shape) == 2 else 1
    _agree(
        ours(steps),
        theirs(steps),
        1e-4,
        tuple(steps * m - 2 * (len(shape) - 2) for m in kernel.shape),
    )
    images = diplib.Image(data, None), diplib.Image(response, None)
    itk = SimpleITK.GetImageFromArray(data), SimpleITK.GetImageFromArray(response)
    mine, skimage_ = alternately(ours, theirs, rounds=4)
    dip, simple = alternately(
        lambda: diplib.RichardsonLucy(*images, 0.0, STEPS, {"pad"}),
        lambda: SimpleITK.RichardsonLucyDeconvolution(*itk, STEPS),
        rounds=1,
    )
    sizes = f"{describe_shape(shape)}, {describe_shape(kernel.shape)}"
    work = f"rl-cauchy, α = 0: {sizes} {kind}, {STEPS} steps"
    yield Row(work, mine, "scikit-image", skimage_)
    yield Row("the same", mine, "DIPlib", dip)
    yield Row("the same", mine, "SimpleITK", simple)


def _hunt() -> Row:
    kernel = tilted_response(31, 2)
    data = blurred_scene((2048, 2048), kernel)

    def ours() -> Array:
        return deconvcli.hunt(data, kernel, gamma=0.01, boundary="periodic").solution

    def theirs() -> Array:
        return skimage.restoration.wiener(data, kernel, 0.01, clip=False)

    _agree(ours(), theirs(), 1e-9)
    mine, peer = alternately(ours, theirs, rounds=5)
    return Row("hunt, periodic, fixed γ: 2048x2048", mine, "scikit-image `wiener`", peer)


def _cgls() -> Row:
    kernel = tilted_response(31, 2)
    data = blurred_scene((1024, 1024), kernel)

    def ours() -> Array:
        return deconvcli.cgls(data, kernel, iterations=50, boundary="zero").solution

    def theirs() -> Array:
        blur = pylops.signalprocessing.Convolve2D(data.shape, kernel, offset=(15, 15))
        found = pylops.optimization.basic.cgls(blur, data.ravel(), np.zeros(data.size), 50, tol=0)
        return found[0].reshape(data.shape)

    _agree(ours(), theirs(), 1e-3)  # conjugate gradients amplify round-off
    mine, peer = alternately(ours, theirs, rounds=2)
    return Row("cgls, zero: 1024x1024, 31x31, 50 steps", mine, "PyLops", peer)


def rows() -> Iterator[Row]:
    yield from _lucy((2048, 2048), tilted_response(31, 2), "not separable")
    yield from _lucy((2048, 2048), outer([tilted_response(31, 1)] * 2), "separable")
    yield from _lucy(STACK, deep_response(), "not separable")
    yield _hunt()
    yield _cgls()
