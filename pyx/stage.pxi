# The base of all stages, and the checks that an array passes before a kernel may index it.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t
from libc.string cimport strcmp
from views cimport BLOCK, LANES, Indices, Matrix, MatrixPort, Port, Vector, take_bounds_violation

import numpy as np

cdef enum:
    ANY_SIZE = -1


cdef Vector view(array, Py_ssize_t size) except *:
    """View a contiguous float64 array, which the caller keeps alive."""
    cdef Py_buffer buffer
    cdef Vector found
    PyObject_GetBuffer(array, &buffer, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef bint is_float64 = strcmp(buffer.format, b"d") == 0
    found.data = <double *> buffer.buf
    found.size = buffer.len // sizeof(double)
    PyBuffer_Release(&buffer)
    if not is_float64:
        raise TypeError("a kernel needs a float64 array")
    if size != ANY_SIZE and found.size != size:
        raise ValueError(f"a kernel needs {size} values and was given {found.size}")
    return found


cdef int raise_bounds_violation() except -1:
    if take_bounds_violation():
        raise IndexError("a kernel indexed outside an array")
    return 0


cdef inline Py_ssize_t in_blocks(Py_ssize_t count) noexcept nogil:
    return (count + BLOCK - 1) // BLOCK * BLOCK


cdef class Stage:
    """One step of a model.

    `forward` overwrites the values of its outputs. `reverse` runs after it and adds to the adjoints
    of its inputs; it may overwrite the adjoints of its outputs, which nothing reads afterwards.
    """

    PADDED_ROWS = False  # whether its tables may have gaps between their rows, so that each starts on a cache line

    cdef list held
    cdef object error

    def __cinit__(self):
        self.held = []

    cdef void forward(self) noexcept nogil:
        pass

    cdef void reverse(self) noexcept nogil:
        pass

    def run_forward(self):
        self.forward()
        self.raise_error()

    def run_reverse(self):
        self.reverse()
        self.raise_error()

    cdef int raise_error(self) except -1:
        error, self.error = self.error, None
        if error is not None:
            raise error
        return raise_bounds_violation()

    cdef Vector vector(self, array, Py_ssize_t size) except *:
        self.held.append(array)
        return view(array, size)

    cdef Matrix matrix(self, array, Py_ssize_t rows, Py_ssize_t columns) except *:
        cdef Matrix found
        found.rows, found.columns = array.shape
        if rows not in (ANY_SIZE, found.rows) or columns not in (ANY_SIZE, found.columns):
            raise ValueError(f"a kernel needs a {rows} x {columns} table and was given {array.shape}")
        found.stride = found.columns
        if array.flags.c_contiguous:
            found.data = self.vector(array, found.rows * found.columns).data
            return found
        if not self.PADDED_ROWS or array.strides[0] % sizeof(double) or array.strides[0] < array[0].nbytes:
            raise ValueError("a kernel needs a table whose rows follow each other")
        found.data, found.stride = self.vector(array[0], found.columns).data, array.strides[0] // sizeof(double)
        return found

    cdef Matrix scratch(self, Py_ssize_t rows, Py_ssize_t columns) except *:
        """Zeroed working memory of this stage alone, starting on a cache line."""
        memory = np.zeros(rows * columns + 8)
        cdef Py_ssize_t skip = (-<size_t> view(memory, ANY_SIZE).data % 64) // sizeof(double)
        return self.matrix(memory[skip:skip + rows * columns].reshape(rows, columns), rows, columns)

    cdef Matrix padded(self, Py_ssize_t rows, Py_ssize_t columns) except *:
        """The same, with each row on a cache line."""
        cdef Matrix found = self.scratch(rows, in_blocks(columns))
        found.columns = columns
        return found

    cdef Matrix padded_copy(self, array, Py_ssize_t rows, Py_ssize_t columns) except *:
        cdef Matrix given = self.matrix(array, rows, columns), found = self.padded(given.rows, given.columns)
        for row in range(given.rows):
            copy(found[row], given[row])
        return found

    cdef Vector lanes_for(self, Py_ssize_t count) except *:
        """A pack for each of `count` sums, as `sum_each_pack` takes them."""
        return self.scratch(in_blocks(count), LANES).flat()

    cdef Indices indices(self, array, Py_ssize_t size, Py_ssize_t limit) except *:
        """Whole numbers from 0 up to, but not including, `limit`."""
        cdef Indices found
        cdef Py_buffer buffer
        given = np.asarray(array, dtype=np.int64).ravel()
        if size != ANY_SIZE and given.size != size:
            raise ValueError(f"a kernel needs {size} indices and was given {given.size}")
        if given.size and (given.min() < 0 or given.max() >= min(limit, 2**31)):
            raise ValueError(f"a kernel was given indices from {given.min()} to {given.max()} into {limit} values")
        narrow = given.astype(np.int32)
        self.held.append(narrow)
        PyObject_GetBuffer(narrow, &buffer, PyBUF_C_CONTIGUOUS)
        found.data, found.size = <int32_t *> buffer.buf, narrow.size
        PyBuffer_Release(&buffer)
        return found

    cdef Port port(self, binding, Py_ssize_t size) except *:
        cdef Port found
        found.value = self.vector(binding.value, size)
        found.adjoint = self.vector(binding.adjoint, found.value.size)
        found.active = binding.active
        return found

    cdef MatrixPort matrix_port(self, binding, Py_ssize_t rows, Py_ssize_t columns) except *:
        cdef MatrixPort found
        found.value = self.matrix(binding.value, rows, columns)
        found.adjoint = self.matrix(binding.adjoint, found.value.rows, found.value.columns)
        found.active = binding.active
        return found
