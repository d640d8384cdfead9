# A prediction from the states, with its sparse first and second derivatives and their adjoint.

cimport cython
from cpython.ref cimport PyObject
from libcpp.vector cimport vector
from views cimport MatrixPort, Port, Vector


@cython.final
cdef class Predictor:
    """mu = offset + sum_a weights_a u_a + the curves of some amounts. It owns the entries from `first` up to `end`."""

    cdef Entries entries
    cdef Py_ssize_t first, end, linear
    cdef MatrixPort offset, weights
    cdef vector[PyObject *] amounts

    def __init__(self, Entries entries, Py_ssize_t first, given):
        cdef Amounts amount
        self.entries, self.first, self.linear = entries, first, given.linear
        self.offset = entries.table(given.offset, 1, entries.rows)
        self.weights = entries.table(given.weights, self.linear, entries.rows)
        self.end = first + self.linear
        if self.end > entries.count:
            raise ValueError("a kernel needs an entry for each linear term")
        for each in given.amounts:
            is_single = each.terms == 1 and each.curve == POWER_CURVE
            amount = SingleAmount(entries, self.end, each) if is_single else SummedAmounts(entries, self.end, each)
            entries.owner.held.append(amount)
            self.amounts.push_back(<PyObject *> amount)
            self.end += amount.count

    cdef void prepare(self) noexcept nogil:
        """The slopes that do not depend on the states."""
        cdef Py_ssize_t a
        for a in range(self.linear):
            copy(self.entries.slopes[self.first + a], self.weights.value[a])

    cdef void evaluate(self, Vector u, Vector exp_u, Vector out) noexcept nogil:
        cdef Py_ssize_t a, k
        cdef size_t i
        cdef Vector weights
        copy(out, self.offset.value[0])
        for a in range(self.linear):
            weights = self.weights.value[a]
            for k in range(self.entries.packs):
                add_pack(out, k, weights.load(k) * self.entries.read(u, self.first + a, k))
        for i in range(self.amounts.size()):
            (<Amounts> self.amounts[i]).evaluate(u, exp_u, out)

    cdef void add_gradient(self, Vector gradient, Vector multiplier) noexcept nogil:
        cdef Py_ssize_t a
        for a in range(self.first, self.end):
            self.entries.add_products(gradient, a, multiplier, self.entries.slopes[a])

    cdef void add_hessian(self, Vector band, Vector multiplier) noexcept nogil:
        cdef size_t i
        for i in range(self.amounts.size()):
            (<Amounts> self.amounts[i]).add_hessian(band, multiplier)

    cdef void find_bend(self, Vector covariance, Vector bend) noexcept nogil:
        """tr(S d2mu) / 2"""
        cdef size_t i
        fill(bend, 0.0)
        for i in range(self.amounts.size()):
            (<Amounts> self.amounts[i]).add_bend(covariance, bend)

    cdef void reverse(self, Vector u, Vector seed, Vector multiplier, Vector by_state) noexcept nogil:
        """Of seed mu + by_slope' dmu + multiplier tr(S d2mu) / 2. An empty `by_state` is left out."""
        cdef Py_ssize_t a, k, entry
        cdef size_t i
        add_scaled(self.offset.adjoint[0], 1.0, seed)
        for a in range(self.linear):
            entry = self.first + a
            add_scaled(self.weights.adjoint[a], 1.0, self.entries.by_slope[entry])
            for k in range(self.entries.packs):
                add_pack(self.weights.adjoint[a], k, seed.load(k) * self.entries.read(u, entry, k))
            if by_state.size:
                self.entries.add_products(by_state, entry, seed, self.weights.value[a])
        for i in range(self.amounts.size()):
            (<Amounts> self.amounts[i]).reverse(seed, multiplier, by_state)


cdef class StatePrediction(Stage):
    """out = one prediction, at any states."""

    cdef Port states, out
    cdef Predictor predictor
    cdef Vector exp_states

    def __init__(self, *, tables, states, out, entries, prediction):
        self.states = self.port(states, ANY_SIZE)
        cdef Entries own = Entries(self, tables, entries, self.states.value.size)
        self.out, self.predictor = self.port(out, own.rows), Predictor(own, 0, prediction)
        self.exp_states, own.owner = self.scratch(1, self.states.value.size).flat(), None

    cdef void forward(self) noexcept nogil:
        exp_scaled(self.exp_states, 1.0, self.states.value)
        self.predictor.evaluate(self.states.value, self.exp_states, self.out.value)

    cdef void reverse(self) noexcept nogil:
        fill(self.predictor.entries.by_slope.flat(), 0.0)
        self.predictor.reverse(self.states.value, self.out.adjoint, self.predictor.entries.zeros, self.states.adjoint)
