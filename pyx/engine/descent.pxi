# Quasi-Newton steps, which keep an inverse Hessian current. They cost less than a call from Python would.

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, log
from views cimport BLOCK, BLOCK_PACKS, Indices, Matrix, Pack, Vector, sum_each_pack

import numpy as np

cdef double SUFFICIENT_FALL = 1e-4  # of what the slope promises
cdef double LEAST_CURVATURE = 0.2  # of what the matrix foresaw; Powell's damping keeps the rest
cdef double MOST_WIDENING = 10.0  # of the variance in any direction, by one update of rank one
cdef double LEAST_FALL = 1e-16  # about what is left when the gradient's aim is reached
cdef int MOST_SHORTENINGS = 12
cdef int PACE_STEPS = 10  # over which the pace is judged


@cython.final
cdef class Descent(Stage):
    """Moves the `chosen` coordinates of a program's point, from an `inverse` Hessian B among them, within bounds.

    A coordinate that reaches a bound is pinned: B becomes the covariance given that one. It is freed, with its
    `own_variance`, once its gradient points inward. No step is longer than `longest`. It stops when no free gradient
    is above `gradient_aim`, or g' B g is below `fall_aim`. If it `is_hurried`, so are its stages after the first point.

    It takes at most `most_steps`. After the `usual_steps` it goes on only while, at its present pace, it would arrive
    within `steps_in_hand` more. The last B is written to the lower triangle of `learnt`, if that is given.
    """

    cdef Program program
    cdef object point_array, learnt
    cdef Indices chosen, is_pinned
    cdef Matrix inverse  # its blocks on and below the diagonal, but for the `pending` update
    cdef Matrix pending  # u and w
    cdef Matrix bounds  # lower and upper. Choosing a row takes no branch, which the signs of steps would mislead
    cdef Vector point, trial, whole_gradient, longest, own_variance
    cdef Vector gradient, new_gradient, direction, step, pull, column, by_columns, padded_x, partial
    cdef double value, gradient_aim, fall_aim, steps_in_hand
    cdef double least_fall, earlier_fall  # the least g' B g so far, and that when the pace was last judged
    cdef Py_ssize_t size, most_steps, usual_steps
    cdef bint is_hurried

    def __init__(
        self, Program program, point, *, chosen, inverse, lower, upper, longest, own_variance, gradient_aim, fall_aim,
        most_steps, usual_steps=None, steps_in_hand=0.0, learnt=None, is_hurried=False,
    ):
        size = self.size = len(chosen)
        self.program, self.point_array = program, np.array(point, dtype=float)
        self.point = self.vector(self.point_array, program.point.value.size)
        self.trial = self.vector(self.point_array.copy(), self.point.size)
        self.whole_gradient = self.vector(new_array(self.point.size), self.point.size)
        self.chosen = self.indices(chosen, size, self.point.size)
        self.is_pinned = self.zero_indices(size)
        cdef Matrix given = self.matrix(inverse, size, size), whole = self.scratch(2, in_blocks(size))
        self.inverse, self.pending = self.scratch(in_blocks(size), in_blocks(size)), self.scratch(2, in_blocks(size))
        self.start_from(given)
        self.by_columns, self.padded_x, self.partial = whole[0], whole[1], self.lanes_for(size)
        self.bounds = self.padded(2, size)
        copy(self.bounds[0], view(lower, size))
        copy(self.bounds[1], view(upper, size))
        self.longest, self.own_variance = self.vector(longest, size), self.vector(own_variance, size)
        cdef Matrix vectors = self.padded(6, size)
        self.gradient, self.new_gradient, self.direction = vectors[0], vectors[1], vectors[2]
        self.step, self.pull, self.column = vectors[3], vectors[4], vectors[5]
        self.gradient_aim, self.fall_aim, self.most_steps = gradient_aim, fall_aim, most_steps
        self.usual_steps, self.steps_in_hand = most_steps if usual_steps is None else usual_steps, steps_in_hand
        self.least_fall, self.earlier_fall = INFINITY, 0.0
        self.learnt, self.is_hurried = learnt, is_hurried

    def run(self):
        """The last point, the number of steps, and whether an aim was reached."""
        cdef Py_ssize_t steps = 0
        cdef bint has_arrived
        self.program.is_current = False
        self.value = self.evaluate_trial()
        copy(self.gradient, self.new_gradient)
        self.multiply(self.direction, -1.0, self.gradient)
        self.program.set_hurried(self.is_hurried)
        try:
            while True:
                has_arrived = self.has_arrived()
                if has_arrived or steps == self.most_steps or self.is_too_slow(steps) or not self.advance():
                    break
                steps += 1
                PyErr_CheckSignals()
        finally:
            self.program.set_hurried(False)
        if self.learnt is not None:
            self.write_inverse(self.matrix(self.learnt, self.size, self.size))
        return self.point_array, steps, has_arrived

    cdef bint is_too_slow(self, Py_ssize_t steps) noexcept nogil:
        """The pace is the fall in ln g' B g for each step."""
        cdef double pace
        self.least_fall = min(self.least_fall, -dot(self.gradient, self.direction))
        if (steps - self.usual_steps) % PACE_STEPS:
            return False
        pace, self.earlier_fall = log(self.earlier_fall / self.least_fall) / PACE_STEPS, self.least_fall
        if steps < self.usual_steps:
            return False
        return not log(self.least_fall / max(self.fall_aim, LEAST_FALL)) < pace * self.steps_in_hand

    cdef double evaluate_trial(self) except? -1:
        cdef Py_ssize_t i
        with nogil:
            self.program.sweep(self.trial, self.whole_gradient)
        self.program.raise_error()
        for i in range(self.size):
            self.new_gradient[i] = self.whole_gradient[self.chosen[i]]
        return self.program.target.value[0]

    cdef void start_from(self, Matrix lower_triangle) noexcept nogil:
        cdef Py_ssize_t i, j
        for i in range(self.size):
            copy(self.inverse[i].slice(0, i + 1), lower_triangle[i])
            for j in range(i + 1, min(in_blocks(i + 1), self.size)):
                self.inverse[i][j] = lower_triangle[j][i]

    cdef void write_inverse(self, Matrix lower_triangle) noexcept nogil:
        """Those that are pinned get their own variances."""
        cdef Py_ssize_t i
        self.multiply(self.column, 1.0, self.gradient)  # for the pending update
        for i in range(self.size):
            copy(lower_triangle[i].slice(0, i + 1), self.inverse[i])
            if self.is_pinned[i]:
                lower_triangle[i][i] = self.own_variance[i]

    cdef void multiply(self, Vector out, double scale, Vector x) noexcept nogil:
        """out = scale B x. One pass, two rows at a time, also makes the pending update. Left of the diagonal's block,
        each row serves as a column too.
        """
        cdef Py_ssize_t i, k, left
        cdef Vector row, below, u = self.pending[0], w = self.pending[1]
        cdef Vector by_columns = self.by_columns, whole = self.padded_x
        cdef Pack cells, cells_below, total, total_below, u_row, u_below, w_row, w_below, x_row, x_below
        copy(whole.slice(0, self.size), x)
        fill(by_columns, 0.0)
        for i in range(0, self.size, 2):
            row, u_row, w_row, x_row, total = self.inverse[i], u[i], w[i], whole[i], 0.0
            below, u_below, w_below, x_below, total_below = self.inverse[i + 1], u[i + 1], w[i + 1], whole[i + 1], 0.0
            left = i // BLOCK * BLOCK_PACKS
            for k in range(left + BLOCK_PACKS):
                cells = row.load(k) + u_row * w.load(k) + w_row * u.load(k)
                cells_below = below.load(k) + u_below * w.load(k) + w_below * u.load(k)
                row.store(k, cells)
                below.store(k, cells_below)
                total, total_below = total + cells * whole.load(k), total_below + cells_below * whole.load(k)
                if k < left:
                    by_columns.store(k, by_columns.load(k) + cells * x_row + cells_below * x_below)
            self.partial.store(i, total)
            self.partial.store(i + 1, total_below)
        fill(self.pending.flat(), 0.0)
        sum_each_pack(out, self.partial)
        for i in range(self.size):
            out[i] = scale * (out[i] + by_columns[i])

    cdef void add_outer(self, Vector u, Vector w) noexcept nogil:
        """B += u w' + w u', at the next product."""
        copy(self.pending[0].slice(0, self.size), u)
        copy(self.pending[1].slice(0, self.size), w)

    cdef inline double room(self, Py_ssize_t i, double heading) noexcept nogil:
        """From the point to the bound that lies that way."""
        return self.bounds[heading > 0.0][i] - self.point[self.chosen[i]]

    cdef void pin(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t j
        cdef double variance
        fill(self.pull, 0.0)
        self.pull[i] = 1.0
        self.multiply(self.column, 1.0, self.pull)
        variance = max(self.column[i], 1e-300)
        for j in range(self.size):
            self.pull[j] = -0.5 * self.column[j] / variance
        add_scaled(self.direction, -self.direction[i] / variance, self.column)
        self.column[i], self.pull[i] = 0.0, 0.0
        self.add_outer(self.column, self.pull)
        for j in range(self.size):
            self.inverse[i][j], self.inverse[j][i] = 0.0, 0.0
        self.direction[i], self.is_pinned[i] = 0.0, True

    cdef bint has_arrived(self) noexcept nogil:
        """Frees and pins, so that the direction leads inside the bounds."""
        cdef Py_ssize_t i = 0
        cdef double slope, steepest = 0.0, fall
        while i < self.size:
            if self.room(i, self.direction[i]) == 0.0 and not self.is_pinned[i] and self.direction[i] != 0.0:
                self.pin(i)
                i = -1
            i += 1
        fall = -dot(self.gradient, self.direction)
        for i in range(self.size):
            slope = self.gradient[i]
            if self.room(i, -slope) != 0.0:
                steepest = max(steepest, fabs(slope))
                if self.is_pinned[i] and slope * slope * self.own_variance[i] > 0.1 * fall:
                    self.inverse[i][i], self.is_pinned[i] = self.own_variance[i], False
                    self.direction[i] = -slope * self.own_variance[i]
        return steepest < self.gradient_aim or 0.0 <= -dot(self.gradient, self.direction) < self.fall_aim

    cdef double move_trial(self, double length) noexcept nogil:
        """As far along the direction as the limits allow, up to `length`, which it returns."""
        cdef Py_ssize_t i
        cdef double heading, room
        for i in range(self.size):
            heading = fabs(self.direction[i])
            room = min(fabs(self.room(i, self.direction[i])), self.longest[i])
            if length * heading > room:
                length = room / heading
        for i in range(self.size):
            self.step[i], room = length * self.direction[i], self.room(i, self.direction[i])
            self.trial[self.chosen[i]] = self.point[self.chosen[i]] + self.step[i]
            if self.step[i] != 0.0 and fabs(self.step[i]) >= fabs(room) * (1.0 - 1e-12):
                self.trial[self.chosen[i]] = self.bounds[self.step[i] > 0.0][i]
        return length

    cdef bint advance(self) except -1:
        cdef double value, slope = dot(self.gradient, self.direction), length = 1.0, excess
        cdef double rounding = 1e-13 * (fabs(self.value) + 100.0)
        for _ in range(MOST_SHORTENINGS * (slope < 0.0)):
            length = self.move_trial(length)
            value = self.evaluate_trial()
            if value <= self.value + SUFFICIENT_FALL * length * slope + rounding:
                if not fabs(dot(self.new_gradient, self.direction)) < INFINITY:
                    return False
                with nogil:
                    self.update(length, slope)
                self.value = value
                return True
            excess = value - self.value - length * slope  # the minimum of the parabola, kept within reason
            length *= min(max(-0.5 * length * slope / excess, 0.1), 0.5) if excess < INFINITY else 0.1
        return False

    cdef void update(self, double length, double slope) noexcept nogil:
        """B += s w' + w s', for a step s that changed the gradient by y. For BFGS,
        w = ((1 + y'B y / s'y) s / 2 - B y) / s'y.

        BFGS is slow to widen a B that is too narrow. The update of rank one is then used, with s - B y in place of s.
        """
        cdef Py_ssize_t i
        cdef Vector old = self.gradient, new = self.new_gradient, pull = self.pull, change = self.column
        cdef Vector step = self.step, direction = self.direction
        cdef double foreseen = -length * length * slope, curving = dot(step, new) - length * slope, kept = 1.0
        cdef double spread, weight
        if curving < LEAST_CURVATURE * foreseen:
            kept = (1.0 - LEAST_CURVATURE) * foreseen / (foreseen - curving)
            curving = LEAST_CURVATURE * foreseen
        copy(pull, direction)
        self.multiply(direction, -1.0, new)
        for i in range(self.size):
            change[i] = kept * (new[i] - old[i]) - (1.0 - kept) * length * old[i]
            pull[i] = kept * (pull[i] - direction[i]) + (1.0 - kept) * step[i]
        spread = dot(change, pull)
        if 0.0 < foreseen - curving < MOST_WIDENING * (curving - spread):
            for i in range(self.size):
                step[i] -= pull[i]
                pull[i] = 0.5 * step[i] / (curving - spread)
        else:
            weight = 0.5 * (1.0 + spread / curving)
            for i in range(self.size):
                pull[i] = (weight * step[i] - pull[i]) / curving
        self.add_outer(step, pull)
        add_scaled(direction, -dot(pull, new), step)
        add_scaled(direction, -dot(step, new), pull)
        copy(old, new)
        copy(self.point, self.trial)
