# Where the cohorts of a LengthProjection are kept, and how they grow.
#
# A cell is one length class of BLOCK neighbouring cohorts. A run is the consecutive classes that those cohorts can have
# in one step. Growth takes a run to the next step's through a band of weights, so every operation is on whole blocks.

cimport cython
from libc.stdint cimport INT32_MAX
from views cimport (
    BLOCK, LANES, Block, Indices, Vector, add_block, add_block_dot, load_block, multiply_band, multiply_transposed_band,
)

import numpy as np

cdef struct Run:
    Py_ssize_t place  # of its first cell, among those of its step
    Py_ssize_t cells
    Py_ssize_t first_class
    Py_ssize_t group

# Single moves, which are not in bands.
cdef struct Moves:
    Indices rows  # of (place, class, group, other, weights)
    Indices first  # by step

# A LengthCells' Links. Each `other` is a place in a vector with margins.
cdef struct Links:
    Indices bands  # rows of (other, width, weights), one for each run
    Moves strays


cdef inline Vector blocks_from(Vector blocks, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    return blocks.slice(first * BLOCK, count * BLOCK)


cdef inline Py_ssize_t blocks_in(Vector blocks) noexcept nogil:
    return <size_t> blocks.size // BLOCK


cdef inline Vector blocks_after(Vector blocks, Py_ssize_t first) noexcept nogil:
    return blocks.slice(first * BLOCK, blocks.size - first * BLOCK)


@cython.final
cdef class CohortCells:
    """A LengthCells, checked. Vectors of `sums` have a pack for each class, whose lanes are still to be summed.

    A band may run past the cells of its step, with weights of zero. So it reads a vector `with_margins`, which must
    hold finite numbers throughout.
    """

    cdef Py_ssize_t count, widest, margin
    cdef Indices first_run, first_cell  # by step
    cdef Indices runs, classes  # a row for each Run; and the class of each cell
    cdef Links sources, targets
    cdef Moves entries
    cdef Vector weights

    def __init__(self, Stage owner, given, steps, classes, groups):
        step, group, first_class, cells = given.runs
        if np.diff(step, prepend=0, append=steps - 1).min() < 0 or cells.min() < 1:
            raise ValueError("the runs are empty or not in order")
        owner.indices(group, len(step), groups)
        starts, first_run = np.append(0, np.cumsum(cells)), np.searchsorted(step, np.arange(steps + 1))
        places = starts[:len(step)] - starts[first_run[step]]
        self.count, self.widest = cells.sum(), (places + cells).max()
        self.first_run = owner.indices(first_run, steps + 1, INT32_MAX)
        self.first_cell = owner.indices(starts[first_run], steps + 1, INT32_MAX)
        self.runs = owner.indices(np.column_stack([places, cells, first_class, group]), 4 * len(step), INT32_MAX)
        run = np.repeat(np.arange(len(step)), cells)
        along = np.arange(self.count) - starts[run]
        self.classes = owner.indices(first_class[run] + along, self.count, classes)
        self.weights = owner.scratch(len(given.weights), BLOCK).flat()  # a copy, aligned with the cache
        copy(self.weights, view(given.weights, self.weights.size))

        self.margin = 0
        for links in given.sources, given.targets:
            self.margin = max(self.margin, -links.first.min(), (links.first + cells + links.width).max() - self.widest)
        where = np.column_stack([places[run] + along, first_class[run] + along, group[run]]), starts[first_run]
        self.sources.bands = self.bands(owner, given.sources, 1, cells)
        self.targets.bands = self.bands(owner, given.targets, given.targets.width - 1, cells)
        self.sources.strays = self.moves(owner, given.sources.strays, where)
        self.targets.strays = self.moves(owner, given.targets.strays, where)
        self.entries = self.moves(owner, given.entries, where)

    cdef Indices bands(self, Stage owner, given, apart, cells) except *:
        owner.indices(given.width - 1, len(cells), INT32_MAX)
        last_rows = given.weights + (cells - 1) * given.width + (given.width - 1) * apart
        owner.indices(last_rows, len(cells), blocks_in(self.weights))
        rows = np.column_stack([self.margin + given.first, given.width, given.weights])
        return owner.indices(rows, 3 * len(cells), INT32_MAX)

    cdef Moves moves(self, Stage owner, given, where) except *:
        """`where` has the place, class and group of each cell; and each step's first cell."""
        (cell, other, weights), (by_cell, first_cell) = given.T, where
        owner.indices(np.diff(cell, prepend=0, append=self.count - 1), ANY_SIZE, self.count)
        owner.indices(other, ANY_SIZE, self.widest)
        owner.indices(weights, ANY_SIZE, blocks_in(self.weights))
        cdef Moves moves
        moves.rows = owner.indices(np.column_stack([by_cell[cell], self.margin + other, weights]), ANY_SIZE, INT32_MAX)
        moves.first = owner.indices(np.searchsorted(cell, first_cell), len(first_cell), INT32_MAX)
        return moves

    cdef Vector with_margins(self, Stage owner) except *:
        return owner.scratch(self.widest + 2 * self.margin, BLOCK).flat()

    cdef inline Vector inside(self, Vector with_margins) noexcept nogil:
        return blocks_from(with_margins, self.margin, self.widest)

    cdef inline Run run(self, Py_ssize_t r) noexcept nogil:
        return Run(self.runs[4 * r], self.runs[4 * r + 1], self.runs[4 * r + 2], self.runs[4 * r + 3])

    cdef inline void follow(
        self, bint is_reverse, Py_ssize_t t, Vector out, Vector others, Vector sums, Vector factors
    ) noexcept nogil:
        """Forward, the factors are by group; in reverse, by cell."""
        cdef Py_ssize_t r, i, width
        cdef Links links = self.targets if is_reverse else self.sources
        cdef Vector own, read, weights, by_class
        cdef Indices stray
        cdef Block found
        cdef Run run
        for r in range(self.first_run[t], self.first_run[t + 1]):
            run, width = self.run(r), links.bands[3 * r + 1]
            own = blocks_from(out, run.place, run.cells)
            by_class = sums.slice(run.first_class * LANES, run.cells * LANES)
            read, weights = blocks_after(others, links.bands[3 * r]), blocks_after(self.weights, links.bands[3 * r + 2])
            if is_reverse:
                multiply_transposed_band(own, read, weights, width, by_class, blocks_after(factors, run.place))
            else:
                multiply_band(own, read, weights, width, by_class, load_block(factors, run.group))
        for i in range(links.strays.first[t], links.strays.first[t + 1]):
            stray = links.strays.rows.slice(5 * i, 5)
            found = load_block(others, stray[3]) * load_block(self.weights, stray[4])
            add_block(out, stray[0], found)
            add_block_dot(sums, stray[1], found, load_block(factors, stray[0] if is_reverse else stray[2]))

    cdef inline void grow(self, Py_ssize_t t, Vector out, Vector kept, Vector sums, Vector scale) noexcept nogil:
        """out = the cells of step t, from those `kept` in the step before; and sums[class] += out . scale[group]."""
        self.follow(False, t, out, kept, sums, scale)

    cdef inline void enter(self, Py_ssize_t t, Vector out, Vector recruits, Vector sums, Vector scale) noexcept nogil:
        """Adds the fish that enter the projection in step t, in the same way. `recruits` are by group."""
        cdef Py_ssize_t i
        cdef Indices entry
        cdef Block found
        for i in range(self.entries.first[t], self.entries.first[t + 1]):
            entry = self.entries.rows.slice(5 * i, 5)
            found = load_block(recruits, entry[2]) * load_block(self.weights, entry[4])
            add_block(out, entry[0], found)
            add_block_dot(sums, entry[1], found, load_block(scale, entry[2]))

    cdef inline void reverse_into_recruits(self, Py_ssize_t t, Vector by_recruits, Vector seeds) noexcept nogil:
        cdef Py_ssize_t i
        cdef Indices entry
        for i in range(self.entries.first[t], self.entries.first[t + 1]):
            entry = self.entries.rows.slice(5 * i, 5)
            add_block(by_recruits, entry[2], load_block(seeds, entry[0]) * load_block(self.weights, entry[4]))

    cdef inline void reverse_into_kept(
        self, Py_ssize_t t, Vector by_kept, Vector seeds, Vector sums, Vector state
    ) noexcept nogil:
        """by_kept = the adjoint of step t's, from the `seeds` of the next step; and sums[class] += by_kept . state."""
        self.follow(True, t, by_kept, seeds, sums, state)

    cdef void reverse_into_weights(
        self, Py_ssize_t t, Vector by_weights, Vector seeds, Vector kept, Vector recruits
    ) noexcept nogil:
        """Of the moves that led to step t, from its `seeds`, which have no margins."""
        cdef Py_ssize_t r, j, i
        cdef Indices band, stray, entry
        cdef Block seed
        cdef Run run
        for r in range(self.first_run[t], self.first_run[t + 1]):
            run, band = self.run(r), self.sources.bands.slice(3 * r, 3)
            for j in range(run.cells):
                seed = load_block(seeds, run.place + j)
                for i in range(band[1]):
                    add_block(by_weights, band[2] + j * band[1] + i, seed * load_block(kept, band[0] + j + i))
        for i in range(self.sources.strays.first[t], self.sources.strays.first[t + 1]):
            stray = self.sources.strays.rows.slice(5 * i, 5)
            add_block(by_weights, stray[4], load_block(seeds, stray[0]) * load_block(kept, stray[3]))
        for i in range(self.entries.first[t], self.entries.first[t + 1]):
            entry = self.entries.rows.slice(5 * i, 5)
            add_block(by_weights, entry[4], load_block(seeds, entry[0]) * load_block(recruits, entry[2]))
