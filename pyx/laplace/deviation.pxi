# How far a prediction lies from what was observed, in standard deviations that may depend on the prediction.

cimport cython
from libc.math cimport INFINITY, log
from views cimport Matrix, MatrixPort, Pack, Vector, any_less, pack_exp, sum_lanes


@cython.final
cdef class Deviation:
    """e = present (mu - observed) exp(-l), where the log sd l is `log_sd`, or `linked_log_sd` of log_sd + link mu.

    It adds `counted` x l to J. A missing cell is not `present`, and a state stands in for its e. That leaves
    the mode where it was, but adds l to ln det(H) / 2, which `change_of_variables` takes away again. Numbered names are
    derivatives in mu.
    """

    cdef Predictor predictor
    cdef Py_ssize_t packs
    cdef bint may_link, has_link
    cdef MatrixPort observed, log_sd, link
    cdef Vector present, counted, is_linked
    cdef Vector mu, precision, l0, l1, l2, e0, e1, e2  # precision = exp(-l)
    cdef Vector pull, multiplier, stiffness  # dJ / de; dJ / dmu; and what e2 and l2 add to d2J / dmu2
    # With the covariance S: tr(S d2mu) / 2, the same of e, and dmu' S dmu.
    cdef Vector bend, e_bend, variance
    cdef Vector by_e0, by_e1, by_mu
    cdef double log_sds

    def __init__(self, Entries entries, Py_ssize_t first, given):
        self.predictor, self.packs = Predictor(entries, first, given.prediction), entries.packs
        self.observed = entries.table(given.observed, 1, entries.rows)
        self.log_sd = entries.table(given.log_sd, 1, entries.rows)
        self.present = entries.owner.vector(given.present, entries.rows)
        self.counted = entries.owner.vector(given.counted, entries.rows)
        self.may_link = given.link is not None
        if self.may_link:
            self.link = entries.table(given.link, 1, entries.rows)
            self.is_linked = entries.owner.vector(given.is_linked, entries.rows)
        cdef Matrix work = entries.scratch(17)
        self.mu, self.precision, self.l0, self.l1, self.l2 = work[0], work[1], work[2], work[3], work[4]
        self.e0, self.e1, self.e2, self.pull, self.multiplier = work[5], work[6], work[7], work[8], work[9]
        self.stiffness, self.bend, self.e_bend, self.variance = work[10], work[11], work[12], work[13]
        self.by_e0, self.by_e1, self.by_mu = work[14], work[15], work[16]

    cdef bint prepare(self, double least_sd) noexcept nogil:
        cdef Py_ssize_t k
        cdef bint is_raised = self.may_link and least_sd >= GENTLE_SD
        cdef Pack least_log_sd = log(least_sd) if least_sd > 0.0 else -INFINITY
        self.predictor.prepare()
        self.has_link = self.may_link and not is_raised
        if self.has_link:
            return False
        for k in range(self.packs):
            is_raised |= any_less(self.log_sd.value[0].load(k), least_log_sd)
            self.l0.store(k, pack_max(self.log_sd.value[0].load(k), least_log_sd))
        if self.may_link:
            fill(self.l0, -1.0)  # its `log_sd` is no guide to the sd
        exp_scaled(self.precision, -1.0, self.l0)
        multiply(self.e1, self.present, self.precision)
        self.log_sds = dot(self.counted, self.l0)
        return is_raised

    cdef inline Pack miss(self, Py_ssize_t k) noexcept nogil:
        return self.present.load(k) * (self.mu.load(k) - self.observed.value[0].load(k))

    cdef inline Pack slope_of_link(self, Py_ssize_t k) noexcept nogil:
        return self.is_linked.load(k) * self.link.value[0].load(k)

    cdef inline Derivatives linked(self, Py_ssize_t k) noexcept nogil:
        cdef Pack q = self.log_sd.value[0].load(k) + self.slope_of_link(k) * self.mu.load(k)
        return linked_log_sd(q, self.is_linked.load(k))

    cdef double evaluate(self, Vector u, Vector exp_u) noexcept nogil:
        """Returns its part of J."""
        cdef Py_ssize_t k
        cdef Derivatives log_sd
        cdef Pack slope, l1, l2, precision
        self.predictor.evaluate(u, exp_u, self.mu)
        if self.has_link:
            for k in range(self.packs):
                log_sd, slope = self.linked(k), self.slope_of_link(k)
                l1, l2, precision = slope * log_sd.first, slope * slope * log_sd.second, pack_exp(-log_sd.value)
                self.l0.store(k, log_sd.value)
                self.l1.store(k, l1)
                self.l2.store(k, l2)
                self.precision.store(k, precision)
                self.e1.store(k, precision * (self.present.load(k) - self.miss(k) * l1))
                self.e2.store(k, precision * (self.miss(k) * (l1 * l1 - l2) - 2.0 * self.present.load(k) * l1))
            self.log_sds = dot(self.counted, self.l0)
        for k in range(self.packs):
            self.e0.store(k, self.miss(k) * self.precision.load(k))
        return self.log_sds

    cdef void add_gradient(self, Vector gradient) noexcept nogil:
        """Once `pull` is known."""
        multiply(self.multiplier, self.pull, self.e1)
        if self.has_link:
            add_product(self.multiplier, self.counted, self.l1)
            multiply(self.stiffness, self.pull, self.e2)
            add_product(self.stiffness, self.counted, self.l2)
        self.predictor.add_gradient(gradient, self.multiplier)

    cdef void add_hessian(self, Vector band) noexcept nogil:
        """stiffness dmu dmu' + multiplier d2mu"""
        cdef Py_ssize_t a, b
        cdef Vector of_a = self.predictor.entries.work[0]
        for a in range(self.predictor.first, self.predictor.end * self.has_link):
            multiply(of_a, self.stiffness, self.predictor.entries.slopes[a])
            for b in range(self.predictor.first, a + 1):
                self.predictor.entries.add_pair(band, a, b, of_a, self.predictor.entries.slopes[b])
        self.predictor.add_hessian(band, self.multiplier)

    cdef void reverse_stiffness(self, Vector covariance) noexcept nogil:
        """Finds the variance, and adds the slopes' adjoints of stiffness x variance / 2. Only a link needs them."""
        cdef Py_ssize_t a, b
        cdef Matrix slopes = self.predictor.entries.slopes
        cdef Vector cells = self.predictor.entries.work[0]
        if not self.has_link:
            return
        fill(self.variance, 0.0)
        for a in range(self.predictor.first, self.predictor.end):
            for b in range(self.predictor.first, self.predictor.end):
                self.predictor.entries.read_pair(cells, covariance, a, b)
                multiply(cells, cells, slopes[b])
                add_product(self.variance, cells, slopes[a])
                add_product(self.predictor.entries.by_slope[a], cells, self.stiffness)

    cdef double change_of_variables(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Pack found = 0.0
        for k in range(self.packs):
            found = found + (self.present.load(k) - self.counted.load(k)) * self.l0.load(k)
        return sum_lanes(found)

    cdef void find_e_bend(self) noexcept nogil:
        multiply(self.e_bend, self.e1, self.bend)
        if self.has_link:
            add_scaled_product(self.e_bend, 0.5, self.e2, self.variance)

    cdef void reverse(self, Vector u, double seed, double volume_seed, bint is_drift, Vector by_state) noexcept nogil:
        """Of seed x its part of J, volume_seed x the change of variables, by_e0 e, by_e1 e1, and
        multiplier x bend + stiffness x variance / 2.
        """
        cdef Py_ssize_t k
        cdef Pack counted, present, precision, by_e0, by_e1, by_e2, by_miss, by_l0, by_l1, by_l2, by_q, slope, l1, l2
        cdef Derivatives log_sd
        for k in range(self.packs):
            counted, present, precision = self.counted.load(k), self.present.load(k), self.precision.load(k)
            by_e0, by_e1 = self.by_e0.load(k), self.by_e1.load(k) + self.pull.load(k) * self.bend.load(k)
            by_miss = by_e0 * precision
            by_q = seed * counted + volume_seed * (present - counted)
            by_q = by_q - by_e0 * self.e0.load(k) - by_e1 * self.e1.load(k)
            self.by_mu.store(k, 0.0)
            if self.has_link:
                log_sd, slope, l1, l2 = self.linked(k), self.slope_of_link(k), self.l1.load(k), self.l2.load(k)
                by_e2 = 0.5 * self.pull.load(k) * self.variance.load(k)
                by_l0 = by_q - by_e2 * self.e2.load(k)
                by_e1, by_e2 = by_e1 * precision, by_e2 * precision
                by_miss = by_miss - by_e1 * l1 + by_e2 * (l1 * l1 - l2)
                by_l1 = counted * self.bend.load(k) + self.miss(k) * (2.0 * by_e2 * l1 - by_e1) - 2.0 * by_e2 * present
                by_l2 = 0.5 * counted * self.variance.load(k) - by_e2 * self.miss(k)
                by_q = by_l0 * log_sd.first + slope * (by_l1 * log_sd.second + slope * by_l2 * log_sd.third)
                self.by_mu.store(k, by_q * slope)
                slope = by_q * self.mu.load(k) + by_l1 * log_sd.first + 2.0 * slope * by_l2 * log_sd.second
                add_pack(self.link.adjoint[0], k, self.is_linked.load(k) * slope)
            add_pack(self.log_sd.adjoint[0], k, by_q)
            add_pack(self.observed.adjoint[0], k, -present * by_miss)
            add_pack(self.by_mu, k, present * by_miss)
        self.predictor.reverse(u, self.by_mu, self.predictor.entries.zeros if is_drift else self.multiplier, by_state)
