# Which states each row of a density depends on, and where its block of the Hessian lies in the band.

cimport cython
from libc.stdint cimport INT32_MAX
from views cimport BLOCK, LANES, Indices, Matrix, MatrixPort, Pack, Port, Vector, add_scattered, as_table, gather_pack

import numpy as np


cdef inline Py_ssize_t first_pair(Py_ssize_t a) noexcept nogil:
    """The place of (a, 0) in a lower triangle."""
    return <size_t> (a * (a + 1)) // 2


cdef inline Py_ssize_t pair_of(Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    return first_pair(max(a, b)) + min(a, b)


cdef inline void add_pack(Vector out, Py_ssize_t k, Pack pack) noexcept nogil:
    """For a vector of whole packs."""
    out.store(k, out.load(k) + pack)


cdef inline Matrix take_rows(Matrix *table, Py_ssize_t count) noexcept nogil:
    """The first rows of a table, which keeps the others."""
    cdef Vector cells = table.flat()
    cdef Py_ssize_t columns = table.columns
    table[0] = as_table(cells.slice(count * columns, cells.size - count * columns), table.rows - count, columns)
    return as_table(cells, count, columns)


@cython.final
cdef class Entries:
    """Entry a of row r is state `states[a, r]`; entries may share a state. Rows come in whole blocks, and are worked on
    a pack at a time: k counts the packs. `slopes` has the derivative in each entry of the prediction that owns it.
    """

    cdef Stage owner  # only while the stage is being made
    cdef Port tables
    cdef Py_ssize_t count, rows, packs, pairs
    cdef Indices states
    cdef Indices places  # by pack, pair of entries and lane
    cdef Matrix slopes, by_slope, work
    cdef Vector zeros

    def __init__(self, Stage owner, tables, states, Py_ssize_t size):
        self.owner, self.tables = owner, owner.port(tables, ANY_SIZE)
        self.count, self.rows = np.shape(states)
        if self.rows % BLOCK:
            raise ValueError("a kernel needs a density's rows in whole blocks")
        self.packs, self.pairs = self.rows // LANES, pair_of(self.count, 0)
        self.states = owner.indices(states, self.count * self.rows, size)
        self.slopes, self.by_slope = self.scratch(self.count), self.scratch(self.count)
        self.work, self.zeros = self.scratch(4), self.scratch(1).flat()

    cdef Matrix scratch(self, Py_ssize_t count) except *:
        return self.owner.scratch(count, self.rows)

    cdef Matrix constant(self, array, Py_ssize_t count) except *:
        return self.owner.matrix(array, count, self.rows)

    cdef MatrixPort table(self, Py_ssize_t start, Py_ssize_t count, Py_ssize_t columns) except *:
        """The part of the stage's input that begins at `start`."""
        cdef MatrixPort found
        if min(start, count, columns) < 0 or count * columns > self.tables.value.size - start:
            raise ValueError("a kernel needs each table to lie within its input")
        found.value = as_table(self.tables.value.slice(start, count * columns), count, columns)
        found.adjoint = as_table(self.tables.adjoint.slice(start, count * columns), count, columns)
        return found

    cdef void extend_reach(self, Indices reach) noexcept:
        cdef Py_ssize_t a, row, low, high
        for row in range(self.rows * (self.count > 0)):
            low, high = INT32_MAX, 0
            for a in range(self.count):
                low, high = min(low, self.states[a * self.rows + row]), max(high, self.states[a * self.rows + row])
            reach[low] = max(reach[low], high)

    cdef int place_in(self, Band band) except -1:
        cdef Py_ssize_t a, b, row, place, rows = self.rows
        cdef Indices states = self.states, places = self.owner.zero_indices(self.pairs * rows)
        for row in range(rows):
            for a in range(self.count):
                for b in range(a + 1):
                    place = (row // LANES * self.pairs + pair_of(a, b)) * LANES + row % LANES
                    places[place] = band.place(states[a * rows + row], states[b * rows + row])
        self.places = places
        return 0

    cdef inline Pack read(self, Vector by_state, Py_ssize_t a, Py_ssize_t k) noexcept nogil:
        return gather_pack(by_state, self.states, a * self.packs + k)

    cdef inline void add(self, Vector by_state, Py_ssize_t a, Py_ssize_t k, Pack pack) noexcept nogil:
        add_scattered(by_state, self.states, a * self.packs + k, pack)

    cdef void add_products(self, Vector by_state, Py_ssize_t a, Vector x, Vector y) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.packs):
            self.add(by_state, a, k, x.load(k) * y.load(k))

    cdef inline Indices places_of(self, Py_ssize_t a, Py_ssize_t k) noexcept nogil:
        """Of the cells (a, b) up to b = a, a pack for each b."""
        return self.places.slice((k * self.pairs + first_pair(a)) * LANES, (a + 1) * LANES)

    cdef void read_pair(self, Vector out, Vector band, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        cdef Py_ssize_t k, pair = pair_of(a, b)
        for k in range(self.packs):
            out.store(k, gather_pack(band, self.places, k * self.pairs + pair))

    cdef void add_pair(self, Vector band, Py_ssize_t a, Py_ssize_t b, Vector x, Vector y) noexcept nogil:
        """Adds x y to cell (a, b). The band holds half of its diagonal, so two entries of one state count twice."""
        cdef Py_ssize_t k, pair = pair_of(a, b)
        cdef Pack share = 0.5 if a == b else 1.0
        for k in range(self.packs):
            add_scattered(band, self.places, k * self.pairs + pair, share * x.load(k) * y.load(k))
