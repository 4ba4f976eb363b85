import numpy as np
import pytest
import scipy.signal
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from deconvcli.errors import InputError
from deconvcli.operators import BOUNDARIES, Blur, build_operator, engine, transforms
from deconvcli.operators.blur import VaryingBlur
from deconvcli.operators.compiled import Compiled
from deconvcli.operators.matrices import normal_band
from deconvcli.operators.planning import Plan
from deconvcli.operators.window import outer
from tests.dense import assert_close, blur_matrix

LIBRARY_FORMS = [("fft", 1), ("fft", 2), ("fft", 3), ("banded", 1)]
CORE_FORMS = [("banded", 1), ("banded", 2), ("sectioned", 1)] + [
    (form, ndim) for form in ("kronecker", "tiled") for ndim in (2, 3)
]
FORMS = [
    (name, *form)
    for name in engine.available()
    for form in (LIBRARY_FORMS if name == engine.NUMPY else CORE_FORMS)
]
LOPSIDED = [(5, 5, 5), (23, 1, 2), (1, 23, 2), (2, 1, 23)]
TOLERANCES = {np.float32: 2e-5, np.float64: 1e-12}
precisions = st.sampled_from(list(TOLERANCES))


@st.composite
def blurs(draw, form, ndim, boundary):
    """Odd, prime, tiny and lopsided sizes; asymmetric, tilted and signed responses, often larger
    than the data."""
    most = draw(st.sampled_from({1: [(300,)], 2: [(14, 14), (2, 70), (70, 2)], 3: LOPSIDED}[ndim]))
    shape = tuple(draw(st.integers(1, size)) for size in most)
    taps = tuple(draw(st.integers(1, size + 2)) for size in most)
    origin = tuple(draw(st.integers(0, m - 1)) for m in taps)
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    if form == "kronecker":
        kernel = outer([rng.uniform(-0.3, 1, m) for m in taps])
    else:
        kernel = rng.uniform(-0.3, 1, taps)
    if boundary == "full":
        shape = tuple(n + m - 1 for n, m in zip(shape, taps, strict=True))
    return Blur(kernel, origin, shape, boundary)


def check_against_dense(blur, operator, kernel=None, origin=None, dtype=np.float64):
    kernel = blur.kernel if kernel is None else kernel
    matrix, shape, _ = blur_matrix(kernel, origin or blur.origin, blur.data_shape, blur.boundary)
    assert blur.unknown_shape == shape
    rng = np.random.default_rng(0)
    for _ in range(2):  # the second round meets whatever the first left in the buffers
        x, y = rng.normal(size=shape).astype(dtype), rng.normal(size=blur.data_shape).astype(dtype)
        kept = x.copy(), y.copy()
        for product, argument, expected, power in [
            (operator.forward, x, (matrix @ x.ravel()).reshape(y.shape), 1),
            (operator.adjoint, y, (matrix.T @ y.ravel()).reshape(shape), 1),
            (operator.normal, x, (matrix.T @ (matrix @ x.ravel())).reshape(shape), 2),
        ]:
            actual = product(argument)
            assert (actual.shape, actual.dtype) == (expected.shape, dtype)
            size = max(np.abs(expected).max(), np.linalg.norm(kernel) ** power)
            assert np.abs(actual - expected).max() <= TOLERANCES[dtype] * size
            actual[...] = 1e6  # callers may overwrite what they are handed
        assert np.array_equal(x, kept[0])
        assert np.array_equal(y, kept[1])


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(("name", "form", "ndim"), FORMS)
@settings(max_examples=10)
@given(data=st.data(), dtype=precisions)
def test_each_form_agrees_with_the_dense_matrix(
    using_engine, name, form, ndim, boundary, data, dtype
):
    blur = data.draw(blurs(form, ndim, boundary))
    with using_engine(name):
        operator = build_operator(blur, dtype, form=form)
        assert operator.form == form
        check_against_dense(blur, operator, dtype=dtype)


@pytest.mark.parametrize("boundary", ["open", "zero", "periodic", "full"])
@pytest.mark.parametrize(
    ("name", "form", "ndim"), [each for each in FORMS if each[0] != engine.NUMPY]
)
@settings(max_examples=8)
@given(data=st.data(), dtype=precisions, threads=st.integers(1, 3))
def test_small_tiles_agree_with_the_dense_matrix(
    using_engine, name, form, ndim, boundary, data, dtype, threads
):
    blur = data.draw(blurs(form, ndim, boundary))
    window = blur.window()
    steps = tuple(data.draw(st.integers(1, 9)) for _ in range(ndim))
    with using_engine(name):
        unit = engine.kernels(np.dtype(dtype)).lanes if form == "sectioned" else 1
        tile = tuple(
            unit * transforms.fast_size(step - (1 - taps) // unit, real=True)
            for step, taps in zip(steps, window.kernel.shape, strict=True)
        )
        plan = Plan(form, 1e9, tile, tuple(unit * step for step in steps))
        check_against_dense(blur, Compiled(window, plan, np.dtype(dtype), threads), dtype=dtype)


@pytest.mark.parametrize("boundary", ["reflect", "zero", "periodic", "full"])
@pytest.mark.parametrize(("name", "form"), [each[:2] for each in FORMS if each[2] == 1])
@pytest.mark.parametrize("origin", [0, 12, 29])
def test_zero_padding_round_a_response_changes_nothing(using_engine, name, form, boundary, origin):
    kernel = np.pad([1.0, 5, 3, 2], (10, 16))
    blur = Blur(kernel, (origin,), (45,), boundary)
    with using_engine(name):
        check_against_dense(blur, build_operator(blur, form=form), kernel, (origin,))


@pytest.mark.parametrize("shape", [(37,), (9, 11), (5, 4, 6)])
def test_a_symmetric_response_under_reflect_is_its_own_transpose(each_engine, shape):
    kernel = np.random.default_rng(0).random((7,) * len(shape))
    for axis in range(kernel.ndim):
        kernel = kernel + np.flip(kernel, axis)
    blur = Blur(kernel, (3,) * kernel.ndim, shape, "reflect")
    assert blur.is_symmetric
    check_against_dense(blur, build_operator(blur))


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize(
    ("shape", "taps", "separable"),
    [
        ((8192,), (133,), True),
        ((100_003,), (1001,), True),
        ((60_000,), (9,), True),
        ((701, 658), (9, 14), True),
        ((701, 658), (3, 5), False),
        ((907, 1258), (9, 14), False),
        ((601, 558), (150, 141), False),
        ((7, 20_011), (4, 14), False),
        ((70, 101, 97), (25, 18, 27), False),
        ((40, 70, 67), (5, 8, 7), True),
        ((40, 70, 67), (5, 8, 7), False),
    ],
)
def test_large_problems_agree_with_scipy_on_any_threads(each_engine, shape, taps, separable, dtype):
    rng = np.random.default_rng(1)
    kernel = outer([rng.random(m) for m in taps]) if separable else rng.random(taps)
    blur = Blur(kernel, (0,) * len(shape), shape, "full")
    one, three = (build_operator(blur, dtype, threads) for threads in (1, 3))
    x = rng.random(blur.unknown_shape).astype(dtype)
    blurred = scipy.signal.fftconvolve(x.astype(float), kernel)
    assert_close(three.forward(x), blurred, TOLERANCES[dtype])
    expected = scipy.signal.fftconvolve(blurred, np.flip(kernel), "valid")
    assert_close(three.normal(x), expected, TOLERANCES[dtype])
    assert np.array_equal(one.normal(x), three.normal(x))


@pytest.mark.parametrize("name", engine.available())
@pytest.mark.parametrize("boundary", ["open", "zero"])
@settings(max_examples=20)
@given(size=st.integers(1, 2500), taps=st.integers(1, 60), data=st.data(), dtype=precisions)
def test_a_varying_response_agrees_with_the_dense_matrix(
    using_engine, name, boundary, size, taps, data, dtype
):
    rng, origin = np.random.default_rng(size), data.draw(st.integers(0, taps - 1))
    band = rng.random((size + taps - 1, taps))
    band *= np.abs(np.arange(taps) - origin) < rng.integers(0, taps + 1, (len(band), 1))
    matrix = np.zeros((size + 2 * taps, len(band)))
    for source, row in enumerate(band):
        matrix[source : source + taps, source] = row
    margin, matrix = taps - 1 - origin, matrix[taps - 1 : taps - 1 + size]
    matrix = matrix if boundary == "open" else matrix[:, margin : margin + size]
    x, y = (rng.random(length).astype(dtype) for length in matrix.shape[::-1])
    with using_engine(name):
        operator = build_operator(
            VaryingBlur(band[0], (origin,), (size,), boundary, (band,)), dtype, 2
        )
        np.testing.assert_allclose(operator.forward(x), matrix @ x, TOLERANCES[dtype])
        np.testing.assert_allclose(operator.adjoint(y), y @ matrix, TOLERANCES[dtype])


def test_a_product_may_be_given_its_own_buffer(each_engine):
    blur = Blur(np.random.default_rng(0).random((3, 3)), (1, 1), (200, 700), "zero")
    operator, x = build_operator(blur), np.random.default_rng(1).random(blur.data_shape)
    expected = operator.forward(operator.forward(x).copy()).copy()
    assert np.array_equal(operator.forward(operator.forward(x)), expected)


@pytest.fixture
def fft_library(monkeypatch):
    def choose(name):
        monkeypatch.setenv("DECONVCLI_FFT", name)
        transforms.library.cache_clear()

    yield choose
    transforms.library.cache_clear()


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(7, 6, 9), (400,)])
@pytest.mark.parametrize("library", ["numpy", "scipy", "ducc0"])
def test_each_library_agrees_with_the_dense_matrix(fft_library, library, shape, boundary):
    pytest.importorskip(library)
    fft_library(library)
    assert transforms.library() == library
    kernel = np.random.default_rng(2).random((4,) * len(shape))
    blur = Blur(kernel, (1,) * len(shape), shape, boundary)
    check_against_dense(blur, build_operator(blur, form="fft"))


def test_an_unknown_fft_library_is_refused(fft_library):
    fft_library("fftw")
    with pytest.raises(InputError, match="ducc0 or scipy"):
        transforms.library()


@pytest.mark.parametrize("width", [5, 300])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_band_of_a_matrix_agrees_with_dense_algebra(width, weighted):
    rng = np.random.default_rng(0)
    matrix = np.tril(np.triu(rng.random((600, 600 + width))), width)
    weights = rng.random(600) if weighted else np.ones(600)
    normal = matrix.T @ (weights[:, None] * matrix)
    expected = [np.pad(np.diag(normal, -k), (0, k)) for k in range(width + 1)]
    band = normal_band(scipy.sparse.csr_array(matrix), weights if weighted else None, width)
    np.testing.assert_allclose(band, expected)
