"""What all models do: fit, fix parameters, peel years, and expose their objective."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from popdyn._engine import Array, Integers
from popdyn.inference._fit import Derived, Fit, FitWarning, resolve
from popdyn.inference._gradient_check import GradientCheck, check_gradient
from popdyn.inference._minimum import minimise
from popdyn.inference._objective import Objective
from popdyn.inference._restarts import Found, distinct_minima
from popdyn.inference._search import DEFAULT_METHOD, checked_method
from popdyn.models._simulation import Simulation
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._penalty import Penalty
from popdyn.observations._source import DataSource
from popdyn.population import _checks
from popdyn.population._checks import InputError
from popdyn.population._fleet import Fleet
from popdyn.population._immutable import Immutable
from popdyn.population._layout import Layout
from popdyn.population._stock import Stock

Part = TypeVar("Part")

_DITHER = 0.2  # in typical sizes


class Model(Immutable, ABC):
    """A subclass sets its own options and then calls this constructor, which lays the model out."""

    _SUPPORTS: ClassVar[frozenset[str]]  # those that it takes of its parts' _features
    _DEFAULT_STARTS: ClassVar[int] = 1

    def __init__(self, stock: Stock, fleets: Iterable[Fleet], data: Iterable[DataSource], note: str) -> None:
        self._place = type(self).__name__
        if not isinstance(stock, Stock):
            raise InputError(f"{self._place}: the first argument must be a Stock, got {_checks.describe(stock)}")
        if not isinstance(note, str):
            raise InputError(f"{self._place}: the note must be text, got {_checks.describe(note)}")
        self.stock = stock
        self.fleets = _list_of(fleets, Fleet, f"{self._place}, fleets")
        self.data = _list_of(data, DataSource, f"{self._place}, data")  # type: ignore[type-abstract]
        self.note = note
        self._fixed: Mapping[str, float] = {}
        self._check_parts()
        self._build()

    @property
    def years(self) -> range:
        """From the first year of catch to the last."""
        return range(
            min(fleet._catch.years[0] for fleet in self.fleets),
            max(fleet._catch.years[-1] for fleet in self.fleets) + 1,
        )

    def __repr__(self) -> str:
        years, ages = _checks.spans(self.years), _checks.spans(self.stock.ages)
        return f"<{type(self).__name__} of {self.stock.name}: years {years}, ages {ages}>"

    def fit(
        self,
        *,
        method: str = DEFAULT_METHOD,
        start: Mapping[str, Any] | None = None,
        starts: int | None = None,
        seed: int = 0,
        max_iterations: int = 20_000,
    ) -> Fit[Self]:
        """Minimise the objective. A fit that fails is returned, with `converged` false.

        Args:
            method: Any method of `scipy.optimize.minimize`. Newton steps polish its result.
            start: Starting values by parameter name, in place of the model's own.
            starts: The number of starts: the given one, then dithered ones. The lowest minimum is kept. By default 1,
                but 12 for a LengthVPA without `start`.
            seed: The seed of the dithering.
            max_iterations: The limit, for each start, on SciPy's iterations and the Newton steps together.
        """
        parameters, objective = self._layout.parameters, self.objective()
        point = parameters.point_at({} if start is None else start, "fit, start")
        limit = _checks.whole_number(max_iterations, "fit, max_iterations", at_least=0)
        if starts is None:
            starts = self._DEFAULT_STARTS if start is None else 1
        random = np.random.default_rng(_checks.whole_number(seed, "fit, seed", at_least=0))
        count = _checks.whole_number(starts, "fit, starts", at_least=1)
        points = [point, *(self._other_start(point, attempt, random) for attempt in range(1, count))]
        minima = [minimise(objective, point, checked_method(method), limit) for point in points]
        fit = Fit(self, distinct_minima(minima, parameters))
        for caution in fit.warnings:
            warnings.warn(caution, FitWarning, stacklevel=2)
        return fit

    def simulate(
        self, *, seed: int | None = None, noise: bool | Iterable[str] = True, at: Mapping[str, Any] | None = None
    ) -> Simulation[Self]:
        """Act as an operating model: generate the data sources anew, at their own years, CVs and sample sizes.

        Args:
            seed: The seed of the noise; needed unless there is none.
            noise: False for the exact predictions, or the names of the only sources to get noise.
            at: The true parameters by name, such as `fit.parameters["estimate"]`. By default, the starting values.
        """
        names = [source.name for source in self.data]
        if isinstance(noise, bool):
            noisy = names if noise else []
        else:
            noisy = [_checks.choice(name, "simulate, noise", names) for name in _list_of(noise, str, "simulate, noise")]
        if noisy:
            seed = _checks.whole_number(seed, "simulate, seed (needed for noise)", at_least=0)
        parameters = self._layout.parameters
        true_values = parameters.to_natural(parameters.point_at({} if at is None else at, "simulate, at"))[0]
        known = self.fix(dict(zip(parameters.names, true_values, strict=True)))
        truth = Fit(known, [Found(minimise(known.objective(), np.zeros(0), DEFAULT_METHOD, 0), 1)])
        data = []
        for source in self.data:
            # Each source has its own stream, so that its noise does not depend on which others there are.
            random = np.random.default_rng([seed or 0, *source.name.encode()]) if source.name in noisy else None
            has_table = source.name in self._layout.comparisons
            data.append(source._with_simulated(truth.residuals(source.name), random) if has_table else source)
        note = "Simulated data." + (f" The operating model's note: {self.note}" if self.note else "")
        return Simulation(self._changed(data=tuple(data), note=note), truth)

    def objective(self) -> Objective:
        """The function that `fit` minimises, for use with any other minimiser or sampler."""
        return self._objective

    def fix(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A copy with parameters fixed: `fix(M=0.07)`, or `fix({"research.selectivity.young": 0.5})`.

        A parameter with a value for each year or age takes one number for all, or a Series or dict for some.
        """
        if values is not None and not hasattr(values, "items"):
            raise InputError(f"fix: expected a dict of values by parameter name, got {_checks.describe(values)}")
        given = {} if values is None else dict(values.items())
        return self._changed(_fixed={**self._fixed, **self._layout.parameters.by_cell(given | named, "fix")})

    def peel(self, years: int) -> Self:
        """A copy without the last `years` years of data. Fleets and data sources left with nothing are dropped."""
        count = _checks.whole_number(years, "peel, years", at_least=0)
        if count >= len(self.years):
            raise InputError(f"peel: cannot remove {count} years from a model of {len(self.years)}")
        last_year = self.years[-1] - count
        fleets = {fleet.name: short for fleet in self.fleets if (short := fleet._until(last_year))}
        data = tuple(kept for source in self.data if (kept := source._until(last_year, fleets)))
        return self._changed(fleets=tuple(fleets.values()), data=data)

    def check_gradient(
        self, *, at: Mapping[str, Any] | None = None, quantity: str | Derived | None = None
    ) -> GradientCheck:
        """Compare the adjoint gradient with finite differences, at the start (or `at`) and at a point nearby.

        With `quantity`, check that quantity's gradient, on which its standard errors rest, in place of the objective's.
        """
        point = self._layout.parameters.point_at({} if at is None else at, "check_gradient, at")
        layout, checked = (self._layout, None) if quantity is None else resolve(self._layout, quantity)
        return check_gradient(layout, point, checked)

    @abstractmethod
    def _lay_out(self, layout: Layout) -> None: ...

    def _other_start(self, point: Array, attempt: int, random: np.random.Generator) -> Array:
        parameters = self._layout.parameters
        dither = random.normal(0, _DITHER, point.size) * parameters.typical_sizes(parameters.start)
        return np.clip(point + dither, parameters.lower, parameters.upper)

    def _check_seasons(self, seasons: int) -> None:
        for part in (*self.fleets, *self.data):
            if (season := getattr(part, "season", 1)) > seasons:
                raise InputError(f"{part._place}: its season is {season}, but the model has seasons={seasons}")

    def _build(self) -> None:
        layout = Layout(self._fixed)
        self._lay_out(layout)
        for source in self.data:
            if isinstance(source, Penalty):
                source._lay_out(layout)
        layout.finish()
        self._layout, self._objective = layout, Objective(layout)

    def _changed(self, **attributes: Any) -> Self:
        model = self._replace(**attributes)
        del model.__dict__["_layout"], model.__dict__["_objective"]
        model._build()
        return model

    def _check_parts(self) -> None:
        if not self.fleets:
            raise InputError(f"{self._place}: it needs at least one fleet")
        for part in (self.stock, *self.fleets, *self.data):
            for feature, is_used in part._features().items():
                if is_used and feature not in self._SUPPORTS:
                    raise InputError(f"{part._place}: {self._place} does not support {feature}")
        for what, parts in (("fleets", self.fleets), ("data sources", self.data)):
            names = [part.name for part in parts]
            if repeated := [name for name in names if names.count(name) > 1]:
                raise InputError(f"{self._place}: two {what} are called {repeated[0]!r}; give each its own name")
        for source in self.data:
            if isinstance(source, AgeComposition) and source.fleet not in self.fleets:
                raise InputError(f"{source._place}: its Fleet {source.fleet.name!r} is not among the model's fleets")
        covered: Integers = np.concatenate([fleet._catch.years for fleet in self.fleets])
        if (missing := np.setdiff1d(self.years, covered)).size:
            raise InputError(
                f"{self._place}: no fleet has a catch for year {_checks.spans(missing)}; write 0 if there was none"
            )


def _list_of(parts: Any, kind: type[Part], place: str) -> tuple[Part, ...]:
    if isinstance(parts, str | Mapping) or not isinstance(parts, Iterable):
        raise InputError(f"{place}: expected a list, got {_checks.describe(parts)}")
    found = tuple(parts)
    for part in found:
        if not isinstance(part, kind):
            wanted = "a data source" if kind is DataSource else f"a {kind.__name__}"
            raise InputError(f"{place}: {_checks.describe(part)} is not {wanted}")
    return found
