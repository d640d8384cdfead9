# Predicted compositions, and their multinomial likelihood.

from views cimport Indices, Matrix, MatrixPort, Pack, Port, Vector, pack_log, sum_lanes

# Added to totals and proportions, so that an empty cell gives a finite value and gradient.
cdef double NEGLIGIBLE = 1e-100


cdef class SelectedNumbers(Stage):
    """out[i, j] = selectivity[first + j] numbers[years[i], first + j]"""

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
        cdef Py_ssize_t i, k, ages = self.out.value.columns
        cdef Vector numbers, out, selectivity = self.selectivity.value.slice(self.first, ages)
        for i in range(self.years.size):
            numbers, out = self.numbers.value[self.years[i]].slice(self.first, ages), self.out.value[i]
            for k in range(out.packs()):
                out.put(k, selectivity.get(k) * numbers.get(k))

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, k, ages = self.out.value.columns
        cdef Vector selectivity = self.selectivity.value.slice(self.first, ages)
        cdef Pack seed, numbers, selectivity_sum
        for k in range(selectivity.packs()):
            selectivity_sum = 0.0
            for i in range(self.years.size):
                seed = self.out.adjoint[i].get(k)
                self.numbers.adjoint[self.years[i]].slice(self.first, ages).add(k, seed * selectivity.get(k))
                numbers = self.numbers.value[self.years[i]].slice(self.first, ages).get(k)
                selectivity_sum = selectivity_sum + seed * numbers
            self.selectivity.adjoint.slice(self.first, ages).add(k, selectivity_sum)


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
    """out = offset - sum(counts ln proportions)"""

    cdef Port proportions, out
    cdef Vector counts
    cdef double offset

    def __init__(self, *, proportions, out, counts, offset):
        self.counts = self.vector(counts, ANY_SIZE)
        self.proportions = self.port(proportions, self.counts.size)
        self.out = self.port(out, 1)
        self.offset = offset

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Vector counts = self.counts, proportions = self.proportions.value
        cdef Pack partial = 0.0, floor = NEGLIGIBLE
        for k in range(counts.packs()):
            partial = partial + counts.get(k) * pack_log(proportions.get(k) + floor)
        self.out.value[0] = self.offset - sum_lanes(partial)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Vector counts = self.counts, proportions = self.proportions.value, adjoint = self.proportions.adjoint
        cdef Pack seed = self.out.adjoint[0], floor = NEGLIGIBLE
        for k in range(counts.packs()):
            adjoint.add(k, -seed * counts.get(k) / (proportions.get(k) + floor))
