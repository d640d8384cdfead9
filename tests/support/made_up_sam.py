"""Small simulated stocks as SAM's files, with SAM's defaults or with random settings."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd


@dataclass
class SamStock:
    """`fleets` are tables by year and age, the catch first. `config` has model.cfg's entries as numbers or arrays."""

    fleets: list
    times: list
    biology: dict
    config: dict = field(default_factory=dict)
    weights: dict = field(default_factory=dict)  # by fleet from 1, year and age
    held: dict = field(default_factory=dict)  # by name and index

    def write(self, folder, prefix=""):
        folder.mkdir(parents=True, exist_ok=True)
        files = {f"{word}.dat": _table_file(table) for word, table in {"cn": self.fleets[0], **self.biology}.items()}
        files["survey.dat"] = f"Simulated surveys\n{99 + len(self.fleets)}\n" + "".join(
            f"Survey {number}\n{_span(table.index)}1 1 {time - 0.1:g} {time + 0.1:g}\n{_span(table.columns)}"
            + _rows(np.column_stack([np.full(len(table), 2), 2 * table]))
            for number, (table, time) in enumerate(zip(self.fleets[1:], self.times[1:], strict=True), start=1)
        )
        if self.config:
            files["model.cfg"] = "".join(f"${name}\n# A remark\n{_rows(x)}\n" for name, x in self.config.items())
        for name, headings, rows in (
            ("weights.csv", "fleet,year,age,weight", self.weights),
            ("held.csv", "name,index,value", self.held),
        ):
            if rows:
                files[name] = "\n".join([headings, *(",".join(map(str, [*key, x])) for key, x in rows.items())]) + "\n"
        for name, text in files.items():
            (folder / f"{prefix}{name}").write_text(text)
        return folder


def _span(labels):
    return f"{labels[0]} {labels[-1]}\n"


def _rows(values):
    def word(x):
        return f'"{x}"' if isinstance(x, str) else "NA" if np.isnan(x) else f"{x:.17g}"

    return "".join(" ".join(map(word, row)) + "\n" for row in np.atleast_2d(values))


def _table_file(table):
    return f"Simulated\n1 2\n{_span(table.index)}{_span(table.columns)}1\n{_rows(table)}"


def simulated_stock(seed=0, years=range(2001, 2021), ages=range(1, 6), first_caught=None, survey_years=None):
    """The catch, two surveys at age and a biomass index. The first survey runs a year past the catch."""
    random = np.random.default_rng(seed)
    survey_years = survey_years or range(years[2], years[-1] + 2)
    every = range(min(years[0], survey_years[0]), max(years[-1], survey_years[-1]) + 1)
    shape = len(every), len(ages)

    def table(values):
        return pd.DataFrame(np.broadcast_to(values, shape), every, ages).copy()

    def noise(sd):
        return random.lognormal(0, sd, shape)

    steps = random.normal(0, 0.12, (shape[0], 1)) + random.normal(0, 0.08, shape)
    fishing = np.linspace(0.15, 0.5, shape[1]) * np.exp(steps.cumsum(axis=0))
    fishing[:, -1] = fishing[:, -2]
    biology = {"nm": 0.25 * noise(0.1), "sw": np.linspace(0.3, 2, shape[1]) * noise(0.1)}
    biology |= {"mo": np.linspace(0.1, 0.8, shape[1]) * noise(0.05), "pf": 0.2 * noise(0.1), "pm": 0.3 * noise(0.1)}
    total, numbers = fishing + biology["nm"], 1000 * np.exp(-0.5 * np.arange(shape[1])) * noise(0.4)
    for row, error in enumerate(noise(0.2)[1:], start=1):
        alive = numbers[row - 1] * np.exp(-total[row - 1])
        numbers[row, 1:] = np.append(alive[:-2], alive[-2:].sum()) * error[1:]
    caught = ages[0] if first_caught is None else first_caught
    catch = table(numbers * fishing / total * -np.expm1(-total) * noise(0.2)).loc[years, caught:]
    spring, autumn = (table(0.01 * numbers * np.exp(-time * total) * noise(0.3)) for time in (0.2, 0.7))
    spawners = (0.01 * table(numbers * biology["sw"] * biology["mo"]).sum(axis=1) * noise(0.2)[:, 0]).to_frame(-1)
    oldest = ages[-2] if every[0] == years[0] else ages[-1]  # every age needs an observation in the first year
    fleets = [catch, spring.loc[survey_years, :oldest], autumn.loc[years[1:], ages[1] :], spawners.loc[years[3:]]]
    tables = {word: table(values) for word, values in biology.items()}
    tables["cw"] = (1.1 * tables["sw"]).loc[years, caught:]
    return SamStock([table.round(4) for table in fleets], [0, 0.2, 0.7, 0.4], tables)


def random_stock(seed):
    """With every entry of model.cfg drawn at random, and with missing cells and weights."""
    random = np.random.default_rng([seed, 1])
    ages = range(first := int(random.integers(3)), first + 4)
    years, first_caught = range(2003, 2010), ages[random.integers(2)]
    stock = simulated_stock(
        seed, years, ages, first_caught, range(random.choice([2002, 2004]), random.choice([2009, 2011, 2012]))
    )
    for number, table in enumerate(stock.fleets, start=1):
        is_inner = np.arange(len(table))[:, None] > 1
        table[(random.random(table.shape) < 0.08) & is_inner] = random.choice([0, np.nan])
        if random.random() < 0.3:
            stock.weights |= {(number, y, age): random.uniform(0.3, 2) for y in table.index[1::2] for age in table}

    def keys(count, rows=4, columns=4, share=1.0):
        return np.where(random.random((rows, columns)) < share, random.integers(count, size=(rows, columns)), -1)

    def sometimes(chance, value, otherwise=0):
        return value if random.random() < chance else value * 0 + otherwise

    states = np.full((4, 4), -1)
    patterns = [[0, 1, 2, 3], [0, 1, 2, 2], [1, 0, 2, 0], [0, 0, 0, 0], [-1, 0, 1, 1], [-1, -1, 0, 1]]
    states[0] = patterns[random.integers(0 if first_caught == first else 4, len(patterns))]
    extra = [[number, year, age, number % 2] for number in (1, 2, 4) for year in (2006, 2007) for age in (-1, ages[2])]
    stock.config = {
        "minAge": ages[0],
        "maxAge": ages[-1],
        "maxAgePlusGroup": random.integers(2, size=4),
        "keyLogFsta": states,
        "corFlag": (flag := random.integers(3 + (states.max() > 0))),
        "keyLogFpar": keys(6),
        "keyQpow": sometimes(0.4, keys(2, share=0.5), -1),
        "keyVarF": keys(3),
        "keyVarLogN": keys(3, rows=1)[0],
        "keyVarObs": keys(5),
        "obsCorStruct": random.choice(["ID", "AR", "US"], 4),
        "keyCorObs": keys(3, columns=3),
        "stockRecruitmentModelCode": random.choice([0, 1, 2, 3, 61]),
        "noScaledYears": sometimes(0.5, 3),
        "keyScaledYears": np.array([2007, 2005, 2015]),
        "keyParScaledYA": keys(2, rows=3, share=0.8),
        "fbarRange": np.array(ages[1:3]),
        "keyBiomassTreat": np.array([-1, -1, -1, random.choice([0, 1, 2, 5, 6, 10])]),
        "fixVarToWeight": random.integers(2, size=random.choice([1, 4])),
        "fracMixF": sometimes(0.25 * (flag < 3), 0.1),
        "fracMixN": sometimes(0.25, random.choice([0, 0.1, 0.2], random.choice([1, 4]))),
        "fracMixObs": sometimes(0.25, random.choice([0, 0.1], 4)),
        "constRecBreaks": np.array([[2005], [1990, 2004, 2006.5]][random.integers(2)]),
        "predVarObsLink": sometimes(0.3, keys(2, share=0.5), -1),
        "keyXtraSd": np.array(extra[: sometimes(0.4, len(extra))]).reshape(-1, 4),
    }
    stock.fleets[-1] *= {1: 0.6, 2: 0.3, 5: 1.7, 6: 1.6, 10: 4e-4}.get(stock.config["keyBiomassTreat"][-1], 1)
    return stock
