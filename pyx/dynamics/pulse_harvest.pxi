# Catches taken as a pulse by fleets with selectivity. The AgeProjection calls these in each step.

cimport cython
from libcpp.vector cimport vector
from views cimport (
    CAP_MARGIN, Fished, Indices, Matrix, MatrixPort, Pack, Port, Pulse, Take, Taken, Vector, add_scaled_to_whole,
    add_to_whole, pulse_of, reverse_first, reverse_other_after, reverse_other_before, reverse_survive_all, survive_all,
    take_first,
)

cdef struct Grid:
    Py_ssize_t sexes
    Py_ssize_t seasons
    Py_ssize_t ages
    bint has_pulses
    bint has_relief
    bint needs_density
    bint has_lag
    bint solves_f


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
    cdef Indices was_under_cap
    cdef Port wanted, rates, caught
    cdef MatrixPort exposed, shares
    cdef Indices places, share_rows
    cdef Vector asked, asked_adjoint, over_areas, available, per_rate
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
        self.was_under_cap = self.indices(np.zeros(fished.size * sexes), ANY_SIZE, 1)
        cdef Matrix whole = self.padded(3, in_blocks(ages))
        self.asked, self.asked_adjoint, self.over_areas = whole[0], whole[1], whole[2]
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

    cdef inline void tally(self, Py_ssize_t rate, double per_rate) noexcept nogil:
        self.per_rate[rate] += per_rate
        self.caught.value[rate] = self.rates.value[rate] * self.per_rate[rate]

    cdef inline Take *take_at(self, Py_ssize_t j) noexcept nogil:
        """In order of step and sex."""
        return &self.takes[self.by_sex[j]]

    cdef inline double by_per_rate(self, Take *take) noexcept nogil:
        return self.caught.adjoint[take.rate] * self.rates.value[take.rate]

    cdef inline Fished fished(self, Py_ssize_t row, Port numbers, Port survival, bint has_others) noexcept nogil:
        cdef Fished of
        of.ages, of.numbers, of.survival, of.exposed = self.ages, numbers, survival, row_port(self.exposed, row)
        of.asked, of.by_asked, of.has_others = self.asked, self.asked_adjoint, has_others
        return of

    cdef inline bint is_lone(self, Py_ssize_t row) noexcept nogil:
        return self.first_of_row[row + 1] == self.first_of_row[row] + 1 and not self.areas

    cdef inline bint take_lone(
        self, Py_ssize_t step, Py_ssize_t sex, Vector state, Port numbers, Port survival
    ) noexcept nogil:
        """The usual case, of one fleet that stays under the cap. If it gives False, `take` must follow."""
        cdef Py_ssize_t row = self.exposed_row[step] + sex
        return self.is_lone(row) and self.take_first(self.fished(row, numbers, survival, False), row, state, True)

    cdef inline bint take_first(self, Fished of, Py_ssize_t row, Vector state, bint is_under_cap) noexcept nogil:
        """False, with no catch counted, if it was to be under the cap and is not."""
        cdef Take *take = self.take_at(self.first_of_row[row])
        cdef Taken taken = take_first(of, take[0], self.rates.value[take.rate], state, is_under_cap)
        self.was_under_cap[row] = taken.is_under_cap
        if is_under_cap and not taken.is_under_cap:
            return False
        self.tally(take.rate, taken.per_rate)
        return True

    cdef void take(self, Py_ssize_t step, Py_ssize_t sex, Vector state, Port numbers, Port survival) noexcept nogil:
        """`numbers` records the state, which then becomes those that escape and survive."""
        cdef Py_ssize_t j, row = self.exposed_row[step] + sex
        cdef Py_ssize_t first = self.first_of_row[row], last = self.first_of_row[row + 1]
        cdef Fished of = self.fished(row, numbers, survival, True)
        if self.areas:
            self.take_by_area(row, state, numbers.value, survival.value)
            return
        if first == last:
            copy(of.exposed.value, state)
            survive_all(self.ages, state, numbers.value, survival.value)
            return
        fill(self.asked, 0.0)
        for j in range(first + 1, last):
            add_scaled_to_whole(self.asked, self.rates.value[self.take_at(j).rate], self.take_at(j).selectivity.value)
        if self.is_lone(row) or not self.take_first(of, row, state, True):
            self.take_first(of, row, state, False)
        for j in range(first + 1, last):
            self.tally(self.take_at(j).rate, self.selected_from(self.by_sex[j], of.exposed.value))

    cdef inline bint reverse_lone(
        self, Py_ssize_t step, Py_ssize_t sex, Vector carried, Port numbers, Port survival
    ) noexcept nogil:
        """If it gives False, `reverse_take` must follow."""
        cdef Py_ssize_t row = self.exposed_row[step] + sex
        if not (self.is_lone(row) and self.was_under_cap[row]):
            return False
        self.reverse_first(self.fished(row, numbers, survival, False), row, carried, True)
        return True

    cdef inline void reverse_first(self, Fished of, Py_ssize_t row, Vector carried, bint is_under_cap) noexcept nogil:
        cdef Take *take = self.take_at(self.first_of_row[row])
        cdef double rate = self.rates.value[take.rate]
        self.finish_reverse(take, row, reverse_first(of, take[0], rate, self.by_per_rate(take), carried, is_under_cap))

    cdef void reverse_take(
        self, Py_ssize_t step, Py_ssize_t sex, Vector carried, Port numbers, Port survival
    ) noexcept nogil:
        """`carried` is the adjoint of the state: after the step, and then before it."""
        cdef Py_ssize_t j, row = self.exposed_row[step] + sex
        cdef Py_ssize_t first = self.first_of_row[row], last = self.first_of_row[row + 1]
        cdef Fished of = self.fished(row, numbers, survival, True)
        cdef Take *take
        cdef double by_rate
        if self.areas:
            self.reverse_by_area(row, numbers, survival, carried)
            return
        if first == last:
            reverse_survive_all(self.ages, carried, numbers, survival)
            add_scaled_to_whole(carried, 1.0, of.exposed.adjoint)
            return
        fill(self.asked, 0.0)
        fill(self.asked_adjoint, 0.0)
        for j in range(first + 1, last):
            take = self.take_at(j)
            reverse_other_before(of, take[0], self.rates.value[take.rate], self.by_per_rate(take))
        self.reverse_first(of, row, carried, self.was_under_cap[row])
        for j in range(first + 1, last):
            take = self.take_at(j)
            by_rate = reverse_other_after(of, take[0], self.rates.value[take.rate], self.by_per_rate(take))
            self.finish_reverse(take, row, by_rate)

    cdef inline void finish_reverse(self, Take *take, Py_ssize_t row, double by_rate) noexcept nogil:
        self.rates.adjoint[take.rate] += by_rate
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
                present, pulse = state.load(k) * share.get(k), pulse_of(self.asked.load(k))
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
                present, pulse = numbers.value.get(k) * share.value.get(k), pulse_of(self.asked.load(k))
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
