# The part of TripleDots that serves groups which read the same rows of c, as one product of tables.

cimport cython
from views cimport Indices, Matrix, MatrixPort, Port, Vector, multiply_tables, multiply_transposed

import numpy as np

cdef enum:
    FEWEST_SHARING = 8  # groups, and cells in each; with fewer, the copying outweighs the gain
    MOST_IN_BATCH = 40  # groups, so that a batch stays in the first cache


def _batches_of(c_rows, first_cell):
    """Lists of groups that have the same rows of c."""
    alike, starts = {}, np.asarray(first_cell).tolist()
    for i in np.flatnonzero(np.diff(starts) >= FEWEST_SHARING).tolist():
        alike.setdefault(c_rows[starts[i]:starts[i + 1]].tobytes(), []).append(i)
    batches = []
    for groups in alike.values():
        if len(groups) >= FEWEST_SHARING:
            for start in range(0, len(groups), MOST_IN_BATCH):
                batches.append(groups[start:start + MOST_IN_BATCH])
    return batches


@cython.final
cdef class SharedDots(Stage):
    """The arguments are those of TripleDots, which has checked them. It fills the cells of the groups in `batches`."""

    PADDED_ROWS = True

    cdef MatrixPort a, b, c
    cdef Port out
    cdef Indices a_rows, b_rows, c_rows, first_cell, groups, first_group
    cdef Matrix both, pulls, cells, chosen, turned  # by group and column, twice; group and cell; cell and column; back
    cdef Py_ssize_t width

    def __init__(self, *, a, b, c, out, a_rows, b_rows, c_rows, first_cell, batches):
        self.a = self.matrix_port(a, ANY_SIZE, ANY_SIZE)
        self.width = self.a.value.columns
        self.b, self.c = self.matrix_port(b, ANY_SIZE, self.width), self.matrix_port(c, ANY_SIZE, self.width)
        self.out = self.port(out, ANY_SIZE)
        self.a_rows = self.indices(a_rows, ANY_SIZE, self.a.value.rows)
        self.b_rows = self.indices(b_rows, self.a_rows.size, self.b.value.rows)
        self.c_rows = self.indices(c_rows, self.out.value.size, self.c.value.rows)
        self.first_cell = self.indices(first_cell, self.a_rows.size + 1, self.c_rows.size + 1)
        groups = np.concatenate(batches)
        self.groups = self.indices(groups, ANY_SIZE, self.a_rows.size)
        self.first_group = self.indices(np.cumsum([0, *map(len, batches)]), ANY_SIZE, groups.size + 1)
        cdef Py_ssize_t columns = in_blocks(self.width), most = in_blocks(np.diff(first_cell)[groups].max())
        cdef Py_ssize_t rows = in_blocks(max(map(len, batches)))
        self.both, self.pulls = self.scratch(rows, columns), self.scratch(rows, columns)
        self.cells = self.scratch(rows, most)
        self.chosen, self.turned = self.scratch(most, columns), self.scratch(columns, most)

    cdef inline Indices batch(self, Py_ssize_t number) noexcept nogil:
        cdef Indices found = self.groups
        found.data += self.first_group[number]
        found.size = self.first_group[number + 1] - self.first_group[number]
        return found

    cdef inline Vector row(self, Matrix table, Py_ssize_t i) noexcept nogil:
        return table[i].slice(0, self.width)

    cdef void fill_both(self, Indices groups) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(groups.size):
            multiply(self.row(self.both, i), self.a.value[self.a_rows[groups[i]]], self.b.value[self.b_rows[groups[i]]])

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t number, i, k, first, count
        cdef Indices groups
        cdef Vector row
        for number in range(self.first_group.size - 1):
            groups = self.batch(number)
            first = self.first_cell[groups[0]]
            count = self.first_cell[groups[0] + 1] - first
            for i in range(count):
                row = self.c.value[self.c_rows[first + i]]
                for k in range(row.size):
                    self.turned[k][i] = row[k]
            self.fill_both(groups)
            multiply_tables(self.cells, self.both, self.turned, groups.size, self.width, count)
            for i in range(groups.size):
                copy(self.out.value.slice(self.first_cell[groups[i]], count), self.cells[i].slice(0, count))

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t number, i, first, count, a_row, b_row
        cdef Indices groups
        for number in range(self.first_group.size - 1):
            groups = self.batch(number)
            first = self.first_cell[groups[0]]
            count = self.first_cell[groups[0] + 1] - first
            for i in range(groups.size):
                copy(self.cells[i].slice(0, count), self.out.adjoint.slice(self.first_cell[groups[i]], count))
            for i in range(count):
                copy(self.row(self.chosen, i), self.c.value[self.c_rows[first + i]])
            multiply_tables(self.pulls, self.cells, self.chosen, groups.size, count, self.width)
            for i in range(groups.size):
                a_row, b_row = self.a_rows[groups[i]], self.b_rows[groups[i]]
                if self.a.active:
                    add_product(self.a.adjoint[a_row], self.row(self.pulls, i), self.b.value[b_row])
                if self.b.active:
                    add_product(self.b.adjoint[b_row], self.row(self.pulls, i), self.a.value[a_row])
            if self.c.active:
                self.fill_both(groups)
                multiply_transposed(self.chosen, self.cells, self.both, count, groups.size, self.width)
                for i in range(count):
                    add_scaled(self.c.adjoint[self.c_rows[first + i]], 1.0, self.row(self.chosen, i))
