"""Catch-at-age models with areas and invented data, each described both to popdyn and to the twin."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

import popdyn
from popdyn import Parameter, growth, recruitment, selectivity, shares

SEXES = ("female", "male")
KINDS = [("pulse", "estimated"), ("pulse", "solved"), ("continuous", "estimated")]


class AreaCase:
    """The seed chooses the kind of fishing, the sexes and the form of the shares. Some catches strain their area."""

    def __init__(self, seed, *, strained=True):
        self.random = random = np.random.default_rng(seed)
        self.fishing, exploitation = KINDS[seed % 3]
        self.sexes, is_pulse = 1 + seed // 3 % 2, self.fishing == "pulse"
        self.seasons, self.spawning_time = (int(random.integers(1, 3)), 0.0) if is_pulse else (1, 0.4)
        self.ages, self.years, self.edges = (
            np.arange(1, 6 + 5 * (seed % 2)),
            np.arange(2000, 2005),
            np.arange(0, 40, 10),
        )
        self.maturity, self.weight = np.minimum(self.ages / 4, 1), self.ages**0.7
        self.parameters = {}
        stock = popdyn.Stock(
            "fish",
            ages=self.ages,
            sexes=self.sexes,
            areas=self._shares(is_by_age=seed // 6 % 3 < 2, varies=seed // 6 % 3 > 0),
            mortality=self._parameter("M", 0.25),
            lengths=self.edges,
            growth=growth.VonBertalanffy(40, 0.3, -1, cv=0.15),
            maturity=pd.Series(self.maturity, self.ages),
            weight=pd.Series(self.weight, self.ages),
            spawning_time=self.spawning_time,
            recruitment=recruitment.BevertonHolt(self._parameter("steepness", 0.8)),
            capacity=self._parameter("K", 1e4),
        )
        self.fleets, self.indices, fleets, data = [], [], [], []
        for name, area, catch in [
            ("a", "x", 200 + 1500 * strained),
            ("b", "x", 150),
            ("c", "y", 200),
            ("d", None, 300),
        ]:
            fleet, samples = self._fleet(name, area, catch)
            fleets.append(fleet)
            data += samples
        for name, areas in [("i", ["x", "y", "z"]), ("j", ["y"]), ("k", [None])]:
            data += self._index(name, areas)
        options = {"fishing": self.fishing, "exploitation": exploitation, "seasons": self.seasons}
        self.model = popdyn.CatchAtAge(stock, fleets=fleets, data=data, **options)

    def _parameter(self, name, start):
        return self.parameters.setdefault(name, Parameter(start, name=name))

    def _shares(self, *, is_by_age, varies):
        deviations, new = popdyn.Deviations(0.3) if varies else None, self._parameter
        if not is_by_age:
            self.sizes = {"x": [("flat", 1.0)], "y": [("flat", "y")], "z": [("flat", "z")]}
            sizes = {"x": 1.0, "y": new("y", 2.0), "z": new("z", 0.7)}
            return shares.Lognormal(list(sizes), sizes=sizes, deviations=deviations)
        by_age = [new("young", 2.0), *self.random.uniform(0.3, 2, self.ages.size - 1).tolist()]
        rising = (new("level", 3.0), selectivity.Logistic(new("middle", 3.0), 2.0))
        dome = selectivity.Dome(new("peak", 2.3), 9.0, 30.0)
        twins = [("logistic", "level", "middle", 2.0), ("dome", 1.0, "peak", 9.0, 30.0)]
        self.sizes = {
            "x": [("by age", "young", *by_age[1:])] * self.sexes,
            "y": twins[: self.sexes],
            "z": [("flat", "z")] * self.sexes,
        }
        y = dict(zip(SEXES, (rising, dome), strict=True)) if self.sexes == 2 else rising
        sizes = {"x": dict(zip(self.ages, by_age, strict=True)), "y": y, "z": new("z", 0.7)}
        return shares.ByAge(list(sizes), sizes=sizes, deviations=deviations)

    def _gear(self, name, **more):
        by = "length" if name in "acj" else "age"
        start, width = (18.0, 12.0) if by == "length" else (2.0, 2.0)
        season = int(self.random.integers(1, self.seasons + 1))
        curve = selectivity.Logistic(self._parameter(f"{name} 50", start), width, by=by)
        return SimpleNamespace(name=name, by=by, width=width, season=season, **more), curve

    def _counts(self, *shape):
        return self.random.integers(1, 9, (self.years.size, *shape)).astype(float)

    def _fleet(self, name, area, level):
        catch = level * self.random.uniform(0.7, 1.3, self.years.size)
        catch[1] = 0  # a year in which nobody fishes
        catch[2] *= name != "c"
        counts = {"aged": self._counts(self.ages.size), "measured": self._counts(self.edges.size)}
        counts["key"] = self._counts(self.edges.size, self.ages.size)
        counts["key"][:, 0, 2:] = counts["key"][:, 1, 5:] = counts["key"][:, 2:, 0] = 0
        sex = 1 if name == "b" and self.sexes == 2 else None
        gear, curve = self._gear(name, area=area, sex=sex, catch=catch, **counts)
        self.fleets.append(gear)
        options = {"selectivity": curve, "season": gear.season, "area": area, "sex": sex and SEXES[sex]}
        fleet = popdyn.Fleet(name, catch=pd.Series(catch, self.years), **options)
        fished, years = catch > 0, self.years[catch > 0]
        rows = pd.MultiIndex.from_product([years, self.edges], names=["year", "length"])
        key = pd.DataFrame(gear.key[fished].reshape(len(rows), -1), rows, self.ages)
        return fleet, [
            popdyn.TotalCatch(fleet, cv=0.1),
            popdyn.AgeComposition(fleet, pd.DataFrame(gear.aged[fished], years, self.ages), constant="none"),
            popdyn.LengthComposition(fleet, pd.DataFrame(gear.measured[fished], years, self.edges), constant="none"),
            popdyn.AgeLengthKey(fleet, key, sex=SEXES[sex or 0] if self.sexes == 2 else None, constant="none"),
        ]

    def _index(self, name, areas):
        time = 0.0 if self.fishing == "pulse" else [0.0, 0.4, "mean"][self.random.integers(3)]
        rows = [1, 2, 4]
        estimates = {row: {area: self.random.uniform(1500, 4000) for area in areas} for row in rows}
        aged = self._counts(self.ages.size) if len(areas) == 1 else None
        gear, curve = self._gear(name, sex=None, time=time, estimates=estimates, aged=aged)
        self.indices.append(gear)
        cells = [(self.years[row], area, value) for row, own in estimates.items() for area, value in own.items()]
        table = pd.DataFrame(cells, columns=["year", "area", "estimate"]).dropna(axis=1)
        index = popdyn.AbundanceIndex(name, table, cv=0.2, selectivity=curve, season=gear.season, time=time)
        if aged is None:
            return [index]
        counts, sex = pd.DataFrame(aged[rows], self.years[rows], self.ages), "male" if self.sexes == 2 else None
        return [index, popdyn.AgeComposition(index, counts, sex=sex, constant="none")]
