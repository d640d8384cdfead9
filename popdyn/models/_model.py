"""What all models do: fit, fix parameters, peel years, and expose their objective."""

import inspect
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._derived import Derived, resolve
from popdyn._layout._immutable import Origin, ReadOnlyDict, origin_of, place_of, state_of
from popdyn._layout._layout import Layout
from popdyn._layout._limits import MOST_RANDOM_EFFECTS, MOST_STARTS
from popdyn._layout._part import Arguments, Part
from popdyn._layout._slips import slips_in
from popdyn._layout._written import shown
from popdyn.inference import _progress
from popdyn.inference._gradient_check import GradientCheck, check_gradient
from popdyn.inference._objective import Objective
from popdyn.inference._surface import Surface
from popdyn.inference.search._minimum import listing, minimise
from popdyn.inference.search._restarts import Found
from popdyn.inference.search._scale import with_implied
from popdyn.inference.search._search import DEFAULT_METHOD, checked_method
from popdyn.models._answers import Answers
from popdyn.models._editing import edited, named, with_later_rows, with_parts, without_parts
from popdyn.models._fit import Fit, FitWarning
from popdyn.models._fitting import Problem, minima_from
from popdyn.models._matched_rates import with_catches_met
from popdyn.models._model_checks import (
    check_every_year_has_a_catch,
    check_names,
    check_no_corners,
    check_supported,
    explain,
)
from popdyn.models._model_slips import add_cautions, slips_between_parts
from popdyn.models._renamed import layout_of, new_names, start_for, under_new_names, warn_if_still_held, with_fixes_of
from popdyn.models._simulation import Simulation, data_from, drawn_deviations, simulated_data
from popdyn.models._size import check_size
from popdyn.models._yearly import offer_yearly
from popdyn.observations._abundance_index import lender_of
from popdyn.observations._penalty import PenaltyTerm
from popdyn.observations._source import DataSource, last_year_of
from popdyn.population._fleet import Fleet, catch_of
from popdyn.population._stock import Stock

Item = TypeVar("Item")

_DITHER = 0.2  # in typical sizes


class Model(Part, ABC):
    """A subclass sets its own options and then calls this constructor, which lays the model out."""

    _SUPPORTS: ClassVar[frozenset[str]]  # those that it takes of its parts' _features
    _YEARS_AHEAD: ClassVar[int] = 0  # after its last, for which it needs the stock's weights
    _random: tuple[str, ...] = ()  # the names of the parameters that are integrated over
    _fixed: Mapping[str, float] = ReadOnlyDict()
    _CARRIED = ("_fixed", "_random")

    def __init__(self, stocks: Iterable[Stock], fleets: Iterable[Fleet], data: Iterable[DataSource], note: str) -> None:
        self._place = type(self).__name__
        if not isinstance(note, str):
            raise InputError(f"{self._place}: the note must be text, got {_checks.describe(note)}")
        self.stocks = list_of(stocks, Stock, f"{self._place}, stock")
        self.fleets = list_of(fleets, Fleet, f"{self._place}, fleets")
        self.data = list_of(data, DataSource, f"{self._place}, data")
        self.note = note
        try:
            self._check_parts()
            self._layout = self._laid_out()
        except InputError as error:
            explain(self, error)
            raise

    @property
    def stock(self) -> Stock:
        """Its only stock. A model with several has them in `stocks`."""
        if len(self.stocks) > 1:
            raise InputError(f"the model has {len(self.stocks)} stocks; name one, or see model.stocks")
        return self.stocks[0]

    @property
    def years(self) -> range:
        """From the first year of catch to the last."""
        return range(
            min(catch_of(fleet).years[0] for fleet in self.fleets),
            max(catch_of(fleet).years[-1] for fleet in self.fleets) + 1,
        )

    @property
    def random_effects(self) -> tuple[str, ...]:
        """The names of the parameters that its fits integrate over."""
        uses = self._layout.parameters.uses
        return tuple(name for name in self._random if name in uses and uses[name].free.any())

    def __repr__(self) -> str:
        years, ages = _checks.spans(self.years), _checks.spans(self.stocks[0].ages)
        names = " and ".join(stock.name for stock in self.stocks)
        return f"<{type(self).__name__} of {names}: years {years}, ages {ages}>"

    def __str__(self) -> str:
        held = f".fix(<{len(self._fixed)} values>)" if len(self._fixed) > 5 else f".fix({dict(self._fixed)})"
        integrated = f".with_random_effects({', '.join(map(repr, self.random_effects))})"
        return shown(self) + held * bool(self._fixed) + integrated * bool(self.random_effects)

    def _repr_html_(self) -> str:
        from popdyn.report._notebook import model_html

        return model_html(self)

    def fleet(self, name: str) -> Fleet:
        """The fleet of this name."""
        return named(self.fleets, name, "fleet")

    def source(self, name: str) -> Any:
        """The data source or penalty of this name."""
        return named(self.data, name, "data source")

    def replace(self, /, *parts: Part, **changes: Any) -> Self:
        """A copy with other parts, or other values for its constructor's arguments.

        A stock, fleet or data source takes the place of the one of the same kind and name, and is added if there is
        none. Whatever referred to the old one refers to the new. A named Parameter, Deviations, PythonStage or
        AgeingError takes the place of its namesake wherever that is used.

        Fixed values and random effects carry over, for the parameters that the copy still has.
        """
        return self._carried_to(with_parts(self, self._layout, parts, changes))

    def without(self, *names: str | Fleet | DataSource) -> Self:
        """A copy without these fleets and data sources. A fleet's own sources go with it; a survey's ages stay."""
        return self._carried_to(without_parts(self, names))

    def extend(self, data: Mapping[Any, Any]) -> Self:
        """A copy with later years of data: `extend({"trawl": {2020: 350.0}, "survey": {2020: (1.2, 0.2)}})`.

        Assumptions by year that would end too soon, such as weights, mortality and sample sizes, repeat their last
        year. The copy's `note` says which.

        Args:
            data: For the name of each fleet or data source, its new rows: in the form that its constructor takes, or
                as a dict by year of numbers or rows. Every fleet that fished in the last year needs a catch.
        """
        return self._carried_to(with_later_rows(self, data, self._YEARS_AHEAD, self._extending))

    def fit(
        self,
        *,
        method: str = DEFAULT_METHOD,
        start: "Mapping[str, Any] | Fit[Any] | None" = None,
        starts: int | None = None,
        seed: int = 0,
        max_iterations: int = 20_000,
        progress: bool = True,
    ) -> Fit[Self]:
        """Minimise the objective. A fit that fails is returned, with `converged` false.

        Args:
            method: Any method of `scipy.optimize.minimize`. Newton steps polish its result. With the default, they
                also get the first try, and it runs only where they stall or fail.
            start: Starting values by parameter name, in place of the model's own. Or an earlier fit, of this
                model or another: the parameters that the two share start at its values, as far as their bounds allow.
            starts: The number of starts: the given one, then dithered ones. With more than one, the bounds of weakly
                determined parameters are tried too. The lowest minimum is kept. By default 1, but 12 for a LengthVPA
                without `start`.
            seed: The seed of the dithering.
            max_iterations: The limit, for each search, on SciPy's iterations and the Newton steps together.
            progress: In a terminal or a notebook, show how a fit that takes more than two seconds is getting on.
        """
        method = checked_method(method)
        if isinstance(start, str | os.PathLike):
            raise InputError(
                "fit, start: expected a dict of values by parameter name, or an earlier fit, got "
                f"{_checks.describe(start)}; to start from a saved fit, open it with popdyn.load"
            )
        point = self._first_point(self._start_from(start) if isinstance(start, Fit) else start)
        limit = _checks.whole_number(max_iterations, "fit, max_iterations", at_least=0)
        if starts is None:
            starts = self._answers().default_starts if start is None else 1
        starts = _checks.whole_number(starts, "fit, starts", at_least=1, at_most=MOST_STARTS)
        seed = _checks.whole_number(seed, "fit, seed", at_least=0)
        with _progress.shown(f"Fitting {self.stocks[0].name}", _checks.flag(progress, "fit, progress")):
            problem = Problem(self._objective, self._simpler()._objective, self.random_effects, self._other_start)
            fit = Fit(self, minima_from(problem, point, starts, seed, method, limit))
        for caution in fit.warnings:
            warnings.warn(caution, FitWarning, stacklevel=2)
        return fit

    def simulate(
        self,
        *,
        seed: int | None = None,
        noise: bool | Iterable[str] = True,
        at: Mapping[str, Any] | None = None,
        deviations: bool = False,
    ) -> Simulation[Self]:
        """Act as an operating model: generate the data sources anew, at their own years, CVs and sample sizes.

        Args:
            seed: The seed of all that is random; needed unless nothing is.
            noise: False for the exact predictions, or the names of the only sources to get noise.
            at: The true parameters by name, such as `fit.parameters["estimate"]`. By default, the starting values.
            deviations: Draw all Deviations, any RandomWalk and yearly area shares, but for values fixed or in `at`.
                In a StateSpace model, draw the states; otherwise they are those that its own data suggest.
        """
        names = [source.name for source in self.data]
        if isinstance(noise, bool):
            noisy = names if noise else []
        else:
            noisy = [_checks.choice(name, "simulate, noise", names) for name in list_of(noise, str, "simulate, noise")]
        if noisy or _checks.flag(deviations, "simulate, deviations"):
            seed = _checks.whole_number(seed, "simulate, seed (needed for noise)", at_least=0)
        given = self._layout.parameters.by_cell({} if at is None else at, "simulate, at")
        note = "Simulated data." + (f" The operating model's note: {self.note}" if self.note else "")
        return self._simulation(given, seed or 0, noisy, deviations, note)

    def with_data(self, simulation: Simulation[Any]) -> Self:
        """A copy with the catches and observations of the fleets and data sources of the same names in a simulation."""
        if not isinstance(simulation, Simulation):
            raise InputError(f"with_data: expected the result of simulate(), got {_checks.describe(simulation)}")
        return edited(self, data_from(self, simulation), note=simulation.model.note)

    def objective(self) -> Objective:
        """The function that `fit` minimises, for use with any other minimiser or sampler.

        With random effects it is the marginal objective, a function of the other parameters.
        """
        if not self.random_effects:
            return Objective(self._objective)
        from popdyn.inference.laplace._marginal import Marginal  # most models need not wait for it

        return Objective(Marginal(self._layout, self.random_effects))

    def with_random_effects(self, *names: str) -> Self:
        """A copy whose fits integrate over these parameters, by the Laplace approximation; with none, over none.

        They are usually Deviations, the yearly area "share", or a LengthVPA's "recruits". Give their sd or CV as a
        Parameter to estimate it.
        """
        free = [name for name, use in self._layout.parameters.uses.items() if use.free.any()]
        chosen = tuple(dict.fromkeys(_checks.choice(name, "with_random_effects", free) for name in names))
        if chosen:
            count = sum(int(self._layout.parameters.uses[name].free.sum()) for name in chosen)
            _checks.whole_number(
                count, "with_random_effects, the number of random effects", at_most=MOST_RANDOM_EFFECTS
            )
            self._check_smooth(chosen)
        return self._copied(_random=chosen, _layout=self._layout, _objective=self._objective)

    def fix(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A copy with parameters fixed: `fix(M=0.07)`, or `fix({"research.selectivity.young": 0.5})`.

        A parameter with a value for each year or age takes one number for all, or a Series or dict for some.
        None frees one that an earlier `fix` has held.
        """
        if values is not None and not hasattr(values, "items"):
            raise InputError(f"fix: expected a dict of values by parameter name, got {_checks.describe(values)}")
        given, parameters = ({} if values is None else dict(values.items())) | named, self._layout.parameters
        freed = parameters.by_cell({name: 0 for name, value in given.items() if value is None}, "fix")
        for use in parameters.uses.values():
            for cell, is_free in zip(use.cell_names, use.free, strict=True) if freed else ():
                if cell in freed and not is_free and cell not in self._fixed:
                    raise InputError(f"fix: {cell!r} is a Parameter with fixed=True; to free it, replace it")
        held = parameters.by_cell({name: value for name, value in given.items() if value is not None}, "fix")
        return self._changed(_fixed={cell: x for cell, x in self._fixed.items() if cell not in freed} | held)

    def peel(self, years: int, *, by_source: bool = False) -> Self:
        """A copy without the last `years` years of data. Fleets and data sources left with nothing are dropped.

        An index that runs to the year after the last catch still does so. With `by_source`, a data source that ends
        before the model does loses its own last `years` years too.
        """
        count = _checks.whole_number(years, "peel, years", at_least=0)
        if count >= (assessed := len(self._assessed_years)):
            raise InputError(f"peel: cannot remove {count} years from a model of {assessed}")
        last_year, ends = self.years[-1] - count, self._peel_ends(count, _checks.flag(by_source, "peel, by_source"))
        edits = {part: part._until(end) for part, end in ends.items()}
        outdated = self._tied_to_the_end(last_year) if count else ()
        fixed = {cell: value for cell, value in self._fixed.items() if cell not in outdated}
        return edited(self, edits, _fixed=fixed, **(self._ending(last_year) if count else {}))

    def check_gradient(
        self, *, at: Mapping[str, Any] | None = None, quantity: str | Derived | None = None
    ) -> GradientCheck:
        """Compare the adjoint gradient with finite differences, at the start (or `at`) and at a point nearby.

        With `quantity`, check that quantity's gradient, on which its standard errors rest, in place of the objective's.
        """
        point = self._point_at(at, "check_gradient, at")
        layout, checked = (self._layout, None) if quantity is None else resolve(self._layout, quantity)
        return check_gradient(layout, point, checked)

    @abstractmethod
    def _lay_out(self, layout: Layout) -> None: ...

    @abstractmethod
    def _answers(self) -> Answers[Any]: ...

    def _check_smooth(self, names: Collection[str]) -> None:
        """The Laplace approximation needs a curvature in these parameters that changes smoothly."""
        check_no_corners(self._layout, names)

    def _peel_ends(self, count: int, by_source: bool) -> dict[Fleet | DataSource, int]:
        """The last year that each keeps."""
        last, ends = self._assessed_years[-1], dict[Fleet | DataSource, int]()
        for source in self._with_surveys:
            own = last_year_of(source)
            ends[source] = (last if own is None else own if by_source else max(own, last)) - count
        return ends | dict.fromkeys(self.fleets, last - count)

    def _ending(self, last_year: int) -> Arguments:
        """Those of its own arguments that change when it ends earlier."""
        return {}

    def _extending(self, last_year: int) -> Arguments:
        """And when its catches end later."""
        return {}

    def _tied_to_the_end(self, last_year: int) -> Collection[str]:
        """The parameters that would keep their names but change their meaning, if it ended in that other year."""
        return ()

    def _settings(self) -> Arguments:
        return super()._settings() | {"fixed": dict(self._fixed), "random_effects": self.random_effects}

    def _carried_to(self, copy: Self) -> Self:
        """It keeps only those fixed values and random effects that are still its own."""
        copy = with_fixes_of(self, copy)
        layout = layout_of(copy)
        known = {*layout.parameters.all_names, *layout.optional_names}
        fixed = {cell: value for cell, value in layout.fixed.items() if cell in known}
        if copy.years[-1] != self.years[-1] and (outdated := fixed.keys() & self._tied_to_the_end(copy.years[-1])):
            _checks.warn(f"{listing(sorted(outdated))}: no longer fixed, since the model now ends in another year")
            copy = copy.fix(dict.fromkeys(outdated))
            layout, fixed = layout_of(copy), {cell: value for cell, value in fixed.items() if cell not in outdated}
        warn_if_still_held(self._layout, layout)
        return copy._copied(_fixed=fixed, _layout=layout).with_random_effects(*copy.random_effects)

    def _start_from(self, fit: Fit[Any]) -> dict[str, float]:
        estimates = {str(name): value for name, value in fit.parameters["estimate"].items()}
        start = start_for(self, under_new_names(estimates, new_names(fit.model, self)))
        if not start and self._layout.parameters.names:
            raise InputError("fit, start: that fit has none of the parameters that this model estimates")
        return start

    def _simulation(
        self, given: dict[str, float], seed: int, noisy: Collection[str], deviations: bool, note: str
    ) -> Simulation[Self]:
        if deviations:
            given = given | drawn_deviations(self._layout, self._point_at(given, "simulate, at"), seed, given)
        truth = self._evaluated(with_catches_met(self._layout, self._point_at(given, "simulate, at"), given))
        return Simulation(edited(self, simulated_data(self, truth, seed, noisy), note=note), truth)

    def _first_point(self, start: Mapping[str, Any] | None) -> Array:
        """Of a fit's search."""
        return self._point_at(start, "fit, start")

    def _point_at(self, values: Mapping[str, Any] | None, place: str) -> Array:
        parameters = self._layout.parameters
        if values is None:
            return parameters.start.copy()
        return with_implied(self._layout, parameters.point_at(values, place), parameters.by_cell(values, place))

    def _evaluated(self, point: Array) -> Fit[Self]:
        """With every parameter fixed at this point."""
        parameters = self._layout.parameters
        values = dict(zip(parameters.names, parameters.to_natural(point)[0], strict=True))
        known = self.fix(values) if values else self
        return Fit(known, [Found(minimise(known._objective, np.zeros(0), DEFAULT_METHOD, 0), 1)])

    def _simpler(self) -> Self:
        """A model that is quicker to search, if there is one. It lacks only parameters that are implied."""
        return self

    @property
    def _assessed_years(self) -> range:
        """Without an interim year whose F is only assumed."""
        return self.years

    @property
    def _has_penalty(self) -> bool:
        return any(isinstance(source, PenaltyTerm) for source in self.data)

    @property
    def _with_surveys(self) -> list[DataSource]:
        """The data sources, and the surveys that any are samples of."""
        return [*self.data, *filter(None, (getattr(source, "survey", None) for source in self.data))]

    def _stock_of(self, part: Fleet | DataSource) -> Stock | None:
        """None for a part that belongs to no stock."""
        owner: Any = getattr(part, "survey", None) or getattr(part, "fleet", part)
        if not hasattr(owner, "stock"):
            return None
        if owner.stock is None and len(self.stocks) == 1:
            return self.stocks[0]
        names = [stock.name for stock in self.stocks]
        return self.stocks[names.index(_checks.choice(owner.stock, f"{place_of(owner)}, stock", names))]

    def _other_start(self, point: Array, attempt: int, random: np.random.Generator) -> Array:
        parameters = self._layout.parameters
        dither = random.normal(0, _DITHER, point.size) * parameters.typical_sizes(parameters.start)
        return np.clip(point + dither, parameters.lower, parameters.upper)

    def _check_seasons(self, seasons: int) -> None:
        for part in (*self.fleets, *self._with_surveys):
            if (season := getattr(part, "season", 1)) > seasons:
                raise InputError(f"{place_of(part)}: its season is {season}, but the model has seasons={seasons}")

    @cached_property
    def _layout(self) -> Layout:
        """The constructor sets it. It is found here only for a copy that was made without it."""
        layout = self._laid_out()
        add_cautions(self, layout)
        return layout

    @cached_property
    def _objective(self) -> Surface:
        return Surface(self._layout)

    def _laid_out(self, empty: Layout | None = None) -> Layout:
        layout = empty or Layout(self._fixed)
        self._lay_out(layout)
        offer_yearly(layout, self.stocks, self.fleets)
        for source in self.data:
            if isinstance(source, PenaltyTerm):
                source._lay_out(layout)
        layout.finish()
        return layout

    def _close(self, origin: Origin) -> None:
        super()._close(origin)
        add_cautions(self, self._layout)

    def _copied(self, **attributes: Any) -> Self:
        """Without anything that was built from its arguments, and without the constructor's checks."""
        model = object.__new__(type(self))
        model.__setstate__(state_of(self) | {"_origin": origin_of(self)} | attributes)
        return model

    def _changed(self, **attributes: Any) -> Self:
        return self._copied(**attributes)._built()

    def _built(self) -> Self:
        self._store("_layout", self._laid_out())
        add_cautions(self, self._layout)
        return self

    def _check_parts(self) -> None:
        if not self.stocks:
            raise InputError(f"{self._place}: it needs a stock")
        check_supported(self._place, [*self.stocks, *self.fleets, *self.data], self._SUPPORTS)
        check_names(self._place, "stocks", self.stocks)
        check_names(self._place, "fleets", self.fleets)
        for source in self._with_surveys:
            fleet = getattr(source, "fleet", lender_of(source))
            if fleet is not None and fleet not in self.fleets and not self._lends_from_later(fleet, source):
                is_remade = any(other.name == fleet.name for other in self.fleets)
                hint = "; they have another of that name, so make this data source again from the new Fleet" * is_remade
                raise InputError(f"{place_of(source)}: its Fleet {fleet.name!r} is not among the model's fleets{hint}")
        check_names(self._place, "data sources", self.data)
        owners: list[Fleet | DataSource] = [*self.fleets, *self.data]
        for owned in owners:
            self._stock_of(owned)
        if self.fleets or hasattr(self, "_years"):
            seasons, transitions = getattr(self, "seasons", 1), getattr(self, "transitions", None)
            check_size(self._place, self.stocks, len(self.fleets), self.data, self.years, seasons, transitions)
        self._check_years()

    def _lends_from_later(self, fleet: Fleet, source: DataSource) -> bool:
        """A peel can end before the first catch of a fleet whose selectivity an index has."""
        has_years = bool(self.fleets) or getattr(self, "_years", None) is not None
        return not hasattr(source, "fleet") and has_years and fleet.years[0] > self._assessed_years[-1]

    def _check_years(self) -> None:
        if not self.fleets:
            raise InputError(f"{self._place}: it needs at least one fleet")
        check_every_year_has_a_catch(self._place, self.fleets, self.years)


slips_in.register(Model, slips_between_parts)


def laid_out_on(empty: Layout, model: Model) -> Layout:
    """Again, on a layout that may have been given changes to make."""
    return model._laid_out(empty)


def list_of(parts: Any, kind: type[Item], place: str) -> tuple[Item, ...]:
    if isinstance(parts, str | Mapping) or not isinstance(parts, Iterable):
        hint = f"; call it, as {parts.__name__}()" if inspect.ismethod(parts) else ""
        raise InputError(f"{place}: expected a list, got {_checks.describe(parts)}{hint}")
    found = tuple(parts)
    for part in found:
        if not isinstance(part, kind):
            wanted = "a data source" if kind is DataSource else f"a {kind.__name__}"
            hint = "; to put its items in the outer list, write * before it" * isinstance(part, list)
            raise InputError(f"{place}: {_checks.describe(part)} is not {wanted}{hint}")
    return found
