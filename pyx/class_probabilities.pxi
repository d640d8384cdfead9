# A normal spread over classes: length at age, and read age at true age.

from views cimport Indices, Matrix, MatrixPort, Pack, Port, Vector, normal_tail, pack_exp, sum_lanes, where_less

# Beyond this many standard deviations a tail, below 1e-88, counts as constant.
cdef double FARTHEST = 20.0


cdef inline Pack near_enough(Pack z) noexcept nogil:
    cdef Pack limit = FARTHEST
    return where_less(z, -limit, -limit, where_less(limit, z, limit, z))


cdef class ClassProbabilities(Rowwise):
    """out[i * classes + c, a] is the chance of class c, for a normal with mean m = mean[mean_rows[i], a].

    Its standard deviation is sd[i, a] + cv m, plus 1e-9. `edges` divide the classes; the first and last take the tails.
    """

    cdef MatrixPort mean, sd, out
    cdef Port cv
    cdef Indices mean_rows
    cdef Vector edges

    def __init__(self, *, mean, sd, cv, out, mean_rows, edges):
        self.mean = self.matrix_port(mean, ANY_SIZE, ANY_SIZE)
        self.mean_rows = self.indices(mean_rows, ANY_SIZE, self.mean.value.rows)
        self.rows = self.mean_rows.size
        self.sd = self.rows_port(sd, self.rows, self.mean.value.columns)
        self.cv = self.port(cv, 1)
        self.edges = self.vector(edges, ANY_SIZE)
        self.out = self.matrix_port(out, self.rows * (self.edges.size + 1), self.mean.value.columns)

    cdef void forward_row(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t c, k, first = i * (self.edges.size + 1)
        cdef Vector means = self.mean.value[self.mean_rows[i]], edges = self.edges
        cdef Matrix out = self.out.value
        cdef Pack mean, inverse, z, tail, above, last_tail, last_above
        for k in range(means.packs()):
            mean = means.get(k)
            inverse = 1.0 / (row_or_only(self.sd.value, i).get(k) + self.cv.value[0] * mean + 1e-9)
            # The distribution function is kept as `above` + `tail`, so that differences far out keep their digits.
            last_tail, last_above = 0.0, 0.0
            for c in range(edges.size):
                z = near_enough((edges[c] - mean) * inverse)
                tail, above = normal_tail(where_less(0.0, z, z, -z)), where_less(0.0, z, 1.0, 0.0)
                tail = where_less(0.0, z, -tail, tail)
                out[first + c].put(k, (tail - last_tail) + (above - last_above))
                last_tail, last_above = tail, above
            out[first + edges.size].put(k, (1.0 - last_above) - last_tail)

    cdef void reverse_row(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t c, k, first = i * (self.edges.size + 1)
        cdef Vector means = self.mean.value[self.mean_rows[i]], edges = self.edges
        cdef Matrix seed = self.out.adjoint
        cdef Pack mean, inverse, z, pull, shifts, stretches, cvs = 0.0
        for k in range(means.packs()):
            mean = means.get(k)
            inverse = 1.0 / (row_or_only(self.sd.value, i).get(k) + self.cv.value[0] * mean + 1e-9)
            shifts, stretches = 0.0, 0.0
            for c in range(edges.size):
                z = near_enough((edges[c] - mean) * inverse)
                pull = (seed[first + c + 1].get(k) - seed[first + c].get(k)) * pack_exp(-0.5 * z * z)
                pull = where_less(z * z, FARTHEST * FARTHEST, pull, 0.0)
                shifts, stretches = shifts + pull, stretches + pull * z
            inverse = inverse * 0.3989422804014327  # 1 / sqrt(2 pi)
            self.mean.adjoint[self.mean_rows[i]].add(k, (shifts + self.cv.value[0] * stretches) * inverse)
            row_or_only(self.sd.adjoint, i).add(k, stretches * inverse)
            cvs = cvs + stretches * inverse * mean
        self.cv.adjoint[0] += sum_lanes(cvs)


cdef class SelectedByLength(Rowwise):
    """out[i, a] = availability[a] x sum over c of selectivity[i, c] probabilities[blocks[i] * classes + c, a]"""

    cdef MatrixPort selectivity, probabilities, out
    cdef Port availability
    cdef Indices blocks
    cdef Matrix selected
    cdef Vector pull

    def __init__(self, *, selectivity, probabilities, availability, out, blocks):
        self.out = self.matrix_port(out, ANY_SIZE, ANY_SIZE)
        self.rows = self.out.value.rows
        self.selectivity = self.rows_port(selectivity, self.rows, ANY_SIZE)
        self.probabilities = self.matrix_port(probabilities, ANY_SIZE, self.out.value.columns)
        self.availability = self.port(availability, self.out.value.columns)
        self.blocks = self.indices(blocks, self.rows, len(probabilities.value) // selectivity.value.shape[1])
        self.selected = self.scratch(self.rows, self.out.value.columns)
        self.pull = self.scratch(1, self.out.value.columns).flat()

    cdef void forward_row(self, Py_ssize_t i) noexcept nogil:
        cdef Vector selectivity = row_or_only(self.selectivity.value, i), selected = self.selected[i]
        cdef Py_ssize_t c, k, first = self.blocks[i] * selectivity.size
        cdef Matrix probabilities = self.probabilities.value
        cdef Pack partial
        for k in range(selected.packs()):
            partial = 0.0
            for c in range(selectivity.size):
                partial = partial + selectivity[c] * probabilities[first + c].get(k)
            selected.put(k, partial)
        multiply(self.out.value[i], selected, self.availability.value)

    cdef void reverse_row(self, Py_ssize_t i) noexcept nogil:
        cdef Vector selectivity = row_or_only(self.selectivity.value, i), pull = self.pull
        cdef Py_ssize_t c, first = self.blocks[i] * selectivity.size
        add_product(self.availability.adjoint, self.out.adjoint[i], self.selected[i])
        multiply(pull, self.out.adjoint[i], self.availability.value)
        for c in range(selectivity.size):
            row_or_only(self.selectivity.adjoint, i)[c] += dot(pull, self.probabilities.value[first + c])
            if self.probabilities.active:
                add_scaled(self.probabilities.adjoint[first + c], selectivity[c], pull)
