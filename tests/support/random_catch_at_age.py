"""Simulated catch-at-age cases of random parts: each is both a model, and plain data for the twin."""

from types import SimpleNamespace as Part

import numpy as np
import pandas as pd

from popdyn import (
    AbundanceIndex,
    AgeComposition,
    AgeingError,
    AgeLengthKey,
    CatchAtAge,
    Deviations,
    Fleet,
    LengthComposition,
    Parameter,
    Stock,
    TotalCatch,
    capacity,
    growth,
    mortality,
    recruitment,
    selectivity,
    shares,
)

SEXES = ("female", "male")


class RandomCase:
    def __init__(self, seed):
        self.random, self.parameters, self.deviations = np.random.default_rng(seed), {}, {}
        self.years = 1990 + np.arange(self.random.integers(6, 9))
        self.ages = self.pick(0, 0, 1, 2) + np.arange(self.random.integers(4, 11))
        self.edges, self.seasons = np.arange(4.0, 20, self.pick(3, 5)), self.pick(1, 1, 2, 3)
        self.exploitation, self.tails = self.pick("estimated", "solved"), self.pick("pooled", "dropped", "upper_pooled")
        self.ageing = self.values(0.8, 0.4, 0.1)
        early, sd, cv = self.given(self.ageing)
        self.error = AgeingError(bias={1991: early, 1994: 1.0}, sd=sd, cv=cv, tails=self.tails)
        self.shared_mortality, self.fleets, self.data = self.values(0.2), [], []
        self.stocks = [self.stock(name) for name in "AB"[: self.pick(1, 1, 1, 2)]]
        options = {"years": self.years, "seasons": self.seasons, "exploitation": self.exploitation}
        self.model = CatchAtAge([stock.built for stock in self.stocks], fleets=self.fleets, data=self.data, **options)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def values(self, *starts, estimated=0.6):
        """Each stays a number, or becomes the name of a new parameter."""
        found = []
        for start in starts:
            name = f"p{len(self.parameters)}"
            if self.random.random() < estimated:
                self.parameters[name] = Parameter(start, name=name)
            found.append(name if name in self.parameters else start)
        return found

    def given(self, values):
        return [self.parameters.get(value, value) for value in values]

    def maybe_deviations(self, name, sd, multiplies=False):
        if self.pick(True, False):
            return None
        self.deviations[name] = self.values(sd, estimated=0.3)[0], multiplies and self.pick(True, False)
        sd, is_corrected = self.deviations[name]
        return Deviations(*self.given([sd]), first_year=self.pick(None, 1992), bias_correction=is_corrected, name=name)

    def by_sex(self, sexes, make):
        parts = [make() for _ in range(self.pick(1, sexes))]
        return parts, parts[0].built if len(parts) == 1 else dict(
            zip(SEXES, (part.built for part in parts), strict=True)
        )

    def mortality(self):
        kind = self.pick("one", "linear", "siler")
        values = {"one": (), "linear": (0.3, 0.15, 0.25), "siler": (0.1, 1.0, 0.15, 0.2, self.ages[-1] - 1.0)}[kind]
        form = Part(kind=kind, values=self.values(*values) or self.shared_mortality)
        given = self.given(form.values)
        if kind == "siler":
            form.built = mortality.Siler(
                **dict(zip(("juvenile", "decline", "adult", "senescent", "onset"), given, strict=True))
            )
        else:
            form.built = (
                given[0]
                if kind == "one"
                else mortality.PiecewiseLinear(dict(zip(self.ages[[0, 2, -1]], given, strict=True)))
            )
        return form

    def growth(self):
        form = Part(values=[*self.values(18.0, 0.3, -1.5, 1.5, 0.05), self.pick(0.0, *self.values(0.4))])
        form.walk = f"growth {self.random.integers(10**9)}"
        l_inf, k, t0, sd, cv, strength = self.given(form.values)
        walk = self.maybe_deviations(form.walk, 0.1)
        form.built = growth.VonBertalanffy(l_inf, k, t0, sd=sd, cv=cv, density_dependence=strength, walk=walk)
        return form

    def curve(self, may_walk):
        form = Part(kind=self.pick("flat", "logistic", "dome", "double"), by=self.pick("age", "length"), built=None)
        form.walk, middle = (
            f"selectivity {self.random.integers(10**9)}",
            10.0 if form.by == "length" else self.ages[2] + 0.3,
        )
        if form.kind != "flat":
            form.values = self.values(
                middle, *{"logistic": [4.0], "dome": [30.0, 60.0], "double": [4.0, 1.0, 5.0]}[form.kind]
            )
            given, options = (
                self.given(form.values),
                {"by": form.by, "walk": self.maybe_deviations(form.walk, 0.3) if may_walk else None},
            )
            if form.kind == "double":
                form.built = selectivity.DoubleLogistic(*given[:2], plateau=given[2], fall_width=given[3], **options)
            else:
                form.built = (selectivity.Logistic if form.kind == "logistic" else selectivity.Dome)(*given, **options)
        return form

    def stock(self, name):
        stock = Part(name=name, sexes=self.pick(1, 2), units=self.pick("numbers", "biomass", "ssb", "recruits"))
        shape = (self.years.size, self.ages.size)
        stock.mortality, natural = self.by_sex(stock.sexes, self.mortality)
        stock.density_dependence = self.pick([0, 1], self.values(0.4, 1.5))
        if stock.density_dependence[0]:
            natural = mortality.DensityDependent(
                natural, **dict(zip(("strength", "exponent"), self.given(stock.density_dependence), strict=True))
            )
        stock.growth, grows = self.by_sex(stock.sexes, self.growth)
        stock.mass, stock.weight = self.pick(None, self.values(0.002, 2.8)), self.random.uniform(1, 3, shape)
        stock.ogive, stock.maturity = self.pick(None, self.values(self.ages[2] + 0.2, 2.0)), self.random.random(shape)
        stock.areas = self.pick([], [1.0, *self.values(0.5, 2.0)])
        areas = stock.areas and shares.Lognormal(
            list("xyz"),
            sizes=dict(zip("xyz", self.given(stock.areas), strict=True)),
            deviations=self.maybe_deviations(f"{name} shares", 0.3),
        )
        stock.built = Stock(
            name,
            ages=self.ages,
            sexes=stock.sexes,
            lengths=self.edges,
            mortality=natural,
            growth=grows,
            weight=growth.MassAtLength(*self.given(stock.mass)) if stock.mass else self.table(stock.weight, self.ages),
            maturity=selectivity.Logistic(*self.given(stock.ogive))
            if stock.ogive
            else self.table(stock.maturity, self.ages),
            recruitment=self.recruitment(stock),
            capacity=self.capacity(stock),
            areas=areas or None,
        )
        stock.fleets = [self.fleet(stock, f"{name} fleet {i}") for i in range(self.pick(1, 2))]
        stock.indices = [self.index(stock, f"{name} index {i}") for i in range(self.pick(1, 2))]
        return stock

    def table(self, values, columns):
        return pd.DataFrame(values, self.years, columns)

    def recruitment(self, stock):
        kinds = {
            "exponential": (recruitment.Exponential, 0, [0.8], None),
            "ricker": (recruitment.Ricker, 0, [0.5], None),
            "reversed": (recruitment.ReversedLogistic, 1, [2.0, 0.62], "msyl"),
            "beverton_holt": (recruitment.BevertonHolt, 2, [0.7, self.pick(1.0, 1.5)], "depensation"),
            "pella": (recruitment.PellaTomlinson, 3, [1.2, 2.39], "exponent"),
        }
        stock.curve_kind = self.pick(*kinds)
        kind, form, starts, second = kinds[stock.curve_kind]
        stock.curve = [form, *self.values(*starts), 0][:3]
        options = {"deviations": self.maybe_deviations(f"{stock.name} recruits", 0.4, multiplies=True)}
        stock.by_abundance = int(stock.curve_kind in ("exponential", "pella") and self.pick(True, False))
        if stock.curve_kind in ("exponential", "pella"):
            options["density"] = ("spawners", "1+")[stock.by_abundance]
        first, other = self.given(stock.curve[1:])
        return kind(first, **({second: other} if second else {}), **options)

    def capacity(self, stock):
        stock.capacity_kind = self.pick("constant", "linear", "dome")
        rest = {"constant": (), "linear": (1.4, 0.8), "dome": (1.5, 1991.5, 2.0, 1.0, 2.0)}[stock.capacity_kind]
        stock.capacity = [*self.values(3000.0, estimated=1), *self.values(*rest)]
        level, *rest = self.given(stock.capacity)
        options = {
            "units": stock.units,
            "deviations": self.maybe_deviations(f"{stock.name} K deviations", 0.2, multiplies=True),
        }
        if stock.capacity_kind == "linear":
            return capacity.PiecewiseLinear(
                level, dict(zip(self.years[[1, 3, -1]], [1, *rest], strict=True)), **options
            )
        shape = dict(zip(("peak", "midpoint", "width", "plateau", "fall_width"), rest, strict=False))
        return (capacity.DoubleLogistic if shape else capacity.Constant)(level, **shape, **options)

    def fleet(self, stock, name):
        fleet = Part(
            name=name,
            season=int(self.random.integers(self.seasons)) + 1,
            sex=self.pick(None, None, 0, 1) if stock.sexes == 2 else None,
        )
        fleet.catch = self.random.uniform(10, self.pick(60, 60, 900), self.years.size) * (
            self.random.random(self.years.size) < 0.7
        )
        fleet.catch[[1, 3]] += 10
        fleet.forms, curves = self.by_sex(stock.sexes if fleet.sex is None else 1, lambda: self.curve(may_walk=True))
        fleet.availability, fleet.bias_correction = self.pick(1.0, *self.values(0.3)), self.pick(True, False)
        options = {"season": fleet.season, "sex": None if fleet.sex is None else SEXES[fleet.sex], "stock": stock.name}
        availability = {self.ages[0]: self.given([fleet.availability])[0]}
        fleet.built = Fleet(
            name, catch=pd.Series(fleet.catch, self.years), selectivity=curves, availability=availability, **options
        )
        self.fleets.append(fleet.built)
        self.data.append(TotalCatch(fleet.built, cv=0.05, bias_correction=fleet.bias_correction))
        fleet.samples = [
            self.sample(stock, fleet, kind) for kind in ("ages", "lengths", "key") if self.pick(True, True, False)
        ]
        return fleet

    def sample(self, stock, fleet, kind):
        bins, years = self.edges if kind == "lengths" else self.ages, self.years.size
        source = Part(kind=kind, weight=self.pick(1.0, 0.6), is_misread=kind != "lengths" and self.pick(True, False))
        source.sex = self.pick(None, 0, 1) if stock.sexes == 2 and fleet.sex is None else None
        source.dispersion = self.pick(None, None, *self.values(2.0, estimated=1))
        shape = (years, self.edges.size, bins.size) if kind == "key" else (years, bins.size)
        source.counts = (self.random.poisson(0.8, shape).T * (fleet.catch > 0) * (self.random.random(years) < 0.8)).T
        source.counts[1] += 1
        is_pooled = self.pick(True, False)
        source.groups = np.array([0, bins.size - 1]) + is_pooled * self.random.integers(2, size=(years, 2)) * [1, -1]
        options = {"weight": source.weight, "dispersion": self.given([source.dispersion])[0], "constant": "none"}
        options["sex"] = None if source.sex is None else SEXES[source.sex]
        if is_pooled:
            options |= {
                "minus_group": pd.Series(bins[source.groups[:, 0]], self.years),
                "plus_group": pd.Series(bins[source.groups[:, 1]], self.years),
            }
        if source.is_misread:
            options["ageing_error"] = self.error
        if kind == "key":
            rows = pd.MultiIndex.from_product([self.years, self.edges], names=["year", "length"])
            self.data.append(
                AgeLengthKey(fleet.built, pd.DataFrame(source.counts.reshape(-1, bins.size), rows, bins), **options)
            )
        else:
            self.data.append(
                (LengthComposition if kind == "lengths" else AgeComposition)(
                    fleet.built, self.table(source.counts, bins), **options
                )
            )
        return source

    def index(self, stock, name):
        index = Part(
            rows=np.sort(self.random.choice(self.years.size, 3, replace=False)),
            season=int(self.random.integers(self.seasons)) + 1,
        )
        index.areas = [self.pick(*"xyz") if stock.areas else None for _ in index.rows]
        index.estimates, index.units, index.youngest = (
            self.random.lognormal(7, 0.3, 3),
            self.pick("numbers", "biomass"),
            self.pick(0, 1),
        )
        index.q, index.additional_cv = self.pick(None, *self.values(0.7)), self.values(0.15)[0]
        index.bias_correction = self.pick(True, False)
        if self.pick(True, False):
            index.gear, gear = stock.fleets[0], stock.fleets[0].built
        else:
            forms, gear = self.by_sex(stock.sexes, lambda: self.curve(may_walk=False))
            index.gear = Part(forms=forms, availability=1.0)
        rows = pd.DataFrame({"year": self.years[index.rows], "area": index.areas, "estimate": index.estimates}).dropna(
            axis=1
        )
        q, extra = self.given([index.q or "closed_form", index.additional_cv])
        options = {
            "ages": self.ages[index.youngest :],
            "season": index.season,
            "units": index.units,
            "stock": stock.name,
        }
        errors = {"bias": 0.8, "weight": 0.7, "constant": "full", "bias_correction": index.bias_correction}
        self.data.append(
            AbundanceIndex(name, rows, cv=0.2, q=q, additional_cv=extra, selectivity=gear, **options, **errors)
        )
        return index
