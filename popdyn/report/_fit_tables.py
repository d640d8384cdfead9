"""The tables that describe a model and its fit, for the report, the notebook and export."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn._layout import _checks
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.observations._penalty import PenaltyTerm

if TYPE_CHECKING:
    from popdyn.models._model import Model

TRAJECTORIES = ("recruitment", "abundance", "ssb", "mean_f")


def has(fit: Fit[Any], quantity: str) -> bool:
    """Unlike `fit.quantities`, this finds those of a fleet or stock whose name starts with an underscore."""
    return quantity in solution_of(fit).layout.quantities


def prefixes(fit: Fit[Any]) -> list[str]:
    """What the names of each stock's quantities start with."""
    return [f"{stock.name}." for stock in fit.model.stocks] if len(fit.model.stocks) > 1 else [""]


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


def catches(model: "Model") -> pd.DataFrame:
    totals = {f"{fleet.name} ({fleet.units})": answers_of(model).total_catch(fleet) for fleet in model.fleets}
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
        rows[fleet.name] = stock | {"years with a catch": spans, "total catch": total, "units": fleet.units}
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


def parameter_tables(fit: Fit[Any]) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Those with one value; a line for each of those with a value by year or age; and their values, side by side."""
    table, lines, columns = parameters(fit), {}, []
    for use in (use for use in solution_of(fit).layout.parameters.uses.values() if use.slot.size > 1):
        cells, table = table.loc[use.cell_names], table.drop(use.cell_names)
        labels = [int(name[len(use.name) + 1 : -1]) for name in use.cell_names]
        remarks = cells["remark"][cells["remark"] != ""].value_counts()
        lines[use.name] = {
            "years or ages": _checks.spans(labels),
            "smallest": cells["estimate"].min(),
            "largest": cells["estimate"].max(),
            "remark": "; ".join(f"{count} {remark}" for remark, count in remarks.items()),
        }
        columns.append(cells[["estimate", "standard error"]].set_axis([use.name, "s.e."], axis=1).set_axis(labels))
    values = pd.concat(columns, axis=1).sort_index() if columns else pd.DataFrame()
    overview = pd.DataFrame.from_dict(lines, orient="index").rename_axis("parameter")
    return table, overview, values.rename_axis("year or age")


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


def residual_summary(fit: Fit[Any]) -> pd.DataFrame:
    rows = {}
    for name in solution_of(fit).layout.comparisons:
        table = fit.residuals(name)
        if len(found := table["residual"].dropna()):
            worst: Any = found.abs().idxmax()
            rows[name] = len(found), found.mean(), (found**2).mean() ** 0.5, found[worst], table["year"][worst]
    columns = ["residuals", "mean", "root mean square", "largest", "in year"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("source").round(2)
