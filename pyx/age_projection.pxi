# A stock carried forward by sex and age, with density-dependent recruitment and mortality.

cimport cython
from libc.math cimport log, pow
from libcpp.vector cimport vector
from views cimport Matrix, MatrixPort, Pack, Port, Vector, sum_lanes


@cython.final
cdef class AgeProjection(Rowwise):
    """Row (y seasons + season) sexes + sex of `numbers` is N at the start of that step; one more step ends the table.

    Each year:
        spawners[y] = sum of maturity x spawning_weight x N over the first sex
        density[y] = density_scale[y] x sum of density_weights x N
        recruits[y] = S multiplier[y] g(x), shared equally between the sexes
    S and x are from year y - lag, or from `earlier` = (S, density) before the first. x is S spawner_scale[y] if
    `by_spawners`, and otherwise the density. With no lag, the sums leave out the first age, which is not yet born.

    Each season: the PulseHarvest, then N x survival x exp(relief (1 - density[y]^exponent)). After the last, animals
    age by one, and the oldest age accumulates. `survival` has a row for each sex, or for each year and sex.
    """

    cdef MatrixPort initial, survival, relief, maturity, spawning_weight, numbers
    cdef vector[MatrixPort] density_weights
    cdef Port exponent, multiplier, spawner_scale, density_scale, earlier, shape, spawners, density, recruits
    cdef PulseHarvest harvest
    cdef vector[Response] responses
    cdef Matrix relieved
    cdef Vector both, seed, factor
    cdef Py_ssize_t sexes, seasons, ages, lag
    cdef int form
    cdef bint by_spawners, has_relief

    def __init__(
        self, *, initial, survival, relief, exponent, maturity, spawning_weight, density_weights, multiplier,
        spawner_scale, density_scale, earlier, shape, selectivities, weights, wanted,
        numbers, spawners, density, recruits, rates, caught, exposed, takes, solved, seasons, lag, form, by_spawners,
    ):
        self.initial = self.matrix_port(initial, ANY_SIZE, ANY_SIZE)
        sexes, ages = initial.value.shape
        years = multiplier.value.size
        if min(sexes, ages - 1, years, seasons, lag + 1) < 1 or len(density_weights) != sexes:
            raise ValueError("the projection is empty, or its weights do not match its sexes")
        self.rows, self.sexes, self.ages, self.seasons, self.lag = years, sexes, ages, seasons, lag
        self.form, self.by_spawners = form, by_spawners
        self.survival = self.matrix_port(survival, sexes if len(survival.value) == sexes else years * sexes, ages)
        self.relief, self.exponent = self.matrix_port(relief, sexes, ages), self.port(exponent, 1)
        self.has_relief = relief.active or relief.value.any()
        self.maturity = self.rows_port(maturity, years, ages)
        self.spawning_weight = self.rows_port(spawning_weight, years, ages)
        for binding in density_weights:
            self.density_weights.push_back(self.rows_port(binding, years, ages))
        self.multiplier, self.recruits = self.port(multiplier, years), self.port(recruits, years)
        self.spawner_scale, self.spawners = self.port(spawner_scale, years), self.port(spawners, years)
        self.density_scale, self.density = self.port(density_scale, years), self.port(density, years)
        self.earlier, self.shape = self.port(earlier, 2), self.port(shape, 2)
        self.numbers = self.matrix_port(numbers, (years * seasons + 1) * sexes, ages)
        self.harvest = PulseHarvest(
            selectivities=selectivities, weights=weights, wanted=wanted, rates=rates, caught=caught, exposed=exposed,
            takes=takes, solved=solved, steps=years * seasons, sexes=sexes, ages=ages,
        )
        self.responses.resize(years)
        self.relieved = self.scratch(years * sexes * self.has_relief, ages)
        self.both, self.seed = self.scratch(1, ages).flat(), self.scratch(1, ages).flat()
        self.factor = self.scratch(1, ages).flat()

    cdef void forward_row(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t step, sex
        for sex in range(self.sexes * (y == 0)):
            copy(self.numbers.value[sex], self.initial.value[sex])
            self.numbers.value[sex][0] = 0.0
        if self.lag > 0:
            self.recruit(y)
        self.measure(y)
        if self.lag == 0:
            self.recruit(y)
        if self.has_relief:
            self.relieve(y)
        for step in range(y * self.seasons, (y + 1) * self.seasons):
            if self.harvest.is_fished(step):
                self.harvest.set_rates(step, self.numbers.value)
            for sex in range(self.sexes):
                self.survive(y, step, sex)

    cdef void reverse_row(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t step, sex
        for step in range((y + 1) * self.seasons - 1, y * self.seasons - 1, -1):
            for sex in range(self.sexes):
                self.reverse_survival(y, step, sex)
            if self.harvest.is_fished(step):
                self.harvest.reverse_rates(step, self.numbers)
        if self.lag == 0:
            self.reverse_recruitment(y)
        self.reverse_measures(y)
        if self.lag > 0:
            self.reverse_recruitment(y)
        for sex in range(self.sexes * (y == 0)):
            add_scaled(self.older(self.initial.adjoint[sex]), 1.0, self.older(self.numbers.adjoint[sex]))

    cdef inline Vector older(self, Vector by_age) noexcept nogil:
        return by_age.slice(1, self.ages - 1)

    cdef inline Vector counted(self, Matrix table, Py_ssize_t row) noexcept nogil:
        """The ages that the year's sums cover. With no lag, the first is 0 until they have been taken."""
        return row_or_only(table, row).slice(self.lag == 0, self.ages - (self.lag == 0))

    cdef inline void measure(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t k, sex, ages = self.ages, row = y * self.seasons * self.sexes
        cdef Vector numbers = self.numbers.value[row].slice(0, ages)
        cdef Vector maturity = row_or_only(self.maturity.value, y).slice(0, ages)
        cdef Vector weight = row_or_only(self.spawning_weight.value, y).slice(0, ages)
        cdef Vector density_weight = row_or_only(self.density_weights[0].value, y).slice(0, ages)
        cdef Pack spawners = 0.0, of_first = 0.0
        for k in range(numbers.packs()):
            spawners = spawners + maturity.get(k) * weight.get(k) * numbers.get(k)
            of_first = of_first + density_weight.get(k) * numbers.get(k)
        self.spawners.value[y] = sum_lanes(spawners)
        cdef double present = sum_lanes(of_first)
        for sex in range(1, self.sexes):
            present += dot(self.numbers.value[row + sex], row_or_only(self.density_weights[sex].value, y))
        self.density.value[y] = present * self.density_scale.value[y]

    cdef inline void reverse_measures(self, Py_ssize_t y) noexcept nogil:
        """With no lag, the first age's adjoint has been used by now, and what is added to it is never read."""
        cdef Py_ssize_t sex, row = y * self.seasons * self.sexes
        cdef Vector numbers = self.counted(self.numbers.value, row)
        cdef Matrix maturity = self.maturity.value, weight = self.spawning_weight.value
        cdef double seed = self.spawners.adjoint[y], pull = self.density.adjoint[y] * self.density_scale.value[y]
        cdef MatrixPort *weights
        add_scaled_product(self.numbers.adjoint[row], seed, row_or_only(maturity, y), row_or_only(weight, y))
        if self.maturity.active:
            add_scaled_product(self.counted(self.maturity.adjoint, y), seed, self.counted(weight, y), numbers)
        if self.spawning_weight.active:
            add_scaled_product(self.counted(self.spawning_weight.adjoint, y), seed, self.counted(maturity, y), numbers)
        for sex in range(self.sexes * (pull != 0.0)):
            weights = &self.density_weights[sex]
            add_scaled(self.numbers.adjoint[row + sex], pull, row_or_only(weights.value, y))
            if weights.active:
                add_scaled(self.counted(weights.adjoint, y), pull, self.counted(self.numbers.value, row + sex))
        if pull != 0.0:
            pull = self.density.adjoint[y] * self.density.value[y]
            self.density_scale.adjoint[y] += pull / self.density_scale.value[y]

    cdef inline Port parent(self, Port series, Py_ssize_t y, Py_ssize_t cell_of_earlier) noexcept nogil:
        return slice_port(series, y - self.lag, 1) if y >= self.lag else slice_port(self.earlier, cell_of_earlier, 1)

    cdef inline void recruit(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t sex
        cdef double spawners = self.parent(self.spawners, y, 0).value[0], x = self.parent(self.density, y, 1).value[0]
        if self.by_spawners:
            x = spawners * self.spawner_scale.value[y]
        self.responses[y] = respond(self.form, x, self.shape.value)
        self.recruits.value[y] = spawners * self.multiplier.value[y] * self.responses[y].value
        for sex in range(self.sexes):
            self.numbers.value[y * self.seasons * self.sexes + sex][0] = self.recruits.value[y] / self.sexes

    cdef inline void reverse_recruitment(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t sex
        cdef Port spawners = self.parent(self.spawners, y, 0)
        cdef Response g = self.responses[y]
        cdef double seed = self.recruits.adjoint[y], by_g
        for sex in range(self.sexes):
            seed += self.numbers.adjoint[y * self.seasons * self.sexes + sex][0] / self.sexes
        self.multiplier.adjoint[y] += seed * spawners.value[0] * g.value
        spawners.adjoint[0] += seed * self.multiplier.value[y] * g.value
        by_g = seed * spawners.value[0] * self.multiplier.value[y]
        self.shape.adjoint[0] += by_g * g.by_shape[0]
        self.shape.adjoint[1] += by_g * g.by_shape[1]
        if self.by_spawners:
            spawners.adjoint[0] += by_g * g.by_x * self.spawner_scale.value[y]
            self.spawner_scale.adjoint[y] += by_g * g.by_x * spawners.value[0]
        else:
            self.parent(self.density, y, 1).adjoint[0] += by_g * g.by_x

    cdef inline void relieve(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t sex
        cdef double room = 1.0 - pow(bounded_density(self.density.value[y]), self.exponent.value[0])
        for sex in range(self.sexes):
            exp_scaled(self.relieved[y * self.sexes + sex], room, self.relief.value[sex])

    cdef inline void reverse_relief(self, Py_ssize_t y, Py_ssize_t sex, Vector by_log_factor) noexcept nogil:
        cdef double x = bounded_density(self.density.value[y]), power = pow(x, self.exponent.value[0])
        cdef double by_log_power = -power * dot(by_log_factor, self.relief.value[sex])
        add_scaled(self.relief.adjoint[sex], 1.0 - power, by_log_factor)
        self.exponent.adjoint[0] += by_log_power * log(x)
        if x == self.density.value[y]:
            self.density.adjoint[y] += by_log_power * self.exponent.value[0] / x

    cdef inline Py_ssize_t survival_row(self, Py_ssize_t y, Py_ssize_t sex) noexcept nogil:
        return sex if self.survival.value.rows == self.sexes else y * self.sexes + sex

    cdef inline Vector survival_factor(self, Py_ssize_t y, Py_ssize_t sex) noexcept nogil:
        if not self.has_relief:
            return self.survival.value[self.survival_row(y, sex)]
        multiply(self.factor, self.survival.value[self.survival_row(y, sex)], self.relieved[y * self.sexes + sex])
        return self.factor

    cdef inline void survive(self, Py_ssize_t y, Py_ssize_t step, Py_ssize_t sex) noexcept nogil:
        cdef Vector numbers = self.numbers.value[step * self.sexes + sex], factor = self.survival_factor(y, sex)
        cdef Vector later = self.numbers.value[(step + 1) * self.sexes + sex]
        cdef bint ends_year = step + 1 == (y + 1) * self.seasons
        cdef Vector survivors = self.both if ends_year else later
        if self.harvest.is_fished(step):
            self.harvest.take(step, sex, numbers, factor, survivors)
        else:
            multiply(survivors, numbers, factor)
        if ends_year:
            later[0] = 0.0
            copy(self.older(later), survivors.slice(0, self.ages - 1))
            later[self.ages - 1] = survivors[self.ages - 2] + survivors[self.ages - 1]

    cdef inline void reverse_survival(self, Py_ssize_t y, Py_ssize_t step, Py_ssize_t sex) noexcept nogil:
        cdef Port numbers = row_port(self.numbers, step * self.sexes + sex)
        cdef Vector factor = self.survival_factor(y, sex), seed = self.numbers.adjoint[(step + 1) * self.sexes + sex]
        cdef Vector survival_adjoint = self.survival.adjoint[self.survival_row(y, sex)], by_factor = survival_adjoint
        if step + 1 == (y + 1) * self.seasons:
            self.seed[self.ages - 1] = seed[self.ages - 1]
            copy(self.seed.slice(0, self.ages - 1), self.older(seed))
            seed = self.seed
        if self.has_relief:
            by_factor = self.both
            fill(by_factor, 0.0)
        if self.harvest.is_fished(step):
            self.harvest.reverse_take(step, sex, numbers, factor, seed, by_factor)
        else:
            add_product(numbers.adjoint, seed, factor)
            add_product(by_factor, seed, numbers.value)
        if self.has_relief:
            add_product(survival_adjoint, by_factor, self.relieved[y * self.sexes + sex])
            multiply(by_factor, by_factor, factor)
            self.reverse_relief(y, sex, by_factor)
