"""The residual bootstrap: refits to indices whose residuals have been resampled."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._part import Arguments
from popdyn.analysis import _flat, _limits
from popdyn.analysis._caveats import caveats, marked
from popdyn.analysis._progress import counted_fits
from popdyn.analysis._refits import Refit, announced, estimates_of, used
from popdyn.models._answers import answers_of
from popdyn.models._editing import edited
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import Model, list_of
from popdyn.models._processes import stream
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._aggregate_index import AggregateIndex
from popdyn.observations._source import DataSource
from popdyn.observations._survey_at_age import SurveyAtAge


class Bootstrap:
    """What `bootstrap` returns.

    `fits` has each replicate's objective, whether it converged, and its message. If the fit has flat directions, it
    also says whether each is `used`: they may then be flat too.
    """

    def __init__(self, fit: Fit[Any], names: list[str], refits: Iterable[Fit[Any]]) -> None:
        self._fit, self._on_flat = fit, {name: _on_flat(fit, name) for name in names}
        rows, warned = [], 0
        columns: dict[str, list[Array]] = {name: [] for name in names}
        for refit in refits:
            cautions, is_used = refit.warnings, Refit(refit, may_be_flat=_flat.is_flat(fit)).is_used
            warned += is_used and bool(cautions)
            rows.append((refit.objective, refit.converged, is_used, " ".join([refit.message, *cautions])))
            for name in names:
                columns[name].append(np.asarray(solution_of(refit).series(name), dtype=float))
                if is_used:
                    self._on_flat[name] |= _on_flat(refit, name)
        labels = pd.RangeIndex(len(rows), name="replicate")
        fits = pd.DataFrame(rows, labels, ["objective", "converged", "used", "message"])
        self.fits = fits if _flat.is_flat(fit) else fits.drop(columns="used")
        self._values = {
            name: pd.DataFrame(np.transpose(own), solution_of(fit).series(name).index, labels)
            for name, own in columns.items()
        }
        self._warnings = caveats(fit)
        if answers_of(fit.model).has_states:
            self._warnings.append("The fitted states absorb part of each residual, so these intervals are too narrow.")
        if failed := (~fits["used"]).sum():
            self._warnings.append(f"{failed} of {len(fits)} replicates did not converge; summaries leave them out.")
        if warned:
            self._warnings.append(f"{warned} of {len(fits)} replicates converged with a warning; see their messages.")
        self._warnings += _flat.undetermined(
            [
                f"{cells.sum()} of the {cells.size} values of {name}"
                for name, cells in self._on_flat.items()
                if cells.any()
            ]
        )

    @property
    def warnings(self) -> list[str]:
        """Those of the fit, and then of the replicates."""
        return list(self._warnings)

    def values(self, quantity: str) -> pd.DataFrame:
        """A row for each cell of the quantity, and a column for each replicate, converged or not."""
        return marked(self._values[_checks.choice(quantity, "Bootstrap, quantity", list(self._values))], self._warnings)

    def summary(self, quantity: str, *, level: float = 0.95) -> pd.DataFrame:
        """Over the converged `replicates`: the fit's `estimate`; their `mean`, `bias` and `standard_error`; and the
        percentile interval, `low` to `high`.
        """
        if not 0 < _checks.number(level, "Bootstrap, level") < 1:
            raise InputError(f"Bootstrap: level must be between 0 and 1, got {level:g}")
        values, estimate = self.values(quantity).loc[:, used(self.fits)], solution_of(self._fit).series(quantity)
        if values.shape[1] < 2:
            raise InputError(f"Bootstrap: only {values.shape[1]} replicates converged; see its fits")
        mean, (low, high) = values.mean(axis=1), np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=1)
        columns = {"estimate": estimate, "mean": mean, "bias": mean - estimate, "standard_error": values.std(axis=1)}
        table = pd.DataFrame(columns).assign(low=low, high=high, replicates=values.shape[1])
        table.loc[self._on_flat[quantity], ["bias", "standard_error", "low", "high"]] = np.nan
        return marked(table, self._warnings)

    def __repr__(self) -> str:
        about = (
            f"<Bootstrap of {', '.join(self._values)}: {self.fits['converged'].sum()} of {len(self.fits)} converged>"
        )
        return "\n".join([about, *(f"Warning: {text}" for text in self._warnings)])


def bootstrap(
    fit: Fit[Any],
    *,
    replicates: int = 200,
    seed: int = 0,
    quantities: Iterable[str] | None = None,
    progress: bool = True,
) -> Bootstrap:
    """Refit to each index's or survey's predictions, plus its own standardised residuals drawn with replacement.

    The other data stay as they are, so this shows only the uncertainty that comes from the indices. `quantities` names
    those to keep; by default numbers, recruitment and, if the model has it, ssb. `progress` shows a bar, in a
    terminal or a notebook.
    """
    if not isinstance(fit, Fit) or not solution_of(fit).minimum.is_settled:
        raise InputError("bootstrap: it needs a converged fit, or one whose only fault is flat directions")
    model: Model = fit.model
    indices = [source for source in model.data if isinstance(source, AbundanceIndex | SurveyAtAge | AggregateIndex)]
    tables = {source: solution_of(fit).compared(source.name) for source in indices}
    if not tables:
        raise InputError("bootstrap: the model has no AbundanceIndex to resample, and no SurveyAtAge")
    default = [name for name in ("numbers", "recruitment", "ssb") if name in fit.quantities]
    names = default if quantities is None else list_of(quantities, str, "bootstrap, quantities")
    index = {name: solution_of(fit).series(name).index for name in names}
    count = _checks.whole_number(replicates, "bootstrap, replicates", at_least=2, at_most=_limits.REFITS)
    _limits.check_memory(count, 3 * sum(map(len, index.values())), "replicates", "bootstrap")
    seed = _checks.whole_number(seed, "bootstrap, seed", at_least=0)
    start = estimates_of(fit)

    def resampled(replicate: int) -> Model:
        streams = {index: stream(seed, f"{replicate} {index.name}") for index in tables}
        return edited(model, {index: _resampled(index, table, streams[index]) for index, table in tables.items()})

    with counted_fits("bootstrap", progress, count) as fitted:
        result = Bootstrap(fit, list(index), (fitted(resampled(number), start=start) for number in range(count)))
    return announced(result)


def _on_flat(fit: Fit[Any], name: str) -> NDArray[np.bool_]:
    """Marks the cells that depend on a flat direction."""
    if _flat.is_flat(fit):
        return np.isnan(fit.estimate(name)["standard_error"].to_numpy())
    return np.zeros(solution_of(fit).series(name).size, dtype=bool)


def _resampled(index: DataSource, table: pd.DataFrame, random: np.random.Generator) -> Arguments:
    """Residuals are drawn before any `residual_factors`, since a q in closed form takes no notice of those."""
    factors = pd.Series(getattr(index, "residual_factors", None), dtype=float)
    spread = table["sd"].to_numpy() * factors.reindex(table["year"], fill_value=1.0).to_numpy()
    residuals = np.log(table["observed"] / table["predicted"]).to_numpy() / spread
    drawn = table.assign(predicted=table["predicted"] * np.exp(spread * random.choice(residuals, residuals.size)))
    return index._simulated(drawn, None)
