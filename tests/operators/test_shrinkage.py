"""The windows' filter against its definition, one window at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.fft import dctn, idctn

from deconvcli.operators import engine, shrinkage
from deconvcli.operators.shrinkage import Shrinkage
from deconvcli.operators.threads import using_threads


def by_definition(noisy, pilot, variances, level, wraps):
    sums, weights = np.zeros((2, *noisy.shape))
    sizes = np.array(variances.shape)
    for corner in np.ndindex(*(noisy.shape + sizes - 1)):
        places = [np.arange(at - n + 1, at + 1) for at, n in zip(corner, sizes, strict=True)]
        folded = [
            at % n if wraps else np.minimum(at % (2 * n), (-1 - at) % (2 * n))
            for at, n in zip(places, noisy.shape, strict=True)
        ]
        window = np.ix_(*folded)
        noise, values = (
            variances * level[window][tuple(sizes // 2)],
            dctn(noisy[window], norm="ortho"),
        )
        power = dctn((noisy if pilot is None else pilot)[window], norm="ortho") ** 2
        gain = (
            np.interp(power / noise, [0.75, 1.25], [0, 1])
            if pilot is None
            else power / (power + noise)
        )
        gain.flat[0] = 1
        weight = 1 / (gain**2 * noise).sum()
        real = [(at >= 0) & (at < n) for at, n in zip(places, noisy.shape, strict=True)]
        inside = np.ix_(*(at[kept] for at, kept in zip(places, real, strict=True)))
        sums[inside] += weight * idctn(gain * values, norm="ortho")[np.ix_(*real)]
        weights[inside] += weight
    return sums / weights


@pytest.mark.parametrize("name", engine.available())
@pytest.mark.parametrize(
    ("longest", "sides"), [(150, [1, 2, 8, 32]), (19, [1, 4, 8, 16]), (6, [1, 2, 4, 8])]
)
@settings(max_examples=10)
@given(data=st.data(), wraps=st.booleans(), has_pilot=st.booleans())
def test_it_agrees_with_its_definition(using_engine, name, longest, sides, data, wraps, has_pilot):
    ndim = {150: 1, 19: 2, 6: 3}[longest]
    shape = data.draw(st.tuples(*[st.integers(1, longest)] * ndim))
    window = data.draw(st.tuples(*[st.sampled_from(sides)] * ndim))
    rng = np.random.default_rng(0)
    noisy, pilot = rng.standard_normal(shape), rng.standard_normal(shape) if has_pilot else None
    variances, level = rng.uniform(0.1, 2, window), rng.uniform(0.5, 2, shape)
    expected = by_definition(noisy, pilot, variances, level, wraps)
    with using_engine(name):
        shrink = Shrinkage(variances, level, wraps)
        assert shrink(noisy, pilot) == pytest.approx(expected, abs=1e-12)
        single = shrink(noisy.astype("f4"), pilot.astype("f4") if has_pilot else None)
        assert single.dtype == np.float32
        assert single == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(
    ("shape", "window"), [((701,), (32,)), ((61, 83), (8, 4)), ((17, 23, 9), (4, 4, 4))]
)
def test_neither_parts_nor_threads_change_it(each_engine, monkeypatch, shape, window):
    noisy = np.random.default_rng(0).standard_normal(shape)
    shrink = Shrinkage(np.ones(window), np.ones(shape), wraps=False)
    whole = shrink(noisy)
    monkeypatch.setattr(shrinkage, "_BRICK", {1: 9, 2: 30, 3: 60})
    monkeypatch.setattr(shrinkage, "_MOST_HELD", 2**13)
    one = shrink(noisy)
    with using_threads(3):
        assert (shrink(noisy) == one).all()
    assert one == pytest.approx(whole, abs=1e-12)
