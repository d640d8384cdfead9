# Whole-vector operations that many kernels share.

from views cimport Pack, Vector, pack_exp, sum_lanes


cdef inline void fill(Vector out, double value) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(out.packs()):
        out.put(k, value)


cdef inline void copy(Vector out, Vector x) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(out.packs()):
        out.put(k, x.get(k))


cdef inline void add_scaled(Vector out, double scale, Vector x) noexcept nogil:
    """out += scale x"""
    cdef Py_ssize_t k
    for k in range(out.packs()):
        out.add(k, scale * x.get(k))


cdef inline void add_product(Vector out, Vector x, Vector y) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(out.packs()):
        out.add(k, x.get(k) * y.get(k))


cdef inline void multiply(Vector out, Vector x, Vector y) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(out.packs()):
        out.put(k, x.get(k) * y.get(k))


cdef inline void exp_scaled(Vector out, double scale, Vector x) noexcept nogil:
    """out = exp(scale x)"""
    cdef Py_ssize_t k
    for k in range(out.packs()):
        out.put(k, pack_exp(scale * x.get(k)))


cdef inline double total(Vector x) noexcept nogil:
    cdef Py_ssize_t k
    cdef Pack partial = 0.0
    for k in range(x.packs()):
        partial = partial + x.get(k)
    return sum_lanes(partial)


cdef inline double dot(Vector x, Vector y) noexcept nogil:
    cdef Py_ssize_t k
    cdef Pack partial = 0.0
    for k in range(x.packs()):
        partial = partial + x.get(k) * y.get(k)
    return sum_lanes(partial)
