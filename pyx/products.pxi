# Products of chosen rows of tables. They compute the cells that are observed, and no others.

from views cimport Indices, Matrix, MatrixPort, Pack, Port, Vector, sum_lanes


cdef class Product(Stage):
    """out = a b, cell by cell."""

    cdef Port a, b, out

    def __init__(self, *, a, b, out):
        self.out = self.port(out, ANY_SIZE)
        self.a, self.b = self.port(a, self.out.value.size), self.port(b, self.out.value.size)

    cdef void forward(self) noexcept nogil:
        multiply(self.out.value, self.a.value, self.b.value)

    cdef void reverse(self) noexcept nogil:
        add_product(self.a.adjoint, self.out.adjoint, self.b.value)
        add_product(self.b.adjoint, self.out.adjoint, self.a.value)


cdef class RowProducts(Stage):
    """out[i] = a[a_rows[i]] b[b_rows[i]]"""

    cdef MatrixPort a, b, out
    cdef Indices a_rows, b_rows

    def __init__(self, *, a, b, out, a_rows, b_rows):
        self.out = self.matrix_port(out, ANY_SIZE, ANY_SIZE)
        self.a = self.matrix_port(a, ANY_SIZE, self.out.value.columns)
        self.b = self.matrix_port(b, ANY_SIZE, self.out.value.columns)
        self.a_rows = self.indices(a_rows, self.out.value.rows, self.a.value.rows)
        self.b_rows = self.indices(b_rows, self.out.value.rows, self.b.value.rows)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.a_rows.size):
            multiply(self.out.value[i], self.a.value[self.a_rows[i]], self.b.value[self.b_rows[i]])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.a_rows.size):
            if self.a.active:
                add_product(self.a.adjoint[self.a_rows[i]], self.out.adjoint[i], self.b.value[self.b_rows[i]])
            if self.b.active:
                add_product(self.b.adjoint[self.b_rows[i]], self.out.adjoint[i], self.a.value[self.a_rows[i]])


cdef class TripleDots(Stage):
    """out[j] = sum of a[a_rows[i]] b[b_rows[i]] c[c_rows[j]], for each j from first_cell[i] to first_cell[i + 1]."""

    cdef MatrixPort a, b, c
    cdef Port out
    cdef Indices a_rows, b_rows, c_rows, first_cell
    cdef Vector both

    def __init__(self, *, a, b, c, out, a_rows, b_rows, c_rows, first_cell):
        self.a = self.matrix_port(a, ANY_SIZE, ANY_SIZE)
        self.b = self.matrix_port(b, ANY_SIZE, self.a.value.columns)
        self.c = self.matrix_port(c, ANY_SIZE, self.a.value.columns)
        self.out = self.port(out, ANY_SIZE)
        self.a_rows = self.indices(a_rows, ANY_SIZE, self.a.value.rows)
        self.b_rows = self.indices(b_rows, self.a_rows.size, self.b.value.rows)
        self.c_rows = self.indices(c_rows, self.out.value.size, self.c.value.rows)
        self.first_cell = self.indices(first_cell, self.a_rows.size + 1, self.c_rows.size + 1)
        self.both = self.scratch(1, self.a.value.columns).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, j, k, last
        cdef Matrix c = self.c.value
        cdef Vector both = self.both.slice(0, c.columns), out = self.out.value
        cdef Indices rows = self.c_rows
        cdef Pack x, first, second, third, fourth
        for i in range(self.a_rows.size):
            multiply(both, self.a.value[self.a_rows[i]], self.b.value[self.b_rows[i]])
            j, last = self.first_cell[i], self.first_cell[i + 1]
            while j + 4 <= last:  # four sums at a time, so that one addition need not wait for another
                first, second, third, fourth = 0.0, 0.0, 0.0, 0.0
                for k in range(both.packs()):
                    x = both.get(k)
                    first, second = first + x * c[rows[j]].get(k), second + x * c[rows[j + 1]].get(k)
                    third, fourth = third + x * c[rows[j + 2]].get(k), fourth + x * c[rows[j + 3]].get(k)
                out[j], out[j + 1] = sum_lanes(first), sum_lanes(second)
                out[j + 2], out[j + 3] = sum_lanes(third), sum_lanes(fourth)
                j += 4
            for j in range(j, last):
                out[j] = dot(both, c[rows[j]])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, j, k, last
        cdef Matrix c = self.c.value
        cdef Vector a, b, both = self.both.slice(0, c.columns), seed = self.out.adjoint
        cdef Indices rows = self.c_rows
        cdef Pack pair
        for i in range(self.a_rows.size):
            a, b = self.a.value[self.a_rows[i]], self.b.value[self.b_rows[i]]
            last = self.first_cell[i + 1]
            if self.c.active:
                multiply(both, a, b)
                for j in range(self.first_cell[i], last):
                    add_scaled(self.c.adjoint[rows[j]], seed[j], both)
            fill(both, 0.0)
            j = self.first_cell[i]
            while j + 4 <= last:
                for k in range(both.packs()):
                    pair = seed[j] * c[rows[j]].get(k) + seed[j + 1] * c[rows[j + 1]].get(k)
                    both.add(k, pair + (seed[j + 2] * c[rows[j + 2]].get(k) + seed[j + 3] * c[rows[j + 3]].get(k)))
                j += 4
            for j in range(j, last):
                add_scaled(both, seed[j], c[rows[j]])
            add_product(self.a.adjoint[self.a_rows[i]], both, b)
            if self.b.active:
                add_product(self.b.adjoint[self.b_rows[i]], both, a)
