"""Recognises a study by its results: a stored replicate of each scenario is run again, and must come out the same."""

from itertools import islice

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import parts_in
from popdyn.analysis.studies._design import Plan
from popdyn.analysis.studies._folder import TABLES, Folder, unpacked
from popdyn.analysis.studies._replicate import run_replicate

_OPERATING, _ESTIMATION, _QUANTITIES = "operating models", "estimation models", "quantities"
_MOST_TRIES = 3  # for each scenario: a release with a better search may end one fit at another minimum
_COMPUTED, _FITTED = 1e-7, 1e-4  # relative tolerances

Tables = dict[str, pd.DataFrame]


def differences_in_results(store: Folder, plans: list[Plan]) -> list[str]:
    """The first that is found, if any."""
    numbers = store.inputs(_ESTIMATION)
    parts = {part for plan in plans for model in plan.estimation.values() for part in parts_in(model)}
    if not all(_has_bounds_among(part, numbers) for part in parts if isinstance(part, Parameter)):
        return [_ESTIMATION]
    for scenario, plan in enumerate(plans):
        stored = (replicate for replicate in range(store.manifest()["replicates"]) if store.has(scenario, replicate))
        unmatched = dict.fromkeys(plan.estimation, "")
        for replicate in islice(stored, _MOST_TRIES):
            before = {table: pd.DataFrame(store.read(scenario, replicate, table)) for table in TABLES}
            content = run_replicate(plan, int(before["fits"]["seed"].iloc[0]))
            after = {table: pd.DataFrame(unpacked(content, table)) for table in TABLES}
            unmatched = {name: found for name in unmatched if (found := _difference(before, after, name))}
            if not unmatched or _OPERATING in unmatched.values():
                break
        if found := next(iter(unmatched.values()), ""):
            return [found]
    return []


def _has_bounds_among(parameter: Parameter, numbers: Array) -> bool:
    """A bound may hold in a later replicate alone. The folder's numbers have each lower, start and upper in a row."""
    size = np.size(parameter.start)
    lower = -np.inf if parameter.lower is None else parameter.lower
    upper = np.inf if parameter.upper is None else parameter.upper
    places = np.arange(numbers.size - 3 * size + 1)
    for offset, value in enumerate(np.hstack([np.broadcast_to(own, size) for own in (lower, parameter.start, upper)])):
        places = places[np.isclose(numbers[places + offset], value, rtol=_COMPUTED, atol=0)]
    return bool(places.size)


def _difference(before: Tables, after: Tables, model: str) -> str:
    """What must differ, to judge by this model's rows."""
    old, new = ({name: rows[rows["model"] == model] for name, rows in own.items()} for own in (before, after))

    def agree(table: str, column: str, tolerance: float) -> bool:
        these, those = old[table][column].to_numpy(), new[table][column].to_numpy()
        if these.shape != those.shape:
            return False
        return np.allclose(these, those, rtol=tolerance, atol=1e-3 * tolerance, equal_nan=True)

    if len(old["observations"]) == len(new["observations"]) and not agree("observations", "truth", _COMPUTED):
        return _OPERATING
    if not (agree("observations", "observed", _COMPUTED) and agree("fits", "objective", _COMPUTED)):
        return _ESTIMATION
    is_determined = np.isfinite(old["estimates"]["standard_error"]).all()  # else some estimates are arbitrary
    if len(old["estimates"]) != len(new["estimates"]) or (
        is_determined and not agree("estimates", "estimate", _FITTED)
    ):
        return _QUANTITIES
    return "" if agree("estimates", "truth", _COMPUTED) else _OPERATING
