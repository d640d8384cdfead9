"""One stock of a CatchAtAge model, projected through its fleets' catches."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from popdyn import _kernels
from popdyn._engine import Integers, Rows, Slot, Term, close_loop
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._areas import WHOLE, Areas
from popdyn.models.catch_at_age._biology import Biology, Body
from popdyn.models.catch_at_age._continuous import ContinuousMortality, Effort, by_step
from popdyn.models.catch_at_age._equilibrium import Equilibrium
from popdyn.models.catch_at_age._fates import Fates, fates_of, times
from popdyn.models.catch_at_age._first_year import first_year_of
from popdyn.models.catch_at_age._fishing import Fishing, Projection
from popdyn.models.catch_at_age._mid_year import at_mid_season
from popdyn.models.catch_at_age._rates import HIGHEST_SOLVED_F, catches_to_solve, estimated_rates, stand_in_catches
from popdyn.models.catch_at_age._takes import Harvests, Take, harvests_of, no_harvests
from popdyn.population._at_age import measure_of
from popdyn.population._catches import fished_totals, totals_of
from popdyn.population._cohort_deviations import log_factors_of
from popdyn.population._fleet import Fleet, catch_of, release_of
from popdyn.population._selection import selection_of
from popdyn.population._stock import Stock, ages_of, sexes_of, traits_of
from popdyn.population.recruitment import _StockRecruit
from popdyn.population.ss3 import SPAWNER_PADDING, conventions_of


class Dynamics:
    def __init__(
        self,
        layout: Layout,
        stock: Stock,
        fleets: Sequence[Fleet],
        years: Integers,
        prefix: str,
        *,
        seasons: int,
        timing: str,
        reference_year: int,
        discard_years: Mapping[Fleet, Integers],
        areas: Areas | None,
    ) -> None:
        """`timing` is the model's `fishing`. `discard_years` are those in which only discards show fishing."""
        if not isinstance(stock.recruitment, _StockRecruit) or stock.capacity is None:
            raise InputError(
                f"{place_of(stock)}: a CatchAtAge model needs its capacity, and a stock-recruit curve as its "
                "recruitment"
            )
        self.stock, self.years, self.seasons, self.prefix = stock, years, seasons, prefix
        self.is_continuous, self.is_mid_year, self.areas = timing == "continuous", timing == "mid-year", areas
        self.has_times = timing != "pulse"  # the projection then has Z and exposed numbers for every step
        self.log_trend, self.log_capacity = stock.capacity._lay_out(layout, years, f"{prefix}K")
        self.biology = Biology(layout, stock, years, prefix)
        if self.has_times and self.biology.growth_has_feedback:
            raise InputError(f"{place_of(stock)}: density-dependent growth is not supported with fishing={timing!r}")
        self.equilibrium = Equilibrium(
            layout, self.biology, stock.recruitment, stock.capacity.units, reference_year - years[0]
        )
        if not self.equilibrium.unfished.spawners.start[0] > 0:
            raise InputError(f"{place_of(stock)}: no animal aged 1 or over spawns; check its maturity and weight")
        role = f"{prefix}recruitment_deviations"
        self.log_factors, of_cohorts = log_factors_of(layout, stock.recruitment.deviations, years, ages_of(stock), role)
        self.fishing: dict[Fleet, Fishing] = {}
        for fleet in fleets:
            if (fished := np.union1d(fished_totals(fleet)[0], discard_years.get(fleet, years[:0]))).size:
                self.fishing[fleet] = self._lay_out_fishing(layout, fleet, fished)
        for fishing in self.fishing.values():
            self._check_landable(fishing)
        started = {fleet: self._first_fates(layout, fleet) for fleet in fleets if fleet.initial_rate is not None}
        self.first_year = first_year_of(layout, self.equilibrium, layout.take(self.log_trend, 0), started, of_cohorts)
        self.fished_steps = np.unique(
            np.concatenate([years[:0], *(self.steps(f.years, f.fleet.season) for f in self.fishing.values())])
        )

    def _lay_out_fishing(self, layout: Layout, fleet: Fleet, fished: Integers) -> Fishing:
        stock, sexes = self.stock, self.sexes_of(fleet.sex, place_of(fleet))
        bins = self.biology.bins(fished, fished)
        curves = selection_of(fleet).curves(layout, bins, tuple(sexes_of(stock)[sex] for sex in sexes))
        availability = selection_of(fleet).availability(layout, ages_of(stock))
        released = np.zeros((1, len(stock.ages)))
        if release := release_of(fleet):
            released = release.over(fished, ages_of(stock))
        if (lands_nothing := ~np.isin(fished, fished_totals(fleet)[0])).any():
            released = np.where(lands_nothing[:, None], 1.0, released)
        fates = 1 - released, released * fleet.release_mortality
        catches = totals_of(fleet)[fished - catch_of(fleet).years[0]]
        count = sum(other.years.size for other in self.fishing.values())
        place = slice(count, count + fished.size)
        return Fishing(fleet, fished - self.years[0], catches, sexes, curves, availability, place, *fates)

    def steady_fates(self, layout: Layout, fleet: Fleet, year: int, bodies: list[Body]) -> dict[int, Fates]:
        """By sex, with the selectivity of this one year, for the steady `bodies`."""
        years, ages, sexes = np.array([year]), ages_of(self.stock), self.sexes_of(fleet.sex, place_of(fleet))
        fishing, selection = self.fishing.get(fleet), selection_of(fleet)
        fished = years if fishing is None else self.years[fishing.years]
        names = tuple(sexes_of(self.stock)[sex] for sex in sexes)
        curves = selection.curves(layout, self.biology.bins(years, fished), names)
        availability, only = selection.availability(layout, ages), np.zeros(1, dtype=int)
        release = release_of(fleet)
        released = release.over(np.clip(years, fished[0], fished[-1]), ages) if release else np.zeros((1, ages.size))
        shares = 1 - released, released * fleet.release_mortality
        return {
            sex: fates_of(layout, years, ages, bodies[sex], only, curve, availability, shares)
            for sex, curve in zip(sexes, curves, strict=True)
        }

    def _first_fates(self, layout: Layout, fleet: Fleet) -> dict[int, Fates]:
        mortality = self.biology.mortality
        if self.biology.growth_has_feedback or any(own.active or own.start.any() for own in mortality.relief):
            raise InputError(f"{place_of(fleet)}: initial_rate is not supported with density-dependent growth or M")
        if self.areas is not None and fleet.area is not None:
            raise InputError(f"{place_of(fleet)}: initial_rate is not supported for a fleet with an area")
        by_length = selection_of(fleet).is_by_length
        bodies = self.biology.steady_bodies(layout, 0, layout.constant(1), with_lengths=by_length)
        return self.steady_fates(layout, fleet, self.years[0], bodies)

    def _check_landable(self, fishing: Fishing) -> None:
        fleet, years = fishing.fleet, self.years[fishing.years]
        weights = measure_of(fleet).weights if fleet.units == "biomass" else None
        counted = fishing.landed * (1.0 if weights is None else weights.over(years, ages_of(self.stock)))
        if (empty := years[~counted.any(axis=1) & (fishing.catches > 0)]).size:
            raise InputError(
                f"{place_of(fleet)}, year {_checks.spans(empty)}: it has a catch, but every age is released or weighs 0"
            )

    def _check_within_reach(self, fishing: Fishing, selected: list[Slot]) -> None:
        fleet, areas = fishing.fleet, self.areas
        if areas is None or fleet.area is None:
            return
        shares = (areas.shares.start[areas.rows(self.place_of(fleet), fishing.years, sex)] for sex in fishing.sexes)
        within_reach = sum((share * own.start).sum(axis=1) for share, own in zip(shares, selected, strict=True))
        if (empty := self.years[fishing.years[(within_reach == 0) & (fishing.catches > 0)]]).size:
            raise InputError(
                f"{place_of(fleet)}, year {_checks.spans(empty)}: it has a catch, but the area shares put none of the "
                f"animals that it selects in area {fleet.area}"
            )

    def sexes_of(self, sex: str | None, place: str) -> list[int]:
        if sex is not None and self.stock.sexes == 1:
            raise InputError(f"{place}: it is for one sex, but {place_of(self.stock)} has sexes=1")
        return [position for position, name in enumerate(sexes_of(self.stock)) if sex in (None, name)]

    def steps(self, years: Integers, season: int) -> Integers:
        return years * self.seasons + season - 1

    def place_of(self, fleet: Fleet) -> int:
        return WHOLE if self.areas is None else self.areas.place(fleet.area)

    @property
    def exposed_block(self) -> int:
        """The rows of the exposed numbers that each place has."""
        return (self.years.size * self.seasons if self.has_times else self.fished_steps.size) * self.stock.sexes

    def exposed_rows(self, fishing: Fishing, sex: int) -> Integers:
        steps = self.steps(fishing.years, fishing.fleet.season)
        rows = (steps if self.has_times else np.searchsorted(self.fished_steps, steps)) * self.stock.sexes + sex
        return self.place_of(fishing.fleet) * self.exposed_block + rows

    def project(self, layout: Layout, length_years: Integers, *, solved: bool) -> Projection:
        """The data need lengths in `length_years`. Estimated rates start at those that give the catch."""
        by_length = [fishing.years for fishing in self.fishing.values() if selection_of(fishing.fleet).is_by_length]
        length_years = np.unique(np.concatenate([length_years, *by_length]))
        if self.areas is not None and (self.is_mid_year or (self.is_continuous and solved)):
            option = "fishing='mid-year'" if self.is_mid_year else "continuous fishing and exploitation='solved'"
            raise InputError(f"{place_of(self.stock)}: shares.ByAge and a fleet's area are not supported with {option}")
        catches = [
            catches_to_solve(layout, fishing, self.years) if solved else layout.constant(stand_in_catches(fishing))
            for fishing in self.fishing.values()
        ]
        wanted = layout.concatenate(catches) if catches else layout.constant([])
        if self.is_continuous and solved:
            return self._solve_continuously(layout, wanted, length_years)
        exact = self._project(layout, wanted, length_years, solved=True)
        if solved or not (self.fishing or self.is_continuous):
            return exact
        rates = []
        for fishing, start in zip(self.fishing.values(), self._by_fleet(layout, exact.outputs["rates"]), strict=True):
            rates.append(estimated_rates(layout, fishing, self.years, start, self.is_continuous))
        if self.is_continuous:
            return self._project_continuously(layout, rates, exact)
        return self._project(layout, layout.concatenate(rates), length_years, solved=False)

    def _by_fleet(self, layout: Layout, of_rates: Slot) -> list[Slot]:
        return [layout.take(of_rates, np.arange(of_rates.size)[fishing.rates]) for fishing in self.fishing.values()]

    def _named(self, name: str, by_fleet: Sequence[Slot]) -> dict[str, Slot]:
        return {f"{name} {fleet.name}": own for fleet, own in zip(self.fishing, by_fleet, strict=True)}

    def _fates(self, layout: Layout, bodies: list[Body]) -> dict[Fleet, list[Fates]]:
        found, ages = {}, ages_of(self.stock)
        for fleet, fishing in self.fishing.items():
            years, shares = self.years[fishing.years], (fishing.landed, fishing.discarded)
            found[fleet] = [
                fates_of(layout, years, ages, bodies[sex], fishing.years, curve, fishing.availability, shares)
                for sex, curve in zip(fishing.sexes, fishing.curves, strict=True)
            ]
            self._check_within_reach(fishing, [own.selected for own in found[fleet]])
        return found

    def _each(self, fates: Mapping[Fleet, list[Fates]]) -> Iterator[tuple[Fishing, int, Fates]]:
        for fleet, fishing in self.fishing.items():
            yield from ((fishing, sex, own) for sex, own in zip(fishing.sexes, fates[fleet], strict=True))

    def _take(self, fishing: Fishing, sex: int, selectivity: Rows, weight: Rows) -> Take:
        steps = self.steps(fishing.years, fishing.fleet.season)
        return Take(steps, fishing.rates.start, sex, self.place_of(fishing.fleet), selectivity, weight)

    def _efforts(self, layout: Layout, fates: Mapping[Fleet, list[Fates]], rates: Sequence[Slot]) -> list[Effort]:
        of_fleet, found = dict(zip(self.fishing, rates, strict=True)), []
        for fishing, sex, own in self._each(fates):
            rows = self.steps(fishing.years, fishing.fleet.season) * self.stock.sexes + sex
            found.append(Effort(fishing.fleet.area, of_fleet[fishing.fleet], own.dead(layout), rows))
        return found

    def _project(self, layout: Layout, wanted: Slot, length_years: Integers, *, solved: bool) -> Projection:
        """With catches as pulses."""
        density = Slot(np.ones(self.years.size), active=self.biology.growth_has_feedback)
        bodies, natural = self.biology.bodies(layout, density, length_years), self.biology.mortality.at_capacity
        fates, takes = self._fates(layout, bodies), []
        for fishing, sex, own in self._each(fates):
            dead, weight = own.of_pulse(layout, measure_of(fishing.fleet))
            if self.is_mid_year:
                alive = layout.exp(layout.scaled(natural[sex], -0.5 / self.seasons))
                weight = times(layout, weight, (layout.reshape(alive, (-1, len(self.stock.ages))), fishing.years))
            takes.append(self._take(fishing, sex, dead, weight))
        harvest = harvests_of(takes, wanted, self.fished_steps.size, solved=solved, by_place=self.areas is not None)
        survival = layout.exp(self._by_sex(layout, natural, -1 / self.seasons))
        outputs = self._run(layout, bodies, density, survival, bodies[0].fecundity, harvest)
        if density.active:
            close_loop(layout, density)
        if not self.is_mid_year:
            return Projection(outputs, bodies, fates)
        rates, sexes = self._by_fleet(layout, outputs["rates"]), self.stock.sexes
        in_steps = by_step(layout, self._by_sex(layout, natural, 1 / self.seasons), self.biology, self.seasons)
        fished_rows = (self.fished_steps[:, None] * sexes + np.arange(sexes)).ravel()
        exposed, pulses = at_mid_season(layout, outputs, in_steps, self._efforts(layout, fates, rates), fished_rows)
        outputs |= {"exposed": exposed, **self._named("rates", rates)}
        return Projection(outputs, bodies, fates, (layout.sum([in_steps, pulses]),), pulses)

    def _solve_continuously(self, layout: Layout, wanted: Slot, length_years: Integers) -> Projection:
        """Each step's F is that which gives its catches."""
        density = Slot(np.ones(self.years.size), active=False)
        bodies = self.biology.bodies(layout, density, length_years)
        fates, highest = self._fates(layout, bodies), np.zeros(wanted.size)
        takes = [
            self._take(fishing, sex, own.dead(layout), own.landed(layout, measure_of(fishing.fleet)))
            for fishing, sex, own in self._each(fates)
        ]
        for fleet, fishing in self.fishing.items():
            if (closed := self.years[fishing.years[fishing.catches == 0]]).size:
                raise InputError(
                    f"{place_of(fleet)}, year {_checks.spans(closed)}: it has discards but no catch from which to "
                    "solve its F; use exploitation='estimated'"
                )
            highest[fishing.rates] = fleet.max_rate or HIGHEST_SOLVED_F
        harvest = harvests_of(takes, wanted, self.years.size * self.seasons, solved=True)._replace(highest=highest)
        natural = self._by_sex(layout, self.biology.mortality.at_capacity, 1 / self.seasons)
        outputs = self._run(layout, bodies, density, natural, bodies[0].fecundity, harvest)
        outputs |= self._named("rates", self._by_fleet(layout, outputs["rates"]))
        return Projection(outputs, bodies, fates, (outputs["total_mortality"],))

    def _project_continuously(self, layout: Layout, rates: list[Slot], pulsed: Projection) -> Projection:
        """F does not depend on the numbers, so it joins the mortality and the projection has no catches of its own."""
        natural = self._by_sex(layout, self.biology.mortality.at_capacity, 1 / self.seasons)
        efforts = self._efforts(layout, pulsed.fates, rates)
        mortality = ContinuousMortality(layout, self.biology, self.areas, self.seasons, natural, efforts)
        bodies, each = pulsed.bodies, np.arange(self.years.size)
        weight = bodies[0].fecundity
        if traits_of(self.stock).spawning.is_delayed:
            weight = layout.row_products(mortality.alive_at_spawning(), each, weight, each)
        density = Slot(np.ones(each.size), active=False)
        outputs = self._run(layout, bodies, density, mortality.survival, weight, no_harvests(layout))
        outputs |= mortality.outputs(outputs["numbers"]) | self._named("rates", rates)
        return Projection(outputs, bodies, pulsed.fates, mortality.totals)

    def _run(
        self,
        layout: Layout,
        bodies: list[Body],
        density: Slot,
        survival: Slot,
        spawning_weight: Slot,
        harvest: Harvests,
    ) -> dict[str, Slot]:
        count, sexes, ages = self.years.size, self.stock.sexes, len(self.stock.ages)
        density_weights = self.equilibrium.density_weights(layout, bodies)
        reads: dict[str, Slot | list[Slot]] = {
            **self._reads(layout, spawning_weight, density_weights),
            **harvest.tables,
            "survival": survival,
            "spawning_weight": spawning_weight,
            "density_weights": density_weights,
            "wanted": harvest.wanted,
        }
        writes: dict[str, Slot | int | tuple[int, int]] = {"numbers": ((count * self.seasons + 1) * sexes, ages)}
        writes |= {"spawners": count, "recruits": count, "density": density if density.active else count}
        writes |= {"rates": harvest.wanted.size, "caught": harvest.wanted.size}
        writes["exposed"], options = (harvest.steps * sexes, ages), dict[str, Any]()
        if harvest.highest is not None:
            writes["total_mortality"], options["highest"] = writes["exposed"], harvest.highest
        if self.areas is not None and harvest.places is not None:
            places, years = np.array([WHOLE, *self.areas.places]), self.fished_steps // self.seasons
            share_rows = self.areas.rows(places[:, None, None], years[:, None], np.arange(sexes))
            reads["shares"], writes["exposed"] = self.areas.shares, (share_rows.size, ages)
            options = {"share_rows": share_rows, "places": harvest.places}
        share = self.biology.female_share
        if sexes == 2 and (share.active or share.start[0] != 0.5):
            reads["female_share"] = share
        newborns = None
        if self.equilibrium.newborns_spawn:
            newborns = self._spawning_of_first_newborns(layout, spawning_weight)
        padding = SPAWNER_PADDING * conventions_of(layout).padded_spawners
        if newborns is not None or padding:
            reads["added_spawners"] = layout.sum([newborns or layout.constant(np.zeros(count))], None, padding)
        # Where nothing in the projection answers to density, it is scaled afterwards, and so only for results.
        scale, relief = reads["density_scale"], self.biology.mortality.relief
        assert isinstance(scale, Slot)
        has_feedback = density.active or any(own.active or own.start.any() for own in relief)
        if is_idle := self.equilibrium.by_spawners and not has_feedback:
            reads["density_scale"] = layout.constant(np.ones(count))
        outputs = layout.add_stage(
            _kernels.AgeProjection,
            reads,
            writes,
            row_years=np.arange(count),
            takes=harvest.takes,
            solved=harvest.solved,
            seasons=self.seasons,
            lag=self.stock.ages[0],
            form=self.equilibrium.form,
            by_spawners=self.equilibrium.by_spawners,
            **options,
        )
        if newborns is not None:
            outputs["spawners"] = layout.sum([outputs["spawners"], newborns])
        return outputs | {"density": layout.product(outputs["density"], scale)} if is_idle else outputs

    def _spawning_of_first_newborns(self, layout: Layout, spawning_weight: Slot) -> Slot:
        """By year, and 0 after the first."""
        if self.biology.growth_has_feedback:
            raise InputError(
                f"{place_of(self.stock)}: spawning_newborns is not supported with density-dependent growth"
            )
        numbers, *factors = (
            layout.take(own, 0) for own in (self.first_year.numbers, self.biology.maturity, spawning_weight)
        )
        return layout.affine(self.years.size, [Term(layout.product(numbers, layout.product(*factors)), 0, 0)])

    def _reads(self, layout: Layout, spawning_weight: Slot, density_weights: list[Slot]) -> dict[str, Slot]:
        equilibrium, mortality, initial = self.equilibrium, self.biology.mortality, self.first_year.numbers
        first, each = layout.take(self.log_trend, 0), np.arange(self.years.size)
        parent_years = each - self.stock.ages[0]
        of_parents = layout.take(layout.concatenate([first, self.log_capacity]), np.maximum(parent_years + 1, 0))
        if (before := self.first_year.earlier) is not None:
            scale = layout.exp(layout.sum([first, equilibrium.log_density], [-1, -1]))
            earlier = [before.spawners, layout.product(before.density, scale)]
        elif traits_of(self.stock).first_numbers is None:
            earlier = [layout.exp(layout.sum([first, equilibrium.log_spawners])), layout.constant(1)]
        else:
            # The parents of the first recruits are taken to be like the first year's stock, less its first age.
            spawners = layout.triple_dots((initial, 0), (self.biology.maturity, 0), (spawning_weight, 0))
            earlier = [spawners, layout.constant(1)]
            if not equilibrium.by_spawners:
                present = [layout.row_products(initial, sex, weights, 0) for sex, weights in enumerate(density_weights)]
                scale = layout.exp(layout.sum([first, equilibrium.log_density], [-1, -1]))
                earlier[1] = layout.product(layout.total(present), scale)
        return {
            "initial": initial,
            "relief": self._by_sex(layout, mortality.relief, 1 / self.seasons),
            "exponent": mortality.exponent,
            "maturity": self.biology.maturity,
            "multiplier": layout.exp(
                layout.sum([self.log_factors, layout.log(equilibrium.unfished.spawners)], [1, -1])
            ),
            "spawner_scale": layout.exp(layout.sum([of_parents, equilibrium.log_spawners], [-1, -1])),
            "density_scale": layout.exp(layout.sum([self.log_capacity, equilibrium.log_density], [-1, -1])),
            "earlier": layout.concatenate(earlier),
            "shape": equilibrium.shape,
        }

    def _by_sex(self, layout: Layout, tables: list[Slot], factor: float) -> Slot:
        """Their rows in turn, scaled."""
        ages = len(self.stock.ages)
        cells = np.arange(max(table.size for table in tables) * len(tables)).reshape(-1, len(tables), ages)
        terms = [
            Term(table, cells[:, sex], np.arange(table.size).reshape(-1, ages), factor)
            for sex, table in enumerate(tables)
        ]
        return layout.affine((cells.size // ages, ages), terms)

    def unfished_spawners(self, layout: Layout) -> Slot:
        return layout.exp(layout.sum([self.log_capacity, self.equilibrium.log_spawners]))
