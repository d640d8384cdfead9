# What is left when the catch asked for may exceed the animals present.

from views cimport Escape, Pack, Port, Vector, escape_smoothly, where_less

# Abundance counts as at least this fraction of the catch, which keeps their ratio finite.
cdef double LEAST_SUPPLY = 1e-9


cdef inline Escape escape_or_zero(Pack asked, double margin) noexcept nogil:
    """max(1 - asked, 0), with the corner rounded by a parabola where `asked` is within `margin` of 1."""
    cdef Escape escape
    cdef Pack z = (1.0 + margin - asked) * (0.5 / margin)
    z = where_less(z, 0.0, 0.0, z)
    escape.fraction = where_less(z, 1.0, margin * z * z, 1.0 - asked)
    escape.slope = where_less(z, 1.0, -z, -1.0)
    return escape


cdef inline Escape escape_from(Pack catch, Pack present, bint smooth, double margin) noexcept nogil:
    """The fraction that escapes a catch in numbers, and its slope against the numbers present."""
    cdef Pack least = LEAST_SUPPLY * catch + 1e-100
    cdef Pack inverse = 1.0 / where_less(present, least, least, present)
    cdef Pack asked = catch * inverse
    cdef Escape escape = escape_smoothly(asked, margin) if smooth else escape_or_zero(asked, margin)
    escape.slope = where_less(present, least, 0.0, -escape.slope * asked * inverse)
    return escape


cdef class UnmetCatch(Stage):
    """out = catch - present (1 - fraction that escapes), cell by cell."""

    cdef Port present, out
    cdef Vector catch, slope
    cdef bint smooth
    cdef double margin

    def __init__(self, *, present, out, catch, smooth, margin):
        self.catch = self.vector(catch, ANY_SIZE)
        self.present = self.port(present, self.catch.size)
        self.out = self.port(out, self.catch.size)
        self.slope = self.scratch(1, self.catch.size).flat()
        self.smooth, self.margin = smooth, margin

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Pack catch, present, limit
        cdef Escape escape
        for k in range(self.catch.packs()):
            catch, present = self.catch.get(k), self.present.value.get(k)
            escape = escape_from(catch, present, self.smooth, self.margin)
            limit = (1.0 - self.margin) * present  # up to here the whole catch is supplied, exactly
            self.out.value.put(k, where_less(limit, catch, catch - present * (1.0 - escape.fraction), 0.0))
            self.slope.put(k, where_less(limit, catch, escape.fraction - 1.0 + present * escape.slope, 0.0))

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.catch.packs()):
            self.present.adjoint.add(k, self.out.adjoint.get(k) * self.slope.get(k))
