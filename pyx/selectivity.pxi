# Selectivity curves that are not linear in their parameters. The linear ones use Affine.

from libc.math cimport exp, log
from views cimport Port, Vector


cdef class LogisticCurve(Stage):
    """out = 1 / (1 + exp(-z)), z = ln 19 (x - midpoint) / width: 0.5 at the midpoint, 0.95 one width above."""

    cdef Port midpoint, width, out
    cdef Vector x, slope

    def __init__(self, *, midpoint, width, out, x):
        self.midpoint = self.port(midpoint, 1)
        self.width = self.port(width, 1)
        self.x = self.vector(x, ANY_SIZE)
        self.out = self.port(out, self.x.size)
        self.slope = self.scratch(1, self.x.size).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double z, tail, steepness = log(19.0) / self.width.value[0]
        for i in range(self.x.size):
            z = steepness * (self.x[i] - self.midpoint.value[0])
            tail = exp(-abs(z))  # never overflows
            self.out.value[i] = (1.0 if z > 0.0 else tail) / (1.0 + tail)
            self.slope[i] = steepness * tail / ((1.0 + tail) * (1.0 + tail))

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double shift
        for i in range(self.x.size):
            shift = self.out.adjoint[i] * self.slope[i]
            self.midpoint.adjoint[0] -= shift
            self.width.adjoint[0] -= shift * (self.x[i] - self.midpoint.value[0]) / self.width.value[0]
