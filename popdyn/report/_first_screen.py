"""The first screen of a report: the verdict and warnings, the four standard plots, status and catch options."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from popdyn._display._html import box, notes_html, warnings_html
from popdyn._display._images import figures_html
from popdyn._display._page import link_to, side_by_side, subheading
from popdyn.analysis._caveats import caveats
from popdyn.analysis._result import Result, contents_of
from popdyn.analysis.diagnostics._retrospective import Retrospective
from popdyn.models._fit import Fit
from popdyn.models._labels import label_of
from popdyn.report._fit_tables import in_a_sentence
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
        parts.append(side_by_side([figure, *lines], [status_html(fit, own), options_html(own)]))
    return parts


def _verdict(fit: Fit[Any], results: Mapping[int, Result]) -> str:
    """The warnings of the fit and of the advice are given in full, and those of other results are counted."""
    warnings, elsewhere = fit.warnings, []
    for number, result in results.items():
        contents = contents_of(result)
        own = [text for text in contents.warnings if text not in (*caveats(fit), *warnings)]
        if any(is_same(fit, options.fit) for options in options_in(result)):
            warnings += own
        elif own:
            elsewhere.append(link_to(number, f"{contents.title} ({len(own)})"))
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
    words = {
        "ssb": label_of("ssb", own.stock, with_unit=False).lower(),
        "mean_f": in_a_sentence(label_of("mean_f", fit if not prefix else own.stock)),
        "recruitment": "recruitment",
    }
    for number, result in results.items():
        if isinstance(result, Retrospective) and is_same(fit, contents_of(result).fits[0]):
            rho: pd.Series[float] = result.rho.dropna()
            if found := [
                f"{rho[prefix + name]:+z.2f} for {text}" for name, text in words.items() if prefix + name in rho
            ]:
                return [f'<p class="aside">{link_to(number, "Retrospective")}: Mohn\'s rho is {", ".join(found)}.</p>']
    return []
