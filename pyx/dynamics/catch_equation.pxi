# The catch equation of a VPA, solved for the numbers or for F. Survival over the year is always exp(-F - M).
#
# With `time` below 0 it is Baranov's, C = N F (1 - exp(-Z)) / Z. Otherwise the catch is a pulse at that time of the
# year, C = N exp(-time M) (1 - exp(-F)); a half gives Pope's.

from libc.math cimport exp, expm1, fabs, log, log1p
from views cimport Matrix, MatrixPort, Port, Vector

cdef double LOWEST_FISHING = 1e-14, HIGHEST_FISHING = 20.0

cdef struct PerCatch:
    double value
    double by_fishing  # these two are slopes of its logarithm
    double by_mortality


cdef inline PerCatch per_catch(double fishing, double mortality, double time, bint at_end) noexcept nogil:
    """The numbers at the start of the year, or at its end, for each animal caught."""
    cdef PerCatch found
    cdef double z = fishing + mortality
    if time < 0.0:
        found.value = -z / (fishing * expm1(-z))
        found.by_mortality = 1.0 / z - 1.0 / expm1(z)
        found.by_fishing = found.by_mortality - 1.0 / fishing
    else:
        found.value = -exp(time * mortality) / expm1(-fishing)
        found.by_mortality, found.by_fishing = time, -1.0 / expm1(fishing)
    if at_end:
        found.value *= exp(-z)
        found.by_mortality -= 1.0
        found.by_fishing -= 1.0
    return found


cdef class NumbersOfCatch(Stage):
    """out = the numbers at the start of the year from which `fishing` takes `catch`."""

    cdef Port fishing, mortality, out
    cdef Vector catch, by_fishing, by_mortality
    cdef double time

    def __init__(self, *, fishing, mortality, out, catch, time):
        self.out, self.time = self.port(out, ANY_SIZE), time
        cdef Py_ssize_t size = self.out.value.size
        self.fishing, self.mortality = self.port(fishing, size), self.port(mortality, size)
        self.catch = self.vector(catch, size)
        self.by_fishing, self.by_mortality = self.scratch(1, size).flat(), self.scratch(1, size).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef PerCatch each
        for i in range(self.catch.size):
            each = per_catch(max(self.fishing.value[i], LOWEST_FISHING), self.mortality.value[i], self.time, False)
            self.out.value[i] = self.catch[i] * each.value
            self.by_fishing[i] = self.out.value[i] * each.by_fishing * (self.fishing.value[i] > LOWEST_FISHING)
            self.by_mortality[i] = self.out.value[i] * each.by_mortality

    cdef void reverse(self) noexcept nogil:
        add_product(self.fishing.adjoint, self.out.adjoint, self.by_fishing)
        add_product(self.mortality.adjoint, self.out.adjoint, self.by_mortality)


cdef class FishingOfCatch(Stage):
    """out[i] = the F at which the ages of row i, fished at ratios x F, come to numbers[i] between them.

    Those are numbers at the start of the year, or else `at_end`. F is 0 without a catch, and at most 20.
    The adjoint is that of the implicit function: sum of catch x per_catch = numbers.
    """

    cdef Port numbers, ratios, out
    cdef MatrixPort mortality
    cdef Matrix catch
    cdef Vector slope  # of the implied numbers against ln F; 0 where F is not a root
    cdef double time
    cdef bint at_end

    def __init__(self, *, numbers, mortality, ratios, out, catch, time, at_end):
        self.out, self.ratios = self.port(out, ANY_SIZE), self.port(ratios, ANY_SIZE)
        cdef Py_ssize_t size = self.out.value.size, ages = self.ratios.value.size
        self.numbers, self.mortality = self.port(numbers, size), self.matrix_port(mortality, size, ages)
        self.catch, self.slope = self.matrix(catch, size, ages), self.scratch(1, size).flat()
        self.time, self.at_end = time, at_end

    cdef inline PerCatch of_age(self, Py_ssize_t i, Py_ssize_t k, double fishing) noexcept nogil:
        return per_catch(fishing * self.ratios.value[k], self.mortality.value[i][k], self.time, self.at_end)

    cdef double implied(self, Py_ssize_t i, double fishing) noexcept nogil:
        cdef Py_ssize_t k
        cdef PerCatch each
        cdef double numbers = 0.0
        self.slope[i] = 0.0
        for k in range(self.catch.columns):
            each = self.of_age(i, k, fishing)
            numbers += self.catch[i][k] * each.value
            self.slope[i] += self.catch[i][k] * each.value * each.by_fishing * fishing * self.ratios.value[k]
        return numbers

    cdef double root(self, Py_ssize_t i) noexcept nogil:
        """Newton's method on ln numbers against ln F, inside a bracket."""
        cdef double wanted = self.numbers.value[i], caught = total(self.catch[i]), found, step = 1.0
        cdef double low = log(LOWEST_FISHING), high = log(HIGHEST_FISHING), log_fishing
        if caught == 0.0 or self.implied(i, HIGHEST_FISHING) >= wanted or caught < 10.0 * LOWEST_FISHING * wanted:
            self.slope[i] = 0.0
            return HIGHEST_FISHING if caught > 10.0 * LOWEST_FISHING * wanted else 0.0
        log_fishing = log(min(log1p(caught / wanted), HIGHEST_FISHING))
        for _ in range(200):
            found = self.implied(i, exp(log_fishing))
            if fabs(step) < 1e-10:
                break
            low, high = (log_fishing, high) if found > wanted else (low, log_fishing)
            step = log(wanted / found) * found / self.slope[i]
            if not low <= log_fishing + step <= high:
                step = 0.5 * (low + high) - log_fishing
            log_fishing += step
        return exp(log_fishing)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.slope.size):
            self.out.value[i] = self.root(i)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef PerCatch each
        cdef double fishing, pull
        for i in range(self.slope.size):
            if self.slope[i] == 0.0:
                continue
            fishing = self.out.value[i]
            pull = self.out.adjoint[i] * fishing / self.slope[i]
            self.numbers.adjoint[i] += pull
            for k in range(self.catch.columns):
                each = self.of_age(i, k, fishing)
                self.mortality.adjoint[i][k] -= pull * self.catch[i][k] * each.value * each.by_mortality
                self.ratios.adjoint[k] -= pull * self.catch[i][k] * each.value * each.by_fishing * fishing
