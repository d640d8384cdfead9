# Largest values, and what lies above a limit.

from views cimport Indices, MatrixPort, Port, Vector

import numpy as np


cdef inline Py_ssize_t place_of_largest(Vector row) noexcept nogil:
    cdef Py_ssize_t j, best = 0
    cdef double largest = row[0]
    for j in range(1, row.size):
        if row[j] > largest:
            best, largest = j, row[j]
    return best


cdef class RowMaxima(Stage):
    """out[i] = the largest cell of table[i]"""

    cdef MatrixPort table
    cdef Port out
    cdef Indices column

    def __init__(self, *, table, out):
        self.table = self.matrix_port(table, ANY_SIZE, ANY_SIZE)
        self.out = self.port(out, self.table.value.rows)
        self.column = self.indices(np.zeros(self.table.value.rows, dtype=int), ANY_SIZE, self.table.value.columns)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.column.size):
            self.column[i] = place_of_largest(self.table.value[i])
            self.out.value[i] = self.table.value[i][self.column[i]]

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.column.size):
            self.table.adjoint[i][self.column[i]] += self.out.adjoint[i]


cdef class ScaledToMaximum(Stage):
    """out[i] = (table[i] + floor) / its largest cell. The floor leaves a row of zeros a maximum."""

    cdef MatrixPort table, out
    cdef Indices column
    cdef Vector inverse

    def __init__(self, *, table, out):
        self.table = self.matrix_port(table, ANY_SIZE, ANY_SIZE)
        self.out = self.matrix_port(out, self.table.value.rows, self.table.value.columns)
        self.column = self.indices(np.zeros(self.table.value.rows, dtype=int), ANY_SIZE, self.table.value.columns)
        self.inverse = self.scratch(1, self.column.size).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef Vector row
        for i in range(self.column.size):
            row = self.table.value[i]
            self.column[i] = place_of_largest(row)
            self.inverse[i] = 1.0 / (row[self.column[i]] + NEGLIGIBLE)
            for k in range(row.packs()):
                self.out.value[i].put(k, (row.get(k) + NEGLIGIBLE) * self.inverse[i])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.column.size):
            add_scaled(self.table.adjoint[i], self.inverse[i], self.out.adjoint[i])
            self.table.adjoint[i][self.column[i]] -= self.inverse[i] * dot(self.out.adjoint[i], self.out.value[i])


cdef class SquaredExcess(Stage):
    """out = sum of max(x - limit, 0)^2"""

    cdef Port x, out
    cdef double limit

    def __init__(self, *, x, out, limit):
        self.x, self.out, self.limit = self.port(x, ANY_SIZE), self.port(out, 1), limit

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double excess, squares = 0.0
        for i in range(self.x.value.size):
            excess = max(self.x.value[i] - self.limit, 0.0)
            squares += excess * excess
        self.out.value[0] = squares

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.x.value.size):
            self.x.adjoint[i] += 2.0 * self.out.adjoint[0] * max(self.x.value[i] - self.limit, 0.0)


cdef class Clipped(Stage):
    """out = x, or the nearer of `lower` and `upper` where it is outside them."""

    cdef Port x, out
    cdef double lower, upper

    def __init__(self, *, x, out, lower, upper):
        self.x = self.port(x, ANY_SIZE)
        self.out, self.lower, self.upper = self.port(out, self.x.value.size), lower, upper

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.x.value.size):
            self.out.value[i] = min(max(self.x.value[i], self.lower), self.upper)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.x.value.size):
            if self.lower <= self.x.value[i] <= self.upper:
                self.x.adjoint[i] += self.out.adjoint[i]
