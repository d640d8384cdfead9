# Totals over ages: abundance, biomass, spawning biomass.

from views cimport Matrix, MatrixPort, Port


cdef class RowSums(Stage):
    """out[y] = sum over a of weights[y, a] table[y, a]. A single row of weights serves every y."""

    cdef MatrixPort table
    cdef Port out
    cdef Matrix weights
    cdef Py_ssize_t weight_step

    def __init__(self, *, table, out, weights):
        self.table = self.matrix_port(table, ANY_SIZE, ANY_SIZE)
        self.out = self.port(out, self.table.value.rows)
        self.weight_step = len(weights) != 1
        self.weights = self.matrix(weights, self.table.value.rows if self.weight_step else 1, self.table.value.columns)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t y
        for y in range(self.out.value.size):
            self.out.value[y] = dot(self.table.value[y], self.weights[y * self.weight_step])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t y
        for y in range(self.out.value.size):
            if self.out.adjoint[y] != 0.0:
                add_scaled(self.table.adjoint[y], self.out.adjoint[y], self.weights[y * self.weight_step])
