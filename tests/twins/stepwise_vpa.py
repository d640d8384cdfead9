"""The VPA that is rebuilt year by year, a cell at a time. In `case`, a string names a parameter in `p`."""

import numpy as np

from twins import fishing, general, likelihoods


class Twin:
    def __init__(self, case, p):
        self.case, self.p, self.catch = case, p, case.catch
        years, ages = case.catch.shape
        self.time = {"baranov": -1, "pope": 0.5, "pulse": 0}[case.equation]
        self.last, self.oldest, self.plus = years - 1, ages - 1 - bool(case.plus_group), ages - 1
        self.is_split = case.plus_group in ("ratio", "catch_ratio")
        self.m = self.value(case.mortality) * np.ones((years, ages))
        self.n, self.f = np.zeros((years + 1, ages), complex), np.zeros((years, ages), complex)
        self.last_year()
        for y in reversed(range(self.last)):
            for a in range(self.oldest):
                self.from_survivors(y, a, self.n[y + 1, a + 1])
            self.split(y, self.n[y + 1, self.plus]) if self.is_split else self.oldest_age(y)
        if case.plus_group in ("backward", "forward"):
            self.plus_group()
        self.year_after()
        spawning = self.n[:-1] * np.exp(-case.m_before_spawning * self.m - case.f_before_spawning * self.f)
        self.quantities = {
            "fishing_mortality": self.f,
            "numbers": self.n,
            "ssb": (spawning * case.weight * case.maturity).sum(axis=1),
        }
        self.objective = sum(map(self.index_score, case.indices)) + self.composition_score()

    def value(self, given):
        return self.p[given] if isinstance(given, str) else given

    def ratio(self, y):
        return self.case.ratio[self.case.years[y]] if isinstance(self.case.ratio, dict) else self.value(self.case.ratio)

    def solve(self, y, ages, numbers, ratios=1, at_end=True):
        return fishing.fishing_of_catch(numbers, self.m[y, ages], ratios, self.catch[y, ages], self.time, at_end)

    def survivors(self, y, ages):
        return self.n[y, ages] * np.exp(-self.f[y, ages] - self.m[y, ages])

    def from_fishing(self, y, a, f):
        self.f[y, a] = f
        if self.catch[y, a]:
            self.n[y, a] = fishing.numbers_of_catch(f, self.m[y, a], self.catch[y, a], self.time)

    def from_survivors(self, y, a, survivors):
        self.n[y, a] = survivors * np.exp(self.m[y, a])
        self.from_fishing(y, a, self.solve(y, a, survivors))

    def own_survivors(self, y, a):
        self.from_survivors(y, a, self.p[f"survivors[{self.case.years[y] - a}]"])

    def oldest_age(self, y):
        rule, ages = self.case.oldest_rule, self.case.rule_columns
        if rule == "mean":
            self.from_fishing(y, self.oldest, self.value(self.case.oldest_ratio) * self.f[y, ages].mean())
        elif rule == "heincke":
            spared = self.n[y, ages] @ np.exp(-self.m[y, ages])
            self.from_fishing(y, self.oldest, np.log(spared / self.survivors(y, ages).sum()))
        else:
            self.own_survivors(y, self.oldest)

    def split(self, y, survivors):
        pair, ratios = [self.oldest, self.plus], np.array([1, self.ratio(y)])
        if self.case.plus_group == "ratio":
            for a, f in zip(pair, ratios * self.solve(y, pair, survivors, ratios), strict=True):
                self.from_fishing(y, a, f)
        else:
            parts = self.catch[y, pair] / ratios
            for a, share in zip(pair, parts / parts.sum(), strict=True):
                self.from_survivors(y, a, share * survivors)

    def last_year(self):
        """`case.named` and `case.shares` are by column in the last year of catch."""
        case, y = self.case, self.last
        is_pooled = self.is_split and case.terminal == "survivors" and self.oldest in case.named
        if case.terminal is None:
            for a in range(self.oldest):
                self.own_survivors(y, a)
        for a, given in case.named.items():
            if case.terminal == "fishing":
                self.from_fishing(y, a, self.value(given))
            elif is_pooled and a == self.oldest:
                self.split(y, self.value(given))
            else:
                self.from_survivors(y, a, self.value(given))
        full = [a for a in case.named if case.shares.get(a) == 1]
        for a in case.shares.keys() - case.named.keys():
            self.from_fishing(y, a, self.value(case.shares[a]) * self.f[y, full].mean())
        if self.oldest not in case.named | case.shares:
            self.oldest_age(y)
        if self.is_split and not is_pooled:
            self.from_fishing(y, self.plus, self.ratio(y) * self.f[y, self.oldest])

    def plus_group(self):
        for y in range(self.last + 1):
            if y == 0 or self.case.plus_group == "backward":
                self.from_fishing(y, self.plus, self.ratio(y) * self.f[y, self.oldest])
            else:
                self.n[y, self.plus] = self.survivors(y - 1, [self.oldest, self.plus]).sum()
                self.f[y, self.plus] = self.solve(y, self.plus, self.n[y, self.plus], at_end=False)

    def year_after(self):
        case, left = self.case, self.survivors(self.last, slice(None))
        self.n[-1, 1:] = left[:-1]
        self.n[-1, -1] += bool(case.plus_group) * left[-1]
        first, last = case.recruitment_years or case.years[[0, -1]]
        recruits = self.n[:-1, 0][(first <= case.years) & (case.years <= last)]
        mean = np.exp(np.log(recruits[recruits.real > 0]).mean())
        self.n[-1, 0] = mean if case.next_recruits is None else self.value(case.next_recruits)

    def present(self, time):
        """A pulse at the start of the year is over before any later survey. Otherwise F is spread over the year."""
        if time == 0:
            return self.n
        at_once = self.f * (self.case.equation == "pulse")
        z = self.m + self.f - at_once
        return self.n[:-1] * np.exp(-at_once) * (-np.expm1(-z) / z if time == "mean" else np.exp(-time * z))

    def index_score(self, index):
        weight = self.case.weight if index.weight is None else index.weight
        weight = np.broadcast_to(weight if index.units == "biomass" else 1, self.catch.shape)
        seen = self.present(index.time)[index.rows] * weight[np.minimum(index.rows, self.last)]
        residual = np.log(index.estimates) - self.value(index.power) * np.log(seen[:, index.columns].sum(axis=1))
        log_q = residual.mean() if index.q == "closed_form" else np.log(self.value(index.q))
        sd = self.value(index.cv) / index.factors
        return likelihoods.normal_score(residual, log_q, sd, isinstance(index.cv, str))

    def composition_score(self):
        if self.case.midpoint is None:
            return 0
        by_equation = {"pulse": self.n[:-1], "pope": self.n[:-1] * np.exp(-self.m / 2), "baranov": self.present("mean")}
        selected = general.logistic_curve(self.value(self.case.midpoint), 2, self.case.ages)
        return likelihoods.multinomial(
            likelihoods.proportions(by_equation[self.case.equation] * selected), self.catch / 100, 0
        )
