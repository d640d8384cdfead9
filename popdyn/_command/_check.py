"""popdyn check: what an input holds, without fitting it."""

from argparse import Namespace

from popdyn._command._console import SUCCESS, Console
from popdyn._command._inputs import read
from popdyn._layout import _checks
from popdyn.models._answers import answers_of
from popdyn.report import _fit_tables

_NOT_USED = {
    "asap": "the settings for projections and MCMC; and ASAP's bounds on q, F and the unexploited stock size",
    "adapt": "the settings for the bootstrap, the retrospective and ADAPT's own minimiser",
    "sam": "any change that an R script makes to the data or the configuration after reading them",
    "ss3": "the benchmarks and forecast of forecast.ss; and any stored estimates, as the control file gives the start",
}


def run(options: Namespace, console: Console) -> int:
    given = read(options, console)
    model, answers = given.model, answers_of(given.model)
    parameters = answers.layout.parameters
    free, fixed = len(parameters.names), len(parameters.all_names) - len(parameters.names)
    lines = [_fit_tables.headline(model), model.note, f"Parameters: {free} to estimate, {fixed} fixed."]
    lines += [f"Mean F is over ages {_checks.spans(answers.f_ages)}."] if answers.f_ages else []
    console.say("\n".join(filter(None, lines)))
    for table in (_fit_tables.fleets(model), _fit_tables.sources(model)):
        if len(table):
            console.say(table.reset_index().to_string(index=False, na_rep="", float_format="{:,.0f}".format))
    if given.fit is None:
        console.say(f"Not used: {_NOT_USED[given.format]}.\nNothing in it is refused, so `popdyn fit` can fit it.")
        return SUCCESS
    console.say(given.fit.message)
    for warning in given.fit.warnings:
        console.warn(warning)
    return SUCCESS
