# One term of the joint density: rows of correlated deviations, with their blocks of the Hessian and its adjoint.

cimport cython
from cpython.ref cimport PyObject
from libc.string cimport memcmp
from libcpp.vector cimport vector
from views cimport LANES, Indices, Matrix, MatrixPort, Pack, Vector, add_scattered, gather_pack, sum_lanes

import numpy as np


@cython.final
cdef class Density:
    """Each row has deviations e, whitened to z = B e. It adds sum_c counted_c (rho(z_c) + log_scales_c) to J, where rho
    is minus the log of the standard normal density, or `mixture_score`. With W = B' diag(rho'') B, its block of H is

        sum_ij (W_ij e_i' e_j' + [i = j] stiffness_i) dmu_i dmu_j' + sum_i multiplier_i d2mu_i.
    """

    cdef Entries entries
    cdef vector[PyObject *] deviations
    cdef Py_ssize_t count, whitened
    cdef Indices bounds  # deviation i owns the entries from bounds[i] up to bounds[i + 1]
    cdef bint has_mixture, is_mixture, is_uniform  # uniform: all of a row's z have the same rho''
    cdef MatrixPort whitening, log_scales
    cdef Matrix counted, heavy_share
    cdef Matrix z, rho1, rho2, rho3  # the derivatives of rho, times `counted`
    cdef Matrix products, curvature  # W: if uniform, `products` times `counted`; else `curvature`, by pair
    cdef Matrix spread  # by pair of deviations: e_i' dmu_i' S dmu_j e_j', halved where i = j
    cdef Vector summed_spread  # its sums over the rows, a pack each, which take its place if the density is uniform
    cdef Vector by_z, whitened_spread
    cdef Vector scaled, by_scaled  # de and its adjoint, by entry, for the pack of rows in hand
    cdef Indices owners  # the deviation of each entry
    cdef double score

    def __init__(self, Stage owner, tables, Py_ssize_t size, given):
        cdef Entries entries = Entries(owner, tables, given.entries, size)
        cdef Deviation deviation
        bounds = [0]
        for each in given.deviations:
            deviation = Deviation(entries, bounds[len(bounds) - 1], each)
            owner.held.append(deviation)
            self.deviations.push_back(<PyObject *> deviation)
            bounds.append(deviation.predictor.end)
        self.entries, self.count, self.whitened = entries, len(bounds) - 1, len(given.counted)
        self.bounds = owner.indices(bounds, self.count + 1, entries.count + 1)
        self.whitening = entries.table(given.whitening, self.whitened, self.count)
        self.log_scales = entries.table(given.log_scales, 1, self.whitened)
        self.counted = entries.constant(given.counted, self.whitened)
        self.has_mixture = given.heavy_share is not None
        if self.has_mixture:
            self.heavy_share = entries.constant(given.heavy_share, self.whitened)
        cdef Py_ssize_t pairs = pair_of(self.count, 0)
        cdef Matrix work = entries.scratch(4 * self.whitened + 2 * pairs + 2)
        self.z, self.rho1 = take_rows(&work, self.whitened), take_rows(&work, self.whitened)
        self.rho2, self.rho3 = take_rows(&work, self.whitened), take_rows(&work, self.whitened)
        self.curvature, self.spread = take_rows(&work, pairs), take_rows(&work, pairs)
        self.by_z, self.whitened_spread = work[0], work[1]
        self.products, self.summed_spread = owner.scratch(self.count, self.count), owner.lanes_for(pairs)
        work = owner.scratch(2, entries.count * LANES)
        self.scaled, self.by_scaled = work[0], work[1]
        self.owners = owner.indices(np.repeat(np.arange(self.count), np.diff(bounds)), ANY_SIZE, self.count)

    cdef inline PyObject *at(self, Py_ssize_t i) noexcept nogil:
        return self.deviations[i]

    cdef bint prepare(self, double least_sd) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint is_raised = self.has_mixture and least_sd >= GENTLE_SD
        self.is_mixture = self.has_mixture and not is_raised
        self.is_uniform = self.whitened > 0 and not self.is_mixture
        for i in range(1, self.whitened):
            self.is_uniform &= memcmp(self.counted[i].data, self.counted.data, self.entries.rows * sizeof(double)) == 0
        for i in range(self.count):
            is_raised |= (<Deviation> self.at(i)).prepare(least_sd)
        return is_raised

    cdef double evaluate(self, Vector u, Vector exp_u, Vector gradient) noexcept nogil:
        cdef Py_ssize_t c, i
        cdef Matrix whitening = self.whitening.value
        self.score = 0.0
        for i in range(self.count):
            self.score += (<Deviation> self.at(i)).evaluate(u, exp_u)
        fill(self.z.flat(), 0.0)
        for c in range(self.whitened):
            for i in range(self.count):
                add_multiple(self.z[c], whitening[c][i], (<Deviation> self.at(i)).e0)
            self.score += self.score_whitened(c)
        for i in range(self.count):
            fill((<Deviation> self.at(i)).pull, 0.0)
            for c in range(self.whitened):
                add_multiple((<Deviation> self.at(i)).pull, whitening[c][i], self.rho1[c])
            (<Deviation> self.at(i)).add_gradient(gradient)
        return self.score

    cdef double score_whitened(self, Py_ssize_t c) noexcept nogil:
        cdef Py_ssize_t k
        cdef Derivatives rho
        cdef Pack z, counted, found = 0.0, log_scale = self.log_scales.value[0][c]
        for k in range(self.entries.packs):
            z, counted = self.z[c].load(k), self.counted[c].load(k)
            if self.is_mixture:
                rho = mixture_score(z, self.heavy_share[c].load(k))
                self.rho2[c].store(k, counted * rho.second)
                self.rho3[c].store(k, counted * rho.third)
            else:
                rho.value, rho.first = 0.5 * z * z + HALF_LOG_TWO_PI, z
            self.rho1[c].store(k, counted * rho.first)
            found = found + counted * (rho.value + log_scale)
        return sum_lanes(found)

    cdef void find_curvature(self, bint is_exact) noexcept nogil:
        """W. If it is not exact, a mixture has rho' / z in place of rho'', which can be negative."""
        cdef Py_ssize_t c, i, j, k
        cdef Vector weights, row
        cdef Pack z
        if self.is_uniform:
            fill(self.products.flat(), 0.0)
            for c in range(self.whitened):
                for i in range(self.count):
                    add_scaled(self.products[i], self.whitening.value[c][i], self.whitening.value[c])
            return
        fill(self.curvature.flat(), 0.0)
        for c in range(self.whitened):
            weights, row = self.rho2[c] if self.is_mixture else self.counted[c], self.whitening.value[c]
            if self.is_mixture and not is_exact:
                for k in range(self.entries.packs):
                    z = self.z[c].load(k)
                    self.by_z.store(k, (self.rho1[c].load(k) * z + 1e-20 * weights.load(k)) / (z * z + 1e-20))
                weights = self.by_z
            for i in range(self.count):
                for j in range((i + 1) * (row[i] != 0.0)):
                    add_multiple(self.curvature[pair_of(i, j)], row[i] * row[j], weights)

    cdef inline void scale_slopes(self, Py_ssize_t k) noexcept nogil:
        """de = e' dmu, for one pack of rows."""
        cdef Py_ssize_t a
        for a in range(self.owners.size):
            self.scaled.store(a, (<Deviation> self.at(self.owners[a])).e1.load(k) * self.entries.slopes[a].load(k))

    cdef inline Pack weight(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k, bint is_uniform) noexcept nogil:
        """W_ij for j <= i, without the factor `counted` if it is uniform."""
        if is_uniform:
            return self.products[i][j]
        return self.curvature[first_pair(i) + j].load(k)

    cdef inline void add_block(self, Vector band, Py_ssize_t k, bint is_uniform) noexcept nogil:
        """de' W de, for one pack of rows, whose cells lie near each other in the band."""
        cdef Py_ssize_t a, b, i
        cdef Indices places, owners = self.owners
        cdef Vector scaled = self.scaled
        cdef Pack of_a
        self.scale_slopes(k)
        for a in range(owners.size):
            i, places = owners[a], self.entries.places_of(a, k)
            of_a = scaled.load(a) * self.counted[0].load(k) if is_uniform else scaled.load(a)
            for b in range(a):
                add_scattered(band, places, b, of_a * self.weight(i, owners[b], k, is_uniform) * scaled.load(b))
            add_scattered(band, places, a, 0.5 * of_a * self.weight(i, i, k, is_uniform) * scaled.load(a))

    cdef void add_blocks(self, Vector band, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Of those packs of rows, once W is known."""
        cdef Py_ssize_t k
        for k in range(first, end):
            if self.is_uniform:
                self.add_block(band, k, True)
            else:
                self.add_block(band, k, False)

    cdef void add_bends(self, Vector band) noexcept nogil:
        """The rest of the exact Hessian."""
        cdef Py_ssize_t i
        for i in range(self.count):
            (<Deviation> self.at(i)).add_hessian(band)

    cdef double change_of_variables(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double found = 0.0
        for i in range(self.count):
            found += (<Deviation> self.at(i)).change_of_variables()
        return found

    cdef void clear_spread(self) noexcept nogil:
        fill(self.summed_spread if self.is_uniform else self.spread.flat(), 0.0)

    cdef void reverse_blocks(self, Vector covariance, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(first, end):
            if self.is_uniform:
                self.reverse_block(covariance, k, True)
            else:
                self.reverse_block(covariance, k, False)

    cdef void reverse_at_mode(
        self, Vector u, Vector covariance, double seed, double volume_seed, Vector by_state
    ) noexcept nogil:
        """Of seed x score + tr(S H) / 2, for the covariance S, once all the blocks are reversed."""
        cdef Py_ssize_t i
        for i in range(self.count):
            (<Deviation> self.at(i)).predictor.find_bend(covariance, (<Deviation> self.at(i)).bend)
            (<Deviation> self.at(i)).reverse_stiffness(covariance)
        self.reverse_whitening(seed, True)
        for i in range(self.count):
            (<Deviation> self.at(i)).reverse(u, seed, volume_seed, False, by_state)

    cdef inline void reverse_block(self, Vector covariance, Py_ssize_t k, bint is_uniform) noexcept nogil:
        """Of tr(S de' W de) / 2. It sets the adjoints of the slopes and of e1, and adds to the spread for W's."""
        cdef Py_ssize_t a, b, i, j
        cdef Indices places, owners = self.owners
        cdef Vector scaled = self.scaled, by_scaled = self.by_scaled
        cdef Pack cell, weighted, of_a, by_a, by_e1, e1, counted = 1.0
        if is_uniform:
            counted = self.counted[0].load(k)
        self.scale_slopes(k)
        for a in range(owners.size):
            i, places, of_a, by_a = owners[a], self.entries.places_of(a, k), counted * scaled.load(a), 0.0
            for b in range(a):
                cell, j = gather_pack(covariance, places, b), owners[b]
                weighted = cell * self.weight(i, j, k, is_uniform)
                by_a = by_a + weighted * scaled.load(b)
                add_pack(by_scaled, b, weighted * of_a)
                self.add_spread(first_pair(i) + j, k, cell * of_a * scaled.load(b), is_uniform)
            cell = gather_pack(covariance, places, a) * of_a
            by_scaled.store(a, counted * by_a + cell * self.weight(i, i, k, is_uniform))
            self.add_spread(first_pair(i) + i, k, 0.5 * cell * scaled.load(a), is_uniform)
        for i in range(self.count):
            e1, by_e1 = (<Deviation> self.at(i)).e1.load(k), 0.0
            for a in range(self.bounds[i], self.bounds[i + 1]):
                self.entries.by_slope[a].store(k, e1 * by_scaled.load(a))
                by_e1 = by_e1 + by_scaled.load(a) * self.entries.slopes[a].load(k)
            (<Deviation> self.at(i)).by_e1.store(k, by_e1)

    cdef inline void add_spread(self, Py_ssize_t pair, Py_ssize_t k, Pack pack, bint is_uniform) noexcept nogil:
        if is_uniform:
            add_pack(self.summed_spread, pair, pack)
        else:
            add_pack(self.spread[pair], k, pack)

    cdef void reverse_drift(self, Vector u, Vector drift) noexcept nogil:
        """Of -drift' grad J. It has the form of tr(S H) / 2, with -drift' dmu as each bend and no spread."""
        cdef Py_ssize_t a, i, k
        cdef Vector bend, multiplier
        cdef Pack move
        for i in range(self.count):
            bend, multiplier = (<Deviation> self.at(i)).bend, (<Deviation> self.at(i)).multiplier
            fill(bend, 0.0)
            if (<Deviation> self.at(i)).has_link:
                fill((<Deviation> self.at(i)).variance, 0.0)
            fill((<Deviation> self.at(i)).by_e1, 0.0)
            for a in range(self.bounds[i], self.bounds[i + 1]):
                for k in range(self.entries.packs):
                    move = -self.entries.read(drift, a, k)
                    add_pack(bend, k, move * self.entries.slopes[a].load(k))
                    self.entries.by_slope[a].store(k, move * multiplier.load(k))
        self.reverse_whitening(0.0, False)
        for i in range(self.count):
            (<Deviation> self.at(i)).reverse(u, 0.0, 0.0, True, drift.slice(0, 0))

    cdef void reverse_whitening(self, double seed, bint has_spread) noexcept nogil:
        """Of sum_c seed rho_c + rho_c' (B e_bend)_c + rho_c'' (B spread B')_cc / 2, in B and in e."""
        cdef Py_ssize_t c, i, j
        cdef Vector row, by_row, rho2, by_z = self.by_z, spread = self.whitened_spread
        for i in range(self.count):
            (<Deviation> self.at(i)).find_e_bend()
            fill((<Deviation> self.at(i)).by_e0, 0.0)
        for c in range(self.whitened):
            row, by_row = self.whitening.value[c], self.whitening.adjoint[c]
            rho2 = self.rho2[c] if self.is_mixture else self.counted[c]
            self.log_scales.adjoint[0][c] += seed * total(self.counted[c])
            fill(by_z, 0.0)
            for i in range(self.count):
                add_multiple(by_z, row[i], (<Deviation> self.at(i)).e_bend)
            multiply(by_z, by_z, rho2)
            add_multiple(by_z, seed, self.rho1[c])
            for i in range(self.count * (has_spread and not self.is_uniform)):
                fill(spread, 0.0)
                for j in range(self.count):
                    add_multiple(spread, row[j] * (2.0 if i == j else 1.0), self.spread[pair_of(i, j)])
                by_row[i] += dot(rho2, spread)
                if self.is_mixture:
                    add_scaled_product(by_z, 0.5 * row[i], self.rho3[c], spread)
            for i in range(self.count):
                by_row[i] += dot(by_z, (<Deviation> self.at(i)).e0) + dot(self.rho1[c], (<Deviation> self.at(i)).e_bend)
                add_multiple((<Deviation> self.at(i)).by_e0, row[i], by_z)
        if has_spread and self.is_uniform:
            self.reverse_products()

    cdef void reverse_products(self) noexcept nogil:
        """The adjoint of B in W = B'B, for which the rows' spreads can be summed first."""
        cdef Py_ssize_t c, i, j
        cdef double spread
        for i in range(self.count):
            for j in range(i + 1):
                spread = sum_lanes(self.summed_spread.load(pair_of(i, j)))
                for c in range(self.whitened):
                    self.whitening.adjoint[c][i] += spread * self.whitening.value[c][j]
                    self.whitening.adjoint[c][j] += spread * self.whitening.value[c][i]


cdef inline void add_multiple(Vector out, double scale, Vector x) noexcept nogil:
    """For vectors of whole packs. Half of a triangular matrix is zero, and costs nothing."""
    cdef Py_ssize_t k
    for k in range(out.whole_packs() * (scale != 0.0)):
        add_pack(out, k, scale * x.load(k))
