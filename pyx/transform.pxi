# From the minimiser's coordinates to the parameters' own scales.

from views cimport Indices, Port, Vector

cdef enum:
    IDENTITY = 0
    LOG = 1
    LOGIT = 2


cdef class Transform(Stage):
    """natural[cells[i]] = x, exp(x) or lower + width / (1 + exp(-x)), by kinds[i], with x = point[i]."""

    cdef Port point, natural
    cdef Indices cells, kinds
    cdef Vector lower, width, exponential, slope

    def __init__(self, *, point, natural, cells, kinds, lower, width):
        self.point = self.port(point, ANY_SIZE)
        cdef Py_ssize_t size = self.point.value.size
        self.natural = self.port(natural, ANY_SIZE)
        self.cells = self.indices(cells, size, self.natural.value.size)
        self.kinds = self.indices(kinds, size, LOGIT + 1)
        self.lower = self.vector(lower, size)
        self.width = self.vector(width, size)
        self.exponential = self.scratch(1, size).flat()
        self.slope = self.scratch(1, size).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double value, slope, rest
        exp_scaled(self.exponential, 1.0, self.point.value)
        for i in range(self.cells.size):
            if self.kinds[i] == LOG:
                value = self.exponential[i]
                slope = value
            elif self.kinds[i] == LOGIT:
                rest = 1.0 / (1.0 + self.exponential[i])
                value = self.lower[i] + self.width[i] * self.exponential[i] * rest
                slope = self.width[i] * self.exponential[i] * rest * rest
            else:
                value = self.point.value[i]
                slope = 1.0
            self.natural.value[self.cells[i]] = value
            self.slope[i] = slope

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.cells.size):
            self.point.adjoint[i] += self.slope[i] * self.natural.adjoint[self.cells[i]]
