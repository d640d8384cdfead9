"""The base of all that `Stock(recruitment=...)` takes."""

from popdyn._layout._part import Part


class _RecruitmentForm(Part):
    pass
