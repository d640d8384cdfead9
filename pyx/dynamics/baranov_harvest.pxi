# The rates at which continuous fishing gives the catches exactly.

cimport cython
from libc.math cimport fabs, sqrt
from views cimport Matrix, Pack, Vector, first_lane, sum_lanes, where_less

cdef extern from *:
    const double CATCH_TOLERANCE "1e-13"
    const double NEAR_ROOT "0.03"
    const int MOST_RATE_STEPS "200"


@cython.final
cdef class BaranovHarvest(ContinuousHarvest):
    """The rates of a step solve F = h(wanted / A) together. h(u) is u up to 0.9 of that rate's `highest`, so the
    catch is exact there. Beyond, it levels off at `highest` by the smooth catch rule, and the catch falls short.

    In ln F the Jacobian is J = I + e (dA/dF) F / A, where e = u h' / h is from 0 to 1. Since A falls more slowly than
    1 / Z, J is diagonally dominant. So there is one root, Newton needs no pivots, and the adjoint is a solve by J'.
    """

    cdef Matrix jacobian
    cdef Vector asked, elasticity, inverse_supply, last_f, changes, peaks  # the last has the greatest selectivities

    def __init__(self, **fishery):
        super().__init__(**fishery)
        cdef Matrix rows = self.scratch(6, self.move.size)
        self.asked, self.elasticity, self.inverse_supply = rows[0], rows[1], rows[2]
        self.last_f, self.changes, self.peaks = rows[3], rows[4], rows[5]
        self.jacobian = self.scratch(self.move.size, self.move.size)

    cdef void solve_rates(self, Py_ssize_t step, Vector state) noexcept nogil:
        """The compiler can unroll the loops over fleets where it is told their count."""
        if self.cells.fleets == 1:
            self.solve_for(1, step, state)
        elif self.cells.fleets == 2:
            self.solve_for(2, step, state)
        else:
            self.solve_for(self.cells.fleets, step, state)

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

    cdef void reverse_rates(self, Py_ssize_t step, Vector carried) noexcept nogil:
        if self.cells.fleets == 1:
            self.reverse_solve(1, step, carried)
        elif self.cells.fleets == 2:
            self.reverse_solve(2, step, carried)
        else:
            self.reverse_solve(self.cells.fleets, step, carried)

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
