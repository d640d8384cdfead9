# Catches taken as a pulse by fleets with selectivity. The AgeProjection calls these in each step.

cimport cython
from libcpp.vector cimport vector
from views cimport Indices, Matrix, MatrixPort, Pack, Port, Vector, any_less, pack_reciprocal, where_less

cdef double CAP_MARGIN = 0.1

# One fleet's take from one sex in one step.
cdef struct Take:
    Py_ssize_t rate
    Py_ssize_t sex
    Port selectivity
    Port weight

cdef struct Pulse:
    Pack escaping
    Pack escaping_slope
    Pack supplied  # the share of what was asked for that is taken
    Pack supplied_slope


cdef inline Pulse pulse_of(Pack asked) noexcept nogil:
    cdef Pulse pulse
    cdef Escape escape
    cdef Pack inverse, limit = 1.0 - CAP_MARGIN
    if not any_less(limit, asked):
        pulse.escaping, pulse.escaping_slope, pulse.supplied, pulse.supplied_slope = 1.0 - asked, -1.0, 1.0, 0.0
        return pulse
    escape, inverse = escape_smoothly(asked, CAP_MARGIN), pack_reciprocal(where_less(limit, asked, asked, 1.0))
    pulse.escaping, pulse.escaping_slope = escape.fraction, escape.slope
    pulse.supplied = where_less(limit, asked, (1.0 - escape.fraction) * inverse, 1.0)
    pulse.supplied_slope = where_less(limit, asked, -(escape.slope + pulse.supplied) * inverse, 0.0)
    return pulse


cdef inline Port row_port(MatrixPort table, Py_ssize_t row) noexcept nogil:
    cdef Port port
    port.value, port.adjoint, port.active = table.value[row], table.adjoint[row], table.active
    return port


@cython.final
cdef class PulseHarvest(Stage):
    """Each age is asked for the sum over fleets of rate x selectivity, of which the smooth catch rule leaves some.

    A fleet's catch is then rate x selectivity x exposed, where exposed = N x the share of the asked that is taken.
    `caught` sums that, times weight, over ages and sexes.
    `wanted` holds the rates or, if `solved`, the catches, which give rate = catch / sum(selectivity weight N).
    Each row of `takes` is (step, rate, sex, table, selectivity row, weight row), in order of step.
    """

    cdef vector[Take] takes
    cdef Indices first_take, exposed_row
    cdef Port wanted, rates, caught
    cdef MatrixPort exposed
    cdef Matrix asked, asked_adjoint
    cdef Vector available, per_rate
    cdef bint solved

    def __init__(self, *, selectivities, weights, wanted, rates, caught, exposed, takes, solved, steps, sexes, ages):
        cdef Take take
        cdef vector[MatrixPort] selectivity_ports, weight_ports
        takes = np.reshape(takes, (-1, 6))
        fished = np.unique(takes[:, 0])
        self.wanted = self.port(wanted, ANY_SIZE)
        self.rates = self.port(rates, self.wanted.value.size)
        self.caught = self.port(caught, self.wanted.value.size)
        self.exposed = self.matrix_port(exposed, fished.size * sexes, ages)
        for selectivity, weight in zip(selectivities, weights, strict=True):
            selectivity_ports.push_back(self.matrix_port(selectivity, ANY_SIZE, ages))
            weight_ports.push_back(self.matrix_port(weight, ANY_SIZE, ages))
        for column, limit in enumerate((steps, self.rates.value.size, sexes, len(weights))):
            self.indices(takes[:, column], ANY_SIZE, limit)
        for _, rate, sex, table, row, weight_row in takes.tolist():
            if not (
                0 <= row < selectivity_ports[table].value.rows and 0 <= weight_row < weight_ports[table].value.rows
            ):
                raise ValueError("a take uses a row that its table does not have")
            take.rate, take.sex = rate, sex
            take.selectivity = row_port(selectivity_ports[table], row)
            take.weight = row_port(weight_ports[table], weight_row)
            self.takes.push_back(take)
        if np.any(np.diff(takes[:, 0]) < 0):
            raise ValueError("the takes are not in order")
        self.first_take = self.indices(np.searchsorted(takes[:, 0], np.arange(steps + 1)), steps + 1, len(takes) + 1)
        self.exposed_row = self.indices(np.searchsorted(fished, np.arange(steps)) * sexes, steps, 2**31)
        self.asked, self.asked_adjoint = self.scratch(fished.size * sexes, ages), self.scratch(sexes, ages)
        self.available = self.scratch(1, self.rates.value.size).flat()
        self.per_rate = self.scratch(1, self.rates.value.size).flat()
        self.solved = solved

    cdef inline bint is_fished(self, Py_ssize_t step) noexcept nogil:
        return self.first_take[step + 1] > self.first_take[step]

    cdef inline double inverse_supply(self, Py_ssize_t rate) noexcept nogil:
        return 1.0 / (self.available[rate] + LEAST_SUPPLY * LEAST_SUPPLY * self.wanted.value[rate] + 1e-100)

    cdef inline double selected_from(self, Py_ssize_t i, Vector numbers) noexcept nogil:
        return triple_dot(self.takes[i].selectivity.value, self.takes[i].weight.value, numbers)

    cdef inline void reverse_selected_from(self, Py_ssize_t i, Port numbers, double seed) noexcept nogil:
        cdef Port selectivity = self.takes[i].selectivity, weight = self.takes[i].weight
        add_scaled_product(numbers.adjoint, seed, selectivity.value, weight.value)
        if selectivity.active:
            add_scaled_product(selectivity.adjoint, seed, numbers.value, weight.value)
        if weight.active:
            add_scaled_product(weight.adjoint, seed, numbers.value, selectivity.value)

    cdef void tally(self, Py_ssize_t step) noexcept nogil:
        cdef Py_ssize_t i, r, first = self.first_take[step]
        for i in range(first, self.first_take[step + 1]):
            r = self.takes[i].rate
            if i == first or r != self.takes[i - 1].rate:  # a rate's takes are neighbours
                self.per_rate[r] = 0.0
            self.per_rate[r] += self.selected_from(i, self.exposed.value[self.exposed_row[step] + self.takes[i].sex])
            self.caught.value[r] = self.rates.value[r] * self.per_rate[r]

    cdef void reverse_tally(self, Py_ssize_t step) noexcept nogil:
        cdef Py_ssize_t i, r, first = self.first_take[step]
        for i in range(first, self.first_take[step + 1]):
            r = self.takes[i].rate
            if i == first or r != self.takes[i - 1].rate:
                self.rates.adjoint[r] += self.caught.adjoint[r] * self.per_rate[r]
            self.reverse_selected_from(
                i,
                row_port(self.exposed, self.exposed_row[step] + self.takes[i].sex),
                self.caught.adjoint[r] * self.rates.value[r],
            )

    cdef void ask(self, Py_ssize_t step, Matrix numbers) noexcept nogil:
        cdef Py_ssize_t i, r, sexes = self.asked_adjoint.rows, row = self.exposed_row[step]
        cdef Py_ssize_t first = self.first_take[step], last = self.first_take[step + 1]
        if self.solved:
            for i in range(first, last):
                self.available[self.takes[i].rate] = 0.0
            for i in range(first, last):
                self.available[self.takes[i].rate] += self.selected_from(i, numbers[step * sexes + self.takes[i].sex])
        for i in range(sexes):
            fill(self.asked[row + i], 0.0)
        for i in range(first, last):
            r = self.takes[i].rate
            self.rates.value[r] = self.wanted.value[r] * (self.inverse_supply(r) if self.solved else 1.0)
            add_scaled(self.asked[row + self.takes[i].sex], self.rates.value[r], self.takes[i].selectivity.value)

    cdef void reverse_ask(self, Py_ssize_t step, MatrixPort numbers) noexcept nogil:
        cdef Py_ssize_t i, r, sexes = self.asked_adjoint.rows
        cdef Py_ssize_t first = self.first_take[step], last = self.first_take[step + 1]
        cdef Take take
        cdef double inverse
        for i in range(first, last):
            take = self.takes[i]
            self.rates.adjoint[take.rate] += dot(self.asked_adjoint[take.sex], take.selectivity.value)
            if take.selectivity.active:
                add_scaled(take.selectivity.adjoint, self.rates.value[take.rate], self.asked_adjoint[take.sex])
        for i in range(first, last):
            take, r = self.takes[i], self.takes[i].rate
            inverse = self.inverse_supply(r) if self.solved else 1.0
            if i == first or r != self.takes[i - 1].rate:
                self.wanted.adjoint[r] += self.rates.adjoint[r] * inverse
            if self.solved:
                self.reverse_selected_from(
                    i,
                    row_port(numbers, step * sexes + take.sex),
                    -self.rates.adjoint[r] * self.rates.value[r] * inverse,
                )

    cdef void take(self, Py_ssize_t step, Py_ssize_t sex, Vector present, Vector kept) noexcept nogil:
        cdef Py_ssize_t k, row = self.exposed_row[step] + sex
        cdef Vector asked = self.asked[row].slice(0, present.size)
        cdef Vector exposed = self.exposed.value[row].slice(0, present.size)
        cdef Pulse pulse
        for k in range(present.packs()):
            pulse = pulse_of(asked.get(k))
            kept.slice(0, present.size).put(k, present.get(k) * pulse.escaping)
            exposed.put(k, present.get(k) * pulse.supplied)

    cdef void reverse_take(self, Py_ssize_t step, Py_ssize_t sex, Port present, Vector kept_seed) noexcept nogil:
        cdef Py_ssize_t k, row = self.exposed_row[step] + sex, ages = present.value.size
        cdef Vector asked = self.asked[row].slice(0, ages), exposed_seed = self.exposed.adjoint[row].slice(0, ages)
        cdef Pulse pulse
        cdef Pack kept, exposed
        for k in range(asked.packs()):
            pulse, kept, exposed = pulse_of(asked.get(k)), kept_seed.slice(0, ages).get(k), exposed_seed.get(k)
            present.adjoint.slice(0, ages).add(k, kept * pulse.escaping + exposed * pulse.supplied)
            self.asked_adjoint[sex].slice(0, ages).put(
                k, present.value.get(k) * (kept * pulse.escaping_slope + exposed * pulse.supplied_slope)
            )
