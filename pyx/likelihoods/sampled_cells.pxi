# The predicted cells of a composition, from the numbers of each sex at age or length.

cimport cython
from libcpp.vector cimport vector
from views cimport (
    LANES, PANEL, Bands, Indices, Matrix, Pack, Port, Scattered, Vector, columns_from, multiply_from_scattered,
    multiply_to_scattered, rows_from,
)

import numpy as np

cdef enum:
    MOST_SAMPLES = 16  # in a batch

cdef struct Binning:
    Bands weights  # by term and cell
    Bands turned
    Py_ssize_t size  # the cells and the total
    Vector gains  # of each of those, as shares of the sum of the cells. There are none if the weights hold them


@cython.final
cdef class SampledCells(Stage):
    """Each sample's cells, and then their total, follow each other in `out`.

    Part p of sample i is a[p][a_rows[p][i]] b[p][b_rows[p][i]]. Its cells are weights[kinds[i]] times its parts, which
    lie end to end if the weights have a column for each, and are otherwise added. Each cell then gains the `added`
    share of their sum. Weights outside a band cost nothing. Where the band is most of the table anyway, as under
    ageing error, the added share and the total are made part of the weights.
    """

    PADDED_ROWS = True

    cdef vector[Factors] parts  # these, `kinds` and `first_cell` have the samples in order of kind
    cdef vector[Binning] binnings
    cdef Port out
    cdef Indices kinds, first_cell, first_in_batch
    cdef Matrix terms, by_terms  # of one batch
    cdef Py_ssize_t width, stride  # of a part, among the terms
    cdef bint are_apart

    def __init__(self, *, a, b, out, a_rows, b_rows, weights, kinds, added):
        cdef Binning binning
        kinds, order = np.ravel(kinds), np.argsort(np.ravel(kinds), kind="stable")
        self.kinds = self.indices(kinds[order], ANY_SIZE, len(weights))
        self.width, self.stride = a[0].value.shape[1], in_blocks(a[0].value.shape[1])
        self.are_apart = weights[0].shape[1] > self.width
        for own_a, own_b, *rows in zip(a, b, a_rows, b_rows, strict=True):
            rows = np.reshape(rows, (2, order.size))[:, order]
            self.parts.push_back(factors_of(self, own_a, own_b, rows[0], rows[1], order.size, self.width))
        places, sizes = len(a) if self.are_apart else 1, np.zeros(len(weights), dtype=int)
        for kind, table in enumerate(weights):
            self.matrix(table, ANY_SIZE, places * self.width)
            spaced = np.zeros((len(table), places, self.stride))
            spaced[:, :, :self.width] = table.reshape(len(table), places, self.width)
            spaced = spaced.reshape(len(table), places * self.stride)
            gains = np.append(np.full(len(table), added), 1.0 + added * len(table))
            spaced = np.vstack([spaced, np.zeros(places * self.stride)])
            if 2 * np.count_nonzero(table) > table.size:
                spaced, gains = spaced + np.outer(gains, spaced.sum(axis=0)), gains[:0]
            binning.weights, binning.turned = self.bands(spaced.T), self.bands(spaced)
            sizes[kind] = binning.size = len(spaced)
            binning.gains = self.vector(gains, ANY_SIZE)
            self.binnings.push_back(binning)
        self.out = self.port(out, sizes[kinds].sum())
        self.first_cell = self.indices((np.cumsum(sizes[kinds]) - sizes[kinds])[order], order.size, self.out.value.size)
        self.first_in_batch = self.indices(_batch_starts(kinds[order], MOST_SAMPLES), ANY_SIZE, order.size + 1)
        self.terms = self.scratch(MOST_SAMPLES, len(a) * self.stride)
        self.by_terms = self.scratch(MOST_SAMPLES, places * self.stride)
        self.by_terms.columns -= self.stride - (self.width + LANES - 1) // LANES * LANES

    cdef Bands bands(self, table) except *:
        cdef Bands found
        rows, panels = len(table), (table.shape[1] + PANEL - 1) // PANEL
        whole = np.zeros((rows, panels * PANEL))
        whole[:, :table.shape[1]] = table
        by_panel = whole.reshape(rows, panels, PANEL).transpose(1, 0, 2)
        is_used, so_far = by_panel.any(axis=2), np.logical_or.accumulate
        is_kept = so_far(is_used, axis=1) & so_far(is_used[:, ::-1], axis=1)[:, ::-1]
        kept = np.ascontiguousarray(by_panel[is_kept])
        found.kept = self.scratch(len(kept), PANEL)
        copy(found.kept.flat(), view(kept, kept.size))
        found.first_row = self.indices(is_kept.argmax(axis=1), panels, rows)
        found.first_kept = self.indices(np.append(0, np.cumsum(is_kept.sum(axis=1))), panels + 1, len(kept) + 1)
        return found

    cdef inline Matrix part(self, Matrix terms, Py_ssize_t place, Py_ssize_t count, Py_ssize_t width) noexcept nogil:
        return columns_from(rows_from(terms, 0, count), place * self.stride, width)

    cdef void fill_terms(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, p
        for p in range(<Py_ssize_t> self.parts.size()):
            multiply_to_whole(self.part(self.terms, p, count, self.stride), &self.parts[p], first)
            for i in range(count if p and not self.are_apart else 0):
                add_scaled(self.terms[i].slice(0, self.stride), 1.0, self.terms[i].slice(p * self.stride, self.stride))

    cdef inline Scattered samples(self, Vector cells, Py_ssize_t batch) noexcept nogil:
        cdef Scattered found
        cdef Py_ssize_t first = self.first_in_batch[batch], count = self.first_in_batch[batch + 1] - first
        found.cells, found.starts = cells, self.first_cell.slice(first, count)
        found.rows, found.columns = count, self.binnings[self.kinds[first]].size
        return found

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t batch, i, first
        cdef Binning *binning
        cdef Scattered out
        cdef double sums[MOST_SAMPLES]
        for batch in range(self.first_in_batch.size - 1):
            first, out = self.first_in_batch[batch], self.samples(self.out.value, batch)
            binning = &self.binnings[self.kinds[first]]
            self.fill_terms(first, out.rows)
            multiply_to_scattered(out, rows_from(self.terms, 0, out.rows), binning.weights)
            if binning.gains.size:
                for i in range(out.rows):
                    sums[i] = total(out[i])
                for i in range(out.rows):
                    add_scaled(out[i], sums[i], binning.gains)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t batch, i, k, p, first
        cdef Binning *binning
        cdef Scattered seeds
        cdef Vector own
        cdef Pack by_sum
        for batch in range(self.first_in_batch.size - 1):
            first, seeds = self.first_in_batch[batch], self.samples(self.out.adjoint, batch)
            binning = &self.binnings[self.kinds[first]]
            for i in range(seeds.rows if binning.gains.size else 0):
                own = seeds[i]
                by_sum = dot(own, binning.gains)
                for k in range(own.packs()):
                    own.add(k, by_sum)
            multiply_from_scattered(self.by_terms, seeds, binning.turned)
            for p in range(<Py_ssize_t> self.parts.size()):
                reverse_factors(
                    self.part(self.by_terms, p * self.are_apart, seeds.rows, self.width), &self.parts[p], first
                )
