# Curves that are not linear in their parameters. The linear ones use Affine. Each has a row for each position,
# and one width for them all or one for each.

from libc.math cimport log
from views cimport Matrix, MatrixPort, Pack, Port, Vector, pack_exp, pack_reciprocal, sum_lanes, where_less


cdef class LogisticCurve(Stage):
    """out = 1 / (1 + exp(-z)), z = ln 19 (x - midpoint) / width: 0.5 at the midpoint, 0.95 one width above."""

    PADDED_ROWS = True

    cdef Port midpoint, width
    cdef MatrixPort out
    cdef Vector x
    cdef Matrix slope

    def __init__(self, *, midpoint, width, out, x):
        self.midpoint = self.port(midpoint, ANY_SIZE)
        self.width = self.port(width, 1 if width.value.size == 1 else self.midpoint.value.size)
        self.x = self.vector(x, ANY_SIZE)
        self.out = self.matrix_port(out, self.midpoint.value.size, self.x.size)
        self.slope = self.padded(self.midpoint.value.size, self.x.size)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef Pack z, tail, inverse, steepness
        for i in range(self.slope.rows):
            steepness = log(19.0) / self.width.value[i * (self.width.value.size > 1)]
            for k in range(self.x.packs()):
                z = steepness * (self.x.get(k) - self.midpoint.value[i])
                tail = pack_exp(where_less(z, 0.0, z, -z))  # never overflows
                inverse = pack_reciprocal(1.0 + tail)
                self.out.value[i].put(k, where_less(z, 0.0, tail, 1.0) * inverse)
                self.slope[i].put(k, steepness * tail * inverse * inverse)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, k, own
        cdef Pack shift, shifts, stretches
        for i in range(self.slope.rows):
            shifts, stretches, own = 0.0, 0.0, i * (self.width.value.size > 1)
            for k in range(self.x.packs()):
                shift = self.out.adjoint[i].get(k) * self.slope[i].get(k)
                shifts = shifts + shift
                stretches = stretches + shift * (self.x.get(k) - self.midpoint.value[i])
            self.midpoint.adjoint[i] -= sum_lanes(shifts)
            self.width.adjoint[own] -= sum_lanes(stretches) / self.width.value[own]


cdef class DomeCurve(Stage):
    """out = exp(-(x - peak)^2 / spread), with spread = `left` up to the peak and `right` above it."""

    PADDED_ROWS = True

    cdef Port peak, left, right
    cdef MatrixPort out
    cdef Vector x

    def __init__(self, *, peak, left, right, out, x):
        self.peak = self.port(peak, ANY_SIZE)
        self.left = self.port(left, 1 if left.value.size == 1 else self.peak.value.size)
        self.right = self.port(right, 1 if right.value.size == 1 else self.peak.value.size)
        self.x = self.vector(x, ANY_SIZE)
        self.out = self.matrix_port(out, self.peak.value.size, self.x.size)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef Pack gap, left, right
        for i in range(self.peak.value.size):
            left = 1.0 / self.left.value[i * (self.left.value.size > 1)]
            right = 1.0 / self.right.value[i * (self.right.value.size > 1)]
            for k in range(self.x.packs()):
                gap = self.x.get(k) - self.peak.value[i]
                self.out.value[i].put(k, pack_exp(-gap * gap * where_less(0.0, gap, right, left)))

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, k, own_left, own_right
        cdef Pack gap, ratio, pull, shifts, lefts, rights, left, right
        for i in range(self.peak.value.size):
            own_left, own_right = i * (self.left.value.size > 1), i * (self.right.value.size > 1)
            left, right = 1.0 / self.left.value[own_left], 1.0 / self.right.value[own_right]
            shifts, lefts, rights = 0.0, 0.0, 0.0
            for k in range(self.x.packs()):
                gap = self.x.get(k) - self.peak.value[i]
                ratio = gap * where_less(0.0, gap, right, left)
                pull = self.out.adjoint[i].get(k) * self.out.value[i].get(k) * ratio
                shifts = shifts + pull
                lefts = lefts + where_less(0.0, gap, 0.0, pull * ratio)
                rights = rights + where_less(0.0, gap, pull * ratio, 0.0)
            self.peak.adjoint[i] += 2.0 * sum_lanes(shifts)
            self.left.adjoint[own_left] += sum_lanes(lefts)
            self.right.adjoint[own_right] += sum_lanes(rights)
