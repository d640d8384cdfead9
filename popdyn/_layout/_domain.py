"""The values that a parameter may take in the role where it is used."""

import math
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Domain:
    """The objective is finite from `lower` to `upper`.

    `limits` is the range in which the quantity has a meaning. A user's bound inside `limits` but past
    `lower` or `upper` (0 for a positive quantity, say) stands for the nearest workable value.
    """

    lower: float = -math.inf
    upper: float = math.inf
    limits: tuple[float, float] = (-math.inf, math.inf)
    transform: str = "identity"  # unless the Parameter names one
    default_upper: float = math.inf  # unless the Parameter has an upper bound
    may_be_fixed_at_zero: bool = False
    typical: float = math.nan  # a substantial change, where the value itself is no guide to one
    density_scale: str | None = None  # where the model gives the parameter a density: the scale that it is on
    is_spread: bool = False
    # A size is the animals of one cohort. A terminal F gives a VPA's cohort its size.
    kind: Literal["capacity", "size", "catchability", "terminal F", "other"] = "other"
    is_doubtful_at: tuple[bool, bool] = (False, False)  # an estimate on `lower`, or on `upper`, calls for a warning

    def admits(self, fixed_value: float) -> bool:
        return self.lower <= fixed_value <= self.upper or (self.may_be_fixed_at_zero and fixed_value == 0)

    def __str__(self) -> str:
        return f"from {0 if self.may_be_fixed_at_zero else self.lower:g} to {self.upper:g}"


REAL = Domain()
POSITIVE = Domain(1e-30, 1e30, limits=(0, math.inf), transform="log")
CAPACITY = replace(POSITIVE, kind="capacity")
SIZE = replace(POSITIVE, kind="size")
CATCHABILITY = replace(POSITIVE, kind="catchability", is_doubtful_at=(True, True))
NOT_NEGATIVE = Domain(0, 1e30, limits=(0, math.inf))
PROPORTION = Domain(1e-6, 1 - 1e-6, limits=(0, 1), transform="logit")
SPREAD = Domain(1e-4, 100, limits=(0, math.inf), transform="log", is_spread=True, is_doubtful_at=(True, True))
