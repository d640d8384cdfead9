# Continuous fishing whose rates are solved from the catches. The AgeProjection calls this in each step.

cimport cython
from libc.math cimport fabs, sqrt
from libcpp.vector cimport vector
from views cimport BLOCK, Indices, Matrix, MatrixPort, Pack, Port, Vector, first_lane, sum_lanes, where_less

cdef extern from *:
    const double CATCH_TOLERANCE "1e-13"
    const double NEAR_ROOT "0.03"
    const int MOST_RATE_STEPS "200"


cdef class BaranovHarvest(Stage):
    """Z = M + sum over fleets of F x selectivity, and exposed = N (1 - exp(-Z)) / Z. A fleet's catch is F A, where
    A = sum of weight x exposed over ages and sexes. So a weight here is what a unit of F lands from one animal.

    The rates of a step solve F = h(wanted / A) together. h(u) is u up to 0.9 of that rate's `highest`, so the catch is
    exact there. Beyond, it levels off at `highest` by the smooth catch rule, and the catch falls short.

    In ln F the Jacobian is J = I + e (dA/dF) F / A, where e = u h' / h is from 0 to 1. Since A falls more slowly than
    1 / Z, J is diagonally dominant. So there is one root, Newton needs no pivots, and the adjoint is a solve by J'.

    `takes` is as for PulseHarvest. `numbers`, `exposed` and `total` (Z) have a row for every step and sex. M starts at
    row natural_rows[step] of `natural`. Most steps read the same rows as the one before; these are copied to `cells`
    once for each run of such steps, and their adjoints go back once.
    """

    PADDED_ROWS = True

    cdef vector[Take] takes  # their `rate` counts from the first of their step
    cdef Indices first_take, first_rate, rate_at, natural_rows, repeats
    cdef Port wanted, rates, caught
    cdef MatrixPort numbers, natural, exposed, total
    cdef FishedCells cells
    cdef Matrix jacobian
    cdef Vector highest, present, peaks  # the last has each fleet's greatest selectivity
    cdef Vector asked, elasticity, inverse_supply, last_f, move, changes  # for the rates of one step
    cdef Py_ssize_t sexes, ages

    def __init__(
        self, *, selectivities, weights, wanted, rates, caught, numbers, natural, exposed, total, takes, natural_rows,
        highest, steps, sexes,
    ):
        cdef Take take
        cdef vector[MatrixPort] selectivity_ports, weight_ports
        takes = np.reshape(takes, (-1, 6))
        self.wanted = self.port(wanted, ANY_SIZE)
        count = self.wanted.value.size
        self.rates, self.caught = self.port(rates, count), self.port(caught, count)
        self.highest = self.vector(highest, count)
        self.exposed = self.matrix_port(exposed, steps * sexes, ANY_SIZE)
        self.sexes, self.ages = sexes, self.exposed.value.columns
        self.total = self.matrix_port(total, steps * sexes, self.ages)
        self.numbers = self.matrix_port(numbers, (steps + 1) * sexes, self.ages)
        self.natural = self.matrix_port(natural, ANY_SIZE, self.ages)
        self.natural_rows = self.indices(natural_rows, steps, self.natural.value.rows - sexes + 1)
        for selectivity, weight in zip(selectivities, weights, strict=True):
            selectivity_ports.push_back(self.matrix_port(selectivity, ANY_SIZE, self.ages))
            weight_ports.push_back(self.matrix_port(weight, ANY_SIZE, self.ages))
        for column, limit in enumerate((steps, count, sexes, len(weights))):
            self.indices(takes[:, column], ANY_SIZE, limit)
        pairs, place = np.unique(takes[:, 0] * count + takes[:, 1], return_inverse=True)
        if np.any(np.diff(takes[:, 0]) < 0) or not np.array_equal(np.sort(pairs % max(count, 1)), np.arange(count)):
            raise ValueError("the takes are not in order, or a rate is not in exactly one step")
        starts = np.searchsorted(pairs, np.arange(steps + 1) * count)
        reads = [[row] for row in np.ravel(natural_rows).tolist()]
        for (step, _, sex, table, row, weight_row), own in zip(takes.tolist(), place.tolist(), strict=True):
            if not (
                0 <= row < selectivity_ports[table].value.rows and 0 <= weight_row < weight_ports[table].value.rows
            ):
                raise ValueError("a take uses a row that its table does not have")
            take.rate, take.sex = own - starts[step], sex
            take.selectivity = row_port(selectivity_ports[table], row)
            take.weight = row_port(weight_ports[table], weight_row)
            self.takes.push_back(take)
            reads[step].append((take.rate, sex, table, row, weight_row))
        self.first_take = self.indices(np.searchsorted(takes[:, 0], np.arange(steps + 1)), steps + 1, len(takes) + 1)
        self.first_rate = self.indices(starts, steps + 1, count + 1)
        self.rate_at = self.indices(pairs % max(count, 1), count, count)
        self.repeats = self.indices([0, *map(list.__eq__, reads, reads[1:]), 0], steps + 1, 2)
        fleets = np.diff(starts).max()
        self.cells = FishedCells(fleets=fleets, sexes=sexes, ages=self.ages)
        self.present, self.jacobian = self.scratch(1, self.cells.total.size).flat(), self.scratch(fleets, fleets)
        cdef Matrix rows = self.scratch(7, fleets)
        self.asked, self.elasticity, self.inverse_supply = rows[0], rows[1], rows[2]
        self.last_f, self.move, self.changes, self.peaks = rows[3], rows[4], rows[5], rows[6]

    @cython.final
    cdef inline Py_ssize_t rate(self, Py_ssize_t step, Py_ssize_t i) noexcept nogil:
        return self.rate_at[self.first_rate[step] + i]

    @cython.final
    cdef inline double catch_of(self, Py_ssize_t step, Py_ssize_t i) noexcept nogil:
        return max(self.wanted.value[self.rate(step, i)], NEGLIGIBLE)

    cdef void fetch_rows(self, Py_ssize_t step) noexcept nogil:
        cdef Py_ssize_t i
        cdef Take *take
        self.cells.fleets = self.first_rate[step + 1] - self.first_rate[step]
        fill(self.cells.by_total, 0.0)  # its cells that hold no age must not keep a NaN from another point
        for i in range(self.sexes):
            copy_to_whole(self.cells.of_sex(self.cells.natural, i), self.natural.value[self.natural_rows[step] + i])
        for i in range(self.cells.fleets):
            fill(self.cells.dead[i], 0.0)
            fill(self.cells.landed[i], 0.0)
        for i in range(self.first_take[step], self.first_take[step + 1]):
            take = &self.takes[i]
            add_scaled_to_whole(self.cells.of_sex(self.cells.dead[take.rate], take.sex), 1.0, take.selectivity.value)
            add_scaled_to_whole(self.cells.of_sex(self.cells.landed[take.rate], take.sex), 1.0, take.weight.value)

    cdef void return_adjoints(self, Py_ssize_t step) noexcept nogil:
        """Of the rows that were fetched. It leaves those of `cells` at zero."""
        cdef Py_ssize_t i, row
        cdef Take *take
        for i in range(self.sexes * self.natural.active):
            row = self.natural_rows[step] + i
            add_scaled(self.natural.adjoint[row], 1.0, self.cells.of_sex(self.cells.by_natural, i))
        for i in range(self.first_take[step], self.first_take[step + 1]):
            take = &self.takes[i]
            if take.selectivity.active:
                add_scaled(take.selectivity.adjoint, 1.0, self.cells.of_sex(self.cells.by_dead[take.rate], take.sex))
            if take.weight.active:
                add_scaled(take.weight.adjoint, 1.0, self.cells.of_sex(self.cells.by_landed[take.rate], take.sex))
        fill(self.cells.by_natural, 0.0)
        for i in range(self.cells.fleets):
            fill(self.cells.by_dead[i], 0.0)
            fill(self.cells.by_landed[i], 0.0)

    @cython.final
    cdef void take(self, Py_ssize_t step, Vector state) noexcept nogil:
        """`state` is laid out as the cells are. It is recorded, and then becomes the survivors."""
        cdef Py_ssize_t i, k, sex, row
        cdef Vector own, alive, mean, total, numbers, exposed, out
        if not self.repeats[step]:
            self.fetch_rows(step)
        self.solve_rates(step, state)
        for i in range(self.cells.fleets):
            self.rates.value[self.rate(step, i)] = self.cells.f[i]
            self.caught.value[self.rate(step, i)] = self.cells.f[i] * self.cells.supply(i)
        for sex in range(self.sexes):
            row, own = step * self.sexes + sex, self.cells.of_sex(state, sex)
            alive, mean = self.cells.of_sex(self.cells.alive, sex), self.cells.of_sex(self.cells.mean, sex)
            total, numbers = self.cells.of_sex(self.cells.total, sex), self.numbers.value[row]
            exposed, out = self.exposed.value[row].slice(0, numbers.size), self.total.value[row].slice(0, numbers.size)
            for k in range(numbers.packs()):
                numbers.put(k, own.load(k))
                exposed.put(k, own.load(k) * mean.load(k))
                out.put(k, total.load(k))
                own.store(k, own.load(k) * alive.load(k))

    cdef void solve_rates(self, Py_ssize_t step, Vector state) noexcept nogil:
        """The compiler can unroll the loops over fleets where it is told their count."""
        if self.cells.fleets == 1:
            self.solve_for(1, step, state)
        elif self.cells.fleets == 2:
            self.solve_for(2, step, state)
        else:
            self.solve_for(self.cells.fleets, step, state)

    @cython.final
    cdef inline void solve_for(self, Py_ssize_t count, Py_ssize_t step, Vector state) noexcept nogil:
        """It ends with the cells and the supplies at the root. A move is halved if it widens the largest gap."""
        cdef Py_ssize_t i, attempt
        cdef double gap, last_gap = 1e300, length = 1.0
        self.guess_rates(count, step, state)
        for attempt in range(MOST_RATE_STEPS):
            self.cells.decay()
            self.cells.sum_supplies(state, True)
            gap = self.ask_rates(count, step)
            if not gap > CATCH_TOLERANCE or attempt == MOST_RATE_STEPS - 1:
                return
            if gap < last_gap:
                self.find_move(count, gap)
                if self.is_last_move(count):
                    self.cells.nudge(self.changes)
                    return
                last_gap, length = gap, 1.0
            else:
                length *= 0.5
            for i in range(count):
                self.cells.f[i] = self.last_f[i] * (1.0 + length * self.move[i])

    @cython.final
    cdef inline void guess_rates(self, Py_ssize_t count, Py_ssize_t step, Vector state) noexcept nogil:
        """As if Z were that of the step before; and then as if the supplies fell with F as steeply as they did then."""
        cdef Py_ssize_t i, j, _turn
        cdef Vector f = self.cells.f
        cdef double fall
        if not self.repeats[step]:
            for i in range(count):
                self.peaks[i] = greatest_of(self.cells.dead[i])
        if step == 0:
            fill(self.cells.mean, 1.0)
        cdef bint has_slopes = step > 0 and self.first_rate[step] - self.first_rate[step - 1] == count
        for i in range(count):
            self.last_f[i], self.changes[i] = f[i], self.inverse_supply[i]
        self.cells.sum_supplies(state, False)
        self.ask_rates(count, step)
        for i in range(count):
            f[i] = self.asked[i]
        for _turn in range(2 * has_slopes):
            for i in range(count):
                fall = 0.0
                for j in range(count):
                    fall -= (self.cells.supply_slope(i, j) * self.changes[i]) * (f[j] - self.last_f[j])
                if fabs(fall) < 0.3:
                    f[i] = self.asked[i] * (1.0 + self.elasticity[i] * fall)

    @cython.final
    cdef inline bint is_last_move(self, Py_ssize_t count) noexcept nogil:
        """Sets the `changes` to F. What Newton's step leaves, and the square of the change to Z, are both less than
        move^2 z (1 + z), where z is the greatest fishing mortality of any age.
        """
        cdef Py_ssize_t i
        cdef double z = 0.0, largest = 0.0
        for i in range(count):
            self.changes[i] = self.move[i] * self.cells.f[i]
            z, largest = z + self.cells.f[i] * self.peaks[i], max(largest, fabs(self.move[i]))
        return largest < 1e-5 and largest * largest * z * (1.0 + z) < 0.1 * CATCH_TOLERANCE

    @cython.final
    cdef inline void find_move(self, Py_ssize_t count, double gap) noexcept nogil:
        """Newton's step, as shares of F.

        Far from the root the step is d in ln F, with (2 + d) / (2 - d) in place of exp(d). Near it the step is in F
        itself, which converges sooner because 1 / A is nearly straight in F.
        """
        cdef Py_ssize_t i, j
        cdef double largest = 1.0, falling
        cdef bint is_near = gap < NEAR_ROOT
        for i in range(count):  # a supply that falls nearly as fast as F rises could turn that step round
            falling = 0.0
            for j in range(count):
                falling -= self.cells.supply_slope(i, j) * self.cells.f[j]
            is_near = is_near and falling < 0.5 * self.cells.supply(i)
        for i in range(count):
            self.last_f[i] = self.cells.f[i]
            if is_near:
                self.move[i] = self.asked[i] / (self.cells.f[i] + 1e-300) - 1.0
                self.elasticity[i] *= 1.0 + self.move[i]
            else:
                self.move[i] = relative_gap(self.asked[i], self.cells.f[i])
        self.solve_jacobian(count, False)
        for i in range(count):
            largest = max(largest, fabs(self.move[i]))
        if is_near and largest == 1.0:
            return
        for i in range(count):
            self.move[i] = 2.0 * self.move[i] / (2.0 * largest - self.move[i])

    @cython.final
    cdef inline double ask_rates(self, Py_ssize_t count, Py_ssize_t step) noexcept nogil:
        """Sets h(wanted / A), its elasticity and 1 / A, and returns the largest relative gap from F."""
        cdef Py_ssize_t i
        cdef double wanted, asked, highest, gap = 0.0
        cdef Escape escape
        for i in range(count):
            wanted, highest = self.catch_of(step, i), self.highest[self.rate(step, i)]
            self.inverse_supply[i] = 1.0 / (self.cells.supply(i) + LEAST_SUPPLY * LEAST_SUPPLY * wanted)
            asked = wanted * self.inverse_supply[i]
            self.asked[i], self.elasticity[i] = asked, 1.0
            if not asked <= (1.0 - CAP_MARGIN) * highest:
                escape = escape_smoothly(asked / highest, CAP_MARGIN)
                self.asked[i] = highest * (1.0 - first_lane(escape.fraction))
                self.elasticity[i] = -first_lane(escape.slope) * asked / self.asked[i]
            gap = max(gap, fabs(relative_gap(self.asked[i], self.cells.f[i])))
        return gap

    @cython.final
    cdef inline void solve_jacobian(self, Py_ssize_t count, bint is_transposed) noexcept nogil:
        """For `move`, in place."""
        cdef Py_ssize_t i, j, k
        cdef Matrix table = self.jacobian
        cdef Vector move = self.move
        cdef double factor
        for i in range(count):
            factor = self.elasticity[i] * self.inverse_supply[i]
            for j in range(count):
                table[j if is_transposed else i][i if is_transposed else j] = (
                    (i == j) + factor * (self.cells.supply_slope(i, j) * self.cells.f[j])
                )
        for k in range(count):
            table[k][k] = 1.0 / table[k][k]
            for i in range(k + 1, count):
                factor = table[i][k] * table[k][k]
                move[i] -= factor * move[k]
                for j in range(k + 1, count):
                    table[i][j] -= factor * table[k][j]
        for k in range(count - 1, -1, -1):
            for j in range(k + 1, count):
                move[k] -= table[k][j] * move[j]
            move[k] *= table[k][k]

    @cython.final
    cdef void reverse_take(self, Py_ssize_t step, Vector carried) noexcept nogil:
        """`carried` has the adjoint of the survivors, and gets that of the numbers."""
        cdef Py_ssize_t i, sex
        if not self.repeats[step + 1]:
            self.fetch_rows(step)
        for i in range(self.cells.fleets):
            self.cells.f[i] = self.rates.value[self.rate(step, i)]
            self.cells.by_supply[i] = self.caught.adjoint[self.rate(step, i)] * self.cells.f[i]
        self.fetch_ahead(step)
        self.cells.decay()
        for sex in range(self.sexes):
            self.reverse_survival(step * self.sexes + sex, sex, self.cells.of_sex(carried, sex))
        self.reverse_rates(step, carried)
        if not self.repeats[step]:
            self.return_adjoints(step)

    @cython.final
    cdef inline void fetch_ahead(self, Py_ssize_t step) noexcept nogil:
        """The rows of the step before, which a processor does not foresee."""
        cdef Py_ssize_t line, row = step * self.sexes
        for line in range(1, self.sexes * self.cells.width // BLOCK + 1):
            self.numbers.value[row].prefetch(-line * BLOCK)
            self.numbers.adjoint[row].prefetch(-line * BLOCK)
            self.exposed.adjoint[row].prefetch(-line * BLOCK)
            self.total.adjoint[row].prefetch(-line * BLOCK)

    @cython.final
    cdef inline void reverse_survival(self, Py_ssize_t row, Py_ssize_t sex, Vector carried) noexcept nogil:
        """With Z held. It sets this sex's `present` numbers, and the adjoint that Z has apart from the catches."""
        cdef Py_ssize_t k
        cdef Vector numbers = self.numbers.value[row], by_numbers = self.numbers.adjoint[row].slice(0, numbers.size)
        cdef Vector by_exposed = self.exposed.adjoint[row].slice(0, numbers.size)
        cdef Vector seeds = self.total.adjoint[row].slice(0, numbers.size)
        cdef Vector alive = self.cells.of_sex(self.cells.alive, sex), mean = self.cells.of_sex(self.cells.mean, sex)
        cdef Vector slope = self.cells.of_sex(self.cells.slope, sex), present = self.cells.of_sex(self.present, sex)
        cdef Vector by_total = self.cells.of_sex(self.cells.by_total, sex)
        cdef Pack own, seed, surviving
        for k in range(numbers.packs()):
            own, seed, surviving = numbers.get(k), by_exposed.get(k), carried.load(k) * alive.load(k)
            present.store(k, own)
            by_total.store(k, seeds.get(k) + own * (seed * slope.load(k) - surviving))
            carried.store(k, by_numbers.get(k) + seed * mean.load(k) + surviving)

    cdef void reverse_rates(self, Py_ssize_t step, Vector carried) noexcept nogil:
        if self.cells.fleets == 1:
            self.reverse_solve(1, step, carried)
        elif self.cells.fleets == 2:
            self.reverse_solve(2, step, carried)
        else:
            self.reverse_solve(self.cells.fleets, step, carried)

    @cython.final
    cdef inline void reverse_solve(self, Py_ssize_t count, Py_ssize_t step, Vector carried) noexcept nogil:
        """The solve turns the adjoint of ln F into more adjoint of A."""
        cdef Py_ssize_t i, j
        cdef double pull
        self.cells.sum_supplies(self.present, True)
        self.cells.reverse_to_rates()
        self.ask_rates(count, step)
        for j in range(count):
            pull = self.direct_adjoint(step, j)
            for i in range(count):
                pull += self.cells.by_supply[i] * self.cells.supply_slope(i, j)
            self.move[j] = pull * self.cells.f[j]
        self.solve_jacobian(count, True)
        for i in range(count):
            pull = self.move[i] * self.elasticity[i]
            self.wanted.adjoint[self.rate(step, i)] += pull / self.catch_of(step, i)
            self.cells.by_supply[i] = self.cells.by_supply[i] - pull * self.inverse_supply[i]
        self.cells.reverse_supplies(self.present, carried, True)

    @cython.final
    cdef inline double direct_adjoint(self, Py_ssize_t step, Py_ssize_t i) noexcept nogil:
        """Of F: as an output, in the catch F A with A held, and in `by_f`."""
        cdef Py_ssize_t rate = self.rate(step, i)
        return self.rates.adjoint[rate] + self.caught.adjoint[rate] * self.cells.supply(i) + self.cells.by_f[i]


cdef inline double greatest_of(Vector x) noexcept nogil:
    """At least the greatest size of a cell, and at most three times that."""
    cdef Py_ssize_t k
    cdef Pack own, highest = 0.0
    for k in range(x.packs()):
        own = x.get(k) * x.get(k)
        highest = where_less(highest, own, own, highest)
    return sqrt(sum_lanes(highest))


cdef inline double relative_gap(double a, double b) noexcept nogil:
    """ln(a / b), to the second order."""
    return 2.0 * (a - b) / (a + b + 1e-300)
