# Cohorts carried forward from recruitment through known catches.

from views cimport Matrix, MatrixPort, Port, Vector


cdef class ForwardProjection(Stage):
    """N[y, 0] = recruits[y]; N[y+1, a+1] = max(N[y, a] - C[y, a], 0) exp(-M[a]). Year 0 holds recruits alone."""

    cdef Port recruits, mortality
    cdef MatrixPort numbers
    cdef Matrix catch
    cdef Vector survival

    def __init__(self, *, recruits, mortality, numbers, catch):
        self.catch = self.matrix(catch, ANY_SIZE, ANY_SIZE)
        if self.catch.flat().size == 0:
            raise ValueError("the catch table is empty")
        self.numbers = self.matrix_port(numbers, self.catch.rows, self.catch.columns)
        self.recruits = self.port(recruits, self.catch.rows)
        self.mortality = self.port(mortality, self.catch.columns)
        self.survival = self.scratch(1, self.catch.columns).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t y, a
        cdef Matrix numbers = self.numbers.value
        exp_scaled(self.survival, -1.0, self.mortality.value)
        fill(numbers[0], 0.0)
        for y in range(numbers.rows):
            numbers[y][0] = self.recruits.value[y]
        for y in range(numbers.rows - 1):
            for a in range(numbers.columns - 1):
                numbers[y + 1][a + 1] = max(numbers[y][a] - self.catch[y][a], 0.0) * self.survival[a]

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t y, a
        cdef Matrix numbers = self.numbers.value, adjoint = self.numbers.adjoint
        for y in range(numbers.rows - 2, -1, -1):
            for a in range(numbers.columns - 1):
                if numbers[y][a] > self.catch[y][a]:
                    adjoint[y][a] += adjoint[y + 1][a + 1] * self.survival[a]
                    self.mortality.adjoint[a] -= adjoint[y + 1][a + 1] * numbers[y + 1][a + 1]
        for y in range(numbers.rows):
            self.recruits.adjoint[y] += adjoint[y][0]
