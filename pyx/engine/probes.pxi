# The error of a Hessian, measured along a few directions. popdyn/inference/search/_one_sided.py gives the method.

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, floor, sqrt
from views cimport Indices, Matrix, Vector

cdef double GOLDEN_SECTION = 0.6180339887498949  # its multiples spread evenly, in no pattern that a model would share


@cython.final
cdef class Probes(Stage):
    """Lanczos's method on L' E L, where E is what `matrix` lacks of a program's Hessian at `point`.

    `whitening` is L', for the `free` coordinates. E v comes from a central difference, whose step is `length` v, or
    less if that would move a coordinate further than its `longest`.
    """

    cdef Program program
    cdef Indices free
    cdef Matrix hessian, whitening
    cdef Vector point, longest, ahead, behind, change, gradient, among_free, error
    cdef double length

    def __init__(self, Program program, point, *, free, matrix, whitening, longest, length):
        cdef Py_ssize_t size = program.point.value.size, count = len(free)
        self.program, self.length = program, length
        self.point, self.longest = self.vector(point, size), self.vector(longest, count)
        self.free = self.indices(free, count, size)
        self.hessian, self.whitening = self.matrix(matrix, size, size), self.matrix(whitening, count, count)
        cdef Matrix vectors = self.matrix(new_array((6, size)), 6, size)
        self.ahead, self.behind, self.change, self.gradient = vectors[0], vectors[1], vectors[2], vectors[3]
        self.among_free, self.error = vectors[4].slice(0, count), vectors[5].slice(0, count)

    def run(self, Py_ssize_t most, double tolerance, double too_large):
        """The directions v and the products E v, as rows, up to the second in a row whose new error is within the
        `tolerance`. None if that takes more than the `most`, or any is `too_large`.
        """
        cdef Py_ssize_t i, count, size = self.point.size
        found = new_array((most, size)), new_array((most, size))
        cdef Matrix directions = self.matrix(found[0], most, size), lacks = self.matrix(found[1], most, size)
        cdef Matrix basis = self.matrix(new_array((most, self.free.size)), most, self.free.size)
        cdef Vector error = self.error
        cdef double new_error
        cdef bint was_small = False
        for i in range(error.size):
            error[i] = (i + 1) * GOLDEN_SECTION - floor((i + 1) * GOLDEN_SECTION) - 0.5
        self.program.is_current = False
        for count in range(most):
            with nogil:
                fill(basis[count], 0.0)
                add_scaled(basis[count], 1.0 / sqrt(dot(error, error)), error)
                self.unwhiten(directions[count], basis[count])
                self.measure(lacks[count], directions[count])
                self.whiten(error, lacks[count])
                for i in range(count):  # that part is known from the earlier ones
                    add_scaled(error, -dot(basis[i], error), basis[i])
            self.program.raise_error()
            new_error = sqrt(dot(error, error))
            if not new_error < too_large:
                break
            if new_error < tolerance and was_small:
                return found[0][:count + 1], found[1][:count + 1]
            was_small = new_error < tolerance
            add_scaled(error, -dot(basis[count], error), basis[count])
            if not dot(error, error) > 0.0:
                break
            PyErr_CheckSignals()
        return None

    cdef void unwhiten(self, Vector out, Vector z) noexcept nogil:
        """out = L z, and 0 for those that are not free."""
        cdef Py_ssize_t i
        fill(self.among_free, 0.0)
        for i in range(z.size):
            add_scaled(self.among_free, z[i], self.whitening[i])
        fill(out, 0.0)
        for i in range(z.size):
            out[self.free[i]] = self.among_free[i]

    cdef void whiten(self, Vector out, Vector gradient) noexcept nogil:
        """out = L' gradient"""
        cdef Py_ssize_t i
        for i in range(out.size):
            self.among_free[i] = gradient[self.free[i]]
        for i in range(out.size):
            out[i] = dot(self.whitening[i], self.among_free)

    cdef void measure(self, Vector lack, Vector direction) noexcept nogil:
        """The matrix multiplies the step as it was rounded."""
        cdef Py_ssize_t i
        cdef double length = self.length
        for i in range(self.free.size):
            if length * fabs(direction[self.free[i]]) > self.longest[i]:
                length = self.longest[i] / fabs(direction[self.free[i]])
        for i in range(lack.size):
            self.ahead[i], self.behind[i] = self.point[i] + length * direction[i], self.point[i] - length * direction[i]
            self.change[i] = self.ahead[i] - self.behind[i]
        self.program.sweep(self.ahead, lack)
        self.program.sweep(self.behind, self.gradient)
        for i in range(lack.size):
            lack[i] = (lack[i] - self.gradient[i] - dot(self.hessian[i], self.change)) / (2.0 * length)
