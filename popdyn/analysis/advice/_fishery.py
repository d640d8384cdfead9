"""The fleets in years to come: which of them are held, how the others share their F, and what advice scales."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.analysis.advice._f_scale import highest
from popdyn.models._history import Ground, History, inverse
from popdyn.population._fleet import Fleet


class FishedYears(NamedTuple):
    """The last years with a catch; each fleet's own among them; and the rows of F that give the pattern."""

    years: Integers
    by_fleet: dict[Fleet, Integers]
    rows: Integers

    def mean(self, layout: Layout, table: Slot) -> Slot:
        return mean_of_rows(layout, table, self.rows)


class FleetOptions(NamedTuple):
    """As the user gave them."""

    held: Iterable[str] | Mapping[str, float] | None = None
    shares: Mapping[str, float] | None = None
    scaling: str = "f"


class Fishery:
    """Makes the grounds of the fleets that vary, and of those that are held, from those of all fleets.

    If it `scales_rates`, their tables hold the share of each age that is taken, in place of F.
    """

    def __init__(
        self,
        layout: Layout,
        history: History,
        fished: FishedYears,
        options: FleetOptions,
        all_fleets: Sequence[Fleet],
        place: str,
    ) -> None:
        self._layout, self._fished = layout, fished
        self.scales_rates = _checks.choice(options.scaling, f"{place}, scaling", ["f", "harvest_rate"]) != "f"
        if self.scales_rates and history.catch_time is None:
            raise InputError(f"{place}, scaling: this model's fishing is continuous, so it has no harvest rates")
        held: Any = [options.held] if isinstance(options.held, str) else () if options.held is None else options.held
        if not _tables.is_labelled(held):
            if not isinstance(held, Iterable):
                raise InputError(f"{place}, held_fleets: expected names, or a dict of multiples of F by name")
            held = dict.fromkeys(held, 1.0)
        self.held = self._by_fleet(held, all_fleets, f"{place}, held_fleets", are_held=True)
        self._varied = [fleet for fleet, years in fished.by_fleet.items() if years.size and fleet not in self.held]
        if not self._varied:
            raise InputError(f"{place}, held_fleets: every fleet that fished in {self._span} is held, so F cannot vary")
        self._shares = self._checked_shares(options.shares, all_fleets, f"{place}, fleet_shares")
        self.is_changed = bool(self.held or self._shares)
        self._as_they_were = {fleet: layout.constant(1) for fleet in fished.by_fleet if fleet not in self.held}
        self._factors = {} if self._shares else self._as_they_were
        for fleet, share in self._shares.items():
            own = self._of({fleet: layout.constant(1)}, history.grounds)
            self._factors[fleet] = layout.scaled(inverse(layout, highest(layout, self.recent(own))), share)

    @property
    def _span(self) -> str:
        return _checks.spans(self._fished.years)

    def _by_fleet(
        self, given: Any, all_fleets: Sequence[Fleet], place: str, *, are_held: bool = False
    ) -> dict[Fleet, float]:
        """Those of other stocks are checked and left out."""
        named, found = {fleet.name: fleet for fleet in all_fleets}, {}
        for name, value in given.items():
            fleet = named[_checks.choice(name, place, list(named))]
            found[fleet] = _checks.number(value, f"{place}, {name}", at_least=0)
            is_closed = fleet in self._fished.by_fleet and not self._fished.by_fleet[fleet].size
            # The fleets that are not directed are held as a set, and the recent F of one may well be zero.
            if is_closed and found[fleet] and (fleet.directed or not are_held):
                raise InputError(
                    f"{place}: {place_of(fleet)} took nothing in {self._span}, so it has no recent F; leave it out, "
                    "or choose other average_years"
                )
        return {fleet: value for fleet, value in found.items() if np.size(self._fished.by_fleet.get(fleet, ()))}

    def _checked_shares(self, given: Any, all_fleets: Sequence[Fleet], place: str) -> dict[Fleet, float]:
        if given is not None and not _tables.is_labelled(given):
            raise InputError(f"{place}: expected a dict by the fleets' names, got {_checks.describe(given)}")
        if given is None or not (shares := self._by_fleet(given, all_fleets, place)):
            return {}
        if both := [fleet for fleet in shares if fleet in self.held]:
            raise InputError(f"{place}: {place_of(both[0])} is held, so it takes no share")
        if missing := [fleet for fleet in self._varied if fleet not in shares]:
            raise InputError(f"{place}: {place_of(missing[0])} has none; give it a share, which may be 0, or hold it")
        if not (total := sum(shares.values())):
            raise InputError(f"{place}: they are all 0")
        return {fleet: share / total for fleet, share in shares.items()}

    def varied(self, grounds: list[Ground], *, as_in_the_past: bool = False) -> list[Ground]:
        if not self.held and (as_in_the_past or not self._shares):
            return [self._as_scaled(ground) for ground in grounds]
        return self._of(self._as_they_were if as_in_the_past else self._factors, grounds)

    def of_held(self, grounds: list[Ground]) -> list[Ground]:
        """None at all, if no fleet is held."""
        factors = {fleet: self._layout.constant(multiple) for fleet, multiple in self.held.items()}
        return self._of(factors, grounds) if factors else []

    def recent(self, grounds: list[Ground]) -> Slot:
        """The whole stock's mean table in the pattern's years, by season, sex and age."""
        return self._fished.mean(self._layout, over_areas(self._layout, grounds))

    def _of(self, factors: Mapping[Fleet, Slot], grounds: list[Ground]) -> list[Ground]:
        layout, found = self._layout, []

        def times(tables: Mapping[Fleet, Slot]) -> dict[Fleet, Slot]:
            return {fleet: layout.product(own, factors[fleet]) for fleet, own in tables.items() if fleet in factors}

        for ground in map(self._as_scaled, grounds):
            dead, shape = times(ground.landed | ground.dead), ground.fishing.shape
            total = layout.reshape(layout.sum(list(dead.values())), shape) if dead else layout.constant(np.zeros(shape))
            found.append(Ground(total, times(ground.landed), ground.share, times(ground.weighed), dead))
        return found

    def _as_scaled(self, ground: Ground) -> Ground:
        """A pulse of F takes the share F x (1 - exp(-F)) / F."""
        if not self.scales_rates:
            return ground
        layout = self._layout
        per_f = layout.apply(_kernels.MeanSurvival, {"x": ground.fishing}, ground.fishing.shape)
        landed, weighed, dead = (
            {fleet: layout.product(own, per_f) for fleet, own in each.items()}
            for each in (ground.landed, ground.weighed, ground.dead)
        )
        return Ground(layout.product(ground.fishing, per_f), landed, ground.share, weighed, dead)

    def description(self) -> list[str]:
        parts = [
            f"{place_of(fleet)} is held at {f'{multiple:g} times ' * (multiple != 1)}its recent F."
            for fleet, multiple in self.held.items()
        ]
        if self._shares:
            shares = ", ".join(f"{fleet.name} {share:.3g}" for fleet, share in self._shares.items())
            parts.append(f"The fleets' F, each at its most heavily fished age, is in the shares {shares}.")
        return parts + ["The fleets' harvest rates are scaled together, in place of F at age."] * self.scales_rates


def over_areas(layout: Layout, grounds: Sequence[Ground]) -> Slot:
    return layout.sum([weighted(layout, ground.fishing, ground.share) for ground in grounds])


def weighted(layout: Layout, table: Slot, share: Slot | None) -> Slot:
    """A table that ends in sex and age, times any area's share."""
    if share is None:
        return table
    return layout.product(table, layout.take(share, np.resize(np.arange(share.size), table.shape)))


def mean_of_rows(layout: Layout, table: Slot, rows: Integers) -> Slot:
    """Of a table by year, season, sex and age."""
    cells = np.arange(table.size).reshape(table.shape)
    return layout.affine(table.shape[1:], [Term(table, cells[0], cells[rows], 1 / rows.size)])
