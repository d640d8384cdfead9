# The kernels for x86-64 processors with AVX2 and FMA; setup.py sets the flags.

include "kernels.pxi"
