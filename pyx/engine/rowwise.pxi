# Stages that work one row (usually a year) at a time, so that a feedback loop can interleave them.

from cpython.ref cimport PyObject
from libcpp.vector cimport vector
from views cimport Indices


cdef class Rowwise(Stage):
    cdef Py_ssize_t rows

    cdef void forward_row(self, Py_ssize_t row) noexcept nogil:
        pass

    cdef void reverse_row(self, Py_ssize_t row) noexcept nogil:
        pass

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.rows):
            self.forward_row(row)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.rows - 1, -1, -1):
            self.reverse_row(row)


cdef class Interleaved(Stage):
    """Runs row `rows[i]` of `stages[order[i]]`, for each i in turn."""

    cdef vector[PyObject *] stages
    cdef Indices order, rows

    def __init__(self, *, stages, order, rows):
        cdef Rowwise stage
        cdef Py_ssize_t i
        self.held.extend(stages)
        self.order = self.indices(order, ANY_SIZE, len(stages))
        self.rows = self.indices(rows, self.order.size, 2**31)
        for i in range(len(stages)):
            stage = <Rowwise?> stages[i]
            self.stages.push_back(<PyObject *> stage)
        for i in range(self.order.size):
            if self.rows[i] >= (<Rowwise> self.stages[self.order[i]]).rows:
                raise ValueError("a stage was asked for a row that it does not have")

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.order.size):
            (<Rowwise> self.stages[self.order[i]]).forward_row(self.rows[i])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.order.size - 1, -1, -1):
            (<Rowwise> self.stages[self.order[i]]).reverse_row(self.rows[i])
