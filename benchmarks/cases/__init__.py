"""The benchmark cases, by name."""

from cases.asap_scaa.case import CASE as ASAP_SCAA
from cases.length_scaa.case import CASE as LENGTH_SCAA
from cases.minke_scaa.case import CASE as MINKE_SCAA
from cases.minke_vpa.case import CASE as MINKE_VPA
from cases.sbt_length_vpa.case import CASE as SBT_LENGTH_VPA
from cases.sei_scaa.case import CASE as SEI_SCAA
from cases.state_space.case import CASE as STATE_SPACE
from cases.state_space_large.case import CASE as STATE_SPACE_LARGE

_IN_ORDER = MINKE_VPA, SBT_LENGTH_VPA, SEI_SCAA, MINKE_SCAA, ASAP_SCAA, LENGTH_SCAA, STATE_SPACE, STATE_SPACE_LARGE
CASES = {case.name: case for case in _IN_ORDER}
