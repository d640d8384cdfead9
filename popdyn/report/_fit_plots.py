"""The kinds of plot that a fit has."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from popdyn._display._figures import Plot
from popdyn._layout import _checks
from popdyn.analysis._scenarios import plot_scenarios
from popdyn.models._fit import Fit
from popdyn.report import _composition_plots, _curve_plots, _data_plots, _fishery_plots
from popdyn.report._coverage_plot import plot_coverage
from popdyn.report._fit_tables import any_stock_has, compared, has, prefixes
from popdyn.report._recruit_plots import cohorts_of, plot_stock_recruit
from popdyn.report._residual_plots import bubble_groups, plot_residuals
from popdyn.report._summary_plot import plot_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _always(fit: Fit[Any]) -> bool:
    return True


def _has_compositions(fit: Fit[Any]) -> bool:
    return bool(compared(fit, "composition"))


def _has_cohorts(fit: Fit[Any]) -> bool:
    return has(fit, "ssb") and all(len(cohorts_of(fit, prefix)) for prefix in prefixes(fit))


def _trajectories(fit: Fit[Any]) -> Plot:
    return Plot(plot_scenarios({"": fit}, bands=True), "The stock by year.")


# How each is drawn, and whether a fit has the data or the estimates for it.
_KINDS: dict[str, tuple[Callable[[Fit[Any]], Plot], Callable[[Fit[Any]], object]]] = {
    "trajectories": (_trajectories, _always),
    "summary": (plot_summary, _always),
    "data": (plot_coverage, _always),
    "catches": (_fishery_plots.plot_catches, lambda fit: fit.model.fleets),
    "surveys": (_data_plots.plot_surveys, _data_plots.surveys),
    "log_surveys": (_data_plots.plot_log_surveys, _data_plots.surveys),
    "compositions": (_composition_plots.plot_compositions, _has_compositions),
    "compositions_by_year": (_composition_plots.plot_yearly_compositions, _has_compositions),
    "composition_means": (_composition_plots.plot_composition_means, _has_compositions),
    "discards": (_data_plots.plot_discards, lambda fit: compared(fit, "discards")),
    "sizes": (_data_plots.plot_sizes, lambda fit: compared(fit, "size")),
    "residuals": (plot_residuals, bubble_groups),
    "selectivity": (_curve_plots.plot_selectivity, _curve_plots.has_selectivity),
    "retention": (_curve_plots.plot_retention, _curve_plots.has_retention),
    "mortality": (_curve_plots.plot_mortality, _always),
    "growth": (_curve_plots.plot_growth, lambda fit: any_stock_has(fit, "length")),
    "maturity": (_curve_plots.plot_maturity, lambda fit: any_stock_has(fit, "maturity")),
    "areas": (_curve_plots.plot_areas, lambda fit: any_stock_has(fit, "area_shares_at_age")),
    "stock_recruit": (plot_stock_recruit, _has_cohorts),
    "unmet_catch": (_fishery_plots.plot_unmet_catch, lambda fit: has(fit, "unmet_catch_by_cell")),
}


def plot_fit(fit: Fit[Any], kind: str) -> "Figure":
    return _KINDS[_checks.choice(kind, "plot, kind", list(_KINDS))][0](fit).figure


def plots_that_apply(fit: Fit[Any], *kinds: str) -> list[Plot]:
    """Of these kinds, or else of all."""
    return [draw(fit) for draw, applies in (_KINDS[kind] for kind in kinds or _KINDS) if applies(fit)]
