# Sparse linear maps: gathers, sums, interpolation, and every curve that is linear in its parameters.

from libcpp.vector cimport vector
from views cimport Indices, Port, Vector

cdef struct AffineTerm:
    Port x
    Indices rows
    Indices columns
    Vector weights


cdef class Affine(Stage):
    """out = offset + sum over j of A[j] inputs[j], with each A[j] given as (rows, columns, weights)."""

    cdef vector[AffineTerm] terms
    cdef Port out
    cdef Vector offset

    def __init__(self, *, inputs, out, offset, entries):
        cdef AffineTerm term
        self.out = self.port(out, ANY_SIZE)
        self.offset = self.vector(offset, self.out.value.size)
        for x, (rows, columns, weights) in zip(inputs, entries, strict=True):
            term.x = self.port(x, ANY_SIZE)
            term.weights = self.vector(weights, ANY_SIZE)
            term.rows = self.indices(rows, term.weights.size, self.out.value.size)
            term.columns = self.indices(columns, term.weights.size, term.x.value.size)
            self.terms.push_back(term)

    cdef void forward(self) noexcept nogil:
        cdef size_t j
        cdef Py_ssize_t i
        cdef AffineTerm term
        cdef Vector out = self.out.value
        copy(out, self.offset)
        for j in range(self.terms.size()):
            term = self.terms[j]
            for i in range(term.weights.size):
                out[term.rows[i]] += term.weights[i] * term.x.value[term.columns[i]]

    cdef void reverse(self) noexcept nogil:
        cdef size_t j
        cdef Py_ssize_t i
        cdef AffineTerm term
        cdef Vector seed = self.out.adjoint
        for j in range(self.terms.size()):
            term = self.terms[j]
            for i in range(term.weights.size):
                term.x.adjoint[term.columns[i]] += term.weights[i] * seed[term.rows[i]]
