# Catches taken as a pulse by fleets with selectivity. The AgeProjection calls these in each step.

cimport cython
from libcpp.vector cimport vector
from views cimport Indices, Matrix, MatrixPort, Pack, Port, Vector, any_less, pack_reciprocal, sum_lanes, where_less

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
    cdef Indices by_sex, first_of_row  # the takes in order of step and sex, and where each row of `exposed` starts
    cdef Port wanted, rates, caught
    cdef MatrixPort exposed
    cdef Vector zeros, asked, asked_adjoint, available, per_rate
    cdef Py_ssize_t sexes, ages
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
        rows = np.searchsorted(fished, takes[:, 0]) * sexes + takes[:, 2]
        self.by_sex = self.indices(np.argsort(rows, kind="stable"), len(takes), len(takes))
        starts = np.searchsorted(np.sort(rows), np.arange(fished.size * sexes + 1))
        self.first_of_row = self.indices(starts, ANY_SIZE, len(takes) + 1)
        self.zeros, self.asked = self.scratch(1, ages).flat(), self.scratch(1, ages).flat()
        self.asked_adjoint = self.scratch(1, ages).flat()
        self.available = self.scratch(1, self.rates.value.size).flat()
        self.per_rate = self.scratch(1, self.rates.value.size).flat()
        self.solved, self.sexes, self.ages = solved, sexes, ages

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

    cdef inline void set_rates(self, Py_ssize_t step, Matrix numbers) noexcept nogil:
        cdef Py_ssize_t i, r, first = self.first_take[step], last = self.first_take[step + 1]
        if self.solved:
            for i in range(first, last):
                self.available[self.takes[i].rate] = 0.0
            for i in range(first, last):
                r = self.takes[i].rate
                self.available[r] += self.selected_from(i, numbers[step * self.sexes + self.takes[i].sex])
        for i in range(first, last):
            r = self.takes[i].rate
            self.rates.value[r] = self.wanted.value[r] * (self.inverse_supply(r) if self.solved else 1.0)
            self.per_rate[r] = 0.0

    cdef inline void reverse_rates(self, Py_ssize_t step, MatrixPort numbers) noexcept nogil:
        cdef Py_ssize_t i, r, first = self.first_take[step]
        cdef double inverse
        for i in range(first, self.first_take[step + 1]):
            r = self.takes[i].rate
            inverse = self.inverse_supply(r) if self.solved else 1.0
            if i == first or r != self.takes[i - 1].rate:  # a rate's takes are neighbours
                self.rates.adjoint[r] += self.caught.adjoint[r] * self.per_rate[r]
                self.wanted.adjoint[r] += self.rates.adjoint[r] * inverse
            if self.solved:
                self.reverse_selected_from(
                    i,
                    row_port(numbers, step * self.sexes + self.takes[i].sex),
                    -self.rates.adjoint[r] * self.rates.value[r] * inverse,
                )

    cdef inline Vector asked_by_others(self, Py_ssize_t row) noexcept nogil:
        """A row's first take is done in one pass with the pulse. Usually there are no others."""
        cdef Py_ssize_t j
        cdef Take *take
        if self.first_of_row[row + 1] == self.first_of_row[row] + 1:
            return self.zeros
        fill(self.asked, 0.0)
        for j in range(self.first_of_row[row] + 1, self.first_of_row[row + 1]):
            take = &self.takes[self.by_sex[j]]
            add_scaled(self.asked, self.rates.value[take.rate], take.selectivity.value)
        return self.asked

    cdef inline void tally(self, Py_ssize_t rate, double per_rate) noexcept nogil:
        self.per_rate[rate] += per_rate
        self.caught.value[rate] = self.rates.value[rate] * self.per_rate[rate]

    cdef void take(self, Py_ssize_t step, Py_ssize_t sex, Vector numbers, Vector factor, Vector out) noexcept nogil:
        """out = the numbers that escape, times `factor`."""
        cdef Py_ssize_t j, k, ages = self.ages, row = self.exposed_row[step] + sex
        cdef Vector exposed = self.exposed.value[row].slice(0, ages)
        if self.first_of_row[row + 1] == self.first_of_row[row]:
            copy(exposed, numbers)
            multiply(out, numbers, factor)
            return
        cdef Take *take = &self.takes[self.by_sex[self.first_of_row[row]]]
        cdef Vector others = self.asked_by_others(row).slice(0, ages)
        cdef Vector selectivity = take.selectivity.value.slice(0, ages), weight = take.weight.value.slice(0, ages)
        cdef Pulse pulse
        cdef Pack present, selected, rate = self.rates.value[take.rate], per_rate = 0.0
        for k in range(exposed.packs()):
            present, selected = numbers.slice(0, ages).get(k), selectivity.get(k)
            pulse = pulse_of(others.get(k) + rate * selected)
            per_rate = per_rate + selected * weight.get(k) * (present * pulse.supplied)
            out.slice(0, ages).put(k, present * pulse.escaping * factor.slice(0, ages).get(k))
            exposed.put(k, present * pulse.supplied)
        self.tally(take.rate, sum_lanes(per_rate))
        for j in range(self.first_of_row[row] + 1, self.first_of_row[row + 1]):
            self.tally(self.takes[self.by_sex[j]].rate, self.selected_from(self.by_sex[j], exposed))

    cdef inline double by_per_rate(self, Take *take) noexcept nogil:
        return self.caught.adjoint[take.rate] * self.rates.value[take.rate]

    cdef void reverse_take(
        self, Py_ssize_t step, Py_ssize_t sex, Port numbers, Vector factor, Vector seed, Vector factor_adjoint
    ) noexcept nogil:
        """`seed` is the adjoint of `out`."""
        cdef Py_ssize_t j, k, ages = self.ages, row = self.exposed_row[step] + sex
        cdef Port exposed = row_port(self.exposed, row)
        if self.first_of_row[row + 1] == self.first_of_row[row]:
            add_scaled(numbers.adjoint, 1.0, exposed.adjoint)
            add_product(numbers.adjoint, seed, factor)
            add_product(factor_adjoint, seed, numbers.value)
            return
        for j in range(self.first_of_row[row] + 1, self.first_of_row[row + 1]):
            self.reverse_selected_from(self.by_sex[j], exposed, self.by_per_rate(&self.takes[self.by_sex[j]]))
        cdef Take *take = &self.takes[self.by_sex[self.first_of_row[row]]]
        cdef Vector others = self.asked_by_others(row).slice(0, ages), asked_adjoint = self.asked_adjoint.slice(0, ages)
        cdef Vector selectivity = take.selectivity.value.slice(0, ages), weight = take.weight.value.slice(0, ages)
        cdef Vector selectivity_adjoint = take.selectivity.adjoint.slice(0, ages)
        cdef Pulse pulse
        cdef Pack rate = self.rates.value[take.rate], by_per_rate = self.by_per_rate(take), by_rate = 0.0
        cdef Pack present, selected, pull, counted, by_kept, by_exposed, by_asked
        for k in range(others.packs()):
            present, selected = numbers.value.slice(0, ages).get(k), selectivity.get(k)
            pulse, pull = pulse_of(others.get(k) + rate * selected), seed.slice(0, ages).get(k)
            by_kept, counted = pull * factor.slice(0, ages).get(k), by_per_rate * weight.get(k)
            by_exposed = exposed.adjoint.slice(0, ages).get(k) + counted * selected
            by_asked = present * (by_kept * pulse.escaping_slope + by_exposed * pulse.supplied_slope)
            by_rate = by_rate + by_asked * selected
            numbers.adjoint.slice(0, ages).add(k, by_kept * pulse.escaping + by_exposed * pulse.supplied)
            factor_adjoint.slice(0, ages).add(k, pull * present * pulse.escaping)
            selectivity_adjoint.add(k, rate * by_asked + counted * present * pulse.supplied)
            asked_adjoint.put(k, by_asked)
        self.rates.adjoint[take.rate] += sum_lanes(by_rate)
        if take.weight.active:
            add_scaled_product(take.weight.adjoint, self.by_per_rate(take), exposed.value, selectivity)
        for j in range(self.first_of_row[row] + 1, self.first_of_row[row + 1]):
            take = &self.takes[self.by_sex[j]]
            self.rates.adjoint[take.rate] += dot(asked_adjoint, take.selectivity.value)
            add_scaled(take.selectivity.adjoint, self.rates.value[take.rate], asked_adjoint)
