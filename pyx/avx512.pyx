# The kernels for x86-64 processors with AVX-512; setup.py sets the flags.

include "kernels.pxi"
