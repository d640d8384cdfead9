# The log of a sum of survivors or catches, as a function of the logs of numbers and of F; and a curve of that log.

cimport cython
from views cimport Matrix, MatrixPort, Pack, Vector, pack_exp, pack_log


@cython.final
cdef class LogAmount:
    """g(s), with s = ln sum_t exp(x_t) and g from `curve_of_log`.

    Term t has 1 + `fleets` entries u_i: the log of numbers, then each fleet's log F. With E_i = exposure_i exp(u_i),
    x = log_weight + sum_i powers_i u_i + psi(Z). Survivors have psi = -Z, Z = sum_i E_i. A catch adds `natural` to Z,
    and has psi = ln((1 - exp(-Z)) / Z). With the shares p_t = exp(x_t - s):

        dx_i = powers_i + psi' E_i                    d2x_il = psi'' E_i E_l + [i = l] psi' E_i
        ds = sum_t p_t dx_t                           d2g = g' sum_t p_t (d2x_t + dx_t dx_t') + (g'' - g') ds ds'
    """

    cdef Entries entries
    cdef Py_ssize_t first, terms, width, count
    cdef int curve
    cdef bint is_catch, is_plain, has_fishing_powers
    cdef MatrixPort log_weight, natural, coefficient
    cdef Matrix powers, exposure
    cdef Matrix dx, rates  # by entry; the rates are E
    cdef Matrix share, psi1, psi2, psi3  # by term
    cdef Vector log_sum, g1, g2
    # With the covariance S: by entry, S ds, S dx and S E within the term, and the diagonal of S; by term,
    # tr(S d2x) + dx' S dx; and ds' S ds.
    cdef Matrix with_sum, with_term, with_rates, variance, term_bend, by_share
    cdef Vector sum_variance

    def __init__(self, Entries entries, Py_ssize_t first, given):
        self.entries, self.first, self.terms, self.width = entries, first, given.terms, 1 + given.fleets
        self.count, self.curve, self.is_catch = self.terms * self.width, given.curve, given.natural is not None
        if min(self.terms, self.width) < 1 or max(self.terms, self.width, first + self.count) > entries.count:
            raise ValueError("a kernel needs an entry for each term's numbers and for each of its fleets")
        self.is_plain = self.terms == 1 and self.curve == POWER_CURVE
        self.log_weight = entries.table(given.log_weight, self.terms, entries.rows)
        self.coefficient = entries.table(given.coefficient, 1, entries.rows)
        if self.is_catch:
            self.natural = entries.table(given.natural, self.terms, entries.rows)
        self.powers = entries.constant(given.powers, self.count)
        self.exposure = entries.constant(given.exposure, self.count)
        cdef Matrix work = entries.scratch(6 * self.count + 6 * self.terms + 4)
        self.dx, self.rates = take_rows(&work, self.count), take_rows(&work, self.count)
        self.with_sum, self.with_term = take_rows(&work, self.count), take_rows(&work, self.count)
        self.with_rates, self.variance = take_rows(&work, self.count), take_rows(&work, self.count)
        self.share, self.psi1 = take_rows(&work, self.terms), take_rows(&work, self.terms)
        self.psi2, self.psi3 = take_rows(&work, self.terms), take_rows(&work, self.terms)
        self.term_bend, self.by_share = take_rows(&work, self.terms), take_rows(&work, self.terms)
        self.log_sum, self.g1, self.g2, self.sum_variance = work[0], work[1], work[2], work[3]
        fill(self.psi1.flat(), -1.0)
        fill(self.share.flat(), 1.0)
        copy(self.dx.flat(), self.powers.flat())
        for a in range(self.count):
            self.has_fishing_powers |= a % self.width > 0 and largest_size(self.powers[a]) > 0.0

    cdef void evaluate(self, Vector u, Vector exp_u, Vector prediction) noexcept nogil:
        """Adds g to the prediction, and writes its slopes."""
        cdef Py_ssize_t a, k, t
        cdef Derivatives g, by_b
        for t in range(self.terms):
            self.evaluate_term(t, u, exp_u, self.log_sum if self.terms == 1 else self.share[t])
        if self.terms > 1:
            self.sum_terms()
        for k in range(self.entries.packs):
            g = curve_of_log(self.curve, self.log_sum.load(k), self.coefficient.value[0].load(k), &by_b)
            add_pack(prediction, k, g.value)
            self.g1.store(k, g.first)
            self.g2.store(k, g.second)
        for t in range(self.terms):
            for a in range(t * self.width, (t + 1) * self.width):
                for k in range(self.entries.packs):
                    self.entries.slopes[self.first + a].store(k, self.g1.load(k) * self.ds(t, a, k))

    cdef inline Pack ds(self, Py_ssize_t t, Py_ssize_t a, Py_ssize_t k) noexcept nogil:
        return self.share[t].load(k) * self.dx[a].load(k)

    cdef void evaluate_term(self, Py_ssize_t t, Vector u, Vector exp_u, Vector out) noexcept nogil:
        cdef Py_ssize_t a, k, numbers = t * self.width
        cdef Vector total = self.by_share[t], powers
        cdef Pack rate
        cdef Derivatives psi
        copy(out, self.log_weight.value[t])
        fill(total, 0.0)
        for a in range(numbers, numbers + self.width):
            powers = self.powers[a]
            if a == numbers or self.has_fishing_powers:
                for k in range(self.entries.packs):
                    add_pack(out, k, powers.load(k) * self.entries.read(u, self.first + a, k))
            for k in range(self.entries.packs * (a > numbers)):
                rate = self.exposure[a].load(k) * self.entries.read(exp_u, self.first + a, k)
                self.rates[a].store(k, rate)
                add_pack(total, k, rate)
        if self.is_catch:
            for k in range(self.entries.packs):
                psi = log_mean_survival(total.load(k) + self.natural.value[t].load(k))
                add_pack(out, k, psi.value)
                self.psi1[t].store(k, psi.first)
                self.psi2[t].store(k, psi.second)
                self.psi3[t].store(k, psi.third)
        else:
            add_scaled(out, -1.0, total)
        for a in range(numbers + 1, numbers + self.width):
            for k in range(self.entries.packs):
                self.dx[a].store(k, self.powers[a].load(k) + self.psi1[t].load(k) * self.rates[a].load(k))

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
        """multiplier x d2g. In the plain form, b x, the products of slopes cancel, and the numbers have no part."""
        cdef Py_ssize_t a, b, k, t, other, numbers, first = self.first, skipped = self.is_plain
        cdef Pack own, across, cell
        for k in range(self.entries.packs):
            across = multiplier.load(k) * (self.g2.load(k) - self.g1.load(k))
            for t in range(self.terms):
                own, numbers = multiplier.load(k) * self.g1.load(k) * self.share[t].load(k), t * self.width
                for a in range(numbers + skipped, numbers + self.width):
                    for b in range(numbers + skipped, a + 1):
                        cell = self.psi2[t].load(k) * self.rates[b].load(k)
                        cell = own * self.rates[a].load(k) * (cell + self.psi1[t].load(k) if a == b else cell)
                        if not self.is_plain:
                            cell = cell + own * self.dx[a].load(k) * self.dx[b].load(k)
                            cell = cell + across * self.ds(t, a, k) * self.ds(t, b, k)
                        self.entries.add_pair(band, first + a, first + b, k, cell)
                    for other in range(t):
                        for b in range(other * self.width, (other + 1) * self.width):
                            cell = across * self.ds(t, a, k) * self.ds(other, b, k)
                            self.entries.add_pair(band, first + a, first + b, k, cell)

    cdef void add_bend(self, Vector covariance, Vector bend) noexcept nogil:
        """Adds tr(S d2g) / 2, and keeps the products with S that `reverse` needs."""
        cdef Py_ssize_t a, b, k, t, other
        cdef Pack cell, with_sum, with_term, with_rates, of_term, of_terms, of_sum
        for k in range(self.entries.packs):
            of_terms, of_sum = 0.0, 0.0
            for t in range(self.terms):
                of_term = 0.0
                for a in range(t * self.width, (t + 1) * self.width):
                    with_sum, with_term, with_rates = 0.0, 0.0, 0.0
                    for other in range(self.terms):
                        for b in range(other * self.width, (other + 1) * self.width):
                            cell = self.entries.read_pair(covariance, self.first + a, self.first + b, k)
                            with_sum = with_sum + cell * self.ds(other, b, k)
                            if other == t:
                                with_term = with_term + cell * self.dx[b].load(k)
                                with_rates = with_rates + cell * self.rates[b].load(k)
                            if a == b:
                                self.variance[a].store(k, cell)
                    self.with_sum[a].store(k, with_sum)
                    self.with_term[a].store(k, with_term)
                    self.with_rates[a].store(k, with_rates)
                    cell = self.psi2[t].load(k) * with_rates + self.psi1[t].load(k) * self.variance[a].load(k)
                    of_term = of_term + with_term * self.dx[a].load(k) + cell * self.rates[a].load(k)
                    of_sum = of_sum + with_sum * self.ds(t, a, k)
                self.term_bend[t].store(k, of_term)
                of_terms = of_terms + self.share[t].load(k) * of_term
            self.sum_variance.store(k, of_sum)
            add_pack(bend, k, 0.5 * (self.g1.load(k) * (of_terms - of_sum) + self.g2.load(k) * of_sum))

    cdef void reverse(self, Vector seed, Vector multiplier, Vector by_state) noexcept nogil:
        """Of seed g + by_slope' dg + multiplier tr(S d2g) / 2. An empty `multiplier` or `by_state` is left out."""
        cdef Py_ssize_t a, k, t
        cdef Derivatives g, by_b
        cdef Pack weight, across, along, by_share, by_g1, by_g2, mean_by_share, by_sum, by_coefficient
        for k in range(self.entries.packs):
            g = curve_of_log(self.curve, self.log_sum.load(k), self.coefficient.value[0].load(k), &by_b)
            weight = 0.0
            if multiplier.size:
                weight = multiplier.load(k)
            across, by_g2 = weight * (g.second - g.first), 0.5 * weight * self.sum_variance.load(k)
            by_g1, mean_by_share = -by_g2, 0.0
            for t in range(self.terms):
                along, by_share = 0.5 * weight * self.term_bend[t].load(k), 0.0
                for a in range(t * self.width, (t + 1) * self.width):
                    along = along + self.entries.by_slope[self.first + a].load(k) * self.dx[a].load(k)
                    by_share = by_share + self.with_sum[a].load(k) * self.dx[a].load(k)
                by_share = g.first * along + across * by_share
                self.by_share[t].store(k, by_share)
                by_g1 = by_g1 + self.share[t].load(k) * along
                mean_by_share = mean_by_share + self.share[t].load(k) * by_share
            by_coefficient = seed.load(k) * by_b.value + by_g1 * by_b.first + by_g2 * by_b.second
            add_pack(self.coefficient.adjoint[0], k, by_coefficient)
            by_sum = seed.load(k) * g.first + by_g1 * g.second + by_g2 * g.third
            for t in range(self.terms):
                self.reverse_term(t, k, by_sum + (self.by_share[t].load(k) - mean_by_share), weight, across, by_state)

    cdef inline void reverse_term(
        self, Py_ssize_t t, Py_ssize_t k, Pack seed, Pack weight, Pack across, Vector by_state
    ) noexcept nogil:
        cdef Py_ssize_t a, numbers = t * self.width
        cdef Pack share = self.share[t].load(k), psi1 = self.psi1[t].load(k), psi2 = self.psi2[t].load(k)
        cdef Pack by_x = share * seed, own = weight * self.g1.load(k) * share
        cdef Pack by_psi1 = 0.0, by_psi2 = 0.0, by_total, by_rate
        for a in range(numbers + 1, numbers + self.width):
            by_psi1 = by_psi1 + self.rates[a].load(k) * self.by_product(t, a, k, weight, across)
            by_psi2 = by_psi2 + self.rates[a].load(k) * 0.5 * own * self.with_rates[a].load(k)
        by_total = by_x * psi1 + by_psi1 * psi2 + by_psi2 * self.psi3[t].load(k)
        add_pack(self.log_weight.adjoint[t], k, by_x)
        if self.is_catch:
            add_pack(self.natural.adjoint[t], k, by_total)
        for a in range(numbers, numbers + self.width * (by_state.size > 0)):
            by_rate = by_total + psi1 * self.by_product(t, a, k, weight, across)
            by_rate = (by_rate + own * psi2 * self.with_rates[a].load(k)) * self.rates[a].load(k)
            self.entries.add(by_state, self.first + a, k, by_x * self.powers[a].load(k) + by_rate)

    cdef inline Pack by_product(
        self, Py_ssize_t t, Py_ssize_t a, Py_ssize_t k, Pack weight, Pack across
    ) noexcept nogil:
        """The adjoint of psi' E_a, which is in dx_a and on the diagonal of d2x."""
        cdef Pack own = weight * (self.with_term[a].load(k) + 0.5 * self.variance[a].load(k))
        own = own + self.entries.by_slope[self.first + a].load(k)
        return self.share[t].load(k) * (self.g1.load(k) * own + across * self.with_sum[a].load(k))
