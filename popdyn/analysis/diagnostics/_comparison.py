"""Several fits side by side, as in a table of sensitivity tests."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._layout._checks import InputError
from popdyn.analysis._refits import announced
from popdyn.analysis._result import Result
from popdyn.analysis._scenarios import plot_scenarios
from popdyn.analysis.diagnostics import _tracked
from popdyn.analysis.diagnostics._objective_scale import differences, terms_of
from popdyn.inference.search._minimum import listing
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.models._labels import label_of
from popdyn.models._process_terms import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Result):
    """What `compare` returns.

    Its tables are "comparison", with a column for each fit, and "estimates".
    """

    def __init__(self, fits: dict[str, Fit[Any]], quantities: _tracked.Tracked) -> None:
        self._fits = fits
        series = {name: _tracked.estimated(fit, quantities) for name, fit in fits.items()}
        year = min(answers_of(fit.model).last_assessed_year for fit in fits.values())
        sections: list[dict[str, Any]] = [
            {name: _overall(fit) for name, fit in fits.items()},
            {name: fit.components.add_prefix("objective: ").to_dict() for name, fit in fits.items()},
            {name: _single_parameters(fit, fits) for name, fit in fits.items()},
            {name: _in_year(series[name], year, _tracked.year_label(fit.model, year)) for name, fit in fits.items()},
        ]
        table = pd.concat([pd.DataFrame(section, dtype=object) for section in sections])
        tables = {"comparison": table[~table.index.duplicated()].rename_axis(columns="fit")}
        if not (estimates := _tracked.stacked(series, "fit")).empty:
            tables["estimates"] = estimates
        first = next(iter(series.values()))
        self._plotted: _tracked.Tracked = {name: q for name, q in quantities.items() if first[name].index.name}
        method = f"Series are for {year}, the last year that all the fits have. A fixed parameter has a CV of 0."
        found = [*_incomparable(fits), *_unlike_means(fits, quantities)]
        super().__init__("Comparison of fits", method, tables, made_from=fits, warnings=found)

    def plot(self) -> "Figure":
        """A matplotlib figure of the fits' trajectories, laid over each other."""
        if not self._plotted:
            raise InputError("compare: none of its quantities is a series, so there is nothing to plot")
        titled = {label_of(name, *self._fits.values()): quantity for name, quantity in self._plotted.items()}
        return plot_scenarios(self._fits, quantities=titled)

    def _figures(self) -> "list[Figure]":
        return [self.plot()] if self._plotted else []


def compare(fits: Mapping[str, Fit[Any]], *, quantities: _tracked.Wanted = None) -> Comparison:
    """Tabulate and overlay fits: their convergence, objectives, single parameters and last year.

    Args:
        fits: By the name to show. It warns of those whose objectives cannot be compared with the first's.
        quantities: As for `retrospective`, or single values. By default, those that all the fits have.
    """
    if not isinstance(fits, Mapping) or not fits or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise InputError("compare: expected a dict of one or more fits by name")
    named = {str(name): fit for name, fit in fits.items()}
    if len(named) < len(fits):
        raise InputError("compare: two fits have names that read the same")
    if max(fit.model.years[0] for fit in named.values()) > min(fit.model.years[-1] for fit in named.values()):
        raise InputError("compare: the fits have no year in common")
    return announced(Comparison(named, _tracked.by_year(quantities, named.values(), "compare", or_single=True)))


def _overall(fit: Fit[Any]) -> dict[str, Any]:
    """A q in closed form is estimated too."""
    answers = answers_of(fit.model)
    closed_forms = 0 if answers.has_states else sum(slot.size for slot in answers.layout.closed_form_errors)
    count = int((~fit.parameters["fixed"]).sum()) + closed_forms
    return {"converged": fit.converged, "estimated parameters": count, "objective": fit.objective}


def _with_cv(name: str, estimate: float, error: float) -> dict[str, float]:
    return {name: estimate, f"{name} CV": error / abs(estimate) if estimate else np.nan}


def _single_parameters(fit: Fit[Any], fits: dict[str, Fit[Any]]) -> dict[str, float]:
    """Those that any of the fits estimates. Cells of a series, by year or age, are left out."""
    estimated = {name for other in fits.values() for name in solution_of(other).layout.parameters.names}
    found: dict[str, float] = {}
    for name, row in fit.parameters.iterrows():
        if name in estimated and not str(name).endswith("]"):
            found |= _with_cv(str(name), row["estimate"], row["standard_error"])
    return found


def _in_year(tables: dict[str, pd.DataFrame], year: int, label: int) -> dict[str, float]:
    found: dict[str, float] = {}
    for name, table in tables.items():
        estimate, error = (_tracked.value_in(table, label, column) for column in ("estimate", "standard_error"))
        found |= _with_cv(f"{name} {year}" if table.index.name else name, estimate, error)
    return found


def _unlike_means(fits: dict[str, Fit[Any]], quantities: _tracked.Tracked) -> list[str]:
    found = []
    for quantity in (own for own in quantities.values() if isinstance(own, str) and own.endswith("mean_f")):
        labels = {name: label_of(quantity, fit) for name, fit in fits.items()}
        if len(set(labels.values())) > 1:
            each = "; ".join(f"{name} has {label}" for name, label in labels.items())
            found.append(f"The fits' mean F cannot be compared: {each}. Give them the same f_ages and f_weighting.")
    return found


def _incomparable(fits: dict[str, Fit[Any]]) -> list[str]:
    """Each fit is set against the first, and against the others that can be compared with that."""
    alike: dict[str, dict[str, Settings]] = {}
    found = []
    for name, fit in fits.items():
        own = terms_of(fit)
        for other, terms in alike.items():
            if differing := differences(terms, own):
                found.append(
                    f"The objectives of {name} and {other} cannot be compared: they differ in {listing(differing)}."
                )
                break
        else:
            alike[name] = own
    return found
