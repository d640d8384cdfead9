# The Laplace approximation for states whose Hessian is banded. A subclass supplies the joint density.

from libc.math cimport INFINITY, M_PI, NAN, fabs, log
from views cimport LANES, Matrix, Pack, Port, Vector, first_lane, shift_down, sum_lanes

import numpy as np

cdef double MODE_TOLERANCE = 2e-11  # of the Newton step in any state; the log determinant's error is in proportion
cdef double MODE_ROUNDING = 1e-7  # below this, a Newton step that has stopped shrinking is only rounding error
cdef double STEPS_PER_FACTOR = 3.0  # a new Hessian and its factor cost as much as this many steps with the old one
cdef double LOOSEST_TOLERANCE = 1e-3
cdef double HURRY = 0.03  # a hurried search's tolerance, over the square of its first step
cdef double GENTLE_SD = 0.1
cdef int MOST_WARM_STEPS = 50
cdef int MOST_NEWTON_STEPS = 200
cdef int MOST_BACKTRACKS = 30


cdef double largest_size(Vector x) noexcept nogil:
    """Of a vector of whole packs; infinite if any cell is not finite."""
    cdef Py_ssize_t k
    cdef Pack pack, largest = 0.0, zero = 0.0
    cdef double found = 0.0
    for k in range(x.packs()):
        pack = x.load(k)
        largest, zero = pack_max(largest, pack_max(pack, -pack)), zero + 0.0 * pack
    for k in range(LANES):
        found, largest = max(found, first_lane(largest)), shift_down(largest, 0.0)
    return found if sum_lanes(zero) == 0.0 else INFINITY


cdef class BandedLaplace(Stage):
    """Integrates exp(-J(u)) over the states u, where J is a sum of terms and has the Hessian H = L L' at its mode.

    `scores` has each term at the mode, and then ln det(H) / 2 - n ln(2 pi) / 2. `states` = mode + L^-T `errors`.
    If no mode is found, the last score is infinite and the gradient is NaN.

    The adjoint has two passes. The first differentiates the scores, and H against the band of its inverse, at fixed u.
    That leaves an adjoint b of u. The mode moves by -H^-1 d(grad J), so the second differentiates -(H^-1 b)' grad J.
    """

    cdef Port errors, states, scores
    cdef Band band
    cdef Vector start, mode, trial, gradient, step, z, shift, by_mode
    cdef double value
    cdef bint is_found, has_errors, is_hurried
    cdef readonly long evaluations, factorisations

    cdef int set_up(self, errors, states, scores, Py_ssize_t terms, start, reach) except -1:
        self.start = self.vector(start, len(reach))
        self.errors, self.states = self.port(errors, self.start.size), self.port(states, self.start.size)
        self.scores, self.band = self.port(scores, terms + 1), Band(self, reach)
        cdef Matrix vectors = self.padded(7, self.band.padded_size)
        self.mode, self.trial, self.gradient, self.step = vectors[0], vectors[1], vectors[2], vectors[3]
        self.z, self.shift, self.by_mode = vectors[4], vectors[5], vectors[6]
        return 0

    def covariance_band(self):
        """After a forward pass: cell (j, k) is that of H^-1 at (j + k, j), or NaN beyond the band."""
        cdef Vector nothing = self.z.slice(0, 0)
        for period in range(self.band.periods - 1, -1, -1):
            self.band.invert(1.0, nothing, nothing, nothing, period)
        return self.band.inverse_by_columns()

    def last_step(self):
        """After a forward pass that found no mode: where the states were heading."""
        found = np.empty(self.start.size)
        copy(view(found, ANY_SIZE), self.step)
        return -found

    def newton_step(self):
        """-H^-1 grad J, with the mode and H of the last forward pass, but the inputs as they now are."""
        self.prepare(0.0)
        self.evaluate_at(self.mode)
        self.find_step()
        self.raise_error()
        return self.last_step()

    # What a subclass supplies. All but the first two work at the states that were last evaluated.

    cdef bint prepare(self, double least_sd) noexcept nogil:
        """Takes in the inputs, with any smaller standard deviation raised to `least_sd`. At GENTLE_SD, all else that
        makes the search hard is left out too. True if that changed J.
        """
        return False

    cdef double evaluate(self, Vector u, Vector gradient) noexcept nogil:
        """Returns J, and adds its gradient."""
        return 0.0

    cdef void add_hessian(self, bint is_exact) noexcept nogil:
        """To the band's cells, with half of the diagonal. If not exact, one that is never negative: Gauss-Newton.

        It may leave some cells to `add_period`.
        """

    cdef void add_period(self, Py_ssize_t period) noexcept nogil:
        """Completes that period's columns of the Hessian. It may add to later ones."""

    cdef void write_scores(self) noexcept nogil:
        """The terms of J, and anything that is to be added to the last score."""

    cdef void reverse_period(self, Py_ssize_t period) noexcept nogil:
        """The reverse of `add_period`, from the last period back, as soon as its columns of the inverse are known."""

    cdef void reverse_at_mode(self, Vector by_mode) noexcept nogil:
        """Adds the adjoints of what `write_scores` wrote, and of tr(S H) / 2 for the band's `inverse` S."""

    cdef void reverse_drift(self, Vector drift) noexcept nogil:
        """Adds the inputs' adjoints of -drift' grad J."""

    # The search for the mode.

    cdef void set_hurried(self, bint is_hurried) noexcept nogil:
        self.is_hurried = is_hurried

    cdef double evaluate_at(self, Vector u) noexcept nogil:
        self.evaluations += 1
        fill(self.gradient, 0.0)
        return self.evaluate(u, self.gradient)

    cdef bint factorise(self, bint is_exact, double ridge) noexcept nogil:
        cdef Py_ssize_t period
        self.factorisations += 1
        fill(self.band.cells, 0.0)
        self.add_hessian(is_exact)
        for period in range(self.band.periods):
            self.add_period(period)
            if not self.band.factorise(ridge, period):
                return False
        return True

    cdef bint factorise_safely(self) noexcept nogil:
        cdef double ridge = 1e-6
        while ridge < 1e30:
            if self.factorise(False, ridge):
                return True
            ridge *= 1e3
        return False

    cdef double find_step(self) noexcept nogil:
        """Returns its largest cell. The states move by minus the step."""
        copy(self.step, self.gradient)
        self.band.solve_lower(self.step)
        self.band.solve_upper(self.step)
        return largest_size(self.step)

    cdef double advance(self, int tries) noexcept nogil:
        """Returns the share of the step that was taken, which is 0 if none lowered J."""
        cdef double value, length = 1.0, fall = dot(self.gradient, self.step), excess
        cdef double rounding = 1e-12 * (fabs(self.value) + self.start.size)
        for _ in range(tries):
            copy(self.trial, self.mode)
            add_scaled(self.trial, -length, self.step)
            value = self.evaluate_at(self.trial)
            if -INFINITY < value <= self.value - 1e-4 * length * fall + rounding:
                self.mode, self.trial, self.value = self.trial, self.mode, value
                return length
            excess = value - self.value + length * fall  # the minimum of the parabola, kept within reason
            length *= min(max(0.5 * length * fall / excess, 0.1), 0.5) if excess < INFINITY else 0.1
        self.evaluate_at(self.mode)
        return 0.0

    cdef void go_further(self) noexcept nogil:
        """Gauss-Newton steps are far too short where J curves down, so a good one is doubled while J falls."""
        cdef double value, length = 1.0
        for _ in range(MOST_BACKTRACKS):
            copy(self.trial, self.mode)
            add_scaled(self.trial, -length, self.step)
            value = self.evaluate_at(self.trial)
            if not -INFINITY < value < self.value:
                break
            self.mode, self.trial, self.value, length = self.trial, self.mode, value, 2 * length
        self.evaluate_at(self.mode)

    cdef bint descend(self, bint has_factor, double tolerance) noexcept nogil:
        """Newton steps that keep a factor while it serves. True if they end at a minimum, with its own factor."""
        cdef double size = 0.0, previous = INFINITY, newton_size = INFINITY, length
        cdef bint is_exact = False, is_fresh
        self.value = self.evaluate_at(self.mode)
        if not fabs(self.value) < INFINITY:
            return False
        for _ in range(MOST_WARM_STEPS if has_factor else MOST_NEWTON_STEPS):
            if has_factor:
                size = self.find_step()
                if self.is_hurried and previous == INFINITY:
                    tolerance = max(tolerance, min(HURRY * size * size, LOOSEST_TOLERANCE))
            is_fresh = not has_factor or size < tolerance or is_worth_a_factor(size, previous, tolerance)
            if is_fresh:
                is_exact = self.factorise(True, 0.0)
                if is_exact and has_factor and size < min(tolerance, 0.1 * previous) and previous < INFINITY:
                    return True  # the old factor has just shown itself to be good, so its step needs no check
                if not is_exact and not self.factorise_safely():
                    return False
                size = self.find_step()
                if size < 2 * tolerance or 0.5 * newton_size < size < MODE_ROUNDING:
                    return is_exact
                newton_size = size
            length = self.advance(MOST_BACKTRACKS if is_fresh else 1)
            if length == 0.0 and is_fresh:
                return is_exact and size < MODE_ROUNDING
            if length == 1.0 and is_fresh and not is_exact and size < 0.3:
                self.go_further()
            has_factor, previous = length == 1.0 and size < 1.0 and (is_exact or not is_fresh), size
        return False

    cdef bint descend_from_start(self) noexcept nogil:
        """A tiny standard deviation makes a narrow, curved valley, so it is approached through larger ones."""
        cdef double least_sd = GENTLE_SD
        copy(self.mode.slice(0, self.start.size), self.start)
        while least_sd > 1e-7 and self.prepare(least_sd):
            self.descend(False, LOOSEST_TOLERANCE)
            least_sd /= 10
        self.prepare(0.0)
        return self.descend(False, MODE_TOLERANCE)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t size = self.start.size, last = self.scores.value.size - 1
        if self.is_found:
            self.prepare(0.0)
            self.is_found = self.descend(True, MODE_TOLERANCE)
        if not self.is_found:
            self.is_found = self.descend_from_start()
        copy(self.states.value, self.mode)
        if not self.is_found:
            fill(self.scores.value, 0.0)
            self.scores.value[last] = INFINITY
            fill(self.states.value, NAN)
            return
        self.write_scores()
        self.scores.value[last] += 0.5 * (self.band.log_determinant() - size * log(2 * M_PI))
        copy(self.z.slice(0, size), self.errors.value)
        self.has_errors = largest_size(self.z) > 0.0
        if self.has_errors:
            copy(self.shift, self.z)
            self.band.solve_upper(self.shift)
            add_scaled(self.states.value, 1.0, self.shift)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t period, size = self.start.size, last = self.scores.value.size - 1
        cdef Vector drift = self.step, by_mode = self.by_mode, z = self.z.slice(0, self.z.size * self.has_errors)
        if not self.is_found:
            fill(drift, NAN)
            self.reverse_drift(drift)
            return
        fill(drift, 0.0)
        copy(drift.slice(0, size), self.states.adjoint)
        if largest_size(drift) > 0.0:
            self.band.solve_lower(drift)
            add_scaled(self.errors.adjoint, 1.0, drift)
        if self.has_errors or dot(self.scores.adjoint, self.scores.adjoint) != 0.0:
            for period in range(self.band.periods - 1, -1, -1):
                self.band.invert(self.scores.adjoint[last], z, self.shift, drift, period)
                self.reverse_period(period)
            fill(by_mode, 0.0)
            self.reverse_at_mode(by_mode)
            self.band.solve_lower(by_mode)
            add_scaled(drift, 1.0, by_mode)
        self.band.solve_upper(drift)
        self.reverse_drift(drift)


cdef inline bint is_worth_a_factor(double size, double previous, double tolerance) noexcept nogil:
    """Steps with the old factor shrink by size / previous each time, and those with a new one would by about `size`."""
    if previous == INFINITY:
        return not size < INFINITY
    if not size < 0.5 * previous:
        return True
    cdef double distance = log(tolerance / size)
    return size < 0.03 and distance / log(size / previous) > STEPS_PER_FACTOR + distance / log(size)
