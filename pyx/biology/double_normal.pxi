# The double normal curve of selectivity: two half bells, joined smoothly to a plateau.

from libc.math cimport exp, expm1
from views cimport LANES, Matrix, MatrixPort, Pack, Vector, pack_reciprocal, sum_lanes, where_less

cdef enum:
    PEAK_COLUMN, PLATEAU_COLUMN, RISE_COLUMN, FALL_COLUMN, FIRST_COLUMN, LAST_COLUMN, HEIGHT_COLUMN, SHAPE_COLUMNS

# height - depth (1 - bell), where bell = exp(-sharpness (x - centre)^2).
cdef struct Limb:
    double centre
    double sharpness
    double depth
    double gap  # from the centre to the end that has a level of its own
    double drop  # 1 - bell at that end


cdef inline double inverse_logit(double z) noexcept nogil:
    return 1.0 / (1.0 + exp(min(-z, 700.0)))


cdef inline Limb limb_of(double centre, double log_spread, double end, double fall, bint has_level) noexcept nogil:
    cdef Limb limb
    limb.centre, limb.sharpness, limb.gap = centre, exp(-log_spread), end - centre
    limb.drop = 1e-30 - expm1(-limb.gap * limb.gap * limb.sharpness) if has_level else 1.0
    limb.depth = fall / limb.drop
    return limb


cdef inline Pack join_softness(Pack gap) noexcept nogil:
    return pack_reciprocal(1.0 + where_less(gap, 0.0, -gap, gap))


cdef class DoubleNormalCurve(Stage):
    """A row of `shapes` has the peak, the plateau's logit, the two log spreads, the two ends' logits and the height k.

    out = max(0, up (1 - J1) + J1 (k (1 - J2) + down J2)), where up and down are the limbs about the peak and the top.
    J = 1 / (1 + exp(-20 t / (1 + |t|))) at a distance t past each. Before x[first], out falls with the square of x.
    """

    PADDED_ROWS = True

    cdef MatrixPort shapes, out
    cdef Vector x
    cdef Matrix bells, joins  # two rows for each curve
    cdef Py_ssize_t first
    cdef double step, room
    cdef bint has_first, has_last, scales_last

    def __init__(self, *, shapes, out, x, step, first, has_first, has_last, scales_last):
        self.x = self.vector(x, ANY_SIZE)
        self.shapes = self.matrix_port(shapes, ANY_SIZE, SHAPE_COLUMNS)
        self.out = self.matrix_port(out, self.shapes.value.rows, self.x.size)
        self.first = self.indices([first], 1, self.x.size)[0]
        self.step, self.room = step, 0.99 * self.x[self.x.size - 1] - step
        self.has_first, self.has_last, self.scales_last = has_first, has_last, scales_last
        self.bells = self.padded(2 * self.out.value.rows, self.x.packs() * LANES)
        self.joins = self.padded(2 * self.out.value.rows, self.x.packs() * LANES)

    cdef Limb rising(self, Vector p) noexcept nogil:
        cdef double fall = p[HEIGHT_COLUMN] - self.has_first * inverse_logit(p[FIRST_COLUMN])
        return limb_of(p[PEAK_COLUMN], p[RISE_COLUMN], self.x[self.first], fall, self.has_first)

    cdef Limb falling(self, Vector p) noexcept nogil:
        cdef double top = p[PEAK_COLUMN] + self.step + (self.room - p[PEAK_COLUMN]) * inverse_logit(p[PLATEAU_COLUMN])
        cdef double level = self.has_last * inverse_logit(p[LAST_COLUMN])
        cdef double fall = p[HEIGHT_COLUMN] - level * (p[HEIGHT_COLUMN] if self.scales_last else 1.0)
        return limb_of(top, p[FALL_COLUMN], self.x[self.x.size - 1], fall, self.has_last)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef Limb up, down
        cdef Vector out
        cdef Vector up_bell, down_bell, before_peak, before_top
        cdef Pack odds, join, value, height
        for i in range(self.out.value.rows):
            up, down = self.rising(self.shapes.value[i]), self.falling(self.shapes.value[i])
            out, height = self.out.value[i], self.shapes.value[i][HEIGHT_COLUMN]
            up_bell, down_bell = self.bells[2 * i], self.bells[2 * i + 1]
            before_peak, before_top = self.joins[2 * i], self.joins[2 * i + 1]  # odds, until they become the joins
            self.fill_limb(up, up_bell, before_peak)
            self.fill_limb(down, down_bell, before_top)
            for k in range(self.x.packs()):
                odds = before_top.load(k)
                join = pack_reciprocal(1.0 + odds)
                before_top.store(k, join)
                value = join * (height * odds + (height - down.depth) + down.depth * down_bell.load(k))
                odds = before_peak.load(k)
                join = pack_reciprocal(1.0 + odds)
                before_peak.store(k, join)
                value = join * (value + odds * ((height - up.depth) + up.depth * up_bell.load(k)))
                out.put(k, where_less(value, 0.0, 0.0, value))
            for j in range(self.first):
                out[j] = out[self.first] * self.taper(j)

    cdef void fill_limb(self, Limb limb, Vector bell, Vector odds) noexcept nogil:
        """Short loops, so that the processor can overlap their turns."""
        cdef Py_ssize_t k
        cdef Pack gap
        for k in range(self.x.packs()):
            gap = self.x.get(k) - limb.centre
            bell.store(k, gap * gap)
            odds.store(k, gap * join_softness(gap))
        exp_scaled(bell, -limb.sharpness, bell)
        exp_scaled(odds, -20.0, odds)

    cdef inline double taper(self, Py_ssize_t j) noexcept nogil:
        return self.x[j] * self.x[j] / (self.x[self.first] * self.x[self.first])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef Vector seeds
        for i in range(self.out.value.rows):
            seeds = self.out.adjoint[i]
            for j in range(self.first):
                seeds[self.first] += seeds[j] * self.taper(j)
                seeds[j] = 0.0
            self.reverse_curve(i)

    cdef void reverse_curve(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k
        cdef Vector p = self.shapes.value[i], by = self.shapes.adjoint[i]
        cdef Limb up = self.rising(p), down = self.falling(p)
        cdef Pack seed, bell1, bell2, join1, join2, gap, soft, pull, lost1, lost2
        cdef Pack heights = 0.0, peaks = 0.0, tops = 0.0, rises = 0.0, falls = 0.0, depths1 = 0.0, depths2 = 0.0
        for k in range(self.x.packs()):
            seed = where_less(0.0, self.out.value[i].get(k), self.out.adjoint[i].get(k), 0.0)
            bell1, bell2 = self.bells[2 * i].get(k), self.bells[2 * i + 1].get(k)
            join1, join2 = self.joins[2 * i].get(k), self.joins[2 * i + 1].get(k)
            # out = height - (1 - J1) lost1 - J1 J2 lost2
            lost1, lost2 = up.depth * (1.0 - bell1), down.depth * (1.0 - bell2)
            heights = heights + seed
            depths1 = depths1 - seed * (1.0 - join1) * (1.0 - bell1)
            depths2 = depths2 - seed * join1 * join2 * (1.0 - bell2)
            gap = self.x.get(k) - up.centre
            soft, pull = join_softness(gap), seed * (1.0 - join1) * up.depth * bell1 * gap * up.sharpness
            rises = rises + pull * gap
            peaks = peaks + 2.0 * pull - seed * (lost1 - join2 * lost2) * join1 * (1.0 - join1) * 20.0 * soft * soft
            gap = self.x.get(k) - down.centre
            soft, pull = join_softness(gap), seed * join1 * join2 * down.depth * bell2 * gap * down.sharpness
            falls = falls + pull * gap
            tops = tops + 2.0 * pull + seed * join1 * lost2 * join2 * (1.0 - join2) * 20.0 * soft * soft
        cdef double by_top = sum_lanes(tops), by_fall, level, through_end
        by[PEAK_COLUMN] += sum_lanes(peaks)
        by[RISE_COLUMN] += sum_lanes(rises)
        by[FALL_COLUMN] += sum_lanes(falls)
        by[HEIGHT_COLUMN] += sum_lanes(heights) + sum_lanes(depths1) / up.drop + sum_lanes(depths2) / down.drop
        if self.has_first:
            by_fall, level = sum_lanes(depths1) / up.drop, inverse_logit(p[FIRST_COLUMN])
            through_end = by_fall * up.depth * (1.0 - up.drop) * up.gap * up.sharpness
            by[FIRST_COLUMN] -= by_fall * level * (1.0 - level)
            by[PEAK_COLUMN] += 2.0 * through_end
            by[RISE_COLUMN] += through_end * up.gap
        if self.has_last:
            by_fall, level = sum_lanes(depths2) / down.drop, inverse_logit(p[LAST_COLUMN])
            through_end = by_fall * down.depth * (1.0 - down.drop) * down.gap * down.sharpness
            by[LAST_COLUMN] -= by_fall * level * (1.0 - level) * (p[HEIGHT_COLUMN] if self.scales_last else 1.0)
            by[HEIGHT_COLUMN] -= by_fall * level * self.scales_last
            by_top += 2.0 * through_end
            by[FALL_COLUMN] += through_end * down.gap
        level = inverse_logit(p[PLATEAU_COLUMN])
        by[PEAK_COLUMN] += by_top * (1.0 - level)
        by[PLATEAU_COLUMN] += by_top * (self.room - p[PEAK_COLUMN]) * level * (1.0 - level)
