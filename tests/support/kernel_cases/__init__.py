"""Random inputs for each kernel, paired with its twin.

A case is a function of a random generator that returns (inputs, constants, twin). The twin takes the inputs and
returns the output called `out`, or a dict of outputs.
"""

from kernel_cases import biology, cohorts, fishing, general, lengths, likelihoods

CASES = {
    name: case
    for module in (general, biology, cohorts, fishing, lengths, likelihoods)
    for name, case in module.CASES.items()
}
