# The normal density: lognormal indices, priors and penalties on deviations.

from libc.math cimport M_PI, log
from views cimport Pack, Port, Vector, pack_log, sum_lanes, where_less


cdef class NormalScore(Stage):
    """out = sum(z^2 / 2), z = (x - mean) / sd; if `normalised`, plus sum(ln(sd sqrt(2 pi)))."""

    cdef Port x, mean, sd, out
    cdef Vector z
    cdef bint normalised

    def __init__(self, *, x, mean, sd, out, normalised):
        self.x = self.port(x, ANY_SIZE)
        self.mean = self.port(mean, self.x.value.size)
        self.sd = self.port(sd, self.x.value.size)
        self.out = self.port(out, 1)
        self.z = self.scratch(1, self.x.value.size).flat()
        self.normalised = normalised

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Pack sd, z, partial = 0.0
        for k in range(self.z.packs()):
            sd = self.sd.value.get(k)
            sd = where_less(0.0, sd, sd, 1.0)  # lanes past the end then add nothing
            z = (self.x.value.get(k) - self.mean.value.get(k)) / sd
            self.z.put(k, z)
            partial = partial + 0.5 * z * z
            if self.normalised:
                partial = partial + pack_log(sd)
        self.out.value[0] = sum_lanes(partial) + self.normalised * self.z.size * 0.5 * log(2.0 * M_PI)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Pack z, seed_over_sd
        cdef double normalised = self.normalised
        for k in range(self.z.packs()):
            z = self.z.get(k)
            seed_over_sd = self.out.adjoint[0] / self.sd.value.get(k)
            self.x.adjoint.add(k, seed_over_sd * z)
            self.mean.adjoint.add(k, -seed_over_sd * z)
            self.sd.adjoint.add(k, seed_over_sd * (normalised - z * z))
