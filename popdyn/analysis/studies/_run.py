"""run_study: simulate from an operating model, fit estimation models, and save each replicate as it finishes."""

import os
import tempfile
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._derived import Derived
from popdyn.analysis import _limits
from popdyn.analysis.derived import Ratio, Trend
from popdyn.analysis.studies import _design as design
from popdyn.analysis.studies._fingerprint import fingerprint
from popdyn.analysis.studies._folder import Folder
from popdyn.analysis.studies._replicate import failed_replicate, run_replicate
from popdyn.analysis.studies._rerun import differences_in_results
from popdyn.analysis.studies._runner import Runner
from popdyn.analysis.studies._study import Study
from popdyn.analysis.studies._units import stated_units
from popdyn.models._answers import answers_of
from popdyn.models._editing import bare
from popdyn.models._model import Model
from popdyn.models._processes import not_drawn

_NO_CHANGE = {Ratio: 1.0, Trend: 0.0}


def run_study(
    operating: Model | Callable[..., Model],
    estimation: Model | Mapping[str, Model] | Callable[..., Model | Mapping[str, Model]],
    *,
    scenarios: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]] | None = None,
    replicates: int,
    folder: str | os.PathLike[str] | None = None,
    seed: int = 0,
    quantities: Iterable[str] | Mapping[str, str | Derived] | None = None,
    noise: bool | Iterable[str] = True,
    deviations: bool = False,
    starts: int | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Study:
    """For each scenario and replicate, simulate data and fit every estimation model to them.

    Args:
        operating: The truth, at its starting values; or a function of a scenario's keywords that returns it.
        estimation: A model, a dict of models by name, or such a function that returns either.
        scenarios: A dict of lists, for their full grid, or a list of dicts. The values are plain JSON values.
        replicates: The number for each scenario. A replicate's random numbers depend only on `seed` and its number.
        folder: Where the results go. If it holds this study already, only what is missing is run. By default, a
            temporary folder that lasts as long as the Study.
        quantities: What to record: names, or a dict from a name to anything that `Fit.estimate` takes. By default
            abundance, recruitment, ssb, a StateSpace's mean_f and every single parameter that is estimated.
        noise, deviations: As for `simulate`.
        starts: The number of starts of each fit, all but the first dithered. By default 3, but 12 for a LengthVPA.
        workers: The number of processes; by default, one for each core. With 1, the fits run in this process.
        client: A dask.distributed Client, to use its workers instead.
        progress: Show a progress bar, in a terminal or a notebook.
    """
    replicates = _checks.whole_number(replicates, "run_study, replicates", at_least=1, at_most=_limits.REPLICATES)
    seed = _checks.whole_number(seed, "run_study, seed", at_least=0)
    if starts is not None:
        starts = _checks.whole_number(starts, "run_study, starts", at_least=1, at_most=_limits.STARTS)
    runner = Runner(workers, client, progress, "run_study")
    deviations = _checks.flag(deviations, "run_study, deviations")

    listed = design.scenario_list(scenarios)
    if len(listed) * replicates > _limits.REPLICATES:
        raise InputError(
            f"run_study: the limit is {_limits.REPLICATES} replicates in all, got {replicates} of each of "
            f"{len(listed)} scenarios"
        )
    plans = _plans(design.built_for_each(operating, estimation, listed), quantities, noise, deviations, starts)
    temporary = tempfile.TemporaryDirectory(prefix="popdyn-study-") if folder is None else None
    store = Folder(temporary.name if temporary else folder, "run_study, folder")
    as_recorded = partial(design.without_idle_labels, quantities=plans[0].quantities)
    fingerprints = {
        "operating models": fingerprint(map(as_recorded, (plan.operating for plan in plans))),
        "estimation models": fingerprint(as_recorded(model) for plan in plans for model in plan.estimation.values()),
        "quantities": fingerprint(plans[0].quantities.values()),
    }
    store.claim(_manifest(listed, plans, replicates, seed), fingerprints, lambda: differences_in_results(store, plans))
    runner.run_missing(store, plans, replicates, seed, run_replicate, failed_replicate, "study")
    study = Study(store, replicates)
    if temporary:
        weakref.finalize(study, temporary.cleanup)
    return study


def _plans(
    built: Sequence[tuple[Model, dict[str, Model]]], quantities: Any, noise: Any, deviations: bool, starts: int | None
) -> list[design.Plan]:
    if deviations:
        truths = [answers_of(truth) for truth, _ in built]
        for omission in dict.fromkeys(filter(None, (not_drawn(own.layout) for own in truths if not own.has_states))):
            _checks.warn(f"run_study, deviations: {omission}")
    fitted = dict.fromkeys(model for _, models in built for model in models.values())
    recorded = design.quantities_by_name(quantities, list(fitted))
    noisy = design.noisy_sources(noise, [truth for truth, _ in built])
    return [
        design.Plan(
            bare(truth),
            {name: bare(model) for name, model in models.items()},
            recorded,
            noisy,
            deviations,
            starts,
        )
        for truth, models in built
    ]


def _manifest(scenarios: list[design.Scenario], plans: list[design.Plan], replicates: int, seed: int) -> dict[str, Any]:
    first = plans[0]
    return {
        "replicates": replicates,
        "design": {
            "scenarios": scenarios,
            "models": [list(plan.estimation) for plan in plans],
            "quantities": list(first.quantities),
            "seed": seed,
            "noise": first.noise,
            "deviations": first.deviations,
            "starts": first.starts,
        },
        "notes": list(dict.fromkeys(plan.operating.note for plan in plans if plan.operating.note)),
        "stated_units": stated_units(plans),
        "no_change": {
            name: _NO_CHANGE[type(quantity)]
            for name, quantity in first.quantities.items()
            if isinstance(quantity, Ratio | Trend) and type(quantity) in _NO_CHANGE
        },
    }
