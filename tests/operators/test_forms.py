import numpy as np
import pytest
import scipy.signal
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from deconvcli.errors import InputError
from deconvcli.operators import (
    BOUNDARIES,
    Blur,
    build_operator,
    fourier,
    selection,
    slabs,
    strips,
    tiled,
    transforms,
)
from deconvcli.operators.slabs import using_threads
from deconvcli.operators.sparse import AxisMatrices
from deconvcli.operators.window import outer
from tests.dense import assert_close, blur_matrix

FORMS = [
    ("fft", 1),
    ("fft", 2),
    ("fft", 3),
    ("sectioned", 1),
    ("banded", 1),
    ("kronecker", 2),
    ("kronecker", 3),
]


@st.composite
def blurs(draw, form, ndim, boundary):
    """Odd and even sizes; asymmetric, tilted and signed responses, often larger than the data."""
    most = {1: 300, 2: 12, 3: 5}[ndim]
    shape = tuple(draw(st.integers(1, most)) for _ in range(ndim))
    taps = tuple(draw(st.integers(1, most + 3)) for _ in range(ndim))
    origin = tuple(draw(st.integers(0, m - 1)) for m in taps)
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    if form == "kronecker":
        kernel = outer([rng.uniform(-0.3, 1, m) for m in taps])
    else:
        kernel = rng.uniform(-0.3, 1, taps)
    if boundary == "full":
        shape = tuple(n + m - 1 for n, m in zip(shape, taps, strict=True))
    return Blur(kernel, origin, shape, boundary)


def check_against_dense(blur, operator, kernel=None, origin=None, tolerance=1e-10):
    kernel = blur.kernel if kernel is None else kernel
    matrix, shape, _ = blur_matrix(kernel, origin or blur.origin, blur.data_shape, blur.boundary)
    assert blur.unknown_shape == shape
    rng = np.random.default_rng(0)
    for _ in range(2):  # the second round meets whatever the first left in the buffers
        x, y = rng.normal(size=shape), rng.normal(size=blur.data_shape)
        kept = x.copy(), y.copy()
        for product, argument, expected in [
            (operator.forward, x, (matrix @ x.ravel()).reshape(y.shape)),
            (operator.adjoint, y, (matrix.T @ y.ravel()).reshape(shape)),
            (operator.normal, x, (matrix.T @ (matrix @ x.ravel())).reshape(shape)),
        ]:
            actual = product(argument)
            assert_close(actual, expected, tolerance)
            actual[...] = 1e6  # callers may overwrite what they are handed
        assert np.array_equal(x, kept[0])
        assert np.array_equal(y, kept[1])


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(("form", "ndim"), FORMS)
@settings(max_examples=25)
@given(data=st.data())
def test_each_form_agrees_with_the_dense_matrix(form, ndim, boundary, data):
    blur = data.draw(blurs(form, ndim, boundary))
    operator = build_operator(blur, form=form)
    assert operator.form == form
    check_against_dense(blur, operator)


@pytest.mark.parametrize("ndim", [1, 2, 3])
@settings(max_examples=25)
@given(data=st.data())
def test_the_circulant_agrees_with_the_dense_matrix(ndim, data):
    blur = data.draw(blurs("fft", ndim, "periodic"))
    check_against_dense(blur, build_operator(blur, form="circulant"))


@pytest.mark.parametrize("boundary", ["reflect", "zero", "periodic", "full"])
@pytest.mark.parametrize("form", ["fft", "sectioned", "banded"])
@pytest.mark.parametrize("origin", [0, 12, 29])
def test_zero_padding_round_a_response_changes_nothing(form, boundary, origin):
    kernel = np.pad([1.0, 5, 3, 2], (10, 16))
    blur = Blur(kernel, (origin,), (45,), boundary)
    check_against_dense(blur, build_operator(blur, form=form), kernel, (origin,))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("shape", "taps", "separable", "form"),
    [
        ((8192,), (133,), True, "sectioned"),
        ((100_000,), (1001,), True, "sectioned"),
        ((200,), (9,), True, "banded"),
        ((701, 658), (9, 14), True, "kronecker"),
        ((1301, 1258), (9, 14), False, "tiled"),
        ((2301, 1958), (150, 141), False, "fft"),
        ((130, 190, 187), (5, 8, 7), False, "fft"),
        ((301, 258), (9, 14), True, "kronecker"),
        ((301, 258), (9, 14), False, "fft"),
        ((40, 70, 67), (5, 8, 7), True, "kronecker"),
        ((40, 70, 67), (5, 8, 7), False, "fft"),
    ],
)
@using_threads(2)
def test_large_threaded_problems_agree_with_scipy(shape, taps, separable, form, dtype):
    rng = np.random.default_rng(1)
    kernel = outer([rng.random(m) for m in taps]) if separable else rng.random(taps)
    blur = Blur(kernel, (0,) * len(shape), shape, "full")
    operator = build_operator(blur, dtype, threads=2)
    x = rng.random(blur.unknown_shape).astype(dtype)
    blurred = scipy.signal.fftconvolve(x.astype(float), kernel)
    tolerance = 1e-12 if dtype is np.float64 else 1e-5
    assert operator.form == form
    assert operator.forward(x).dtype == dtype
    assert_close(operator.forward(x), blurred, tolerance)
    expected = scipy.signal.fftconvolve(blurred, np.flip(kernel), "valid")
    assert_close(operator.normal(x), expected, tolerance)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("form", ["tiled", "kronecker"])
@settings(max_examples=15)
@given(data=st.data(), block=st.tuples(st.integers(1, 7), st.integers(1, 7)))
def test_tiles_of_any_size_agree_with_the_dense_matrix(form, boundary, data, block):
    blur = data.draw(blurs(form, 2, boundary))
    with pytest.MonkeyPatch.context() as patch, using_threads(2):
        patch.setattr(selection, "_LEAST_TILED_SIZE", 1)
        patch.setattr(tiled, "tiles_of", lambda window, _, cut=tiled.tiles_of: cut(window, block))
        patch.setattr(strips, "_BLOCK_ROWS", block[0] // 2 + 1)
        patch.setattr(strips, "_STRIP_BYTES", 100 * block[1])
        check_against_dense(blur, build_operator(blur, form=form))


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("ndim", [2, 3])
@settings(max_examples=10)
@given(data=st.data())
def test_transforms_by_slabs_agree_with_the_dense_matrix(ndim, boundary, data):
    blur = data.draw(blurs("fft", ndim, boundary))
    with pytest.MonkeyPatch.context() as patch, using_threads(2):
        patch.setattr(fourier, "_LEAST_SLABBED_BYTES", 0)
        patch.setattr(fourier, "_SLAB_BYTES", 64)
        patch.setattr(slabs, "_LEAST_BYTES", 0)
        check_against_dense(blur, build_operator(blur, form="fft"))


@pytest.fixture
def fft_library(monkeypatch):
    def choose(name):
        monkeypatch.setenv("DECONVCLI_FFT", name)
        transforms._ducc.cache_clear()

    yield choose
    transforms._ducc.cache_clear()


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(("form", "shape"), [("fft", (7, 6, 9)), ("sectioned", (400,))])
def test_scipy_takes_over_on_request(fft_library, form, shape, boundary):
    fft_library("scipy")
    assert transforms.library() == "scipy"
    kernel = np.random.default_rng(2).random((4,) * len(shape))
    blur = Blur(kernel, (1,) * len(shape), shape, boundary)
    check_against_dense(blur, build_operator(blur, form=form))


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
    operator = AxisMatrices([scipy.sparse.csr_array(matrix)], np.dtype(float))
    normal = matrix.T @ (weights[:, None] * matrix)
    expected = [np.pad(np.diag(normal, -k), (0, k)) for k in range(width + 1)]
    np.testing.assert_allclose(operator.normal_band(weights if weighted else None, width), expected)
