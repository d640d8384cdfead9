"""The report: one HTML file that needs nothing outside itself."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from popdyn._display._html import element
from popdyn._display._page import Section, link_to, page_html
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._version import VERSION
from popdyn.analysis._caveats import caveats
from popdyn.analysis._result import Result, contents_of
from popdyn.models._fit import Fit
from popdyn.report import _sections
from popdyn.report._bridge import Bridge
from popdyn.report._first_screen import first_screen
from popdyn.report._fit_tables import headline, prefixes
from popdyn.report._overview import default_points, options_in, overview_of, points_in
from popdyn.report._result_section import result_section
from popdyn.storage._atomic import replacing
from popdyn.storage._paths import PathLike, as_path
from popdyn.storage._saved_fit import load

_BEFORE_DIAGNOSTICS = {
    "Data": _sections.data,
    "Estimates": _sections.estimates,
    "Fits to the data": _sections.fits,
    "Residuals": _sections.residuals,
}
_OF_DEFAULTS = "These are from analysis.reference_points with its default settings. Give your own among the results."
_AT_THE_END = {"Parameters": _sections.parameters, "Tables": _sections.tables}


def write_report(
    fit: Fit[Any],
    path: PathLike,
    results: Iterable[Result] | Result,
    title: str | None,
    previous: Fit[Any] | PathLike | None,
) -> None:
    checked = _checked_results(results)
    title = None if title is None else _checks.name(title, "report, title")
    bridge = None if previous is None else Bridge(fit, _previous_fit(previous, path))
    if (suffix := as_path(path).suffix.lower()) in (".pdf", ".doc", ".docx"):
        _checks.warn(f"report: {path} will hold HTML, and not {suffix}. Name it .html, and print that from a browser")
    with replacing(path) as file:  # first, so that a bad path is refused before the work
        file.write(_page(fit, checked, title, bridge).encode())


def _checked_results(results: Any) -> list[Result]:
    is_list = isinstance(results, Iterable) and not isinstance(results, str | Mapping) and not hasattr(results, "iloc")
    found = list(results) if is_list else [results]
    for result in found:
        if not isinstance(result, Result):
            raise InputError(
                "report, results: expected a list of results of popdyn.analysis, such as retrospective(fit); "
                f"got {_checks.describe(result)}"
            )
    return found


def _previous_fit(given: Any, path: PathLike) -> Fit[Any]:
    if isinstance(given, Fit):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"report, previous: expected a fit, or the path of a saved one; got {_checks.describe(given)}")
    try:
        found = load(given)
    except InputError as error:
        raise InputError(f"report, previous: {error}") from None
    if isinstance(path, str | os.PathLike) and os.path.exists(path) and os.path.samefile(given, path):
        raise InputError(f"report: {path} is the previous fit, and the report would overwrite it")
    return found


def _page(fit: Fit[Any], given: list[Result], title: str | None, bridge: Bridge | None) -> str:
    """The advice follows the first screen, and other results follow the residuals."""
    defaults, reasons = default_points(fit, given)
    overviews = {stock.name: overview_of(fit, stock, given, defaults) for stock in fit.model.stocks}
    advice = [result for result in given if options_in(result)]
    advice += [result for result in (*given, *defaults) if points_in(result)]
    sections, numbered, said = [Section("Summary", [])], {}, [*caveats(fit), fit.model.note]
    remarks = {name: [element("p", f"There are no reference points: {why}")] for name, why in reasons.items()}

    def add(result: Result) -> None:
        contents = contents_of(result)
        stocks = [own.stock for own in points_in(result)] + [own.stock for own in options_in(result)]
        whose = f": {', '.join(stocks)}" if stocks and len(fit.model.stocks) > 1 else ""
        lead = element("p", _OF_DEFAULTS) if result in defaults else ""
        sections.append(Section(contents.title + whose, [lead, *result_section(result, said, fit)]))
        numbered[len(sections)] = result
        said.extend(contents.caveats)
        if result in defaults and overviews[stocks[0]].points_are_shown:
            link = link_to(len(sections), "reference points")
            remarks[stocks[0]] = [f'<p class="aside">The {link} are popdyn\'s defaults, and not agreed values.</p>']

    for result in advice:
        add(result)
    if bridge:
        sections.append(Section("Changes since the previous fit", bridge.section()))
        for stock, prefix in zip(fit.model.stocks, prefixes(fit), strict=True):
            remarks.setdefault(stock.name, []).extend(bridge.remark(prefix, len(sections)))
    sections += [Section(heading, write(fit)) for heading, write in _BEFORE_DIAGNOSTICS.items()]
    for result in (result for result in given if result not in advice):
        add(result)
    sections += [Section(heading, write(fit)) for heading, write in _AT_THE_END.items()]
    sections[0] = Section("Summary", first_screen(fit, list(overviews.values()), numbered, remarks))

    about = headline(fit.model)
    byline = (f"{about}. " if title else "") + f"Written by popdyn {VERSION}."
    mark = "Fit not converged" if not fit.converged else "Fit has warnings" if fit.warnings else ""
    return page_html(title or about, byline, sections, mark=mark, alert="" if fit.converged else "NOT CONVERGED: ")
