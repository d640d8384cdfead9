"""The first screen of a report: the verdict and warnings, the four standard plots, status and catch options."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from popdyn._display._html import box, escaped, notes_html, warnings_html
from popdyn._display._images import figures_html
from popdyn._display._page import link_to, side_by_side, subheading
from popdyn.analysis._caveats import caveats
from popdyn.analysis._result import Result, contents_of
from popdyn.analysis.diagnostics._retrospective import Retrospective
from popdyn.models._fit import Fit
from popdyn.report._fit_tables import has, words_for
from popdyn.report._notebook import verdict
from popdyn.report._overview import Overview, is_same, options_in
from popdyn.report._status_tables import options_html, status_html, status_in_words
from popdyn.report._summary_plot import summary_plot


def first_screen(
    fit: Fit[Any], overviews: Sequence[Overview], results: Mapping[int, Result], remarks: Mapping[str, Sequence[str]]
) -> list[str]:
    """`results` are by the numbers of their sections. `remarks` are HTML, to go below each stock's plots."""
    parts = [_verdict(fit, results)]
    for own in overviews:
        parts += [subheading(own.stock.name)] * (len(overviews) > 1)
        parts.append(status_in_words(fit, own))
        lines = [*remarks.get(own.stock.name, ()), *_retrospective(fit, own, results)]
        figure = figures_html(partial(lambda own: [summary_plot(fit, [own])], own))
        parts.append(side_by_side([figure, *lines], [status_html(fit, own), options_html(fit, own)]))
    return parts


def _verdict(fit: Fit[Any], results: Mapping[int, Result]) -> str:
    """The warnings of the fit and of the advice are given in full, and those of other results are counted."""
    warnings, elsewhere = fit.warnings, []

    def unsaid(result: Result) -> list[str]:
        return [text for text in result.warnings if text not in (*caveats(fit), *warnings)]

    for result in results.values():
        if any(is_same(fit, sheet.fit) for sheet in options_in(result)):
            warnings += unsaid(result)
    for number, result in results.items():
        if count := len(unsaid(result)):
            elsewhere.append(link_to(number, f"{contents_of(result).title} ({count})"))
    style, lead, rest = verdict(fit)
    counted = f" There {'is 1 warning' if len(warnings) == 1 else f'are {len(warnings)} warnings'}." * bool(warnings)
    if not fit.model.note:
        counted += " The model has no note on which data are real, assumed or simulated."
    further = f" Warnings in other sections: {', '.join(elsewhere)}." * bool(elsewhere)
    top = box(style, lead, (rest + counted).strip()).removesuffix("</p>") + further + "</p>"
    below = f'<div class="warnings">{warnings_html(warnings)}</div>' * bool(warnings) + notes_html([fit.model.note])
    return f'<div class="verdict">{top}{below}</div>'


def _retrospective(fit: Fit[Any], own: Overview, results: Mapping[int, Result]) -> list[str]:
    prefix = f"{own.stock.name}." if len(fit.model.stocks) > 1 else ""
    names = [prefix + name for name in ("ssb" if has(fit, f"{prefix}ssb") else "abundance", "mean_f", "recruitment")]
    for number, result in results.items():
        if isinstance(result, Retrospective) and is_same(fit, contents_of(result).fits[0]):
            rho = result.rho.reindex(names).dropna()
            found = ", ".join(f"{value:+z.2f} for {words_for(str(name), fit)}" for name, value in rho.items())
            if found:
                return [f'<p class="aside">{link_to(number, "Retrospective")}: Mohn\'s rho is {escaped(found)}.</p>']
    return []
