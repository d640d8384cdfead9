# Predicted compositions, and their multinomial likelihood.

from views cimport Indices, Matrix, MatrixPort, Port, Vector, as_table, gather_products, scatter_products, sum_each_pack

import numpy as np


cdef class SelectedNumbers(Stage):
    """out[i, j] = selectivity[first + j] numbers[years[i], first + j]"""

    PADDED_ROWS = True

    cdef MatrixPort numbers, out
    cdef Port selectivity
    cdef Indices years
    cdef Py_ssize_t first

    def __init__(self, *, numbers, selectivity, out, years, first):
        self.numbers = self.matrix_port(numbers, ANY_SIZE, ANY_SIZE)
        self.selectivity = self.port(selectivity, ANY_SIZE)
        self.years = self.indices(years, ANY_SIZE, self.numbers.value.rows)
        self.out = self.matrix_port(out, self.years.size, ANY_SIZE)
        self.first = first
        if not 0 <= first <= min(self.numbers.value.columns, self.selectivity.value.size) - self.out.value.columns:
            raise ValueError("the composition's ages lie outside the numbers or the selectivity")

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef Vector selectivity = self.selectivity.value.slice(self.first, self.out.value.columns)
        for i in range(self.years.size):
            multiply(self.out.value[i], selectivity, self.row(i).value)

    cdef inline Port row(self, Py_ssize_t i) noexcept nogil:
        return slice_port(row_port(self.numbers, self.years[i]), self.first, self.out.value.columns)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef Port selectivity = slice_port(self.selectivity, self.first, self.out.value.columns)
        for i in range(self.years.size):
            add_product(self.row(i).adjoint, self.out.adjoint[i], selectivity.value)
        for i in range(self.years.size * selectivity.active):
            add_product(selectivity.adjoint, self.out.adjoint[i], self.row(i).value)


cdef class Proportions(Stage):
    """out[i, j] = table[i, j] / sum over j of table[i, j]"""

    cdef MatrixPort table, out
    cdef Vector inverse_total

    def __init__(self, *, table, out):
        self.table = self.matrix_port(table, ANY_SIZE, ANY_SIZE)
        self.out = self.matrix_port(out, self.table.value.rows, self.table.value.columns)
        self.inverse_total = self.scratch(1, self.table.value.rows).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef Matrix table = self.table.value, out = self.out.value
        for i in range(table.rows):
            self.inverse_total[i] = 1.0 / (total(table[i]) + NEGLIGIBLE)
        for i in range(table.rows):
            for k in range(table[i].packs()):
                out[i].put(k, table[i].get(k) * self.inverse_total[i])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double mean_seed
        cdef Matrix seed = self.out.adjoint, adjoint = self.table.adjoint
        for i in range(seed.rows):
            mean_seed = dot(seed[i], self.out.value[i])
            for k in range(seed[i].packs()):
                adjoint[i].add(k, (seed[i].get(k) - mean_seed) * self.inverse_total[i])


cdef class Multinomial(Stage):
    """out = offset - sum(counts ln p), with p the Proportions of the SelectedNumbers x, none of them negative.

    That is sum(n ln(row sum of x)) - sum(counts ln x), where n is a row's total count. `cells` holds x and then its row
    sums, without gaps, so that every lane of every logarithm is used.
    """

    PADDED_ROWS = True

    cdef MatrixPort numbers
    cdef Port selectivity, out
    cdef Vector cells, weights, slopes, partial, by_age
    cdef Py_ssize_t ages
    cdef Indices years
    cdef Py_ssize_t first
    cdef double offset

    def __init__(self, *, numbers, selectivity, out, counts, years, first, offset):
        self.numbers = self.matrix_port(numbers, ANY_SIZE, ANY_SIZE)
        self.selectivity = self.port(selectivity, ANY_SIZE)
        self.out = self.port(out, 1)
        rows, self.ages = counts.shape
        self.years = self.indices(years, rows, self.numbers.value.rows)
        size = counts.size + rows
        cdef Matrix whole = self.padded(3, in_blocks(size))
        self.weights, self.cells, self.slopes = whole[0], whole[1], whole[2]
        copy(self.weights.slice(0, size), self.vector(np.append(-counts, counts.sum(axis=1)), size))
        self.partial, self.by_age = self.lanes_for(rows), self.scratch(1, self.ages).flat()
        self.first, self.offset = first, offset
        if not 0 <= first <= min(self.numbers.value.columns, self.selectivity.value.size) - self.ages:
            raise ValueError("the composition's ages lie outside the numbers or the selectivity")

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t rows = self.years.size
        cdef Vector selectivity = self.selectivity.value.slice(self.first, self.ages)
        cdef Matrix cells = as_table(self.cells, rows, self.ages)
        gather_products(cells, self.partial, selectivity, self.numbers.value, self.years, self.first)
        sum_each_pack(self.cells.slice(rows * self.ages, rows), self.partial)
        self.out.value[0] = self.offset + weighted_logs(self.weights, self.cells)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t rows = self.years.size
        cdef Vector slopes = self.slopes
        cdef Vector selectivity = self.selectivity.value.slice(self.first, self.ages)
        reverse_weighted_logs(slopes, self.out.adjoint[0], self.weights, self.cells, False)
        scatter_products(
            as_table(slopes, rows, self.ages), slopes.slice(rows * self.ages, rows), self.by_age, selectivity,
            self.numbers, self.years, self.first,
        )
        add_scaled(self.selectivity.adjoint.slice(self.first, self.ages), 1.0, self.by_age)
