"""The section of a report for one result of `popdyn.analysis`."""

from collections.abc import Collection
from typing import Any

from popdyn._display._html import element, notes_html, warnings_html
from popdyn._display._html_table import table_html
from popdyn._display._images import figures_html
from popdyn.analysis._headings import Headings
from popdyn.analysis._result import Result, contents_of
from popdyn.models._fit import Fit
from popdyn.models._labels import label_of
from popdyn.report._overview import is_same, options_in, points_in

_MOST_ROWS_IN_FULL, _MOST_ROWS_OF_OTHERS, _MOST_CELLS_OF_OTHERS = 500, 120, 2000
_WITHOUT_UNITS = ("rho", "differences", "changes")
_CAPTIONS = {
    "assumptions": "What the options assume",
    "changes": "The proportional change in the last year's estimates",
    "differences": "The proportional difference of each peel from the full fit, in the peel's last year",
    "fits": "The refits",
    "mase": "Mean absolute scaled error; below 1, the model beats the naive forecast",
    "rho": "Mohn's rho",
    "spread": "The spread of the starts",
    "status": "Status by year",
    "years": "Year by year",
}
_FIGURES = {
    "CatchOptions": "What follows if each option is kept up.",
    "Comparison": "The trajectories of each fit.",
    "CompositionResiduals": "Both kinds of residual, and the one-step-ahead ones against the normal distribution.",
    "Hindcast": "Indices, and the predictions of them by fits that did not have them.",
    "Jitter": "Where the starts ended.",
    "LeaveOneOut": "The fit to all the data, and without each source in turn.",
    "PerRecruitCurves": "The stock and its yield in equilibrium, at each F.",
    "ReferencePoints": "F and the stock against their target levels, year by year (the Kobe plot).",
    "Retrospective": "The fit without its last years (left), and each peel's difference from the full fit (right).",
    "RunsTest": "The standardised residuals of each index, with the verdict of the runs test.",
    "SelfTest": "The relative errors of fits to simulated data.",
}


def result_section(result: Result, said: Collection[str], fit: Fit[Any]) -> list[str]:
    """The warnings of a fit and the notes that the page has already `said` are not repeated."""
    contents = contents_of(result)
    repeated = [caveat for caveat in contents.caveats if caveat in said]
    is_of_another = contents.fits and not any(is_same(fit, own) for own in contents.fits)
    warnings = ["This section describes another fit than the rest of the report does."] if is_of_another else []
    warnings += ["The warnings of the fit, given above, apply here too."] if repeated else []
    warnings += [warning for warning in contents.warnings if warning not in repeated]
    parts = [warnings_html(warnings), notes_html(note for note in contents.notes if note not in said)]
    # That of advice is long, and would come between the reader and the figures that matter most.
    is_advice = bool(points_in(result) or options_in(result))
    method = element("p", contents.method, "aside" * is_advice)

    def table(name: str) -> str:
        headings = _headings(result, name)
        caption = _CAPTIONS.get(name) or headings.caption(name)
        return table_html(headings.table(contents.tables[name]), caption, most_rows=_MOST_ROWS_IN_FULL)

    shown = list(map(table, contents.shown))
    parts += [*shown, method] if is_advice else [method, *shown]
    parts.append(figures_html(contents.figures, _FIGURES.get(type(result).__name__, f"{contents.title}.")))
    for name, own in contents.tables.items():
        if name in contents.shown:
            continue
        if name != "uncertainty" and len(own) <= _MOST_ROWS_OF_OTHERS and own.size <= _MOST_CELLS_OF_OTHERS:
            parts.append(table(name))
        else:
            size = f"{len(own):,} rows by {own.shape[1]:,}"
            text = f"The table “{name}” ({size}) is left out. popdyn.report.export writes it."
            parts.append(element("p", text, "aside"))
    return parts


def _headings(result: Result, table: str) -> Headings:
    contents = contents_of(result)
    special = {"f": contents.f_label}
    for points in points_in(result):
        size = label_of(points.size, *contents.fits, with_unit=False)
        special |= {
            f"{points.size}_ratio": f"{size} over its level at {points.target}",
            "f_ratio": f"F over {points.target}",
        }
    for sheet in options_in(result)[:1] if table == "options" else []:
        name, year = str(sheet.past.name), sheet.advice_year
        plain = Headings(contents.fits, special, catch=contents.catch_units)
        special = {own: f"{plain.quantity(own)} in {year}" for own in ("catch", "landings", "discards", "f")} | {
            name: f"{plain.quantity(name)} in {year + 1}",
            "change": f"Change in {label_of(name, *contents.fits, with_unit=False).lower()} (%)",
            "risk": f"Risk of being below the limit in {year + 1} (%)",
        }
    return Headings(contents.fits, special, catch=contents.catch_units, with_units=table not in _WITHOUT_UNITS)
