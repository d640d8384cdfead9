"""Plain NumPy versions of the kernels and models, written from the equations. They import nothing from popdyn.

All accept complex numbers, so that their gradients come from the complex step.
"""

import numpy as np

STEP = 1e-40


def complex_step(function, x):
    """The gradient of a scalar function, exact to rounding."""
    x = np.asarray(x, dtype=float)
    gradient = np.zeros(x.shape)
    for cell in np.ndindex(x.shape):
        moved = x.astype(complex)
        moved[cell] += 1j * STEP
        gradient[cell] = np.imag(function(moved)) / STEP
    return gradient


def assert_close(found, expected, tolerance, floor=0.0):
    """Each cell to a relative tolerance. A cell that cancels to far below the largest is held to that scale."""
    found, expected = np.asarray(found), np.asarray(expected)
    scale = np.abs(expected).max(initial=floor)
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=1e-4 * tolerance * scale, equal_nan=False)
