"""Small simulated cases for StateSpace that take their options at random, as plain arrays and as a model."""

import numpy as np
import pandas as pd
from twins import state_space_model as twin

from popdyn import (
    AggregateIndex,
    CatchNumbers,
    Fleet,
    Parameter,
    StateSpace,
    Stock,
    SurveyAtAge,
    errors,
    recruitment,
    states,
)

FISHING = ["ar1", "equal", "independent", "separable"]
RECRUITMENT = ["walk", "constant", "ricker", "beverton_holt", "hockey"]
TOTALS = ["ssb", "catch", "exploitable_biomass", "biomass", "abundance", "mean_f"]
YEARS, AGES = 6, 4


def case(seed):
    """Consecutive seeds go through every form. The last year has surveys alone."""
    random, shape = np.random.default_rng(seed), (YEARS, AGES)
    ages, code = np.arange(AGES) + seed % 3, RECRUITMENT[seed % 5]
    keys = [[0, 1, 2, 2]] if seed % 3 else [[-1, 0, 1, 1], [0, 0, 1, -1]]
    found = {
        "years": 2000 + np.arange(YEARS),
        "ages": ages,
        "M": random.uniform(0.1, 0.4, shape),
        "sw": random.uniform(0.8, 1.2, shape) * np.arange(1, AGES + 1),
        "mo": random.uniform(0.5, 1, shape) * (np.arange(AGES) > 0),
        "pf": random.uniform(0, 0.5, shape),
        "pm": random.uniform(0, 0.5, shape),
        "plus_group": seed % 7 != 3,
        "f_columns": [1, 2],
        "recruitment": code,
        "p": np.log(
            {"ricker": [1, 4e-4], "beverton_holt": [1, 7e-4], "hockey": [1100, 6000 if seed % 2 else 500]}.get(
                code, [900, 1100]
            )
        ),
        "break": 2003,
        "sd_n": random.uniform(0.2, 0.4, AGES),
        "mix_n": random.uniform(0, 0.2, AGES) * (seed % 4 == 1),
        "fleets": [_fleet(random, np.array(key), FISHING[(seed + i) % 4], seed) for i, key in enumerate(keys)],
    }
    log_n = np.log(1000) - 0.5 * np.arange(AGES) + random.normal(0, 0.1, shape)
    log_f = [random.normal(np.log(0.3 / len(keys)), 0.1, YEARS * (max(key) + 1)) for key in keys]
    truth = twin.derived(found, np.concatenate([log_n.ravel(), *log_f]))
    sources = [
        {"kind": "fleet", "fleet": i, "rows": np.arange(YEARS - 1), "columns": np.flatnonzero(np.array(key) >= 0)}
        for i, key in enumerate(keys)
    ]
    sources.append({"kind": "survey", "rows": np.arange(YEARS), "columns": np.arange(3), "plus_group": seed % 2 == 0})
    sources.append({"kind": TOTALS[seed % 6], "rows": np.arange(1, YEARS), "columns": np.arange(1)})
    for number, source in enumerate(sources):
        source |= _observing(random, source, seed + number)
        observed = np.exp(random.normal(twin.predicted(found, source, truth), 0.1))
        observed[2, -1] = np.nan
        source["observed"] = observed
    return found | {"sources": sources}


def _fleet(random, key, kind, seed):
    count = key.max() + 1
    form = {"kind": kind, "sd": random.uniform(0.15, 0.3, count), "rho": random.uniform(-0.3, 0.8)}
    if kind == "separable":
        form |= {"rho": random.uniform(0.4, 0.8, 2), "alpha": np.append(random.normal(0, 0.05, count - 1), 0.5)}
    return {"key": key, "cw": random.uniform(1, 3, (YEARS, AGES)), "form": form | {"mix": 0.1 * (seed % 4 == 2)}}


def _observing(random, source, number):
    count = source["columns"].size
    shape = source["rows"].size, count

    def some(low, high):
        return np.where(random.uniform(size=shape) < 0.2, random.uniform(low, high, shape), np.nan)

    scaling = np.ones(shape)
    scaling[1], scaling[3, 0] = 1.3, 0.8
    return {
        "scaling": scaling,
        "time": random.uniform() * (source["kind"] in ("survey", "biomass", "abundance")),
        "q": random.uniform(0.01, 0.1, count),
        "power": random.uniform(0.8, 1.2, count),
        "sd": random.uniform(0.2, 0.4, count),
        "link": np.where(np.arange(count) != 1, random.uniform(1.7, 1.9, count), np.nan)
        if number % 4 == 0
        else np.full(count, np.nan),
        "factors": some(0.7, 1.5),
        "weights": some(0.5, 2),
        "variances": some(0.04, 0.1),
        "structure": ["id", "ar", "us"][number % 3 * (count > 1)],
        "pairs": random.uniform(0.2, 0.7, count - 1),
        "factor": np.eye(count) + np.tril(random.normal(0, 0.4, (count, count)), -1),
        "mix": 0.1 * (number % 5 == 0),
    }


def model_of(case):
    """It starts at the case's values."""
    years, ages = case["years"], case["ages"]

    def table(values):
        return pd.DataFrame(values, years, ages)

    p, sigma = [Parameter(value) for value in np.exp(case["p"])], Parameter(case["sd_n"][0])
    forms = {
        "walk": recruitment.RandomWalk(sigma),
        "constant": recruitment.Constant(breaks=[case["break"]], level=p, sigma=sigma),
        "ricker": recruitment.RickerAlphaBeta(alpha=p[0], beta=p[1], sigma=sigma),
        "beverton_holt": recruitment.BevertonHoltAlphaBeta(alpha=p[0], beta=p[1], sigma=sigma),
        "hockey": recruitment.HockeyStick(plateau=p[0], breakpoint=p[1], sigma=sigma),
    }
    stock = Stock(
        "simulated",
        ages=ages,
        mortality=table(case["M"]),
        weight=table(case["sw"]),
        maturity=table(case["mo"]),
        spawning_time=table(case["pm"]),
        f_before_spawning=table(case["pf"]),
        recruitment=forms[case["recruitment"]],
        f_ages=ages[case["f_columns"]],
    )
    fleets, data, fishing, fixed = [], [], {}, {}
    for source in case["sources"]:
        own_years, own_ages = years[source["rows"]], ages[source["columns"]]
        observed, kind = pd.DataFrame(source["observed"], own_years, own_ages), source["kind"]
        options = {"errors": _errors(source, own_years, own_ages)}
        if kind == "fleet":
            fleet, name = case["fleets"][source["fleet"]], f"fleet {source['fleet']}"
            fleets.append(Fleet(name, catch=observed, weight_at_age=table(fleet["cw"])))
            fishing[name] = _fishing(fleet, ages)
            if "alpha" in fleet["form"]:
                fixed[f"{name}.F.intercept"] = dict(enumerate(fleet["form"]["alpha"]))
            scaling = {own_years[1]: Parameter(1.3), own_years[3]: {own_ages[0]: Parameter(0.8)}}
            data.append(CatchNumbers(fleets[-1], scaling=scaling, **options))
        elif kind == "survey":
            options |= {name: _estimated(own_ages, source[name]) for name in ("q", "power")}
            data.append(SurveyAtAge(kind, observed, time=source["time"], plus_group=source["plus_group"], **options))
        else:
            options |= {name: Parameter(source[name][0]) for name in ("q", "power")}
            data.append(AggregateIndex("index", observed.iloc[:, 0], of=kind, time=source["time"], **options))
        if source["structure"] == "us":
            for row, column in zip(*np.tril_indices(own_ages.size, -1), strict=True):
                fixed[f"{data[-1].name}.cholesky[{own_ages[row]},{own_ages[column]}]"] = source["factor"][row, column]
    heavy_tails = dict(zip(ages, case["mix_n"], strict=True))
    survival = states.Survival(sd=_estimated(ages[1:], case["sd_n"][1:]), heavy_tails=heavy_tails)
    return StateSpace(stock, fleets, data, fishing=fishing, survival=survival, plus_group=case["plus_group"]), fixed


def _estimated(labels, values):
    return {label: Parameter(value) for label, value in zip(labels, values, strict=True) if not np.isnan(value)}


def _fishing(fleet, ages):
    form, groups = fleet["form"], [list(ages[fleet["key"] == key]) for key in range(fleet["key"].max() + 1)]
    if form["kind"] == "separable":
        values = zip(
            ["age_sd", "level_sd", "age_persistence", "level_persistence"], [*form["sd"][:2], *form["rho"]], strict=True
        )
        return states.Separable(age_groups=groups, **{name: Parameter(value) for name, value in values})
    return states.RandomWalk(
        age_groups=groups,
        sd=_estimated([group[0] for group in groups], form["sd"]),
        between_ages=form["kind"],
        correlation=None if form["kind"] == "independent" else Parameter(form["rho"]),
        heavy_tails=form["mix"],
    )


def _errors(source, years, ages):
    factors = {year: _estimated(ages, row) for year, row in zip(years, source["factors"], strict=True)}
    options = {
        "sd": _estimated(ages, source["sd"]),
        "sd_factors": {year: row for year, row in factors.items() if row} or None,
        "variance_power": _estimated(ages, source["link"]) or None,
        "heavy_tails": source["mix"],
    }
    options |= {name: pd.DataFrame(source[name], years, ages) for name in ("weights", "variances")}
    if ages.size == 1:
        options |= {name: options[name].iloc[:, 0] for name in ("weights", "variances")}
        options |= {name: options[name] and options[name][ages[0]] for name in ("sd", "variance_power")}
        options["sd_factors"] = {year: row[ages[0]] for year, row in factors.items() if row} or None
    if source["structure"] == "ar":
        return errors.Autoregressive(correlation=_estimated(ages[:-1], source["pairs"]), **options)
    return (errors.Unstructured if source["structure"] == "us" else errors.Independent)(**options)
