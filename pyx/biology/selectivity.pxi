# Curves that are not linear in their parameters. The linear ones use Affine. Each has a row for each position,
# and one width for them all or one for each.

from libc.math cimport log
from views cimport (
    LANES, Matrix, MatrixPort, Pack, Port, Vector, pack_exp, pack_reciprocal, size_of, sum_lanes, where_less,
)


cdef class LogisticCurve(Stage):
    """out = 1 / (1 + exp(-z)), z = ln 19 (x - midpoint) / width: 0.5 at the midpoint, 0.95 one width above."""

    PADDED_ROWS = True

    cdef Port midpoint, width
    cdef MatrixPort out
    cdef Vector x  # in whole packs
    cdef Matrix slope

    def __init__(self, *, midpoint, width, out, x):
        self.midpoint = self.port(midpoint, ANY_SIZE)
        self.width = self.port(width, 1 if width.value.size == 1 else self.midpoint.value.size)
        cdef Vector given = self.vector(x, ANY_SIZE)
        self.out = self.matrix_port(out, self.midpoint.value.size, given.size)
        self.x = self.scratch(1, given.packs() * LANES).flat()
        copy_to_whole(self.x, given)
        self.slope = self.scratch(self.midpoint.value.size, self.x.size)

    cdef inline double steepness(self, Py_ssize_t i) noexcept nogil:
        return log(19.0) / self.width.value[i * (self.width.value.size > 1)]

    cdef void forward(self) noexcept nogil:
        """`slope` first holds exp(-|z|), which never overflows, so that all rows' exponentials are taken together."""
        cdef Py_ssize_t i, k
        cdef Vector x = self.x, slope, out
        cdef Pack tail, inverse, steepness, midpoint
        for i in range(self.slope.rows):
            slope, steepness, midpoint = self.slope[i], self.steepness(i), self.midpoint.value[i]
            for k in range(x.whole_packs()):
                slope.store(k, size_of(steepness * (x.load(k) - midpoint)))
        exp_scaled(self.slope.flat(), -1.0, self.slope.flat())
        for i in range(self.slope.rows):
            slope, steepness, midpoint = self.slope[i], self.steepness(i), self.midpoint.value[i]
            out = self.out.value[i]
            for k in range(x.whole_packs()):
                tail = slope.load(k)
                inverse = pack_reciprocal(1.0 + tail)
                out.put(k, where_less(steepness * (x.load(k) - midpoint), 0.0, tail, 1.0) * inverse)
                slope.store(k, steepness * tail * inverse * inverse)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, k, own
        cdef Pack shift, shifts, stretches
        for i in range(self.slope.rows):
            shifts, stretches, own = 0.0, 0.0, i * (self.width.value.size > 1)
            for k in range(self.x.whole_packs()):
                shift = self.out.adjoint[i].get(k) * self.slope[i].load(k)
                shifts = shifts + shift
                stretches = stretches + shift * (self.x.load(k) - self.midpoint.value[i])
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
