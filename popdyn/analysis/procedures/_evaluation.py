"""Evaluation: the results of a closed loop, read from its folder."""

import os
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis._caveats import marked
from popdyn.analysis._result import Result
from popdyn.analysis.advice._scales import FAR
from popdyn.analysis.procedures import _plots
from popdyn.analysis.procedures._loop import EVALUATION, FLAT_FIT
from popdyn.analysis.procedures._statistics import POOLED, Periods, checked_periods, measures, pooled_quantiles
from popdyn.analysis.studies._folder import Folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = ["risk", "mean_catch", "catch_variation", "final_depletion", "lowest_depletion", "closures", "failed_fits"]
_LEVELS = {"_low": 0.05, "": 0.5, "_high": 0.95}
_FEW_REPLICATES = 100
_MANY_FAILURES = 0.01
_METHOD = (
    "{count} replicates{each} of {years}, all simulated. Risk is the highest yearly chance of a spawning biomass below "
    "the limit. Catch is in {units}, and its variation is the mean change from year to year over the mean catch. "
    "Depletion is spawning biomass over that of the unfished stock. Closures and failed fits are shares of the years "
    "and of the fits. All are means over the replicates{weighted}, and their standard errors are Monte Carlo "
    "errors."
)


class Evaluation(Result):
    """What `evaluate_procedures` and `open_evaluation` give.

    Its `tables` are "procedures", with the main measures over all years and operating models; "standard errors",
    with their Monte Carlo errors; "details", with every measure and its error by procedure, operating model and period;
    "years", with medians and 90% intervals; "failed fits"; and "design".
    """

    def __init__(self, store: Folder, replicates: int, periods: Periods | None, about: dict[str, Any]) -> None:
        design, self._about = store.manifest()["design"], about
        self._procedures, self._operating = design["procedure names"], design["operating model names"]
        self._series = [*about["series"], FLAT_FIT]
        self._years = np.array(design["years"])
        self._weights = np.array(about["weights"]) / sum(about["weights"])
        self._faults: Counter[tuple[str, str]] = Counter()
        self._numbers, self._values, self._past = list[list[int]](), list[Array](), list[Array]()
        for scenario in range(len(self._operating)):
            self._read(store, scenario, replicates)
        details = self._details(checked_periods(periods, self._years, "open_evaluation"))
        overall = details.xs((POOLED, POOLED), level=["operating_model", "period"])
        errors = overall[[f"{name}_se" for name in _HEADLINE]].set_axis(_HEADLINE, axis=1)
        tables = {"procedures": overall[_HEADLINE], "standard errors": errors, "details": details}
        tables |= {"years": self._by_year(), "failed fits": self._failures(), "design": self._design()}
        is_set, counts = len(self._operating) > 1, [len(own) for own in self._numbers]
        method = _METHOD.format(
            count=f"{min(counts)} to {max(counts)}" if min(counts) < max(counts) else counts[0],
            each=f" for each of {len(counts)} operating models," * is_set,
            years=_checks.spans(self._years),
            units=about["units"],
            weighted=", weighted by operating model" * is_set,
        )
        warnings = [*about["warnings"], *self._cautions(overall, replicates)]  # type: ignore[arg-type]
        super().__init__("Management procedures", method, tables, made_from={}, warnings=warnings, shown=2)  # type: ignore[arg-type]
        self._notes = list(about["notes"])

    def _read(self, store: Folder, scenario: int, replicates: int) -> None:
        numbers, values, past = [], [], []
        shape = len(self._procedures), len(self._about["series"]), self._years.size
        for replicate in range(replicates):
            found = store.arrays(scenario, replicate, ["series", "past_ssb", "faults"], [FLAT_FIT])
            if found is None or not found["series"].size:
                continue
            flat = found.get(FLAT_FIT)
            is_odd = flat is not None and flat.shape != shape[::2]
            if is_odd or found["series"].shape != shape or found["faults"].shape != shape[:1]:
                raise InputError(
                    f"{store.path}: replicate {replicate} is not of this evaluation; delete it and run again"
                )
            numbers.append(replicate)
            if flat is None:  # no such fit was used
                flat = 0 * found["series"][:, self._series.index("failed_fit")]
            values.append(np.concatenate([found["series"], flat[:, None]], axis=1))
            past.append(found["past_ssb"])
            self._faults.update(
                pair for pair in zip(self._procedures, found["faults"].tolist(), strict=True) if pair[1]
            )
        if not numbers:
            raise InputError(f"{store.path}: operating model {self._operating[scenario]!r} has no finished replicate")
        self._numbers.append(numbers)
        self._values.append(np.array(values))
        self._past.append(np.array(past))

    def _runs(self, procedure: str) -> list[dict[str, Array]]:
        """By operating model."""
        found = []
        for values, last_catch in zip(self._values, self._about["last_catches"], strict=True):
            own = dict(zip(self._series, values[:, self._procedures.index(procedure)].swapaxes(0, 1), strict=True))
            before = np.insert(own["catch"][:, :-1], 0, last_catch, axis=1)
            found.append(own | {"catch_before": before, "depletion": own["ssb"] / own["unfished_ssb"]})
        return found

    def _sets(self) -> Iterator[tuple[str, list[int], Array]]:
        """The whole set of operating models, and each of several alone: its name, its members and their weights."""
        yield POOLED, list(range(len(self._operating))), self._weights
        if len(self._operating) > 1:
            yield from ((name, [place], np.ones(1)) for place, name in enumerate(self._operating))

    def _details(self, periods: dict[str, slice]) -> pd.DataFrame:
        rows = {}
        for procedure in self._procedures:
            runs = self._runs(procedure)
            for name, members, weights in self._sets():
                for period, steps in periods.items():
                    years = self._years[steps]
                    row: dict[str, float] = {"first_year": years[0], "last_year": years[-1]}
                    for measure, (value, error) in measures([runs[i] for i in members], weights, steps).items():
                        row |= {measure: value, f"{measure}_se": error}
                    rows[procedure, name, period] = row
        index = pd.MultiIndex.from_tuples(rows, names=["procedure", "operating_model", "period"])
        return pd.DataFrame(list(rows.values()), index)

    def _by_year(self) -> pd.DataFrame:
        parts = {}
        for procedure in self._procedures:
            runs = self._runs(procedure)
            for name, members, weights in self._sets():
                columns: dict[str, Array] = {}
                for measure in ("ssb", "depletion", "catch", "f"):
                    found = pooled_quantiles([runs[i][measure] for i in members], weights, list(_LEVELS.values()))
                    columns |= {measure + ending: own for ending, own in zip(_LEVELS, found, strict=True)}
                columns["risk"] = weights @ [(runs[i]["ssb"] < runs[i]["limit"]).mean(axis=0) for i in members]
                parts[procedure, name] = pd.DataFrame(columns, pd.Index(self._years, name="year"))
        return pd.concat(parts, names=["procedure", "operating_model"])

    def _failures(self) -> pd.DataFrame:
        rows = [(*key, count) for key, count in self._faults.most_common()]
        return pd.DataFrame(rows, columns=["procedure", "first_failure", "replicates"]).set_index("procedure")

    def _design(self) -> pd.DataFrame:
        weights = [f" Its weight is {own:.3g}." * (len(self._operating) > 1) for own in self._weights]
        operating = map("".join, zip(self._about["operating models"], weights, strict=True))
        rows = [("operating model", *pair) for pair in zip(self._operating, operating, strict=True)]
        rows += [("procedure", *pair) for pair in zip(self._procedures, self._about["procedures"], strict=True)]
        return pd.DataFrame(rows, columns=["kind", "name", "description"]).set_index(["kind", "name"])

    def _cautions(self, overall: pd.DataFrame, replicates: int) -> Iterator[str]:
        done, wanted = sum(map(len, self._numbers)), replicates * len(self._operating)
        if done < wanted:
            yield f"Only {done} of the {wanted} replicates have finished. Run the evaluation again to add the others."
        if done < _FEW_REPLICATES:
            yield f"With only {done} replicate{'s' * (done > 1)}, a small risk may show as 0, and with no error."
        if any(np.isinf(own["unfished_ssb"]).any() for own in self._runs(self._procedures[0])):
            yield "In some replicates the stock has no unfished equilibrium. Their depletion counts as 0."
        for operating, own in zip(self._operating, self._runs(self._procedures[0]), strict=True):
            if (own["limit"] > own["unfished_ssb"]).mean() > 0.5:
                yield f"OperatingModel {operating!r}: its limit is above the unfished stock. Is it in the right units?"
        for name, row in overall.iterrows():
            if row["failed_fits"] > _MANY_FAILURES:
                yield f"{name}: {row['failed_fits']:.1%} of its fits failed, so its results depend on the fallback."
            flat = np.concatenate([own[FLAT_FIT] for own in self._runs(str(name))])
            if count := int(np.nansum(flat)):
                yield (
                    f"{name}: {count} of its {(flat >= 0).sum()} fits did not converge, since they have a flat "
                    "direction. It moves neither the stock's numbers nor F, so they were used and are not among the "
                    "failed fits."
                )
            if row["unmet_catches"] > 0.001:
                yield f"{name}: in {row['unmet_catches']:.1%} of the years the stock could not supply the catch."
            if any(map(_is_advice_in_other_units, self._runs(str(name)))):
                yield f"{name}: its advice is far below the last catch. Check that it is a catch, in the same units."

    def draws(self, measure: str) -> pd.DataFrame:
        """By procedure, operating model and replicate, with a column for each year.

        The measures are "ssb", "depletion", "unfished_ssb", "limit", "recruitment", "catch", "f" and "advice"; "unmet",
        which is 1 where the catch could not be taken; and, in the years of a decision, "failed_fit"; "flat_fit",
        which is 1 where a fit was used despite a flat direction; and "ssb_error", the proportional error of the
        spawning biomass that the rule was given.
        """
        _checks.choice(measure, "draws, measure", [*self._series, "depletion"])
        years = pd.Index(self._years, name="year")
        parts = {
            (procedure, name): pd.DataFrame(run[measure], pd.Index(numbers, name="replicate"), years)
            for procedure in self._procedures
            for name, numbers, run in zip(self._operating, self._numbers, self._runs(procedure), strict=True)
        }
        return marked(pd.concat(parts, names=["procedure", "operating_model"]), self._warnings)

    def plot(self, kind: str = "trade_offs") -> "Figure":
        """A matplotlib figure of the "trade_offs", the "trajectories", or the "risk" in each year."""
        labels = _plots.Labels(**self._about["labels"], notes=[*self._notes, _plots.SIMULATED], warnings=self._warnings)
        if _checks.choice(kind, "plot, kind", ["trade_offs", "trajectories", "risk"]) == "trade_offs":
            return _plots.plot_trade_offs(self._tables["procedures"], self._tables["standard errors"], labels)
        if kind == "risk":
            return _plots.plot_risk(self._tables["years"]["risk"], labels)
        count = min(own.shape[1] for own in self._past)
        past = pooled_quantiles([own[:, -count:] for own in self._past], self._weights, list(_LEVELS.values()))
        before = pd.DataFrame(past.T, self._years[0] + np.arange(-count, 0), [f"ssb{ending}" for ending in _LEVELS])
        limit = pooled_quantiles([own["limit"] for own in self._runs(self._procedures[0])], self._weights, [0.5])[0]
        examples = {name: self._runs(name)[int(self._weights.argmax())] for name in self._procedures}
        return _plots.plot_trajectories(self._tables["years"], before, limit, examples, labels)

    def _figures(self) -> "list[Figure]":
        return [self.plot(kind) for kind in ("trade_offs", "trajectories", "risk")]

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write one self-contained HTML file."""
        from popdyn.analysis.procedures._report import write_report

        write_report(self._contents(), self.plot, path, title)


def _is_advice_in_other_units(run: dict[str, Array]) -> bool:
    """A rule may rightly all but close a fishery, but not while the stock is sound."""
    advice, last_catch = np.median(run["advice"][:, -1]), run["catch_before"][0, 0]
    is_sound = (run["ssb"] >= run["limit"]).mean() > 0.95
    return bool(is_sound and 0 < advice * FAR < last_catch)


def open_evaluation(folder: str | os.PathLike[str], *, periods: Periods | None = None) -> Evaluation:
    """The results in the folder of `evaluate_procedures`, even while it is running. It needs no model and runs no code.

    Args:
        periods: As for `evaluate_procedures`. They may differ from those of the run.
    """
    store = Folder(folder, "open_evaluation, folder", EVALUATION)
    manifest = store.manifest()
    try:
        return Evaluation(store, manifest["replicates"], periods, manifest["about"])
    except (KeyError, TypeError) as error:
        raise InputError(f"{store.path}: its evaluation.json is damaged ({type(error).__name__}: {error})") from None
