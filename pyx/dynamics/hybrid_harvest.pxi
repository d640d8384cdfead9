# Stock Synthesis's approximate way to find F from the catches, for models that are to reproduce it.

cimport cython
from libc.math cimport exp, log
from views cimport Matrix, MatrixPort, Vector

cdef extern from *:
    const double HYBRID_GUARD "1e-4"


cdef struct Joined:
    double value
    double slope


cdef inline Joined joined(double x, double bend, double limit) noexcept nogil:
    """x well below the bend, and the limit well above it."""
    cdef double share = 1.0 / (1.0 + exp(min(30.0 * (x - bend), 700.0)))
    return Joined(share * x + (1.0 - share) * limit, share - 30.0 * share * (1.0 - share) * (x - limit))


@cython.final
cdef class HybridHarvest(BaranovHarvest):
    """A fixed number of `rounds` stand in for the root, and the adjoint goes back through them.

    The first is Pope's: F = -ln(1 - joined(C / (0.1 C + sum of weight N exp(-M / 2)))). In each of the others,
    ratio = the sum of C over the sum of F A(F), and the new F = joined(C / A(ratio F)).
    """

    cdef Matrix tried, ratio, landed  # by round: F for every rate, and for every step that ratio and its denominator
    cdef Vector by_rate
    cdef Py_ssize_t rounds

    def __init__(self, *, rounds, steps, **fishery):
        super().__init__(steps=steps, **fishery)
        if rounds < 1:
            raise ValueError("there must be at least one round")
        self.rounds, self.tried = rounds, self.scratch(rounds, self.supply.size)
        self.ratio, self.landed = self.scratch(rounds, steps), self.scratch(rounds, steps)
        self.by_rate = self.scratch(1, self.f.size).flat()

    cdef void solve_rates(self, Py_ssize_t step, Matrix numbers, Matrix natural, Py_ssize_t at) noexcept nogil:
        cdef Py_ssize_t i, turn, first = self.first_rate[step], count = self.fleets_in(step)
        cdef double wanted = 0.0, landed
        self.supply_at_mid_year(step, numbers, natural, at)
        for i in range(count):
            self.f[i] = -log(1.0 - joined(self.share_asked(first + i), 0.95, 0.95).value)
            wanted += self.catch_at(first + i)
        for turn in range(self.rounds - 1 if count else 0):
            self.expose(step, numbers, natural, at)
            landed = HYBRID_GUARD
            for i in range(count):
                landed += self.f[i] * self.supply[first + i]
            self.landed[turn][step], self.ratio[turn][step] = landed, wanted / landed
            for i in range(count):
                self.tried[turn][first + i] = self.f[i]
                self.f[i] *= wanted / landed
            self.expose(step, numbers, natural, at)
            for i in range(count):
                self.f[i] = self.next_rate(first + i).value
        self.expose(step, numbers, natural, at)

    cdef void supply_at_mid_year(self, Py_ssize_t step, Matrix numbers, Matrix natural, Py_ssize_t at) noexcept nogil:
        """It leaves exp(-M / 2) in the step's rows of `mean`."""
        cdef Py_ssize_t i, row, first = self.first_rate[step]
        for i in range(self.sexes):
            exp_scaled(self.mean[step * self.sexes + i], -0.5, natural[at + i])
        fill(self.supply.slice(first, self.fleets_in(step)), 0.0)
        for i in range(self.first_take[step], self.first_take[step + 1]):
            row = step * self.sexes + self.takes[i].sex
            self.supply[first + self.takes[i].rate] += triple_dot(
                self.takes[i].weight.value, numbers[row], self.mean[row]
            )

    cdef inline double share_asked(self, Py_ssize_t place) noexcept nogil:
        return self.catch_at(place) / (self.supply[place] + 0.1 * self.catch_at(place))

    cdef inline Joined next_rate(self, Py_ssize_t place) noexcept nogil:
        cdef double highest = self.highest[self.rate_at[place]]
        return joined(self.catch_at(place) / (self.supply[place] + HYBRID_GUARD), 0.95 * highest, highest)

    cdef void reverse_take(
        self, Py_ssize_t step, Matrix carried, MatrixPort numbers, MatrixPort natural, Py_ssize_t at
    ) noexcept nogil:
        """`move` carries the adjoint of F from round to round. Each is run again, and at the end so is the last."""
        cdef Py_ssize_t i, turn, first = self.first_rate[step], count = self.fleets_in(step)
        self.reverse_to_rates(step, carried, numbers.value)
        self.reverse_at_rates(step, carried, numbers, natural, at)
        if count == 0:
            return
        for i in range(count):
            self.move[i] /= self.f[i]
        for turn in range(self.rounds - 2, -1, -1):
            self.reverse_round(turn, step, carried, numbers.value, natural, at)
        self.reverse_first_round(step, carried, numbers.value, natural, at)
        for i in range(count):
            self.f[i] = self.rates.value[self.rate_at[first + i]]
        self.expose(step, numbers.value, natural.value, at)

    cdef void reverse_round(
        self, Py_ssize_t turn, Py_ssize_t step, Matrix carried, Matrix numbers, MatrixPort natural, Py_ssize_t at
    ) noexcept nogil:
        cdef Py_ssize_t i, first = self.first_rate[step], count = self.fleets_in(step)
        cdef Vector tried = self.tried[turn].slice(first, count)
        cdef double ratio = self.ratio[turn][step], by_wanted = 0.0, pull, inverse
        for i in range(count):
            self.f[i] = ratio * tried[i]
        self.expose(step, numbers, natural.value, at)
        for i in range(count):
            inverse = 1.0 / (self.supply[first + i] + HYBRID_GUARD)
            pull = self.move[i] * self.next_rate(first + i).slope * inverse
            self.wanted.adjoint[self.rate_at[first + i]] += pull
            self.gaps[i] = -pull * self.catch_at(first + i) * inverse
        self.reverse_supply(step, carried, numbers, natural, at)
        for i in range(count):
            by_wanted += self.by_rate[i] * tried[i] / self.landed[turn][step]
            self.move[i], self.f[i] = self.by_rate[i] * ratio, tried[i]
        self.expose(step, numbers, natural.value, at)
        for i in range(count):
            self.wanted.adjoint[self.rate_at[first + i]] += by_wanted
            self.gaps[i] = -by_wanted * ratio * tried[i]
        self.reverse_supply(step, carried, numbers, natural, at)
        for i in range(count):
            self.move[i] += self.by_rate[i] - by_wanted * ratio * self.supply[first + i]

    cdef void reverse_supply(
        self, Py_ssize_t step, Matrix carried, Matrix numbers, MatrixPort natural, Py_ssize_t at
    ) noexcept nogil:
        """From the adjoints of A in `gaps`, to those of the inputs and, in `by_rate`, of `f`."""
        cdef Py_ssize_t i, sex, row
        cdef Take *take
        fill(self.by_rate, 0.0)
        for sex in range(self.sexes):
            row = step * self.sexes + sex
            self.reverse_weights(step, sex, carried[sex], self.exposed.value[row])
            multiply(self.by_total, self.by_exposed, numbers[row])
            multiply(self.by_total, self.by_total, self.slope[row])
            if natural.active:
                add_scaled(natural.adjoint[at + sex], 1.0, self.by_total)
            for i in range(self.first_take[step], self.first_take[step + 1]):
                take = &self.takes[i]
                if take.sex == sex:
                    self.by_rate[take.rate] += dot(self.by_total, take.selectivity.value)
                    if take.selectivity.active:
                        add_scaled(take.selectivity.adjoint, self.f[take.rate], self.by_total)

    cdef void reverse_weights(self, Py_ssize_t step, Py_ssize_t sex, Vector carried, Vector exposed) noexcept nogil:
        """Of A = sum of weight x exposed, where exposed = N x `mean`. It sets `by_exposed`."""
        cdef Py_ssize_t i
        cdef Take *take
        fill(self.by_exposed, 0.0)
        for i in range(self.first_take[step], self.first_take[step + 1]):
            take = &self.takes[i]
            if take.sex == sex:
                add_scaled(self.by_exposed, self.gaps[take.rate], take.weight.value)
                if take.weight.active:
                    add_scaled(take.weight.adjoint, self.gaps[take.rate], exposed)
        add_to_whole(carried, 1.0, self.by_exposed, self.mean[step * self.sexes + sex])

    cdef void reverse_first_round(
        self, Py_ssize_t step, Matrix carried, Matrix numbers, MatrixPort natural, Py_ssize_t at
    ) noexcept nogil:
        cdef Py_ssize_t i, sex, first = self.first_rate[step]
        cdef double asked, pull
        cdef Joined taken
        self.supply_at_mid_year(step, numbers, natural.value, at)
        for i in range(self.fleets_in(step)):
            asked = self.share_asked(first + i)
            taken = joined(asked, 0.95, 0.95)
            pull = self.move[i] * taken.slope / (1.0 - taken.value) * asked / self.catch_at(first + i)
            self.wanted.adjoint[self.rate_at[first + i]] += pull * (1.0 - 0.1 * asked)
            self.gaps[i] = -pull * asked
        for sex in range(self.sexes):
            multiply(self.falling, numbers[step * self.sexes + sex], self.mean[step * self.sexes + sex])
            self.reverse_weights(step, sex, carried[sex], self.falling)
            if natural.active:
                add_scaled_product(natural.adjoint[at + sex], -0.5, self.by_exposed, self.falling)
