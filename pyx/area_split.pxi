# A stock's abundance divided between two areas.

from views cimport MatrixPort, Port


cdef class AreaSplit(Stage):
    """out[y] = (share[y], 1 - share[y]) x abundance[y]"""

    cdef Port abundance, share
    cdef MatrixPort out

    def __init__(self, *, abundance, share, out):
        self.abundance = self.port(abundance, ANY_SIZE)
        self.share = self.port(share, self.abundance.value.size)
        self.out = self.matrix_port(out, self.abundance.value.size, 2)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t y
        for y in range(self.out.value.rows):
            self.out.value[y][0] = self.share.value[y] * self.abundance.value[y]
            self.out.value[y][1] = (1.0 - self.share.value[y]) * self.abundance.value[y]

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t y
        cdef double first, second
        for y in range(self.out.value.rows):
            first, second = self.out.adjoint[y][0], self.out.adjoint[y][1]
            self.abundance.adjoint[y] += self.share.value[y] * first + (1.0 - self.share.value[y]) * second
            self.share.adjoint[y] += self.abundance.value[y] * (first - second)
