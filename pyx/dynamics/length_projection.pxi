# Cohorts carried forward by length, through pulse catches at length and growth.
#
# Numbers are N[c, l] = scale[c] X[c, l]. scale[c] = survival[season, age] holds all natural mortality, and X, the
# state, holds recruitment, growth and fishing. length_cells.pxi says how X is stored.

from views cimport (
    BLOCK, Block, Indices, Matrix, MatrixPort, Pack, Port, Vector, add_block, add_block_dot, load_block, store_block,
    sum_each_pack,
)

import numpy as np


cdef inline Matrix in_whole_blocks(Matrix padded) noexcept nogil:
    padded.columns = padded.stride
    return padded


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
    cdef CohortCells cells
    cdef Indices first_reading, reading_is_catch, year_of, season_of
    cdef Vector state, state_adjoint, kept, kept_adjoint, sums
    # By class, in whole blocks with zeros at the end.
    cdef Matrix catch, reading_catch, escaping, escaping_slope, reading_weights, reading_slopes
    cdef Vector present, class_adjoint, by_escaping
    # By cohort, oldest first, with zeros for the dead and the unborn.
    cdef Vector padded_recruits, recruits_adjoint, by_cohort
    cdef Matrix padded_survival, survival_adjoint
    cdef Vector scale, scale_adjoint  # their parts for the step in hand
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
        self.catch = in_whole_blocks(self.padded_copy(catch, ANY_SIZE, ANY_SIZE))
        self.survival = self.matrix_port(survival, ANY_SIZE, ANY_SIZE)
        steps, classes = catch.shape
        seasons, ages = survival.value.shape
        groups = (ages + 2 * BLOCK - 2) // BLOCK  # the most that the cohorts alive in one year can span
        if min(steps, classes, seasons, ages) < 1 or np.any(np.diff(reading_steps, prepend=0, append=steps - 1) < 0):
            raise ValueError("the projection is empty, or its readings are not in order")
        self.recruits = self.port(recruits, (steps - 1) // seasons + ages)
        self.at_length = self.matrix_port(at_length, steps, classes)
        self.readings = self.matrix_port(readings, len(reading_steps), ages + self.has_older)
        self.reading_catch = in_whole_blocks(self.padded_copy(reading_catch, len(reading_steps), classes))
        self.reading_is_catch = self.indices(reading_is_catch, len(reading_steps), 2)
        first_readings = np.searchsorted(reading_steps, np.arange(steps + 1))
        self.first_reading = self.indices(first_readings, steps + 1, len(reading_steps) + 1)
        self.year_of = self.indices(np.arange(steps) // seasons, steps, steps)
        self.season_of = self.indices(np.arange(steps) % seasons, steps, seasons)
        self.smooth, self.margin = smooth, margin

        self.cells = CohortCells(self, cells, steps, classes, groups)
        self.state = self.scratch(self.cells.count + self.cells.widest, BLOCK).flat()
        self.kept, self.state_adjoint = self.cells.with_margins(self), self.cells.with_margins(self)
        self.kept_adjoint, self.sums = self.scratch(self.cells.widest, BLOCK).flat(), self.lanes_for(classes)
        cdef Py_ssize_t width = self.catch.columns
        self.escaping, self.escaping_slope = self.scratch(steps, width), self.scratch(steps, width)
        self.reading_weights = self.scratch(len(reading_steps), width)
        self.reading_slopes = self.scratch(len(reading_steps), width)
        cdef Matrix work = self.scratch(3, width)
        self.present, self.class_adjoint, self.by_escaping = work[0], work[1], work[2]
        work = self.scratch(2, in_blocks(self.recruits.value.size) + groups * BLOCK)
        self.padded_recruits, self.recruits_adjoint = work[0], work[1]
        self.padded_survival = self.scratch(seasons, (groups + 1) * BLOCK)
        self.survival_adjoint = self.scratch(seasons, (groups + 1) * BLOCK)
        self.by_cohort = self.scratch(groups, BLOCK).flat()

        if self.estimates_growth:
            self.probabilities = self.port(probabilities, ANY_SIZE)
            self.weight_place = self.indices(cells.estimated[0], ANY_SIZE, self.cells.weights.size)
            self.weight_source = self.indices(cells.estimated[1], self.weight_place.size, self.probabilities.value.size)
            self.weights_adjoint = self.scratch(len(cells.weights), BLOCK).flat()
        if self.has_older:
            self.first_older, self.older_survival = self.port(first_older, classes), self.port(older_survival, 1)
            self.older, self.staying = self.scratch(steps + 1, classes), self.scratch(steps, classes)
            self.older_adjoint = self.scratch(1, classes).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t t, i, season, age, ages = self.survival.value.columns
        copy(self.padded_recruits.slice(0, self.recruits.value.size), self.recruits.value)
        for season in range(self.survival.value.rows):
            for age in range(ages):
                self.padded_survival[season][BLOCK + ages - 1 - age] = self.survival.value[season][age]
        if self.estimates_growth:
            for i in range(self.weight_place.size):
                self.cells.weights[self.weight_place[i]] = self.probabilities.value[self.weight_source[i]]
        if self.has_older:
            copy(self.older[0], self.first_older.value)
        fill(self.kept, 0.0)
        for t in range(self.catch.rows):
            self.set_scale(t)
            self.fish(t)
            if self.has_older:
                self.carry_older(t)
            for i in range(self.first_reading[t], self.first_reading[t + 1]):
                self.read(t, i)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t t, i, season, age, ages = self.survival.value.columns
        if self.estimates_growth:
            fill(self.weights_adjoint, 0.0)
        if self.has_older:
            fill(self.older_adjoint, 0.0)
        fill(self.state_adjoint, 0.0)
        fill(self.recruits_adjoint, 0.0)
        fill(self.survival_adjoint.flat(), 0.0)
        for t in range(self.catch.rows - 1, -1, -1):
            self.reverse_step(t)
        add_scaled(self.recruits.adjoint, 1.0, self.recruits_adjoint)
        for season in range(self.survival.value.rows * self.survival.active):
            for age in range(ages):
                self.survival.adjoint[season][age] += self.survival_adjoint[season][BLOCK + ages - 1 - age]
        if self.estimates_growth:
            for i in range(self.weight_place.size):
                self.probabilities.adjoint[self.weight_source[i]] += self.weights_adjoint[self.weight_place[i]]
        if self.has_older:
            add_scaled(self.first_older.adjoint, 1.0, self.older_adjoint)

    cdef inline void reverse_step(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t i
        cdef Vector seeds = self.cells.inside(self.state_adjoint), recruits
        self.set_scale(t)
        copy_to_whole(self.class_adjoint, self.at_length.adjoint[t])
        for i in range(self.first_reading[t], self.first_reading[t + 1]):
            self.reverse_reading_weights(t, i)
        if self.has_older:
            self.reverse_carrying_older(t)
        self.reverse_fishing(t)
        if self.has_older:
            self.reverse_staying(t)
        for i in range(self.first_reading[t], self.first_reading[t + 1]):
            self.reverse_reading(t, i)
        self.cells.reverse_into_recruits(t, self.cohorts_at(t, self.recruits_adjoint), seeds)
        if self.survival.active:
            self.add_over_classes(t, self.scale_adjoint, self.class_adjoint)
        if self.estimates_growth:
            if t > 0:
                self.keep(t - 1)
            recruits = self.cohorts_at(t, self.padded_recruits)
            self.cells.reverse_into_weights(t, self.weights_adjoint, seeds, self.kept, recruits)

    cdef inline Vector state_at(self, Py_ssize_t t) noexcept nogil:
        return blocks_from(self.state, self.cells.first_cell[t], self.cells.widest)

    cdef inline Py_ssize_t oldest_lane(self, Py_ssize_t t) noexcept nogil:
        """The oldest cohort's place in `scale`, which starts at the first cohort of its block."""
        return <size_t> self.year_of[t] % BLOCK

    cdef inline Vector cohorts_at(self, Py_ssize_t t, Vector all_cohorts) noexcept nogil:
        return all_cohorts.slice(self.year_of[t] - self.oldest_lane(t), self.by_cohort.size)

    cdef inline void set_scale(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t first = BLOCK - self.oldest_lane(t), season = self.season_of[t]
        self.scale = self.padded_survival[season].slice(first, self.by_cohort.size)
        self.scale_adjoint = self.survival_adjoint[season].slice(first, self.by_cohort.size)

    cdef void add_over_classes(self, Py_ssize_t t, Vector out, Vector weights) noexcept nogil:
        """out[c] += the sum over l of weights[l] X[c, l]"""
        cdef Py_ssize_t r, j
        cdef Vector state = self.state_at(t)
        cdef Block found
        cdef Run run
        for r in range(self.cells.first_run[t], self.cells.first_run[t + 1]):
            run, found = self.cells.run(r), 0.0
            for j in range(run.cells):
                found = found + weights[run.first_class + j] * load_block(state, run.place + j)
            add_block(out, run.group, found)

    cdef inline void take_sums(self, Vector out) noexcept nogil:
        """The total of each class. It leaves `sums` at zero."""
        cdef Py_ssize_t j
        sum_each_pack(out.slice(0, blocks_in(out) * BLOCK), self.sums)
        for j in range(blocks_in(self.sums)):
            store_block(self.sums, j, 0.0)

    cdef inline void fish(self, Py_ssize_t t) noexcept nogil:
        """X = sum over moves of probability x kept[source]; T[l] = sum of scale X; and then kept = f[l] X."""
        cdef Py_ssize_t k
        cdef Vector state = self.state_at(t), present = self.present, catch = self.catch[t]
        cdef Vector escaping = self.escaping[t], slope = self.escaping_slope[t]
        cdef bint smooth = self.smooth
        cdef double margin = self.margin
        cdef Escape escape
        self.cells.grow(t, state, self.kept, self.sums, self.scale)
        self.cells.enter(t, state, self.cohorts_at(t, self.padded_recruits), self.sums, self.scale)
        self.take_sums(present)
        if self.has_older:
            add_scaled_to_whole(present, 1.0, self.older[t])
        for k in range(self.at_length.value[t].packs()):
            escape = escape_from(catch.load(k), present.load(k), smooth, margin)
            escaping.store(k, escape.fraction)
            slope.store(k, escape.slope)
        copy(self.at_length.value[t], present)
        self.keep(t)

    cdef inline void keep(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t j, first = self.cells.first_cell[t]
        cdef Indices classes = self.cells.classes.slice(first, self.cells.first_cell[t + 1] - first)
        cdef Vector state = self.state_at(t), kept = self.cells.inside(self.kept), escaping = self.escaping[t]
        for j in range(classes.size):
            state.prefetch((classes.size + j) * BLOCK)  # the next step's
            store_block(kept, j, escaping[classes[j]] * load_block(state, j))

    cdef inline void reverse_fishing(self, Py_ssize_t t) noexcept nogil:
        """`state_adjoint` comes from the next step, and is left as this one's."""
        cdef Py_ssize_t r, j
        cdef Vector state = self.state_at(t), by_state = self.cells.inside(self.state_adjoint)
        cdef Vector seeds = self.kept_adjoint, by_class = self.class_adjoint, escaping = self.escaping[t]
        cdef Block scale, pull, left
        cdef Run run
        self.cells.reverse_into_kept(t, seeds, self.state_adjoint, self.sums, state)
        self.take_sums(self.by_escaping)
        for j in range(blocks_in(by_class)):
            add_block(by_class, j, load_block(self.by_escaping, j) * load_block(self.escaping_slope[t], j))
        for r in range(self.cells.first_run[t], self.cells.first_run[t + 1]):
            run = self.cells.run(r)
            scale = load_block(self.scale, run.group)
            for j in range(run.cells):
                state.prefetch((run.place + j) * BLOCK - state.size)  # the step before's
                left, pull = escaping[run.first_class + j], by_class[run.first_class + j]
                store_block(by_state, run.place + j, left * load_block(seeds, run.place + j) + pull * scale)

    cdef inline Run leaving(self, Py_ssize_t t) noexcept nogil:
        """The run with the oldest cohort, if that joins the pool after this step. Otherwise it has no cells."""
        cdef Py_ssize_t r = self.cells.first_run[t]
        if self.season_of[t] == self.survival.value.rows - 1 and r < self.cells.first_run[t + 1]:
            if self.cells.run(r).group == 0:
                return self.cells.run(r)
        return Run(0, 0, 0, 0)

    cdef void carry_older(self, Py_ssize_t t) noexcept nogil:
        """older[t + 1] = survival f[l] staying, which at the end of a year includes the oldest cohort."""
        cdef Py_ssize_t j, lane = self.oldest_lane(t)
        cdef Vector state = self.state_at(t), staying = self.staying[t]
        cdef Run run = self.leaving(t)
        copy(staying, self.older[t])
        for j in range(run.cells):
            staying[run.first_class + j] += self.scale[lane] * state.block(j)[lane]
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
        cdef Py_ssize_t j, lane = self.oldest_lane(t)
        cdef Vector state = self.state_at(t), by_state = self.cells.inside(self.state_adjoint)
        cdef Run run = self.leaving(t)
        for j in range(run.cells):
            by_state[j * BLOCK + lane] += self.older_adjoint[run.first_class + j] * self.scale[lane]
            self.scale_adjoint[lane] += self.older_adjoint[run.first_class + j] * state.block(j)[lane]
        add_scaled(self.older_adjoint, 1.0, self.class_adjoint)

    cdef void read(self, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t age, ages = self.survival.value.columns, youngest = self.oldest_lane(t) + ages - 1
        cdef Vector weights = self.reading_weights[i], by_cohort = self.by_cohort
        self.weigh_reading(i)
        fill(by_cohort, 0.0)
        self.add_over_classes(t, by_cohort, weights)
        for age in range(ages):
            self.readings.value[i][age] = self.scale[youngest - age] * by_cohort[youngest - age]
        if self.has_older:
            self.readings.value[i][ages] = dot(self.older[t], weights)

    cdef inline void weigh_reading(self, Py_ssize_t i) noexcept nogil:
        """g, and its slope against T. T is kept from zero: a class with no fish adds nothing to the catch at age."""
        cdef Py_ssize_t k
        cdef Pack catch, inverse
        if not self.reading_is_catch[i]:
            fill(self.reading_weights[i], 1.0)
            return
        for k in range(self.present.packs()):
            catch = self.reading_catch[i].load(k)
            inverse = 1.0 / (self.present.load(k) + LEAST_SUPPLY * catch + 1e-100)
            self.reading_weights[i].store(k, catch * inverse)
            self.reading_slopes[i].store(k, -(catch * inverse) * inverse)

    cdef inline double older_seed(self, Py_ssize_t i) noexcept nogil:
        return self.readings.adjoint[i][self.survival.value.columns]

    cdef inline void seed_by_cohort(self, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t age, youngest = self.oldest_lane(t) + self.survival.value.columns - 1
        fill(self.by_cohort, 0.0)
        for age in range(self.survival.value.columns):
            self.by_cohort[youngest - age] = self.readings.adjoint[i][age]

    cdef void reverse_reading_weights(self, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
        """Through g = catch / T, into the adjoint of T."""
        cdef Py_ssize_t r, j
        cdef Vector state = self.state_at(t), by_weights = self.by_escaping
        cdef Block seed
        cdef Run run
        if not self.reading_is_catch[i]:
            return
        self.seed_by_cohort(t, i)
        for r in range(self.cells.first_run[t], self.cells.first_run[t + 1]):
            run = self.cells.run(r)
            seed = load_block(self.by_cohort, run.group) * load_block(self.scale, run.group)
            for j in range(run.cells):
                add_block_dot(self.sums, run.first_class + j, seed, load_block(state, run.place + j))
        self.take_sums(by_weights)
        if self.has_older:
            add_scaled_to_whole(by_weights, self.older_seed(i), self.older[t])
        add_product(self.class_adjoint, by_weights, self.reading_slopes[i])

    cdef void reverse_reading(self, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
        """Through N = scale X, with g held."""
        cdef Py_ssize_t r, j
        cdef Vector state = self.state_at(t), by_state = self.cells.inside(self.state_adjoint)
        cdef Block seed, scaled, found, weight
        cdef Run run
        self.seed_by_cohort(t, i)
        for r in range(self.cells.first_run[t], self.cells.first_run[t + 1]):
            run, found = self.cells.run(r), 0.0
            seed = load_block(self.by_cohort, run.group)
            scaled = seed * load_block(self.scale, run.group)
            for j in range(run.cells):
                weight = self.reading_weights[i][run.first_class + j]
                add_block(by_state, run.place + j, weight * scaled)
                found = found + weight * load_block(state, run.place + j)
            add_block(self.scale_adjoint, run.group, seed * found)
        if self.has_older:
            add_scaled(self.older_adjoint, self.older_seed(i), self.reading_weights[i])
