# Fishing that acts all through the year, beside natural mortality.

from libcpp.vector cimport vector
from views cimport (
    Indices, Matrix, MatrixPort, Port, Vector, add_to_rows, combine_rows, decay_table, decay_under, partial_dots,
    reverse_decay_table, sum_each_pack,
)

cdef struct Effort:
    MatrixPort selectivity
    Port rates
    Indices rows
    Indices out_rows


cdef class AddFishing(Stage):
    """out = mortality, and then out[out_rows[i]] += rates[i] selectivity[rows[i]] for each member of those four lists.

    One row of mortality serves all.
    """

    PADDED_ROWS = True

    cdef MatrixPort mortality, out
    cdef vector[Effort] efforts
    cdef Vector partial, by_rate, by_age

    def __init__(self, *, mortality, selectivities, rates, out, rows, out_rows):
        cdef Effort effort
        cdef Py_ssize_t most = 0
        self.out = self.matrix_port(out, ANY_SIZE, ANY_SIZE)
        self.mortality = self.rows_port(mortality, self.out.value.rows, self.out.value.columns)
        for selectivity, own_rates, own_rows, own_out_rows in zip(selectivities, rates, rows, out_rows, strict=True):
            effort.selectivity = self.matrix_port(selectivity, ANY_SIZE, self.out.value.columns)
            effort.rates = self.port(own_rates, ANY_SIZE)
            effort.rows = self.indices(own_rows, effort.rates.value.size, effort.selectivity.value.rows)
            effort.out_rows = self.indices(own_out_rows, effort.rates.value.size, self.out.value.rows)
            self.efforts.push_back(effort)
            most = max(most, effort.rows.size)
        self.partial, self.by_rate = self.lanes_for(most), self.scratch(1, most).flat()
        self.by_age = self.scratch(1, self.out.value.columns).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef Matrix out = self.out.value, mortality = self.mortality.value
        cdef Effort *own
        for k in range(self.by_age.packs()):
            for i in range(out.rows):
                out[i].put(k, mortality[i].slice(0, out.columns).get(k))
        for j in range(<Py_ssize_t> self.efforts.size()):
            own = &self.efforts[j]
            if own.selectivity.value.rows == 1:
                add_to_rows(own.rates.value, own.selectivity.value[0], out, own.out_rows, 0)
                continue
            for i in range(own.rows.size):
                add_scaled(out[own.out_rows[i]], own.rates.value[i], own.selectivity.value[own.rows[i]])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.out.value.rows * self.mortality.active):
            add_scaled(self.mortality.adjoint[i], 1.0, self.out.adjoint[i])
        for i in range(<Py_ssize_t> self.efforts.size()):
            self.reverse_effort(&self.efforts[i])

    cdef inline void reverse_effort(self, Effort *own) noexcept nogil:
        cdef Py_ssize_t i
        cdef Vector seed
        if own.selectivity.value.rows == 1:
            partial_dots(self.partial, own.rows.size, own.selectivity.value[0], self.out.adjoint, own.out_rows, 0)
            sum_each_pack(self.by_rate.slice(0, own.rows.size), self.partial)
            combine_rows(own.rates.value, self.by_age, self.out.adjoint, own.out_rows, 0)
            add_scaled(own.rates.adjoint, 1.0, self.by_rate)
            add_scaled(own.selectivity.adjoint[0], 1.0, self.by_age)
            return
        for i in range(own.rows.size):
            seed = self.out.adjoint[own.out_rows[i]]
            own.rates.adjoint[i] += dot(seed, own.selectivity.value[own.rows[i]])
            if own.selectivity.active:
                add_scaled(own.selectivity.adjoint[own.rows[i]], own.rates.value[i], seed)


cdef class MeanSurvival(Elementwise):
    """out = (1 - exp(-x)) / x"""

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.x.value.packs()):
            self.out.value.put(k, decay_under(self.x.value.get(k)).mean)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.x.value.packs()):
            self.x.adjoint.add(k, self.out.adjoint.get(k) * decay_under(self.x.value.get(k)).slope)


cdef class Survival(Stage):
    """alive = exp(-total) and mean = (1 - alive) / total, for a table of total mortality."""

    PADDED_ROWS = True

    cdef MatrixPort total, alive, mean
    cdef Matrix slope  # of the mean

    def __init__(self, *, total, alive, mean):
        self.total = self.matrix_port(total, ANY_SIZE, ANY_SIZE)
        rows, ages = total.value.shape
        if ages < 1:
            raise ValueError("there are no ages")
        self.alive, self.mean = self.matrix_port(alive, rows, ages), self.matrix_port(mean, rows, ages)
        self.slope = self.scratch(rows, ages)

    cdef void forward(self) noexcept nogil:
        decay_table(self.alive.value, self.mean.value, self.slope, self.total.value)

    cdef void reverse(self) noexcept nogil:
        reverse_decay_table(self.total.adjoint, self.alive, self.mean.adjoint, self.slope)
