# Loops round a Hessian. In a small fit, NumPy's many calls for each would take longer than the gradients.

from libc.math cimport fabs, sqrt
from views cimport Indices, Matrix, Vector


def one_sided_steps(curvatures, sizes, double step):
    """In typical `sizes`, each is `step` over the fourth root of its curvature, or of 1 if that is more.

    That balances truncation, which grows with a step, against rounding, which shrinks with the step times the root of
    the curvature. They go up and down by turns, so that their errors do not add up along a series.
    """
    cdef Vector size = view(sizes, ANY_SIZE), curvature = view(curvatures, size.size)
    steps = new_array(size.size)
    cdef Vector out = view(steps, size.size)
    cdef Py_ssize_t i
    cdef double steepness
    for i in range(out.size):
        steepness = min(fabs(curvature[i]) * size[i] * size[i], 1e16)
        out[i] = (-step if i % 2 else step) * size[i] / (sqrt(sqrt(steepness)) if steepness > 1.0 else 1.0)
    return steps


def nudged(point, steps, lower, upper):
    """Each coordinate, moved by its step, or the other way if a bound stops that."""
    cdef Vector x = view(point, ANY_SIZE), step = view(steps, x.size)
    cdef Vector low = view(lower, x.size), high = view(upper, x.size)
    moved = new_array(x.size)
    cdef Vector out = view(moved, x.size)
    cdef Py_ssize_t i
    for i in range(x.size):
        out[i] = x[i] + step[i]
        if not low[i] <= out[i] <= high[i]:
            out[i] = min(max(x[i] - step[i], low[i]), high[i])
    return moved


def snapped(point, sizes, lower, upper, double margin):
    """Those within this margin of a bound, in typical `sizes`, are put on it."""
    cdef Vector x = view(point, ANY_SIZE), size = view(sizes, x.size)
    cdef Vector low = view(lower, x.size), high = view(upper, x.size)
    moved = new_array(x.size)
    cdef Vector out = view(moved, x.size)
    cdef Py_ssize_t i
    for i in range(x.size):
        if x[i] <= low[i] + margin * size[i]:
            out[i] = low[i]
        else:
            out[i] = high[i] if x[i] >= high[i] - margin * size[i] else x[i]
    return moved


def scaled_part(hessian, chosen, least):
    """Among the `chosen`, over the outer product of the scales; and those scales. Each is the root of the size of its
    cell on the diagonal, or of its `least` if that is more.
    """
    cdef Stage arrays = Stage()
    cdef Matrix given = arrays.matrix(hessian, len(hessian), len(hessian))
    cdef Indices places = arrays.indices(chosen, ANY_SIZE, given.rows)
    found = new_array((places.size, places.size)), new_array(places.size)
    cdef Matrix out = as_table(view(found[0], ANY_SIZE), places.size, places.size)
    cdef Vector scale = view(found[1], places.size), lowest = view(least, places.size), row
    cdef Vector inverse = arrays.vector(new_array(places.size), places.size)
    cdef Py_ssize_t i, j
    for i in range(places.size):
        scale[i] = sqrt(max(fabs(given[places[i]][places[i]]), lowest[i]))
        inverse[i] = 1.0 / scale[i]
    for i in range(places.size):
        row = given[places[i]]
        for j in range(places.size):
            out[i][j] = row[places[j]] * (inverse[i] * inverse[j])
    raise_bounds_violation()
    return found


def grouped_slopes(Program program, x, chosen, groups, ahead):
    """The slope of each chosen coordinate's own gradient, as all those of its group move from x to `ahead` together.

    `groups` and `ahead` have a cell for every coordinate. The slopes include the cross terms within a group.
    """
    cdef Stage arrays = Stage()
    cdef Py_ssize_t first, i, j, size = program.point.value.size
    cdef Indices places = arrays.indices(chosen, ANY_SIZE, size), group = arrays.indices(groups, size, size)
    cdef Indices is_done = arrays.zero_indices(size)
    work, slopes = new_array(3 * size), new_array(places.size)
    cdef Vector point = view(x, size), moved = view(ahead, size), out = view(slopes, places.size)
    cdef Vector memory = view(work, 3 * size)
    cdef Vector trial = memory.slice(0, size), base = memory.slice(size, size), gradient = memory.slice(2 * size, size)
    program.is_current = False
    with nogil:
        program.sweep(point, base)
        for first in range(places.size):
            if is_done[group[places[first]]]:
                continue
            is_done[group[places[first]]] = True
            copy(trial, point)
            for i in range(first, places.size):
                if group[places[i]] == group[places[first]]:
                    trial[places[i]] = moved[places[i]]
            program.sweep(trial, gradient)
            for i in range(first, places.size):
                j = places[i]
                if group[j] == group[places[first]]:
                    out[i] = (gradient[j] - base[j]) / (moved[j] - point[j])
    program.raise_error()
    return slopes
