"""tune_procedure: the value of a procedure's parameter at which it just meets a risk."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis._result import Result, contents_of
from popdyn.analysis.procedures._evaluate import Operating, evaluate_procedures, operating_models
from popdyn.analysis.procedures._evaluation import Evaluation
from popdyn.analysis.procedures._operating import catch_label
from popdyn.analysis.procedures._plots import SIMULATED, Labels, plot_tuning
from popdyn.analysis.procedures._procedures import Management, Procedure, number_or_function
from popdyn.analysis.procedures._statistics import POOLED, RISKS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLACE, _NAME = "tune_procedure", "tuned"
_WORDS = {
    "risk": "the highest yearly chance",
    "risk_mean": "the mean yearly chance",
    "risk_ever": "the chance, in any year,",
}


class Tuning(Result):
    """What `tune_procedure` returns.

    Its `value` is the last that met the risk, `procedure` is made with that, and `evaluation` has its results.
    """

    def __init__(
        self,
        trials: pd.DataFrame,
        value: float,
        procedure: Procedure,
        evaluation: Evaluation,
        aim: float,
        method: str,
        of_catch: str,
    ) -> None:
        self.value, self.procedure, self.evaluation, self._aim = value, procedure, evaluation, aim
        self._catch_label = of_catch
        own, warnings = trials.loc[[value]], evaluation.warnings
        steps = np.diff(trials["risk"]) * np.sign(trials["risk"].iloc[-1] - trials["risk"].iloc[0])
        if (steps < -trials["risk_se"].max()).any():
            warnings.append("The risk does not move one way with the parameter, so other values may meet it too.")
        # The values at which the risk is one standard error of the aim away from it, either way.
        crossing = trials.iloc[np.argsort((trials["risk"] - aim).abs().to_numpy(), kind="stable")[:2]]
        error, rising = crossing["risk_se"].max(), trials if trials["risk"].iloc[-1] > aim else trials[::-1]
        low, high = np.interp(
            [aim - error, aim + error], np.maximum.accumulate(rising["risk"].to_numpy()), rising.index
        )
        tuned = own.reset_index().assign(value_se=abs(high - low) / 2).set_axis(pd.Index([_NAME], name="procedure"))
        tables = {"tuned": tuned[["value", "value_se", *trials]], "trials": trials}
        super().__init__("Tuning of a procedure", method, tables, made_from={}, warnings=warnings, shown=2)
        self._notes = contents_of(evaluation).notes

    def plot(self) -> "Figure":
        """A matplotlib figure of the risk and the mean catch at each value that was tried."""
        labels = Labels("", self._catch_label, [*self._notes, SIMULATED], self._warnings)
        return plot_tuning(self._tables["trials"], self._aim, self.value, labels)


def tune_procedure(
    make: Callable[[float], Procedure],
    operating: Operating,
    *,
    between: tuple[float, float],
    risk: float = 0.05,
    measure: Literal["risk", "risk_mean", "risk_ever"] = "risk",
    period: tuple[int, int] | None = None,
    tolerance: float | None = None,
    years: int = 20,
    replicates: int = 100,
    management: Management | None = None,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Tuning:
    """Find the value at which a procedure just meets a risk, by bisection. Every trial has the same random numbers.

    Args:
        make: A function from the value to a procedure: `lambda f: Shortcut(harvest.IcesRule(f, trigger), cv=0.2)`.
        between: Two values, of which one meets the risk and the other does not.
        measure: The kind of risk: the highest yearly chance, their mean, or the chance in any year.
        period: The first and last of the years whose risk counts. By default, all.
        tolerance: How closely the value is found. By default, a hundredth of the range, which takes nine trials.
        folder: Each trial is kept in a folder within it, so the same call goes on where it stopped.

    The other arguments are those of `evaluate_procedures`.
    """
    if not callable(make) or not callable(number_or_function(make, f"{_PLACE}, make", "the value")):
        raise InputError(f"{_PLACE}: expected a function from a value to a procedure, got {_checks.describe(make)}")
    if not isinstance(between, tuple | list) or len(between) != 2:
        raise InputError(f"{_PLACE}, between: expected two values, got {_checks.describe(between)}")
    low, high = sorted(_checks.number(own, f"{_PLACE}, between") for own in between)
    if not 0 < (aim := _checks.number(risk, f"{_PLACE}, risk")) < 1:
        raise InputError(f"{_PLACE}, risk: it is a chance, between 0 and 1; write 0.05 for 5%")
    _checks.choice(measure, f"{_PLACE}, measure", RISKS)
    width = (high - low) / 100 if tolerance is None else _checks.number(tolerance, f"{_PLACE}, tolerance", above=0)
    if not isinstance(folder, str | os.PathLike | None):
        raise InputError(f"{_PLACE}, folder: expected the path of a folder, got {_checks.describe(folder)}")
    listed, rows = operating_models(operating, _PLACE), dict[float, list[float]]()
    options: dict[str, Any] = {"years": years, "replicates": replicates, "management": management, "seed": seed}
    options |= {"workers": workers, "client": client, "progress": progress}

    def tried(value: float) -> tuple[Procedure, Evaluation] | None:
        """None unless it meets the risk."""
        procedure, path = make(value), None if folder is None else Path(folder, f"value-{value!r}")
        periods = None if period is None else {_NAME: period}
        found = evaluate_procedures(listed, {_NAME: procedure}, periods=periods, folder=path, **options)
        row: Any = found.tables["details"].xs((_NAME, POOLED, POOLED if period is None else _NAME))
        rows[value] = [row[name] for own in (measure, "mean_catch") for name in (own, f"{own}_se")]
        return (procedure, found) if row[measure] <= aim else None

    ends = {value: tried(value) for value in (low, high)}
    if (ends[low] is None) == (ends[high] is None):
        risks = " and ".join(f"{rows[value][0]:.3g} at {value:g}" for value in (low, high))
        side = "above" if ends[low] is None else "within"
        raise InputError(f"{_PLACE}: the risk is {risks}, both {side} {aim:g}; give other values as between=")
    (safe, unsafe), best = (low, high) if ends[low] else (high, low), ends[low] or ends[high]
    while abs(safe - unsafe) > width and (middle := (safe + unsafe) / 2) not in rows:
        safe, unsafe, best = (middle, unsafe, found) if (found := tried(middle)) else (safe, middle, best)
    assert best is not None
    columns = ["risk", "risk_se", "mean_catch", "mean_catch_se"]
    trials = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="value"), columns).sort_index()
    when = "" if period is None else f" in {period[0]}-{period[1]}"
    method = (
        f"The value, to within {abs(safe - unsafe):.2g}, at which {_WORDS[measure]} of a spawning biomass below the "
        f"limit{when} is at most {aim:g}. Each trial has {replicates} simulated replicates of {years} years for each "
        "operating model. The errors are Monte Carlo standard errors."
    )
    return Tuning(trials, safe, *best, aim, method, catch_label(listed))
