# The Laplace approximation for a joint density that is a sum of densities of deviations, and their whitening.

from cpython.ref cimport PyObject
from libc.math cimport log, sqrt
from libc.stdint cimport INT32_MAX
from libcpp.vector cimport vector
from views cimport LANES, Indices, Matrix, MatrixPort, Port, Vector

import numpy as np


cdef object pieces_by_period(densities):
    """Rows of (period, density, first pack, end pack), in order. A pack of rows has the period of its first state."""
    pieces = []
    for i, given in enumerate(densities):
        periods = np.min(given.entries[:, ::LANES], axis=0, initial=INT32_MAX) // STATES_IN_A_PERIOD
        ends = np.flatnonzero(np.diff(periods, prepend=-1, append=-1)).tolist()
        for j in range(len(ends) - 1):
            pieces.append((periods[ends[j]], i, ends[j], ends[j + 1]))
    return np.array(sorted(pieces), dtype=int).reshape(-1, 4)


cdef class StateSpaceLaplace(BandedLaplace):
    """`tables` has all that the `densities` take from the parameters, end to end. Each says where its own begin."""

    cdef vector[PyObject *] densities
    cdef Indices pieces, first_piece  # the rows of `pieces_by_period`, and the first of each period
    cdef Port tables
    cdef Vector exp_states

    def __init__(self, *, tables, errors, states, scores, start, densities):
        cdef Density density
        cdef Py_ssize_t i, size = len(start)
        if size == 0:
            raise ValueError("a kernel needs at least one state to integrate over")
        cdef Indices reach = self.zero_indices(size)
        made = [Density(self, tables, size, given) for given in densities]
        for density in made:
            density.entries.extend_reach(reach)
            self.densities.push_back(<PyObject *> density)
        self.set_up(errors, states, scores, len(made), start, np.array([reach[i] for i in range(size)]))
        for density in made:
            density.entries.place_in(self.band)
            density.entries.owner = None
        self.held.append(made)
        pieces = pieces_by_period(densities)
        first_pieces = np.searchsorted(pieces[:, 0], np.arange(self.band.periods + 1))
        self.pieces = self.indices(pieces, ANY_SIZE, INT32_MAX)
        self.first_piece = self.indices(first_pieces, ANY_SIZE, INT32_MAX)
        self.tables, self.exp_states = self.port(tables, ANY_SIZE), self.scratch(1, self.mode.size).flat()

    cdef bint prepare(self, double least_sd) noexcept nogil:
        cdef size_t i
        cdef bint is_raised = False
        for i in range(self.densities.size()):
            is_raised |= (<Density> self.densities[i]).prepare(least_sd)
        return is_raised

    cdef double evaluate(self, Vector u, Vector gradient) noexcept nogil:
        cdef size_t i
        cdef double found = 0.0
        exp_scaled(self.exp_states, 1.0, u)
        for i in range(self.densities.size()):
            found += (<Density> self.densities[i]).evaluate(u, self.exp_states, gradient)
        return found

    cdef void add_hessian(self, bint is_exact) noexcept nogil:
        cdef size_t i
        for i in range(self.densities.size()):
            (<Density> self.densities[i]).find_curvature(is_exact)
            if is_exact:
                (<Density> self.densities[i]).add_bends(self.band.cells)

    cdef void add_period(self, Py_ssize_t period) noexcept nogil:
        cdef Py_ssize_t j
        cdef Indices piece
        for j in range(self.first_piece[period], self.first_piece[period + 1]):
            piece = self.pieces.slice(4 * j, 4)
            (<Density> self.densities[piece[1]]).add_blocks(self.band.cells, piece[2], piece[3])

    cdef void write_scores(self) noexcept nogil:
        cdef size_t i, last = self.densities.size()
        self.scores.value[last] = 0.0
        for i in range(last):
            self.scores.value[i] = (<Density> self.densities[i]).score
            self.scores.value[last] += (<Density> self.densities[i]).change_of_variables()

    cdef void reverse_period(self, Py_ssize_t period) noexcept nogil:
        cdef size_t i
        cdef Py_ssize_t j
        cdef Indices piece
        for i in range(self.densities.size() * (period == self.band.periods - 1)):
            (<Density> self.densities[i]).clear_spread()
        for j in range(self.first_piece[period], self.first_piece[period + 1]):
            piece = self.pieces.slice(4 * j, 4)
            (<Density> self.densities[piece[1]]).reverse_blocks(self.band.inverse, piece[2], piece[3])

    cdef void reverse_at_mode(self, Vector by_mode) noexcept nogil:
        cdef size_t i, last = self.densities.size()
        cdef Vector seeds = self.scores.adjoint
        for i in range(last):
            (<Density> self.densities[i]).reverse_at_mode(self.mode, self.band.inverse, seeds[i], seeds[last], by_mode)

    cdef void reverse_drift(self, Vector drift) noexcept nogil:
        cdef size_t i
        for i in range(self.densities.size()):
            (<Density> self.densities[i]).reverse_drift(self.mode, drift)


cdef class Whitening(Stage):
    """inverse = L^-1 and log_scales = ln diag(L), where L L' has the lower triangle of `covariance`.

    A matrix that is not positive definite gives NaN, at which the Laplace stage finds no mode.
    """

    cdef MatrixPort covariance, inverse
    cdef Port log_scales
    cdef Matrix work
    cdef Vector row

    def __init__(self, *, covariance, inverse, log_scales):
        self.log_scales = self.port(log_scales, ANY_SIZE)
        cdef Py_ssize_t size = self.log_scales.value.size
        self.covariance, self.inverse = self.matrix_port(covariance, size, size), self.matrix_port(inverse, size, size)
        self.work, self.row = self.scratch(size, size), self.scratch(1, size).flat()

    cdef void forward(self) noexcept nogil:
        """Row by row: row i of L is the inverse so far, times row i of the covariance."""
        cdef Py_ssize_t i, j
        cdef Matrix inverse = self.inverse.value
        cdef double pivot, cell
        for i in range(inverse.rows):
            fill(inverse[i], 0.0)
            inverse[i][i], pivot = 1.0, self.covariance.value[i][i]
            for j in range(i):
                cell = dot(inverse[j].slice(0, j + 1), self.covariance.value[i])
                add_scaled(inverse[i].slice(0, j + 1), -cell, inverse[j])
                pivot -= cell * cell
            self.log_scales.value[i], cell = 0.5 * log(pivot), 1.0 / sqrt(pivot)
            for j in range(i + 1):
                inverse[i][j] *= cell

    cdef void reverse(self) noexcept nogil:
        """With T = L^-1, dT = -P T and d log_scales = diag(P). P is the lower half of T dC T', diagonal halved."""
        cdef Py_ssize_t i, j
        cdef Matrix inverse = self.inverse.value, work = self.work
        cdef double by_cell
        for i in range(inverse.rows):
            fill(work[i], 0.0)
            for j in range(i + 1):
                by_cell = -dot(inverse[j].slice(0, j + 1), self.inverse.adjoint[i])
                add_scaled(work[i], 0.5 * (by_cell + self.log_scales.adjoint[i]) if i == j else by_cell, inverse[j])
        for i in range(inverse.rows):
            for j in range(i + 1):
                self.row[j] = 0.0
            for j in range(inverse.rows):
                add_scaled(self.row.slice(0, i + 1), inverse[j][i], work[j])
                add_scaled(self.row.slice(0, i), work[j][i], inverse[j])
            add_scaled(self.covariance.adjoint[i].slice(0, i + 1), 1.0, self.row)
