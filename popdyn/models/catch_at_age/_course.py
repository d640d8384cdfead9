"""A CatchAtAge model as the truth of a closed loop."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from popdyn._engine import Array, Integers, Slot, Workspace
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn.inference.search._minimum import listing
from popdyn.models._course import Course, Draw, Outlook, Paths, autocorrelated
from popdyn.models._history import size_and_recruits
from popdyn.models._later_rows import Rows, Sheet
from popdyn.models._processes import processes, stream
from popdyn.models._rerun import all_values, places_among
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._future_data import FutureData
from popdyn.models.catch_at_age._onward import Onward, future_fleets, has_q_in_closed_form, with_stand_ins
from popdyn.population._deviations import Deviations

if TYPE_CHECKING:
    from popdyn.models.catch_at_age._catch_at_age import CatchAtAge

_WIDEST_SHIFT = 3.0  # in the logarithm of a past rate or recruitment
_SAME_RECRUITS = 1e-6  # in their logarithm


class _Start(NamedTuple):
    parameters: Array
    rates: dict[str, dict[int, float]]
    deviations: dict[str, Array]
    catchabilities: dict[str, Array]  # of the sources whose q is in closed form
    seed: int


class _Variation(NamedTuple):
    """Of log recruits or log capacity, in the fitted layout. The future is like the `rows`, if it has any."""

    past: Slot
    sd: Slot | None = None
    rows: Integers | None = None
    is_corrected: bool = True


class CatchAtAgeCourse(Course):
    """Its past is run at the fitted rates, since a draw of a small stock might not supply the catches."""

    stock: Onward

    def __init__(self, model: "CatchAtAge", fitted: Layout, outlook: Outlook) -> None:
        self._fitted = layout = fitted.extended()
        dynamics: Dynamics = layout.shared["dynamics", model.stock.name]
        self._outlook, self._known_years = outlook, dynamics.years.size
        self._fishing = future_fleets(dynamics, outlook)
        longer = with_stand_ins(model, self._fishing, outlook)
        self.years, self.stock = np.array(longer.years), Onward(longer, fitted, self._known_years, outlook)
        self._data = FutureData(longer, self.stock, outlook, has_exact_catches=model.exploitation == "solved")
        self._places = places_among(self.stock.layout.parameters.all_names, fitted.parameters.all_names)
        self._shares = [own for own in processes(self.stock.layout) if own.use.name not in self.stock.layout.deviations]
        self._run_shares = [self.stock.rerun.reader(own.reads) for own in self._shares]
        self._check_parameters()

        rates = {fleet.name: layout.find(f"_{fleet.name}.rates") for fleet in dynamics.fishing}
        self._rate_years = {name: np.asarray(own.axes["year"]).tolist() for name, own in rates.items()}
        self._past = layout.concatenate(
            [*(own.slot for own in rates.values()), size_and_recruits(layout, dynamics.years)[1]]
        )
        self._q = {own.name: layout.find(f"{own.name}.q").slot for own in model.data if has_q_in_closed_form(own)}
        capacity, about_trend = model.stock.capacity, layout.sum([dynamics.log_capacity, dynamics.log_trend], [1, -1])
        self._variations = {
            "recruitment": self._variation(model.stock.recruitment.deviations, dynamics.log_factors, True),
            "capacity": self._variation(capacity.deviations if capacity else None, about_trend, False),
        }
        slots = [slot for own in self._variations.values() for slot in (own.past, own.sd) if slot]
        coordinates = layout.parameters.coordinates(layout.closed_form_errors)
        self._workspace = Workspace(layout, coordinates, [self._past, *self._q.values(), *slots])
        self._has_deviations = model.stock.recruitment.deviations is not None
        self._linear: tuple[Array, Array] | None = None
        rows, own_sd = self._variations["recruitment"].rows, self._variations["recruitment"].sd
        self.recruitment = "Recruits follow the stock-recruit curve"
        if rows is not None:
            self.recruitment += f", with deviations like those of {_checks.spans(dynamics.years[rows])}"
        elif own_sd is None and outlook.recruitment_sd is None:
            self.recruitment += " exactly"

    def _check_parameters(self) -> None:
        layout, known = self.stock.layout, set(self._fitted.parameters.all_names)
        expected = {*layout.deviations, *(own.use.name for own in self._shares)}
        expected |= {f"{fleet.name}.rate" for fleet in self.stock.dynamics.fishing}
        uses = layout.parameters.uses.values()
        if new := [use.name for use in uses if use.name not in expected and not known.issuperset(use.cell_names)]:
            raise InputError(f"later years would give the model new parameters, which no fit has sized: {listing(new)}")

    def _variation(self, deviations: Deviations | None, past: Slot, of_recruits: bool) -> _Variation:
        layout, years, span = self._fitted, self.years[: self._known_years], self._outlook.recruitment_years
        if deviations is None:
            if span and of_recruits:
                raise InputError("recruitment_years needs recruitment with deviations")
            return _Variation(past)
        _, own_years, sd = layout.shared[deviations, ""]
        if span and of_recruits:
            return _Variation(past, rows=np.flatnonzero((span[0] <= years) & (years <= span[1])))
        if not own_years.size:
            return _Variation(past)
        if deviations.weight == 0:  # free deviations have no sd
            return _Variation(past, rows=np.flatnonzero(np.isin(years, own_years)))
        return _Variation(past, layout.scaled(sd, deviations.weight**-0.5), None, bool(deviations.bias_correction))

    def start(self, draw: Draw, seed: int) -> _Start | None:
        rates, recruits = np.split(self._rates_and_recruits(draw), [-self._known_years])
        self._workspace.program.value(np.concatenate([draw.point, draw.errors]))
        read, by_fleet = self._workspace.read, {}
        for name, years in self._rate_years.items():
            own, rates = rates[: len(years)], rates[len(years) :]
            by_fleet[name] = {
                year: rate for year, rate in zip(years, own, strict=True) if year < self._outlook.years[0]
            }
        parameters = self.stock.layout.parameters.all_start.copy()
        parameters[self._places[0]] = all_values(self._fitted, draw.point)[self._places[1]]
        parameters, mends = (
            self._with_shares(parameters, seed),
            dict.fromkeys(self._variations, np.zeros(recruits.size)),
        )
        if draw.centre is not None and self._has_deviations:
            self.stock.begin(parameters, by_fleet, self._fishing)
            mends["recruitment"] = self._deviations_towards(recruits)
        deviations = {name: self._deviations(name, read, seed, own) for name, own in mends.items()}
        catchabilities = {name: read(slot) for name, slot in self._q.items()}
        start = _Start(parameters, by_fleet, deviations, catchabilities, seed)
        self.begin(start)
        return start if np.isfinite(self.stock.paths().size).all() else None

    def _rates_and_recruits(self, draw: Draw) -> Array:
        """For a normal draw, their logarithms are linear about the estimates, as the delta method takes them."""
        program, errors = self._workspace.program, np.zeros(draw.errors.size)
        if draw.centre is None or not self._past.active:
            program.value(np.concatenate([draw.point, errors]))
            return self._workspace.read(self._past)
        if self._linear is None:
            slopes = program.jacobian(np.concatenate([draw.centre, errors]), np.arange(self._past.size))
            usual = self._workspace.read(self._past)
            self._linear = usual, slopes[:, : draw.point.size] / np.maximum(usual, 1e-100)[:, None]
        usual, slopes = self._linear
        return np.asarray(usual * np.exp(np.clip(slopes @ (draw.point - draw.centre), -_WIDEST_SHIFT, _WIDEST_SHIFT)))

    def _deviations_towards(self, recruits: Array) -> Array:
        """What must be added to the past's deviations for it to have these recruits.

        The data fix the recruits, but a curve is far from linear in its steepness: so a normal draw of both it and the
        deviations gives stocks that the data rule out. A year depends on earlier ones, so each round settles one more.
        """
        for own in self.stock.deviations.values():
            own[:] = 0.0
        added = self.stock.deviations["recruitment"][: recruits.size]
        for _ in range(recruits.size):
            found = self.stock.recruits()[: recruits.size]
            gaps = np.log(np.divide(recruits, found, out=np.ones(found.size), where=(found > 0) & (recruits > 0)))
            if np.abs(gaps).max() < _SAME_RECRUITS:
                break
            added += gaps
        return added.copy()

    def _deviations(self, name: str, read: Callable[[Slot], Array], seed: int, added: Array) -> Array:
        """For all years. In the model's own, they are only what is `added` to its deviations."""
        own, outlook = self._variations[name], self._outlook
        found, drawn = np.pad(added, (0, self.years.size - added.size)), read(own.past)
        past, of_recruits, future = drawn + added, name == "recruitment", found[self._known_years :]
        if own.rows is not None:
            future += past[own.rows].mean()
        if not outlook.has_process_noise or not future.size:
            return found
        if of_recruits and outlook.recruitment_sd is not None:
            sd = outlook.recruitment_sd
        elif own.rows is not None:
            sd = float(past[own.rows].std(ddof=own.rows.size > 1))
        else:
            sd = float(np.median(read(own.sd))) if own.sd else 0.0
        if own.rows is None and own.is_corrected:
            future -= sd**2 / 2
        last = past[-1] - future[0] if drawn[-1] else 0.0  # a year without a deviation says nothing of the next
        shocks = sd * stream(seed, name).normal(size=future.size)
        future += autocorrelated(shocks, outlook.autocorrelation * of_recruits, last)
        return found

    def _with_shares(self, parameters: Array, seed: int) -> Array:
        """The yearly shares of the areas, for the surveys to come."""
        self.stock.rerun.parameters[:] = parameters
        for process, run in zip(self._shares, self._run_shares, strict=True):
            is_kept = np.isin(process.use.cell_names, self._fitted.parameters.all_names)
            reads = list(map(run(), process.reads))
            drawn = np.broadcast_to(reads[0], is_kept.shape)
            if self._outlook.has_process_noise:
                drawn = process.draw(stream(seed, process.use.name), is_kept, *reads)
            self.stock.rerun.inputs[process.use.slot][~is_kept] = drawn[~is_kept]
        return self.stock.rerun.parameters.copy()

    def begin(self, start: _Start) -> None:
        self.stock.begin(start.parameters, start.rates, self._fishing)
        for name, own in start.deviations.items():
            self.stock.deviations[name][:] = own
        self._data.begin(start.catchabilities, start.seed)

    def paths(self) -> Paths:
        return self.stock.paths()

    def observed(self, source: str, last_year: int) -> Rows | None:
        return self._data.observed(source, last_year)

    def caught(self, fleet: str, heading: str, units: str, last_year: int) -> Sheet:
        return self._data.caught(fleet, heading, units, last_year)
