"""A stock whose animals are counted area by area. In `case`, a string stands for the parameter of that name in `p`.

Numbers are by area, sex and age. Catches are by sex, length and age. Rows are years counted from the first.
"""

import numpy as np

from twins import biology, general, likelihoods
from twins.fishing import mean_survival


class Twin:
    def __init__(self, case, p):
        self.case, self.p, self.ages = case, p, case.ages
        self.natural = p["M"] * np.ones(self.ages.size)
        length = 40 * (1 - np.exp(-0.3 * (self.ages + 1)))
        self.at_length = biology.class_probabilities(length, 0.15 * length, case.edges[1:])

    def value(self, given):
        return self.p[given] if isinstance(given, str) else given

    def size(self, kind, *given):
        if kind == "by age":
            return np.array([self.value(each) for each in given])
        level, *shape = map(self.value, given)
        if kind == "flat":
            return level * np.ones(self.ages.size)
        return level * (general.logistic_curve if kind == "logistic" else biology.dome)(*shape, self.ages)

    def shares(self, row):
        """Without deviations if `row` is None."""
        year = None if row is None else self.case.years[row]
        sizes = np.array(
            [
                [self.size(*size) * np.exp(self.p.get(f"share_deviations.{area}[{year}]", 0)) for size in by_sex]
                for area, by_sex in self.case.sizes.items()
            ]
        )
        return sizes / sizes.sum(axis=0)

    def chosen(self, gear, area):
        """[area, sex, length, age]: the chance that an animal there has that length and is selected."""
        x = self.case.edges[:, None] + 5 if gear.by == "length" else self.ages
        curve = general.logistic_curve(self.p[f"{gear.name} 50"], gear.width, x) * self.at_length
        is_there = np.array([area in (None, name) for name in self.case.sizes])
        is_taken = np.array([gear.sex in (None, sex) for sex in range(self.case.sexes)])
        return is_there[:, None, None, None] * is_taken[:, None, None] * curve

    def season(self, numbers, takes):
        """From the fleets' rate x chosen: the survivors, each fleet's catch, and the numbers at a time of year."""
        asked = sum(takes.values(), np.zeros((*numbers.shape[:2], 1, 1))).sum(axis=2)
        if self.case.fishing == "pulse":
            left, exposed = biology.pulse(numbers, asked + 0 * numbers)
            left, present = left * np.exp(-self.natural / self.case.seasons), {0.0: numbers}
        else:
            total = self.natural + asked
            left, exposed = numbers * np.exp(-total), numbers * mean_survival(total)
            present = {"mean": exposed} | {time: numbers * np.exp(-time * total) for time in (0.0, 0.4)}
        return (
            left.sum(axis=0),
            {name: (take * exposed[:, :, None]).sum(axis=0) for name, take in takes.items()},
            present,
        )

    def year(self, numbers, shares, takes_from):
        """`numbers` are by sex and age. Returns next year's, the spawners, the catches, and those present by season."""
        case, catches, present = self.case, {}, {}
        for season in range(1, case.seasons + 1):
            spread = shares * numbers
            left, caught, present[season] = self.season(spread, takes_from(season, spread))
            catches, numbers = catches | caught, left
        spawners = present[1][case.spawning_time][:, 0].sum(axis=0) @ (case.maturity * case.weight)
        return biology.aged_one_year(numbers), spawners, catches, present

    def unfished(self):
        """The numbers by sex and age at capacity, and their spawners."""
        case = self.case
        per_recruit = np.tile(biology.per_recruit(np.exp(-self.natural)), (case.sexes, 1))
        numbers = per_recruit * self.p["K"] / per_recruit.sum()
        return numbers, numbers[0] * np.exp(-case.spawning_time * self.natural) @ (case.maturity * case.weight)

    def recruits(self, spawners):
        """Of each sex."""
        numbers, at_capacity = self.unfished()
        x = spawners / at_capacity
        return numbers[0, 0] * x * biology.response(2, x, self.p["steepness"], 1)

    def project(self):
        """For each year: the catches by fleet, and the numbers present by season and time."""
        case, numbers, history = self.case, self.unfished()[0] + 0j, []
        for row, year in enumerate(case.years):

            def takes_from(season, spread, row=row, year=year):
                takes = {}
                for fleet in (fleet for fleet in case.fleets if fleet.season == season and fleet.catch[row] > 0):
                    chosen = self.chosen(fleet, fleet.area)
                    solved = fleet.catch[row] / np.sum(chosen * spread[:, :, None])
                    takes[fleet.name] = chosen * self.p.get(f"{fleet.name}.rate[{year}]", solved)
                return takes

            numbers, spawners, catches, present = self.year(numbers, self.shares(row), takes_from)
            numbers[:, 0] = self.recruits(spawners)
            history.append((catches, present))
        return history

    def objective(self):
        case, history, score = self.case, self.project(), 0

        def sample(counts, expected):
            return likelihoods.multinomial(expected / expected.sum(), counts, 0)

        for row, (catches, present) in enumerate(history):
            for fleet in (fleet for fleet in case.fleets if fleet.catch[row] > 0):
                caught = catches[fleet.name]
                score += likelihoods.normal_score(np.log(fleet.catch[row]), np.log(caught.sum()), 0.1, False)
                score += sample(fleet.aged[row], caught.sum(axis=(0, 1)))
                score += sample(fleet.measured[row], caught.sum(axis=(0, 2)))
                score += sum(map(sample, fleet.key[row], caught[fleet.sex or 0]))
            for index in case.indices:
                for area, estimate in index.estimates.get(row, {}).items():
                    seen = (present[index.season][index.time] * self.chosen(index, area).sum(axis=2)).sum(axis=0)
                    score += likelihoods.normal_score(np.log(estimate), np.log(seen.sum()), 0.2, False)
                    if index.aged is not None:
                        score += sample(index.aged[row], seen[-1])
        deviations = np.array([value for name, value in self.p.items() if name.startswith("share_deviations")])
        return score + likelihoods.normal_score(deviations, 0, 0.3, False)

    def steady(self, takes):
        """Spawners and numbers caught, after many years at the usual shares with these takes by season."""
        numbers, shares = self.unfished()[0], self.shares(None)
        for _ in range(300):
            numbers, spawners, catches, _ = self.year(numbers, shares, lambda season, _: takes.get(season, {}))
            numbers[:, 0] = self.recruits(spawners)
        return spawners, sum(caught.sum() for caught in catches.values())
