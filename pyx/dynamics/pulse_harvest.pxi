# Catches taken as a pulse by fleets with selectivity. The AgeProjection calls these in each step.

cimport cython
from libcpp.vector cimport vector
from views cimport Indices, Matrix, MatrixPort, Pack, Port, Vector, any_less, pack_reciprocal, sum_lanes, where_less

cdef extern from *:
    const double CAP_MARGIN "0.1"

cdef struct Grid:
    Py_ssize_t sexes
    Py_ssize_t seasons
    Py_ssize_t ages
    Py_ssize_t packs
    bint has_pulses
    bint has_relief
    bint needs_density
    bint has_lag
    bint solves_f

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


cdef inline Pulse pulse_of(Pack asked, bint is_simple) noexcept nogil:
    cdef Pulse pulse
    cdef Escape escape
    cdef Pack inverse, limit = 1.0 - CAP_MARGIN
    if is_simple or not any_less(limit, asked):
        pulse.escaping, pulse.escaping_slope, pulse.supplied, pulse.supplied_slope = 1.0 - asked, -1.0, 1.0, 0.0
        return pulse
    escape, inverse = escape_smoothly(asked, CAP_MARGIN), pack_reciprocal(where_less(limit, asked, asked, 1.0))
    pulse.escaping, pulse.escaping_slope = escape.fraction, escape.slope
    pulse.supplied = where_less(limit, asked, (1.0 - escape.fraction) * inverse, 1.0)
    pulse.supplied_slope = where_less(limit, asked, -(escape.slope + pulse.supplied) * inverse, 0.0)
    return pulse


cdef inline Vector by_age(Grid grid, Vector row) noexcept nogil:
    """The same row, with a size that the compiler knows to be that of the others."""
    return row.slice(0, grid.ages)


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

    With `shares`, all this happens in each area apart, to N x that area's share. `exposed` then has a block of rows for
    each place: first the whole stock, which is the sum of the rest, and then each area. `share_rows`, by place and row
    of a block, points into `shares`. `places` has each take's; a take of the whole stock is made in every area.
    """

    PADDED_ROWS = True

    cdef vector[Take] takes
    cdef Indices first_take, exposed_row
    cdef Indices by_sex, first_of_row  # the takes in order of step and sex, and where each row of `exposed` starts
    cdef Indices was_simple
    cdef Port wanted, rates, caught
    cdef MatrixPort exposed, shares
    cdef Indices places, share_rows
    cdef Vector zeros, asked, asked_adjoint, over_areas, available, per_rate
    cdef Py_ssize_t sexes, ages, areas, block
    cdef bint solved

    def __init__(
        self, *, selectivities, weights, wanted, rates, caught, exposed, takes, solved, steps, sexes, ages,
        shares=None, share_rows=None, places=None,
    ):
        cdef Take take
        cdef vector[MatrixPort] selectivity_ports, weight_ports
        takes = np.reshape(takes, (-1, 6))
        fished = np.unique(takes[:, 0])
        self.wanted = self.port(wanted, ANY_SIZE)
        self.rates = self.port(rates, self.wanted.value.size)
        self.caught = self.port(caught, self.wanted.value.size)
        self.block, self.areas = fished.size * sexes, 0
        if shares is not None:
            self.areas = len(share_rows) - 1
            if self.areas < 1:
                raise ValueError("there are shares, but no areas")
            self.shares = self.matrix_port(shares, ANY_SIZE, ages)
            self.share_rows = self.indices(share_rows, (self.areas + 1) * self.block, self.shares.value.rows)
            self.places = self.indices(places, len(takes), self.areas + 1)
        self.exposed = self.matrix_port(exposed, (self.areas + 1) * self.block, ages)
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
        self.was_simple = self.indices(np.zeros(fished.size * sexes), ANY_SIZE, 1)
        cdef Matrix whole = self.padded(4, in_blocks(ages))
        self.zeros, self.asked, self.asked_adjoint, self.over_areas = whole[0], whole[1], whole[2], whole[3]
        self.available = self.scratch(1, self.rates.value.size).flat()
        self.per_rate = self.scratch(1, self.rates.value.size).flat()
        self.solved, self.sexes, self.ages = solved, sexes, ages

    cdef inline bint is_fished(self, Py_ssize_t step) noexcept nogil:
        return self.first_take[step + 1] > self.first_take[step]

    cdef inline double inverse_supply(self, Py_ssize_t rate) noexcept nogil:
        return 1.0 / (self.available[rate] + LEAST_SUPPLY * LEAST_SUPPLY * self.wanted.value[rate] + 1e-100)

    cdef double selected_from(self, Py_ssize_t i, Vector numbers) noexcept nogil:
        return triple_dot(self.takes[i].selectivity.value, self.takes[i].weight.value, numbers)

    cdef void reverse_selected_from(
        self, Py_ssize_t i, Vector numbers, Vector carried, double seed
    ) noexcept nogil:
        cdef Port selectivity = self.takes[i].selectivity, weight = self.takes[i].weight
        add_to_whole(carried, seed, selectivity.value, weight.value)
        if selectivity.active:
            add_scaled_product(selectivity.adjoint, seed, numbers, weight.value)
        if weight.active:
            add_scaled_product(weight.adjoint, seed, numbers, selectivity.value)

    cdef void start(self) noexcept nogil:
        fill(self.per_rate, 0.0)
        if not self.solved:
            copy(self.rates.value, self.wanted.value)

    cdef void reverse_start(self) noexcept nogil:
        if not self.solved:
            add_product(self.rates.adjoint, self.caught.adjoint, self.per_rate)
            add_scaled(self.wanted.adjoint, 1.0, self.rates.adjoint)

    cdef void solve_rates(self, Py_ssize_t step, Matrix state) noexcept nogil:
        cdef Py_ssize_t i, r, first = self.first_take[step], last = self.first_take[step + 1]
        cdef Vector numbers
        for i in range(first, last):
            self.available[self.takes[i].rate] = 0.0
        for i in range(first, last):
            numbers = state[self.takes[i].sex]
            if self.areas:
                numbers = self.within_reach(i, step, numbers)
            self.available[self.takes[i].rate] += self.selected_from(i, numbers)
        for i in range(first, last):
            r = self.takes[i].rate
            self.rates.value[r] = self.wanted.value[r] * self.inverse_supply(r)

    cdef void reverse_rates(self, Py_ssize_t step, Matrix numbers, Matrix carried) noexcept nogil:
        cdef Py_ssize_t i, r, sex, first = self.first_take[step]
        cdef double by_available
        for i in range(first, self.first_take[step + 1]):
            r, sex = self.takes[i].rate, self.takes[i].sex
            if i == first or r != self.takes[i - 1].rate:  # a rate's takes are neighbours
                self.rates.adjoint[r] += self.caught.adjoint[r] * self.per_rate[r]
                self.wanted.adjoint[r] += self.rates.adjoint[r] * self.inverse_supply(r)
            by_available = -self.rates.adjoint[r] * self.rates.value[r] * self.inverse_supply(r)
            if self.areas:
                self.reverse_within_reach(i, step, numbers[step * self.sexes + sex], carried[sex], by_available)
            else:
                self.reverse_selected_from(i, numbers[step * self.sexes + sex], carried[sex], by_available)

    cdef Vector asked_by_others(self, Py_ssize_t row) noexcept nogil:
        """A row's first take is done in one pass with the pulse. Usually there are no others."""
        cdef Py_ssize_t j
        cdef Take *take
        if self.first_of_row[row + 1] == self.first_of_row[row] + 1:
            return self.zeros
        fill(self.asked, 0.0)
        for j in range(self.first_of_row[row] + 1, self.first_of_row[row + 1]):
            take = &self.takes[self.by_sex[j]]
            add_scaled_to_whole(self.asked, self.rates.value[take.rate], take.selectivity.value)
        return self.asked

    cdef inline void tally(self, Py_ssize_t rate, double per_rate) noexcept nogil:
        self.per_rate[rate] += per_rate
        self.caught.value[rate] = self.rates.value[rate] * self.per_rate[rate]

    cdef inline Take *first_take_of(self, Py_ssize_t row) noexcept nogil:
        return &self.takes[self.by_sex[self.first_of_row[row]]]

    cdef inline double by_per_rate(self, Take *take) noexcept nogil:
        return self.caught.adjoint[take.rate] * self.rates.value[take.rate]

    cdef inline void take(
        self, Grid grid, Py_ssize_t step, Py_ssize_t sex, Vector state, Vector numbers, Vector factor
    ) noexcept nogil:
        """`numbers` records the state, which then becomes those that escape, times `factor`.

        The simple case, of one fleet that stays under the cap, is tried first.
        """
        cdef Py_ssize_t row = self.exposed_row[step] + sex
        cdef bint is_lone = self.first_of_row[row + 1] == self.first_of_row[row] + 1 and not self.areas
        self.was_simple[row] = is_lone and self.take_first(grid, row, self.zeros, state, numbers, factor, True)
        if not self.was_simple[row]:
            self.take_any(grid, row, state, numbers, factor)

    cdef void take_any(self, Grid grid, Py_ssize_t row, Vector state, Vector numbers, Vector factor) noexcept nogil:
        cdef Py_ssize_t j, k
        if self.areas:
            self.take_by_area(row, state, numbers, factor)
            return
        if self.first_of_row[row + 1] == self.first_of_row[row]:
            copy(numbers, state)
            copy(self.exposed.value[row], state)
            for k in range(grid.packs):
                state.store(k, state.load(k) * factor.get(k))
            return
        self.take_first(grid, row, self.asked_by_others(row), state, by_age(grid, numbers), by_age(grid, factor), False)
        for j in range(self.first_of_row[row] + 1, self.first_of_row[row + 1]):
            self.tally(self.takes[self.by_sex[j]].rate, self.selected_from(self.by_sex[j], self.exposed.value[row]))

    cdef inline bint take_first(
        self, Grid grid, Py_ssize_t row, Vector others, Vector state, Vector numbers, Vector factor, bint is_simple
    ) noexcept nogil:
        """False, with nothing done, if it was to be simple and is not."""
        cdef Py_ssize_t k
        cdef Take *take = self.first_take_of(row)
        cdef Vector selectivity = by_age(grid, take.selectivity.value), weight = by_age(grid, take.weight.value)
        cdef Vector exposed = by_age(grid, self.exposed.value[row])
        cdef Pulse pulse
        cdef Pack present, selected, rate = self.rates.value[take.rate], per_rate = 0.0, largest = 0.0
        if is_simple:
            for k in range(grid.packs):
                largest = where_less(selectivity.get(k), largest, largest, selectivity.get(k))
            if any_less(1.0 - CAP_MARGIN, rate * largest):
                return False
        for k in range(grid.packs - 1, -1, -1):
            present, selected = state.load(k), selectivity.get(k)
            pulse = pulse_of(rate * selected if is_simple else others.load(k) + rate * selected, is_simple)
            state.store(k, present * (pulse.escaping * factor.get(k)))
            per_rate = per_rate + selected * weight.get(k) * (present * pulse.supplied)
            numbers.put(k, present)
            exposed.put(k, present * pulse.supplied)
        self.tally(take.rate, sum_lanes(per_rate))
        return True

    cdef inline void reverse_take(
        self, Grid grid, Py_ssize_t step, Py_ssize_t sex, Port numbers, Port factor, Vector carried
    ) noexcept nogil:
        """`carried` is the adjoint of the state: after the step, and then before it."""
        cdef Py_ssize_t row = self.exposed_row[step] + sex
        if self.was_simple[row]:
            self.reverse_first(grid, row, self.zeros, numbers, factor, carried, True)
        else:
            self.reverse_any(grid, row, numbers, factor, carried)

    cdef void reverse_any(self, Grid grid, Py_ssize_t row, Port numbers, Port factor, Vector carried) noexcept nogil:
        cdef Py_ssize_t j, k, first = self.first_of_row[row], last = self.first_of_row[row + 1]
        cdef Port exposed = row_port(self.exposed, row)
        cdef Take *take
        if self.areas:
            self.reverse_by_area(row, numbers, factor, carried)
            return
        if first == last:
            add_product(factor.adjoint, carried, numbers.value)
            for k in range(grid.packs):
                carried.store(
                    k, carried.load(k) * factor.value.get(k) + numbers.adjoint.get(k) + exposed.adjoint.get(k)
                )
            return
        fill(self.asked_adjoint, 0.0)
        for j in range(first + 1, last):
            k = self.by_sex[j]
            self.reverse_selected_from(k, exposed.value, self.asked_adjoint, self.by_per_rate(&self.takes[k]))
        numbers, factor = slice_port(numbers, 0, grid.ages), slice_port(factor, 0, grid.ages)
        self.reverse_first(grid, row, self.asked_by_others(row), numbers, factor, carried, False)
        for j in range(first + 1, last):
            take = &self.takes[self.by_sex[j]]
            self.rates.adjoint[take.rate] += dot(take.selectivity.value, self.asked_adjoint)
            add_scaled(take.selectivity.adjoint, self.rates.value[take.rate], self.asked_adjoint)

    cdef inline void reverse_first(
        self, Grid grid, Py_ssize_t row, Vector others, Port numbers, Port factor, Vector carried, bint is_simple
    ) noexcept nogil:
        """Unless it is simple, `asked_adjoint` comes with what the other takes add to the adjoint of the exposed."""
        cdef Py_ssize_t k
        cdef Take *take = self.first_take_of(row)
        cdef Port selectivity = slice_port(take.selectivity, 0, grid.ages)
        cdef Vector weight = by_age(grid, take.weight.value), exposed_adjoint = by_age(grid, self.exposed.adjoint[row])
        cdef Pulse pulse
        cdef Pack rate = self.rates.value[take.rate], by_per_rate = self.by_per_rate(take), by_rate = 0.0
        cdef Pack present, selected, pull, counted, by_kept, by_exposed, by_asked
        for k in range(grid.packs):
            present, selected, pull = numbers.value.get(k), selectivity.value.get(k), carried.load(k)
            pulse = pulse_of(rate * selected if is_simple else others.load(k) + rate * selected, is_simple)
            by_kept, counted = pull * factor.value.get(k), by_per_rate * weight.get(k)
            by_exposed, by_asked = exposed_adjoint.get(k) + counted * selected, -present * by_kept
            if not is_simple:
                by_exposed = by_exposed + self.asked_adjoint.load(k)
                by_asked = present * (by_kept * pulse.escaping_slope + by_exposed * pulse.supplied_slope)
                self.asked_adjoint.store(k, by_asked)
            carried.store(k, (numbers.adjoint.get(k) + by_exposed * pulse.supplied) + by_kept * pulse.escaping)
            by_rate = by_rate + by_asked * selected
            factor.adjoint.add(k, pull * present * pulse.escaping)
            selectivity.adjoint.put(
                k, selectivity.adjoint.get(k) + counted * (present * pulse.supplied) + rate * by_asked
            )
        self.rates.adjoint[take.rate] += sum_lanes(by_rate)
        if take.weight.active:
            self.reverse_weight(take, row)

    cdef void reverse_weight(self, Take *take, Py_ssize_t row) noexcept nogil:
        add_scaled_product(take.weight.adjoint, self.by_per_rate(take), self.exposed.value[row], take.selectivity.value)

    cdef inline Port share_in(self, Py_ssize_t place, Py_ssize_t row) noexcept nogil:
        return row_port(self.shares, self.share_rows[place * self.block + row])

    cdef inline bint is_made_in(self, Py_ssize_t i, Py_ssize_t area) noexcept nogil:
        return self.places[i] == 0 or self.places[i] == area

    cdef Vector within_reach(self, Py_ssize_t i, Py_ssize_t step, Vector numbers) noexcept nogil:
        """Those of the numbers that are in the take's place."""
        cdef Vector share = self.share_in(self.places[i], self.exposed_row[step] + self.takes[i].sex).value
        fill(self.over_areas, 0.0)
        add_to_whole(self.over_areas, 1.0, share, numbers)
        return self.over_areas.slice(0, self.ages)

    cdef void reverse_within_reach(
        self, Py_ssize_t i, Py_ssize_t step, Vector numbers, Vector carried, double seed
    ) noexcept nogil:
        cdef Port share = self.share_in(self.places[i], self.exposed_row[step] + self.takes[i].sex)
        cdef Vector by_present = self.asked_adjoint
        fill(by_present, 0.0)
        self.reverse_selected_from(i, self.within_reach(i, step, numbers), by_present, seed)
        add_to_whole(carried, 1.0, share.value, by_present)
        add_product(share.adjoint, by_present.slice(0, self.ages), numbers)

    cdef void ask_in(self, Py_ssize_t area, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t i, j
        fill(self.asked, 0.0)
        for j in range(self.first_of_row[row], self.first_of_row[row + 1]):
            i = self.by_sex[j]
            if self.is_made_in(i, area):
                add_scaled_to_whole(self.asked, self.rates.value[self.takes[i].rate], self.takes[i].selectivity.value)

    cdef void take_by_area(self, Py_ssize_t row, Vector state, Vector numbers, Vector factor) noexcept nogil:
        """Those that escape in each area are one stock again."""
        cdef Py_ssize_t i, j, k, area
        cdef Vector share, exposed, whole = self.exposed.value[row], escaped = self.over_areas
        cdef Pulse pulse
        cdef Pack present
        copy(numbers, state)
        fill(whole, 0.0)
        fill(escaped, 0.0)
        for area in range(1, self.areas + 1):
            self.ask_in(area, row)
            share, exposed = self.share_in(area, row).value, self.exposed.value[area * self.block + row]
            for k in range(whole.packs()):
                present, pulse = state.load(k) * share.get(k), pulse_of(self.asked.load(k), False)
                exposed.put(k, present * pulse.supplied)
                whole.add(k, present * pulse.supplied)
                escaped.store(k, escaped.load(k) + present * pulse.escaping)
        for k in range(whole.packs()):
            state.store(k, escaped.load(k) * factor.get(k))
        for j in range(self.first_of_row[row], self.first_of_row[row + 1]):
            i = self.by_sex[j]
            exposed = self.exposed.value[self.places[i] * self.block + row]
            self.tally(self.takes[i].rate, self.selected_from(i, exposed))

    cdef void reverse_by_area(self, Py_ssize_t row, Port numbers, Port factor, Vector carried) noexcept nogil:
        """In each area, `asked_adjoint` first holds what the takes add to the adjoint of the exposed."""
        cdef Py_ssize_t j, k, area, first = self.first_of_row[row], last = self.first_of_row[row + 1]
        cdef Port share, exposed, whole = row_port(self.exposed, row)
        cdef Vector by_numbers = self.over_areas
        cdef Take *take
        cdef Pulse pulse
        cdef Pack present, by_escaped, by_exposed, by_present
        fill(by_numbers, 0.0)
        for area in range(1, self.areas + 1):
            self.ask_in(area, row)
            share, exposed = self.share_in(area, row), row_port(self.exposed, area * self.block + row)
            fill(self.asked_adjoint, 0.0)
            for j in range(first, last):
                k = self.by_sex[j]
                if self.is_made_in(k, area):
                    self.reverse_selected_from(k, exposed.value, self.asked_adjoint, self.by_per_rate(&self.takes[k]))
            for k in range(whole.value.packs()):
                present, pulse = numbers.value.get(k) * share.value.get(k), pulse_of(self.asked.load(k), False)
                by_escaped = carried.load(k) * factor.value.get(k)
                by_exposed = self.asked_adjoint.load(k) + exposed.adjoint.get(k) + whole.adjoint.get(k)
                by_present = by_exposed * pulse.supplied + by_escaped * pulse.escaping
                by_numbers.store(k, by_numbers.load(k) + by_present * share.value.get(k))
                share.adjoint.add(k, by_present * numbers.value.get(k))
                factor.adjoint.add(k, carried.load(k) * present * pulse.escaping)
                self.asked_adjoint.store(
                    k, present * (by_exposed * pulse.supplied_slope + by_escaped * pulse.escaping_slope)
                )
            for j in range(first, last):
                if self.is_made_in(self.by_sex[j], area):
                    take = &self.takes[self.by_sex[j]]
                    self.rates.adjoint[take.rate] += dot(take.selectivity.value, self.asked_adjoint)
                    add_scaled(take.selectivity.adjoint, self.rates.value[take.rate], self.asked_adjoint)
        for k in range(whole.value.packs()):
            carried.store(k, by_numbers.load(k) + numbers.adjoint.get(k))
