"""The report: one HTML file that needs nothing outside itself."""

import base64
import hashlib
import os
from collections.abc import Iterable, Mapping
from typing import Any

from popdyn._display._html import STYLES, element, escaped
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._version import VERSION
from popdyn.analysis._caveats import caveats
from popdyn.analysis._result import Result, contents_of
from popdyn.models._fit import Fit
from popdyn.report import _sections
from popdyn.report._fit_tables import headline
from popdyn.storage._atomic import replacing

_STYLE = """
body{max-width:60rem;margin:0 auto;padding:1rem;font:16px/1.45 system-ui,sans-serif;color:#1a1a1a;background:#fff;
  overflow-wrap:break-word}
h1{font-size:1.5em;line-height:1.2;margin:.5em 0 .2em}
h2{font-size:1.35em;margin:1.6em 0 .6em;padding-bottom:.15em;border-bottom:2px solid #0072b2}
h3{font-size:1.1em;margin:1.5em 0 .4em}
a{color:#005a8d}
nav ol{margin:.3em 0;columns:16em 3}
nav h2{font-size:1.1em;border:0;margin:1.2em 0 0}
table{border-collapse:collapse;font-size:.875em;font-variant-numeric:tabular-nums;margin-bottom:.6em;min-width:50%}
caption,figcaption{font-size:.9rem;padding:.3em 0}
caption{font-weight:600}
th,td{padding:.15em .6em;text-align:right;vertical-align:top}
td:not(.text){white-space:nowrap}
thead th{vertical-align:bottom}
thead tr:last-child{border-bottom:1px solid #555}
tbody th{font-weight:400}
tbody tr:nth-child(even){background:#f3f5f7}
figure{margin:1em 0}
img{display:block;max-width:100%;height:auto}
mark{padding:.1em .4em;font-size:.65em;vertical-align:middle;white-space:nowrap;color:#b01b1c;background:none;
  border:2px solid}
""" + "".join(f".{name}{{{style}}}\n" for name, style in STYLES.items())
_STYLE += """
@media screen and (max-width:40em){
  img{max-width:40em}
  tbody .text{min-width:7em}
}
@page{margin:15mm;@bottom-right{content:counter(page) " / " counter(pages);font:8pt sans-serif}}
@media print{
  body{max-width:none;padding:0;font-size:10pt;print-color-adjust:exact}
  table{font-size:7.5pt}
  caption,figcaption{font-size:9pt}
  th,td{padding-inline:.5em}
  tbody th,tbody td{padding-block:.05em}
  thead th{overflow-wrap:break-word;max-width:18em}
  .text{overflow-wrap:anywhere}
  .scroll{overflow:visible}
  img{max-height:220mm;object-fit:contain;object-position:left;zoom:.8}
  h2,h3,caption{break-after:avoid}
  figure,tr,nav,p,.short{break-inside:avoid}
  a{color:inherit;text-decoration:none}
}
"""
_DIGEST = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
_POLICY = f"default-src 'none'; img-src data:; style-src 'sha256-{_DIGEST}'; base-uri 'none'; form-action 'none'"

_OF_THE_FIT = {
    "Convergence": _sections.convergence,
    "Data": _sections.data,
    "Estimates": _sections.estimates,
    "Fits to the data": _sections.fits,
    "Residuals": _sections.residuals,
}


def write_report(
    fit: Fit[Any], path: str | os.PathLike[str], results: Iterable[Result] | Result, title: str | None
) -> None:
    checked = _checked_results(results)
    title = None if title is None else _checks.name(title, "report, title")
    with replacing(path) as file:  # first, so that a bad path is refused before the work
        file.write(_page(fit, checked, title).encode())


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


def _page(fit: Fit[Any], results: list[Result], title: str | None) -> str:
    """Convergence comes even before the contents. If the fit failed or has warnings, every heading says so."""
    sections = [(heading, write(fit)) for heading, write in _OF_THE_FIT.items()]
    said = caveats(fit)
    mark = " <mark>Fit not converged</mark>" if not fit.converged else " <mark>Fit has warnings</mark>" if said else ""
    for result in map(contents_of, results):
        sections.append((result.title, _sections.of_result(result, said)))
        said += result.caveats
    links, bodies = [], []
    for number, (heading, parts) in enumerate(sections, start=1):
        links.append(f'<li><a href="#section-{number}">{escaped(heading)}</a></li>')
        opening = f'<section id="section-{number}"><h2>{number}. {escaped(heading)}{mark}</h2>'
        bodies.append("\n".join([opening, *filter(None, parts), "</section>"]))
    about = headline(fit.model)
    byline = (f"{about}. " if title else "") + f"Written by popdyn {VERSION}."
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        element("title", ("" if fit.converged else "NOT CONVERGED: ") + (title or about)),
        f"<style>{_STYLE}</style>\n</head>\n<body>",
        f"<header>{element('h1', title or about)}{element('p', byline, 'aside')}</header>\n<main>",
        bodies[0],
        f"<nav><h2>Contents</h2><ol>{''.join(links)}</ol></nav>",
        *bodies[1:],
        "</main>\n</body>\n</html>\n",
    ]
    return "\n".join(lines)
