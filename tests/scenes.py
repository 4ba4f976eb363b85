"""Problems that several test files share."""

from types import SimpleNamespace

import numpy as np

from deconvcli.simulation.added_noise import AddedNoise
from deconvcli.simulation.measurement import Request, simulate_problem
from tests.dense import blur_matrix


def bell(taps):
    kernel = np.exp(-0.5 * np.linspace(-4, 4, taps) ** 2)
    return kernel / kernel.sum()


def small_problem(ndim, boundary, kernel=None, origin=None):
    """Noisy data under an asymmetric, tilted response with its origin off centre."""
    rng = np.random.default_rng(ndim)
    shape, taps = [((41,), (6,)), ((13, 10), (4, 3)), ((6, 5, 7), (3, 2, 4))][ndim - 1]
    if kernel is None:
        kernel, origin = rng.uniform(0.1, 1, taps), (1,) * ndim
    else:
        origin = origin or tuple(m // 2 for m in kernel.shape)
    kernel = kernel / kernel.sum()
    matrix, unknown, crop = blur_matrix(kernel, origin, shape, boundary)
    data = matrix @ rng.uniform(10, 100, matrix.shape[1]) + rng.uniform(0, 2, matrix.shape[0])
    return SimpleNamespace(
        data=data.reshape(shape),
        kernel=kernel,
        matrix=matrix,
        shape=unknown,
        options={"boundary": boundary, "origin": origin},
        result=lambda x: x.reshape(unknown)[crop],
    )


def simulated(name, bsnr=None, **request):
    """The data, truth and response of a named problem."""
    if bsnr:
        request["noise"] = AddedNoise("bsnr", bsnr)
    made = simulate_problem(name, Request(**request))
    return made.data.values.astype(float), made.truth.values, made.response.values


def isnr(truth, data, estimate):
    return 20 * np.log10(np.linalg.norm(truth - data) / np.linalg.norm(truth - estimate))
