"""How models, fits and results show in a notebook."""

import re
from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn._display._html import STYLES, element, notes_html, status_html, warnings_html
from popdyn._display._html_table import table_html
from popdyn.models._fit import Fit
from popdyn.report import _fit_tables

if TYPE_CHECKING:
    from popdyn.analysis._result import Result
    from popdyn.models._model import Model

_MOST_ROWS = 20


def model_html(model: "Model") -> str:
    parameters = model._layout.parameters
    free = len(parameters.names)
    counts = element("p", f"Parameters: {free} to estimate, {len(parameters.all_names) - free} fixed.")
    tables = {"Fleets": _fit_tables.fleets(model), "Data sources": _fit_tables.sources(model)}
    return _output(_fit_tables.headline(model), notes_html([model.note]) + counts + _tables(tables))


def fit_html(fit: Fit[Any]) -> str:
    single, series, _ = _fit_tables.parameter_tables(fit)
    tables = {
        "Parameters": single,
        "Parameters by year or age; fit.parameters has each value": series,
        "Objective by component": fit.components.to_frame(),
        "Goodness of fit": fit.statistics.rename("value").to_frame(),
    }
    body = status_html(fit) + _tables({name: table for name, table in tables.items() if len(table)})
    return _output(_fit_tables.headline(fit.model), body)


def result_html(result: "Result") -> str:
    body = warnings_html(result._warnings) + notes_html(result._notes) + element("p", result._method)
    body += _tables(result._shown, 2 * _MOST_ROWS)
    if others := [repr(name) for name in result._tables if name not in result._shown]:
        body += element("p", f"Also in .tables: {', '.join(others)}.", "aside")
    return _output(result._title, body)


def _tables(tables: dict[str, pd.DataFrame], most_rows: int = _MOST_ROWS) -> str:
    return "".join(table_html(table, name, most_rows=most_rows, most_columns=20) for name, table in tables.items())


def _output(title: str, body: str) -> str:
    """Styles go inline, since a style sheet would reach the whole notebook."""
    html = f"<p>{element('strong', title)}</p>{body}"
    html = re.sub(r' class="(\w+)"', lambda found: f' style="{STYLES[found[1]]}"' if found[1] in STYLES else "", html)
    # MathJax skips these classes; where they are stripped, it still finds no formula across elements.
    html = re.sub(r"[$\\]", r"<span>\g<0></span>", html)
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
