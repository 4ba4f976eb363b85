"""Dense matrices built sample by sample from the definitions, sharing no code with the product."""

import numpy as np


def blur_matrix(kernel, origin, data_shape, boundary):
    """A, the shape of x, and the part of x that is the result."""
    kernel = np.asarray(kernel, float)
    n, m, origin = np.array(data_shape), np.array(kernel.shape), np.array(origin)
    shape = {"open": n + m - 1, "full": n - m + 1}.get(boundary, n)
    shift = {"open": m - 1, "full": 0 * m}.get(boundary, origin)
    matrix = np.zeros((n.prod(), shape.prod()))
    rows = np.indices(data_shape).reshape(len(n), -1).T
    for tap in np.ndindex(kernel.shape):
        columns = rows + shift - tap
        if boundary == "periodic":
            columns %= n
        elif boundary == "reflect":
            columns %= 2 * n
            columns = np.where(columns < n, columns, 2 * n - 1 - columns)
        inside = ((columns >= 0) & (columns < shape)).all(axis=1)
        matrix[inside, np.ravel_multi_index(columns[inside].T, shape)] += kernel[tap]
    start = m - 1 - origin if boundary == "open" else 0 * m
    size = shape if boundary == "full" else n
    crop = tuple(slice(a, a + b) for a, b in zip(start, size, strict=True))
    return matrix, tuple(int(size) for size in shape), crop


def assert_close(actual, expected, tolerance):
    """Equal to within `tolerance` of the expected peak."""
    expected = np.asarray(expected)
    assert np.shape(actual) == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())
