# A stage written in Python. It alone takes the GIL.


cdef class PythonCall(Stage):
    """Calls `calls.forward(inputs, out)` and `calls.reverse(inputs, out)` on the stage's bindings.

    An exception, Ctrl-C included, is kept and raised when the program returns to Python.
    """

    cdef object calls, inputs, out

    def __init__(self, *, inputs, out, calls):
        self.inputs, self.out, self.calls = inputs, out, calls

    cdef void forward(self) noexcept nogil:
        with gil:
            self.call(self.calls.forward)

    cdef void reverse(self) noexcept nogil:
        with gil:
            self.call(self.calls.reverse)

    cdef void call(self, function) noexcept:
        if self.error is None:
            try:
                function(self.inputs, self.out)
            except BaseException as error:
                self.error = error
