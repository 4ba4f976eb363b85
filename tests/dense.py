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


def differences(shape, order, boundary):
    """Hansen's L along each axis, stacked; it wraps or mirrors where the boundary does."""
    if order == 0:
        return np.eye(np.prod(shape))
    blocks = []
    for axis, size in enumerate(shape):
        unit = np.eye(size)
        if boundary == "periodic":
            line = np.linalg.matrix_power(np.roll(unit, 1, axis=1) - unit, order)
        elif boundary == "reflect" and order == 2:
            line = np.diff(unit, axis=0).T @ np.diff(unit, axis=0)
        else:
            line = np.diff(unit, order, axis=0)
        before, after = int(np.prod(shape[:axis])), int(np.prod(shape[axis + 1 :]))
        blocks.append(np.kron(np.kron(np.eye(before), line), np.eye(after)))
    return np.vstack(blocks)


def penalised(matrix, data, penalty, weights=1.0):
    """The x that minimises Σ weights (A x - data)² + ‖penalty x‖²."""
    root = np.sqrt(np.broadcast_to(weights, data.shape)).ravel()
    right = np.append(root * data.ravel(), np.zeros(len(penalty)))
    return np.linalg.lstsq(np.vstack([root[:, None] * matrix, penalty]), right)[0]
