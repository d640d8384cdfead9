# Continuous fishing whose rates are solved from the catches. The AgeProjection calls this in each step.

cimport cython
from libc.math cimport fabs
from libcpp.vector cimport vector
from views cimport Indices, Matrix, MatrixPort, Pack, Port, Vector, first_lane

cdef extern from *:
    const double CATCH_TOLERANCE "1e-13"
    const int MOST_RATE_STEPS "200"


cdef class BaranovHarvest(Stage):
    """Z = M + sum over fleets of F x selectivity, and exposed = N (1 - exp(-Z)) / Z. A fleet's catch is F A, where
    A = sum of weight x exposed over ages and sexes. So a weight here is what a unit of F lands from one animal.

    The rates of a step solve F = h(wanted / A) together. h(u) is u up to 0.9 of that rate's `highest`, so the catch is
    exact there. Beyond, it levels off at `highest` by the smooth catch rule, and the catch falls short.

    In ln F the Jacobian is J = I + e (dA/dF) F / A, where e = u h' / h is from 0 to 1. Since A falls more slowly than
    1 / Z, J is diagonally dominant. So there is one root, Newton needs no pivots, and the adjoint is a solve by J'.

    `takes` is as for PulseHarvest. `exposed` and `total` (Z) have a row for every step and sex.
    """

    PADDED_ROWS = True

    cdef vector[Take] takes  # their `rate` counts from the first of their step
    cdef Indices first_take, first_rate, rate_at
    cdef Port wanted, rates, caught
    cdef MatrixPort exposed, total
    cdef Matrix alive, mean, slope, jacobian
    cdef Vector highest, falling, by_exposed, by_total
    cdef Vector supply, elasticity  # A and e, for every rate, in order of step
    cdef Vector f, last_f, gaps, move  # for the rates of one step
    cdef Py_ssize_t sexes, ages

    def __init__(self, *, selectivities, weights, wanted, rates, caught, exposed, total, takes, highest, steps, sexes):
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
        for selectivity, weight in zip(selectivities, weights, strict=True):
            selectivity_ports.push_back(self.matrix_port(selectivity, ANY_SIZE, self.ages))
            weight_ports.push_back(self.matrix_port(weight, ANY_SIZE, self.ages))
        for column, limit in enumerate((steps, count, sexes, len(weights))):
            self.indices(takes[:, column], ANY_SIZE, limit)
        pairs, place = np.unique(takes[:, 0] * count + takes[:, 1], return_inverse=True)
        if np.any(np.diff(takes[:, 0]) < 0) or not np.array_equal(np.sort(pairs % max(count, 1)), np.arange(count)):
            raise ValueError("the takes are not in order, or a rate is not in exactly one step")
        starts = np.searchsorted(pairs, np.arange(steps + 1) * count)
        for (step, _, sex, table, row, weight_row), own in zip(takes.tolist(), place.tolist(), strict=True):
            if not (
                0 <= row < selectivity_ports[table].value.rows and 0 <= weight_row < weight_ports[table].value.rows
            ):
                raise ValueError("a take uses a row that its table does not have")
            take.rate, take.sex = own - starts[step], sex
            take.selectivity = row_port(selectivity_ports[table], row)
            take.weight = row_port(weight_ports[table], weight_row)
            self.takes.push_back(take)
        self.first_take = self.indices(np.searchsorted(takes[:, 0], np.arange(steps + 1)), steps + 1, len(takes) + 1)
        self.first_rate = self.indices(starts, steps + 1, count + 1)
        self.rate_at = self.indices(pairs % max(count, 1), count, count)
        self.alive, self.mean = self.padded(steps * sexes, self.ages), self.padded(steps * sexes, self.ages)
        self.slope = self.padded(steps * sexes, self.ages)
        cdef Matrix rows = self.padded(3, self.ages)
        self.falling, self.by_exposed, self.by_total = rows[0], rows[1], rows[2]
        rows = self.padded(2, count)
        self.supply, self.elasticity = rows[0], rows[1]
        fleets = np.diff(starts).max()
        self.jacobian, rows = self.scratch(fleets, fleets), self.scratch(4, fleets)
        self.f, self.last_f, self.gaps, self.move = rows[0], rows[1], rows[2], rows[3]

    @cython.final
    cdef inline Py_ssize_t fleets_in(self, Py_ssize_t step) noexcept nogil:
        return self.first_rate[step + 1] - self.first_rate[step]

    cdef void take(self, Py_ssize_t step, Matrix state, Matrix numbers, Matrix natural, Py_ssize_t at) noexcept nogil:
        """`numbers` records the state, which then becomes the survivors. M starts at row `at` of `natural`."""
        cdef Py_ssize_t i, k, sex, first = self.first_rate[step]
        for sex in range(self.sexes):
            copy(numbers[step * self.sexes + sex], state[sex])
        self.solve_rates(step, numbers, natural, at)
        for i in range(self.fleets_in(step)):
            self.rates.value[self.rate_at[first + i]] = self.f[i]
            self.caught.value[self.rate_at[first + i]] = self.f[i] * self.supply[first + i]
        for sex in range(self.sexes):
            for k in range(self.falling.packs()):
                state[sex].store(k, state[sex].load(k) * self.alive[step * self.sexes + sex].get(k))

    cdef void solve_rates(self, Py_ssize_t step, Matrix numbers, Matrix natural, Py_ssize_t at) noexcept nogil:
        """Each move is (2 + d) / (2 - d) in place of exp(d), and is halved if it widens the largest gap."""
        cdef Py_ssize_t i, attempt, count = self.fleets_in(step)
        cdef double gap, last_gap = 1e300, largest, length = 1.0
        self.guess_rates(step, numbers)
        for attempt in range(MOST_RATE_STEPS):
            self.expose(step, numbers, natural, at)
            gap = 0.0
            for i in range(count):
                self.gaps[i] = relative_gap(self.asked_rate(self.first_rate[step] + i), self.f[i])
                gap = max(gap, fabs(self.gaps[i]))
            if not gap > CATCH_TOLERANCE or attempt == MOST_RATE_STEPS - 1:
                return
            if gap < last_gap:
                self.fill_jacobian(step, numbers, False)
                largest, last_gap = 1.0, gap
                for i in range(count):
                    self.move[i], self.last_f[i] = self.gaps[i], self.f[i]
                self.eliminate(count)
                for i in range(count):
                    largest = max(largest, fabs(self.move[i]))
                length = 1.0 / largest
            else:
                length *= 0.5
            for i in range(count):
                self.f[i] = self.last_f[i] * (2.0 + length * self.move[i]) / (2.0 - length * self.move[i])

    cdef void guess_rates(self, Py_ssize_t step, Matrix numbers) noexcept nogil:
        """As if the mortality were that of the step before."""
        cdef Py_ssize_t i, row, first = self.first_rate[step]
        cdef Take *take
        fill(self.supply.slice(first, self.fleets_in(step)), 0.0)
        for i in range(self.first_take[step], self.first_take[step + 1]):
            take = &self.takes[i]
            row = step * self.sexes + take.sex
            if step:
                self.supply[first + take.rate] += triple_dot(
                    take.weight.value, numbers[row], self.mean[row - self.sexes]
                )
            else:
                self.supply[first + take.rate] += dot(take.weight.value, numbers[row])
        for i in range(self.fleets_in(step)):
            self.f[i] = self.asked_rate(first + i)

    cdef void expose(self, Py_ssize_t step, Matrix numbers, Matrix natural, Py_ssize_t at) noexcept nogil:
        """Z, the exposed numbers and the supplies, at the rates in `f`."""
        cdef Py_ssize_t i, k, sex, row = step * self.sexes, first = self.first_rate[step]
        cdef Vector total, present, exposed, alive, mean, slope
        cdef Take *take
        cdef Decay decay
        for sex in range(self.sexes):
            copy(self.total.value[row + sex], natural[at + sex])
        for i in range(self.first_take[step], self.first_take[step + 1]):
            take = &self.takes[i]
            add_scaled(self.total.value[row + take.sex], self.f[take.rate], take.selectivity.value)
        for i in range(row, row + self.sexes):
            total = self.total.value[i]
            present, exposed = numbers[i].slice(0, total.size), self.exposed.value[i].slice(0, total.size)
            alive, mean, slope = self.alive[i], self.mean[i], self.slope[i]
            for k in range(total.packs()):
                decay = decay_under(total.get(k))
                alive.put(k, decay.alive)
                mean.put(k, decay.mean)
                slope.put(k, decay.slope)
                exposed.put(k, present.get(k) * decay.mean)
        for i in range(self.fleets_in(step)):
            self.supply[first + i] = 0.0
        for i in range(self.first_take[step], self.first_take[step + 1]):
            take = &self.takes[i]
            self.supply[first + take.rate] += dot(take.weight.value, self.exposed.value[row + take.sex])

    @cython.final
    cdef inline double catch_at(self, Py_ssize_t place) noexcept nogil:
        return max(self.wanted.value[self.rate_at[place]], NEGLIGIBLE)

    @cython.final
    cdef inline double inverse_supply(self, Py_ssize_t place) noexcept nogil:
        return 1.0 / (self.supply[place] + LEAST_SUPPLY * LEAST_SUPPLY * self.catch_at(place))

    cdef double asked_rate(self, Py_ssize_t place) noexcept nogil:
        """h(wanted / A), which also sets the elasticity."""
        cdef double asked = self.catch_at(place) * self.inverse_supply(place), rate
        cdef double highest = self.highest[self.rate_at[place]]
        cdef Escape escape
        if asked <= (1.0 - CAP_MARGIN) * highest:
            self.elasticity[place] = 1.0
            return asked
        escape = escape_smoothly(asked / highest, CAP_MARGIN)
        rate = highest * (1.0 - first_lane(escape.fraction))
        self.elasticity[place] = -first_lane(escape.slope) * asked / rate
        return rate

    cdef void fill_jacobian(self, Py_ssize_t step, Matrix numbers, bint is_transposed) noexcept nogil:
        cdef Py_ssize_t i, j, row, first = self.first_rate[step], count = self.fleets_in(step)
        cdef Take *own
        cdef Take *other
        cdef double scale, cell
        for i in range(count):
            for j in range(count):
                self.jacobian[i][j] = i == j
        for i in range(self.first_take[step], self.first_take[step + 1]):
            own = &self.takes[i]
            row = step * self.sexes + own.sex
            scale = self.elasticity[first + own.rate] * self.inverse_supply(first + own.rate)
            multiply(self.falling, numbers[row], self.slope[row])
            for j in range(self.first_take[step], self.first_take[step + 1]):
                other = &self.takes[j]
                if other.sex == own.sex:
                    cell = triple_dot(self.falling, own.weight.value, other.selectivity.value) * scale
                    if is_transposed:
                        self.jacobian[other.rate][own.rate] += cell * self.f[other.rate]
                    else:
                        self.jacobian[own.rate][other.rate] += cell * self.f[other.rate]

    cdef void eliminate(self, Py_ssize_t count) noexcept nogil:
        """Solves the Jacobian's system for `move`, in place."""
        cdef Py_ssize_t i, j, k
        cdef Matrix table = self.jacobian
        cdef double factor
        for k in range(count):
            for i in range(k + 1, count):
                factor = table[i][k] / table[k][k]
                self.move[i] -= factor * self.move[k]
                for j in range(k + 1, count):
                    table[i][j] -= factor * table[k][j]
        for k in range(count - 1, -1, -1):
            for j in range(k + 1, count):
                self.move[k] -= table[k][j] * self.move[j]
            self.move[k] /= table[k][k]

    cdef void reverse_take(
        self, Py_ssize_t step, Matrix carried, MatrixPort numbers, MatrixPort natural, Py_ssize_t at
    ) noexcept nogil:
        """The solve turns the adjoint of ln F into more adjoint of A."""
        cdef Py_ssize_t i, first = self.first_rate[step], count = self.fleets_in(step)
        cdef double pull
        self.reverse_to_rates(step, carried, numbers.value)
        self.fill_jacobian(step, numbers.value, True)
        self.eliminate(count)
        for i in range(count):
            pull = self.move[i] * self.elasticity[first + i]
            self.wanted.adjoint[self.rate_at[first + i]] += pull / self.catch_at(first + i)
            self.gaps[i] -= pull * self.inverse_supply(first + i)
        self.reverse_at_rates(step, carried, numbers, natural, at)

    cdef void reverse_to_rates(self, Py_ssize_t step, Matrix carried, Matrix numbers) noexcept nogil:
        """As if F were given: `move` gets the adjoint of ln F, and `gaps` that of A."""
        cdef Py_ssize_t i, r, sex, first = self.first_rate[step], count = self.fleets_in(step)
        for i in range(count):
            r = self.rate_at[first + i]
            self.f[i], self.gaps[i] = self.rates.value[r], self.caught.adjoint[r] * self.rates.value[r]
            self.move[i] = self.rates.adjoint[r] * self.f[i] + self.gaps[i] * self.supply[first + i]
        for sex in range(self.sexes if count else 0):
            self.reverse_exposure(step, sex, carried[sex], numbers[step * self.sexes + sex])
            for i in range(self.first_take[step], self.first_take[step + 1]):
                if self.takes[i].sex == sex:
                    r = self.takes[i].rate
                    self.move[r] += self.f[r] * dot(self.by_total, self.takes[i].selectivity.value)

    cdef void reverse_at_rates(
        self, Py_ssize_t step, Matrix carried, MatrixPort numbers, MatrixPort natural, Py_ssize_t at
    ) noexcept nogil:
        """The adjoints of all else, with F held."""
        cdef Py_ssize_t sex
        for sex in range(self.sexes):
            self.reverse_sex(step, sex, carried[sex], row_port(numbers, step * self.sexes + sex))
            if natural.active:
                add_scaled(natural.adjoint[at + sex], 1.0, self.by_total)

    cdef void reverse_exposure(self, Py_ssize_t step, Py_ssize_t sex, Vector carried, Vector present) noexcept nogil:
        """Sets `by_exposed` and `by_total`, the whole adjoints of this sex's exposed numbers and Z."""
        cdef Py_ssize_t i, k, row = step * self.sexes + sex
        cdef Vector seeds = self.total.adjoint[row], slope = self.slope[row], alive = self.alive[row]
        cdef Pack per_animal
        copy(self.by_exposed, self.exposed.adjoint[row])
        for i in range(self.first_take[step], self.first_take[step + 1]):
            if self.takes[i].sex == sex:
                add_scaled(self.by_exposed, self.gaps[self.takes[i].rate], self.takes[i].weight.value)
        for k in range(seeds.packs()):
            per_animal = self.by_exposed.get(k) * slope.get(k) - carried.load(k) * alive.get(k)
            self.by_total.put(k, seeds.get(k) + present.get(k) * per_animal)

    cdef void reverse_sex(self, Py_ssize_t step, Py_ssize_t sex, Vector carried, Port numbers) noexcept nogil:
        cdef Py_ssize_t i, k, row = step * self.sexes + sex
        cdef Vector mean = self.mean[row], alive = self.alive[row]
        cdef Take *take
        self.reverse_exposure(step, sex, carried, numbers.value)
        for k in range(mean.packs()):
            carried.store(
                k, numbers.adjoint.get(k) + self.by_exposed.get(k) * mean.get(k) + carried.load(k) * alive.get(k)
            )
        for i in range(self.first_take[step], self.first_take[step + 1]):
            take = &self.takes[i]
            if take.sex == sex and take.selectivity.active:
                add_scaled(take.selectivity.adjoint, self.f[take.rate], self.by_total)
            if take.sex == sex and take.weight.active:
                add_scaled(take.weight.adjoint, self.gaps[take.rate], self.exposed.value[row])


cdef inline double relative_gap(double a, double b) noexcept nogil:
    """ln(a / b), to the second order."""
    return 2.0 * (a - b) / (a + b + 1e-300)
