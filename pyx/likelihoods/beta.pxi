# The beta density: yearly area shares, and priors on proportions.

from libc.math cimport lgamma, log
from views cimport Pack, Port, pack_log, sum_lanes, where_less


cdef double digamma(double x) noexcept nogil:
    """d ln Gamma(x) / dx for x > 0: psi(x) = psi(x + 1) - 1 / x up to 12, then the asymptotic series."""
    cdef double recurrence = 0.0, t
    while 0.0 < x < 12.0:
        recurrence -= 1.0 / x
        x += 1.0
    t = 1.0 / (x * x)
    return recurrence + log(x) - 0.5 / x - t * (
        1.0 / 12 - t * (1.0 / 120 - t * (1.0 / 252 - t * (1.0 / 240 - t * (1.0 / 132 - t * 691.0 / 32760))))
    )


cdef class BetaShapes(Stage):
    """(alpha, beta) from the mean p and a spread: alpha itself or, if `spread_is_cv`, the CV.

    alpha = (1 - p) / CV^2 - p, and beta = alpha (1 - p) / p.
    """

    cdef Port mean, spread, shapes
    cdef bint spread_is_cv

    def __init__(self, *, mean, spread, shapes, spread_is_cv):
        self.mean = self.port(mean, 1)
        self.spread = self.port(spread, 1)
        self.shapes = self.port(shapes, 2)
        self.spread_is_cv = spread_is_cv

    cdef void forward(self) noexcept nogil:
        cdef double p = self.mean.value[0], spread = self.spread.value[0]
        cdef double alpha = (1.0 - p) / (spread * spread) - p if self.spread_is_cv else spread
        self.shapes.value[0] = alpha
        self.shapes.value[1] = alpha * (1.0 - p) / p

    cdef void reverse(self) noexcept nogil:
        cdef double p = self.mean.value[0], spread = self.spread.value[0]
        cdef double alpha_adjoint = self.shapes.adjoint[0] + self.shapes.adjoint[1] * (1.0 - p) / p
        self.mean.adjoint[0] -= self.shapes.adjoint[1] * self.shapes.value[0] / (p * p)
        if self.spread_is_cv:
            self.mean.adjoint[0] -= alpha_adjoint * (1.0 / (spread * spread) + 1.0)
            self.spread.adjoint[0] -= alpha_adjoint * 2.0 * (1.0 - p) / (spread * spread * spread)
        else:
            self.spread.adjoint[0] += alpha_adjoint


cdef class BetaScore(Stage):
    """out = sum(ln B(alpha, beta) - (alpha - 1) ln x - (beta - 1) ln(1 - x)), with shapes = (alpha, beta)."""

    cdef Port x, shapes, out
    cdef double log_sum, log_rest_sum

    def __init__(self, *, x, shapes, out):
        self.x = self.port(x, ANY_SIZE)
        self.shapes = self.port(shapes, 2)
        self.out = self.port(out, 1)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double alpha = self.shapes.value[0], beta = self.shapes.value[1]
        cdef Pack x, logs = 0.0, rest_logs = 0.0
        for k in range(self.x.value.packs()):
            x = self.x.value.get(k)
            logs = logs + where_less(0.0, x, pack_log(x), 0.0)  # lanes past the end add nothing
            rest_logs = rest_logs + pack_log(1.0 - x)
        self.log_sum, self.log_rest_sum = sum_lanes(logs), sum_lanes(rest_logs)
        self.out.value[0] = (
            self.x.value.size * (lgamma(alpha) + lgamma(beta) - lgamma(alpha + beta))
            - (alpha - 1.0) * self.log_sum
            - (beta - 1.0) * self.log_rest_sum
        )

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double alpha = self.shapes.value[0], beta = self.shapes.value[1], seed = self.out.adjoint[0], both
        cdef Pack x
        for k in range(self.x.value.packs()):
            x = self.x.value.get(k)
            self.x.adjoint.add(k, seed * ((beta - 1.0) / (1.0 - x) - (alpha - 1.0) / x))
        if self.shapes.active:
            both = digamma(alpha + beta)
            self.shapes.adjoint[0] += seed * (self.x.value.size * (digamma(alpha) - both) - self.log_sum)
            self.shapes.adjoint[1] += seed * (self.x.value.size * (digamma(beta) - both) - self.log_rest_sum)
