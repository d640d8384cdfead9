# Likelihoods of counts in chosen cells. Only cells with a count, and each sample's total, need a prediction.

from libc.math cimport lgamma
from views cimport Indices, Port, Vector


cdef class WeightedLogs(Stage):
    """out = offset + sum(weights ln x), x not negative. A multinomial weights cells by -count, totals by their sum."""

    cdef Port x, out
    cdef Vector weights
    cdef double offset

    def __init__(self, *, x, out, weights, offset):
        self.weights = self.vector(weights, ANY_SIZE)
        self.x, self.out, self.offset = self.port(x, self.weights.size), self.port(out, 1), offset

    cdef void forward(self) noexcept nogil:
        self.out.value[0] = self.offset + weighted_logs(self.weights, self.x.value)

    cdef void reverse(self) noexcept nogil:
        reverse_weighted_logs(self.x.adjoint, self.out.adjoint[0], self.weights, self.x.value, True)


cdef class DirichletMultinomial(Stage):
    """Minus the log density, less its multinomial coefficient. Sample i has cells first_cell[i] to first_cell[i + 1].

    Its last cell holds the total, of both x and counts (n). With alpha = theta n x / (total of x), each other cell adds
    lnGamma(alpha) - lnGamma(alpha + count), and the last adds the negative of that. If it `saturates`, alpha lacks
    the factor n.
    """

    cdef Port x, theta, out
    cdef Vector counts
    cdef Indices first_cell
    cdef bint saturates

    def __init__(self, *, x, theta, out, counts, first_cell, saturates):
        self.saturates = saturates
        self.counts = self.vector(counts, ANY_SIZE)
        self.x, self.theta, self.out = self.port(x, self.counts.size), self.port(theta, 1), self.port(out, 1)
        self.first_cell = self.indices(first_cell, ANY_SIZE, self.counts.size + 1)
        if len(first_cell) < 2 or np.diff(first_cell).min() < 1:
            raise ValueError("each sample needs a cell for its total")

    cdef inline double concentration(self, Py_ssize_t last) noexcept nogil:
        return self.theta.value[0] * (1.0 if self.saturates else self.counts[last])

    cdef inline double floored(self, Py_ssize_t j, Py_ssize_t last) noexcept nogil:
        return self.x.value[j] + (NEGLIGIBLE_TOTAL if j == last else NEGLIGIBLE)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, j, last
        cdef double scale, alpha, score = 0.0
        for i in range(self.first_cell.size - 1):
            last = self.first_cell[i + 1] - 1
            scale = self.concentration(last) / self.floored(last, last)
            for j in range(self.first_cell[i], last + 1):
                alpha = scale * self.floored(j, last)
                score += (-1.0 if j == last else 1.0) * (lgamma(alpha) - lgamma(alpha + self.counts[j]))
        self.out.value[0] = score

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, j, last
        cdef double scale, alpha, by_log_alpha, x, x_total
        for i in range(self.first_cell.size - 1):
            last = self.first_cell[i + 1] - 1
            x_total = self.floored(last, last)
            scale = self.concentration(last) / x_total
            for j in range(self.first_cell[i], last + 1):
                x = self.floored(j, last)
                alpha = scale * x
                by_log_alpha = self.out.adjoint[0] * alpha * (digamma(alpha) - digamma(alpha + self.counts[j]))
                self.theta.adjoint[0] += (-1.0 if j == last else 1.0) * by_log_alpha / self.theta.value[0]
                if j < last:
                    self.x.adjoint[j] += by_log_alpha / x
                    self.x.adjoint[last] -= by_log_alpha / x_total
