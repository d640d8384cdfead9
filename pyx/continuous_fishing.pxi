# Fishing that acts all through the year, beside natural mortality.

from views cimport Indices, MatrixPort, Pack, Port, Vector, pack_exp, pack_reciprocal, where_less

cdef double SERIES_BELOW = 0.01


cdef class AddFishing(Stage):
    """out = mortality, and then out[out_rows[i]] += rates[i] selectivity[rows[i]]. One row of mortality serves all."""

    cdef MatrixPort mortality, selectivity, out
    cdef Port rates
    cdef Indices rows, out_rows

    def __init__(self, *, mortality, selectivity, rates, out, rows, out_rows):
        self.out = self.matrix_port(out, ANY_SIZE, ANY_SIZE)
        self.mortality = self.matrix_port(
            mortality, 1 if len(mortality.value) == 1 else self.out.value.rows, self.out.value.columns
        )
        self.selectivity = self.matrix_port(selectivity, ANY_SIZE, self.out.value.columns)
        self.rates = self.port(rates, ANY_SIZE)
        self.rows = self.indices(rows, self.rates.value.size, self.selectivity.value.rows)
        self.out_rows = self.indices(out_rows, self.rates.value.size, self.out.value.rows)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.mortality.value.rows == self.out.value.rows:
            copy(self.out.value.flat(), self.mortality.value.flat())
        else:
            for i in range(self.out.value.rows):
                copy(self.out.value[i], self.mortality.value[0])
        for i in range(self.rows.size):
            add_scaled(self.out.value[self.out_rows[i]], self.rates.value[i], self.selectivity.value[self.rows[i]])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef Vector seed
        for i in range(self.out.value.rows * self.mortality.active):
            add_scaled(row_or_only(self.mortality.adjoint, i), 1.0, self.out.adjoint[i])
        for i in range(self.rows.size):
            seed = self.out.adjoint[self.out_rows[i]]
            self.rates.adjoint[i] += dot(seed, self.selectivity.value[self.rows[i]])
            if self.selectivity.active:
                add_scaled(self.selectivity.adjoint[self.rows[i]], self.rates.value[i], seed)


cdef class MeanSurvival(Elementwise):
    """out = (1 - exp(-x)) / x: the mean share alive over a year of total mortality x. Near 0, its Taylor series."""

    cdef Vector slope

    def __init__(self, *, x, out):
        super().__init__(x=x, out=out)
        self.slope = self.scratch(1, self.x.value.size).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Pack x, alive, inverse, mean, series
        for k in range(self.x.value.packs()):
            x = self.x.value.get(k)
            alive, inverse = pack_exp(-x), pack_reciprocal(where_less(x, SERIES_BELOW, 1.0, x))
            mean = (1.0 - alive) * inverse
            series = 1.0 - x * (0.5 - x * (1.0 / 6 - x * (1.0 / 24 - x * (1.0 / 120 - x * (1.0 / 720)))))
            self.out.value.put(k, where_less(x, SERIES_BELOW, series, mean))
            series = x * (1.0 / 3 - x * (1.0 / 8 - x * (1.0 / 30 - x * (1.0 / 144)))) - 0.5
            self.slope.put(k, where_less(x, SERIES_BELOW, series, (alive - mean) * inverse))

    cdef void reverse(self) noexcept nogil:
        add_product(self.x.adjoint, self.out.adjoint, self.slope)
