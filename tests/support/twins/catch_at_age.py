"""The whole catch-at-age model, with dense arrays. In `case`, a string stands for the parameter of that name in `p`."""

from types import SimpleNamespace

import numpy as np

from twins import biology, general, likelihoods


class Twin:
    def __init__(self, case, p):
        self.case, self.p, self.ages, self.years = case, p, case.ages, case.years
        self.midpoints = case.edges + (case.edges[1] - case.edges[0]) / 2

    def values(self, given):
        return [self.p[value] if isinstance(value, str) else value for value in given]

    def deviations(self, name):
        """By year, zero where there is none."""
        return np.array([self.p.get(f"{name}[{year}]", 0) for year in self.years])

    def log_factors(self, name):
        has_one = np.array([f"{name}[{year}]" in self.p for year in self.years])
        sd, is_corrected = self.case.deviations.get(name, (0, False))
        return self.deviations(name) - is_corrected * has_one * self.values([sd])[0] ** 2 / 2

    def double_logistic(self, x, midpoint, width, plateau, fall):
        falling = 1 - general.logistic_curve(midpoint + width + plateau + fall, fall, x)
        return general.logistic_curve(midpoint, width, x) * falling

    def mortality(self, form):
        """At capacity, and the part that density changes."""
        values = np.array(self.values(form.values))
        if form.kind == "siler":
            return biology.siler(values, self.ages), values[2]
        weights = [np.interp(self.ages, self.ages[[0, 2, -1]], unit) for unit in np.eye(3)]
        rates = values @ weights if form.kind == "linear" else np.full(self.ages.size, values[0])
        return rates, rates

    def capacity(self, stock):
        level, *rest = self.values(stock.capacity)
        if stock.capacity_kind == "linear":
            return level * (
                [1, *rest] @ np.array([np.interp(self.years, self.years[[1, 3, -1]], unit) for unit in np.eye(3)])
            )
        return level * (
            1 + (rest[0] - 1) * self.double_logistic(self.years, *rest[1:]) if rest else np.ones(self.years.size)
        )

    def curve(self, form, row):
        x = self.midpoints if form.by == "length" else self.ages
        if form.kind == "flat":
            return np.ones(x.size)
        position, *rest = self.values(form.values)
        position = position + np.cumsum(self.deviations(form.walk))[row]
        if form.kind == "double":
            return self.double_logistic(x, position, *rest)
        return (general.logistic_curve if form.kind == "logistic" else biology.dome)(position, *rest, x)

    def selected(self, gear, sex, row, at_length):
        """[length, age]: the chance that an animal of that age has that length and is selected."""
        form, availability = gear.forms[sex % len(gear.forms)], np.ones(self.ages.size, dtype=complex)
        availability[0] = self.values([gear.availability])[0]
        curve = self.curve(form, row)
        return availability * at_length[sex] * (curve[:, None] if form.by == "length" else curve)

    def sizes(self, stock, row, before, density):
        """For each sex: mean length, mass, and the chance of each length class."""
        found = []
        for sex in range(stock.sexes):
            form = stock.growth[sex % len(stock.growth)]
            l_inf, k, t0, sd, cv, strength = self.values(form.values)
            k = k * np.exp(np.cumsum(self.deviations(form.walk))[row] + strength * (1 - density))
            length = biology.grown(before[sex], l_inf, k, t0, self.ages)
            mass = biology.mass(length, *self.values(stock.mass), sd, cv) if stock.mass else stock.weight[row]
            found.append((length, mass, biology.class_probabilities(length, sd + cv * length, self.case.edges[1:])))
        return (np.array(part) for part in zip(*found, strict=True))

    def project(self, stock, fleets):
        """A record for each year and season, and the catch [sex, length, age] by (fleet, row)."""
        seasons, lag, older = self.case.seasons, self.ages[0], self.ages >= 1
        rates, responsive = zip(
            *(self.mortality(stock.mortality[sex % len(stock.mortality)]) for sex in range(stock.sexes)), strict=True
        )
        strength, exponent = self.values(stock.density_dependence)
        maturity = (
            stock.maturity
            if stock.ogive is None
            else [general.logistic_curve(*self.values(stock.ogive), self.ages)] * self.years.size
        )
        length, mass, _ = self.sizes(stock, 0, [None] * 2, 1)

        def sums(numbers, mass, row):
            return (numbers[0] * maturity[row] * mass[0]) @ older, np.sum(
                (numbers * (1 if stock.units == "numbers" else mass)) @ older
            )

        per_recruit = np.array([biology.per_recruit(np.exp(-own)) for own in rates]) / stock.sexes
        spawners_per_recruit, density_per_recruit = sums(per_recruit, mass, 0)
        trend = self.capacity(stock) / {"ssb": spawners_per_recruit, "recruits": 1}.get(
            stock.units, density_per_recruit
        )
        unfished_recruits = trend * np.exp(self.log_factors(f"{stock.name} K deviations"))
        form, *shape = self.values(stock.curve)
        if stock.curve_kind == "ricker":
            shape[0] = np.log(5 * shape[0]) / 0.8
        if form == 1:
            shape[1] = biology.reversed_logistic_slope(*shape)

        numbers, history, catches, density = per_recruit * trend[0] + 0j, {}, {}, 1
        parents = [(spawners_per_recruit * trend[0], 1, 1)] * lag
        for row in range(self.years.size):
            length, mass, at_length = self.sizes(stock, row, length if row else [None] * 2, density)

            def parent(numbers, row=row, mass=mass):
                spawners, total = sums(numbers, mass, row)
                return (
                    spawners,
                    spawners / spawners_per_recruit / unfished_recruits[row],
                    total / density_per_recruit / unfished_recruits[row],
                )

            spawners, *x = parents[row] if lag else parent(numbers)
            per_spawner = biology.response(form, x[stock.by_abundance], *shape) / spawners_per_recruit
            numbers[:, 0] = (
                spawners * per_spawner * np.exp(self.log_factors(f"{stock.name} recruits")[row]) / stock.sexes
            )
            parents.append(parent(numbers))
            density = parents[-1][2]
            mortality = np.array(
                [own - strength * part * (1 - density**exponent) for own, part in zip(rates, responsive, strict=True)]
            )
            for season in range(1, seasons + 1):
                history[row, season] = SimpleNamespace(numbers=numbers, mass=mass, at_length=at_length)
                takes = {}
                for fleet in (fleet for fleet in fleets if fleet.season == season and fleet.catch[row] > 0):
                    chosen = np.array(
                        [
                            self.selected(fleet, sex, row, at_length) * (fleet.sex in (None, sex))
                            for sex in range(stock.sexes)
                        ]
                    )
                    solved = fleet.catch[row] / np.sum(chosen * numbers[:, None])
                    takes[fleet.name] = chosen * self.p.get(f"{fleet.name}.rate[{self.years[row]}]", solved)
                numbers, exposed = biology.pulse(numbers, sum(takes.values(), 0 * at_length).sum(axis=1))
                catches |= {(name, row): take * exposed[:, None] for name, take in takes.items()}
                numbers = numbers * np.exp(-mortality / seasons)
            numbers = biology.aged_one_year(numbers)
        return history, catches

    def misread(self, by_true_age, row, is_misread):
        if not is_misread:
            return by_true_age
        early, sd, cv = self.values(self.case.ageing)
        bias = early + (1 - early) * np.clip((row - 1) / 3, 0, 1)
        # A class for each reading: -1 stands for all below 0, and the last for all above the oldest age.
        read = np.arange(-1, self.ages[-1] + 2)
        chances = biology.class_probabilities(bias * self.ages, sd + cv * self.ages, read[1:] - 0.5)
        is_kept = {"pooled": True, "dropped": np.isin(read, self.ages), "upper_pooled": read >= 0}[self.case.tails]
        pooled = ((self.ages[:, None] == np.clip(read, self.ages[0], self.ages[-1])) & is_kept) @ chances
        return pooled / pooled.sum(axis=0) @ by_true_age

    def sample_score(self, source, counts, expected, row):
        first, last = source.groups[row]
        counts, expected = (
            np.hstack([x[: first + 1].sum(), x[first + 1 : last], x[last:].sum()]) for x in (counts, expected)
        )
        if not counts.any():
            return 0
        if source.dispersion is None:
            return source.weight * likelihoods.multinomial(expected / expected.sum(), counts, 0)
        return source.weight * biology.dirichlet_multinomial(
            counts, expected / expected.sum(), self.p[source.dispersion]
        )

    def fleet_score(self, fleet, catches):
        score = 0
        for row in np.flatnonzero(fleet.catch):
            caught = catches[fleet.name, row]
            mean = np.log(caught.sum()) - (self.case.exploitation == "estimated") * fleet.bias_correction * 0.05**2 / 2
            score = score + likelihoods.normal_score(np.log(fleet.catch[row]), mean, 0.05, False)
            for source in fleet.samples:
                cells = caught.sum(axis=0) if source.sex is None else caught[source.sex]
                if source.kind == "lengths":
                    pairs = [(source.counts[row], cells.sum(axis=1))]
                else:
                    by_age = cells if source.kind == "key" else cells.sum(axis=0, keepdims=True)
                    pairs = zip(
                        np.atleast_2d(source.counts[row]), self.misread(by_age.T, row, source.is_misread).T, strict=True
                    )
                score = score + sum(self.sample_score(source, counts, expected, row) for counts, expected in pairs)
        return score

    def index_score(self, stock, index, history):
        seen = []
        for row, area in zip(index.rows, index.areas, strict=True):
            state = history[row, index.season]
            selected = np.array(
                [self.selected(index.gear, sex, row, state.at_length).sum(axis=0) for sex in range(stock.sexes)]
            )
            sizes = [
                size * np.exp(self.deviations(f"{stock.name} shares.{name}")[row])
                for name, size in zip("xyz", self.values(stock.areas), strict=False)
            ]
            share = 1 if area is None else sizes["xyz".index(area)] / sum(sizes)
            seen.append(
                share
                * np.sum(
                    (state.numbers * selected * (state.mass if index.units == "biomass" else 1))[:, index.youngest :]
                )
            )
        q, extra = self.values([index.q or 1, index.additional_cv])
        sd = np.sqrt(0.2**2 + extra**2)
        residual = np.log(index.estimates / (0.8 * q * np.array(seen))) + index.bias_correction * sd**2 / 2
        mean = 0 if index.q else residual.mean()
        return 0.7 * (likelihoods.normal_score(residual, mean, sd, True) + np.log(index.estimates).sum())

    def objective(self):
        score = 0
        for stock in self.case.stocks:
            history, catches = self.project(stock, stock.fleets)
            score = score + sum(self.fleet_score(fleet, catches) for fleet in stock.fleets)
            score = score + sum(self.index_score(stock, index, history) for index in stock.indices)
        for name, (sd, _) in self.case.deviations.items():
            values = np.array(
                [
                    value
                    for key, value in self.p.items()
                    if key.startswith((f"{name}[", f"{name}.x[", f"{name}.y[", f"{name}.z["))
                ]
            )
            score = score + likelihoods.normal_score(values, 0, self.values([sd])[0], isinstance(sd, str))
        return score
