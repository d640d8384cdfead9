# Whole-vector operations that many kernels share. The first argument gives the length.
#
# The busiest do the whole packs first, where the compiler can see that no lane needs masking, and then the tail.
# exp and log are long chains of dependent steps, so they take several packs side by side.

from views cimport GANG, MatrixPort, Pack, Port, Vector, pack_exp, slopes_of_logs, sum_lanes, sum_weighted_logs

# NEGLIGIBLE is added to a cell, so that an empty one gives a finite value and gradient. A sample's total gets more than
# all its cells together. Its proportions then never sum above 1, and a prediction of no animals gives each just 1e-6.
cdef extern from *:
    const double NEGLIGIBLE "1e-100"
    const double NEGLIGIBLE_TOTAL "1e-94"


cdef inline Py_ssize_t in_gangs(Py_ssize_t count) noexcept nogil:
    return (count + GANG - 1) // GANG * GANG


cdef inline Port row_port(MatrixPort table, Py_ssize_t row) noexcept nogil:
    cdef Port port
    port.value, port.adjoint, port.active = table.value[row], table.adjoint[row], table.active
    return port


cdef inline void fill(Vector out, double value) noexcept nogil:
    cdef Py_ssize_t k, whole = out.whole_packs()
    for k in range(whole):
        out.whole(k).put(0, value)
    if whole < out.packs():
        out.tail(out.size).put(0, value)


cdef inline void copy(Vector out, Vector x) noexcept nogil:
    cdef Py_ssize_t k, whole = out.whole_packs()
    for k in range(whole):
        out.whole(k).put(0, x.whole(k).get(0))
    if whole < out.packs():
        out.tail(out.size).put(0, x.tail(out.size).get(0))


cdef inline void add_scaled(Vector out, double scale, Vector x) noexcept nogil:
    cdef Py_ssize_t k, whole = out.whole_packs()
    for k in range(whole):
        out.whole(k).add(0, scale * x.whole(k).get(0))
    if whole < out.packs():
        out.tail(out.size).add(0, scale * x.tail(out.size).get(0))


cdef inline void multiply(Vector out, Vector x, Vector y) noexcept nogil:
    cdef Py_ssize_t k, whole = out.whole_packs()
    for k in range(whole):
        out.whole(k).put(0, x.whole(k).get(0) * y.whole(k).get(0))
    if whole < out.packs():
        out.tail(out.size).put(0, x.tail(out.size).get(0) * y.tail(out.size).get(0))


cdef inline void add_scaled_product(Vector out, double scale, Vector x, Vector y) noexcept nogil:
    cdef Py_ssize_t k, whole = out.whole_packs()
    for k in range(whole):
        out.whole(k).add(0, scale * x.whole(k).get(0) * y.whole(k).get(0))
    if whole < out.packs():
        out.tail(out.size).add(0, scale * x.tail(out.size).get(0) * y.tail(out.size).get(0))


cdef inline double dot(Vector x, Vector y) noexcept nogil:
    cdef Py_ssize_t k, whole = x.whole_packs()
    cdef Pack partial = 0.0
    for k in range(whole):
        partial = partial + x.whole(k).get(0) * y.whole(k).get(0)
    if whole < x.packs():
        partial = partial + x.tail(x.size).get(0) * y.tail(x.size).get(0)
    return sum_lanes(partial)


cdef inline double triple_dot(Vector x, Vector y, Vector z) noexcept nogil:
    cdef Py_ssize_t k, whole = x.whole_packs()
    cdef Pack partial = 0.0
    for k in range(whole):
        partial = partial + x.whole(k).get(0) * y.whole(k).get(0) * z.whole(k).get(0)
    if whole < x.packs():
        partial = partial + x.tail(x.size).get(0) * y.tail(x.size).get(0) * z.tail(x.size).get(0)
    return sum_lanes(partial)


cdef inline void add_product(Vector out, Vector x, Vector y) noexcept nogil:
    add_scaled_product(out, 1.0, x, y)


cdef inline void copy_to_whole(Vector out, Vector x) noexcept nogil:
    """out = x, and then zeros to the end of that pack."""
    cdef Py_ssize_t k, whole = x.whole_packs()
    for k in range(whole):
        out.store(k, x.load(k))
    if whole < x.packs():
        out.store(whole, x.tail(x.size).get(0))


cdef void exp_scaled(Vector out, double scale, Vector x) noexcept nogil:
    """out = exp(scale x)"""
    cdef Py_ssize_t k, in_fours = out.whole_packs() // 4 * 4
    cdef Pack first, second, third, fourth
    for k in range(0, in_fours, 4):
        first, second = pack_exp(scale * x.load(k)), pack_exp(scale * x.load(k + 1))
        third, fourth = pack_exp(scale * x.load(k + 2)), pack_exp(scale * x.load(k + 3))
        out.store(k, first)
        out.store(k + 1, second)
        out.store(k + 2, third)
        out.store(k + 3, fourth)
    for k in range(in_fours, out.packs()):
        out.put(k, pack_exp(scale * x.get(k)))


cdef double weighted_logs(Vector weights, Vector x) noexcept nogil:
    """The sum of weights ln(x + floor). In a multinomial, totals have positive weights and cells have negative ones."""
    return sum_weighted_logs(weights, x, NEGLIGIBLE, NEGLIGIBLE_TOTAL)


cdef void reverse_weighted_logs(Vector by_x, double seed, Vector weights, Vector x, bint adds) noexcept nogil:
    slopes_of_logs(by_x, seed, weights, x, NEGLIGIBLE, NEGLIGIBLE_TOTAL, adds)


cdef inline double total(Vector x) noexcept nogil:
    cdef Py_ssize_t k, whole = x.whole_packs()
    cdef Pack partial = 0.0
    for k in range(whole):
        partial = partial + x.whole(k).get(0)
    if whole < x.packs():
        partial = partial + x.tail(x.size).get(0)
    return sum_lanes(partial)
