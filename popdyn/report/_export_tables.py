"""The tables, and their notes, in whatever is given to `export`."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from popdyn._display._grid import only_counts
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis._caveats import marks_of
from popdyn.analysis._result import Result, contents_of
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.models._labels import unit_of
from popdyn.report import _fit_tables


class Named(NamedTuple):
    """`remarks` pairs each text that must travel with the table with its kind: note, warning or method."""

    name: str
    table: pd.DataFrame
    remarks: list[tuple[str, str]]


def named_tables(given: Any, name: str = "", *, is_alone: bool = True) -> Iterator[Named]:
    """Unless it `is_alone`, a result without a name goes by its title, and a table by its own name."""
    if isinstance(given, pd.DataFrame | pd.Series):
        own = given.name if isinstance(given, pd.Series) else None
        table = given.to_frame("value" if own is None else own) if isinstance(given, pd.Series) else given
        # A user's index from 0 may be ages.
        table = table.rename_axis("index") if only_counts(table.index) else table
        yield Named(name or ("table" if own is None else str(own)), table, _remarks([], marks_of(given)))
    elif isinstance(given, Fit):
        failure = [] if given.converged else [given.message]
        remarks = _remarks([given.model.note], [*failure, *given.warnings])
        yield from (Named(_joined(name, part), table, remarks) for part, table in _of_fit(given).items())
    elif isinstance(given, Result):
        result = contents_of(given)
        remarks = [*_remarks(result.notes, result.warnings), ("method", result.method)]
        for part, table in result.tables.items():
            full = (
                name if name and len(result.tables) == 1 else _joined(name or ("" if is_alone else result.title), part)
            )
            yield Named(full, table, remarks)
    elif isinstance(given, Mapping):
        for key, value in given.items():
            yield from named_tables(value, _joined(name, str(key)), is_alone=False)
    elif isinstance(given, list | tuple):
        for value in given:
            yield from named_tables(value, name, is_alone=len(given) == 1)
    else:
        raise InputError(
            f"export{f', {name}' if name else ''}: expected a fit, a result of popdyn.analysis, a DataFrame, a Series, "
            f"or a list or dict of those; got {_checks.describe(given)}"
        )


def notes_table(tables: Iterable[Named]) -> pd.DataFrame:
    """Each remark once, with the tables that it is about."""
    about: dict[tuple[str, str], list[str]] = {}
    for name, _, remarks in tables:
        for remark in remarks:
            about.setdefault(remark, []).append(name)
    rows = [(kind, text, ", ".join(names)) for (kind, text), names in about.items()]
    return pd.DataFrame(rows, columns=["kind", "text", "tables"])


def _remarks(notes: Iterable[str], warnings: Iterable[str]) -> list[tuple[str, str]]:
    return [*(("note", note) for note in notes if note), *(("warning", warning) for warning in warnings)]


def _joined(*names: str) -> str:
    return " ".join(filter(None, names))


def _of_fit(fit: Fit[Any]) -> dict[str, pd.DataFrame]:
    summary = {
        "model": _fit_tables.headline(fit.model),
        "converged": fit.converged,
        "message": fit.message,
        "warnings": " ".join(fit.warnings),
        "note": fit.model.note,
        "objective": fit.objective,
        "max_gradient": fit.max_gradient,
        "estimated_parameters": len(solution_of(fit).layout.parameters.names),
        **{str(name): value for name, value in fit.statistics.items()},
    }
    if f_ages := answers_of(fit.model).f_ages:
        summary["ages_of_mean_f"] = f"ages {_checks.spans(f_ages)}"  # alone, a spreadsheet would read 2-4 as a date
    if weighting := fit.model.stocks[0].f_weighting:
        summary["weighting_of_mean_f"] = weighting
    units = {name: unit_of(name, fit) for name in ("numbers", "weight", "biomass", "ssb", "length")}
    summary |= {f"unit_of_{name}": unit for name, unit in units.items() if unit}
    tables = {
        "summary": pd.Series(summary, dtype=object, name="value").rename_axis("item").to_frame(),
        "parameters": fit.parameters,
        "components": fit.components.to_frame(),
        "trajectories": pd.concat(_fit_tables.trajectories(fit, "biomass", "catch_biomass"), names=["quantity"]),
        "numbers": fit.numbers,
    }
    if _fit_tables.has(fit, "fishing_mortality"):
        tables["fishing mortality"] = solution_of(fit).series("fishing_mortality").unstack()
    for prefix in filter(None, _fit_tables.prefixes(fit)):
        tables[f"numbers {prefix[:-1]}"] = solution_of(fit).series(f"{prefix}numbers").unstack()
    tables["catches"] = _fit_tables.catches(fit.model)
    for name in solution_of(fit).layout.comparisons:  # named in a column too, as a sheet's name may be shortened
        tables[f"residuals {name}"] = fit.residuals(name).assign(source=name).set_index("source")
    return tables
