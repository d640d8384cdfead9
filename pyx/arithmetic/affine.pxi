# Sparse linear maps: gathers, sums, interpolation, and every curve that is linear in its parameters.

from libcpp.vector cimport vector
from views cimport Indices, Pack, Port, Vector

cdef enum:
    SHORTEST_RUN = 6

# Entries whose rows advance by one, or whose columns do, or both. `x` and `out` are the cells that they touch.
cdef struct AffineRun:
    Port x
    Port out
    Vector weights

cdef struct AffineEntry:
    int row
    int column
    double weight

cdef struct AffineRest:
    Port x
    size_t end  # of its entries


cdef inline Port slice_port(Port port, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
    port.value, port.adjoint = port.value.slice(start, count), port.adjoint.slice(start, count)
    return port


cdef inline void add_weighted(Vector out, Vector weights, Vector x) noexcept nogil:
    """out += weights x, where either `out` or `x` may be one cell that stands for all."""
    if out.size == 1:
        out[0] += dot(weights, x)
    elif x.size == 1:
        add_scaled(out, x[0], weights)
    else:
        add_product(out, weights, x)


cdef inline void set_weighted(Vector out, Vector offset, Vector weights, Vector x) noexcept nogil:
    cdef Py_ssize_t k
    cdef Pack each = x[0]
    for k in range(out.packs()):
        if x.size > 1:
            each = x.slice(0, out.size).get(k)
        out.put(k, offset.slice(0, out.size).get(k) + weights.slice(0, out.size).get(k) * each)


cdef class Affine(Stage):
    """out = offset + sum over j of A[j] inputs[j], with each A[j] given as (rows, columns, weights)."""

    cdef vector[AffineRun] runs
    cdef vector[AffineRest] rests
    cdef vector[AffineEntry] entries
    cdef Port out
    cdef Vector offset
    cdef bint starts_whole  # the first run covers every cell, so it can add the offset as it goes

    def __init__(self, *, inputs, out, offset, entries):
        cdef Port x
        self.out = self.port(out, ANY_SIZE)
        self.offset = self.vector(offset, self.out.value.size)
        for binding, (rows, columns, weights) in zip(inputs, entries, strict=True):
            x = self.port(binding, ANY_SIZE)
            self.split_into_runs(
                x,
                self.indices(rows, len(weights), self.out.value.size),
                self.indices(columns, len(weights), x.value.size),
                self.vector(weights, len(weights)),
            )
        self.starts_whole = self.runs.size() > 0 and 1 < self.runs[0].out.value.size == self.out.value.size

    cdef int split_into_runs(self, Port x, Indices rows, Indices columns, Vector weights) except -1:
        cdef Py_ssize_t first = 0, count, down, across
        cdef AffineRun run
        while first < weights.size:
            count, down, across = 1, -1, -1
            if first + 1 < weights.size:
                down, across = rows[first + 1] - rows[first], columns[first + 1] - columns[first]
            if 0 <= down <= 1 and 0 <= across <= 1 and down + across > 0:
                while first + count < weights.size and (
                    rows[first + count] - rows[first] == count * down
                    and columns[first + count] - columns[first] == count * across
                ):
                    count += 1
            if count >= SHORTEST_RUN:
                run.x = slice_port(x, columns[first], count if across else 1)
                run.out = slice_port(self.out, rows[first], count if down else 1)
                run.weights = weights.slice(first, count)
                self.runs.push_back(run)
                first += count
            else:
                self.entries.push_back(AffineEntry(rows[first], columns[first], weights[first]))
                first += 1
        if self.entries.size() > (0 if self.rests.empty() else self.rests.back().end):
            self.rests.push_back(AffineRest(x, self.entries.size()))
        return 0

    cdef void forward(self) noexcept nogil:
        cdef size_t i, j, first = 0
        cdef Vector x, out = self.out.value
        if out.size == 1:  # a masked store would hold up the scalar loads that follow
            out[0] = self.offset[0]
        elif self.starts_whole:
            set_weighted(out, self.offset, self.runs[0].weights, self.runs[0].x.value)
        else:
            copy(out, self.offset)
        for j in range(<size_t> self.starts_whole, self.runs.size()):
            add_weighted(self.runs[j].out.value, self.runs[j].weights, self.runs[j].x.value)
        for j in range(self.rests.size()):
            x = self.rests[j].x.value
            for i in range(first, self.rests[j].end):
                out[self.entries[i].row] += self.entries[i].weight * x[self.entries[i].column]
            first = self.rests[j].end

    cdef void reverse(self) noexcept nogil:
        cdef size_t i, j, first = 0
        cdef Vector adjoint, seed = self.out.adjoint
        for j in range(self.runs.size()):
            add_weighted(self.runs[j].x.adjoint, self.runs[j].weights, self.runs[j].out.adjoint)
        for j in range(self.rests.size()):
            adjoint = self.rests[j].x.adjoint
            for i in range(first, self.rests[j].end):
                adjoint[self.entries[i].column] += self.entries[i].weight * seed[self.entries[i].row]
            first = self.rests[j].end
