# The log of survivors or of a catch, as a function of the logs of numbers and of F.

cimport cython
from views cimport Matrix, MatrixPort, Pack, Vector


cdef class Amounts:
    """g(x_1, ..., x_T), which a subclass defines. Each term x has 1 + `fleets` entries u_i: the log of numbers, and
    then each fleet's log F. With E_i = exposure_i exp(u_i),

        x = log_weight + sum_i powers_i u_i + psi(Z)
        dx_i = powers_i + psi' E_i
        d2x_il = psi'' E_i E_l + [i = l] psi' E_i

    Survivors have psi = -Z and Z = sum_i E_i. A catch adds `natural` to Z, and has psi = ln((1 - exp(-Z)) / Z).
    """

    cdef Entries entries
    cdef Py_ssize_t first, terms, width, count
    cdef bint is_catch, has_fishing_powers
    cdef MatrixPort log_weight, natural, coefficient
    cdef Matrix powers, exposure
    cdef Matrix rates, with_rates, variance  # by entry: E; and with the covariance S, S E within the term, and diag(S)
    cdef Matrix psi1, psi2, psi3, term_bend  # by term: the derivatives of psi, and tr(S d2x)
    cdef Vector log_sum, total

    def __init__(self, Entries entries, Py_ssize_t first, given):
        self.entries, self.first, self.terms, self.width = entries, first, given.terms, 1 + given.fleets
        self.count, self.is_catch = self.terms * self.width, given.natural is not None
        if min(self.terms, self.width) < 1 or max(self.terms, self.width, first + self.count) > entries.count:
            raise ValueError("a kernel needs an entry for each term's numbers and for each of its fleets")
        self.log_weight = entries.table(given.log_weight, self.terms, entries.rows)
        self.coefficient = entries.table(given.coefficient, 1, entries.rows)
        if self.is_catch:
            self.natural = entries.table(given.natural, self.terms, entries.rows)
        self.powers = entries.constant(given.powers, self.count)
        self.exposure = entries.constant(given.exposure, self.count)
        cdef Matrix work = entries.scratch(3 * self.count + 4 * self.terms + 2)
        self.rates, self.with_rates = take_rows(&work, self.count), take_rows(&work, self.count)
        self.variance, self.psi1 = take_rows(&work, self.count), take_rows(&work, self.terms)
        self.psi2, self.psi3 = take_rows(&work, self.terms), take_rows(&work, self.terms)
        self.term_bend, self.log_sum, self.total = take_rows(&work, self.terms), work[0], work[1]
        fill(self.psi1.flat(), -1.0)
        for a in range(self.count):
            self.has_fishing_powers |= a % self.width > 0 and largest_size(self.powers[a]) > 0.0

    # What a subclass supplies.

    cdef void evaluate(self, Vector u, Vector exp_u, Vector prediction) noexcept nogil:
        """Adds g to the prediction, and writes its slopes."""

    cdef void add_hessian(self, Vector band, Vector multiplier) noexcept nogil:
        """multiplier x d2g"""

    cdef void add_bend(self, Vector covariance, Vector bend) noexcept nogil:
        """Adds tr(S d2g) / 2, and keeps the products with S that `reverse` needs."""

    cdef void reverse(self, Vector seed, Vector multiplier, Vector by_state) noexcept nogil:
        """Of seed g + by_slope' dg + multiplier tr(S d2g) / 2. An empty `by_state` is left out."""

    # The same for one term.

    @cython.final
    cdef void evaluate_term(self, Py_ssize_t t, Vector u, Vector exp_u, Vector out) noexcept nogil:
        cdef Py_ssize_t a, k, numbers = t * self.width
        cdef Vector total = self.total, log_weight = self.log_weight.value[t]
        cdef Pack rate
        cdef Derivatives psi
        for k in range(self.entries.packs):
            rate = self.powers[numbers].load(k) * self.entries.read(u, self.first + numbers, k)
            out.store(k, log_weight.load(k) + rate)
        if self.is_catch:
            copy(total, self.natural.value[t])
        for a in range(numbers + 1, numbers + self.width):
            for k in range(self.entries.packs):
                rate = self.exposure[a].load(k) * self.entries.read(exp_u, self.first + a, k)
                self.rates[a].store(k, rate)
                add_pack(total if self.is_catch else out, k, rate if self.is_catch else -rate)
            for k in range(self.entries.packs * self.has_fishing_powers):
                add_pack(out, k, self.powers[a].load(k) * self.entries.read(u, self.first + a, k))
        if not self.is_catch:
            return
        exp_scaled(self.psi1[t], -1.0, total)
        for k in range(self.entries.packs):
            psi = log_mean_survival(total.load(k), self.psi1[t].load(k))
            add_pack(out, k, psi.value)
            self.psi1[t].store(k, psi.first)
            self.psi2[t].store(k, psi.second)
            self.psi3[t].store(k, psi.third)

    @cython.final
    cdef inline Pack dx(self, Py_ssize_t t, Py_ssize_t a, Py_ssize_t k) noexcept nogil:
        return self.powers[a].load(k) + self.psi1[t].load(k) * self.rates[a].load(k)

    @cython.final
    cdef inline Pack d2x(self, Py_ssize_t t, Py_ssize_t a, Py_ssize_t b, Py_ssize_t k) noexcept nogil:
        cdef Pack cell = self.psi2[t].load(k) * self.rates[b].load(k)
        return self.rates[a].load(k) * (cell + self.psi1[t].load(k) if a == b else cell)

    @cython.final
    cdef void find_term_bend(self, Py_ssize_t t, Vector covariance) noexcept nogil:
        cdef Py_ssize_t a, b, k, first = t * self.width + 1, end = (t + 1) * self.width
        cdef Pack cell
        fill(self.term_bend[t], 0.0)
        for a in range(first, end):
            self.entries.read_pair(self.variance[a], covariance, self.first + a, self.first + a)
            multiply(self.with_rates[a], self.variance[a], self.rates[a])
            for b in range(first, end):
                if b != a:
                    self.entries.read_pair(self.total, covariance, self.first + a, self.first + b)
                    add_product(self.with_rates[a], self.total, self.rates[b])
            for k in range(self.entries.packs):
                cell = self.psi2[t].load(k) * self.with_rates[a].load(k)
                cell = cell + self.psi1[t].load(k) * self.variance[a].load(k)
                add_pack(self.term_bend[t], k, cell * self.rates[a].load(k))

    @cython.final
    cdef void reverse_term(self, Py_ssize_t t, Vector by_x, Vector multiplier, Vector by_state) noexcept nogil:
        """Of by_x x + by_slope' dx + multiplier tr(S d2x) / 2, with the term's `by_slope` made the adjoint of dx."""
        cdef Py_ssize_t a, k, numbers = t * self.width, end = numbers + self.width
        cdef Vector by_total = self.total, by_dx
        cdef Pack by_rate
        add_scaled(self.log_weight.adjoint[t], 1.0, by_x)
        if not self.is_catch and not by_state.size:
            return
        multiply(by_total, by_x, self.psi1[t])
        for a in range(numbers + 1, end):
            by_dx = self.entries.by_slope[self.first + a]
            add_scaled_product(by_dx, 0.5, multiplier, self.variance[a])  # psi' E is also on the diagonal of d2x
            for k in range(self.entries.packs * self.is_catch):
                by_rate = 0.5 * multiplier.load(k) * self.with_rates[a].load(k) * self.psi3[t].load(k)
                add_pack(by_total, k, self.rates[a].load(k) * (by_rate + by_dx.load(k) * self.psi2[t].load(k)))
        if self.is_catch:
            add_scaled(self.natural.adjoint[t], 1.0, by_total)
        if not by_state.size:
            return
        self.entries.add_products(by_state, self.first + numbers, by_x, self.powers[numbers])
        for a in range(numbers + 1, end):
            for k in range(self.entries.packs):
                by_rate = by_total.load(k) + self.psi1[t].load(k) * self.entries.by_slope[self.first + a].load(k)
                by_rate = by_rate + multiplier.load(k) * self.psi2[t].load(k) * self.with_rates[a].load(k)
                by_rate = by_x.load(k) * self.powers[a].load(k) + by_rate * self.rates[a].load(k)
                self.entries.add(by_state, self.first + a, k, by_rate)


@cython.final
cdef class SingleAmount(Amounts):
    """g = b x, for one term and a `coefficient` b."""

    cdef void evaluate(self, Vector u, Vector exp_u, Vector prediction) noexcept nogil:
        cdef Py_ssize_t a, k
        cdef Vector coefficient = self.coefficient.value[0]
        self.evaluate_term(0, u, exp_u, self.log_sum)
        add_product(prediction, coefficient, self.log_sum)
        multiply(self.entries.slopes[self.first], coefficient, self.powers[0])
        for a in range(1, self.width):
            for k in range(self.entries.packs):
                self.entries.slopes[self.first + a].store(k, coefficient.load(k) * self.dx(0, a, k))

    cdef void add_hessian(self, Vector band, Vector multiplier) noexcept nogil:
        cdef Py_ssize_t a, b, k
        for a in range(1, self.width):
            for b in range(1, a + 1):
                for k in range(self.entries.packs):
                    self.total.store(k, self.coefficient.value[0].load(k) * self.d2x(0, a, b, k))
                self.entries.add_pair(band, self.first + a, self.first + b, multiplier, self.total)

    cdef void add_bend(self, Vector covariance, Vector bend) noexcept nogil:
        self.find_term_bend(0, covariance)
        add_scaled_product(bend, 0.5, self.coefficient.value[0], self.term_bend[0])

    cdef void reverse(self, Vector seed, Vector multiplier, Vector by_state) noexcept nogil:
        cdef Py_ssize_t a, k
        cdef Vector coefficient = self.coefficient.value[0], by_coefficient = self.coefficient.adjoint[0], by_slope
        cdef Vector by_x = self.entries.work[0], own = self.entries.work[1]
        for k in range(self.entries.packs):
            add_pack(by_coefficient, k, seed.load(k) * self.log_sum.load(k))
            add_pack(by_coefficient, k, 0.5 * multiplier.load(k) * self.term_bend[0].load(k))
            by_x.store(k, seed.load(k) * coefficient.load(k))
            own.store(k, multiplier.load(k) * coefficient.load(k))
        for a in range(self.width):
            by_slope = self.entries.by_slope[self.first + a]
            for k in range(self.entries.packs):
                add_pack(by_coefficient, k, by_slope.load(k) * self.dx(0, a, k))
                by_slope.store(k, by_slope.load(k) * coefficient.load(k))
        self.reverse_term(0, by_x, own, by_state)
