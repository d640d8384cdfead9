# Virtual population analysis: cohorts rebuilt backwards from their survivors and their catches.

from views cimport Matrix, MatrixPort, Pack, Port, Vector, shift_down, shift_up, sum_each_pack


cdef class BackCalculation(Stage):
    """N[y, a] = N[y+1, a+1] exp(M[a]) + C[y, a], for catches taken as a pulse at the start of the year.

    In a cohort's last cell (the oldest age, or the last year) N = survivors + C. `survivors` runs
    from older to younger cohorts and ends with the youngest; any older cohorts have none. `abundance` sums N over ages.
    What passes from year to year is in whole packs, as in the AgeProjection.
    """

    PADDED_ROWS = True

    cdef Port survivors, mortality, abundance
    cdef MatrixPort numbers
    cdef Matrix catch
    cdef Vector inverse_survival, is_oldest, state, rate_sum, partial
    cdef Py_ssize_t first_cohort

    def __init__(self, *, survivors, mortality, numbers, abundance, catch):
        self.catch = self.padded_copy(catch, ANY_SIZE, ANY_SIZE)
        self.numbers = self.matrix_port(numbers, self.catch.rows, self.catch.columns)
        self.abundance = self.port(abundance, self.catch.rows)
        self.mortality = self.port(mortality, self.catch.columns)
        self.survivors = self.port(survivors, ANY_SIZE)
        # Cohort c holds the cells with y - a + (ages - 1) = c.
        self.first_cohort = self.catch.rows + self.catch.columns - 1 - self.survivors.value.size
        if catch.size == 0 or not 0 <= self.first_cohort < self.catch.columns:
            raise ValueError("the survivors do not match the cohorts of the catch table")
        cdef Matrix whole = self.padded(4, in_blocks(self.catch.columns))
        self.inverse_survival, self.is_oldest, self.state, self.rate_sum = whole[0], whole[1], whole[2], whole[3]
        self.is_oldest[self.catch.columns - 1] = 1.0
        self.partial = self.lanes_for(self.catch.rows)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t y, a, k, last = self.catch.rows - 1, ages = self.catch.columns
        cdef Matrix numbers = self.numbers.value, catch = self.catch
        cdef Vector now, state = self.state, inverse_survival = self.inverse_survival
        cdef Py_ssize_t top = catch[0].packs() - 1
        cdef Pack later, older, alive, row_sum
        exp_scaled(inverse_survival.slice(0, ages - 1), 1.0, self.mortality.value.slice(0, ages - 1))
        for a in range(ages):
            state[a] = catch[last][a] + self.survivors_of(last + ages - 1 - a)
        copy(numbers[last], state)
        for y in range(last - 1, -1, -1):
            now, older = numbers[y].slice(0, ages), state.load(top)
            row_sum = shift_down(older, 0.0) * inverse_survival.load(top) + catch[y].get(top)
            row_sum = row_sum + self.survivors_of(y) * self.is_oldest.load(top)
            state.store(top, row_sum)
            now.put(top, row_sum)
            for k in range(top - 1, -1, -1):
                later = state.load(k)
                alive = shift_down(later, older) * inverse_survival.load(k) + catch[y].load(k)
                state.store(k, alive)
                now.store(k, alive)
                older, row_sum = later, row_sum + alive
            self.partial.store(y, row_sum)
        sum_each_pack(self.abundance.value, self.partial)
        self.abundance.value[last] = total(numbers[last])

    cdef void reverse(self) noexcept nogil:
        """`state` holds the adjoint that comes from the year before, which is one age younger."""
        cdef Py_ssize_t y, a, k, last = self.catch.rows - 1, ages = self.catch.columns
        cdef Matrix numbers = self.numbers.value, adjoint = self.numbers.adjoint
        cdef Vector own, later, seed = self.abundance.adjoint, state = self.state, rate_sum = self.rate_sum
        cdef Vector inverse_survival = self.inverse_survival
        cdef Pack carried, younger, shifted, every_age
        fill(rate_sum, 0.0)
        fill(state, 0.0)
        for y in range(last):
            own, later, every_age, younger = adjoint[y].slice(0, ages), numbers[y + 1].slice(0, ages), seed[y], 0.0
            self.add_to_survivors(y, own[ages - 1] + seed[y] + state[ages - 1])
            for k in range(own.packs()):
                carried = (own.get(k) + every_age + state.load(k)) * inverse_survival.load(k)
                shifted, younger = shift_up(younger, carried), carried
                state.store(k, shifted)
                rate_sum.store(k, rate_sum.load(k) + shifted * later.get(k))
        add_scaled(self.mortality.adjoint.slice(0, ages - 1), 1.0, rate_sum.slice(1, ages - 1))
        for a in range(ages):
            self.add_to_survivors(last + ages - 1 - a, adjoint[last][a] + seed[last] + state[a])

    cdef inline double survivors_of(self, Py_ssize_t cohort) noexcept nogil:
        return self.survivors.value[cohort - self.first_cohort] if cohort >= self.first_cohort else 0.0

    cdef inline void add_to_survivors(self, Py_ssize_t cohort, double adjoint) noexcept nogil:
        if cohort >= self.first_cohort:
            self.survivors.adjoint[cohort - self.first_cohort] += adjoint
