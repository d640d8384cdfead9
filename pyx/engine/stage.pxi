# The base of all stages, and the checks that an array passes before a kernel may index it.

cimport numpy as cnp
from libc.stdint cimport INT32_MAX, int32_t, int64_t
from views cimport BLOCK, LANES, Indices, Matrix, MatrixPort, Port, Vector, take_bounds_violation

import numpy as np

cnp.import_array()

cdef enum:
    ANY_SIZE = -1


cdef inline bint is_floats(array) noexcept:
    return cnp.PyArray_Check(array) and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(array)


cdef Vector view(array, Py_ssize_t size) except *:
    """View a contiguous float64 array, which the caller keeps alive."""
    cdef Vector found
    if not is_floats(array):
        raise TypeError("a kernel needs a contiguous float64 array")
    found.data, found.size = <double *> cnp.PyArray_DATA(array), cnp.PyArray_SIZE(array)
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

    A port that is not `active` needs no adjoint, but its value may still change. Only an input whose binding is not
    `active` is a constant.
    """

    PADDED_ROWS = False  # whether its tables may have gaps between their rows, so that each is whole packs

    cdef list held
    cdef object error

    def __cinit__(self):
        self.held = []

    cdef void forward(self) noexcept nogil:
        pass

    cdef void reverse(self) noexcept nogil:
        pass

    cdef void set_hurried(self, bint is_hurried) noexcept nogil:
        """While hurried, a stage that iterates may leave an error that is small beside its inputs' last change."""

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
        given = np.asarray(array, dtype=np.int64).ravel()
        if size != ANY_SIZE and given.size != size:
            raise ValueError(f"a kernel needs {size} indices and was given {given.size}")
        narrow = np.empty(given.size, dtype=np.int32)
        self.held.append(narrow)
        found.data, found.size = <int32_t *> cnp.PyArray_DATA(narrow), narrow.size
        cdef int64_t *wide = <int64_t *> cnp.PyArray_DATA(given)
        for i in range(found.size):
            if not 0 <= wide[i] < min(limit, INT32_MAX):
                raise ValueError(f"a kernel was given indices from {given.min()} to {given.max()} into {limit} values")
            found[i] = wide[i]
        return found

    cdef Indices zero_indices(self, Py_ssize_t size) except *:
        cdef Indices found
        zeros = np.zeros(size, dtype=np.int32)
        self.held.append(zeros)
        found.data, found.size = <int32_t *> cnp.PyArray_DATA(zeros), size
        return found

    cdef Port port(self, binding, Py_ssize_t size) except *:
        cdef Port found
        found.value = self.vector(binding.value, size)
        found.adjoint = self.vector(binding.adjoint, found.value.size)
        found.active = binding.active and not binding.is_held
        return found

    cdef MatrixPort matrix_port(self, binding, Py_ssize_t rows, Py_ssize_t columns) except *:
        cdef MatrixPort found
        found.value = self.matrix(binding.value, rows, columns)
        found.adjoint = self.matrix(binding.adjoint, found.value.rows, found.value.columns)
        if found.adjoint.stride != found.value.stride:
            raise ValueError("a kernel needs a table and its adjoint to be laid out alike")
        found.active = binding.active and not binding.is_held
        return found

    cdef MatrixPort rows_port(self, binding, Py_ssize_t rows, Py_ssize_t columns) except *:
        """With that many rows, or with one that stands for them all."""
        cdef MatrixPort found = self.matrix_port(binding, 1 if len(binding.value) == 1 else rows, columns)
        if found.value.rows == 1:
            found.value.rows, found.value.stride, found.adjoint.rows, found.adjoint.stride = rows, 0, rows, 0
        return found
