"""Fit: the estimates, their standard errors, and how the minimisation ended."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd

from popdyn._engine import Array, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._derived import Derived
from popdyn.inference import _uncertainty
from popdyn.inference._determined import doubts
from popdyn.inference.sampling import _mcmc
from popdyn.inference.search._minimum import listing
from popdyn.inference.search._restarts import Found, restart_cautions
from popdyn.models._answers import answers_of
from popdyn.models._solution import Solution
from popdyn.models._statistics import goodness_of_fit
from popdyn.models._summary import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from popdyn.analysis._result import Result
    from popdyn.models._model import Model


INTEGRAL = "integral over random effects"


class FitWarning(UserWarning):
    """A fit needs a second look, although it may have converged."""

    __module__ = "popdyn"


ModelType = TypeVar("ModelType", bound="Model", covariant=True)


class Fit(Generic[ModelType]):
    """The result of `model.fit()`. Check `converged` before using it; `message` says what went wrong."""

    def __init__(self, model: ModelType, found: Sequence[Found]) -> None:
        self._model = model
        self._solution = Solution(answers_of(model).layout, found)

    @property
    def model(self) -> ModelType:
        """The model that was fitted."""
        return self._model

    @property
    def converged(self) -> bool:
        """The projected gradient is under 1e-6 (1e-4 with random effects), and the objective curves up in every
        direction not held by a bound.
        """
        return not self._solution.minimum.faults

    @property
    def message(self) -> str:
        """Why the fit did not converge, which parameters are at bounds, and why any standard error is missing."""
        parts = ["Converged." if self.converged else f"Not converged: {'; '.join(self._solution.minimum.faults)}."]
        parameters = self._solution.layout.parameters
        for side, bounds in (("lower", parameters.lower), ("upper", parameters.upper)):
            if names := [name for name, on in zip(parameters.names, self._solution.point == bounds, strict=True) if on]:
                parts.append(f"At the {side} bound: {listing(names)}.")
        if self._solution.minimum.inverse_root is None:
            parts.append("There are no standard errors, because this point is not a distinct minimum.")
        elif self._solution.minimum.flat_directions is not None:
            parts.append(self._on_flat_directions)
        if self._solution.minimum.inverse_root is not None and self._solution.minimum.trial.held.any():
            parts.append("A parameter held by a bound has no standard error, and the others treat it as fixed.")
        return " ".join(parts)

    @cached_property
    def _on_flat_directions(self) -> str:
        if moved := _uncertainty.moved_by_flat_directions(self._solution.layout, self._solution.minimum):
            return f"These depend on it, and have no standard error: {', '.join(moved)}. The other results do not."
        return "Only those parameters lack standard errors: none of the fit's quantities depends on that direction."

    @property
    def warnings(self) -> list[str]:
        """What needs a second look even if the fit converged, such as other minima or catch that is not supplied."""
        return list(self._warnings)

    @cached_property
    def _warnings(self) -> list[str]:
        def value_of(slot: Slot) -> Array:
            return self._solution.layout.value_at(self._solution.point, [slot], again=True)[0]

        of_model = (caution(value_of) for caution in self._solution.layout.cautions)
        not_determined = doubts(
            self._solution.layout, [found.minimum for found in self._solution.found], self.model.random_effects
        )
        return [*not_determined, *restart_cautions(self._solution.found), *filter(None, of_model)]

    @property
    def minima(self) -> pd.DataFrame:
        """Where the starts ended, this fit first: the objective, how many starts, and the last year's stock."""
        fits = [Fit(self.model, [found]) for found in self._solution.found]
        columns: dict[str, list[Any]] = {
            "objective": [fit.objective for fit in fits],
            "converged": [fit.converged for fit in fits],
            "starts": [found.starts for found in self._solution.found],
        }
        for name in (name for name in ("abundance", "ssb") if name in self.quantities):
            columns[f"last_{name}"] = [solution_of(fit).series(name).iloc[-1] for fit in fits]
        return pd.DataFrame(columns).rename_axis("minimum")

    @property
    def objective(self) -> float:
        """The negative log-likelihood at the estimates, with any priors and penalties. `components` has its terms."""
        return self._solution.minimum.trial.value

    @property
    def max_gradient(self) -> float:
        """The largest projected gradient, on the parameters' transformed scales."""
        return self._solution.minimum.trial.max_gradient

    @property
    def components(self) -> "pd.Series[float]":
        """The objective, by data source and penalty; and with random effects, what their integral adds."""
        values = {name: self._solution.value_of(slot)[0] for name, slot in self._solution.layout.components.items()}
        if self.model.random_effects:
            values[INTEGRAL] = self.objective - self._solution.value_of(self._solution.layout.objective)[0]
        return pd.Series(values, dtype=float, name="objective").rename_axis("component")

    @property
    def parameters(self) -> pd.DataFrame:
        """Columns estimate, standard_error, lower, upper (the bounds), at_bound, flat and fixed."""
        return _uncertainty.parameter_table(self._solution.layout.parameters, self._solution.minimum)

    @property
    def statistics(self) -> "pd.Series[float]":
        """Those that apply of: sdsr (all indices), sdsr_shares and chi2_per_df (all compositions)."""
        tables = [
            (comparison.kind, self.residuals(name)) for name, comparison in self._solution.layout.comparisons.items()
        ]
        return goodness_of_fit(tables, self._solution.point.size)

    @property
    def numbers(self) -> pd.DataFrame:
        """Numbers at the start of the year, by year and age."""
        numbers = self._solution.layout.find("numbers")
        years, ages = (pd.Index(labels, name=name) for name, labels in numbers.axes.items())
        return pd.DataFrame(self._solution.value_of(numbers.slot), index=years, columns=ages)

    @property
    def recruitment(self) -> "pd.Series[float]":
        """Numbers at the youngest age, by year, back to the earliest cohort."""
        return self._solution.series("recruitment")

    @property
    def ssb(self) -> "pd.Series[float]":
        """Spawning biomass by year."""
        return self._solution.series("ssb")

    @property
    def quantities(self) -> list[str]:
        """The names that `estimate` takes, besides those of parameters."""
        layout = self._solution.layout
        return [name for name in layout.quantities | layout.offered if not name.startswith("_")]

    def estimate(self, quantity: str | Derived, *, level: float = 0.95) -> pd.DataFrame:
        """A quantity with its delta-method standard error and its confidence interval, `low` to `high`.

        `quantity` is one of `quantities`, a parameter's name, one of `popdyn.derived`, or a PythonStage.
        Intervals are symmetric on the log scale for positive quantities, and on the logit scale for shares.
        """
        if not 0 < _checks.number(level, "estimate, level") < 1:
            raise InputError(f"estimate: level must be between 0 and 1, got {level:g}")
        table = self._solution.estimate(quantity, level)
        if caveats := [*([] if self.converged else [self.message]), *self._warnings]:
            table.attrs["warnings"] = caveats  # where an export looks for them
        return table

    def residuals(self, source: str) -> pd.DataFrame:
        """One row for each observation of a data source, with its prediction and standardised residual."""
        _checks.choice(source, "residuals", list(self._solution.layout.comparisons))
        return answers_of(self.model).residuals(self._solution, source)

    def plot(self, kind: str = "trajectories") -> "Figure":
        """A matplotlib figure of "trajectories", "summary", "data", "catches", "surveys", "log_surveys",
        "compositions", "compositions_by_year", "composition_means", "discards", "sizes", "residuals", "selectivity",
        "retention", "mortality", "growth", "maturity", "areas", "stock_recruit" or "unmet_catch".
        """
        # Against the layering, here and below: a fit is where users look for these.
        from popdyn.report._fit_plots import plot_fit

        return plot_fit(self, kind)

    def sample(
        self,
        *,
        draws: int = 1000,
        tune: int = 1000,
        chains: int = 4,
        seed: int = 0,
        target_accept: float = 0.9,
        quantities: Iterable[str] | Mapping[str, str | Derived] | None = None,
        progress: bool = True,
    ) -> Any:
        """Sample the posterior with nutpie's NUTS, started and scaled from this fit. Returns ArviZ data.

        Args:
            draws, tune: For each of the `chains`: those kept, and those before them that adapt the sampler.
            target_accept: Raise it towards 1 if there are divergences.
            quantities: What to record beside the parameters: names, or a dict from a name to anything that `estimate`
                takes. By default abundance, recruitment, ssb and any mean_f over stated ages.
        """
        if quantities is None and answers_of(self.model).f_ages:
            quantities = [name for name in ("abundance", "recruitment", "ssb", "mean_f") if name in self.quantities]
        trace = _mcmc.sample(
            self._solution.layout,
            self._solution.minimum,
            draws,
            tune,
            chains,
            seed,
            target_accept,
            quantities,
            progress,
        )
        trace.posterior.attrs["note"] = self.model.note
        for caution in _mcmc.cautions(self._solution.layout, trace, "sample"):
            warnings.warn(caution, FitWarning, stacklevel=2)
        return trace

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        results: "Result | Iterable[Result]" = (),
        title: str | None = None,
        previous: "Fit[Any] | str | os.PathLike[str] | None" = None,
    ) -> None:
        """Write one self-contained HTML file.

        Args:
            results: Of `popdyn.analysis`; each gets a section. The first screen shows any reference points and catch
                options among them. Without reference points, it finds the default ones.
            previous: The last assessment's fit, or its saved file. A section then tells what has changed since.
        """
        from popdyn.report._page import write_report

        write_report(self, path, results, title, previous)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the model, its data and this fit in one file, for `popdyn.load`."""
        from popdyn.storage._saved_fit import save_fit

        save_fit(self, path)

    def __repr__(self) -> str:
        return summary(self, self._solution.layout)

    def _repr_html_(self) -> str:
        from popdyn.report._notebook import fit_html

        return fit_html(self)


def solution_of(fit: Fit[Any]) -> Solution:
    return fit._solution
