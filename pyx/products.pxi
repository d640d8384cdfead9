# Products of chosen rows of tables. They compute the cells that are observed, and no others.

from views cimport Indices, Matrix, MatrixPort, Port, Vector, add_dots, add_to_rows, combine_rows

import numpy as np


cdef class Product(Stage):
    """out = a b, cell by cell."""

    cdef Port a, b, out

    def __init__(self, *, a, b, out):
        self.out = self.port(out, ANY_SIZE)
        self.a, self.b = self.port(a, self.out.value.size), self.port(b, self.out.value.size)

    cdef void forward(self) noexcept nogil:
        multiply(self.out.value, self.a.value, self.b.value)

    cdef void reverse(self) noexcept nogil:
        add_product(self.a.adjoint, self.out.adjoint, self.b.value)
        add_product(self.b.adjoint, self.out.adjoint, self.a.value)


cdef class RowProducts(Stage):
    """out[i] = a[a_rows[i]] b[b_rows[i]]"""

    cdef MatrixPort a, b, out
    cdef Indices a_rows, b_rows

    def __init__(self, *, a, b, out, a_rows, b_rows):
        self.out = self.matrix_port(out, ANY_SIZE, ANY_SIZE)
        self.a = self.matrix_port(a, ANY_SIZE, self.out.value.columns)
        self.b = self.matrix_port(b, ANY_SIZE, self.out.value.columns)
        self.a_rows = self.indices(a_rows, self.out.value.rows, self.a.value.rows)
        self.b_rows = self.indices(b_rows, self.out.value.rows, self.b.value.rows)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.a_rows.size):
            multiply(self.out.value[i], self.a.value[self.a_rows[i]], self.b.value[self.b_rows[i]])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.a_rows.size):
            if self.a.active:
                add_product(self.a.adjoint[self.a_rows[i]], self.out.adjoint[i], self.b.value[self.b_rows[i]])
            if self.b.active:
                add_product(self.b.adjoint[self.b_rows[i]], self.out.adjoint[i], self.a.value[self.a_rows[i]])


cdef class TripleDots(Stage):
    """out[j] = sum of a[a_rows[i]] b[b_rows[i]] c[c_rows[j]], for each j from first_cell[i] to first_cell[i + 1]."""

    cdef MatrixPort a, b, c
    cdef Port out
    cdef Indices a_rows, b_rows, c_rows, first_cell
    cdef Vector both
    cdef Matrix c_values
    cdef bint is_one_each

    def __init__(self, *, a, b, c, out, a_rows, b_rows, c_rows, first_cell):
        self.a = self.matrix_port(a, ANY_SIZE, ANY_SIZE)
        self.b = self.matrix_port(b, ANY_SIZE, self.a.value.columns)
        self.c = self.matrix_port(c, ANY_SIZE, self.a.value.columns)
        self.out = self.port(out, ANY_SIZE)
        self.a_rows = self.indices(a_rows, ANY_SIZE, self.a.value.rows)
        self.b_rows = self.indices(b_rows, self.a_rows.size, self.b.value.rows)
        self.c_rows = self.indices(c_rows, self.out.value.size, self.c.value.rows)
        self.first_cell = self.indices(first_cell, self.a_rows.size + 1, self.c_rows.size + 1)
        self.both = self.scratch(1, self.a.value.columns).flat()
        if np.any(np.diff(first_cell) < 0):
            raise ValueError("the cells are not in order")
        self.c_values, self.is_one_each = self.c.value, np.array_equal(first_cell, np.arange(len(first_cell)))
        if not c.active and self.c_rows.size > 4 * self.c.value.rows:  # worth a copy whose rows start on cache lines
            self.c_values = self.scratch(self.c.value.rows, -(-c.value.shape[1] // 8) * 8)
            for row in range(self.c.value.rows):
                copy(self.c_values[row].slice(0, self.c.value.columns), self.c.value[row])

    cdef inline Vector cells(self, Vector of, Py_ssize_t i) noexcept nogil:
        return of.slice(self.first_cell[i], self.first_cell[i + 1] - self.first_cell[i])

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        fill(self.out.value, 0.0)
        for i in range(self.a_rows.size):
            if self.is_one_each:
                self.out.value[i] = triple_dot(
                    self.a.value[self.a_rows[i]], self.b.value[self.b_rows[i]], self.c.value[self.c_rows[i]]
                )
                continue
            multiply(self.both, self.a.value[self.a_rows[i]], self.b.value[self.b_rows[i]])
            add_dots(self.cells(self.out.value, i), self.both, self.c_values, self.c_rows, self.first_cell[i])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef Vector a, b, seeds, both = self.both
        for i in range(self.a_rows.size):
            a, b, seeds = self.a.value[self.a_rows[i]], self.b.value[self.b_rows[i]], self.cells(self.out.adjoint, i)
            if self.is_one_each:
                self.reverse_one(i, a, b, self.c.value[self.c_rows[i]], seeds[0])
                continue
            if self.c.active:
                multiply(both, a, b)
                add_to_rows(seeds, both, self.c.adjoint, self.c_rows, self.first_cell[i])
            combine_rows(seeds, both, self.c_values, self.c_rows, self.first_cell[i])
            add_product(self.a.adjoint[self.a_rows[i]], both, b)
            if self.b.active:
                add_product(self.b.adjoint[self.b_rows[i]], both, a)

    cdef inline void reverse_one(self, Py_ssize_t i, Vector a, Vector b, Vector c, double seed) noexcept nogil:
        add_scaled_product(self.a.adjoint[self.a_rows[i]], seed, b, c)
        if self.b.active:
            add_scaled_product(self.b.adjoint[self.b_rows[i]], seed, a, c)
        if self.c.active:
            add_scaled_product(self.c.adjoint[self.c_rows[i]], seed, a, b)
