# Functions of one slot, with a result for each of its cells.

from libc.math cimport sqrt
from views cimport Pack, Port, Vector, pack_log, pack_reciprocal, where_less


cdef class Elementwise(Stage):
    cdef Port x, out

    def __init__(self, *, x, out):
        self.x = self.port(x, ANY_SIZE)
        self.out = self.port(out, self.x.value.size)


cdef class Exp(Elementwise):
    """out = exp(x)"""

    cdef void forward(self) noexcept nogil:
        exp_scaled(self.out.value, 1.0, self.x.value)

    cdef void reverse(self) noexcept nogil:
        add_product(self.x.adjoint, self.out.adjoint, self.out.value)


cdef class Log(Elementwise):
    """out = ln(x + floor), with a floor of zeros unless one is given."""

    cdef Vector floor

    def __init__(self, *, x, out, floor=None):
        super().__init__(x=x, out=out)
        self.floor = self.scratch(1, in_blocks(self.x.value.size)).flat()
        if floor is not None:
            copy(self.floor.slice(0, self.x.value.size), self.vector(floor, self.x.value.size))

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Vector x = self.x.value, out = self.out.value.slice(0, x.size), floor = self.floor
        for k in range(x.packs()):
            out.put(k, pack_log(x.get(k) + floor.load(k)))

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Vector x = self.x.value, floor = self.floor
        cdef Vector seed = self.out.adjoint.slice(0, x.size), adjoint = self.x.adjoint.slice(0, x.size)
        for k in range(x.packs()):
            adjoint.add(k, seed.get(k) * pack_reciprocal(x.get(k) + floor.load(k)))


cdef class Logit(Elementwise):
    """out = ln(x / (1 - x))"""

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Pack x
        for k in range(self.x.value.packs()):
            x = self.x.value.get(k)
            self.out.value.put(k, pack_log(x / (1.0 - x)))

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Pack x
        for k in range(self.x.value.packs()):
            x = self.x.value.get(k)
            self.x.adjoint.add(k, self.out.adjoint.get(k) / (x * (1.0 - x)))


cdef class Reciprocal(Elementwise):
    """out = 1 / x where x > 0, and 0 elsewhere."""

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Pack x
        for k in range(self.x.value.packs()):
            x = self.x.value.get(k)
            self.out.value.put(k, where_less(0.0, x, 1.0 / x, 0.0))

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Pack out
        for k in range(self.x.value.packs()):
            out = self.out.value.get(k)
            self.x.adjoint.add(k, -self.out.adjoint.get(k) * out * out)


cdef class RunningSum(Elementwise):
    """out[i] = x[0] + ... + x[i]"""

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double so_far = 0.0
        for i in range(self.x.value.size):
            so_far += self.x.value[i]
            self.out.value[i] = so_far

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double from_here = 0.0
        for i in range(self.x.value.size - 1, -1, -1):
            from_here += self.out.adjoint[i]
            self.x.adjoint[i] += from_here


cdef class AddInQuadrature(Stage):
    """out[i] = sqrt(base[i]^2 + extra^2), with base > 0."""

    cdef Port extra, out
    cdef Vector base

    def __init__(self, *, extra, out, base):
        self.extra = self.port(extra, 1)
        self.base = self.vector(base, ANY_SIZE)
        self.out = self.port(out, self.base.size)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double extra = self.extra.value[0]
        for i in range(self.base.size):
            self.out.value[i] = sqrt(self.base[i] * self.base[i] + extra * extra)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.base.size):
            self.extra.adjoint[0] += self.out.adjoint[i] * self.extra.value[0] / self.out.value[i]
