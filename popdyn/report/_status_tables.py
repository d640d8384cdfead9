"""The two tables of a first screen: the stock's status, and the catch options."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from popdyn._display._html import element
from popdyn._display._html_table import Text, rounded, small_table_html
from popdyn.analysis.advice._projected import Sheet
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit
from popdyn.models._labels import label_of
from popdyn.models._yearly import is_weighed
from popdyn.report._fit_tables import catch_unit, has, in_a_sentence, last_with_catch
from popdyn.report._overview import Overview, Series

_STATUS_YEARS = 3
_DASH = "\N{EN DASH}"


def status_html(fit: Fit[Any], own: Overview) -> str:
    """For the last years that have a catch. Each ratio stands below its series."""
    years, rows = _status_years(fit, own), []
    for of, series in (("size", own.size), ("f", own.f)):
        rows.append(_row(series, years))
        for name, ratio in _ratios(own, of).items():
            label = f"÷ {_in_full(name)} ({rounded(own.levels(of)[name])})"
            is_good_above = of == "size" if fit.converged else None
            rows.append(_row(Series(label, ratio), years, is_good_above=is_good_above, is_ratio=True))
    step = answers_of(fit.model).years_in_a_step
    rows += [_row(series, years) for series in [own.recruitment, own.catch][: 2 if step == 1 else 1]]
    when = f"with intervals for {years[-1]}" if step == 1 else f"by blocks of {step} years, with intervals for the last"
    headings = ["", *map(str, years), "95% interval"]
    return small_table_html(f"Stock status, {when}", headings, rows)


def _status_years(fit: Fit[Any], own: Overview) -> list[int]:
    last = last_with_catch(fit)
    return [year for year in own.size.table.index if year <= last][-_STATUS_YEARS:]


def _in_full(level: str) -> str:
    return f"that {level}" if level.startswith("at ") else f"the {level}" if level == "limit" else level


def _ratios(own: Overview, of: str) -> dict[str, pd.DataFrame]:
    """By the name of each level. The first allows for the uncertainty of an estimated target; the rest are as given."""
    table = (own.size if of == "size" else own.f).table[["estimate", "low", "high"]]
    found = {name: table / (level or math.nan) for name, level in own.levels(of).items()}
    if own.points and own.points.status is not None:
        ratio = f"{own.points.size if of == 'size' else of}_ratio"
        columns = own.points.status[[ratio, f"{ratio}_low", f"{ratio}_high"]]
        found[next(iter(found))] = columns.set_axis(table.columns, axis=1)
    return found


def _row(series: Series, years: list[int], *, is_good_above: bool | None = None, is_ratio: bool = False) -> list[Text]:
    table = series.table.reindex(years)
    cells = [Text(series.label, "text within" if is_ratio else "text")]
    for value in table["estimate"]:
        if is_ratio and not math.isnan(value):
            style = "" if is_good_above is None else "good" if (value >= 1 if is_good_above else value <= 1) else "bad"
            cells.append(Text(_ratio(value), style))
        else:
            cells.append(Text(rounded(value)))
    low, high = table[["low", "high"]].iloc[-1]
    ends = [(_ratio if is_ratio else rounded)(end) for end in (low, high)]
    return [*cells, Text(_DASH.join(ends) if high > 1.001 * low else _DASH)]


def _ratio(value: float) -> str:
    """With enough figures to show on which side of 1 it lies."""
    return f"{value:.3f}" if abs(value - 1) < 0.005 else f"{value:.2f}" if 0.1 <= value < 10 else rounded(value, 2)


def status_in_words(fit: Fit[Any], own: Overview) -> str:
    """It says "probably" where the interval reaches the other side, or there is none."""
    year, clauses = _status_years(fit, own)[-1], []
    for of, what in (("f", "F"), ("size", own.size.label.partition(" (")[0].lower())):
        sides = []
        for name, table in _ratios(own, of).items():
            ratio, low, high = table.reindex([year]).iloc[0]
            if not math.isnan(ratio):
                side = "at" if math.isclose(ratio, 1, rel_tol=1e-9) else "above" if ratio > 1 else "below"
                sides.append(f"{'' if low > 1 or high < 1 or low == high else 'probably '}{side} {_in_full(name)}")
        if sides:
            clauses.append(f"{what} was {' and '.join(dict.fromkeys([sides[0], sides[-1]]))}")
    return element("p", f"In {year}, {'; '.join(clauses)}.", "finding") if clauses and fit.converged else ""


def options_html(fit: Fit[Any], own: Overview) -> str:
    if (sheet := own.options) is None:
        return element("p", "For catch options here, give analysis.catch_options(fit) among the results.", "aside")
    table, year, name = sheet.tables["options"], sheet.advice_year, str(sheet.past.name)
    size = "Number" if name != "ssb" else "SSB" if own.stock.fecundity is None else "Output"
    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "catch": (f"Catch {year}", rounded),
        "catch_change": ("Catch change", _signed_percent),
        "f": (f"F {year}", rounded),
        name: (f"{size} {year + 1}", rounded),
        "change": (f"{size} change", _signed_percent),
        "risk": (f"Risk {year + 1}", lambda risk: _DASH if math.isnan(risk) else f"{risk:.1%}"),
    }
    shown = {name: column for name, column in columns.items() if name in table}
    rows = [
        [Text(str(option), "text"), *(Text(write(row[name])) for name, (_, write) in shown.items())]
        for option, row in table.iterrows()
    ]
    is_weight = is_weighed(own.stock) or any(has(fit, f"{fleet.name}.catch_biomass") for fleet in fit.model.fleets)
    unit = catch_unit(own.stock, sheet.units if is_weight else "numbers")
    notes = [f"Catch is in {unit}. {size} is {in_a_sentence(label_of(name, own.stock))}."]
    notes += [f"F here is {in_a_sentence(sheet.f_label)}."] * (sheet.f_label != own.f.label)
    notes += [f"Risk is the chance that it is below {rounded(sheet.limit or 0)}."] * ("risk" in shown)
    headings = ["Option", *(heading for heading, _ in shown.values())]
    remarks = element("p", " ".join([*notes, *_interim(sheet)]), "aside")
    return small_table_html(f"Catch options for {year}", headings, rows) + remarks


def _interim(sheet: Sheet) -> list[str]:
    year = sheet.advice_year - 1
    if year not in sheet.tables["years"].index.get_level_values("year"):
        return []
    catch, f = (rounded(sheet.tables["assumptions"]["value"][name, year]) for name in ("catch", "f"))
    return [f"All assume a catch of {catch} and an F of {f} in {year}."]


def _signed_percent(change: float) -> str:
    return f"{change:+z.0%}" if math.isfinite(change) else _DASH
