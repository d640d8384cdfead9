# Continuous fishing whose rates are solved from the catches. The AgeProjection calls this in each step.

cimport cython
from libcpp.vector cimport vector
from views cimport (
    BLOCK, Indices, MatrixPort, Port, Take, Vector, add_scaled_to_whole, reverse_survive_fishing, survive_fishing,
)


cdef class ContinuousHarvest(Stage):
    """Z = M + sum over fleets of F x selectivity, and exposed = N (1 - exp(-Z)) / Z. A fleet's catch is F A, where
    A = sum of weight x exposed over ages and sexes. So a weight here is what a unit of F lands from one animal.

    A subclass finds the rates that give the `wanted` catches, each below its `highest`.

    `takes` is as for PulseHarvest. `numbers`, `exposed` and `total` (Z) have a row for every step and sex. M starts at
    row natural_rows[step] of `natural`. Most steps read the same rows as the one before; these are copied to `cells`
    once for each run of such steps, and their adjoints go back once.
    """

    PADDED_ROWS = True

    cdef vector[Take] takes  # their `rate` counts from the first of their step
    cdef Indices first_take, first_rate, rate_at, natural_rows, repeats
    cdef Port wanted, rates, caught
    cdef MatrixPort numbers, natural, exposed, total
    cdef FishedCells cells
    cdef Vector highest, present
    cdef Vector move  # for the rates of one step
    cdef Py_ssize_t sexes, ages

    def __init__(
        self, *, selectivities, weights, wanted, rates, caught, numbers, natural, exposed, total, takes, natural_rows,
        highest, steps, sexes,
    ):
        cdef Take take
        cdef vector[MatrixPort] selectivity_ports, weight_ports
        takes = np.reshape(takes, (-1, 6))
        self.wanted = self.port(wanted, ANY_SIZE)
        count = self.wanted.value.size
        self.rates, self.caught = self.port(rates, count), self.port(caught, count)
        self.highest = self.vector(highest, count)
        self.exposed = self.matrix_port(exposed, steps * sexes, ANY_SIZE)
        self.sexes, self.ages = sexes, self.exposed.value.columns
        self.total = self.matrix_port(total, steps * sexes, self.ages)
        self.numbers = self.matrix_port(numbers, (steps + 1) * sexes, self.ages)
        self.natural = self.matrix_port(natural, ANY_SIZE, self.ages)
        self.natural_rows = self.indices(natural_rows, steps, self.natural.value.rows - sexes + 1)
        for selectivity, weight in zip(selectivities, weights, strict=True):
            selectivity_ports.push_back(self.matrix_port(selectivity, ANY_SIZE, self.ages))
            weight_ports.push_back(self.matrix_port(weight, ANY_SIZE, self.ages))
        for column, limit in enumerate((steps, count, sexes, len(weights))):
            self.indices(takes[:, column], ANY_SIZE, limit)
        pairs, place = np.unique(takes[:, 0] * count + takes[:, 1], return_inverse=True)
        if np.any(np.diff(takes[:, 0]) < 0) or not np.array_equal(np.sort(pairs % max(count, 1)), np.arange(count)):
            raise ValueError("the takes are not in order, or a rate is not in exactly one step")
        starts = np.searchsorted(pairs, np.arange(steps + 1) * count)
        reads = [[row] for row in np.ravel(natural_rows).tolist()]
        for (step, _, sex, table, row, weight_row), own in zip(takes.tolist(), place.tolist(), strict=True):
            if not (
                0 <= row < selectivity_ports[table].value.rows and 0 <= weight_row < weight_ports[table].value.rows
            ):
                raise ValueError("a take uses a row that its table does not have")
            take.rate, take.sex = own - starts[step], sex
            take.selectivity = row_port(selectivity_ports[table], row)
            take.weight = row_port(weight_ports[table], weight_row)
            self.takes.push_back(take)
            reads[step].append((take.rate, sex, table, row, weight_row))
        self.first_take = self.indices(np.searchsorted(takes[:, 0], np.arange(steps + 1)), steps + 1, len(takes) + 1)
        self.first_rate = self.indices(starts, steps + 1, count + 1)
        self.rate_at = self.indices(pairs % max(count, 1), count, count)
        self.repeats = self.indices([0, *map(list.__eq__, reads, reads[1:]), 0], steps + 1, 2)
        fleets = np.diff(starts).max()
        self.cells = FishedCells(fleets=fleets, sexes=sexes, ages=self.ages)
        self.present, self.move = self.scratch(1, self.cells.total.size).flat(), self.scratch(1, fleets).flat()

    @cython.final
    cdef inline Py_ssize_t rate(self, Py_ssize_t step, Py_ssize_t i) noexcept nogil:
        return self.rate_at[self.first_rate[step] + i]

    @cython.final
    cdef inline double catch_of(self, Py_ssize_t step, Py_ssize_t i) noexcept nogil:
        return max(self.wanted.value[self.rate(step, i)], NEGLIGIBLE)

    cdef void fetch_rows(self, Py_ssize_t step) noexcept nogil:
        cdef Py_ssize_t i
        cdef Take *take
        self.cells.fleets = self.first_rate[step + 1] - self.first_rate[step]
        fill(self.cells.by_total, 0.0)  # its cells that hold no age must not keep a NaN from another point
        for i in range(self.sexes):
            copy_to_whole(self.cells.of_sex(self.cells.natural, i), self.natural.value[self.natural_rows[step] + i])
        for i in range(self.cells.fleets):
            fill(self.cells.dead[i], 0.0)
            fill(self.cells.landed[i], 0.0)
        for i in range(self.first_take[step], self.first_take[step + 1]):
            take = &self.takes[i]
            add_scaled_to_whole(self.cells.of_sex(self.cells.dead[take.rate], take.sex), 1.0, take.selectivity.value)
            add_scaled_to_whole(self.cells.of_sex(self.cells.landed[take.rate], take.sex), 1.0, take.weight.value)

    cdef void return_adjoints(self, Py_ssize_t step) noexcept nogil:
        """Of the rows that were fetched. It leaves those of `cells` at zero."""
        cdef Py_ssize_t i, row
        cdef Take *take
        for i in range(self.sexes * self.natural.active):
            row = self.natural_rows[step] + i
            add_scaled(self.natural.adjoint[row], 1.0, self.cells.of_sex(self.cells.by_natural, i))
        for i in range(self.first_take[step], self.first_take[step + 1]):
            take = &self.takes[i]
            if take.selectivity.active:
                add_scaled(take.selectivity.adjoint, 1.0, self.cells.of_sex(self.cells.by_dead[take.rate], take.sex))
            if take.weight.active:
                add_scaled(take.weight.adjoint, 1.0, self.cells.of_sex(self.cells.by_landed[take.rate], take.sex))
        fill(self.cells.by_natural, 0.0)
        for i in range(self.cells.fleets):
            fill(self.cells.by_dead[i], 0.0)
            fill(self.cells.by_landed[i], 0.0)

    @cython.final
    cdef void take(self, Py_ssize_t step, Vector state) noexcept nogil:
        """`state` is laid out as the cells are. It is recorded, and then becomes the survivors."""
        cdef Py_ssize_t i, sex, row
        if not self.repeats[step]:
            self.fetch_rows(step)
        self.solve_rates(step, state)
        for i in range(self.cells.fleets):
            self.rates.value[self.rate(step, i)] = self.cells.f[i]
            self.caught.value[self.rate(step, i)] = self.cells.f[i] * self.cells.supply(i)
        for sex in range(self.sexes):
            row = step * self.sexes + sex
            survive_fishing(
                self.cells.of_sex(state, sex), self.cells.dying(sex),
                self.numbers.value[row], self.exposed.value[row], self.total.value[row],
            )

    cdef void solve_rates(self, Py_ssize_t step, Vector state) noexcept nogil:
        """Leaves the step's rates in `cells`, with Z, its effects and the supplies at those rates."""

    cdef void reverse_rates(self, Py_ssize_t step, Vector carried) noexcept nogil:
        """Takes the adjoints of Z and of the supplies, in `cells`, back through the rates to all that gave them."""

    @cython.final
    cdef void reverse_take(self, Py_ssize_t step, Vector carried) noexcept nogil:
        """`carried` has the adjoint of the survivors, and gets that of the numbers."""
        cdef Py_ssize_t i, sex
        if not self.repeats[step + 1]:
            self.fetch_rows(step)
        for i in range(self.cells.fleets):
            self.cells.f[i] = self.rates.value[self.rate(step, i)]
            self.cells.by_supply[i] = self.caught.adjoint[self.rate(step, i)] * self.cells.f[i]
        self.fetch_ahead(step)
        self.cells.decay()
        for sex in range(self.sexes):
            self.reverse_survival(step * self.sexes + sex, sex, self.cells.of_sex(carried, sex))
        self.reverse_rates(step, carried)
        if not self.repeats[step]:
            self.return_adjoints(step)

    @cython.final
    cdef inline void fetch_ahead(self, Py_ssize_t step) noexcept nogil:
        """The rows of the step before, which a processor does not foresee."""
        cdef Py_ssize_t line, row = step * self.sexes
        for line in range(1, self.sexes * self.cells.width // BLOCK + 1):
            self.numbers.value[row].prefetch(-line * BLOCK)
            self.numbers.adjoint[row].prefetch(-line * BLOCK)
            self.exposed.adjoint[row].prefetch(-line * BLOCK)
            self.total.adjoint[row].prefetch(-line * BLOCK)

    @cython.final
    cdef inline void reverse_survival(self, Py_ssize_t row, Py_ssize_t sex, Vector carried) noexcept nogil:
        reverse_survive_fishing(
            carried, self.cells.dying(sex), row_port(self.numbers, row), self.exposed.adjoint[row],
            self.total.adjoint[row], self.cells.of_sex(self.present, sex), self.cells.of_sex(self.cells.by_total, sex),
        )

    @cython.final
    cdef inline double direct_adjoint(self, Py_ssize_t step, Py_ssize_t i) noexcept nogil:
        """Of F: as an output, in the catch F A with A held, and in `by_f`."""
        cdef Py_ssize_t rate = self.rate(step, i)
        return self.rates.adjoint[rate] + self.caught.adjoint[rate] * self.cells.supply(i) + self.cells.by_f[i]
