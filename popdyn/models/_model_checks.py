"""Checks that a model's parts suit it and each other."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import features_of, place_of, slips_within
from popdyn._layout._layout import Layout
from popdyn._layout._part import Part
from popdyn.observations._sampled import SurveyGear
from popdyn.observations._source import DataSource
from popdyn.population._fleet import Fleet, catch_of
from popdyn.population._stock import Stock

_INSTEAD = {
    "AggregateIndex": ", which is for a StateSpace. Leave it out, or give its observations to an AbundanceIndex; a "
    "CatchAtAge follows the spawning biomass with of='spawners'"
}


def check_supported(place: str, parts: Sequence[Part], supported: Collection[str]) -> None:
    for gear in (part for part in parts if isinstance(part, SurveyGear)):
        raise InputError(f"{place_of(gear)}: it has no observations; give it to its samples, and list only those")
    for part in parts:
        for feature, is_used in features_of(part).items():
            if is_used and feature not in supported:
                raise InputError(f"{place_of(part)}: {place} does not support {feature}{_INSTEAD.get(feature, '')}")


def check_names(place: str, what: str, parts: Iterable[Stock | Fleet | DataSource]) -> None:
    if repeated := [name for name, count in Counter(part.name for part in parts).items() if count > 1]:
        raise InputError(f"{place}: two {what} are called {repeated[0]!r}; give each its own name")


def check_every_year_has_a_catch(place: str, fleets: Iterable[Fleet], years: range) -> None:
    if (missing := np.setdiff1d(years, np.concatenate([catch_of(fleet).years for fleet in fleets]))).size:
        raise InputError(
            f"{place}: no fleet has a catch for year {_checks.spans(missing)}, and a VPA needs the catch of "
            "every year. If the fishery was closed, extend a fleet over the closure. If the catch is unknown, "
            "start after it, or use CatchAtAge, which can estimate it"
        )


def check_no_corners(layout: Layout, random_effects: Collection[str]) -> None:
    reached = {layout.parameters.uses[name].slot for name in random_effects}
    for step in layout.steps_behind([layout.objective]):
        if step.kernel == "DomeCurve" and step.reads["peak"] in reached:
            raise InputError(
                "with_random_effects: a Dome's curvature jumps at its peak, so the Laplace approximation cannot "
                "integrate over that; use the smooth selectivity.DoubleLogistic"
            )
        if reached.intersection(step.inputs):
            reached.update(step.writes.values())


def explain(model: Part, error: InputError) -> None:
    """A slip in one part often shows first as a misfit with another, whose message alone would mislead."""
    slips = list(dict.fromkeys(slips_within(model)))
    if slips and type(error) is InputError and "transposed" not in str(error):
        raise InputError(f"{error}. The cause may be this: {' '.join(slips[:2])}") from None
