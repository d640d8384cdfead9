# Cohorts carried forward by length, through pulse catches at length and growth.
#
# Numbers are N[c, l] = scale[c] X[c, l], where scale[c] = recruits[c] survival[season, age] holds all natural
# mortality, and X holds growth and fishing. X is stored in cells: one length class of BLOCK neighbouring cohorts, kept
# only where one of them can have that length. Growth is a list of moves between cells, so every operation is on
# whole vectors and the state of a century fits the cache.

from views cimport BLOCK, BLOCK_PACKS, LANES, Indices, Matrix, MatrixPort, Pack, Port, Vector, sum_each_pack

import numpy as np


cdef inline void add_block_product(Vector out, Vector x, Vector y) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(BLOCK_PACKS):
        out.add(k, x.get(k) * y.get(k))


cdef inline void add_block_scaled(Vector out, double scale, Vector x) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(BLOCK_PACKS):
        out.add(k, scale * x.get(k))


cdef inline Vector block_at(Vector blocks, Py_ssize_t start) noexcept nogil:
    return blocks.slice(start, BLOCK)


cdef inline void block_totals(Vector out, Vector blocks) noexcept nogil:
    """It overwrites the blocks."""
    cdef Py_ssize_t j, k
    cdef Pack folded
    for j in range(out.size * (BLOCK > LANES)):
        folded = 0.0
        for k in range(BLOCK_PACKS):
            folded = folded + blocks.block(j).get(k)
        blocks.store(j, folded)
    sum_each_pack(out, blocks)


# A LengthCells' Links, as rows of six with each place multiplied by BLOCK:
#   pairs   other cell, weights, other cell, weights, class, factor
#   extras  other cell, weights, own cell, 0, class, factor
# `spans` has where each step's rows start and end, its pairs first. Steps that are alike share their rows.
cdef struct Links:
    Indices rows
    Indices spans


cdef inline void gather(
    Links links, Py_ssize_t t, Py_ssize_t count, Vector out, Vector others, Vector weights, Vector sums,
    Vector factors, Vector soon,
) noexcept nogil:
    """out[cell] = sum over its moves of weights x others; and sums[class] += out[cell] x its block of factors.

    Meanwhile it fetches the state that is needed `soon`, which for a long model lies outside the cache.
    """
    cdef Py_ssize_t j, k, i, first = links.spans[2 * t]
    cdef Indices row = links.rows
    cdef Pack found
    for j in range(count):
        i = first + 6 * j
        soon.prefetch(j * BLOCK)
        for k in range(BLOCK_PACKS):
            found = block_at(others, row[i]).get(k) * block_at(weights, row[i + 1]).get(k)
            found = found + block_at(others, row[i + 2]).get(k) * block_at(weights, row[i + 3]).get(k)
            out.block(j).put(k, found)
            block_at(sums, row[i + 4]).add(k, found * block_at(factors, row[i + 5]).get(k))
    for i in range(first + 6 * count, links.spans[2 * t + 1], 6):
        for k in range(BLOCK_PACKS):
            found = block_at(others, row[i]).get(k) * block_at(weights, row[i + 1]).get(k)
            block_at(out, row[i + 2]).add(k, found)
            block_at(sums, row[i + 4]).add(k, found * block_at(factors, row[i + 5]).get(k))


cdef inline void reverse_gather(
    Links links, Py_ssize_t t, Py_ssize_t count, Vector seeds, Vector others, Vector weights_adjoint,
) noexcept nogil:
    """For each move, the adjoint of its weights += the seed of its own cell x the other cell."""
    cdef Py_ssize_t j, i, first = links.spans[2 * t]
    cdef Indices row = links.rows
    for j in range(count):
        i = first + 6 * j
        add_block_product(block_at(weights_adjoint, row[i + 1]), seeds.block(j), block_at(others, row[i]))
        add_block_product(block_at(weights_adjoint, row[i + 3]), seeds.block(j), block_at(others, row[i + 2]))
    for i in range(first + 6 * count, links.spans[2 * t + 1], 6):
        add_block_product(block_at(weights_adjoint, row[i + 1]), block_at(seeds, row[i + 2]), block_at(others, row[i]))


cdef class LengthProjection(Stage):
    """In each step: T[l] = sum over c of N[c, l]; the catch leaves f[l] of each class; the survivors grow.

    Step t is season t % seasons of year y = t // seasons, in which cohort c has age y + ages - 1 - c.
    `at_length[t]` is T before the catch. `readings[i, age]` is the sum over l of N g[l] in step `reading_steps[i]`,
    where g = 1, or g = reading_catch[i] / T if `reading_is_catch[i]`. `cells` is a LengthCells.

    With `probabilities`, growth is estimated: they take the places among the weights that `cells.estimated` lists.

    With `first_older`, fish that outlive the last age join a pool, which starts with those numbers at length. It is
    fished like any cohort, does not grow, and has `older_survival` through a season. It is one more age of `readings`.
    """

    cdef Port recruits
    cdef MatrixPort survival, at_length, readings
    cdef Matrix catch, reading_catch, escaping, escaping_slope, reading_weights
    cdef Indices first_cell, cell_class, cell_group
    cdef Links sources, targets
    cdef Indices first_reading, reading_is_catch, year_of, season_of
    cdef Vector weights, state, state_adjoint, kept, kept_adjoint, sums, class_adjoint, by_escaping
    cdef Vector padded_recruits, scale, scale_adjoint, by_cohort
    cdef Matrix padded_survival
    cdef bint smooth
    cdef double margin

    cdef bint estimates_growth
    cdef Port probabilities
    cdef Indices weight_place, weight_source
    cdef Vector weights_adjoint

    cdef bint has_older
    cdef Port first_older, older_survival
    cdef Matrix older, staying  # by step and class: the pool, and the pool with the fish that are about to join it
    cdef Vector older_adjoint

    def __init__(
        self, *, recruits, survival, at_length, readings, catch, cells, reading_steps, reading_catch, reading_is_catch,
        smooth, margin, probabilities=None, first_older=None, older_survival=None,
    ):
        self.estimates_growth, self.has_older = probabilities is not None, first_older is not None
        self.catch = self.matrix(catch, ANY_SIZE, ANY_SIZE)
        self.survival = self.matrix_port(survival, ANY_SIZE, ANY_SIZE)
        steps, classes = catch.shape
        seasons, ages = survival.value.shape
        groups = (ages + 2 * BLOCK - 2) // BLOCK  # the most that the cohorts alive in one year can span
        if min(steps, classes, seasons, ages) < 1 or np.any(np.diff(reading_steps, prepend=0, append=steps - 1) < 0):
            raise ValueError("the projection is empty, or its readings are not in order")
        self.recruits = self.port(recruits, (steps - 1) // seasons + ages)
        self.at_length = self.matrix_port(at_length, steps, classes)
        self.readings = self.matrix_port(readings, len(reading_steps), ages + self.has_older)
        self.reading_catch = self.matrix(reading_catch, len(reading_steps), classes)
        self.reading_is_catch = self.indices(reading_is_catch, len(reading_steps), 2)
        first_readings = np.searchsorted(reading_steps, np.arange(steps + 1))
        self.first_reading = self.indices(first_readings, steps + 1, len(reading_steps) + 1)
        self.year_of = self.indices(np.arange(steps) // seasons, steps, steps)
        self.season_of = self.indices(np.arange(steps) % seasons, steps, seasons)
        self.smooth, self.margin = smooth, margin

        cell_count = len(cells.classes)
        if np.diff(cells.first_cell).min() < 0 or cells.first_cell[0] != 0 or cells.first_cell[steps] != cell_count:
            raise ValueError("the cells are not in order")
        widest = np.diff(cells.first_cell).max()
        self.first_cell = self.indices(cells.first_cell, steps + 1, cell_count + 1)
        self.cell_class = self.indices(cells.classes, cell_count, classes)
        self.cell_group = self.indices(cells.groups, cell_count, groups)
        places = np.arange(cell_count) - np.repeat(cells.first_cell[:steps], np.diff(cells.first_cell))
        self.sources = self.links(cells.sources, cells, places, cells.groups)
        self.targets = self.links(cells.targets, cells, places, places)
        self.weights = self.scratch(len(cells.weights), BLOCK).flat()  # a copy, aligned with the cache
        copy(self.weights, view(cells.weights, self.weights.size))

        self.state = self.scratch(cell_count + widest, BLOCK).flat()
        self.state_adjoint = self.scratch(widest + 1, BLOCK).flat()  # after a block of zeros, for cells with no target
        self.kept = self.scratch(widest + 1, BLOCK).flat()
        fill(self.kept.block(0), 1.0)  # the source of the first step's cells, and of recruits
        self.kept_adjoint = self.scratch(widest, BLOCK).flat()
        self.escaping = self.scratch(steps, classes)
        self.escaping_slope = self.scratch(steps, classes)
        self.reading_weights = self.scratch(len(reading_steps), classes)
        self.sums = self.scratch(in_blocks(classes), BLOCK).flat()
        self.class_adjoint = self.scratch(1, classes).flat()
        self.by_escaping = self.scratch(1, classes).flat()
        self.padded_recruits = self.scratch(1, self.recruits.value.size + groups * BLOCK).flat()
        self.padded_survival = self.scratch(seasons, (groups + 1) * BLOCK)
        self.scale = self.scratch(groups, BLOCK).flat()
        self.scale_adjoint = self.scratch(groups, BLOCK).flat()
        self.by_cohort = self.scratch(groups, BLOCK).flat()

        if self.estimates_growth:
            self.probabilities = self.port(probabilities, ANY_SIZE)
            self.weight_place = self.indices(cells.estimated[0], ANY_SIZE, self.weights.size)
            self.weight_source = self.indices(cells.estimated[1], self.weight_place.size, self.probabilities.value.size)
            self.weights_adjoint = self.scratch(len(cells.weights), BLOCK).flat()
        if self.has_older:
            self.first_older, self.older_survival = self.port(first_older, classes), self.port(older_survival, 1)
            self.older, self.staying = self.scratch(steps + 1, classes), self.scratch(steps, classes)
            self.older_adjoint = self.scratch(1, classes).flat()

    cdef Links links(self, given, cells, places, factors) except *:
        """`places` are those of the cells within their steps."""
        cdef Links links
        own, others, weight_rows = given.extras.T
        self.indices(own, ANY_SIZE, len(places))
        self.indices(given.pairs, 4 * len(places), 2**31)
        self.indices(np.append(given.pairs[:, ::2], others), ANY_SIZE, places.max(initial=-1) + 2)
        self.indices(np.append(given.pairs[:, 1::2], weight_rows), ANY_SIZE, len(cells.weights))
        pairs = np.column_stack([given.pairs, cells.classes, factors])
        extras = np.column_stack([others, weight_rows, places[own], 0 * own, cells.classes[own], factors[own]])
        self.indices(given.first_extra, len(cells.first_cell), len(own) + 1)
        known, rows, spans, end = {}, [], [], 0
        for parts in zip(np.split(pairs, cells.first_cell[1:]), np.split(extras, given.first_extra[1:])):
            of_step = BLOCK * np.concatenate(parts).ravel()
            key = len(parts[0]), of_step.tobytes()
            if key not in known:
                known[key], end = (end, end + of_step.size), end + of_step.size
                rows.append(of_step)
            spans.append(known[key])
        links.rows = self.indices(np.concatenate(rows), ANY_SIZE, 2**31)
        links.spans = self.indices(spans, ANY_SIZE, end + 1)
        return links

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t t, i, season, age, ages = self.survival.value.columns
        copy(self.padded_recruits.slice(0, self.recruits.value.size), self.recruits.value)
        for season in range(self.survival.value.rows):
            for age in range(ages):  # oldest first, as cohorts are, between zeros for the dead and the unborn
                self.padded_survival[season][BLOCK + ages - 1 - age] = self.survival.value[season][age]
        if self.estimates_growth:
            for i in range(self.weight_place.size):
                self.weights[self.weight_place[i]] = self.probabilities.value[self.weight_source[i]]
        if self.has_older:
            copy(self.older[0], self.first_older.value)
        for t in range(self.catch.rows):
            self.set_scale(t)
            self.fish(t)
            if self.has_older:
                self.carry_older(t)
            for i in range(self.first_reading[t], self.first_reading[t + 1]):
                self.read(t, i)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t t, i
        if self.estimates_growth:
            fill(self.weights_adjoint, 0.0)
        if self.has_older:
            fill(self.older_adjoint, 0.0)
        for t in range(self.catch.rows - 1, -1, -1):
            self.set_scale(t)
            fill(self.scale_adjoint, 0.0)
            copy(self.class_adjoint, self.at_length.adjoint[t])
            for i in range(self.first_reading[t], self.first_reading[t + 1]):
                self.reverse_reading_weights(t, i)
            if self.has_older:
                self.reverse_carrying_older(t)
            self.reverse_fishing(t)
            if self.has_older:
                self.reverse_staying(t)
            for i in range(self.first_reading[t], self.first_reading[t + 1]):
                self.reverse_reading(t, i)
            self.reverse_scale(t)
            if self.estimates_growth:
                self.reverse_growth(t)
        if self.estimates_growth:
            for i in range(self.weight_place.size):
                self.probabilities.adjoint[self.weight_source[i]] += self.weights_adjoint[self.weight_place[i]]
        if self.has_older:
            add_scaled(self.first_older.adjoint, 1.0, self.older_adjoint)

    cdef inline Vector state_at(self, Py_ssize_t t) noexcept nogil:
        return self.state.slice(self.first_cell[t] * BLOCK, self.kept_adjoint.size)

    cdef inline Py_ssize_t oldest_lane(self, Py_ssize_t t) noexcept nogil:
        """The oldest cohort's place in `scale`, which starts at the first cohort of its block."""
        return self.year_of[t] % BLOCK

    cdef inline Vector recruits_at(self, Py_ssize_t t) noexcept nogil:
        return self.padded_recruits.slice(self.year_of[t] - self.oldest_lane(t), self.scale.size)

    cdef inline Vector survival_at(self, Py_ssize_t t) noexcept nogil:
        return self.padded_survival[self.season_of[t]].slice(BLOCK - self.oldest_lane(t), self.scale.size)

    cdef inline void set_scale(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t k
        cdef Vector recruits = self.recruits_at(t), survival = self.survival_at(t)
        for k in range(self.scale.packs()):
            self.scale.put(k, recruits.get(k) * survival.get(k))

    cdef inline void reverse_scale(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t k, age, ages = self.survival.value.columns, lane = self.oldest_lane(t)
        cdef Py_ssize_t year = self.year_of[t], season = self.season_of[t]
        cdef Vector seed = self.scale_adjoint.slice(lane, ages), survival = self.survival_at(t).slice(lane, ages)
        for k in range(seed.packs()):
            self.recruits.adjoint.slice(year, ages).add(k, seed.get(k) * survival.get(k))
        if self.survival.active:
            for age in range(ages):
                self.survival.adjoint[season][age] += seed[ages - 1 - age] * self.recruits.value[year + ages - 1 - age]

    cdef inline void fish(self, Py_ssize_t t) noexcept nogil:
        """X = sum over moves of probability x kept[source]; T[l] = sum of scale X; and then kept = f[l] X."""
        cdef Py_ssize_t k, count = self.first_cell[t + 1] - self.first_cell[t]
        cdef Vector state = self.state_at(t), kept = self.kept, soon = self.state_at(min(t + 2, self.catch.rows - 1))
        cdef Vector present = self.at_length.value[t], escaping = self.escaping[t]
        cdef Escape escape
        fill(self.sums, 0.0)
        gather(self.sources, t, count, state, kept, self.weights, self.sums, self.scale, soon)
        block_totals(present, self.sums)
        if self.has_older:
            add_scaled(present, 1.0, self.older[t])
        for k in range(present.packs()):
            escape = escape_from(self.catch[t].get(k), present.get(k), self.smooth, self.margin)
            escaping.put(k, escape.fraction)
            self.escaping_slope[t].put(k, escape.slope)
        self.keep(t)

    cdef inline void keep(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t j, k, first = self.first_cell[t], count = self.first_cell[t + 1] - first
        cdef Vector state = self.state_at(t), kept = self.kept, escaping = self.escaping[t]
        cdef Indices classes = self.cell_class
        for j in range(count):
            for k in range(BLOCK_PACKS):
                kept.block(j + 1).put(k, escaping[classes[first + j]] * state.block(j).get(k))

    cdef inline void reverse_fishing(self, Py_ssize_t t) noexcept nogil:
        """`state_adjoint` comes from the next step, and is left as this one's."""
        cdef Py_ssize_t j, k, group, first = self.first_cell[t], count = self.first_cell[t + 1] - first
        cdef Vector state = self.state_at(t), scale = self.scale, seed = self.kept_adjoint
        cdef Vector soon = self.state_at(max(t - 2, 0))
        cdef Vector class_adjoint = self.class_adjoint, escaping = self.escaping[t]
        cdef Vector state_adjoint = self.state_adjoint, scale_adjoint = self.scale_adjoint
        cdef Indices classes = self.cell_class, groups = self.cell_group
        cdef Pack left, pull
        fill(self.sums, 0.0)
        gather(self.targets, t, count, seed, state_adjoint, self.weights, self.sums, state, soon)
        block_totals(self.by_escaping, self.sums)
        add_product(class_adjoint, self.by_escaping, self.escaping_slope[t])
        for j in range(count):
            left, pull, group = escaping[classes[first + j]], class_adjoint[classes[first + j]], groups[first + j]
            for k in range(BLOCK_PACKS):
                state_adjoint.block(j + 1).put(k, left * seed.block(j).get(k) + pull * scale.block(group).get(k))
                scale_adjoint.block(group).add(k, pull * state.block(j).get(k))

    cdef void reverse_growth(self, Py_ssize_t t) noexcept nogil:
        """Into the weights of the moves that led to step t, once `state_adjoint` is whole."""
        cdef Vector seeds = self.state_adjoint.slice(BLOCK, self.kept_adjoint.size)
        if t > 0:
            self.keep(t - 1)
        reverse_gather(
            self.sources, t, self.first_cell[t + 1] - self.first_cell[t], seeds, self.kept, self.weights_adjoint
        )

    cdef inline bint ends_year(self, Py_ssize_t t) noexcept nogil:
        return self.season_of[t] == self.survival.value.rows - 1

    cdef void carry_older(self, Py_ssize_t t) noexcept nogil:
        """older[t + 1] = survival f[l] staying, which at the end of a year includes the oldest cohort."""
        cdef Py_ssize_t j, first = self.first_cell[t], lane = self.oldest_lane(t)
        cdef Vector state = self.state_at(t), staying = self.staying[t]
        copy(staying, self.older[t])
        if self.ends_year(t):
            for j in range(first, self.first_cell[t + 1]):
                if self.cell_group[j] == 0:
                    staying[self.cell_class[j]] += self.scale[lane] * state.block(j - first)[lane]
        for j in range(staying.size):
            self.older[t + 1][j] = self.older_survival.value[0] * self.escaping[t][j] * staying[j]

    cdef void reverse_carrying_older(self, Py_ssize_t t) noexcept nogil:
        """`older_adjoint` comes from the next step, and is left as that of `staying`."""
        cdef Py_ssize_t j
        cdef double pull, survival = self.older_survival.value[0]
        for j in range(self.older_adjoint.size):
            pull = self.older_adjoint[j] * self.staying[t][j]
            self.older_survival.adjoint[0] += pull * self.escaping[t][j]
            self.class_adjoint[j] += pull * survival * self.escaping_slope[t][j]
            self.older_adjoint[j] *= survival * self.escaping[t][j]

    cdef void reverse_staying(self, Py_ssize_t t) noexcept nogil:
        """Into the oldest cohort and the pool, which is also part of T."""
        cdef Py_ssize_t j, first = self.first_cell[t], lane = self.oldest_lane(t)
        cdef Vector state = self.state_at(t)
        cdef double seed
        if self.ends_year(t):
            for j in range(first, self.first_cell[t + 1]):
                if self.cell_group[j] == 0:
                    seed = self.older_adjoint[self.cell_class[j]]
                    self.state_adjoint[(j - first + 1) * BLOCK + lane] += seed * self.scale[lane]
                    self.scale_adjoint[lane] += seed * state.block(j - first)[lane]
        add_scaled(self.older_adjoint, 1.0, self.class_adjoint)

    cdef inline void read(self, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t j, age, first = self.first_cell[t]
        cdef Py_ssize_t youngest = self.oldest_lane(t) + self.survival.value.columns - 1
        cdef Vector state = self.state_at(t), weights = self.reading_weights[i], by_cohort = self.by_cohort
        for j in range(weights.size):
            weights[j] = self.reading_catch[i][j] / self.supply(t, i, j) if self.reading_is_catch[i] else 1.0
        fill(by_cohort, 0.0)
        for j in range(first, self.first_cell[t + 1]):
            add_block_scaled(by_cohort.block(self.cell_group[j]), weights[self.cell_class[j]], state.block(j - first))
        for age in range(self.survival.value.columns):
            self.readings.value[i][age] = self.scale[youngest - age] * by_cohort[youngest - age]
        if self.has_older:
            self.readings.value[i][self.survival.value.columns] = dot(weights, self.older[t])

    cdef inline double older_seed(self, Py_ssize_t i) noexcept nogil:
        return self.readings.adjoint[i][self.survival.value.columns]

    cdef inline double supply(self, Py_ssize_t t, Py_ssize_t i, Py_ssize_t length) noexcept nogil:
        """T, kept from zero: a class with no fish adds nothing to the catch at age."""
        return self.at_length.value[t][length] + LEAST_SUPPLY * self.reading_catch[i][length] + 1e-100

    cdef inline void seed_by_cohort(self, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t age, youngest = self.oldest_lane(t) + self.survival.value.columns - 1
        fill(self.by_cohort, 0.0)
        for age in range(self.survival.value.columns):
            self.by_cohort[youngest - age] = self.readings.adjoint[i][age]

    cdef inline void reverse_reading_weights(self, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
        """Through g = catch / T, into the adjoint of T."""
        cdef Py_ssize_t j, k, first = self.first_cell[t]
        cdef Vector state = self.state_at(t), seed = self.by_cohort, sums = self.sums
        if not self.reading_is_catch[i]:
            return
        self.seed_by_cohort(t, i)
        for k in range(seed.packs()):
            seed.put(k, seed.get(k) * self.scale.get(k))
        fill(sums, 0.0)
        for j in range(first, self.first_cell[t + 1]):
            add_block_product(sums.block(self.cell_class[j]), state.block(j - first), seed.block(self.cell_group[j]))
        if self.has_older:
            for j in range(self.class_adjoint.size):
                sums[j * BLOCK] += self.older_seed(i) * self.older[t][j]
        for j in range(self.class_adjoint.size):
            self.class_adjoint[j] -= total(sums.block(j)) * self.reading_weights[i][j] / self.supply(t, i, j)

    cdef inline void reverse_reading(self, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
        """Through N = scale X, with g held."""
        cdef Py_ssize_t j, k, group, first = self.first_cell[t]
        cdef Vector state = self.state_at(t)
        cdef Pack seed
        self.seed_by_cohort(t, i)
        for j in range(first, self.first_cell[t + 1]):
            group = self.cell_group[j]
            for k in range(BLOCK_PACKS):
                seed = self.reading_weights[i][self.cell_class[j]] * self.by_cohort.block(group).get(k)
                self.state_adjoint.block(j - first + 1).add(k, seed * self.scale.block(group).get(k))
                self.scale_adjoint.block(group).add(k, seed * state.block(j - first).get(k))
        if self.has_older:
            add_scaled(self.older_adjoint, self.older_seed(i), self.reading_weights[i])
