"""A fleet's discards."""

import math

import pandas as pd

from popdyn._layout._checks import spans, warn
from popdyn.io.ss3._assessment import Assessment
from popdyn.io.ss3._samples import without_repeats
from popdyn.io.ss3._stream import Row
from popdyn.io.ss3._timing import year_of
from popdyn.observations._measurements import Discards
from popdyn.population._fleet import Fleet

_LEAST_SD = 0.001
_WITHOUT_CATCH = -1.0  # Stock Synthesis's prediction in a year without any


def discards_of(files: Assessment, number: int, fleet: Fleet | None) -> tuple[list[Discards], float]:
    """And the term, which no parameter moves, of those without catch or retention to predict them from."""
    data, weights, name = files.data, files.control.weights, files.data.fleets[number].name
    if not (fitted := data.fitted(data.discards, number)):
        return [], 0.0
    if (kind := data.discard_kinds.get(number)) is None:
        raise data.stream.error(f"{name} is not listed among the fleets with discards", fitted[0].line)
    freedom, weight = kind.error if kind.error > 0 else None, weights.of("discards", number)

    def sd(row: Row) -> float:
        given = row.values[4] * (row.values[3] if kind.error >= 0 else 1)
        return max(float(given) + weights.adjustment("discards", number), _LEAST_SD)

    def idle_term(row: Row) -> float:
        square = ((row.values[3] - _WITHOUT_CATCH * (not data.catch(number, year_of(row)))) / sd(row)) ** 2
        misfit = square / 2 if freedom is None else (freedom + 1) / 2 * math.log1p(square / freedom)
        return weight * (float(misfit) + weights.has_log_sd * math.log(sd(row)))

    can_discard = fleet is not None and fleet.retention is not None
    predicted, idle = list[Row](), list[Row]()
    for row in fitted:
        (predicted if can_discard and data.catch(number, year_of(row)) else idle).append(row)
    if idle:
        warn(
            f"{data.stream.path}, line {idle[0].line}: {name} has discards in {spans(sorted(set(map(year_of, idle))))} "
            f"but no {'catch' if can_discard else 'retention'}, so they add a constant and do not affect the fit"
        )
    sources = [
        Discards(
            fleet,
            pd.Series({year_of(row): row.values[3] for row in rows}),
            sd=pd.Series({year_of(row): sd(row) for row in rows}),
            fraction=kind.units == 2,
            units="numbers" if kind.units == 3 else None,
            distribution="lognormal" if kind.error == -2 else "normal",
            degrees_of_freedom=freedom,
            weight=weight,
            constant="sd" if weights.has_log_sd else "none",
            name=f"{name} discards{suffix}",
        )
        for suffix, rows in without_repeats(predicted)
        if fleet is not None
    ]
    return sources, sum(map(idle_term, idle))
