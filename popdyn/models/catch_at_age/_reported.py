"""The quantities that a CatchAtAge model reports."""

from collections.abc import Sequence

import numpy as np

from popdyn import _kernels
from popdyn._engine import Integers, Slot, Term, rows_of
from popdyn._layout._layout import Axes, IntervalScale, Layout
from popdyn.models.catch_at_age._areas import Areas
from popdyn.models.catch_at_age._biology import Body
from popdyn.models.catch_at_age._continuous import over_seasons
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fishing import Fishing, Projection
from popdyn.models.catch_at_age._landings import catch_at_age
from popdyn.population._fleet import catch_of, release_of
from popdyn.population._stock import ages_of, sexes_of

_SUMMED = ("numbers", "abundance", "abundance_1plus", "recruitment", "ssb")


def report_stock(layout: Layout, dynamics: Dynamics, projection: Projection) -> None:
    stock, years, prefix = dynamics.stock, dynamics.years, dynamics.prefix
    by_year: Axes = {"year": years}
    outputs, ages = projection.outputs, ages_of(stock)
    by_step = np.arange(outputs["numbers"].size - stock.sexes * ages.size).reshape(
        years.size, -1, stock.sexes, ages.size
    )
    cells = by_step[:, 0]
    numbers = layout.sum([layout.take(outputs["numbers"], cells[:, sex]) for sex in range(stock.sexes)])
    layout.add_quantity(f"{prefix}numbers", numbers, {"year": years, "age": ages})
    if stock.sexes == 2:
        axes: Axes = {"year": years, "sex": sexes_of(stock), "age": ages}
        layout.add_quantity(f"{prefix}numbers_by_sex", layout.take(outputs["numbers"], cells), axes)
    for name, counted in (("abundance", ages >= 0), ("abundance_1plus", ages >= 1)):
        total = layout.apply(_kernels.RowSums, {"table": numbers}, years.size, weights=counted[None] * 1.0)
        layout.add_quantity(prefix + name, total, by_year)
    for name, output in (("recruitment", "recruits"), ("ssb", "spawners"), ("depletion", "density")):
        layout.add_quantity(prefix + name, outputs[output], by_year)
    expected = layout.product(outputs["recruits"], layout.exp(layout.scaled(dynamics.log_factors, -1.0)))
    layout.add_quantity(f"{prefix}expected_recruitment", expected, by_year)
    layout.add_quantity(f"{prefix}capacity", layout.exp(dynamics.log_capacity), by_year)
    unfished = layout.add_quantity(f"{prefix}unfished_ssb", dynamics.unfished_spawners(layout), by_year)
    inverse = layout.apply(_kernels.Reciprocal, {"x": unfished}, years.size)
    layout.add_quantity(f"{prefix}ssb_depletion", layout.product(outputs["spawners"], inverse), by_year)
    by_age: Axes = {"age": ages}
    by_sex_and_year(
        layout, f"{prefix}mortality", dynamics.biology.mortality.at_capacity, sexes_of(stock), years, by_age
    )
    if dynamics.is_continuous:
        fished = dynamics.fished_years
        steps = by_step[: fished.size]
        totals = [over_seasons(layout, outputs["total_mortality"], steps[:, :, sex]) for sex in range(stock.sexes)]
        natural = [
            layout.take(own, np.resize(np.arange(own.size), totals[0].shape))
            for own in dynamics.biology.mortality.at_capacity
        ]
        fishing = [layout.sum(pair, [1, -1]) for pair in zip(totals, natural, strict=True)]
        by_sex_and_year(layout, f"{prefix}total_mortality", totals, sexes_of(stock), fished, by_age)
        by_sex_and_year(layout, f"{prefix}fishing_mortality", fishing, sexes_of(stock), fished, by_age)
    by_sex_and_year(
        layout, f"{prefix}weight", [body.weight for body in projection.bodies], sexes_of(stock), years, by_age
    )
    by_sex_and_year(layout, f"{prefix}maturity", [dynamics.biology.maturity], sexes_of(stock), years, by_age)
    if lengths := [body.length for body in projection.bodies if body.length]:
        by_sex_and_year(layout, f"{prefix}length", lengths, sexes_of(stock), years, by_age)
    _report_sizes(layout, dynamics, projection.bodies)


def _report_sizes(layout: Layout, dynamics: Dynamics, bodies: list[Body]) -> None:
    tables: dict[str, list[Slot | None]] = {
        "length_sd": [body.length_sd for body in bodies],
        "mid_year_length": [body.later.length if body.later else None for body in bodies],
        "mid_year_weight": [body.later.weight if body.later else None for body in bodies],
        "fecundity": [bodies[0].output],
    }
    stock, by_age = dynamics.stock, {"age": ages_of(dynamics.stock)}
    for name, by_sex in tables.items():
        if found := [table for table in by_sex if table]:
            by_sex_and_year(layout, dynamics.prefix + name, found, sexes_of(stock), dynamics.years, by_age)


def report_areas(layout: Layout, dynamics: Dynamics, areas: Areas, projection: Projection) -> None:
    stock, years, prefix = dynamics.stock, dynamics.years, dynamics.prefix
    by_area: Axes = {"year": years, "area": areas.names}
    within: Axes = {**({"sex": sexes_of(stock)} if stock.sexes == 2 else {}), "age": ages_of(stock)}
    year, area, sex = np.indices((years.size, len(areas.names), stock.sexes)).reshape(3, -1)
    rows = dynamics.steps(year, 1) * stock.sexes + sex
    numbers = layout.row_products(projection.outputs["numbers"], rows, areas.shares, areas.rows(area + 1, year, sex))
    layout.add_quantity(f"{prefix}numbers_by_area", numbers, {**by_area, **within})
    cells = np.arange(numbers.size)
    totals = layout.affine(
        (years.size, len(areas.names)), [Term(numbers, cells // (stock.sexes * len(stock.ages)), cells)]
    )
    layout.add_quantity(f"{prefix}area_abundance", totals, by_area)
    shares = layout.apply(_kernels.Proportions, {"table": totals}, totals.shape)
    layout.add_quantity(f"{prefix}area_shares", shares, by_area, "logit")
    usual = layout.concatenate([areas.usual(layout, place) for place in areas.places])
    layout.add_quantity(f"{prefix}area_shares_at_age", usual, {"area": areas.names, **within}, "logit")


def report_fleet(
    layout: Layout, dynamics: Dynamics, projection: Projection, fishing: Fishing, rates: Slot, catch: Slot
) -> None:
    fleet, stock, each = fishing.fleet, dynamics.stock, np.arange(fishing.years.size)
    years, fished = catch_of(fleet).years, dynamics.years[fishing.years]

    def add(name: str, slot: Slot, **more: Integers) -> None:
        """With zeros in the years without a catch."""
        cells = np.arange(years.size * slot.size // each.size).reshape(years.size, -1)
        term = Term(slot, cells[fished - years[0]].ravel(), np.arange(slot.size))
        layout.add_quantity(f"{fleet.name}.{name}", layout.affine(cells.size, [term]), {"year": years, **more})

    layout.add_quantity(f"_{fleet.name}.rates", rates, {"year": fished})
    add("rate", rates)
    add("catch", catch)
    layout.catches[f"{fleet.name}.rate"] = catch, fishing.catches
    for name in ("catch", "discards")[: 1 + (release_of(fleet) is not None or fleet.retention is not None)]:
        at_age = catch_at_age(layout, dynamics, projection, fishing, rates, discards=name == "discards")
        add(f"{name}_at_age", at_age, age=ages_of(stock))
    largest = [layout.apply(_kernels.RowMaxima, {"table": own}, own.shape[0]) for own in projection.selected[fleet]]
    by_sex = [layout.take(own, rows_of(own, each)) for own in largest]
    if len(by_sex) > 1:
        both = layout.take(layout.concatenate(by_sex), np.column_stack([each, each + each.size]))
        by_sex = [layout.apply(_kernels.RowMaxima, {"table": both}, each.size)]
    layout.add_quantity(f"_{fleet.name}.largest_selectivity", by_sex[0], {"year": fished})


def report_sums(layout: Layout, prefixes: Sequence[str]) -> None:
    """Over several stocks."""
    for name in _SUMMED:
        parts = [layout.find(prefix + name) for prefix in prefixes]
        layout.add_quantity(name, layout.sum([part.slot for part in parts]), parts[0].axes)
    by_area = [layout.find(name) for prefix in prefixes if (name := f"{prefix}area_abundance") in layout.quantities]
    if len(by_area) == len(prefixes) and len({tuple(part.axes["area"]) for part in by_area}) == 1:
        layout.add_quantity("area_abundance", layout.sum([part.slot for part in by_area]), by_area[0].axes)


def by_sex_and_year(
    layout: Layout,
    name: str,
    tables: Sequence[Slot],
    sexes: Sequence[str | None],
    years: Integers | Sequence[int],
    bins: Axes,
    scale: IntervalScale = "log",
) -> None:
    """With an axis for sex, or for year, only if the tables differ by it."""
    tables, size = list(dict.fromkeys(tables)), len(next(iter(bins.values())))
    rows = max(table.size for table in tables) // size
    axes = ({"sex": sexes} if len(tables) > 1 else {}) | ({"year": years} if rows > 1 else {}) | dict(bins)
    full = [layout.take(table, np.resize(np.arange(table.size), rows * size)) for table in tables]
    layout.add_quantity(name, layout.concatenate(full), axes, scale)
