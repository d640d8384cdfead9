"""popdyn fit: from an input to a folder of results."""

from argparse import Namespace
from importlib.util import find_spec
from typing import Any

from popdyn import report
from popdyn._command._arguments import TABLE_FORMATS
from popdyn._command._console import NOT_CONVERGED, SUCCESS, Console
from popdyn._command._inputs import Input, read, saved_fit, stated_format
from popdyn._command._outputs import OutputFolder
from popdyn._command._results import Results
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis import _limits
from popdyn.analysis.diagnostics._tracked import peel_step
from popdyn.models._fit import Fit

_REPORT, _SAVED_FIT, _MESSAGES, _WORKBOOK = "report.html", "fit.popdyn", "messages.txt", "tables.xlsx"


def run(options: Namespace, console: Console) -> int:
    # Whatever can be refused is refused before the fit, which may be long.
    is_workbook = stated_format(options, TABLE_FORMATS) == "xlsx"
    if is_workbook and not find_spec("openpyxl"):
        raise InputError("--format xlsx needs openpyxl: python -m pip install openpyxl")
    _checks.whole_number(options.jitter, "--jitter", at_most=_limits.STARTS)
    given = read(options, console)
    if options.retrospective:
        peel_step(given.model, options.retrospective, "--retrospective")
    previous_path, previous = saved_fit(options.previous) if options.previous else (None, None)
    folder = OutputFolder(options.out, [*given.named, *filter(None, [previous_path])], given.in_folder)
    folder.prepare([_REPORT, _SAVED_FIT, _MESSAGES])

    fit = _fitted(given, console)
    results = Results(fit, options, console).found
    with folder.writing(as_whole_run=True) as scratch:
        fit.save(scratch / _SAVED_FIT)
        fit.report(scratch / _REPORT, results=list(results.values()), previous=previous)
        report.export({"": fit, **results}, scratch / _WORKBOOK if is_workbook else scratch)
        (scratch / _MESSAGES).write_text("\n".join(console.said), "utf-8", "replace")
    console.say(f"The report is {options.out / _REPORT}, beside the saved fit and the tables.")
    if not fit.converged:
        console.refuse(fit.message)
    return SUCCESS if fit.converged else NOT_CONVERGED


def _fitted(given: Input, console: Console) -> Fit[Any]:
    """A saved fit that has converged stays as it is, so that its report can be made again."""
    if given.fit is None:
        fit = given.model.fit()
    elif given.fit.converged:
        fit = given.fit
    else:
        console.say("The saved fit had not converged, so the search goes on from it.")
        fit = given.model.fit(start=given.fit)
    console.say(fit)
    return fit
