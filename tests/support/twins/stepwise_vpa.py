"""The VPA that is rebuilt year by year, a cell at a time. In `case`, a string names a parameter in `p`."""

import numpy as np

from twins import biology, fishing, general, likelihoods, misread_ages


class Twin:
    """`top[y]` is the year's last column, and `known` marks the cells that have their numbers."""

    def __init__(self, case, p):
        self.case, self.p, self.catch, self.top = case, p, case.catch, case.tops
        years, ages = case.catch.shape
        self.time = {"baranov": -1, "pope": 0.5, "pulse": 0}[case.equation]
        self.last, self.oldest, self.plus = years - 1, ages - 1 - bool(case.plus_group), ages - 1
        self.old = self.top - bool(case.plus_group)
        self.is_split = case.plus_group in ("ratio", "catch_ratio")
        siler = case.siler and [self.value(given) for given in case.siler.values()]
        by_age = (biology.siler(siler, case.ages) if siler else self.value(case.mortality)) * np.ones(
            (years, ages), complex
        )
        of_groups = by_age.copy()
        for _ in range(3 if (self.top < self.plus).any() else 1):
            self.m = of_groups.copy()
            self.rebuild()
            self.m = by_age
            for y in np.flatnonzero(self.top < self.plus):
                of_groups[y, self.top[y]] = -np.log(self.spread(y) @ np.exp(-by_age[y, self.top[y] :]))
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

    def rebuild(self):
        years, ages = self.catch.shape
        self.n, self.f = np.zeros((years + 1, ages), complex), np.zeros((years, ages), complex)
        self.known, self.has_f = np.zeros((2, years, ages), bool)
        start = np.flatnonzero(self.catch.any(axis=1))[-1] if self.case.terminal == "fishing" else self.last
        self.last_year(start)
        self.close(start)
        for y in reversed(range(start)):
            self.cohorts_back(y)
            self.oldest_ages(y)
            self.close(y)
        for y in range(years):
            self.forward(y)
        for y in reversed(range(self.last)):
            self.back_from_plus_group(y)
            self.cohorts_back(y)
        for y in range(years if self.case.plus_group else 0):
            if not self.known[y, self.top[y]]:
                self.accumulate(y) if y and len(self.heirs(y - 1)) == 1 else self.from_survivors(y, self.top[y], 0)

    def tail(self, y):
        return list(range(min(self.old[y + 1], self.top[y]), self.top[y] + 1))

    def heirs(self, y):
        return list(range(self.tail(y)[0] + 1, self.top[y + 1] + 1))

    def from_fishing(self, y, a, f):
        self.f[y, a], self.has_f[y, a] = f, True
        if self.catch[y, a]:
            self.n[y, a] = fishing.numbers_of_catch(f, self.m[y, a], self.catch[y, a], self.time)
            self.known[y, a] = True

    def from_survivors(self, y, a, survivors):
        self.n[y, a], self.known[y, a] = survivors * np.exp(self.m[y, a]), True
        self.from_fishing(y, a, self.solve(y, a, survivors))

    def from_numbers(self, y, a, numbers):
        self.n[y, a], self.f[y, a], self.known[y, a] = numbers, self.solve(y, a, numbers, at_end=False), True

    def own_survivors(self, y, a):
        self.from_survivors(y, a, self.p[f"survivors[{self.case.years[y] - a}]"])

    def cohorts_back(self, y):
        for a in range(self.tail(y)[0]):
            if self.known[y + 1, a + 1] and not self.known[y, a]:
                self.from_survivors(y, a, self.n[y + 1, a + 1])

    def oldest_ages(self, y):
        tail, heirs = self.tail(y), self.heirs(y)
        if not self.is_split and self.top[y] == self.top[y + 1] == self.plus:
            if self.case.oldest_rule is None:
                self.own_survivors(y, self.oldest)
        elif self.is_split or (len(tail) > 1 and self.by_rule(y, tail[0]) is None):
            self.plus_group_of_catch(y + 1)
            if self.known[y + 1, heirs].all() and len(tail) == 1:
                self.from_survivors(y, tail[0], self.n[y + 1, heirs].sum())
            elif self.known[y + 1, heirs].all() and self.catch[y, tail].all():
                self.split(y, tail, self.n[y + 1, heirs].sum())

    def by_rule(self, y, a):
        rule, named = self.case.oldest_rule, self.case.rule_columns
        ages = [b for b in named if b <= self.old[y] and self.known[y, b]]
        if rule is None or a < min(named) or not self.catch[y, ages].any():
            return None
        if rule == "mean":
            return (self.value(self.case.oldest_ratio) if a == self.oldest else 1) * self.f[y, ages].mean()
        return np.log(self.n[y, ages] @ np.exp(-self.m[y, ages]) / self.survivors(y, ages).sum())

    def by_later_year(self, y, a):
        fished = self.known & (self.catch > 0) & (np.arange(self.plus + 1) <= self.old[:, None])
        for later in range(y + 1, self.last + 1):
            if fished[later, a] and (both := fished[y] & fished[later]).any():
                return self.f[later, a] * self.f[y, both].sum() / self.f[later, both].sum()
        return None

    def close(self, y):
        for a in range(self.old[y] + 1):
            if not self.known[y, a] and (self.catch[y, a] or (a == self.old[y] and not self.has_f[y, a])):
                found = [f for f in (self.by_rule(y, a), self.by_later_year(y, a)) if f is not None]
                if found:
                    self.from_fishing(y, a, found[0])
                elif self.catch[y, a]:
                    self.from_survivors(y, a, self.p[f"survivors_of_{self.case.years[y]}[{self.case.ages[a]}]"])

    def split(self, y, ages, survivors):
        ratios = np.array([*[1] * (len(ages) - 1), self.ratio(y)])
        if self.case.plus_group == "catch_ratio":
            parts = self.catch[y, ages] / ratios
            for a, share in zip(ages, parts / parts.sum(), strict=True):
                self.from_survivors(y, a, share * survivors)
        else:
            for a, f in zip(ages, ratios * self.solve(y, ages, survivors, ratios), strict=True):
                self.from_fishing(y, a, f)

    def last_year(self, y):
        """`case.named` and `case.shares` are by column in the last year of catch."""
        case, old = self.case, self.old[y]
        if case.terminal is None:
            for a in range(old + (case.oldest_rule is None or old < self.oldest)):
                self.own_survivors(y, a)
        named = {a: given for a, given in case.named.items() if a <= old}
        for a, given in named.items():
            if case.terminal == "fishing":
                if given in self.p or not isinstance(given, str):
                    self.from_fishing(y, a, self.value(given))
            elif not (self.is_split and a == self.oldest):
                self.from_survivors(y, a, self.value(given))
            elif self.catch[y, a:].all():
                self.split(y, [a, a + 1], self.value(given))
        full = [a for a in named if case.shares.get(a) == 1 and self.has_f[y, a]]
        if case.terminal == "fishing" or self.catch[y, full].any():
            for a in case.shares.keys() - named.keys():
                if a <= old:
                    self.from_fishing(y, a, self.value(case.shares[a]) * self.f[y, full].mean())

    def plus_group_of_catch(self, y):
        old = self.old[y]
        if not self.known[y, old + 1] and self.has_f[y, old] and (self.catch[y, old] or not self.known[y, old]):
            self.from_fishing(y, old + 1, self.ratio(y) * self.f[y, old])

    def accumulate(self, y):
        self.from_numbers(y, self.top[y], self.survivors(y - 1, self.tail(y - 1)).sum())

    def forward(self, y):
        if self.case.plus_group:
            is_fed = y > 0 and len(self.heirs(y - 1)) == 1 and self.known[y - 1, self.tail(y - 1)].all()
            if not (is_fed and self.case.plus_group == "forward"):
                self.plus_group_of_catch(y)
            if is_fed and (self.case.plus_group == "forward" or not self.known[y, self.top[y]]):
                self.accumulate(y)
        for a in range(self.tail(y - 1)[0] if y else 0):
            if self.known[y - 1, a] and not self.known[y, a + 1]:
                self.from_numbers(y, a + 1, self.survivors(y - 1, a))

    def stable_shares(self, y, count):
        survival = np.exp(-self.f[y, self.top[y]] - self.m[y, self.top[y]])
        return np.array([survival**k * (1 - survival if k < count - 1 else 1) for k in range(count)])

    def back_from_plus_group(self, y):
        unknown = [a for a in self.tail(y) if not self.known[y, a]]
        if self.case.plus_group and unknown and self.known[y + 1, self.heirs(y)].all():
            total = self.n[y + 1, self.heirs(y)].sum()
            left = max(total - self.survivors(y, self.tail(y)).sum(), 1e-6 * total, key=np.real)
            for a, share in zip(unknown, self.stable_shares(y + 1, len(unknown)), strict=True):
                self.from_survivors(y, a, share * left)

    def spread(self, y):
        top = self.top[y]
        if y == 0:
            shares = self.stable_shares(0, self.plus + 1 - top)
        else:
            left = self.survivors(y - 1, slice(top - 1, None))
            arriving = np.append(left[:-2], left[-2:].sum()) + 1e-30
            shares = arriving / arriving.sum()
        self.n[y, top:], self.f[y, top:] = shares * self.n[y, top], self.f[y, top]
        return shares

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
        expected = by_equation[self.case.equation] * selected
        expected = expected * np.exp(self.value(self.case.trend or 0) * self.case.ages)
        expected[:, 0] *= self.value(self.case.available or 1)
        for y, top in enumerate(self.top):
            if self.case.error:
                expected[y] = misread_ages.chances(self.case.error, self.case.ages, self.case.years[y]) @ expected[y]
            expected[y, top], expected[y, top + 1 :] = expected[y, top:].sum(), 0
        return likelihoods.multinomial(likelihoods.proportions(expected), self.case.aged, 0)
