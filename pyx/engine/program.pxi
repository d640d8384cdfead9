# Runs a list of stages forward and backward, without Python, allocation or the GIL.

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.math cimport isfinite
from libcpp.vector cimport vector
from views cimport Indices, Matrix, Pack, Port, Vector, as_table

import numpy as np

cdef object new_array = np.empty


cdef struct Pass:
    PyObject *stage
    bint is_reverse


cdef class Clear(Stage):
    """Its reverse pass zeroes adjoints whose memory has had another use."""

    cdef Vector adjoints

    def __init__(self, adjoints):
        self.adjoints = self.vector(adjoints, ANY_SIZE)

    cdef void reverse(self) noexcept nogil:
        fill(self.adjoints, 0.0)


@cython.final
cdef class Program(Stage):
    """The stages that lead from `point` to `target`. `adjoints` is the buffer that each gradient starts by clearing.

    `passes`, if given, has each (stage, is_reverse) of a value and gradient in turn. Such a program has no `jacobian`.
    The passes may leave out stages that depend only on the `held` coordinates. All stages then run forward first, on
    each call from Python and whenever one of those coordinates changes.
    """

    cdef tuple stages
    cdef vector[PyObject *] order
    cdef vector[Pass] passes
    cdef Port point, target
    cdef Vector adjoints
    cdef Indices held_places
    cdef bint calls_python, is_current

    def __init__(self, stages, *, point, target, adjoints, passes=(), held=()):
        cdef Stage stage
        self.stages = tuple(stages)
        for stage in self.stages:
            self.order.push_back(<PyObject *> stage)
        self.calls_python = any(isinstance(stage, PythonCall) for stage in self.stages)
        for stage, is_reverse in passes:
            self.held.append(stage)
            self.passes.push_back(Pass(<PyObject *> stage, is_reverse))
        self.point = self.port(point, ANY_SIZE)
        self.target = self.port(target, ANY_SIZE)
        self.adjoints = self.vector(adjoints, ANY_SIZE)
        self.held_places = self.indices(held, ANY_SIZE, self.point.value.size)
        if self.target.value.size == 0:
            raise ValueError("a program needs a target with at least one value")

    cdef void forward(self) noexcept nogil:
        cdef size_t i
        for i in range(self.order.size()):
            (<Stage> self.order[i]).forward()

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(<Py_ssize_t> self.order.size() - 1, -1, -1):
            (<Stage> self.order[i]).reverse()

    cdef void set_hurried(self, bint is_hurried) noexcept nogil:
        cdef size_t i
        for i in range(self.order.size()):
            (<Stage> self.order[i]).set_hurried(is_hurried)

    cdef void evaluate(self, Vector x) noexcept nogil:
        copy(self.point.value, x)
        self.forward()

    cdef void differentiate(self, Py_ssize_t cell, Vector gradient) noexcept nogil:
        """The gradient of one cell of the target, at the point last evaluated."""
        fill(self.adjoints, 0.0)
        self.target.adjoint[cell] = 1.0
        self.reverse()
        copy(gradient, self.point.adjoint)

    cdef bint is_out_of_date(self, Vector x) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint has_moved = not self.is_current
        for i in range(self.held_places.size):
            has_moved |= x[self.held_places[i]] != self.point.value[self.held_places[i]]
        return has_moved

    cdef void sweep(self, Vector x, Vector gradient) noexcept nogil:
        """The value and the gradient of the target's first cell."""
        cdef Pass each
        if self.passes.empty():
            self.evaluate(x)
            self.differentiate(0, gradient)
            return
        if self.held_places.size and self.is_out_of_date(x):
            self.evaluate(x)
        copy(self.point.value, x)
        self.is_current = True
        fill(self.adjoints, 0.0)
        self.target.adjoint[0] = 1.0
        for each in self.passes:
            if each.is_reverse:
                (<Stage> each.stage).reverse()
            else:
                (<Stage> each.stage).forward()
        copy(gradient, self.point.adjoint)

    cdef void pull_back(self, Vector seed, Vector gradient) noexcept nogil:
        """The gradient of sum(seed x target)."""
        fill(self.adjoints, 0.0)
        copy(self.target.adjoint, seed)
        self.reverse()
        copy(gradient, self.point.adjoint)

    cdef int raise_error(self) except -1:
        cdef size_t i
        for i in range(self.order.size() * self.calls_python):
            if (<Stage> self.order[i]).error is not None:
                # Later stages may have failed only because this one did.
                for later in self.stages[i + 1:]:
                    (<Stage> later).error = None
                (<Stage> self.order[i]).raise_error()
        return raise_bounds_violation()

    cpdef double value(self, x) except? -1:
        """Run forward, and return the first cell of the target."""
        cdef Vector point = view(x, self.point.value.size)
        with nogil:
            self.evaluate(point)
        self.raise_error()
        return self.target.value[0]

    cpdef tuple value_and_gradient(self, x):
        cdef Vector point = view(x, self.point.value.size)
        cdef cnp.npy_intp size = point.size
        gradient = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_DOUBLE)
        cdef Vector out = view(gradient, size)
        self.is_current = False
        with nogil:
            self.sweep(point, out)
        self.raise_error()
        return self.target.value[0], gradient

    def differences(self, points, chosen, steps):
        """The gradient g at each row x of `points`; and, for each row s of `steps`, which moves the `chosen`
        coordinates, g(x + s) - g(x - s) and g(x + s) - 2 g(x) + g(x - s).
        """
        cdef Stage arrays = Stage()
        cdef Py_ssize_t p, i, j, k, size = self.point.value.size
        cdef Indices moved = arrays.indices(chosen, ANY_SIZE, size)
        cdef Matrix x = arrays.matrix(points, ANY_SIZE, size), s = arrays.matrix(steps, ANY_SIZE, moved.size)
        found = new_array((x.rows, size)), new_array((x.rows, s.rows, size)), new_array((x.rows, s.rows, size))
        cdef Matrix here = as_table(view(found[0], ANY_SIZE), x.rows, size)
        cdef Matrix first = as_table(view(found[1], ANY_SIZE), x.rows * s.rows, size)
        cdef Matrix second = as_table(view(found[2], ANY_SIZE), x.rows * s.rows, size)
        cdef Vector trial = arrays.vector(new_array(size), size), ahead, behind
        cdef Pack rise, fall
        self.is_current = False
        with nogil:
            for p in range(x.rows):
                copy(trial, x[p])
                self.sweep(trial, here[p])
                for i in range(s.rows):
                    ahead, behind = first[p * s.rows + i], second[p * s.rows + i]
                    for j in range(moved.size):
                        trial[moved[j]] = x[p][moved[j]] + s[i][j]
                    self.sweep(trial, ahead)
                    for j in range(moved.size):
                        trial[moved[j]] = x[p][moved[j]] - s[i][j]
                    self.sweep(trial, behind)
                    for k in range(trial.packs()):
                        rise, fall = ahead.get(k) - here[p].get(k), behind.get(k) - here[p].get(k)
                        ahead.put(k, rise - fall)
                        behind.put(k, rise + fall)
        self.raise_error()
        return found

    def slopes(self, x, chosen, ahead, behind):
        """Row i is the gradient's slope as coordinate chosen[i] goes from behind[i], or else from x, to ahead[i]."""
        cdef Stage arrays = Stage()
        cdef Py_ssize_t i, j, k, size = self.point.value.size
        cdef Indices moved = arrays.indices(chosen, ANY_SIZE, size)
        cdef Vector point = view(x, size), high = view(ahead, moved.size)
        cdef Vector low = point if behind is None else view(behind, moved.size)
        cdef bint is_central = behind is not None
        work, slopes = new_array(2 * size), new_array((moved.size, size))
        cdef Vector trial = view(work, 2 * size).slice(0, size), base = view(work, 2 * size).slice(size, size)
        cdef Matrix out = as_table(view(slopes, ANY_SIZE), moved.size, size)
        cdef Pack width
        self.is_current = False
        with nogil:
            copy(trial, point)
            if not is_central:
                self.sweep(trial, base)
            for i in range(moved.size):
                j = moved[i]
                if is_central:
                    trial[j] = low[i]
                    self.sweep(trial, base)
                width, trial[j] = high[i] - trial[j], high[i]
                self.sweep(trial, out[i])
                trial[j] = point[j]
                for k in range(base.packs()):
                    out[i].put(k, (out[i].get(k) - base.get(k)) / width)
        self.raise_error()
        return slopes

    def jacobian(self, x, cells):
        """One row for each of the target's `cells`: its gradient at `x`."""
        cdef Stage arrays = Stage()
        cdef Py_ssize_t i
        cdef Vector point = view(x, self.point.value.size)
        cdef Indices seeds = arrays.indices(cells, ANY_SIZE, self.target.value.size)
        if not self.passes.empty():
            raise ValueError("this program keeps no values for a second reverse pass")
        jacobian = new_array((seeds.size, point.size))
        cdef Matrix out = arrays.matrix(jacobian, seeds.size, point.size)
        with nogil:
            self.evaluate(point)
            for i in range(seeds.size):
                self.differentiate(seeds[i], out[i])
        self.raise_error()
        return jacobian


cdef inline object as_floats(x):
    return x if is_floats(x) else np.require(x, float, "CA")


cdef class Evaluator:
    """Calls a program that no other thread is using. A subclass supplies `_new_program()` and `_check(x)`."""

    cdef list idle
    cdef Program spare  # the first that is idle; emptying a list would free its memory on every call

    def __cinit__(self):
        self.idle = []

    cdef Program borrow(self):
        cdef Program program = self.spare
        if program is not None:
            self.spare = None
            return program
        return <Program> self.idle.pop() if self.idle else self._new_program()

    cdef int give_back(self, Program program) except -1:
        if self.spare is None:
            self.spare = program
        else:
            self.idle.append(program)
        return 0

    def __call__(self, x):
        cdef Program program = self.borrow()
        cdef tuple result
        try:
            result = program.value_and_gradient(as_floats(x))
        except ValueError:
            self._check(x)
            raise
        finally:
            self.give_back(program)
        if not isfinite(program.target.value[0]):
            self._check(x)
        return result

    @cython.binding(True)  # so that help() shows its argument
    def value(self, x):
        """The value alone, without the reverse pass."""
        cdef Program program = self.borrow()
        try:
            value = program.value(as_floats(x))
        except ValueError:
            self._check(x)
            raise
        finally:
            self.give_back(program)
        if not isfinite(value):
            self._check(x)
        return value

    def _call(self, function, *arguments):
        """`function(program, ...)`"""
        cdef Program program = self.borrow()
        try:
            return function(program, *arguments)
        finally:
            self.give_back(program)


def symmetrised(rows, chosen, ranks):
    """Row i holds slopes in coordinate chosen[i]. Cell (i, j) of the result comes from the row of the lower rank, or
    is the mean of the two if their ranks are equal.
    """
    cdef Stage arrays = Stage()
    cdef Matrix given = arrays.matrix(rows, ANY_SIZE, ANY_SIZE)
    cdef Indices places = arrays.indices(chosen, given.rows, given.columns)
    cdef Indices rank = arrays.indices(ranks, given.rows, given.rows)
    found = new_array((given.rows, given.rows))
    cdef Matrix out = arrays.matrix(found, given.rows, given.rows)
    with nogil:
        mirror(out, given, places, rank)
    raise_bounds_violation()
    return found


cdef void mirror(Matrix out, Matrix given, Indices places, Indices rank) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double own, other
    for i in range(out.rows):
        for j in range(i + 1):
            own, other = given[i][places[j]], given[j][places[i]]
            if rank[i] == rank[j]:
                own = 0.5 * (own + other)
            elif rank[j] < rank[i]:
                own = other
            out[i][j], out[j][i] = own, own
