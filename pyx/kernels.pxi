# All kernels, as one module. portable.pyx, avx2.pyx and avx512.pyx each compile this list.

include "vectors.pxi"
include "stage.pxi"
include "program.pxi"
include "rowwise.pxi"
include "solve.pxi"
include "python_call.pxi"
include "build_facts.pxi"

include "transform.pxi"
include "affine.pxi"
include "elementwise.pxi"
include "row_sums.pxi"
include "products.pxi"

include "catch_rule.pxi"
include "selectivity.pxi"
include "mortality.pxi"
include "recruitment.pxi"
include "growth.pxi"
include "class_probabilities.pxi"

include "back_calculation.pxi"
include "forward_projection.pxi"
include "length_projection.pxi"
include "pulse_harvest.pxi"
include "age_projection.pxi"

include "catchability.pxi"
include "composition.pxi"
include "normal.pxi"
include "beta.pxi"
include "counts.pxi"
