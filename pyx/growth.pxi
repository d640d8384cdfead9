# Mean length and mass at age, by year.

from libc.math cimport exp, expm1
from views cimport MatrixPort, Pack, Port, Vector, pack_exp, pack_log, sum_lanes


cdef class MeanLength(Rowwise):
    """L[y, a] = l_inf - (l_inf - L[y - 1, a - 1]) exp(-k[y]); in year 0, and at the first age,
    l_inf (1 - exp(-k[y] (age - t0))).

    k[y] = rates[y] exp(strength (1 - x)), where x is density[y - lag], or 1 before the first year.
    """

    cdef Port l_inf, t0, rates, strength, density
    cdef MatrixPort out
    cdef double first_age
    cdef Py_ssize_t lag

    def __init__(self, *, l_inf, t0, rates, strength, density, out, first_age, lag):
        self.out = self.matrix_port(out, ANY_SIZE, ANY_SIZE)
        self.rows = self.out.value.rows
        self.l_inf, self.t0, self.strength = self.port(l_inf, 1), self.port(t0, 1), self.port(strength, 1)
        self.rates, self.density = self.port(rates, self.rows), self.port(density, self.rows)
        self.first_age, self.lag = first_age, lag
        if lag < 0 or self.out.value.columns < 1:
            raise ValueError("the lag is negative, or there are no ages")

    cdef inline double room(self, Py_ssize_t y) noexcept nogil:
        return 1.0 - self.density.value[y - self.lag] if y >= self.lag else 0.0

    cdef void forward_row(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t a, k, ages = self.out.value.columns
        cdef double l_inf = self.l_inf.value[0], rate = self.rates.value[y] * exp(self.strength.value[0] * self.room(y))
        cdef Vector now, before
        cdef Pack left = exp(-rate)
        for a in range(ages if y == 0 else 1):
            self.out.value[y][a] = -l_inf * expm1(-rate * (self.first_age + a - self.t0.value[0]))
        if y > 0:
            now, before = self.out.value[y].slice(1, ages - 1), self.out.value[y - 1].slice(0, ages - 1)
            for k in range(now.packs()):
                now.put(k, l_inf - (l_inf - before.get(k)) * left)

    cdef void reverse_row(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t a, ages = self.out.value.columns
        cdef double l_inf = self.l_inf.value[0], factor = exp(self.strength.value[0] * self.room(y))
        cdef double rate = self.rates.value[y] * factor, left = exp(-rate), rate_adjoint = 0.0, pull, seeds
        cdef Vector seed
        for a in range(ages if y == 0 else 1):
            self.l_inf.adjoint[0] += self.out.adjoint[y][a] * self.out.value[y][a] / l_inf
            pull = self.out.adjoint[y][a] * (l_inf - self.out.value[y][a])
            rate_adjoint += pull * (self.first_age + a - self.t0.value[0])
            self.t0.adjoint[0] -= pull * rate
        if y > 0:
            seed = self.out.adjoint[y].slice(1, ages - 1)
            seeds = total(seed)
            add_scaled(self.out.adjoint[y - 1].slice(0, ages - 1), left, seed)
            self.l_inf.adjoint[0] += seeds * (1.0 - left)
            rate_adjoint += seeds * l_inf - dot(seed, self.out.value[y].slice(1, ages - 1))
        self.rates.adjoint[y] += rate_adjoint * factor
        self.strength.adjoint[0] += rate_adjoint * rate * self.room(y)
        if y >= self.lag:
            self.density.adjoint[y - self.lag] -= rate_adjoint * rate * self.strength.value[0]


cdef class MeanMass(Rowwise):
    """out = a L^b (1 + b (b - 1) v^2 / 2), where v = sd / L + cv is the CV of length; coefficients = (a, b, sd, cv).

    The second factor is the second-order correction from the mass at the mean length to the mean mass.
    """

    cdef MatrixPort length, out
    cdef Port coefficients

    def __init__(self, *, length, coefficients, out):
        self.length = self.matrix_port(length, ANY_SIZE, ANY_SIZE)
        self.rows = self.length.value.rows
        self.out = self.matrix_port(out, self.rows, self.length.value.columns)
        self.coefficients = self.port(coefficients, 4)

    cdef void forward_row(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t k
        cdef Vector c = self.coefficients.value
        cdef Pack length, spread
        for k in range(self.out.value[y].packs()):
            length = self.length.value[y].get(k) + 1e-30
            spread = c[2] / length + c[3]
            self.out.value[y].put(
                k, c[0] * pack_exp(c[1] * pack_log(length)) * (1.0 + 0.5 * c[1] * (c[1] - 1.0) * spread * spread)
            )

    cdef void reverse_row(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t k
        cdef Vector c = self.coefficients.value, adjoint = self.coefficients.adjoint
        cdef Pack length, spread, whole, plain, by_spread, wholes = 0.0, powers = 0.0, sds = 0.0, cvs = 0.0
        for k in range(self.out.value[y].packs()):
            length = self.length.value[y].get(k) + 1e-30
            spread = c[2] / length + c[3]
            whole = self.out.adjoint[y].get(k) * self.out.value[y].get(k)
            plain = whole / (1.0 + 0.5 * c[1] * (c[1] - 1.0) * spread * spread)
            by_spread = plain * c[1] * (c[1] - 1.0) * spread
            self.length.adjoint[y].add(k, (whole * c[1] - by_spread * c[2] / length) / length)
            wholes, sds, cvs = wholes + whole, sds + by_spread / length, cvs + by_spread
            powers = powers + whole * pack_log(length) + plain * (c[1] - 0.5) * spread * spread
        adjoint[0] += sum_lanes(wholes) / c[0]
        adjoint[1] += sum_lanes(powers)
        adjoint[2] += sum_lanes(sds)
        adjoint[3] += sum_lanes(cvs)
