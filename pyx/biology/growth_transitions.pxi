# The chance of growing from one length class to another, when length X and its gain D are independent and normal.
#
# With X ~ N(m, V), D ~ N(g, W) and Y = X + D, all follows from F(x, y) = P(X < x, Y < y) at the edges of the classes.
# In standard units h = (x - m) / sqrt(V), k = (y - m - g) / sqrt(V + W) and u = (y - x - g) / sqrt(W). With
# r^2 = V / (V + W) and s^2 = 1 - r^2, k = r h + s u; and v = s h - r u is to k what u is to h.

from libc.math cimport INFINITY, M_PI, M_SQRT1_2, erfc, exp, fabs, fmax, fmin, sqrt
from views cimport Indices, Matrix, MatrixPort, Pack, Port, Vector, pack_exp, sum_lanes

import numpy as np

# Beyond this many standard deviations a normal tail is below rounding.
cdef double LOST_TAIL = 8.5

cdef enum:
    MOMENTS = 4  # m, V, g and W
    OWEN_NODES = 16  # of Gauss-Legendre quadrature, whose error is then below rounding

# A probability, and its slopes against the moments.
cdef struct Chance:
    double value
    double by_mean
    double by_variance
    double by_gain
    double by_gain_variance

# A point on a normal distribution.
cdef struct Deviate:
    double z
    double tail  # beyond |z|
    double density  # per unit of length


cdef inline double normal_tail(double z) noexcept nogil:
    return 0.5 * erfc(M_SQRT1_2 * fabs(z))


cdef inline double normal_below(double z, double tail) noexcept nogil:
    return 1.0 - tail if z > 0.0 else tail


cdef inline double normal_density(double z) noexcept nogil:
    return exp(-0.5 * z * z) / sqrt(2.0 * M_PI)


cdef inline Deviate deviate_at(double distance, double sd) noexcept nogil:
    cdef double z = distance / sd
    if not fabs(z) < LOST_TAIL:
        return Deviate(LOST_TAIL if z > 0.0 else -LOST_TAIL, 0.0, 0.0)
    return Deviate(z, normal_tail(z), normal_density(z) / sd)


cdef inline Chance chance_between(Chance low, Chance high) noexcept nogil:
    return Chance(
        high.value - low.value, high.by_mean - low.by_mean, high.by_variance - low.by_variance,
        high.by_gain - low.by_gain, high.by_gain_variance - low.by_gain_variance,
    )


cdef class GrowthTransitions(Stage):
    """Each row of `moments` is a step of growth: m, V, g and W, with V and W above zero.

    Row i is for the fish in class `row_source[i]` before step `row_step[i]`. `out` has, row after row, their chances of
    each class from `first_target[i]` to `last_target[i]`; those two take the tails. A share `least` of all the fish is
    spread evenly over each row, which keeps the chances smooth where almost no fish are. `edges` are lower edges, and
    the end classes are open.

    Chances and their slopes are kept until the moments change, as in most of a Hessian's gradients they do not.
    """

    cdef MatrixPort moments
    cdef Port out
    cdef Vector bounds, nodes, node_weights, chances, is_occupied, corner_bound
    cdef Matrix known_moments, slopes, corners, ends
    cdef Indices first_row, row_source, first_target, first_move
    cdef double least
    cdef double sd, gain, gain_sd, end_sd  # of the step in hand

    def __init__(self, *, moments, out, edges, row_step, row_source, first_target, last_target, least):
        self.moments = self.matrix_port(moments, ANY_SIZE, MOMENTS)
        steps, rows, classes = self.moments.value.rows, len(row_step), len(edges)
        self.indices(row_step, rows, steps)
        self.indices(last_target, rows, classes)
        self.row_source = self.indices(row_source, rows, classes)
        self.first_target = self.indices(first_target, rows, classes)
        counts = np.subtract(last_target, first_target) + 1
        if classes < 1 or np.any(np.diff(row_step) < 0) or np.any(counts < 1) or not least > 0:
            raise ValueError("the rows are empty or not in order, or the least share is not positive")
        self.out = self.port(out, counts.sum())
        self.first_move = self.indices(np.append(0, np.cumsum(counts)), rows + 1, self.out.value.size + 1)
        self.first_row = self.indices(np.searchsorted(row_step, np.arange(steps + 1)), steps + 1, rows + 1)
        self.bounds = self.vector(np.concatenate([[-INFINITY], edges[1:], [INFINITY]]), classes + 1)
        self.least = least
        nodes, weights = np.polynomial.legendre.leggauss(OWEN_NODES)
        self.nodes = self.vector((nodes + 1) / 2, OWEN_NODES)
        self.node_weights = self.vector(weights / (4 * M_PI), OWEN_NODES)

        self.known_moments = self.scratch(steps, MOMENTS)
        fill(self.known_moments.flat(), np.nan)
        self.chances = self.scratch(1, self.out.value.size).flat()
        self.slopes = self.scratch(self.out.value.size, MOMENTS)
        self.is_occupied = self.scratch(1, rows).flat()
        self.ends = self.scratch(classes + 1, 3)  # the Deviate of Y at each bound
        self.corners = self.scratch(classes + 1, 1 + MOMENTS)  # the last F found at each bound of Y,
        self.corner_bound = self.scratch(1, classes + 1).flat()  # and the bound of X that it was for

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t step, i
        for step in range(self.moments.value.rows):
            for i in range(MOMENTS):
                if self.moments.value[step][i] != self.known_moments[step][i]:
                    copy(self.known_moments[step], self.moments.value[step])
                    self.find_step(step)
                    break
        copy(self.out.value, self.chances)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t step, row, move
        cdef double seed, by_mean, by_variance, by_gain, by_gain_variance
        cdef Vector slopes, adjoint
        for step in range(self.moments.value.rows):
            by_mean = by_variance = by_gain = by_gain_variance = 0.0
            for row in range(self.first_row[step], self.first_row[step + 1]):
                if self.is_occupied[row] == 0.0:
                    continue
                for move in range(self.first_move[row], self.first_move[row + 1]):
                    seed, slopes = self.out.adjoint[move], self.slopes[move]
                    by_mean += seed * slopes[0]
                    by_variance += seed * slopes[1]
                    by_gain += seed * slopes[2]
                    by_gain_variance += seed * slopes[3]
            adjoint = self.moments.adjoint[step]
            adjoint[0] += by_mean
            adjoint[1] += by_variance
            adjoint[2] += by_gain
            adjoint[3] += by_gain_variance

    cdef void find_step(self, Py_ssize_t step) noexcept nogil:
        cdef Py_ssize_t j, row, source, last_source = -2
        cdef Vector moments = self.moments.value[step]
        cdef Deviate end, low, high = Deviate(0.0, 0.0, 0.0)
        self.sd, self.gain, self.gain_sd = sqrt(moments[1]), moments[2], sqrt(moments[3])
        self.end_sd = sqrt(moments[1] + moments[3])
        fill(self.corner_bound, -1.0)
        for j in range(self.bounds.size):
            end = deviate_at(self.bounds[j] - moments[0] - self.gain, self.end_sd)
            self.ends[j][0], self.ends[j][1], self.ends[j][2] = end.z, end.tail, end.density
        for row in range(self.first_row[step], self.first_row[step + 1]):
            source = self.row_source[row]
            low = high if source == last_source + 1 else deviate_at(self.bounds[source] - moments[0], self.sd)
            high, last_source = deviate_at(self.bounds[source + 1] - moments[0], self.sd), source
            self.find_row(row, low, high)

    cdef void find_row(self, Py_ssize_t row, Deviate low, Deviate high) noexcept nogil:
        """chance = (P(both classes) + least / count) / (P(source class) + least)"""
        cdef Py_ssize_t j, bound, source = self.row_source[row]
        cdef Py_ssize_t first = self.first_move[row], count = self.first_move[row + 1] - first
        self.is_occupied[row] = 1.0 if low.z < LOST_TAIL and high.z > -LOST_TAIL else 0.0
        if self.is_occupied[row] == 0.0:
            fill(self.chances.slice(first, count), 1.0 / count)
            return
        cdef Chance whole = chance_between(self.start_below(low), self.start_below(high))
        cdef Chance before = Chance(0.0, 0.0, 0.0, 0.0, 0.0), so_far, under, both
        whole.value = fmax(whole.value, 0.0)
        cdef double chance, inverse = 1.0 / (whole.value + self.least)
        cdef Vector slopes
        for j in range(count):
            so_far, bound = whole, self.first_target[row] + j + 1
            if j < count - 1:
                under = self.kept_corner(source, low, bound)
                so_far = chance_between(under, self.kept_corner(source + 1, high, bound))
                so_far.value = fmin(fmax(so_far.value, before.value), whole.value)  # against rounding
            both, before = chance_between(before, so_far), so_far
            chance, slopes = (both.value + self.least / count) * inverse, self.slopes[first + j]
            self.chances[first + j] = chance
            slopes[0] = (both.by_mean - chance * whole.by_mean) * inverse
            slopes[1] = (both.by_variance - chance * whole.by_variance) * inverse
            slopes[2], slopes[3] = both.by_gain * inverse, both.by_gain_variance * inverse

    cdef inline Chance start_below(self, Deviate x) noexcept nogil:
        return Chance(normal_below(x.z, x.tail), -x.density, -0.5 * x.z * x.density / self.sd, 0.0, 0.0)

    cdef inline Chance end_below(self, Deviate y) noexcept nogil:
        cdef double by_variance = -0.5 * y.z * y.density / self.end_sd
        return Chance(normal_below(y.z, y.tail), -y.density, by_variance, -y.density, by_variance)

    cdef inline Chance kept_corner(self, Py_ssize_t i, Deviate x, Py_ssize_t j) noexcept nogil:
        """F at bounds i and j. A class shares its upper corners with the next."""
        cdef Vector kept = self.corners[j]
        if self.corner_bound[j] == i:
            return Chance(kept[0], kept[1], kept[2], kept[3], kept[4])
        cdef Deviate y = Deviate(self.ends[j][0], self.ends[j][1], self.ends[j][2])
        cdef Chance found = self.corner(x, y, (self.bounds[j] - self.bounds[i] - self.gain) / self.gain_sd)
        self.corner_bound[j] = i
        kept[0], kept[1], kept[2] = found.value, found.by_mean, found.by_variance
        kept[3], kept[4] = found.by_gain, found.by_gain_variance
        return found

    cdef Chance corner(self, Deviate x, Deviate y, double u) noexcept nogil:
        """F by Owen, "Tables for computing bivariate normal probabilities". Its slopes against a mean are minus those
        against the edges, and against a variance half the second derivatives.
        """
        if x.z <= -LOST_TAIL or y.z <= -LOST_TAIL:
            return Chance(0.0, 0.0, 0.0, 0.0, 0.0)
        if x.z >= LOST_TAIL or u <= -LOST_TAIL:
            return self.end_below(y)
        if y.z >= LOST_TAIL or u >= LOST_TAIL:
            return self.start_below(x)
        cdef double r = self.sd / self.end_sd, s = self.gain_sd / self.end_sd
        cdef double h = x.z if x.z != 0.0 else 1e-100
        cdef double k = r * h + s * u, v = s * h - r * u  # near h = k = 0 the ratios must agree, so k is found anew
        k = k if k != 0.0 else 1e-200
        cdef double u_tail = normal_tail(u), v_tail = normal_tail(v)
        cdef double value = 0.5 * (normal_below(h, x.tail) + normal_below(k, y.tail))
        value -= self.owens_t(h, u, x.tail, u_tail) + self.owens_t(k, v, y.tail, v_tail)
        value -= 0.5 if (h < 0.0) != (k < 0.0) else 0.0
        cdef double by_x = x.density * normal_below(u, u_tail), by_y = y.density * normal_below(v, v_tail)
        cdef double by_both = x.density * normal_density(u) / self.gain_sd, bend = k * by_y / self.end_sd
        return Chance(
            value,
            -by_x - by_y,
            0.5 * (s * s * by_both - h * by_x / self.sd - bend),
            -by_y,
            -0.5 * (r * r * by_both + bend),
        )

    cdef inline double owens_t(self, double h, double u, double h_tail, double u_tail) noexcept nogil:
        """T(h, u / h), where T(h, a) = the integral from 0 to a of exp(-h^2 (1 + x^2) / 2) / (2 pi (1 + x^2))."""
        cdef Py_ssize_t k
        cdef double larger = fmax(fabs(h), fabs(u)), ratio = fmin(fabs(h), fabs(u)) / larger, found
        cdef Pack x, square, partial = 0.0
        for k in range(self.nodes.packs()):
            x = ratio * self.nodes.get(k)
            square = 1.0 + x * x
            partial = partial + self.node_weights.get(k) * pack_exp((-0.5 * larger * larger) * square) / square
        found = ratio * sum_lanes(partial)
        if fabs(u) > fabs(h):  # from T(u, h / u), whose integral is the shorter
            found = 0.5 * (h_tail + u_tail) - h_tail * u_tail - found
        return found if (h < 0.0) == (u < 0.0) else -found
