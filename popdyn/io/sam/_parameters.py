"""SAM's vectors of parameters, whose cells become Parameters on their natural scale."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Parameter, Scalar
from popdyn.io.sam._side_tables import Held


class _Vector(NamedTuple):
    start: float  # SAM's, on its scale
    natural: Callable[[float], float]


VECTORS = {
    "logFpar": _Vector(-5.0, math.exp),
    "logQpow": _Vector(0.0, math.exp),
    "logSdLogFsta": _Vector(-0.7, math.exp),
    "logSdLogN": _Vector(-0.35, math.exp),
    "logSdLogObs": _Vector(-0.35, math.exp),
    "transfIRARdist": _Vector(0.05, lambda x: 0.5 ** math.exp(x)),
    "sigmaObsParUS": _Vector(0.0, float),
    "rec_pars": _Vector(0.0, math.exp),
    "itrans_rho": _Vector(0.5, math.tanh),
    "logScale": _Vector(0.0, math.exp),
    "sepFalpha": _Vector(0.0, float),
    "sepFlogitRho": _Vector(1.0, math.tanh),
    "sepFlogSd": _Vector(-1.0, math.exp),
    "predVarObs": _Vector(0.0, lambda x: 1 + math.exp(x)),
    "logXtraSd": _Vector(0.0, math.exp),
}


class Parameters:
    """One Parameter for each key, wherever it is used.

    Attributes:
        fixed: The held values of parameters that the model makes itself, by the model's names for them.
    """

    def __init__(self, held: Mapping[tuple[str, int], Held]) -> None:
        self.fixed: dict[str, float] = {}
        self._held = held
        self._made: dict[tuple[str, int], Parameter] = {}
        self._sizes = dict.fromkeys(VECTORS, 0)
        for (vector, _), (_, place) in held.items():
            if vector not in VECTORS:
                raise InputError(f"{place}: the parameters that can be held are {', '.join(VECTORS)}")

    def get(self, vector: str, key: int, *, is_informed: bool = True) -> Scalar:
        """One that no observation informs would be flat, so it is a number: the start, at which SAM leaves it."""
        held = self._held_value(vector, key)
        start = VECTORS[vector].natural(VECTORS[vector].start) if held is None else held
        if not is_informed:
            return start
        return self._made.setdefault((vector, key), Parameter(start, fixed=held is not None))

    def if_held(self, vector: str, key: int) -> Scalar | None:
        """None leaves the start to the model, which finds a better one from the data."""
        return self.get(vector, key) if (vector, key) in self._held else None

    def hold_by_name(self, vector: str, key: int, name: str) -> None:
        if (value := self._held_value(vector, key)) is not None:
            self.fixed[name] = value

    def check_held(self) -> None:
        for (vector, index), (_, place) in self._held.items():
            if not 0 <= index < self._sizes[vector]:
                raise InputError(f"{place}: this configuration has no such parameter; the index counts from 0")

    def _held_value(self, vector: str, key: int) -> float | None:
        self._sizes[vector] = max(self._sizes[vector], key + 1)
        if (held := self._held.get((vector, key))) is None:
            return None
        try:
            return VECTORS[vector].natural(held.value)
        except OverflowError:
            raise InputError(f"{held.place}: {held.value:g} is too large; SAM keeps this one as a logarithm") from None
