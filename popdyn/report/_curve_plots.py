"""Curves by age or length: biology, selectivity, retention and the shares in areas."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from popdyn._display._figures import Plot, finish, has_band
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import Immutable
from popdyn._layout._layout import Layout, Quantity
from popdyn.analysis._panels import bins_label, panels
from popdyn.models._fit import Fit, solution_of
from popdyn.models._labels import label_of
from popdyn.observations._composition import Composition
from popdyn.report._block_plots import blocks_of, draw_by_year
from popdyn.report._fit_tables import any_stock_has, has, of_whom, prefixes

Curve: TypeAlias = tuple[pd.DataFrame, list[pd.DataFrame]]  # its estimates, and any samples whose range it keeps to


class _LastYear(Immutable):
    def __init__(self, name: str) -> None:
        self.name = name

    def _derive(self, layout: Layout) -> Quantity:
        whole = layout.find(self.name)
        last = whole.axes["year"][-1:]
        cells = np.flatnonzero(whole.index().get_level_values("year") == last[0])
        return Quantity(layout.take(whole.slot, cells), {**whole.axes, "year": last}, whole.scale)


def _estimated(fit: Fit[Any], name: str) -> pd.DataFrame:
    """With intervals only for its last year, since no other's are drawn and each cell's takes a reverse pass."""
    values = solution_of(fit).series(name)
    if "year" not in values.index.names:
        return fit.estimate(name)
    return fit.estimate(_LastYear(name)).reindex(values.index).assign(estimate=values)


def plot_mortality(fit: Fit[Any]) -> Plot:
    names = [f"{prefix}mortality" for prefix in prefixes(fit)]
    return _curves(
        fit,
        {f"Natural mortality per year{of_whom(name)}": (_estimated(fit, name), []) for name in names},
        "Natural mortality",
    )


def plot_growth(fit: Fit[Any]) -> Plot:
    if not any_stock_has(fit, "length"):
        raise InputError("plot: only a CatchAtAge model whose stock has growth can show it")
    titles = {name: label_of(name, fit) for name in ("length", "length_sd", "weight")}
    return _curves(fit, _biology(fit, titles), "Mean size at the start of the year")


def plot_maturity(fit: Fit[Any]) -> Plot:
    if not any_stock_has(fit, "maturity"):
        raise InputError("plot: only a CatchAtAge model can show its maturity")
    titles = {"maturity_at_length": "Share mature at length", "maturity": "Share mature at age"}
    curves = _biology(fit, titles | {"fecundity": "Output of a mature female"})
    return _curves(fit, curves, "Maturity and fecundity" if any_stock_has(fit, "fecundity") else "Maturity")


def _biology(fit: Fit[Any], titles: dict[str, str]) -> dict[str, Curve]:
    """Those of these quantities that each stock has."""
    names = {prefix + name: title for prefix in prefixes(fit) for name, title in titles.items()}
    return {title + of_whom(name): (_estimated(fit, name), []) for name, title in names.items() if has(fit, name)}


def _selecting(fit: Fit[Any]) -> dict[str, Any]:
    """The fleets and then the surveys that have a selectivity, by name."""
    names = [
        name.removesuffix(".selectivity")
        for name in solution_of(fit).layout.quantities
        if name.endswith(".selectivity")
    ]
    fleets = {fleet.name: fleet for fleet in fit.model.fleets if fleet.name in names}
    return fleets | {name: None for name in names if name not in fleets}


def has_selectivity(fit: Fit[Any]) -> bool:
    """Other than the default of 1 at every age, which in a VPA means that the catches decide."""
    return any((solution_of(fit).series(f"{name}.selectivity") != 1).any() for name in _selecting(fit))


def plot_selectivity(fit: Fit[Any]) -> Plot:
    curves = {}
    for name, fleet in _selecting(fit).items():
        sources = [s for s in fit.model.data if isinstance(s, Composition) and fleet is not None and s.fleet is fleet]
        sampled = [fit.residuals(source.name) for source in sources]
        curves[f"Selectivity: {name}"] = _estimated(fit, f"{name}.selectivity"), sampled
        if has(fit, f"{name}.age_selectivity") and solution_of(fit).layout.find(f"{name}.age_selectivity").slot.active:
            curves[f"Further selectivity by age: {name}"] = _estimated(fit, f"{name}.age_selectivity"), sampled
    if not curves:
        raise InputError("plot: the model has no selectivity")
    return _curves(fit, curves, "Selectivity")


def has_retention(fit: Fit[Any]) -> bool:
    return any(has(fit, f"{fleet.name}.retention") for fleet in fit.model.fleets)


def plot_retention(fit: Fit[Any]) -> Plot:
    if not has_retention(fit):
        raise InputError("plot: no fleet of the model has retention")
    titles = {"retention": "Share kept", "discard_mortality": "Share of discards that die"}
    names = {f"{fleet.name}.{name}": title for fleet in fit.model.fleets for name, title in titles.items()}
    curves: dict[str, Curve]
    curves = {title + of_whom(name): (_estimated(fit, name), []) for name, title in names.items() if has(fit, name)}
    return _curves(fit, curves, "Retention")


def plot_areas(fit: Fit[Any]) -> Plot:
    curves: dict[str, Curve] = {}
    for name in (name for prefix in prefixes(fit) if has(fit, name := f"{prefix}area_shares_at_age")):
        for area, table in _estimated(fit, name).groupby("area", sort=False):
            curves[f"Share in area {area}{of_whom(name)}"] = table.droplevel("area"), []
    if not curves:
        raise InputError("plot: the model has neither shares.ByAge nor a fleet with an area")
    return _curves(fit, curves, "The share of each age that is in each area, without deviations")


def _by_panel(curves: dict[str, Curve]) -> dict[str, pd.DataFrame]:
    """By age or length, with the columns sex and year. Each sex of a curve that changes has a panel of its own."""
    shown: dict[str, pd.DataFrame] = {}
    for title, (table, samples) in curves.items():
        bins, rows = str(table.index.names[-1]), table.reset_index()
        if seen := [sample[bins] for sample in samples if bins in sample]:
            rows = rows[rows[bins].between(min(map(min, seen)), max(map(max, seen)))]
        rows = rows.reindex(columns=list({"sex": 0, "year": 0} | dict.fromkeys(rows)), fill_value=0).set_index(bins)
        if rows["sex"].nunique() > 1 and len(blocks_of(rows)) > 1:
            shown |= {f"{title}, {sex!s}s": own for sex, own in rows.groupby("sex")}
        else:
            shown[title] = rows
    return shown


def _curves(fit: Fit[Any], curves: dict[str, Curve], what: str) -> Plot:
    shown, remarks = _by_panel(curves), []
    shape: dict[str, Any] = {"columns": 3, "size": (3.1, 2.6), "across": 0.9} if len(shown) > 4 else {}
    with panels(len(shown), [fit], **shape) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes, shown.items(), strict=True):
            remarks.append(draw_by_year(axes, rows))
            finish(axes, title, bins_label(fit, str(rows.index.name)), tallest=rows["estimate"].max())
            axes.set_ylim(top=1.06 * axes.get_ylim()[1])
    is_banded = any(has_band(rows[rows["year"] == rows["year"].max()]) for rows in shown.values())
    shading = f"Shading is the 95% interval{' of the latest curve' * any(remarks)}." * is_banded
    return Plot(figure, " ".join(filter(None, [f"{what}.", *dict.fromkeys(remarks), shading])))
