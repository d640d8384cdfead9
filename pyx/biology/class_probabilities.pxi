# A normal spread over classes: length at age, and read age at true age.

from views cimport (
    LANES,
    Indices,
    Matrix,
    MatrixPort,
    Pack,
    Port,
    Vector,
    add_to_rows,
    any_less,
    columns_from,
    combine_rows,
    pack_exp,
    partial_dots,
    rows_from,
    scaled_normal_tail,
    size_of,
    sum_each_pack,
    sum_lanes,
    where_less,
    with_sign_of,
)

import numpy as np

# Beyond this many standard deviations a tail, below 1e-88, counts as constant.
cdef extern from *:
    const double FARTHEST "20.0"
# Over evenly spaced edges, exp(-z^2 / 2) follows by two products. Its error grows as the square of their count.
cdef Py_ssize_t MOST_EVEN_EDGES = 64

cdef struct Bell:
    Pack mean
    Pack inverse  # of the standard deviation
    Pack z
    Pack height  # exp(-z^2 / 2)
    Pack ratio  # of the next edge's height to this one's
    Pack bend  # of the next ratio to this one


cdef inline void move_to(Bell *bell, double edge, bint is_even) noexcept nogil:
    """For each edge in turn."""
    cdef Pack z = (edge - bell.mean) * bell.inverse, limit = FARTHEST
    if is_even:
        bell.z, bell.height, bell.ratio = z, bell.height * bell.ratio, bell.ratio * bell.bend
    else:
        bell.z = where_less(z, -limit, -limit, where_less(limit, z, limit, z))
        bell.height = pack_exp(-0.5 * bell.z * bell.z)


# The distribution function, as 1/2 + `side` - `tail`, so that differences far out keep their digits.
cdef struct Cumulative:
    Pack side  # 1/2, with the sign of z
    Pack tail  # the smaller one, with that sign too


cdef inline Cumulative up_to(Bell *bell, double edge, bint is_even) noexcept nogil:
    move_to(bell, edge, is_even)
    cdef Pack tail = bell.height * scaled_normal_tail(size_of(bell.z))
    return Cumulative(with_sign_of(0.5, bell.z), with_sign_of(tail, bell.z))


cdef inline Pack between(Cumulative low, Cumulative high) noexcept nogil:
    return (low.tail - high.tail) + (high.side - low.side)


# Sums over the edges of the adjoint of the distribution function, times exp(-z^2 / 2), and times z too.
cdef struct Pull:
    Pack shifts
    Pack stretches


cdef class ClassProbabilities(Rowwise):
    """out[i * classes + c, a] is the chance of class c, for a normal with mean m = mean[mean_rows[i], a].

    Its standard deviation is sd[i, a] + cv m, plus 1e-9. `edges` divide the classes; the first and last take the tails.
    """

    PADDED_ROWS = True

    cdef MatrixPort mean, sd, out
    cdef Port cv
    cdef Indices mean_rows, is_even  # the second by row and pack
    cdef Matrix inverses, heights, ratios, bends  # of each row's bells, a step before the first edge
    cdef Vector edges, ones
    cdef double spacing  # 0 unless it is even

    def __init__(self, *, mean, sd, cv, out, mean_rows, edges):
        self.mean = self.matrix_port(mean, ANY_SIZE, ANY_SIZE)
        self.mean_rows = self.indices(mean_rows, ANY_SIZE, self.mean.value.rows)
        self.rows = self.mean_rows.size
        self.sd = self.rows_port(sd, self.rows, self.mean.value.columns)
        self.cv = self.port(cv, 1)
        self.edges = self.vector(edges, ANY_SIZE)
        self.out = self.matrix_port(out, self.rows * (self.edges.size + 1), self.mean.value.columns)
        self.ones = self.vector(np.ones(self.mean.value.columns), ANY_SIZE)
        gaps = np.unique(np.diff(edges))
        self.spacing = gaps[0] if gaps.size == 1 and edges.size <= MOST_EVEN_EDGES else 0.0
        ages = in_blocks(self.ones.size)
        self.inverses, self.heights = self.scratch(self.rows, ages), self.scratch(self.rows, ages)
        self.ratios, self.bends = self.scratch(self.rows, ages), self.scratch(self.rows, ages)
        self.is_even = self.zero_indices(self.rows * self.ones.packs())

    cdef inline void set_bells(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k, packs = self.ones.packs()
        cdef Pack mean, inverse, step, z, last, limit = FARTHEST
        for k in range(packs):
            mean = self.mean.value[self.mean_rows[i]].get(k)
            self.inverses[i].store(k, self.ones.get(k) / (self.sd.value[i].get(k) + self.cv.value[0] * mean + 1e-9))
        for k in range(packs * (self.spacing > 0.0)):
            mean, inverse = self.mean.value[self.mean_rows[i]].get(k), self.inverses[i].load(k)
            step = self.spacing * inverse
            z, last = (self.edges[0] - mean) * inverse - step, (self.edges[self.edges.size - 1] - mean) * inverse
            self.is_even[i * packs + k] = not (any_less(z, -limit) or any_less(limit, last))
            self.heights[i].store(k, -0.5 * z * z)
            self.ratios[i].store(k, -step * (z + 0.5 * step))
            self.bends[i].store(k, -step * step)
        if self.spacing > 0.0:
            exp_scaled(self.heights[i], 1.0, self.heights[i])
            exp_scaled(self.ratios[i], 1.0, self.ratios[i])
            exp_scaled(self.bends[i], 1.0, self.bends[i])

    cdef inline Bell bell(self, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
        return Bell(
            self.mean.value[self.mean_rows[i]].get(k), self.inverses[i].load(k), 0.0,
            self.heights[i].load(k), self.ratios[i].load(k), self.bends[i].load(k),
        )

    cdef void forward_row(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k, packs = self.ones.packs()
        self.set_bells(i)
        for k in range(packs):
            if self.is_even[i * packs + k] and k < self.ones.whole_packs():
                self.fill_classes(i, k, LANES, True)
            elif self.is_even[i * packs + k]:
                self.fill_classes(i, k, self.ones.size & (LANES - 1), True)
            else:
                self.fill_classes(i, k, min(self.ones.size - k * LANES, LANES), False)

    cdef inline Matrix classes_of(self, Matrix table, Py_ssize_t i, Py_ssize_t k, Py_ssize_t count) noexcept nogil:
        """For the `count` ages of pack k."""
        return columns_from(rows_from(table, i * (self.edges.size + 1), self.edges.size + 1), k * LANES, count)

    cdef inline void fill_classes(self, Py_ssize_t i, Py_ssize_t k, Py_ssize_t count, bint is_even) noexcept nogil:
        """Three edges side by side."""
        cdef Vector edges = self.edges
        cdef Matrix out = self.classes_of(self.out.value, i, k, count)
        cdef Py_ssize_t c, j, in_threes = edges.size // 3 * 3
        cdef Bell bell = self.bell(i, k)
        cdef Cumulative last = Cumulative(-0.5, 0.0), one, two, three
        for c in range(0, in_threes, 3):
            one = up_to(&bell, edges[c], is_even)
            two = up_to(&bell, edges[c + 1], is_even)
            three = up_to(&bell, edges[c + 2], is_even)
            for j in range(3):  # the same cells of the next block
                out[c + j].prefetch(out.rows * out.stride)
            out[c].put(0, between(last, one))
            out[c + 1].put(0, between(one, two))
            out[c + 2].put(0, between(two, three))
            last = three
        for c in range(in_threes, edges.size):
            one = up_to(&bell, edges[c], is_even)
            out[c].put(0, between(last, one))
            last = one
        out[edges.size].put(0, between(last, Cumulative(0.5, 0.0)))

    cdef void reverse(self) noexcept nogil:
        """The rows are independent, and memory is read faster forwards."""
        cdef Py_ssize_t i
        for i in range(self.rows):
            self.reverse_row(i)

    cdef void reverse_row(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k, packs = self.ones.packs()
        cdef Pull pull
        cdef Pack inverse, cvs = 0.0
        for k in range(packs):
            if self.is_even[i * packs + k] and k < self.ones.whole_packs():
                pull = self.reverse_classes(i, k, LANES, True)
            elif self.is_even[i * packs + k]:
                pull = self.reverse_classes(i, k, self.ones.size & (LANES - 1), True)
            else:
                pull = self.reverse_classes(i, k, min(self.ones.size - k * LANES, LANES), False)
            inverse = self.inverses[i].load(k) * 0.3989422804014327  # 1 / sqrt(2 pi)
            self.mean.adjoint[self.mean_rows[i]].add(k, (pull.shifts + self.cv.value[0] * pull.stretches) * inverse)
            self.sd.adjoint[i].add(k, pull.stretches * inverse)
            cvs = cvs + pull.stretches * inverse * self.mean.value[self.mean_rows[i]].get(k)
        self.cv.adjoint[0] += sum_lanes(cvs)

    cdef inline Pull reverse_classes(self, Py_ssize_t i, Py_ssize_t k, Py_ssize_t count, bint is_even) noexcept nogil:
        """No z of an even bell is beyond the farthest."""
        cdef Vector edges = self.edges
        cdef Matrix seed = self.classes_of(self.out.adjoint, i, k, count)
        cdef Py_ssize_t c
        cdef Bell bell = self.bell(i, k)
        cdef Pack pull, above, below = seed[0].get(0), shifts = 0.0, stretches = 0.0
        for c in range(edges.size):
            move_to(&bell, edges[c], is_even)
            above = seed[c + 1].get(0)
            seed[c + 1].prefetch(seed.rows * seed.stride)
            pull = (above - below) * bell.height
            if not is_even:
                pull = where_less(bell.z * bell.z, FARTHEST * FARTHEST, pull, 0.0)
            shifts, stretches, below = shifts + pull, stretches + pull * bell.z, above
        return Pull(shifts, stretches)


cdef class SelectedByLength(Rowwise):
    """out[i, a] = availability[a] x sum over c of selectivity[i, c] probabilities[blocks[i] * classes + c, a]"""

    PADDED_ROWS = True

    cdef MatrixPort selectivity, probabilities, out
    cdef Port availability
    cdef Indices blocks, every_row
    cdef Matrix selected
    cdef Vector pull, partial, by_class

    def __init__(self, *, selectivity, probabilities, availability, out, blocks):
        self.out = self.matrix_port(out, ANY_SIZE, ANY_SIZE)
        self.rows = self.out.value.rows
        self.selectivity = self.rows_port(selectivity, self.rows, ANY_SIZE)
        self.probabilities = self.matrix_port(probabilities, ANY_SIZE, self.out.value.columns)
        self.availability = self.port(availability, self.out.value.columns)
        self.blocks = self.indices(blocks, self.rows, len(probabilities.value) // selectivity.value.shape[1])
        self.every_row = self.indices(np.arange(len(probabilities.value)), ANY_SIZE, len(probabilities.value))
        self.selected = self.padded(self.rows, self.out.value.columns)
        self.pull = self.scratch(1, self.out.value.columns).flat()
        self.partial = self.lanes_for(self.selectivity.value.columns)
        self.by_class = self.scratch(1, self.selectivity.value.columns).flat()

    cdef void forward_row(self, Py_ssize_t i) noexcept nogil:
        cdef Vector selectivity = self.selectivity.value[i]
        cdef Py_ssize_t first = self.blocks[i] * selectivity.size
        combine_rows(selectivity, self.selected[i], self.probabilities.value, self.every_row, first)
        multiply(self.out.value[i], self.selected[i], self.availability.value)

    cdef void reverse_row(self, Py_ssize_t i) noexcept nogil:
        cdef Vector selectivity = self.selectivity.value[i], pull = self.pull
        cdef Py_ssize_t first = self.blocks[i] * selectivity.size
        if self.availability.active:
            add_product(self.availability.adjoint, self.out.adjoint[i], self.selected[i])
        multiply(pull, self.out.adjoint[i], self.availability.value)
        partial_dots(self.partial, selectivity.size, pull, self.probabilities.value, self.every_row, first)
        sum_each_pack(self.by_class, self.partial)
        if self.probabilities.active:
            add_to_rows(selectivity, pull, self.probabilities.adjoint, self.every_row, first)
        add_scaled(self.selectivity.adjoint[i], 1.0, self.by_class)
