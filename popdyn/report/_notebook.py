"""How models and fits show in a notebook."""

from typing import TYPE_CHECKING, Any

from popdyn._display._html import box, element, notes_html, warnings_html
from popdyn._display._notebook import output, tables_html
from popdyn.analysis._flat import is_flat
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.report import _fit_tables

if TYPE_CHECKING:
    from popdyn.models._model import Model


def model_html(model: "Model") -> str:
    parameters = answers_of(model).layout.parameters
    free = len(parameters.names)
    counts = element("p", f"Parameters: {free} to estimate, {len(parameters.all_names) - free} fixed.")
    tables = {"Fleets": _fit_tables.fleets(model), "Data sources": _fit_tables.sources(model)}
    return output(_fit_tables.headline(model), notes_html([model.note]) + counts + tables_html(tables))


def fit_html(fit: Fit[Any]) -> str:
    single, series, _ = _fit_tables.parameter_tables(fit)
    tables = {
        "Parameters": single,
        **{f"Parameters by {axis}; fit.parameters has each value": table for axis, table in series.items()},
        "Objective by component": fit.components.to_frame(),
        "Goodness of fit": fit.statistics.rename("value").to_frame(),
    }
    body = status_html(fit) + tables_html({name: table for name, table in tables.items() if len(table)})
    return output(_fit_tables.headline(fit.model), body)


def status_html(fit: Fit[Any]) -> str:
    """Whether the fit converged, its warnings, the model's note, and the objective."""
    remarks = warnings_html(fit.warnings) + notes_html([fit.model.note])
    return box(*verdict(fit)) + remarks + element("p", objective_line(fit))


def verdict(fit: Fit[Any]) -> tuple[str, str, str]:
    """The style of its box, its first words, and the rest."""
    if is_flat(fit):
        return "failed", "NOT CONVERGED: flat directions. Use only results that have a standard error.", fit.message
    if not fit.converged:
        return "failed", "NOT CONVERGED. Do not use these results for advice.", fit.message
    if not solution_of(fit).layout.parameters.names:
        return "warning", "Every parameter is fixed.", "These results follow from the values that were given."
    return "passed", "Converged.", fit.message.removeprefix("Converged.").strip()


def objective_line(fit: Fit[Any]) -> str:
    count = len(solution_of(fit).layout.parameters.names)
    size = f"{count} estimated parameter{'' if count == 1 else 's'}"
    return f"Objective {fit.objective:.4f}, {size}, largest gradient {fit.max_gradient:.1e}."
