"""What was released stays, and nothing becomes public by accident.

public_interface.txt lists every public name and argument. Lines are added to it, and never changed or removed.
`python tests/test_public_interface.py` prints the lines that it lacks.
"""

import inspect
from pathlib import Path

import popdyn
from popdyn._command._arguments import parser
from popdyn.analysis.advice._catch_options import CatchOptions
from popdyn.analysis.advice._projection import Projection
from popdyn.analysis.advice._reference_points import PerRecruitCurves, ReferencePoints
from popdyn.analysis.advice._rules import StockState
from popdyn.analysis.cpue._result import StandardisedCPUE
from popdyn.analysis.diagnostics._bootstrap import Bootstrap
from popdyn.analysis.diagnostics._comparison import Comparison
from popdyn.analysis.diagnostics._composition_residuals import CompositionResiduals
from popdyn.analysis.diagnostics._hindcast import Hindcast
from popdyn.analysis.diagnostics._jitter import Jitter
from popdyn.analysis.diagnostics._leave_one_out import LeaveOneOut
from popdyn.analysis.diagnostics._posterior import PosteriorSummary
from popdyn.analysis.diagnostics._profile import Profile
from popdyn.analysis.diagnostics._retrospective import Retrospective
from popdyn.analysis.diagnostics._reweighting import Reweighting
from popdyn.analysis.diagnostics._runs_test import RunsTest
from popdyn.analysis.diagnostics._self_test import SelfTest
from popdyn.analysis.procedures._data import Data
from popdyn.analysis.procedures._evaluation import Evaluation
from popdyn.analysis.procedures._tuning import Tuning
from popdyn.analysis.studies._study import Study
from popdyn.inference._gradient_check import GradientCheck
from popdyn.inference._objective import Objective
from popdyn.io.lowestoft._data import LowestoftData
from popdyn.models._simulation import Simulation

RELEASED = set((Path(__file__).parent / "public_interface.txt").read_text().splitlines())
RETURNED_ONLY = {
    returned.__name__: returned
    for returned in (
        Bootstrap,
        CatchOptions,
        Comparison,
        CompositionResiduals,
        Data,
        Evaluation,
        GradientCheck,
        Hindcast,
        Jitter,
        LeaveOneOut,
        LowestoftData,
        Objective,
        PerRecruitCurves,
        PosteriorSummary,
        Profile,
        Projection,
        ReferencePoints,
        Retrospective,
        Reweighting,
        RunsTest,
        SelfTest,
        Simulation,
        StandardisedCPUE,
        StockState,
        Study,
        Tuning,
    )
}


def arguments(name, function):
    parameters = [
        parameter for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"
    ]
    for position, parameter in enumerate(parameters):
        place = {parameter.KEYWORD_ONLY: "", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, f"{position}: ")
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{name}({place}{parameter.name}{default})"


def describe(name, thing):
    yield name
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from describe(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        if thing not in (popdyn.Fit, *RETURNED_ONLY.values()):
            yield from arguments(name, thing)
        for member in [*dir(thing), *(inspect.get_annotations(thing) if thing is StockState else ())]:
            if not member.startswith("_"):
                yield from describe(f"{name}.{member}", getattr(thing, member, None))
    elif inspect.isfunction(thing) or hasattr(thing, "__code__"):  # the second is for Cython
        yield from arguments(name, thing)


def flags(name, command):
    for action in command._actions:
        yield from (f"{name} {flag}" for flag in action.option_strings)
        if isinstance(action.choices, dict):
            yield from (line for word, inner in action.choices.items() for line in flags(f"{name} {word}", inner))
        else:
            yield from (f"{name} {action.option_strings[0]} {choice}" for choice in action.choices or ())


def current():
    roots = {"popdyn": popdyn, **RETURNED_ONLY}
    return {line for name, thing in roots.items() for line in describe(name, thing)} | set(flags("popdyn", parser()))


def test_everything_released_is_still_there():
    # An argument that was required may gain a default.
    now_optional = {line.partition("=")[0] + ")" for line in current() if "=" in line}
    assert sorted(RELEASED - current() - now_optional) == []


def test_everything_public_is_listed():
    assert sorted(current() - RELEASED) == []


if __name__ == "__main__":
    print(*sorted(current() - RELEASED), sep="\n")
