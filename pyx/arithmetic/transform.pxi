# From the minimiser's coordinates to the parameters' own scales.

from views cimport Indices, Pack, Port, Vector, pack_reciprocal, where_less

import numpy as np

cdef enum:
    KINDS = 3


cdef class Transform(Stage):
    """natural[cells[i]] = x, exp(x) or lower + width / (1 + exp(-x)), for kinds[i] of 0, 1 or 2, where x is
    point[i].
    """

    cdef Port point, natural
    cdef Indices cells
    cdef Vector kinds, lower, width, moved, slope
    cdef bint is_in_order

    def __init__(self, *, point, natural, cells, kinds, lower, width):
        self.point = self.port(point, ANY_SIZE)
        cdef Py_ssize_t size = self.point.value.size
        self.natural = self.port(natural, ANY_SIZE)
        self.cells = self.indices(cells, size, self.natural.value.size)
        self.is_in_order = np.array_equal(cells, np.arange(size))
        self.indices(kinds, size, KINDS)
        self.kinds = self.vector(np.array(kinds, dtype=float), size)
        self.lower = self.vector(lower, size)
        self.width = self.vector(width, size)
        self.moved = self.scratch(1, size).flat()
        self.slope = self.scratch(1, size).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, k, size = self.cells.size
        cdef Vector moved = self.natural.value.slice(0, size) if self.is_in_order else self.moved.slice(0, size)
        cdef Pack kind, exponential, rest, part
        exp_scaled(moved, 1.0, self.point.value)
        for k in range(moved.packs()):
            kind, exponential = self.kinds.slice(0, size).get(k), moved.get(k)
            rest = pack_reciprocal(1.0 + exponential)
            part = self.width.slice(0, size).get(k) * exponential * rest
            self.slope.slice(0, size).put(
                k, where_less(kind, 0.5, 1.0, where_less(kind, 1.5, exponential, part * rest))
            )
            part = where_less(kind, 1.5, exponential, self.lower.slice(0, size).get(k) + part)
            moved.put(k, where_less(kind, 0.5, self.point.value.slice(0, size).get(k), part))
        for i in range(0 if self.is_in_order else size):
            self.natural.value[self.cells[i]] = moved[i]

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.is_in_order:
            add_product(self.point.adjoint, self.slope, self.natural.adjoint)
            return
        for i in range(self.cells.size):
            self.point.adjoint[i] += self.slope[i] * self.natural.adjoint[self.cells[i]]
