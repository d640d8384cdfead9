"""evaluate_procedures: checks the design, and runs it on the study runner."""

import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._part import Part
from popdyn._layout._written import shown
from popdyn.analysis import _limits
from popdyn.analysis._caveats import caveats
from popdyn.analysis.procedures._assessing import FirstFit, first_fit
from popdyn.analysis.procedures._deciding import Refitting, Sendable
from popdyn.analysis.procedures._evaluation import Evaluation
from popdyn.analysis.procedures._loop import (
    EVALUATION,
    SERIES,
    Loop,
    Plan,
    forget_loops,
    loop_of,
    lost_replicate,
    run_replicate,
)
from popdyn.analysis.procedures._operating import OperatingModel, catch_label, model_of, units_of
from popdyn.analysis.procedures._procedures import (
    Assessment,
    ConstantCatch,
    IndexTrend,
    Management,
    Procedure,
    Shortcut,
    number_or_function,
)
from popdyn.analysis.procedures._statistics import POOLED, Periods, checked_periods
from popdyn.analysis.procedures._truth import cautions_of, cautions_of_rule, description_of, identity_of, truth_of
from popdyn.analysis.studies._fingerprint import fingerprint
from popdyn.analysis.studies._folder import Folder
from popdyn.analysis.studies._runner import Runner
from popdyn.inference._blas import single_threaded_blas
from popdyn.models._fit import Fit
from popdyn.models._labels import label_of
from popdyn.models._later_rows import extended
from popdyn.models._model import Model

Operating: TypeAlias = OperatingModel | Fit[Any] | Model | Iterable[OperatingModel]

_PLACE = "evaluate_procedures"
_TRIAL_FISHING = 0.1  # times the recent rates, in the run that tries an assessment's data


def evaluate_procedures(
    operating: Operating,
    procedures: Mapping[str, Procedure],
    *,
    years: int = 20,
    replicates: int = 100,
    management: Management | Mapping[str, Management] | None = None,
    periods: Periods | None = None,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Evaluation:
    """Test management procedures in closed loop: observe, give advice, fish, and again.

    Args:
        operating: A `procedures.OperatingModel`, or a list of them. A Fit or a model stands for one with no options.
        procedures: By name: any of `popdyn.procedures`, or a function from the data so far to a catch.
        years: How many to run, from the one after the last catch.
        replicates: The number for each operating model. All procedures meet the same random numbers in each.
        management: A `procedures.Management`, or a dict with one for each procedure.
        periods: The first and last year of each, by name. By default years 1 to 5, 6 to 10, and the rest.
        folder: Where the results go. If it holds this evaluation already, only what is missing is run.
        seed, workers, client, progress: As for `run_study`.
    """
    count = _checks.whole_number(years, f"{_PLACE}, years", at_least=1)
    if count > _limits.YEARS:
        raise InputError(f"{_PLACE}: years is how many to run, at most {_limits.YEARS}, and not a year; got {years}")
    replicates = _checks.whole_number(replicates, f"{_PLACE}, replicates", at_least=1, at_most=_limits.REPLICATES)
    seed = _checks.whole_number(seed, f"{_PLACE}, seed", at_least=0)
    runner, listed = Runner(workers, client, progress, _PLACE), operating_models(operating, _PLACE)
    managed = _managed(procedures, management, count)
    _limits.check_memory(replicates, 2 * len(listed) * len(managed) * len(SERIES) * count, "replicates", _PLACE)
    with ExitStack() as stack:
        stack.callback(forget_loops)
        loops, cautions = _prepared(listed, managed, count)
        plans = [loop.plan for loop in loops]
        future = plans[0].truth.outlook.years
        checked_periods(periods, future, _PLACE)
        path = stack.enter_context(tempfile.TemporaryDirectory(prefix="popdyn-")) if folder is None else folder
        store = Folder(path, f"{_PLACE}, folder", EVALUATION)
        design = {"operating model names": [own.name for own in listed], "procedure names": list(managed)}
        design |= {"years": future.tolist(), "seed": seed}  # type: ignore[dict-item]
        about = _about(listed, loops, managed, cautions)
        fingerprints = {
            "operating models": fingerprint(
                identity_of(own, plan.truth) for own, plan in zip(listed, plans, strict=True)
            ),
            "procedures": fingerprint(procedure for procedure, _ in managed.values()),
            "management": fingerprint(own for _, own in managed.values()),
        }
        store.claim({"replicates": replicates, "design": design, "about": about}, fingerprints, lambda: ["format"])
        runner.run_missing(store, plans, replicates, seed, run_replicate, lost_replicate, "closed loop")
        return Evaluation(store, replicates, periods, about)


def operating_models(given: Any, place: str) -> list[OperatingModel]:
    if isinstance(given, Fit | Model):
        given = OperatingModel(given)
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    listed = list(given) if is_list else [given]
    if not listed or not all(isinstance(own, OperatingModel) for own in listed):
        wrong = next((own for own in listed if not isinstance(own, OperatingModel)), given)
        hint = "; in a list, write OperatingModel(fit, name=...)" * isinstance(wrong, Fit | Model)
        raise InputError(f"{place}: expected an OperatingModel or a list of them, got {_checks.describe(wrong)}{hint}")
    names = [own.name for own in listed]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{place}: two operating models are called {repeated[0]!r}; give each its own name")
    if POOLED in names:
        raise InputError(f"{place}: {POOLED!r} stands for the whole set of operating models; choose another name")
    return listed


def _managed(procedures: Any, management: Any, count: int) -> dict[str, tuple[Procedure, Management]]:
    if not isinstance(procedures, Mapping) or not procedures:
        raise InputError(f"{_PLACE}, procedures: expected a dict of them by name, got {_checks.describe(procedures)}")
    if isinstance(management, Mapping) and management.keys() != procedures.keys():
        names = ", ".join(map(repr, procedures))
        raise InputError(f"{_PLACE}, management: a dict needs one for each of the procedures, {names}, and no other")
    found = {}
    for name, procedure in procedures.items():
        place = f"{_PLACE}, procedure {_checks.name(name, f'{_PLACE}, procedures')!r}"
        if not isinstance(procedure, Assessment | Shortcut | IndexTrend | ConstantCatch):
            if isinstance(procedure, Part) or not callable(procedure):
                raise InputError(
                    f"{place}: expected one of popdyn.procedures or a function, got {_checks.describe(procedure)}. A "
                    "harvest rule goes inside an Assessment or a Shortcut, and a number inside a ConstantCatch"
                )
            number_or_function(procedure, place, "the data")
        own = management[name] if isinstance(management, Mapping) else management or Management()
        if not isinstance(own, Management):
            raise InputError(f"{_PLACE}, management: expected a Management, got {_checks.describe(own)}")
        if own.lag > count:
            raise InputError(f"{place}: with a lag of {own.lag}, it gives no advice within {count} years")
        if own.max_change_above is not None and not isinstance(procedure, Assessment | Shortcut):
            raise InputError(
                f"{place}: it estimates no spawning biomass, so give it a Management without max_change_above"
            )
        found[name] = procedure, own
    return found


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{_PLACE}, {place}: {error}") from None


@single_threaded_blas()
def _prepared(
    listed: list[OperatingModel], managed: dict[str, tuple[Procedure, Management]], count: int
) -> tuple[list[Loop], list[str]]:
    """Lays everything out here first, so that what cannot work is an error and not a run of failed fits."""
    run, loops, cautions = uuid.uuid4().hex, list[Loop](), list[str]()
    firsts: dict[tuple[int, int], FirstFit] = {}
    for operating in listed:
        with _within(place_of(operating)):
            truth = truth_of(operating, count)
            outlook, other = truth.outlook, loops[0].plan.truth.outlook if loops else truth.outlook
            if outlook.years[0] != other.years[0] or outlook.in_biomass != other.in_biomass:
                raise InputError("its last year of catch and its units must be those of the other operating models")
        sendable: dict[str, tuple[Sendable, Management]] = {}
        for name, (procedure, management) in managed.items():
            if not isinstance(procedure, Assessment):
                sendable[name] = procedure, management
                continue
            if (key := (id(procedure.model), outlook.average_years)) not in firsts:
                with _within(f"procedure {name!r}"):
                    firsts[key], fit = first_fit(procedure.model, outlook)
                cautions += [f"The first fit of {name!r}: {text}" for text in caveats(fit)]
            sendable[name] = Refitting(firsts[key], procedure.rule, procedure.gives, procedure.fallback), management
        with _within(place_of(operating)):
            loops.append(loop_of(Plan(run, operating.name, truth, sendable)))
        cautions += cautions_of(operating, loops[-1].world)
        for name, (procedure, _) in managed.items():
            if isinstance(procedure, Assessment | Shortcut):
                cautions += [f"{name}: {text}" for text in cautions_of_rule(procedure.rule, loops[-1].world)]
        _try_out(loops[-1])
    return loops, cautions


def _try_out(loop: Loop) -> None:
    course, count = loop.world.course, loop.plan.truth.outlook.years.size
    course.begin(loop.world.at_estimates)
    for step in range(count):
        course.stock.catch_at(step, _TRIAL_FISHING)
    for name, (procedure, management) in loop.plan.procedures.items():
        with _within(f"procedure {name!r}"):
            loop.deciders.new(procedure, 0)
            if isinstance(procedure, Refitting):
                assessor = loop.deciders.assessor(procedure.first)
                extended(assessor.model, assessor.feeds.rows(loop.moment(np.zeros(count - 1), management)))


def _about(
    listed: list[OperatingModel],
    loops: list[Loop],
    managed: dict[str, tuple[Procedure, Management]],
    cautions: list[str],
) -> dict[str, Any]:
    """All that the results say in words, as plain JSON."""
    models = [model_of(own.model) for own in listed]
    size = "abundance" if models[0].stock.maturity is None else "ssb"
    return {
        "series": list(SERIES),
        "weights": [own.weight for own in listed],
        "last_catches": [loop.world.last_catch for loop in loops],
        "operating models": [description_of(own, loop.world) for own, loop in zip(listed, loops, strict=True)],
        "procedures": [f"{_described(procedure)}, under {_described(own)}." for procedure, own in managed.values()],
        "units": units_of(listed[0]),
        "labels": {"ssb": label_of(size, *models), "catch": catch_label(listed)},
        "notes": list(dict.fromkeys(model.note for model in models if model.note)),
        "warnings": list(dict.fromkeys(cautions)),
    }


def _described(given: Any) -> str:
    if isinstance(given, Assessment):
        model, fallback = model_of(given.model), given.fallback
        instead = _described(fallback) if callable(fallback) else f"{fallback:g} times the last advice"
        rule = f"{'an F' if given.gives == 'f' else 'a catch'} from {_described(given.rule)}"
        return f"A refitted {type(model).__name__} and {rule}, or after a failed fit {instead}"
    if isinstance(given, Shortcut):
        error = f"an error of sd {given.cv:g}, autocorrelation {given.autocorrelation:g} and median {given.bias:g}"
        return (
            f"The truth with {error}, and {'an F' if given.gives == 'f' else 'a catch'} from {_described(given.rule)}"
        )
    if isinstance(given, Part):
        return " ".join(shown(given).split()).replace("( ", "(").replace(", )", ")")
    return f"the function {getattr(given, '__name__', type(given).__name__)}" if callable(given) else f"{given:g}"
