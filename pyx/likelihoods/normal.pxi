# The normal density: lognormal indices, priors and penalties on deviations.

from libc.math cimport M_PI, log
from views cimport Pack, Port, Vector, pack_log, pack_reciprocal, sum_lanes, where_less


cdef class NormalScore(Stage):
    """out = sum(z^2 / 2), z = (x - mean) / sd; if `normalised`, plus sum(ln(sd sqrt(2 pi)))."""

    cdef Port x, mean, sd, out
    cdef Vector z, inverse  # in whole packs
    cdef double constant
    cdef bint normalised, sd_varies, knows_sd

    def __init__(self, *, x, mean, sd, out, normalised):
        self.x = self.port(x, ANY_SIZE)
        self.mean = self.port(mean, self.x.value.size)
        self.sd = self.port(sd, self.x.value.size)
        self.out = self.port(out, 1)
        self.z = self.scratch(1, in_blocks(self.x.value.size)).flat()
        self.inverse = self.scratch(1, self.z.size).flat()
        self.normalised, self.sd_varies = normalised, sd.active

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Vector x = self.x.value, mean = self.mean.value.slice(0, x.size)
        cdef Pack z, partial = 0.0
        if self.sd_varies or not self.knows_sd:
            self.take_sd()
        for k in range(x.packs()):
            z = (x.get(k) - mean.get(k)) * self.inverse.load(k)
            self.z.store(k, z)
            partial = partial + z * z
        self.out.value[0] = 0.5 * sum_lanes(partial) + self.constant

    cdef void take_sd(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Pack sd, logs = 0.0
        for k in range(self.sd.value.packs()):
            sd = self.sd.value.get(k)
            sd = where_less(0.0, sd, sd, 1.0)  # lanes past the end then add nothing
            self.inverse.store(k, pack_reciprocal(sd))
            logs = logs + pack_log(sd)
        self.constant = sum_lanes(logs) + self.sd.value.size * 0.5 * log(2.0 * M_PI) if self.normalised else 0.0
        self.knows_sd = True

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double seed = self.out.adjoint[0], normalised = self.normalised
        if self.x.active:
            add_scaled_product(self.x.adjoint, seed, self.z, self.inverse)
        if self.mean.active:
            add_scaled_product(self.mean.adjoint, -seed, self.z, self.inverse)
        for k in range(self.sd.value.packs() * self.sd.active):
            self.sd.adjoint.add(k, seed * self.inverse.load(k) * (normalised - self.z.load(k) * self.z.load(k)))
