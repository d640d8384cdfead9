# Products of chosen rows of tables. They compute the cells that are observed, and no others.

from views cimport (
    WIDEST_STRIP, Indices, Matrix, MatrixPort, Pack, Port, Vector, combine_rows, dot_with_chosen_rows,
    multiply_into_whole, multiply_rows, partial_dots, reverse_both, reverse_both_rows, reverse_dots,
    reverse_row_products, sum_each_pack,
)

import numpy as np


# Row i of their product is a[a_rows[i]] b[b_rows[i]].
cdef struct Factors:
    MatrixPort a
    MatrixPort b
    Indices a_rows
    Indices b_rows


cdef Factors factors_of(Stage stage, a, b, a_rows, b_rows, Py_ssize_t rows, Py_ssize_t columns) except *:
    """The one whose row changes less often comes first."""
    cdef Factors found
    cdef Py_ssize_t i, more_changes = 0
    found.a, found.b = stage.matrix_port(a, ANY_SIZE, columns), stage.matrix_port(b, ANY_SIZE, columns)
    found.a_rows = stage.indices(a_rows, rows, found.a.value.rows)
    found.b_rows = stage.indices(b_rows, rows, found.b.value.rows)
    for i in range(1, rows):
        more_changes += (found.a_rows[i] != found.a_rows[i - 1]) - (found.b_rows[i] != found.b_rows[i - 1])
    if more_changes > 0:
        found.a, found.b, found.a_rows, found.b_rows = found.b, found.a, found.b_rows, found.a_rows
    return found


cdef void multiply_to_whole(Matrix out, Factors *of, Py_ssize_t first) noexcept nogil:
    """The rows of their product from `first` on, each with zeros to the end of its last pack."""
    cdef Py_ssize_t i
    cdef Matrix a = of.a.value, b = of.b.value
    for i in range(out.rows * (a.columns > 0)):
        multiply_into_whole(out[i], a[of.a_rows[first + i]], b[of.b_rows[first + i]])


cdef void reverse_factors(Matrix seeds, Factors *of, Py_ssize_t first) noexcept nogil:
    cdef Indices a_rows = of.a_rows.slice(first, seeds.rows), b_rows = of.b_rows.slice(first, seeds.rows)
    if of.a.active and of.b.active:
        reverse_both_rows(seeds, of.a, a_rows, of.b, b_rows)
    elif of.a.active:
        reverse_row_products(seeds, of.a.adjoint, a_rows, of.b.value, b_rows)
    elif of.b.active:
        reverse_row_products(seeds, of.b.adjoint, b_rows, of.a.value, a_rows)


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

    PADDED_ROWS = True

    cdef Factors factors
    cdef MatrixPort out

    def __init__(self, *, a, b, out, a_rows, b_rows):
        self.out = self.matrix_port(out, ANY_SIZE, ANY_SIZE)
        self.factors = factors_of(self, a, b, a_rows, b_rows, self.out.value.rows, self.out.value.columns)

    cdef void forward(self) noexcept nogil:
        cdef Factors *of = &self.factors
        multiply_rows(self.out.value, of.a.value, of.a_rows, of.b.value, of.b_rows)

    cdef void reverse(self) noexcept nogil:
        reverse_factors(self.out.adjoint, &self.factors, 0)


cdef class TripleDots(Stage):
    """out[j] = sum of a[a_rows[i]] b[b_rows[i]] c[c_rows[j]], for each j from first_cell[i] to first_cell[i + 1]."""

    PADDED_ROWS = True

    cdef MatrixPort a, b, c
    cdef Port out
    cdef Indices a_rows, b_rows, c_rows, first_cell
    cdef Vector both, partial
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
        self.both = self.scratch(1, in_blocks(self.a.value.columns)).flat()
        if self.a.value.columns < 1:
            raise ValueError("the rows are empty")
        if np.any(np.diff(first_cell) < 0) or (first_cell[0], first_cell[len(first_cell) - 1]) != (0, self.c_rows.size):
            raise ValueError("the cells are not in order")
        self.is_one_each = np.array_equal(first_cell, np.arange(len(first_cell)))
        self.partial = self.lanes_for(self.c_rows.size if self.is_one_each else np.diff(first_cell).max(initial=0))

    cdef inline Vector cells(self, Vector of, Py_ssize_t i) noexcept nogil:
        return of.slice(self.first_cell[i], self.first_cell[i + 1] - self.first_cell[i])

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef Vector out, both = self.both.slice(0, self.a.value.columns)
        if self.is_one_each:
            self.forward_one_each()
            return
        for i in range(self.a_rows.size):
            out = self.cells(self.out.value, i)
            multiply_into_whole(self.both, self.a.value[self.a_rows[i]], self.b.value[self.b_rows[i]])
            if both.size > WIDEST_STRIP:
                dot_with_chosen_rows(out, self.both, self.c.value, self.c_rows.slice(self.first_cell[i], out.size))
            else:
                partial_dots(self.partial, out.size, both, self.c.value, self.c_rows, self.first_cell[i])
                sum_each_pack(out, self.partial)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef Vector a, b, c, seeds, pull = self.both.slice(0, self.a.value.columns)
        for i in range(self.a_rows.size):
            a, b, seeds = self.a.value[self.a_rows[i]], self.b.value[self.b_rows[i]], self.cells(self.out.adjoint, i)
            if self.is_one_each:
                c = self.c.value[self.c_rows[i]]
                if self.c.active:
                    add_scaled_product(self.c.adjoint[self.c_rows[i]], seeds[0], a, b)
                self.reverse_product(i, seeds[0], c)
                continue
            if self.c.active:
                multiply_into_whole(self.both, a, b)
                reverse_dots(seeds, pull, pull, self.c, self.c_rows, self.first_cell[i])
            else:
                combine_rows(seeds, pull, self.c.value, self.c_rows, self.first_cell[i])
            self.reverse_product(i, 1.0, pull)

    cdef inline void reverse_product(self, Py_ssize_t i, double scale, Vector seed) noexcept nogil:
        cdef Py_ssize_t a_row = self.a_rows[i], b_row = self.b_rows[i]
        if self.a.active and self.b.active:
            reverse_both(row_port(self.a, a_row), row_port(self.b, b_row), scale, seed)
        elif self.a.active:
            add_scaled_product(self.a.adjoint[a_row], scale, seed, self.b.value[b_row])
        elif self.b.active:
            add_scaled_product(self.b.adjoint[b_row], scale, seed, self.a.value[a_row])

    cdef inline void forward_one_each(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef Vector a, b, c
        cdef Pack partial
        for i in range(self.a_rows.size):
            a, partial = self.a.value[self.a_rows[i]], 0.0
            b, c = self.b.value[self.b_rows[i]].slice(0, a.size), self.c.value[self.c_rows[i]].slice(0, a.size)
            for k in range(a.packs()):
                partial = partial + a.get(k) * b.get(k) * c.get(k)
            self.partial.store(i, partial)
        sum_each_pack(self.out.value, self.partial)
