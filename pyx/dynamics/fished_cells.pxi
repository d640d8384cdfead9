# The sums over ages and sexes that continuous fishing needs in one step, at given rates, and their adjoints.

cimport cython
from views cimport (
    GANG, Dying, Gang, Matrix, Pack, Vector, add_gang, decay_if_fished, load_gang, rows_from, store_gang,
    sum_lanes, sum_of_products, sum_supplies,
)


@cython.final
cdef class FishedCells(Stage):
    """Z = natural + sum over fleets of f x dead, and a fleet's supply is A = sum of landed x N (1 - exp(-Z)) / Z.

    Every vector has one sex after the other, each in whole blocks, and is whole gangs long. Cells that hold no age
    have no animals. So each sum is one loop, without masks, and all of this stays in the first cache.
    """

    cdef Py_ssize_t fleets, gangs, width  # the fleets of this step; the length of a vector; the cells of one sex
    cdef Vector natural, total, alive, mean, slope, by_natural, by_total
    cdef Matrix dead, landed, by_dead, by_landed  # by fleet
    cdef Matrix sums  # by fleet: its supply, and then its slopes
    cdef Vector f, by_f, by_supply

    def __init__(self, *, fleets, sexes, ages):
        self.width = in_blocks(ages)
        cells = in_gangs(sexes * self.width)
        self.gangs = cells // GANG
        cdef Matrix rows = self.scratch(7 + 4 * fleets, cells)
        self.natural, self.total, self.alive, self.mean = rows[0], rows[1], rows[2], rows[3]
        self.slope, self.by_natural, self.by_total = rows[4], rows[5], rows[6]
        self.dead, self.landed = rows_from(rows, 7, fleets), rows_from(rows, 7 + fleets, fleets)
        self.by_dead, self.by_landed = rows_from(rows, 7 + 2 * fleets, fleets), rows_from(rows, 7 + 3 * fleets, fleets)
        rows = self.scratch(3, in_blocks(fleets))
        self.f, self.by_f, self.by_supply = rows[0], rows[1], rows[2]
        self.sums = self.scratch(fleets, fleets + 1)

    cdef inline Vector of_sex(self, Vector cells, Py_ssize_t sex) noexcept nogil:
        return cells.slice(sex * self.width, self.width)

    cdef inline Dying dying_in(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Dying own
        own.z, own.alive = self.total.slice(first, count), self.alive.slice(first, count)
        own.mean, own.slope = self.mean.slice(first, count), self.slope.slice(first, count)
        return own

    cdef inline Dying dying(self, Py_ssize_t sex) noexcept nogil:
        return self.dying_in(sex * self.width, self.width)

    cdef inline double supply(self, Py_ssize_t i) noexcept nogil:
        return self.sums[i][0]

    cdef inline double supply_slope(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """dA[i] / df[j]"""
        return self.sums[i][j + 1]

    cdef void decay(self) noexcept nogil:
        """Z at the rates in `f`, and all that follows from it in each cell."""
        if self.fleets == 1:
            self.decay_for(1)
        elif self.fleets == 2:
            self.decay_for(2)
        elif self.fleets == 3:
            self.decay_for(3)
        else:
            self.decay_for(self.fleets)

    cdef inline void decay_for(self, Py_ssize_t fleets) noexcept nogil:
        """The compiler can unroll the loops over fleets where it is told their count."""
        decay_if_fished(self.dying_in(0, self.total.size), self.natural, self.f, rows_from(self.dead, 0, fleets))

    cdef void sum_supplies(self, Vector numbers, bint with_slopes) noexcept nogil:
        cdef Matrix dead = rows_from(self.dead, 0, self.fleets * with_slopes)
        sum_supplies(self.sums, numbers, self.mean, self.slope, rows_from(self.landed, 0, self.fleets), dead)

    cdef void nudge(self, Vector changes) noexcept nogil:
        """Adds to the rates so little that Z's effects are straight lines in it, to within rounding."""
        cdef Py_ssize_t i, j, k
        cdef Gang more
        cdef Vector f = self.f, sums
        for k in range(self.gangs):
            more = changes[0] * load_gang(self.dead[0], k)
            for i in range(1, self.fleets):
                more = more + changes[i] * load_gang(self.dead[i], k)
            add_gang(self.total, k, more)
            add_gang(self.mean, k, more * load_gang(self.slope, k))
            store_gang(self.alive, k, load_gang(self.alive, k) - more * load_gang(self.alive, k))
        for i in range(self.fleets):
            f[i] += changes[i]
            sums = self.sums[i]
            for j in range(self.fleets):
                sums[0] += sums[j + 1] * changes[j]

    cdef void reverse_to_rates(self) noexcept nogil:
        """`by_f`, from `by_total`."""
        cdef Py_ssize_t i, k
        cdef Pack summed
        for i in range(self.fleets):
            summed = 0.0
            for k in range(self.gangs):
                summed = summed + sum_of_products(load_gang(self.by_total, k), load_gang(self.dead[i], k))
            self.by_f[i] = sum_lanes(summed)

    cdef void reverse_supplies(self, Vector numbers, Vector by_numbers, bint has_by_total) noexcept nogil:
        """From `by_supply`, and any adjoint that Z has already, with `f` held. `by_total` gets Z's whole one."""
        if self.fleets == 1:
            self.reverse_supplies_for(1, numbers, by_numbers, has_by_total)
        elif self.fleets == 2:
            self.reverse_supplies_for(2, numbers, by_numbers, has_by_total)
        elif self.fleets == 3:
            self.reverse_supplies_for(3, numbers, by_numbers, has_by_total)
        else:
            self.reverse_supplies_for(self.fleets, numbers, by_numbers, has_by_total)

    cdef inline void reverse_supplies_for(
        self, Py_ssize_t fleets, Vector numbers, Vector by_numbers, bint has_by_total
    ) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef Gang exposed, by_exposed, by_total
        for k in range(self.gangs):
            by_exposed = 0.0
            for i in range(fleets):
                by_exposed = by_exposed + self.by_supply[i] * load_gang(self.landed[i], k)
            add_gang(by_numbers, k, by_exposed * load_gang(self.mean, k))
            by_total = by_exposed * load_gang(numbers, k) * load_gang(self.slope, k)
            if has_by_total:
                by_total = by_total + load_gang(self.by_total, k)
            store_gang(self.by_total, k, by_total)
            add_gang(self.by_natural, k, by_total)
            exposed = load_gang(numbers, k) * load_gang(self.mean, k)
            for i in range(fleets):
                add_gang(self.by_landed[i], k, self.by_supply[i] * exposed)
                add_gang(self.by_dead[i], k, self.f[i] * by_total)
