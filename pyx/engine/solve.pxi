# A value defined by an equation or by a maximum, differentiated by the implicit function theorem.

from libc.math cimport INFINITY, fabs
from libcpp.vector cimport vector
from views cimport Port, Vector

cdef double HESSIAN_STEP = 1e-5


cdef class Solve(Stage):
    """out = f(x, inputs), where `program` is f of the point (x, inputs) and x is found between `first` and `last`.

    Going from `first`, x is where f[0] first stops being negative or, if `maximise`, first stops rising.
    It is looked for in `steps` equal steps. If it lies beyond an end of the range, it is that end;
    but with no root by `last`, such as the density of a stock that collapses, `out` is zero.

    With h = 0 the condition (f[0], or its slope in x), dx / d inputs = -(dh / d inputs) / (dh / dx). For a maximum
    these are a row of the Hessian of f[0], which comes from central differences of its exact gradient.
    """

    cdef Program program
    cdef vector[Port] inputs
    cdef Port out
    cdef Vector point, gradient, condition, other
    cdef double first, last
    cdef Py_ssize_t steps
    cdef bint maximise, is_inside, is_empty

    def __init__(self, *, inputs, out, program, first, last, steps, maximise):
        self.program = <Program?> program
        self.out = self.port(out, self.program.target.value.size)
        for binding in inputs:
            self.inputs.push_back(self.port(binding, ANY_SIZE))
        size = 1 + sum(binding.value.size for binding in inputs)
        if size != self.program.point.value.size or steps < 1:
            raise ValueError("the inputs do not match the program, or there are no steps")
        self.point, self.gradient = self.scratch(1, size).flat(), self.scratch(1, size).flat()
        self.condition, self.other = self.scratch(1, size).flat(), self.scratch(1, size).flat()
        self.first, self.last, self.steps, self.maximise = first, last, steps, maximise

    cdef double excess(self, double x) noexcept nogil:
        """Negative if the solution lies further on than x."""
        self.point[0] = x
        self.program.evaluate(self.point)
        if not self.maximise:
            return self.program.target.value[0]
        self.program.differentiate(0, self.gradient)
        return self.gradient[0] * (self.first - self.last)

    cdef double narrowed(self, double near, double under, double past, double over) noexcept nogil:
        """By false position, with the Illinois rule; by halves where the far end gives no slope."""
        cdef double share, middle, found, least
        cdef int last_moved = 0
        for _ in range(200):
            least = 4e-16 * max(fabs(near), 1.0) / fabs(past - near)
            if least >= 0.5:
                break
            share = under / (under - over) if 0.0 < over < INFINITY and under > -INFINITY else 0.5
            middle = near + (past - near) * min(max(share, least), 1.0 - least)
            found = self.excess(middle)
            if found == 0.0 and over > 0.0:
                return middle
            if found < 0.0:
                near, under, over, last_moved = middle, found, over * (0.5 if last_moved < 0 else 1.0), -1
            else:
                past, over, under, last_moved = middle, found, under * (0.5 if last_moved > 0 else 1.0), 1
        return near

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t step, start = 1
        cdef size_t j
        cdef double near = self.first, past, under = 0.0, over
        for j in range(self.inputs.size()):
            copy(self.point.slice(start, self.inputs[j].value.size), self.inputs[j].value)
            start += self.inputs[j].value.size
        self.is_inside, self.is_empty = False, not self.maximise
        for step in range(self.steps + 1):
            past = self.first + (self.last - self.first) * step / self.steps
            over = self.excess(past)
            if not over < 0.0:
                self.is_inside, self.is_empty = step > 0, False
                if self.is_inside:
                    near = self.narrowed(near, under, past, over)
                break
            near, under = past, over
        self.point[0] = near
        self.program.evaluate(self.point)
        copy(self.out.value, self.program.target.value)
        if self.is_empty:
            fill(self.out.value, 0.0)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t start = 1
        cdef size_t j
        cdef double x = self.point[0]
        if self.is_empty:
            return
        if self.is_inside and self.maximise:
            self.slope_at(x + HESSIAN_STEP, self.condition)
            self.slope_at(x - HESSIAN_STEP, self.other)
            add_scaled(self.condition, -1.0, self.other)
        self.slope_at(x, self.other if self.maximise else self.condition)
        self.program.pull_back(self.out.adjoint, self.gradient)
        if self.is_inside:
            add_scaled(self.gradient, -self.gradient[0] / self.condition[0], self.condition)
        for j in range(self.inputs.size()):
            add_scaled(self.inputs[j].adjoint, 1.0, self.gradient.slice(start, self.inputs[j].value.size))
            start += self.inputs[j].value.size

    cdef void slope_at(self, double x, Vector gradient) noexcept nogil:
        self.point[0] = x
        self.program.evaluate(self.point)
        self.program.differentiate(0, gradient)
