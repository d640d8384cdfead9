# The catchability of a relative index, in closed form.

from libc.math cimport sqrt
from views cimport Indices, Port, Vector, pack_reciprocal


cdef class ClosedFormLogQ(Stage):
    """ln q = sum(w (log_observed - log_abundance)) / W + error / sqrt(W), w = 1 / sd^2, W = sum(w), per series.

    `error` is zero in every evaluation. Given the other parameters, ln q has variance 1 / W; the
    gradient with respect to `error` carries that variance into standard errors.
    """

    cdef Port log_abundance, sd, error, log_q
    cdef Vector log_observed, weight, weight_sum
    cdef Indices series

    def __init__(self, *, log_abundance, sd, error, log_q, log_observed, series):
        self.log_observed = self.vector(log_observed, ANY_SIZE)
        cdef Py_ssize_t size = self.log_observed.size
        self.log_abundance = self.port(log_abundance, size)
        self.sd = self.port(sd, size)
        self.log_q = self.port(log_q, ANY_SIZE)
        self.error = self.port(error, self.log_q.value.size)
        self.series = self.indices(series, size, self.log_q.value.size)
        self.weight = self.scratch(1, size).flat()
        self.weight_sum = self.scratch(1, self.log_q.value.size).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, k, s
        cdef Vector log_q = self.log_q.value
        for k in range(self.weight.packs()):
            self.weight.put(k, pack_reciprocal(self.sd.value.get(k) * self.sd.value.get(k)))
        if log_q.size == 1:
            log_q[0] = dot(self.weight, self.log_observed) - dot(self.weight, self.log_abundance.value)
            self.weight_sum[0] = total(self.weight)
        else:
            fill(log_q, 0.0)
            fill(self.weight_sum, 0.0)
            for i in range(self.series.size):
                log_q[self.series[i]] += self.weight[i] * (self.log_observed[i] - self.log_abundance.value[i])
                self.weight_sum[self.series[i]] += self.weight[i]
        for s in range(log_q.size):
            log_q[s] = log_q[s] / self.weight_sum[s] + self.error.value[s] / sqrt(self.weight_sum[s])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, s
        cdef double pull, excess
        cdef Vector seed = self.log_q.adjoint
        for s in range(seed.size):
            self.error.adjoint[s] += seed[s] / sqrt(self.weight_sum[s])
            seed[s] /= self.weight_sum[s]
        if seed.size == 1 and not self.sd.active:
            add_scaled(self.log_abundance.adjoint, -seed[0], self.weight)
            return
        for i in range(self.series.size):
            s = self.series[i]
            pull = seed[s] * self.weight[i]
            self.log_abundance.adjoint[i] -= pull
            if self.sd.active:
                # W d ln q / d w = residual + error / (2 sqrt(W)), and d w / d sd = -2 w / sd
                excess = self.log_observed[i] - self.log_abundance.value[i] - self.log_q.value[s]
                excess += 0.5 * self.error.value[s] / sqrt(self.weight_sum[s])
                self.sd.adjoint[i] -= 2.0 * pull * excess / self.sd.value[i]
