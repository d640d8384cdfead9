# Mean length and mass at age, by year.

from libc.math cimport exp, expm1
from views cimport Matrix, MatrixPort, Pack, Port, Vector, pack_exp, pack_log, shift_down, shift_up, sum_lanes


cdef class MeanLength(Rowwise):
    """L[y, a] = l_inf - (l_inf - L[y - 1, a - 1]) exp(-k[y]); in year 0, and at the first age,
    l_inf (1 - exp(-k[y] (age - t0))).

    k[y] = rates[y] exp(strength (1 - x)), where x is density[y - lag], or 1 before the first year.
    """

    PADDED_ROWS = True

    cdef Port l_inf, t0, rates, strength, density
    cdef MatrixPort out
    cdef Matrix factors  # by year: exp(strength (1 - x)) and exp(-k)
    cdef Vector is_older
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
        self.factors = self.scratch(self.rows, 2)
        self.is_older = self.scratch(1, in_blocks(self.out.value.columns)).flat()
        fill(self.is_older.slice(1, self.out.value.columns - 1), 1.0)

    cdef inline double room(self, Py_ssize_t y) noexcept nogil:
        return 1.0 - self.density.value[y - self.lag] if y >= self.lag else 0.0

    cdef void forward_row(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t a, k
        cdef double factor = exp(self.strength.value[0] * self.room(y)) if self.strength.value[0] != 0.0 else 1.0
        cdef double l_inf = self.l_inf.value[0], rate = self.rates.value[y] * factor
        cdef Vector now = self.out.value[y], before
        self.factors[y][0], self.factors[y][1] = factor, exp(-rate)
        if y == 0:
            for a in range(now.size):
                now[a] = -l_inf * expm1(-rate * (self.first_age + a - self.t0.value[0]))
            return
        cdef Pack left = self.factors[y][1], grown
        cdef Pack younger = -l_inf * expm1(-rate * (self.first_age - self.t0.value[0]))
        before = self.out.value[y - 1].slice(0, now.size)
        for k in range(now.packs()):
            grown = l_inf - (l_inf - before.get(k)) * left
            now.put(k, shift_up(younger, grown))
            younger = grown

    cdef void reverse_row(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t a, k
        cdef double l_inf = self.l_inf.value[0], factor = self.factors[y][0], left = self.factors[y][1]
        cdef double rate = self.rates.value[y] * factor, rate_adjoint = 0.0, pull
        cdef Vector seed = self.out.adjoint[y], now = self.out.value[y].slice(0, seed.size), is_older = self.is_older
        cdef Vector before
        cdef Pack own, older = 0.0, seeds = 0.0, by_rate = 0.0
        for a in range(seed.size if y == 0 else 1):
            self.l_inf.adjoint[0] += seed[a] * now[a] / l_inf
            pull = seed[a] * (l_inf - now[a])
            rate_adjoint += pull * (self.first_age + a - self.t0.value[0])
            self.t0.adjoint[0] -= pull * rate
        if y > 0:
            before = self.out.adjoint[y - 1].slice(0, seed.size)
            for k in range(seed.packs() - 1, -1, -1):
                own = seed.get(k) * is_older.load(k)
                seeds, by_rate = seeds + own, by_rate + own * (l_inf - now.get(k))
                before.add(k, left * shift_down(own, older))
                older = own
        self.l_inf.adjoint[0] += sum_lanes(seeds) * (1.0 - left)
        rate_adjoint += sum_lanes(by_rate)
        self.rates.adjoint[y] += rate_adjoint * factor
        self.strength.adjoint[0] += rate_adjoint * rate * self.room(y)
        if y >= self.lag:
            self.density.adjoint[y - self.lag] -= rate_adjoint * rate * self.strength.value[0]


cdef class MeanMass(Rowwise):
    """out = a L^b (1 + b (b - 1) v^2 / 2), where v = sd / L + cv is the CV of length; coefficients = (a, b, sd, cv).

    The second factor is the second-order correction from the mass at the mean length to the mean mass.
    """

    PADDED_ROWS = True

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
