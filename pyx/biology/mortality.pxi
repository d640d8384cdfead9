# Mortality at age, and the numbers per recruit that it leaves.

from views cimport Pack, Port, Vector, pack_exp, sum_lanes, where_less

# A year at this rate leaves two in a billion; a higher one would only underflow the older ages.
cdef double HIGHEST_SENESCENCE = 20.0


cdef class SilerCurve(Stage):
    """M = b[0] exp(-b[1] age) + b[2] + min(b[3] exp(age - b[4]), 20)"""

    cdef Port coefficients, out
    cdef Vector ages, early, late

    def __init__(self, *, coefficients, out, ages):
        self.coefficients = self.port(coefficients, 5)
        self.ages = self.vector(ages, ANY_SIZE)
        self.out = self.port(out, self.ages.size)
        self.early, self.late = self.scratch(1, self.ages.size).flat(), self.scratch(1, self.ages.size).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Vector b = self.coefficients.value
        cdef Pack early, late, highest = HIGHEST_SENESCENCE
        for k in range(self.ages.packs()):
            early, late = pack_exp(-b[1] * self.ages.get(k)), self.ages.get(k) - b[4]
            late = pack_exp(where_less(late, 600.0, late, 600.0))
            self.out.value.put(k, b[0] * early + b[2] + where_less(b[3] * late, highest, b[3] * late, highest))
            self.early.put(k, early)
            self.late.put(k, where_less(b[3] * late, highest, late, 0.0))

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Vector b = self.coefficients.value, adjoint = self.coefficients.adjoint, seed = self.out.adjoint
        cdef Pack by_age = 0.0
        cdef double late = dot(seed, self.late)
        for k in range(self.ages.packs()):
            by_age = by_age + seed.get(k) * self.early.get(k) * self.ages.get(k)
        adjoint[0] += dot(seed, self.early)
        adjoint[1] -= b[0] * sum_lanes(by_age)
        adjoint[2] += total(seed)
        adjoint[3] += late
        adjoint[4] -= b[3] * late


cdef class PerRecruit(Stage):
    """out[0] = 1 and out[a + 1] = out[a] survival[a]; the last age accumulates, so it is divided by 1 - survival."""

    cdef Port survival, out

    def __init__(self, *, survival, out):
        self.survival = self.port(survival, ANY_SIZE)
        self.out = self.port(out, self.survival.value.size)
        if self.out.value.size < 2:
            raise ValueError("a kernel needs at least two ages")

    cdef inline double last_deaths(self) noexcept nogil:
        return max(1.0 - self.survival.value[self.out.value.size - 1], 1e-12)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t a, last = self.out.value.size - 1
        cdef double alive = 1.0
        for a in range(last):
            self.out.value[a] = alive
            alive *= self.survival.value[a]
        self.out.value[last] = alive / self.last_deaths()

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t a, last = self.out.value.size - 1
        cdef double carried = self.out.adjoint[last] / self.last_deaths()
        if self.last_deaths() > 1e-12:
            self.survival.adjoint[last] += carried * self.out.value[last]
        for a in range(last - 1, -1, -1):
            self.survival.adjoint[a] += carried * self.out.value[a]
            carried = self.out.adjoint[a] + carried * self.survival.value[a]
