# Virtual population analysis: cohorts rebuilt backwards from their survivors and their catches.

from views cimport Matrix, MatrixPort, Pack, Port, Vector, sum_lanes


cdef class BackCalculation(Stage):
    """N[y, a] = N[y+1, a+1] exp(M[a]) + C[y, a], for catches taken as a pulse at the start of the year.

    In a cohort's last cell (the oldest age, or the last year) N = survivors + C. `survivors` runs
    from older to younger cohorts and ends with the youngest; any older cohorts have none. `abundance` sums N over ages.
    """

    cdef Port survivors, mortality, abundance
    cdef MatrixPort numbers
    cdef Matrix catch
    cdef Vector inverse_survival, rate_sum
    cdef Py_ssize_t first_cohort

    def __init__(self, *, survivors, mortality, numbers, abundance, catch):
        self.catch = self.matrix(catch, ANY_SIZE, ANY_SIZE)
        self.numbers = self.matrix_port(numbers, self.catch.rows, self.catch.columns)
        self.abundance = self.port(abundance, self.catch.rows)
        self.mortality = self.port(mortality, self.catch.columns)
        self.survivors = self.port(survivors, ANY_SIZE)
        # Cohort c holds the cells with y - a + (ages - 1) = c.
        self.first_cohort = self.catch.rows + self.catch.columns - 1 - self.survivors.value.size
        if self.catch.flat().size == 0 or not 0 <= self.first_cohort < self.catch.columns:
            raise ValueError("the survivors do not match the cohorts of the catch table")
        self.inverse_survival = self.scratch(1, self.catch.columns - 1).flat()
        self.rate_sum = self.scratch(1, self.catch.columns - 1).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t y, a, k, last = self.catch.rows - 1, oldest = self.catch.columns - 1
        cdef Matrix numbers = self.numbers.value, catch = self.catch
        cdef Vector now, later, taken, inverse_survival = self.inverse_survival.slice(0, oldest)
        cdef Pack alive, row_sum
        exp_scaled(inverse_survival, 1.0, self.mortality.value.slice(0, oldest))
        for y in range(last + 1):
            numbers[y][oldest] = catch[y][oldest] + self.survivors_of(y)
        for a in range(oldest):
            numbers[last][a] = catch[last][a] + self.survivors_of(last + oldest - a)
        for y in range(last - 1, -1, -1):
            now, later, taken = numbers[y].slice(0, oldest), numbers[y + 1].slice(1, oldest), catch[y].slice(0, oldest)
            row_sum = 0.0
            for k in range(now.packs()):
                alive = later.get(k) * inverse_survival.get(k) + taken.get(k)
                now.put(k, alive)
                row_sum = row_sum + alive
            self.abundance.value[y] = sum_lanes(row_sum) + (catch[y][oldest] + self.survivors_of(y))
        self.abundance.value[last] = total(numbers[last])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t y, a, k, last = self.catch.rows - 1, oldest = self.catch.columns - 1
        cdef Matrix numbers = self.numbers.value, adjoint = self.numbers.adjoint
        cdef Vector now_adjoint, later, later_adjoint, seed = self.abundance.adjoint
        cdef Vector inverse_survival = self.inverse_survival.slice(0, oldest), rate_sum = self.rate_sum.slice(0, oldest)
        cdef Pack carried, every_age
        fill(rate_sum, 0.0)
        for y in range(last):
            now_adjoint, every_age = adjoint[y].slice(0, oldest), seed[y]
            later, later_adjoint = numbers[y + 1].slice(1, oldest), adjoint[y + 1].slice(1, oldest)
            for k in range(later.packs()):
                carried = (now_adjoint.get(k) + every_age) * inverse_survival.get(k)
                later_adjoint.add(k, carried)
                rate_sum.add(k, carried * later.get(k))
        add_scaled(self.mortality.adjoint.slice(0, oldest), 1.0, rate_sum)
        for y in range(last + 1):
            self.add_to_survivors(y, adjoint[y][oldest] + seed[y])
        for a in range(oldest):
            self.add_to_survivors(last + oldest - a, adjoint[last][a] + seed[last])

    cdef inline double survivors_of(self, Py_ssize_t cohort) noexcept nogil:
        return self.survivors.value[cohort - self.first_cohort] if cohort >= self.first_cohort else 0.0

    cdef inline void add_to_survivors(self, Py_ssize_t cohort, double adjoint) noexcept nogil:
        if cohort >= self.first_cohort:
            self.survivors.adjoint[cohort - self.first_cohort] += adjoint
