# Many rows against one table: numbers at length from numbers at age, and selectivity at age from that at length.

cimport cython
from views cimport (
    Indices, Matrix, MatrixPort, add_transposed_product, multiply_by_table, multiply_by_transposed,
    rows_from,
)

import numpy as np

cdef enum:
    MOST_IN_BATCH = 24  # rows, so that a batch and its table stay in the first cache


def _batch_starts(kinds, most):
    """Where each run of equal kinds starts, with long runs cut up; and then their end."""
    places = np.arange(len(kinds))
    run_starts = np.maximum.accumulate(places * (np.diff(kinds, prepend=-1) != 0))
    return np.append(np.flatnonzero((places - run_starts) % most == 0), len(kinds))


@cython.final
cdef class TableProduct(Stage):
    """out[i] = (a[a_rows[i]] b[b_rows[i]]) T, where T is block `blocks[i]` of the table's rows, or else its transpose.

    Neighbouring rows that have the same block are worked on together.
    """

    PADDED_ROWS = True

    cdef Factors factors
    cdef MatrixPort table, out
    cdef Indices blocks, first_row
    cdef Matrix both, by_both, seeds  # of one batch
    cdef Py_ssize_t terms, height  # of a block
    cdef bint is_transposed

    def __init__(self, *, a, b, table, out, a_rows, b_rows, blocks, is_transposed):
        self.out, self.is_transposed = self.matrix_port(out, ANY_SIZE, ANY_SIZE), is_transposed
        rows, columns, self.terms = self.out.value.rows, self.out.value.columns, a.value.shape[1]
        self.factors = factors_of(self, a, b, a_rows, b_rows, rows, self.terms)
        self.height = columns if is_transposed else self.terms
        self.table = self.matrix_port(table, ANY_SIZE, self.terms if is_transposed else columns)
        self.blocks = self.indices(blocks, rows, self.table.value.rows // max(self.height, 1))
        self.first_row = self.indices(_batch_starts(np.ravel(blocks), MOST_IN_BATCH), ANY_SIZE, rows + 1)
        most = min(rows, MOST_IN_BATCH)
        self.both, self.by_both = self.scratch(most, in_blocks(self.terms)), self.padded(most, self.terms)
        self.seeds = self.scratch(most, in_blocks(columns))

    cdef inline Matrix block(self, Matrix table, Py_ssize_t row) noexcept nogil:
        return rows_from(table, self.blocks[row] * self.height, self.height)

    cdef inline Matrix filled(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        multiply_to_whole(rows_from(self.both, 0, count), &self.factors, first)
        return rows_from(self.both, 0, count)

    cdef void apply(self, Matrix out, Matrix x, Py_ssize_t first, bint is_transposed) noexcept nogil:
        if is_transposed:
            multiply_by_transposed(out, x, self.block(self.table.value, first))
        else:
            multiply_by_table(out, x, self.block(self.table.value, first))

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t batch, first, count
        for batch in range(self.first_row.size - 1):
            first, count = self.first_row[batch], self.first_row[batch + 1] - self.first_row[batch]
            self.apply(rows_from(self.out.value, first, count), self.filled(first, count), first, self.is_transposed)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t batch, i, first, count
        cdef Matrix seeds, both
        for batch in range(self.first_row.size - 1):
            first, count = self.first_row[batch], self.first_row[batch + 1] - self.first_row[batch]
            seeds = rows_from(self.seeds, 0, count)
            for i in range(count):
                copy_to_whole(seeds[i], self.out.adjoint[first + i])
            if self.table.active:
                both = self.filled(first, count)
                if self.is_transposed:
                    add_transposed_product(self.block(self.table.adjoint, first), seeds, both)
                else:
                    add_transposed_product(self.block(self.table.adjoint, first), both, seeds)
            if self.factors.a.active or self.factors.b.active:
                self.apply(self.by_both, seeds, first, not self.is_transposed)
                reverse_factors(rows_from(self.by_both, 0, count), &self.factors, first)
