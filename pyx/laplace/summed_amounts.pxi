# A curve of the log of a sum: plus groups, biomass indices and recruitment from the spawning stock.

cimport cython
from views cimport Matrix, Pack, Vector, pack_exp, pack_log


@cython.final
cdef class SummedAmounts(Amounts):
    """g(s), with s = ln sum_t exp(x_t) and g from `curve_of_log`. With the shares p_t = exp(x_t - s),

        ds = sum_t p_t dx_t
        d2g = g' sum_t p_t (d2x_t + dx_t dx_t') + (g'' - g') ds ds'
    """

    cdef int curve
    cdef double corner
    cdef Matrix ds, with_sum, with_term  # by entry; the last two are S ds, and S dx within the term
    cdef Matrix share, by_share  # by term
    cdef Vector g1, g2, sum_variance  # the last is ds' S ds

    def __init__(self, Entries entries, Py_ssize_t first, given):
        super().__init__(entries, first, given)
        cdef Matrix work = entries.scratch(3 * self.count + 2 * self.terms + 3)
        self.ds, self.with_sum = take_rows(&work, self.count), take_rows(&work, self.count)
        self.with_term, self.share = take_rows(&work, self.count), take_rows(&work, self.terms)
        self.by_share, self.curve, self.corner = take_rows(&work, self.terms), given.curve, given.corner
        self.g1, self.g2, self.sum_variance = work[0], work[1], work[2]

    cdef void evaluate(self, Vector u, Vector exp_u, Vector prediction) noexcept nogil:
        cdef Py_ssize_t a, k, t
        cdef Derivatives g, by_b
        for t in range(self.terms):
            self.evaluate_term(t, u, exp_u, self.share[t])
        self.sum_terms()
        for k in range(self.entries.packs):
            g = self.curve_at(k, &by_b)
            add_pack(prediction, k, g.value)
            self.g1.store(k, g.first)
            self.g2.store(k, g.second)
        for a in range(self.count):
            t = a // self.width
            for k in range(self.entries.packs):
                self.ds[a].store(k, self.share[t].load(k) * self.dx(t, a, k))
            multiply(self.entries.slopes[self.first + a], self.g1, self.ds[a])

    cdef inline Derivatives curve_at(self, Py_ssize_t k, Derivatives *by_b) noexcept nogil:
        return curve_of_log(self.curve, self.corner, self.log_sum.load(k), self.coefficient.value[0].load(k), by_b)

    cdef void sum_terms(self) noexcept nogil:
        """`share` has each x on entry."""
        cdef Py_ssize_t k, t
        cdef Pack largest, whole
        for k in range(self.entries.packs):
            largest, whole = self.share[0].load(k), 0.0
            for t in range(1, self.terms):
                largest = pack_max(largest, self.share[t].load(k))
            for t in range(self.terms):
                self.share[t].store(k, pack_exp(self.share[t].load(k) - largest))
                whole = whole + self.share[t].load(k)
            self.log_sum.store(k, largest + pack_log(whole))
            whole = 1.0 / whole
            for t in range(self.terms):
                self.share[t].store(k, self.share[t].load(k) * whole)

    cdef void add_hessian(self, Vector band, Vector multiplier) noexcept nogil:
        cdef Py_ssize_t a, b, k, t
        cdef Vector across = self.entries.work[0]
        cdef Pack within
        for a in range(self.count):
            t = a // self.width
            for k in range(self.entries.packs):
                across.store(k, multiplier.load(k) * (self.g2.load(k) - self.g1.load(k)) * self.ds[a].load(k))
            for b in range(a + 1):
                self.entries.add_pair(band, self.first + a, self.first + b, across, self.ds[b])
            for b in range(t * self.width, a + 1):
                for k in range(self.entries.packs):
                    within = self.d2x(t, a, b, k) + self.dx(t, a, k) * self.dx(t, b, k)
                    self.total.store(k, self.g1.load(k) * self.share[t].load(k) * within)
                self.entries.add_pair(band, self.first + a, self.first + b, multiplier, self.total)

    cdef void add_bend(self, Vector covariance, Vector bend) noexcept nogil:
        cdef Py_ssize_t a, b, k, t
        cdef Vector cells = self.entries.work[0], of_terms = self.entries.work[1], of_sum = self.sum_variance
        fill(self.with_sum.flat(), 0.0)
        fill(self.with_term.flat(), 0.0)
        fill(of_terms, 0.0)
        fill(of_sum, 0.0)
        for t in range(self.terms):
            self.find_term_bend(t, covariance)
            add_product(of_terms, self.share[t], self.term_bend[t])
        for a in range(self.count):
            t = a // self.width
            for b in range(self.count):
                self.entries.read_pair(cells, covariance, self.first + a, self.first + b)
                add_product(self.with_sum[a], cells, self.ds[b])
                for k in range(self.entries.packs * (b // self.width == t)):
                    add_pack(self.with_term[a], k, cells.load(k) * self.dx(t, b, k))
            add_product(of_terms, self.with_term[a], self.ds[a])
            add_product(of_sum, self.with_sum[a], self.ds[a])
        add_scaled(of_terms, -1.0, of_sum)
        add_scaled_product(bend, 0.5, self.g1, of_terms)
        add_scaled_product(bend, 0.5, self.g2, of_sum)

    cdef void reverse(self, Vector seed, Vector multiplier, Vector by_state) noexcept nogil:
        cdef Py_ssize_t k, t
        cdef Vector own = self.entries.work[0]
        for k in range(self.entries.packs):
            self.reverse_curve(k, seed.load(k), multiplier.load(k))
        for t in range(self.terms):
            multiply(own, multiplier, self.g1)
            multiply(own, own, self.share[t])
            self.reverse_term(t, self.by_share[t], own, by_state)

    cdef void reverse_curve(self, Py_ssize_t k, Pack seed, Pack multiplier) noexcept nogil:
        """Leaves the adjoint of each x in `by_share`, and that of dx in `by_slope`."""
        cdef Py_ssize_t a, t
        cdef Derivatives by_b, g = self.curve_at(k, &by_b)
        cdef Pack across = multiplier * (g.second - g.first), by_g2 = 0.5 * multiplier * self.sum_variance.load(k)
        cdef Pack by_g1 = -by_g2, mean_by_share = 0.0, share, along, by_share, by_slope, own, with_sum, by_sum
        for t in range(self.terms):
            share, along, by_share = self.share[t].load(k), 0.5 * multiplier * self.term_bend[t].load(k), 0.0
            for a in range(t * self.width, (t + 1) * self.width):
                by_slope = self.entries.by_slope[self.first + a].load(k)
                own, with_sum = multiplier * self.with_term[a].load(k), across * self.with_sum[a].load(k)
                along = along + (by_slope + 0.5 * own) * self.dx(t, a, k)
                by_share = by_share + with_sum * self.dx(t, a, k)
                self.entries.by_slope[self.first + a].store(k, share * (g.first * (by_slope + own) + with_sum))
            by_share = by_share + g.first * along
            self.by_share[t].store(k, by_share)
            by_g1, mean_by_share = by_g1 + share * along, mean_by_share + share * by_share
        add_pack(self.coefficient.adjoint[0], k, seed * by_b.value + by_g1 * by_b.first + by_g2 * by_b.second)
        by_sum = seed * g.first + by_g1 * g.second + by_g2 * g.third
        for t in range(self.terms):
            self.by_share[t].store(k, self.share[t].load(k) * (by_sum + (self.by_share[t].load(k) - mean_by_share)))
