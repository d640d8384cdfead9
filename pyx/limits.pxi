# Largest values, and what lies above a limit.

from views cimport Indices, MatrixPort, Port, Vector

import numpy as np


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
        cdef Py_ssize_t i, j, best
        cdef Vector row
        for i in range(self.column.size):
            row, best = self.table.value[i], 0
            for j in range(1, row.size):
                if row[j] > row[best]:
                    best = j
            self.column[i], self.out.value[i] = best, row[best]

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.column.size):
            self.table.adjoint[i][self.column[i]] += self.out.adjoint[i]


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
