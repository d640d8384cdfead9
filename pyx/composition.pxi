# Predicted compositions, and their multinomial likelihood.

from views cimport (
    Indices, Matrix, MatrixPort, Pack, Port, Vector, pack_log_for_sum, pack_reciprocal, sum_each_pack, sum_lanes,
)

# Added to totals and proportions, so that an empty cell gives a finite value and gradient.
cdef double NEGLIGIBLE = 1e-100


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
    """out = offset - sum(counts ln p), with p the Proportions of the SelectedNumbers x, none of them negative.

    It is found in one pass, as sum(n ln(row sum of x)) - sum(counts ln x), where n is a row's total count.
    """

    PADDED_ROWS = True

    cdef MatrixPort numbers
    cdef Port selectivity, out
    cdef Matrix counts
    cdef Vector sizes, totals, pulls, partial
    cdef Indices years
    cdef Py_ssize_t first
    cdef double offset

    def __init__(self, *, numbers, selectivity, out, counts, years, first, offset):
        self.numbers = self.matrix_port(numbers, ANY_SIZE, ANY_SIZE)
        self.selectivity = self.port(selectivity, ANY_SIZE)
        self.out = self.port(out, 1)
        self.counts = self.padded_copy(counts, ANY_SIZE, ANY_SIZE)
        self.years = self.indices(years, self.counts.rows, self.numbers.value.rows)
        self.sizes = self.vector(counts.sum(axis=1), self.counts.rows)
        self.totals = self.scratch(1, self.counts.rows).flat()
        self.pulls = self.scratch(1, self.counts.rows).flat()
        self.partial = self.lanes_for(self.counts.rows)
        self.first, self.offset = first, offset
        if not 0 <= first <= min(self.numbers.value.columns, self.selectivity.value.size) - self.counts.columns:
            raise ValueError("the composition's ages lie outside the numbers or the selectivity")

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, k, ages = self.counts.columns
        cdef Vector numbers, counts, selectivity = self.selectivity.value.slice(self.first, ages)
        cdef Pack x, row_sum, score = 0.0, floor = NEGLIGIBLE
        cdef Matrix table = self.numbers.value, all_counts = self.counts
        for i in range(all_counts.rows):
            numbers, counts = table[self.years[i]].slice(self.first, ages), all_counts[i]
            row_sum = 0.0
            for k in range(counts.packs()):
                x = selectivity.get(k) * numbers.get(k) + floor
                row_sum = row_sum + x
                score = score - counts.get(k) * pack_log_for_sum(x)
            self.partial.store(i, row_sum)
        sum_each_pack(self.totals, self.partial)
        for k in range(self.totals.packs()):
            score = score + self.sizes.get(k) * pack_log_for_sum(self.totals.get(k) + floor)
        self.out.value[0] = self.offset + sum_lanes(score)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, k, ages = self.counts.columns
        cdef Vector selectivity = self.selectivity.value.slice(self.first, ages)
        cdef Pack numbers, level, slope, selectivity_sum, seed = self.out.adjoint[0], floor = NEGLIGIBLE
        cdef Matrix counts = self.counts, values = self.numbers.value, adjoints = self.numbers.adjoint
        cdef Vector pulls = self.pulls
        cdef Indices years = self.years
        cdef Py_ssize_t first = self.first
        for k in range(pulls.packs()):
            pulls.put(k, self.sizes.get(k) / self.totals.get(k))
        for k in range(selectivity.packs()):
            level, selectivity_sum = selectivity.get(k), 0.0
            for i in range(counts.rows):
                numbers = values[years[i]].slice(first, ages).get(k)
                slope = seed * (pulls[i] - counts[i].slice(0, ages).get(k) * pack_reciprocal(level * numbers + floor))
                adjoints[years[i]].slice(first, ages).add(k, slope * level)
                selectivity_sum = selectivity_sum + slope * numbers
            self.selectivity.adjoint.slice(first, ages).add(k, selectivity_sum)
