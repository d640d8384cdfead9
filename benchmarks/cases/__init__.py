"""The benchmark cases, by name."""

from cases.minke_vpa.case import CASE as MINKE_VPA

CASES = {case.name: case for case in [MINKE_VPA]}
