"""Study: the results of a simulation study, read from its folder when they are asked for."""

import json
import os
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis._caveats import marked
from popdyn.analysis.studies import _summaries as summaries
from popdyn.analysis.studies._cases import Cases
from popdyn.analysis.studies._folder import TABLES, Folder
from popdyn.analysis.studies._plots import plot_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study:
    """The result of `run_study` or `open_study`.

    Every table starts with the scenario's number and its values. A `model` is an estimation model's name.
    """

    def __init__(self, folder: Folder, replicates: int | None = None) -> None:
        self._folder, self._manifest = folder, folder.manifest()
        self._design = self._manifest["design"]
        self._replicates: int = replicates or self._manifest["replicates"]

    @property
    def folder(self) -> Path:
        """Where its results are kept."""
        return self._folder.path

    @property
    def replicates(self) -> int:
        """The number asked for, of each scenario."""
        return self._replicates

    @property
    def missing(self) -> int:
        """The number of replicates, over all scenarios, that are still to be run."""
        return sum(not self._folder.has(*piece) for piece in self._pieces())

    @property
    def scenarios(self) -> pd.DataFrame:
        """Their values, by number. A list or a dict is shown as JSON text."""
        rows = [
            {name: json.dumps(value) if isinstance(value, list | dict) else value for name, value in scenario.items()}
            for scenario in self._design["scenarios"]
        ]
        return pd.DataFrame(rows, index=pd.RangeIndex(len(rows), name="scenario"))

    @property
    def quantities(self) -> list[str]:
        """The names of the quantities that it recorded."""
        return list(self._design["quantities"])

    @property
    def warnings(self) -> list[str]:
        """How many of the converged fits have a warning, and the first. The summaries include those fits."""
        return summaries.warnings(self._read("fits"))

    def fits(self) -> pd.DataFrame:
        """One row for each fit, with its `objective`, whether it `converged`, and if not, the `reason`."""
        return self._labelled(self._read("fits"))

    def likelihood(self) -> pd.DataFrame:
        """The objective of each fit by `component`: data source, penalty or prior."""
        return self._labelled(self._read("likelihood"))

    def estimates(self, quantity: str | None = None) -> pd.DataFrame:
        """Estimates beside the truth, with standard errors and 95% intervals; of one quantity, or of all."""
        return self._labelled(self._estimates(quantity))

    def observations(self, source: str | None = None) -> pd.DataFrame:
        """Simulated data beside the fitted and the true predictions; of one data source, or of all."""
        if source is None:
            return self._labelled(self._read("observations"))
        table = self._read("observations", source=[_checks.name(source, "observations, source")])
        if table.empty:
            _checks.choice(source, "observations, source", list(self._read("observations")["source"].unique()))
        return self._labelled(table)

    def summary(self, quantity: str | None = None) -> pd.DataFrame:
        """Bias, SD, CV, relative error and coverage over the converged fits, with the convergence rate."""
        fits = self._read("fits")
        return marked(self._labelled(summaries.summary(self._estimates(quantity), fits)), summaries.warnings(fits))

    def change(self, series: str, year: int, base_year: int) -> pd.DataFrame:
        """For each fit, the estimated and the true proportional change since `base_year`, and their `ratio`."""
        years = _checks.whole_number(year, "change, year"), _checks.whole_number(base_year, "change, base_year")
        return self._labelled(summaries.change(self._estimates(_checks.name(series, "change")), series, *years))

    def power(self, quantity: str, *, null: float | None = None) -> pd.DataFrame:
        """By scenario and model, the share of converged fits whose 95% interval excludes the `null` value.

        To detect a change between two years, record a `derived.Ratio` of them: its standard error allows for their
        correlation. By default `null` is no change: 1 for a Ratio, and 0 for a Trend.
        """
        estimates = self._estimates(_checks.name(quantity, "power"))
        if null is None and quantity not in self._manifest["no_change"]:
            raise InputError(f"power: {quantity!r} is not a derived.Ratio or Trend, so give its null value")
        value = self._manifest["no_change"][quantity] if null is None else _checks.number(null, "power, null")
        fits = self._read("fits")
        return marked(self._labelled(summaries.power(estimates, fits, value)), summaries.warnings(fits))

    def plot(
        self, kind: str, names: str | Iterable[str] | None = None, *, where: Mapping[str, Any] | None = None
    ) -> "Figure":
        """A matplotlib figure.

        Args:
            kind: For quantities, "trajectories", "errors" (box plots by year), "scenarios" (box plots by scenario and
                model) or "histograms". For data sources, "likelihood", "catches", "surveys" or "compositions".
            names: The quantities or data sources to show. By default, all that suit the kind.
            where: Keeps some scenarios or models, such as `{"model": "base", "cv": [0.1, 0.2]}`.
        """
        return plot_study(Cases(self, self._read, self._manifest, names, where), kind)

    def __repr__(self) -> str:
        fits, missing = self._read("fits"), self.missing
        converged, warned = fits["converged"], len(summaries.warned(fits))
        return (
            f"<Study in {self.folder}: {len(self.scenarios)} x {self.replicates} scenarios and replicates"
            f"{f', {missing} still to run' if missing else ''}; {converged.sum()} of {converged.size} fits converged"
            f"{f', {warned} of them with warnings' if warned else ''}>"
        )

    def _pieces(self) -> Iterable[tuple[int, int]]:
        return product(range(len(self._design["scenarios"])), range(self._replicates))

    def _estimates(self, quantity: str | None) -> pd.DataFrame:
        if quantity is None:
            return self._read("estimates")
        return self._read("estimates", quantity=[_checks.choice(quantity, "the study's quantities", self.quantities)])

    def _read(self, table: str, **wanted: list[str]) -> pd.DataFrame:
        """Rows that are not `wanted` are dropped file by file, so that they never fill the memory."""
        types = {"scenario": int, "replicate": int, "model": str, "converged": bool} | TABLES[table]
        parts: dict[str, list[Any]] = {name: [np.zeros(0, kind)] for name, kind in types.items()}
        for scenario, replicate in self._pieces():
            columns = self._folder.read(scenario, replicate, table)
            fits = self._folder.read(scenario, replicate, "fits", ["model", "converged"])
            if columns is None or fits is None:
                continue
            kept = np.ones(columns["model"].size, dtype=bool)
            for name, values in wanted.items():
                kept &= np.isin(columns[name], values)
            columns["converged"] = np.isin(columns["model"], fits["model"][fits["converged"]])
            for name, column in (columns | {"scenario": scenario, "replicate": replicate}).items():
                parts[name].append(np.broadcast_to(column, kept.shape)[kept])
        found = pd.DataFrame({name: np.concatenate(arrays) for name, arrays in parts.items()})
        return found.astype({"year": "Int64"}) if "year" in found else found

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        labels = self.scenarios.loc[table["scenario"]].reset_index()
        return pd.concat([labels, table.drop(columns="scenario").reset_index(drop=True)], axis=1)


def open_study(folder: str | os.PathLike[str]) -> Study:
    """The results in a study's folder, finished or not. Nothing is run, and the models are not needed."""
    return Study(Folder(folder, "open_study"))
