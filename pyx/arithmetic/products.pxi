# Products of chosen rows of tables. They compute the cells that are observed, and no others.

from views cimport (
    Indices, MatrixPort, Pack, Port, Vector, combine_rows, multiply_rows, partial_dots,
    reverse_dots, reverse_row_products, sum_each_pack,
)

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

    PADDED_ROWS = True

    cdef MatrixPort a, b, out
    cdef Indices a_rows, b_rows

    def __init__(self, *, a, b, out, a_rows, b_rows):
        self.out = self.matrix_port(out, ANY_SIZE, ANY_SIZE)
        self.a = self.matrix_port(a, ANY_SIZE, self.out.value.columns)
        self.b = self.matrix_port(b, ANY_SIZE, self.out.value.columns)
        self.a_rows = self.indices(a_rows, self.out.value.rows, self.a.value.rows)
        self.b_rows = self.indices(b_rows, self.out.value.rows, self.b.value.rows)

    cdef void forward(self) noexcept nogil:
        multiply_rows(self.out.value, self.a.value, self.a_rows, self.b.value, self.b_rows)

    cdef void reverse(self) noexcept nogil:
        if self.a.active:
            reverse_row_products(self.out.adjoint, self.a.adjoint, self.a_rows, self.b.value, self.b_rows)
        if self.b.active:
            reverse_row_products(self.out.adjoint, self.b.adjoint, self.b_rows, self.a.value, self.a_rows)


cdef class TripleDots(Stage):
    """out[j] = sum of a[a_rows[i]] b[b_rows[i]] c[c_rows[j]], for each j from first_cell[i] to first_cell[i + 1]."""

    PADDED_ROWS = True

    cdef MatrixPort a, b, c
    cdef Port out
    cdef Indices a_rows, b_rows, c_rows, first_cell
    cdef Indices alone  # the groups that `shared` does not serve
    cdef SharedDots shared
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
        if np.any(np.diff(first_cell) < 0) or (first_cell[0], first_cell[len(first_cell) - 1]) != (0, self.c_rows.size):
            raise ValueError("the cells are not in order")
        self.is_one_each = np.array_equal(first_cell, np.arange(len(first_cell)))
        self.partial = self.lanes_for(self.c_rows.size if self.is_one_each else np.diff(first_cell).max(initial=0))
        is_alone = np.ones(self.a_rows.size, dtype=bool)
        batches = _batches_of(np.ravel(c_rows), first_cell)
        if batches:
            rows = {"a_rows": a_rows, "b_rows": b_rows, "c_rows": c_rows, "first_cell": first_cell}
            self.shared = SharedDots(a=a, b=b, c=c, out=out, batches=batches, **rows)
            is_alone[np.concatenate(batches)] = False
        self.alone = self.indices(np.flatnonzero(is_alone), ANY_SIZE, self.a_rows.size)

    cdef inline Vector cells(self, Vector of, Py_ssize_t i) noexcept nogil:
        return of.slice(self.first_cell[i], self.first_cell[i + 1] - self.first_cell[i])

    cdef inline Vector product(self, Vector a, Vector b) noexcept nogil:
        cdef Py_ssize_t k
        cdef Vector both = self.both
        for k in range(a.packs()):
            both.store(k, a.get(k) * b.slice(0, a.size).get(k))
        return both.slice(0, a.size)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, place
        cdef Vector out, both
        if self.is_one_each:
            self.forward_one_each()
            return
        if self.shared is not None:
            self.shared.forward()
        for place in range(self.alone.size):
            i = self.alone[place]
            out = self.cells(self.out.value, i)
            both = self.product(self.a.value[self.a_rows[i]], self.b.value[self.b_rows[i]])
            partial_dots(self.partial, out.size, both, self.c.value, self.c_rows, self.first_cell[i])
            sum_each_pack(out, self.partial)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, place
        cdef Vector a, b, c, seeds, pull = self.both.slice(0, self.a.value.columns)
        if self.shared is not None:
            self.shared.reverse()
        for place in range(self.alone.size):
            i = self.alone[place]
            a, b, seeds = self.a.value[self.a_rows[i]], self.b.value[self.b_rows[i]], self.cells(self.out.adjoint, i)
            if self.is_one_each:
                c = self.c.value[self.c_rows[i]]
                if self.c.active:
                    add_scaled_product(self.c.adjoint[self.c_rows[i]], seeds[0], a, b)
                self.reverse_product(i, seeds[0], c)
                continue
            if self.c.active:
                reverse_dots(seeds, self.product(a, b), pull, self.c, self.c_rows, self.first_cell[i])
            else:
                combine_rows(seeds, pull, self.c.value, self.c_rows, self.first_cell[i])
            self.reverse_product(i, 1.0, pull)

    cdef inline void reverse_product(self, Py_ssize_t i, double scale, Vector seed) noexcept nogil:
        cdef Py_ssize_t a_row = self.a_rows[i], b_row = self.b_rows[i]
        if self.a.active:
            add_scaled_product(self.a.adjoint[a_row], scale, seed, self.b.value[b_row])
        if self.b.active:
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
