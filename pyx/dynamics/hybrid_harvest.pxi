# Stock Synthesis's approximate way to find F from the catches, for models that are to reproduce it.

cimport cython
from libc.math cimport exp, log
from views cimport Matrix, Vector

cdef extern from *:
    const double HYBRID_GUARD "1e-4"


cdef struct Joined:
    double value
    double slope


cdef inline Joined joined(double x, double bend, double limit) noexcept nogil:
    """x well below the bend, and the limit well above it."""
    cdef double excess = 30.0 * (x - bend)
    if excess < -45.0:  # the share below is then exactly 1
        return Joined(x, 1.0)
    cdef double share = 1.0 / (1.0 + exp(min(excess, 700.0)))
    return Joined(share * x + (1.0 - share) * limit, share - 30.0 * share * (1.0 - share) * (x - limit))


@cython.final
cdef class HybridHarvest(ContinuousHarvest):
    """A fixed number of `rounds` stand in for the root, and the adjoint goes back through them.

    The first is Pope's: F = -ln(1 - joined(C / (0.1 C + sum of weight N exp(-M / 2)))). In each of the others,
    ratio = the sum of C over the sum of F A(F), and the new F = joined(C / A(ratio F)).
    """

    cdef Matrix tried, ratio, landed  # by round: F for every rate, and for every step that ratio and its denominator
    cdef Matrix supplies  # for every rate: at each round's F, and at ratio F; lastly at the result
    cdef Vector half_alive  # exp(-M / 2)
    cdef Py_ssize_t rounds

    def __init__(self, *, rounds, steps, **fishery):
        super().__init__(steps=steps, **fishery)
        if rounds < 1:
            raise ValueError("there must be at least one round")
        self.rounds, self.tried = rounds, self.scratch(rounds, self.rate_at.size)
        self.ratio, self.landed = self.scratch(rounds, steps), self.scratch(rounds, steps)
        self.supplies = self.scratch(2 * rounds, self.rate_at.size)
        self.half_alive = self.scratch(1, self.present.size).flat()

    cdef void fetch_rows(self, Py_ssize_t step) noexcept nogil:
        ContinuousHarvest.fetch_rows(self, step)
        exp_scaled(self.half_alive, -0.5, self.cells.natural)

    cdef void solve_rates(self, Py_ssize_t step, Vector state) noexcept nogil:
        cdef Py_ssize_t i, turn, first = self.first_rate[step], count = self.cells.fleets
        cdef Vector f = self.cells.f
        cdef double wanted = 0.0, landed
        self.supply_at_mid_year(state)
        for i in range(count):
            f[i] = -log(1.0 - joined(self.share_asked(step, i), 0.95, 0.95).value)
            wanted += self.catch_of(step, i)
        for turn in range(self.rounds - 1 if count else 0):
            self.expose_and_note(2 * turn, step, state)
            landed = HYBRID_GUARD
            for i in range(count):
                landed += f[i] * self.cells.supply(i)
            self.landed[turn][step], self.ratio[turn][step] = landed, wanted / landed
            for i in range(count):
                self.tried[turn][first + i] = f[i]
                f[i] *= wanted / landed
            self.expose_and_note(2 * turn + 1, step, state)
            for i in range(count):
                f[i] = self.next_rate(step, i).value
        self.expose_and_note(2 * self.rounds - 1, step, state)

    cdef inline void expose_and_note(self, Py_ssize_t row, Py_ssize_t step, Vector numbers) noexcept nogil:
        cdef Py_ssize_t i
        self.cells.decay()
        self.cells.sum_supplies(numbers, False)
        for i in range(self.cells.fleets):
            self.supplies[row][self.first_rate[step] + i] = self.cells.supply(i)

    cdef inline void recall(self, Py_ssize_t row, Py_ssize_t step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.cells.fleets):
            self.cells.sums[i][0] = self.supplies[row][self.first_rate[step] + i]

    cdef inline void supply_at_mid_year(self, Vector numbers) noexcept nogil:
        copy(self.cells.mean, self.half_alive)
        self.cells.sum_supplies(numbers, False)

    cdef inline double share_asked(self, Py_ssize_t step, Py_ssize_t i) noexcept nogil:
        return self.catch_of(step, i) / (self.cells.supply(i) + 0.1 * self.catch_of(step, i))

    cdef inline Joined next_rate(self, Py_ssize_t step, Py_ssize_t i) noexcept nogil:
        cdef double highest = self.highest[self.rate(step, i)]
        return joined(self.catch_of(step, i) / (self.cells.supply(i) + HYBRID_GUARD), 0.95 * highest, highest)

    cdef void reverse_rates(self, Py_ssize_t step, Vector carried) noexcept nogil:
        """`move` carries the adjoint of F from round to round. Each is run again."""
        cdef Py_ssize_t i, turn
        self.recall(2 * self.rounds - 1, step)
        self.reverse_exposure(carried, True)
        if self.cells.fleets == 0:
            return
        for i in range(self.cells.fleets):
            self.move[i] = self.direct_adjoint(step, i)
        for turn in range(self.rounds - 2, -1, -1):
            self.reverse_round(turn, step, carried)
        self.reverse_first_round(step, carried)

    cdef inline void reverse_exposure(self, Vector carried, bint has_by_total) noexcept nogil:
        self.cells.reverse_supplies(self.present, carried, has_by_total)
        self.cells.reverse_to_rates()

    cdef void reverse_round(self, Py_ssize_t turn, Py_ssize_t step, Vector carried) noexcept nogil:
        cdef Py_ssize_t i, count = self.cells.fleets
        cdef Vector tried = self.tried[turn].slice(self.first_rate[step], count)
        cdef Vector f = self.cells.f, by_f = self.cells.by_f, by_supply = self.cells.by_supply
        cdef double ratio = self.ratio[turn][step], by_wanted = 0.0, pull, inverse
        for i in range(count):
            f[i] = ratio * tried[i]
        self.cells.decay()
        self.recall(2 * turn + 1, step)
        for i in range(count):
            inverse = 1.0 / (self.cells.supply(i) + HYBRID_GUARD)
            pull = self.move[i] * self.next_rate(step, i).slope * inverse
            self.wanted.adjoint[self.rate(step, i)] += pull
            by_supply[i] = -pull * self.catch_of(step, i) * inverse
        self.reverse_exposure(carried, False)
        for i in range(count):
            by_wanted += by_f[i] * tried[i] / self.landed[turn][step]
            self.move[i], f[i] = by_f[i] * ratio, tried[i]
        self.cells.decay()
        self.recall(2 * turn, step)
        for i in range(count):
            self.wanted.adjoint[self.rate(step, i)] += by_wanted
            by_supply[i] = -by_wanted * ratio * tried[i]
        self.reverse_exposure(carried, False)
        for i in range(count):
            self.move[i] += by_f[i] - by_wanted * ratio * self.cells.supply(i)

    cdef void reverse_first_round(self, Py_ssize_t step, Vector carried) noexcept nogil:
        """Its supplies are those of no fishing, with exp(-M / 2) as the mean share alive."""
        cdef Py_ssize_t i
        cdef double asked, pull
        cdef Joined taken
        self.supply_at_mid_year(self.present)
        for i in range(self.cells.fleets):
            asked = self.share_asked(step, i)
            taken = joined(asked, 0.95, 0.95)
            pull = self.move[i] * taken.slope / (1.0 - taken.value) * asked / self.catch_of(step, i)
            self.wanted.adjoint[self.rate(step, i)] += pull * (1.0 - 0.1 * asked)
            self.cells.f[i], self.cells.by_supply[i] = 0.0, -pull * asked
        for i in range(self.half_alive.packs()):
            self.cells.slope.store(i, -0.5 * self.half_alive.load(i))
        self.cells.reverse_supplies(self.present, carried, False)
