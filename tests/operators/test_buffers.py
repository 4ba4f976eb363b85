"""A product's result is the operator's own buffer, so no caller may keep it past the next one."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage

import deconvcli
from deconvcli.operators import Operator

METHODS = ("adaptive", "gold", "rl_cauchy", "tikhonov", "hunt", "tsvd", "cgls")


def forms(base=Operator):
    for form in base.__subclasses__():
        yield form
        yield from forms(form)


def spoil_used_buffers(patch):
    """Every product returns a new array, and fills that of the one before it with NaN."""

    def spoiling(apply):
        def spoils(self, *arguments):
            result = apply(self, *arguments).copy()
            vars(self).get("lent", np.empty(0)).fill(np.nan)
            vars(self)["lent"] = result
            return result

        return spoils

    for form in set(forms()):
        for name in {"forward", "adjoint", "normal"} & set(vars(form)):
            patch.setattr(form, name, spoiling(vars(form)[name]))


VARYING = "detector:a=9,b=0.1"
CASES = {
    "spectrum": ((200,), "gaussian:sigma=2", {}),
    "weighted": ((200,), "gaussian:sigma=2", {"noise": "poisson", "background": 20}),
    "varying": ((200,), VARYING, {}),
    "image": ((24, 28), "gaussian:sigma=1.5", {"boundary": "periodic"}),
}


def counts(shape):
    rng = np.random.default_rng(0)
    lines = np.where(rng.random(shape) < 0.03, 2e4, 0)
    return rng.poisson(50 + ndimage.gaussian_filter(lines, 2.5)).astype(float)


@pytest.mark.parametrize(
    ("method", "case"),
    [pair for pair in product(METHODS, CASES) if pair != ("hunt", "varying")],
)
def test_no_method_keeps_a_used_buffer(monkeypatch, method, case):
    (shape, response, options), solve = CASES[case], getattr(deconvcli, method)
    usual = solve(counts(shape), response, **options).solution
    spoil_used_buffers(monkeypatch)
    assert solve(counts(shape), response, **options).solution == pytest.approx(usual, rel=1e-6)


def test_the_engines_start_alike_under_a_varying_response(using_engine):
    def first_step():
        return deconvcli.rl_cauchy(counts((200,)), VARYING, iterations=1, start="smooth").solution

    compiled = first_step()
    with using_engine("numpy"):
        assert compiled == pytest.approx(first_step(), rel=1e-6)
