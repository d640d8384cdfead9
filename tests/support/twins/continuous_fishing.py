"""Catch-at-age with the parts that ASAP has. Arrays are [year, sex, age]; in `case`, a string names a parameter."""

import numpy as np

from twins import biology, general, likelihoods

LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def squares(residual, sd, constant):
    added = {"none": 0, "sd": np.log(sd), "normal": np.log(sd) + LOG_ROOT_TWO_PI}[constant]
    return np.sum(residual**2 / (2 * sd**2) + added)


def log_penalty(residual, sd, weight):
    return weight * (np.log(sd) + np.sum(residual**2) / (2 * sd**2))


class Twin:
    def __init__(self, case, p):
        self.case, self.p, self.years, self.ages = case, p, case.years, case.ages
        self.m, self.weight = self.by_sex(case.mortality), self.by_sex(case.weight)
        self.selected = {fleet.name: self.selectivity(fleet) for fleet in case.fleets}
        self.rates = {
            fleet.name: np.array([p.get(f"{fleet.name}.rate[{year}]", 0) for year in self.years])
            if fleet.constant_rate is None
            else self.value(fleet.constant_rate) * fleet.is_fished
            for fleet in case.fleets
        }
        self.quantities, self.objective = {}, 0
        self.f = sum(self.met(fleet) * (1 - self.lost(fleet)) for fleet in case.fleets)
        self.z = self.m + self.f
        self.project()
        for fleet in case.fleets:
            self.add_fleet(fleet)
        for index in case.indices:
            self.add_index(index)
        self.add_stock_penalties()

    def value(self, given):
        return self.p[given] if isinstance(given, str) else given

    def full(self, given):
        shape = self.years.size, self.ages.size
        return np.broadcast_to(self.value(given), shape)[:, None] * np.ones((self.case.sexes, 1))

    def by_sex(self, given):
        if isinstance(given, dict):
            return np.stack([self.full(own)[:, 0] for own in given.values()], axis=1)
        return self.full(given)

    def weight_of(self, part):
        return self.weight if part.weight is None else self.full(part.weight)

    def curve(self, form):
        values = [self.value(value) for value in form.values]
        if form.kind == "by_age":
            return np.array([values[0], values[1], *[1] * (self.ages.size - 2)])
        curve = general.logistic_curve(*values[:2], self.ages)
        if form.kind == "double":
            curve = curve * (1 - general.logistic_curve(*values[2:], self.ages))
        return curve / curve[curve.real.argmax()] if form.scaled else curve

    def selectivity(self, gear):
        """`gear.blocks` has forms by first year, for each sex or for both."""
        by_sex = [
            [self.curve(blocks[max(first for first in blocks if first <= year)]) for year in self.years]
            for blocks in gear.blocks
        ]
        is_taken = np.array([gear.sex in (None, sex) for sex in range(self.case.sexes)])
        return np.stack(by_sex, axis=1) * is_taken[:, None]

    def met(self, fleet):
        """The rate at which animals meet the gear, whatever then becomes of them."""
        return self.rates[fleet.name][:, None, None] * self.selected[fleet.name]

    def lost(self, fleet):
        """The share of those that is released and lives."""
        return self.full(0 if fleet.release is None else fleet.release) * (1 - fleet.release_mortality)

    def deviations(self, form, years):
        """Adds their term. Returns them, and their bias correction, by year of the model."""
        found, correction = np.zeros((2, self.years.size), complex)
        if form is not None:
            rows = years[years >= (form.first_year or 0)] - self.years[0]
            free = [self.p[f"{form.name}[{year}]"] for year in self.years[rows[: rows.size - form.sum_to_zero]]]
            found[rows] = [*free, -sum(free)] if form.sum_to_zero else free
            sd = (self.value(form.sd) * np.ones(self.years.size))[rows]
            correction[rows] = form.bias_correction * sd**2 / 2
            self.objective += form.weight * squares(found[rows], sd, form.constant)
        return found, correction

    def project(self):
        case, lag, row = self.case, self.ages[0], (self.case.reference_year or self.years[0]) - self.years[0]
        eggs = (self.full(case.maturity) * self.weight * np.exp(-self.full(case.m_before_spawning) * self.m))[:, 0]
        eggs = eggs * (self.ages >= 1)
        fished_eggs = eggs * np.exp(-self.full(case.f_before_spawning) * self.f)[:, 0]
        per_recruit = np.array([biology.per_recruit(np.exp(-m)) for m in self.m[row]]) / case.sexes
        phi, h = per_recruit[0] @ eggs[row], self.value(case.steepness)
        r0 = self.value(case.capacity) / (phi if case.capacity_units == "ssb" else 1)
        numbers, first_parents = per_recruit * r0 + 0j, r0 * phi
        if case.first_numbers is not None:
            is_known = isinstance(case.first_numbers, np.ndarray)
            given = case.first_numbers[1:] if is_known else [self.p[f"first_numbers[{a}]"] for a in self.ages[1:]]
            numbers[:] = np.r_[0, given] / case.sexes
            first_parents = numbers[0] @ fished_eggs[0]
        deviations, correction = self.deviations(case.deviations, self.years)
        self.n, self.exposed = np.zeros((2, *self.z.shape), complex)
        ssb, self.expected = np.zeros((2, self.years.size), complex)
        for y in range(self.years.size):
            parents = numbers[0] @ fished_eggs[y] if lag == 0 else ssb[y - lag] if y >= lag else first_parents
            self.expected[y] = 4 * h * r0 * parents / (r0 * phi * (1 - h) + (5 * h - 1) * parents)
            numbers[:, 0] = self.expected[y] * np.exp(deviations[y] - correction[y]) / case.sexes
            self.n[y], ssb[y] = numbers, numbers[0] @ fished_eggs[y]
            if case.fishing == "continuous":
                self.exposed[y], left = -numbers * np.expm1(-self.z[y]) / self.z[y], numbers * np.exp(-self.z[y])
            else:
                left, self.exposed[y] = self.pulse(y, numbers)
            numbers = biology.aged_one_year(left)
        self.quantities |= {"numbers": self.n.sum(axis=1), "ssb": ssb, "expected_recruitment": self.expected}

    def pulse(self, y, numbers):
        if self.case.exploitation == "solved":
            for fleet in self.case.fleets:
                counted = self.weight_of(fleet)[y] if fleet.units == "biomass" else 1
                rates = self.rates[fleet.name] = self.rates[fleet.name] + 0j
                rates[y] = self.p.get(f"{fleet.name}.unknown_catch[{self.years[y]}]", fleet.catch[y]) / np.sum(
                    numbers * self.selected[fleet.name][y] * counted
                )
        left, exposed = biology.pulse(numbers, sum(self.met(fleet)[y] for fleet in self.case.fleets))
        return left * np.exp(-self.m[y]), exposed

    def add_totals(self, source, observed, predicted, rows):
        sd = (self.value(source.cv) * np.ones(self.years.size))[rows]
        residual = np.log(observed[rows] + source.floor) - np.log(predicted[rows] + source.floor)
        self.objective += source.factor * squares(residual, sd, source.constant)

    def add_ages(self, sample, by_cell, weight):
        if sample is not None:
            by_cell = by_cell * (weight if sample.units == "biomass" else 1)
            rows = sample.counts.any(axis=1)
            table = by_cell.sum(axis=1) if sample.sex is None else by_cell[:, sample.sex]
            self.objective += likelihoods.multinomial(likelihoods.proportions(table[rows]), sample.counts[rows], 0)

    def add_fleet(self, fleet):
        release, weight = self.full(0 if fleet.release is None else fleet.release), self.weight_of(fleet)
        caught, is_fished = self.met(fleet) * self.exposed, fleet.is_fished
        landed, discarded = caught * (1 - release), caught * release * fleet.release_mortality
        total = (landed * (weight if fleet.units == "biomass" else 1)).sum(axis=(1, 2))
        self.quantities |= {f"{fleet.name}.catch": total, f"{fleet.name}.catch_at_age": landed.sum(axis=1)}
        self.add_totals(fleet.totals, fleet.catch, total, fleet.catch >= 0 if fleet.totals.floor else fleet.catch > 0)
        self.add_ages(fleet.sample, landed, weight)
        if source := fleet.discards:
            self.quantities[f"{fleet.name}.discards_at_age"] = discarded.sum(axis=1)
            own = weight if source.weight is None else self.full(source.weight)
            total = (discarded * (own if (source.units or fleet.units) == "biomass" else 1)).sum(axis=(1, 2))
            self.add_totals(source, source.observed, total, ~np.isnan(source.observed))
            self.add_ages(source.sample, discarded, weight)
        if fleet.has_penalties:
            logs = np.log(self.rates[fleet.name][is_fished])
            met = self.met(fleet).reshape(self.years.size, -1)
            excess = met[np.arange(len(met)), met.real.argmax(axis=1)] - 0.03
            self.objective += log_penalty(logs[0] - np.log(0.2), 0.6, 0.7) + log_penalty(np.diff(logs), 0.4, 1.3)
            self.objective += 1000 * np.sum(excess[excess.real > 0] ** 2)

    def add_index(self, index):
        alive = -np.expm1(-self.z) / self.z if index.time == "mean" else np.exp(-index.time * self.z)
        by_cell = self.n * alive * self.selectivity(index.gear)
        seen = (by_cell * (self.weight_of(index) if index.units == "biomass" else 1)).sum(axis=(1, 2))
        walk = np.cumsum(self.deviations(index.walk, self.years[index.rows[1:]])[0])
        residual = np.log(index.estimates) - (self.value(index.power) * np.log(seen) + walk)[index.rows]
        log_q = residual.mean() if index.q == "closed_form" else np.log(self.value(index.q))
        self.objective += squares(residual - log_q, 0.3, "sd")
        self.add_ages(index.sample, by_cell, self.weight_of(index))

    def add_stock_penalties(self):
        case = self.case
        if isinstance(case.steepness, str):
            self.objective += log_penalty(np.log(self.p[case.steepness] / 0.6), 0.3, 2.0)
        self.objective += case.log_recruitment * np.log(self.expected).sum()
        if case.first_centre is not None:
            centre = case.first_centre
            if isinstance(centre, str):
                centre = self.expected[0] * biology.per_recruit(np.exp(-self.z[0, 0]))
            self.objective += log_penalty(np.log(self.n[0].sum(axis=0) / centre), 0.5, 0.8) + 0.8 * np.log(centre).sum()
