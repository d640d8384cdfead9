# A stock carried forward by sex and age, with density-dependent recruitment and mortality.

cimport cython
from libc.math cimport log, pow
from libcpp.vector cimport vector
from views cimport (
    LANES, Matrix, MatrixPort, Port, Vector, as_table, doubly_weighted_sum, grow_older, reverse_ageing,
    reverse_survive_all, survive_all, weighted_sum,
)


@cython.final
cdef class AgeProjection(Rowwise):
    """Row (y seasons + season) sexes + sex of `numbers` is N at the start of that step; one more step ends the table.

    Each year:
        spawners[y] = sum of maturity x spawning_weight x N over the first sex
        density[y] = density_scale[y] x sum of density_weights x N
        recruits[y] = S multiplier[y] g(x), of which `female_share` (or else an equal share) go to the first sex
    S and x are from year y - lag, or from `earlier` = (S, density) before the first; S has any `added_spawners[y]` too.
    x is S spawner_scale[y] if `by_spawners`, and otherwise the density.
    With no lag, the sums leave out the first age, which is not yet born.

    Each season: the PulseHarvest, then N x survival x exp(relief (1 - density[y]^exponent)). After the last, animals
    age by one, and the oldest age accumulates. `survival` has a row for each sex; or for each year, or step, and sex.
    With `total_mortality`, each season is a BaranovHarvest instead, and `survival` holds its natural mortality.
    With `rounds` too, it is a HybridHarvest.

    A load must wait for any store that it only partly overlaps. So what passes from step to step, N in `state` and its
    adjoint in `carried`, is kept in whole packs, and ages by shifting lanes. The methods take their sizes as a `Grid`,
    so that the compiler can simplify them for a stock with one sex, one season and no relief.
    """

    PADDED_ROWS = True

    cdef MatrixPort initial, survival, relief, maturity, spawning_weight, numbers
    cdef vector[MatrixPort] density_weights
    cdef Port exponent, multiplier, spawner_scale, density_scale, earlier, shape, spawners, density, recruits
    cdef Port female_share, added_spawners
    cdef PulseHarvest harvest
    cdef ContinuousHarvest baranov
    cdef vector[Response] responses
    cdef Matrix relieved, state, carried
    cdef Vector flat_state, flat_carried, by_factor, factor, is_first, is_older, is_last
    cdef Grid grid
    cdef Curve curve
    cdef Py_ssize_t lag, survival_step, season_step
    cdef Vector per_sex
    cdef int form
    cdef bint by_spawners

    def __init__(
        self, *, initial, survival, relief, exponent, maturity, spawning_weight, density_weights, multiplier,
        spawner_scale, density_scale, earlier, shape, selectivities, weights, wanted,
        numbers, spawners, density, recruits, rates, caught, exposed, takes, solved, seasons, lag, form, by_spawners,
        shares=None, share_rows=None, places=None, female_share=None, added_spawners=None, total_mortality=None,
        highest=None, rounds=None,
    ):
        self.initial = self.matrix_port(initial, ANY_SIZE, ANY_SIZE)
        sexes, ages = initial.value.shape
        years = multiplier.value.size
        if min(sexes, ages - 1, years, seasons, lag + 1) < 1 or len(density_weights) != sexes:
            raise ValueError("the projection is empty, or its weights do not match its sexes")
        has_relief = relief.active or relief.value.any()
        needs_density = density.is_read or has_relief or not by_spawners
        self.rows, self.lag, self.per_sex = years, lag, self.scratch(1, sexes).flat()
        fill(self.per_sex, 1.0 / sexes)
        solves_f = total_mortality is not None
        if (female_share is not None and sexes != 2) or (solves_f and (has_relief or shares is not None)):
            raise ValueError("a female share needs two sexes, and a solved F takes neither relief nor areas")
        if female_share is not None:
            self.female_share = self.port(female_share, 1)
        if added_spawners is not None:
            self.added_spawners = self.port(added_spawners, years)
        self.grid = Grid(sexes, seasons, ages, len(takes) > 0, has_relief, needs_density, lag > 0, solves_f)
        self.form, self.by_spawners = form, by_spawners
        self.season_step = sexes if seasons > 1 and len(survival.value) == years * seasons * sexes else 0
        self.survival_step = 0 if len(survival.value) == sexes else seasons * self.season_step or sexes
        self.survival = self.matrix_port(survival, years * self.survival_step or sexes, ages)
        self.relief, self.exponent = self.matrix_port(relief, sexes, ages), self.port(exponent, 1)
        self.maturity = self.rows_port(maturity, years, ages)
        self.spawning_weight = self.rows_port(spawning_weight, years, ages)
        for binding in density_weights:
            self.density_weights.push_back(self.rows_port(binding, years, ages))
        self.multiplier, self.recruits = self.port(multiplier, years), self.port(recruits, years)
        self.spawner_scale, self.spawners = self.port(spawner_scale, years), self.port(spawners, years)
        self.density_scale, self.density = self.port(density_scale, years), self.port(density, years)
        self.earlier, self.shape = self.port(earlier, 2), self.port(shape, 2)
        self.numbers = self.matrix_port(numbers, (years * seasons + 1) * sexes, ages)
        fishery = dict(
            selectivities=selectivities, weights=weights, wanted=wanted, rates=rates, caught=caught, exposed=exposed,
            takes=takes, steps=years * seasons, sexes=sexes,
        )
        if solves_f:
            self.matrix_port(exposed, ANY_SIZE, ages)
            year, season = np.divmod(np.arange(years * seasons), seasons)
            fishery.update(numbers=numbers, natural=survival, total=total_mortality, highest=highest)
            fishery.update(natural_rows=year * self.survival_step + season * self.season_step)
            self.baranov = BaranovHarvest(**fishery) if rounds is None else HybridHarvest(**fishery, rounds=rounds)
        else:
            self.harvest = PulseHarvest(
                **fishery, solved=solved, ages=ages, shares=shares, share_rows=share_rows, places=places
            )
        self.responses.resize(years)
        self.relieved = self.padded(years * sexes * has_relief, ages)
        cdef Matrix flat = self.scratch(2, in_gangs(sexes * in_blocks(ages)))
        self.flat_state, self.state = flat[0], as_table(flat[0], sexes, in_blocks(ages))
        self.flat_carried, self.carried = flat[1], as_table(flat[1], sexes, in_blocks(ages))
        self.by_factor, self.factor = self.scratch(1, ages).flat(), self.scratch(1, ages).flat()
        cdef Matrix marks = self.padded(3, in_blocks(ages))
        self.is_first, self.is_older, self.is_last = marks[0], marks[1], marks[2]
        self.is_first[0], self.is_last[ages - 1] = 1.0, 1.0
        fill(self.is_older.slice(1, ages - 1), 1.0)

    cdef void forward(self) noexcept nogil:
        self.run(False)

    cdef void reverse(self) noexcept nogil:
        self.run(True)

    cdef void forward_row(self, Py_ssize_t y) noexcept nogil:
        if y == 0:
            self.start()
        self.forward_year(self.grid, y)
        if y == self.rows - 1:
            self.finish()

    cdef void reverse_row(self, Py_ssize_t y) noexcept nogil:
        if y == self.rows - 1:
            self.reverse_finish()
        self.reverse_year(self.grid, y)
        if y == 0:
            self.reverse_start()

    cdef void run(self, bint is_reverse) noexcept nogil:
        """Most fish stocks have few ages, a lag, and no pulses. Their loops over ages are written out."""
        cdef Grid grid = self.grid
        cdef bint is_plain = grid.sexes * grid.seasons == 1 and not (grid.has_relief or grid.solves_f)
        cdef bint is_fish = LANES > 2 and is_plain and grid.has_lag and not (grid.has_pulses or grid.needs_density)
        if is_fish and grid.ages <= LANES:
            self.run_fish(1, is_reverse)
        elif is_fish and grid.ages <= 2 * LANES:
            self.run_fish(2, is_reverse)
        elif is_fish and grid.ages <= 3 * LANES:
            self.run_fish(3, is_reverse)
        elif is_fish and grid.ages <= 4 * LANES:
            self.run_fish(4, is_reverse)
        elif is_plain:
            self.run_years(Grid(1, 1, grid.ages, True, False, grid.needs_density, grid.has_lag, False), is_reverse)
        elif is_reverse:
            Rowwise.reverse(self)
        else:
            Rowwise.forward(self)

    cdef inline void run_fish(self, Py_ssize_t packs, bint is_reverse) noexcept nogil:
        """The ages are written so as to show the compiler how many packs they fill."""
        cdef Py_ssize_t ages = (packs - 1) * LANES + ((self.grid.ages - 1) & (LANES - 1)) + 1
        self.run_years(Grid(1, 1, ages, False, False, False, True, False), is_reverse)

    cdef inline void run_years(self, Grid grid, bint is_reverse) noexcept nogil:
        cdef Py_ssize_t y
        if is_reverse:
            self.reverse_finish()
            for y in range(self.rows - 1, -1, -1):
                self.reverse_year(grid, y)
            self.reverse_start()
        else:
            self.start()
            for y in range(self.rows):
                self.forward_year(grid, y)
            self.finish()

    cdef inline void forward_year(self, Grid grid, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t season, step, sex
        self.measure(grid, y)
        self.recruit(grid, y)
        if grid.has_lag:
            self.count_recruits(grid, y)
        if grid.has_relief:
            self.relieve(y)
        for season in range(grid.seasons):
            step = y * grid.seasons + season
            if grid.solves_f:
                self.baranov.take(step, self.flat_state)
                continue
            if grid.has_pulses and self.harvest.solved:
                self.harvest.solve_rates(step, self.state)
            for sex in range(grid.sexes):
                self.survive(grid, y, step, sex)
        for sex in range(grid.sexes):
            grow_older(grid.ages, self.state[sex], self.is_older, self.is_last)

    cdef inline void reverse_year(self, Grid grid, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t season, step, sex
        for sex in range(grid.sexes):
            reverse_ageing(grid.ages, self.carried[sex], self.is_last)
        for season in range(grid.seasons - 1, -1, -1):
            step = y * grid.seasons + season
            if grid.solves_f:
                self.baranov.reverse_take(step, self.flat_carried)
                continue
            for sex in range(grid.sexes):
                self.reverse_survival(grid, y, step, sex)
            if grid.has_pulses and self.harvest.solved:
                self.harvest.reverse_rates(step, self.numbers.value, self.carried)
        self.reverse_recruitment(grid, y)
        self.reverse_measures(grid, y)

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t k, sex
        self.curve = curve_of(self.form, self.shape)
        if not self.grid.solves_f:
            self.harvest.start()
        if self.female_share.value.size:
            self.per_sex[0], self.per_sex[1] = self.female_share.value[0], 1.0 - self.female_share.value[0]
        for sex in range(self.grid.sexes):
            for k in range(self.factor.packs()):
                self.state[sex].store(k, self.initial.value[sex].get(k) * self.is_older.load(k))

    cdef void reverse_start(self) noexcept nogil:
        cdef Py_ssize_t sex
        if not self.grid.solves_f:
            self.harvest.reverse_start()
        for sex in range(self.grid.sexes):
            add_product(self.initial.adjoint[sex], self.carried[sex], self.is_older)

    cdef void finish(self) noexcept nogil:
        cdef Py_ssize_t sex
        for sex in range(self.grid.sexes):
            copy(self.numbers.value[self.numbers.value.rows - self.grid.sexes + sex], self.state[sex])

    cdef void reverse_finish(self) noexcept nogil:
        cdef Py_ssize_t sex
        for sex in range(self.grid.sexes):
            copy_to_whole(self.carried[sex], self.numbers.adjoint[self.numbers.value.rows - self.grid.sexes + sex])

    cdef inline void measure(self, Grid grid, Py_ssize_t y) noexcept nogil:
        """Before the recruits, so that the next year's need not wait for these sums."""
        cdef Py_ssize_t sex
        cdef double present = 0.0
        self.spawners.value[y] = doubly_weighted_sum(
            grid.ages, self.state[0], self.maturity.value[y], self.spawning_weight.value[y]
        )
        if grid.needs_density:
            for sex in range(grid.sexes):
                present += weighted_sum(grid.ages, self.state[sex], self.density_weights[sex].value[y])
            self.density.value[y] = present * self.density_scale.value[y]

    cdef inline double recruit_fecundity(self, Py_ssize_t y) noexcept nogil:
        return self.maturity.value[y][0] * self.spawning_weight.value[y][0] * self.per_sex[0]

    cdef inline double recruit_density(self, Grid grid, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t sex
        cdef double weight = 0.0
        for sex in range(grid.sexes):
            weight += self.density_weights[sex].value[y][0] * self.per_sex[sex]
        return weight * self.density_scale.value[y]

    cdef inline void count_recruits(self, Grid grid, Py_ssize_t y) noexcept nogil:
        self.spawners.value[y] += self.recruit_fecundity(y) * self.recruits.value[y]
        if grid.needs_density:
            self.density.value[y] += self.recruit_density(grid, y) * self.recruits.value[y]

    cdef inline void reverse_measures(self, Grid grid, Py_ssize_t y) noexcept nogil:
        """The first age's adjoint has been used by now, and what is added to it is never read."""
        cdef Vector maturity = self.maturity.value[y].slice(0, grid.ages)
        add_to_whole(self.carried[0], self.spawners.adjoint[y], maturity, self.spawning_weight.value[y])
        if self.maturity.active or self.spawning_weight.active:
            self.reverse_fecundity(y)
        if grid.needs_density:
            self.reverse_density(y)

    cdef inline Vector counted(self, Matrix table, Py_ssize_t row) noexcept nogil:
        """The ages that the year's sums cover. With no lag, the first is not yet born."""
        return table[row].slice(self.lag == 0, self.grid.ages - (self.lag == 0))

    cdef void reverse_fecundity(self, Py_ssize_t y) noexcept nogil:
        cdef Vector numbers = self.counted(self.numbers.value, y * self.grid.seasons * self.grid.sexes)
        cdef MatrixPort maturity = self.maturity, weight = self.spawning_weight
        cdef double seed = self.spawners.adjoint[y]
        if maturity.active:
            add_scaled_product(self.counted(maturity.adjoint, y), seed, self.counted(weight.value, y), numbers)
        if weight.active:
            add_scaled_product(self.counted(weight.adjoint, y), seed, self.counted(maturity.value, y), numbers)

    cdef void reverse_density(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t sex, row = y * self.grid.seasons * self.grid.sexes
        cdef double pull = self.density.adjoint[y] * self.density_scale.value[y]
        cdef MatrixPort *weights
        if pull == 0.0:
            return
        for sex in range(self.grid.sexes):
            weights = &self.density_weights[sex]
            add_scaled_to_whole(self.carried[sex], pull, weights.value[y])
            if weights.active:
                add_scaled(self.counted(weights.adjoint, y), pull, self.counted(self.numbers.value, row + sex))
        self.density_scale.adjoint[y] += self.density.adjoint[y] * self.density.value[y] / self.density_scale.value[y]

    cdef inline Port parent(self, Port series, Py_ssize_t y, Py_ssize_t cell_of_earlier) noexcept nogil:
        return slice_port(series, y - self.lag, 1) if y >= self.lag else slice_port(self.earlier, cell_of_earlier, 1)

    cdef inline double parents_of(self, Py_ssize_t y) noexcept nogil:
        cdef double spawners = self.parent(self.spawners, y, 0).value[0]
        return spawners + self.added_spawners.value[y] if self.added_spawners.value.size else spawners

    cdef inline bint is_by_spawners(self, Grid grid) noexcept nogil:
        return not grid.needs_density or self.by_spawners

    cdef inline void recruit(self, Grid grid, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t sex
        cdef double spawners = self.parents_of(y)
        cdef double x = spawners * self.spawner_scale.value[y] if self.is_by_spawners(grid) else (
            self.parent(self.density, y, 1).value[0]
        )
        respond(&self.responses[y], &self.curve, x)
        cdef double recruits = spawners * self.multiplier.value[y] * self.responses[y].value
        self.recruits.value[y] = recruits
        for sex in range(grid.sexes):
            self.state[sex].store(0, self.state[sex].load(0) + recruits * (self.per_sex[sex] * self.is_first.load(0)))

    cdef inline void reverse_recruitment(self, Grid grid, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t sex
        cdef Port spawners = self.parent(self.spawners, y, 0)
        cdef Response g = self.responses[y]
        cdef double seed = self.recruits.adjoint[y], parents = self.parents_of(y), multiplier = self.multiplier.value[y]
        cdef double by_spawners = multiplier * g.value, by_x = parents * multiplier * g.by_x
        for sex in range(grid.sexes):
            seed += self.carried[sex][0] * self.per_sex[sex]
        if grid.sexes == 2 and self.female_share.value.size:
            self.reverse_female_share(grid, y)
        if grid.has_lag:
            seed += self.spawners.adjoint[y] * self.recruit_fecundity(y)
            if grid.needs_density:
                seed += self.density.adjoint[y] * self.recruit_density(grid, y)
        if self.is_by_spawners(grid):
            by_spawners += by_x * self.spawner_scale.value[y]
            self.spawner_scale.adjoint[y] += seed * by_x * parents
        else:
            self.parent(self.density, y, 1).adjoint[0] += seed * by_x
        spawners.adjoint[0] += seed * by_spawners
        if self.added_spawners.value.size:
            self.added_spawners.adjoint[y] += seed * by_spawners
        self.multiplier.adjoint[y] += seed * parents * g.value
        if self.shape.active:
            self.shape.adjoint[0] += seed * parents * multiplier * g.by_shape[0]
            self.shape.adjoint[1] += seed * parents * multiplier * g.by_shape[1]

    cdef void reverse_female_share(self, Grid grid, Py_ssize_t y) noexcept nogil:
        cdef double seed = self.carried[0][0] - self.carried[1][0], heavier
        if grid.has_lag:
            seed += self.spawners.adjoint[y] * self.maturity.value[y][0] * self.spawning_weight.value[y][0]
            if grid.needs_density:
                heavier = self.density_weights[0].value[y][0] - self.density_weights[1].value[y][0]
                seed += self.density.adjoint[y] * heavier * self.density_scale.value[y]
        self.female_share.adjoint[0] += seed * self.recruits.value[y]

    cdef void relieve(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t sex
        cdef double room = 1.0 - pow(bounded_density(self.density.value[y]), self.exponent.value[0])
        for sex in range(self.grid.sexes):
            exp_scaled(self.relieved[y * self.grid.sexes + sex], room, self.relief.value[sex])

    cdef void reverse_relief(self, Py_ssize_t y, Py_ssize_t sex, Vector survival_adjoint) noexcept nogil:
        """From the adjoint of the factor, which it leaves at zero."""
        add_product(survival_adjoint, self.by_factor, self.relieved[y * self.grid.sexes + sex])
        multiply(self.by_factor, self.by_factor, self.factor)
        cdef double x = bounded_density(self.density.value[y]), power = pow(x, self.exponent.value[0])
        cdef double by_log_power = -power * dot(self.by_factor, self.relief.value[sex])
        add_scaled(self.relief.adjoint[sex], 1.0 - power, self.by_factor)
        fill(self.by_factor, 0.0)
        self.exponent.adjoint[0] += by_log_power * log(x)
        if x == self.density.value[y]:
            self.density.adjoint[y] += by_log_power * self.exponent.value[0] / x

    cdef inline Py_ssize_t survival_row(self, Grid grid, Py_ssize_t y, Py_ssize_t step) noexcept nogil:
        return y * self.survival_step + (step - y * grid.seasons) * self.season_step

    cdef inline Port numbers_in(self, Grid grid, Py_ssize_t step, Py_ssize_t sex) noexcept nogil:
        return row_port(self.numbers, step * grid.sexes + sex)

    cdef inline Port survival_in(self, Grid grid, Py_ssize_t y, Py_ssize_t step, Py_ssize_t sex) noexcept nogil:
        """With any relief."""
        cdef Port found = row_port(self.survival, self.survival_row(grid, y, step) + sex)
        if grid.has_relief:
            multiply(self.factor, found.value, self.relieved[y * grid.sexes + sex])
            found.value, found.adjoint = self.factor, self.by_factor
        return found

    cdef inline void survive(self, Grid grid, Py_ssize_t y, Py_ssize_t step, Py_ssize_t sex) noexcept nogil:
        cdef Port numbers = self.numbers_in(grid, step, sex), survival = self.survival_in(grid, y, step, sex)
        if not (grid.has_pulses and self.harvest.is_fished(step)):
            survive_all(grid.ages, self.state[sex], numbers.value, survival.value)
        elif not self.harvest.take_lone(step, sex, self.state[sex], numbers, survival):
            self.take(y, step, sex)

    cdef void take(self, Py_ssize_t y, Py_ssize_t step, Py_ssize_t sex) noexcept nogil:
        """Apart, so that the usual case need not keep its rows in memory for this one."""
        cdef Port numbers = self.numbers_in(self.grid, step, sex), survival = self.survival_in(self.grid, y, step, sex)
        self.harvest.take(step, sex, self.state[sex], numbers, survival)

    cdef inline void reverse_survival(self, Grid grid, Py_ssize_t y, Py_ssize_t step, Py_ssize_t sex) noexcept nogil:
        cdef Port numbers = self.numbers_in(grid, step, sex), survival = self.survival_in(grid, y, step, sex)
        if not (grid.has_pulses and self.harvest.is_fished(step)):
            reverse_survive_all(grid.ages, self.carried[sex], numbers, survival)
        elif not self.harvest.reverse_lone(step, sex, self.carried[sex], numbers, survival):
            self.reverse_take(y, step, sex)
        if grid.has_relief:
            self.reverse_relief(y, sex, self.survival.adjoint[self.survival_row(grid, y, step) + sex])

    cdef void reverse_take(self, Py_ssize_t y, Py_ssize_t step, Py_ssize_t sex) noexcept nogil:
        cdef Port numbers = self.numbers_in(self.grid, step, sex), survival = self.survival_in(self.grid, y, step, sex)
        self.harvest.reverse_take(step, sex, self.carried[sex], numbers, survival)
