"""The tables that describe a model and its fit, for the report, the notebook and export."""

from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from popdyn._layout import _checks
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.models._labels import label_of, unit_of
from popdyn.models._yearly import F_AT_AGE
from popdyn.observations._penalty import PenaltyTerm
from popdyn.population._stock import Stock

if TYPE_CHECKING:
    from popdyn.models._model import Model

TRAJECTORIES = ("recruitment", "abundance", "ssb", "mean_f")
_FISHING = {
    "fishing_mortality": "Fishing mortality per year",
    "fishing_proportion": "Share of the animals caught",
    F_AT_AGE: "Fishing mortality per year",
}


def has(fit: Fit[Any], quantity: str) -> bool:
    """Unlike `fit.quantities`, this finds those of a fleet or stock whose name starts with an underscore."""
    return solution_of(fit).layout.knows(quantity)


def prefixes(fit: Fit[Any]) -> list[str]:
    """What the names of each stock's quantities start with."""
    return [f"{stock.name}." for stock in fit.model.stocks] if len(fit.model.stocks) > 1 else [""]


def any_stock_has(fit: Fit[Any], quantity: str) -> bool:
    return any(has(fit, prefix + quantity) for prefix in prefixes(fit))


def of_whom(name: str) -> str:
    """The end of a title, for a quantity of one stock or fleet."""
    return f": {name.rpartition('.')[0]}" if "." in name else ""


def in_a_sentence(label: str) -> str:
    """Without the capital of a heading, unless that is F's."""
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def words_for(quantity: str, fit: Fit[Any]) -> str:
    """For a sentence about one stock: without its name or unit."""
    owner = quantity.rpartition(".")[0]
    return in_a_sentence(label_of(quantity, fit, with_unit=False).removeprefix(f"{owner}: "))


def catch_unit(whose: "Model | Stock", measure: str) -> str:
    """The unit that the stock states for "numbers" or "biomass", or else a word for it."""
    return unit_of(measure, whose) or measure.replace("biomass", "weight")


def compared(fit: Fit[Any], *kinds: str) -> dict[str, pd.DataFrame]:
    """Each data source of these kinds beside its fitted values."""
    solution = solution_of(fit)
    return {name: solution.compared(name) for name, found in solution.layout.comparisons.items() if found.kind in kinds}


def catches_at_age(fit: Fit[Any]) -> dict[str, pd.DataFrame]:
    """Those of the sources that are fitted as indices are, but that observe a fleet's catch."""
    of_fleets = [source.name for source in fit.model.data if getattr(source, "fleet", None)]
    return {name: table for name, table in compared(fit, "index").items() if name in of_fleets}


def headline(model: "Model") -> str:
    return repr(model)[1:-1]


def catches(model: "Model", *, with_stated_units: bool = False) -> pd.DataFrame:
    totals = {}
    for fleet in model.fleets:
        unit = catch_unit(model, fleet.units) if with_stated_units else fleet.units
        totals[f"{fleet.name} ({unit})"] = answers_of(model).total_catch(fleet)
    return pd.DataFrame(totals).sort_index().rename_axis("year")


def fleets(model: "Model") -> pd.DataFrame:
    rows = {}
    for fleet in model.fleets:
        totals = answers_of(model).total_catch(fleet)
        stock = {"stock": fleet.stock} if len(model.stocks) > 1 else {}
        caught, unknown = totals.index[totals > 0], totals.index[totals.isna()]
        spans = _checks.spans(caught) if caught.size else "none"
        spans += f" (unknown in {_checks.spans(unknown)})" if unknown.size else ""
        total = totals[totals > 0].sum()
        rows[fleet.name] = stock | {
            "years with a catch": spans,
            "total catch": total,
            "units": catch_unit(model, fleet.units),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("fleet")


def sources(model: "Model") -> pd.DataFrame:
    """Each data source with its years and its number of observations. Penalties have neither."""
    rows = {}
    for source in model.data:
        years, count = "", None
        if comparison := answers_of(model).layout.comparisons.get(source.name):
            table = comparison.table(lambda slot: slot.start)  # what was observed is the same at any point
            years, count = _checks.spans(table["year"]) if len(table) else "none", len(table)
        kind = type(source).__name__
        is_unclear = isinstance(source, PenaltyTerm) and kind != "Penalty"
        rows[source.name] = f"{kind} penalty" if is_unclear else kind, years, count
    return pd.DataFrame.from_dict(rows, orient="index", columns=["kind", "years", "observations"]).rename_axis("source")


def parameters(fit: Fit[Any]) -> pd.DataFrame:
    """`fit.parameters` for reading, with the flags in words."""
    table = fit.parameters
    flags = table[["fixed", "at_bound", "flat"]].rename(columns={"at_bound": "at bound"})
    columns = {
        "estimate": table["estimate"],
        "standard error": table["standard_error"].mask(table["fixed"]),
        "lower bound": table["lower"],
        "upper bound": table["upper"],
        "remark": [", ".join(flags.columns[row]) for row in flags.to_numpy(dtype=bool)],
    }
    return pd.DataFrame(columns)


class ParameterTables(NamedTuple):
    """The last two are by what labels their values: "year", "age" or "position"."""

    single: pd.DataFrame
    series: dict[str, pd.DataFrame]  # a line for each
    values: dict[str, pd.DataFrame]  # of the series, side by side


def parameter_tables(fit: Fit[Any]) -> ParameterTables:
    table = parameters(fit)
    lines: dict[str, dict[str, Any]] = {}
    columns: dict[str, list[pd.DataFrame]] = {}
    for use in (use for use in solution_of(fit).layout.parameters.uses.values() if use.slot.size > 1):
        cells, table = table.loc[use.cell_names], table.drop(use.cell_names)
        labels = [int(name[len(use.name) + 1 : -1]) for name in use.cell_names]
        axis, remarks = _axis_of(labels, fit.model), cells["remark"][cells["remark"] != ""].value_counts()
        lines.setdefault(axis, {})[use.name] = {
            f"{axis}s": _checks.spans(labels),
            "smallest": cells["estimate"].min(),
            "largest": cells["estimate"].max(),
            "remark": "; ".join(f"{count} {remark}" for remark, count in remarks.items()),
        }
        values = cells[["estimate", "standard error"]].set_axis([use.name, "s.e."], axis=1).set_axis(labels)
        columns.setdefault(axis, []).append(values)
    return ParameterTables(
        table,
        {axis: pd.DataFrame.from_dict(own, orient="index").rename_axis("parameter") for axis, own in lines.items()},
        {axis: pd.concat(own, axis=1).sort_index().rename_axis(axis) for axis, own in columns.items()},
    )


def _axis_of(labels: list[int], model: "Model") -> str:
    """Cohorts may be born before the model's first year."""
    ages = model.stocks[0].ages
    if max(labels) <= ages[-1]:
        return "age"
    return "year" if max(labels) >= model.years[0] - len(ages) - ages[0] else "position"


def derived_values(fit: Fit[Any]) -> pd.DataFrame:
    """The single values that follow from the parameters, such as catchabilities."""
    own = [use.slot for use in solution_of(fit).layout.parameters.uses.values()]
    found = {
        name: fit.estimate(name).iloc[0]
        for name, quantity in solution_of(fit).layout.quantities.items()
        if not quantity.axes and quantity.slot.active and quantity.slot not in own
    }
    return pd.DataFrame(found).T.rename(columns={"standard_error": "standard error"}).rename_axis("quantity")


def trajectories(fit: Fit[Any], *others: str) -> dict[str, pd.DataFrame]:
    """Of all stocks together, and then of each."""
    names = [prefix + name for prefix in dict.fromkeys(["", *prefixes(fit)]) for name in (*TRAJECTORIES, *others)]
    return {name: fit.estimate(name) for name in names if has(fit, name)}


def numbers_at_age(fit: Fit[Any]) -> dict[str, pd.DataFrame]:
    """By year and age, under their titles."""
    return {
        label_of(f"{prefix}numbers", fit): solution_of(fit).series(f"{prefix}numbers").unstack()
        for prefix in prefixes(fit)
    }


def fishing_at_age(fit: Fit[Any]) -> dict[str, pd.DataFrame]:
    """By year and age, for each stock and sex, under their titles. An interim year's is not yet known."""
    tables = {}
    for prefix in prefixes(fit):
        if name := next((name for name in _FISHING if has(fit, prefix + name)), None):
            series = solution_of(fit).series(prefix + name)
            if "year" not in series.index.names:  # there is only one
                series = pd.concat({fit.model.years[0]: series}, names=["year"])
            sexes = series.index.unique("sex") if "sex" in series.index.names else [""]
            for sex in sexes:
                title = ", ".join(filter(None, [_FISHING[name], prefix[:-1], sex if len(sexes) > 1 else ""]))
                table = (series.xs(sex, level="sex") if sex else series).unstack("age")
                tables[title] = without_interim(fit, table)
    return tables


def interim_year(fit: Fit[Any]) -> int | None:
    """The first year that only surveys reach, if there is one."""
    last = answers_of(fit.model).last_fished_year
    return last + 1 if last < fit.model.years[-1] else None


def last_with_catch(fit: Fit[Any]) -> int:
    """No later year is fully assessed. A block of years goes by its last, which the data need not reach."""
    answers = answers_of(fit.model)
    return answers.last_fished_year + answers.years_in_a_step - 1


def without_interim(fit: Fit[Any], table: pd.DataFrame) -> pd.DataFrame:
    year = interim_year(fit)
    return table if year is None else table[table.index < year]


def residual_summary(fit: Fit[Any]) -> pd.DataFrame:
    rows = {}
    for name in solution_of(fit).layout.comparisons:
        table = fit.residuals(name)
        if len(found := table["residual"].dropna()):
            worst: Any = found.abs().idxmax()
            rows[name] = len(found), found.mean(), (found**2).mean() ** 0.5, found[worst], table["year"][worst]
    columns = ["residuals", "mean", "root mean square", "largest", "in year"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("source").round(2)
