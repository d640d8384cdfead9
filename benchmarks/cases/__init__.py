"""The benchmark cases, by name."""

from cases.minke_vpa.case import CASE as MINKE_VPA
from cases.sbt_length_vpa.case import CASE as SBT_LENGTH_VPA

CASES = {case.name: case for case in [MINKE_VPA, SBT_LENGTH_VPA]}
