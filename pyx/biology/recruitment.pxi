# Density dependence in recruitment: g(x), the recruits per spawner as a multiple of those at capacity, where x = 1.

from libc.math cimport exp, expm1, log, pow, sqrt
from views cimport Port, first_lane

cdef enum:
    EXPONENTIAL = 0  # exp(shape[0] (1 - x))
    REVERSED_LOGISTIC = 1  # r / (1 + (r - 1) exp(b (x - 1))), with shape = (r, b)
    BEVERTON_HOLT = 2  # x^(d - 1) (1 + c) / (x^d + c), with shape = (steepness h, d), c = 0.2^d (1 - h) / (h - 0.2^d)
    PELLA_TOMLINSON = 3  # 1 + shape[0] (1 - x^shape[1]), kept positive below 0.1 as the catch rule is

cdef struct Response:
    double value
    double by_x
    double by_shape[2]


cdef inline double bounded_density(double x) noexcept nogil:
    """Far outside any stock's range, so that powers and logarithms of it are finite."""
    return min(max(x, 1e-30), 1e6)


cdef struct Curve:
    int form
    double first, second  # its shape
    double fifth, c  # of a Beverton-Holt curve
    bint by_shape  # if not, the slopes that need a logarithm are not found


cdef Curve curve_of(int form, Port shape) noexcept nogil:
    cdef double first = shape.value[0], second = shape.value[1]
    cdef double fifth = pow(0.2, second) if form == BEVERTON_HOLT and second != 1.0 else 0.2
    return Curve(form, first, second, fifth, fifth * (1.0 - first) / (first - fifth), shape.active)


cdef inline void respond(Response *g, Curve *curve, double density) noexcept nogil:
    """The usual Beverton-Holt curve is so cheap that a call would be much of its cost."""
    cdef double inverse
    if curve.form == BEVERTON_HOLT and curve.second == 1.0 and not curve.by_shape and 1e-30 < density < 1e6:
        inverse = 1.0 / (density + curve.c)
        g.value = (1.0 + curve.c) * inverse
        g.by_x = -g.value * inverse
    else:
        respond_in_general(g, curve, density)


cdef void respond_in_general(Response *g, Curve *curve, double density) noexcept nogil:
    cdef Escape escape
    cdef int form = curve.form
    cdef double x = bounded_density(density), first = curve.first, second = curve.second, power, by_c, slope, inverse
    cdef double fifth = curve.fifth, c = curve.c
    if form == EXPONENTIAL:
        g.value = exp(first * (1.0 - x))
        g.by_x, g.by_shape[0], g.by_shape[1] = -first * g.value, (1.0 - x) * g.value, 0.0
    elif form == REVERSED_LOGISTIC:
        power = exp(min(second * (x - 1.0), 200.0))
        inverse = 1.0 / (1.0 + (first - 1.0) * power)
        g.value = first * inverse
        slope = -g.value * inverse * (first - 1.0) * power
        g.by_x, g.by_shape[1] = slope * second, slope * (x - 1.0)
        g.by_shape[0] = inverse * (1.0 - g.value * power)
    elif form == BEVERTON_HOLT:
        power = x if second == 1.0 else pow(x, second)
        inverse = 1.0 / (power + c)
        g.value, slope = power / x * (1.0 + c) * inverse, second * c * inverse
        g.by_x = g.value * (slope - 1.0) / x
        if curve.by_shape:
            by_c = g.value * (1.0 / (1.0 + c) - inverse)
            g.by_shape[0] = -by_c * fifth * (1.0 - fifth) / ((first - fifth) * (first - fifth))
            g.by_shape[1] = g.value * log(x) * slope / second + by_c * c * first / (first - fifth) * log(0.2)
    else:
        power = pow(x, second)
        escape = escape_smoothly(first * (power - 1.0), 0.1)
        g.value, slope = first_lane(escape.fraction), first_lane(escape.slope)
        g.by_x = slope * first * second * power / x
        if curve.by_shape:
            g.by_shape[0], g.by_shape[1] = slope * (power - 1.0), slope * first * power * log(x)
    if x != density:
        g.by_x = 0.0


cdef class RecruitResponse(Stage):
    """out = g(x), cell by cell. `shape` has one pair for all the cells, or one for each."""

    cdef Port x, shape, out
    cdef int form

    def __init__(self, *, x, shape, out, form):
        self.x = self.port(x, ANY_SIZE)
        self.shape = self.port(shape, 2 if shape.value.size == 2 else 2 * self.x.value.size)
        self.out = self.port(out, self.x.value.size)
        self.form = form

    cdef inline Port shape_of(self, Py_ssize_t i) noexcept nogil:
        return slice_port(self.shape, 2 * i % self.shape.value.size, 2)

    cdef Response response(self, Py_ssize_t i) noexcept nogil:
        cdef Curve curve = curve_of(self.form, self.shape_of(i))
        cdef Response g
        g.by_shape[0], g.by_shape[1] = 0.0, 0.0
        respond(&g, &curve, self.x.value[i])
        return g

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.x.value.size):
            self.out.value[i] = self.response(i).value

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef Response g
        for i in range(self.x.value.size):
            g = self.response(i)
            self.x.adjoint[i] += self.out.adjoint[i] * g.by_x
            self.shape_of(i).adjoint[0] += self.out.adjoint[i] * g.by_shape[0]
            self.shape_of(i).adjoint[1] += self.out.adjoint[i] * g.by_shape[1]


cdef class ReversedLogisticSlope(Stage):
    """The b > 0 at which the surplus x (g(x) - 1) is greatest at x = msyl, for resilience r > 1 and msyl above 0.5.

    With E = (r - 1) exp(b (x - 1)), it is the root of h = (r - 1 - E) (1 + E) - r b x E.
    """

    cdef Port resilience, msyl, out

    def __init__(self, *, resilience, msyl, out):
        self.resilience, self.msyl, self.out = self.port(resilience, 1), self.port(msyl, 1), self.port(out, 1)

    cdef void forward(self) noexcept nogil:
        cdef double r = self.resilience.value[0], x = self.msyl.value[0], low = 1e-6, high = 1e4, b, less
        for _ in range(60):
            b = sqrt(low * high)
            less = expm1(b * (x - 1.0))  # E / (r - 1) - 1
            if -less * (r + (r - 1.0) * less) < r * b * x * (1.0 + less):
                low = b
            else:
                high = b
        self.out.value[0] = low

    cdef void reverse(self) noexcept nogil:
        cdef double r = self.resilience.value[0], x = self.msyl.value[0], b = self.out.value[0]
        cdef double e = (r - 1.0) * exp(b * (x - 1.0)), by_log_e = e * (r - 2.0 - 2.0 * e - r * b * x)
        cdef double seed = -self.out.adjoint[0] / (by_log_e * (x - 1.0) - r * x * e)
        self.resilience.adjoint[0] += seed * (by_log_e / (r - 1.0) + 1.0 + e - b * x * e)
        self.msyl.adjoint[0] += seed * (by_log_e * b - r * b * e)
