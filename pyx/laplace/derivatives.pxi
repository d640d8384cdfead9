# The scalar functions in a density of states, each with three derivatives: two for the Hessian and one for its adjoint.

from libc.math cimport M_PI, log, sqrt
from views cimport Pack, any_less, pack_exp, pack_log, pack_reciprocal, where_less

cdef double HALF_LOG_TWO_PI = 0.5 * log(2 * M_PI)
cdef double STUDENT_PEAK = 2 / (M_PI * sqrt(3.0))  # the density at 0, with 3 degrees of freedom

cdef enum:
    POWER_CURVE = 0
    RICKER_CURVE = 1
    BEVERTON_HOLT_CURVE = 2
    HOCKEY_STICK_CURVE = 3

cdef struct Derivatives:
    Pack value
    Pack first
    Pack second
    Pack third


cdef inline Pack pack_max(Pack a, Pack b) noexcept nogil:
    return where_less(a, b, b, a)


cdef inline Derivatives chosen_where_less(Pack a, Pack b, Derivatives then, Derivatives otherwise) noexcept nogil:
    then.value = where_less(a, b, then.value, otherwise.value)
    then.first = where_less(a, b, then.first, otherwise.first)
    then.second = where_less(a, b, then.second, otherwise.second)
    then.third = where_less(a, b, then.third, otherwise.third)
    return then


cdef inline Derivatives log_mean_survival(Pack z, Pack alive) noexcept nogil:
    """ln((1 - exp(-z)) / z), given alive = exp(-z); by its series where z is small."""
    cdef Derivatives f, series
    cdef Pack both = 1.0 / (z * (1.0 - alive)), inverse = both * (1.0 - alive), odds = both * z * alive, square = z * z
    f.value, f.first = pack_log((1.0 - alive) * inverse), odds - inverse
    f.second = inverse * inverse - odds * (1.0 + odds)
    f.third = odds * (1.0 + odds) * (1.0 + 2.0 * odds) - 2.0 * inverse * inverse * inverse
    if not any_less(z, 0.1):
        return f
    series.value = square * (1.0 / 24 - square * (1.0 / 2880 - square * (1.0 / 181440 - square * (1.0 / 9676800))))
    series.value = series.value - 0.5 * z
    series.first = z * (1.0 / 12 - square * (1.0 / 720 - square * (1.0 / 30240 - square * (1.0 / 1209600)))) - 0.5
    series.second = 1.0 / 12 - square * (1.0 / 240 - square * (1.0 / 6048 - square * (1.0 / 172800)))
    series.third = -z * (1.0 / 120 - square * (1.0 / 1512 - square * (1.0 / 28800)))
    return chosen_where_less(z, 0.1, series, f)


cdef Derivatives curve_of_log(int curve, double corner, Pack s, Pack b, Derivatives *by_b) noexcept nogil:
    """b s; s - b e^s; s - ln(1 + b e^s); or min(s, b), rounded as far as `corner` each way so that a mode there has
    a Hessian. `by_b` gets the derivative in b of all but the third.
    """
    cdef Derivatives g
    cdef Pack amount, rest, t
    if curve == POWER_CURVE:
        g.value, g.first, g.second, g.third = b * s, b, 0.0, 0.0
        by_b.value, by_b.first, by_b.second = s, 1.0, 0.0
    elif curve == RICKER_CURVE:
        amount = pack_exp(s)
        g.value, g.first, g.second, g.third = s - b * amount, 1.0 - b * amount, -b * amount, -b * amount
        by_b.value, by_b.first, by_b.second = -amount, -amount, -amount
    elif curve == BEVERTON_HOLT_CURVE:
        amount = pack_exp(s)
        rest = 1.0 / (1.0 + b * amount)
        by_b.value, by_b.first = -amount * rest, -amount * rest * rest
        by_b.second = by_b.first * (2.0 * rest - 1.0)
        g.value, g.first, g.second, g.third = s + pack_log(rest), rest, b * by_b.first, b * by_b.second
    else:
        t = -pack_max(-pack_max((s - b) / corner, -1.0), -1.0)
        g.value = where_less(t, 1.0, s - corner / 16 * (3.0 + t * (8.0 + t * (6.0 - t * t))), b)
        g.first, g.second = 0.5 - 0.25 * t * (3.0 - t * t), 0.75 / corner * (t * t - 1.0)
        g.third = where_less(t * t, 1.0, 1.5 / (corner * corner) * t, 0.0)
        by_b.value, by_b.first, by_b.second = 1.0 - g.first, -g.second, -g.third
    return g


cdef Derivatives linked_log_sd(Pack q, Pack is_linked) noexcept nogil:
    """ln sd, where sd^2 = V = ln(1 + e^q); or q itself, where it is not linked."""
    cdef Derivatives f, plain
    cdef Pack amount = pack_exp(q), whole = 1.0 + amount, rest = 1.0 / whole
    cdef Pack variance = pack_log(whole) + (amount - (whole - 1.0)) * rest  # the second term undoes the sum's rounding
    cdef Pack first = amount * rest / variance, second = first * rest, third = second * (2.0 * rest - 1.0)  # V' / V ...
    f.value, f.first, f.second = 0.5 * pack_log(variance), 0.5 * first, 0.5 * (second - first * first)
    f.third = 0.5 * third + first * (first * first - 1.5 * second)
    plain.value, plain.first, plain.second, plain.third = q, 1.0, 0.0, 0.0
    return chosen_where_less(0.0, is_linked, f, plain)


cdef Derivatives mixture_score(Pack z, Pack share) noexcept nogil:
    """Minus the log of (1 - share) x the standard normal density + share x Student's t with 3 degrees of freedom."""
    cdef Derivatives f
    cdef Pack normal_score = 0.5 * z * z + HALF_LOG_TWO_PI, s = pack_reciprocal(3.0 + z * z)
    cdef Pack light = (1.0 - share) * pack_exp(-normal_score), heavy = share * 9.0 * STUDENT_PEAK * s * s
    cdef Pack density = where_less(0.0, share, light + heavy, 1.0), chance = heavy / density
    cdef Pack spread = chance * light / density
    # The derivatives of ln(heavy / light).
    cdef Pack first = z - 4.0 * z * s, second = 1.0 + s * (8.0 * z * z * s - 4.0)
    cdef Pack third = z * s * s * (24.0 - 32.0 * z * z * s)
    f.value = where_less(0.0, share, -pack_log(density), normal_score)
    f.first, f.second = z - chance * first, 1.0 - chance * second - spread * first * first
    f.third = -chance * third - spread * first * (3.0 * second + (1.0 - 2.0 * chance) * first * first)
    return f
