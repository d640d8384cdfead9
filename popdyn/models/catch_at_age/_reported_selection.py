"""The curves of selectivity and retention that a CatchAtAge model reports."""

from collections.abc import Sequence

from popdyn._engine import Integers, Slot
from popdyn._layout._layout import Axes, IntervalScale, Layout
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fishing import Projection
from popdyn.models.catch_at_age._reported import by_sex_and_year
from popdyn.population._rows import Yearly, by_year
from popdyn.population._selection import Curve, selections_laid_out
from popdyn.population._stock import ages_of, sexes_of


def report_selection(layout: Layout, dynamics: Dynamics, projection: Projection, fleets: Sequence[str]) -> None:
    """Of the stock's fleets, and then of each survey so far that has a selectivity of its own.

    `fleets` has the names of all the model's.
    """
    for fleet, fishing in dynamics.fishing.items():
        sexes, years = [sexes_of(dynamics.stock)[sex] for sex in fishing.sexes], dynamics.years[fishing.years]
        _report(layout, dynamics, fleet.name, fishing.curves, sexes, years)
        if any(curve.is_by_length for curve in fishing.curves):
            name, by_age = f"{fleet.name}.selectivity_at_age", {"age": ages_of(dynamics.stock)}
            by_sex_and_year(layout, name, projection.selected[fleet], sexes, years, by_age)
    for (selection, sexes_seen, years_seen), curves in selections_laid_out(layout):
        name = selection.owner
        if selection.has_a_form and name not in fleets and ("reported selection", name) not in layout.shared:
            layout.shared["reported selection", name] = True
            _report(layout, dynamics, name, curves, sexes_seen, years_seen)


def _report(
    layout: Layout,
    dynamics: Dynamics,
    owner: str,
    curves: Sequence[Curve],
    sexes: Sequence[str | None],
    years: Integers | Sequence[int],
) -> None:
    lengths = dynamics.stock.lengths
    by_age: Axes = {"age": ages_of(dynamics.stock)}
    by_length: Axes = {} if lengths is None else {"length": lengths}

    def add(name: str, tables: Sequence[Yearly | None], bins: Axes, scale: IntervalScale = "log") -> None:
        slots: list[Slot] = [by_year(layout, own) for own in tables if own]
        if len(slots) == len(tables):
            by_sex_and_year(layout, f"{owner}.{name}", slots, sexes, years, bins, scale)

    if not any(curve.is_by_length for curve in curves):
        add("selectivity", [curve.by_age for curve in curves], by_age)
    else:
        add("selectivity", [curve.by_length for curve in curves], by_length)
        if any(curve.by_age.table.active or (curve.by_age.table.start != 1).any() for curve in curves):
            add("age_selectivity", [curve.by_age for curve in curves], by_age)
    add("retention", [curve.retained for curve in curves], by_length, "logit")
    add("discard_mortality", [curve.mortality for curve in curves], by_length, "logit")
