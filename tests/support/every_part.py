"""An example of every public part and model, with each of its arguments in use. The data are made up."""

import inspect
import math
from collections import defaultdict
from functools import cache

import numpy as np
import pandas as pd
from saved_samples import ridge

import popdyn
from popdyn import (
    capacity,
    derived,
    errors,
    fecundity,
    growth,
    harvest,
    maturity,
    mortality,
    penalties,
    priors,
    procedures,
    recruitment,
    selectivity,
    shares,
    ss3,
    states,
    transitions,
    vpa,
)

YEARS, AGES, LENGTHS = range(2001, 2005), range(1, 7), [0.0, 20.0, 30.5]
AT_AGE = pd.DataFrame(np.random.default_rng(0).uniform(0.1, 0.9, (4, 6)), YEARS, AGES)
AT_LENGTH, BY_AGE, BY_YEAR = AT_AGE.iloc[:, :3].set_axis(LENGTHS, axis=1), AT_AGE.loc[2001], AT_AGE[1]
MADE, USED = [], defaultdict(set)


def new(kind, *positional, **named):
    """Records the object, and which of its arguments are not at their defaults."""
    signature = inspect.signature(kind)
    for name, value in signature.bind(*positional, **named).arguments.items():
        if type(value) is not type(default := signature.parameters[name].default) or value != default:
            USED[kind].add(name)
    MADE.append(kind(*positional, **named))
    return MADE[-1]


def forms():
    p = new(popdyn.Parameter, 0.5, lower=0.1, upper=0.9, name="p", transform="logit", phase=2, fixed=True)
    new(popdyn.Parameter, BY_AGE, lower=BY_AGE / 2, prior=new(priors.Normal, 0.1, 0.2))
    new(priors.Lognormal, 0.3, 0.4), new(priors.LogPenalty, 0.5, 0.6, weight=2), new(priors.Beta, 2, 3)
    d = new(popdyn.Deviations, BY_YEAR, first_year=2002, last_year=2003, name="d", phase=3, constant="sd")
    new(popdyn.Deviations, p, bias_correction=True, sum_to_zero=True, weight=0.5, start=BY_YEAR)
    new(capacity.Constant, p, units="ssb", deviations=d)
    new(capacity.PiecewiseLinear, 9, {2001: 1, 2003: p}, units="biomass", deviations=d)
    new(capacity.DoubleLogistic, 9, peak=p, midpoint=1, width=2, plateau=3, fall_width=4, units="ssb", deviations=d)
    new(growth.VonBertalanffy, 50, p, -1, sd=1, cv=0.1, walk=d, density_dependence=0.2)
    new(growth.MeanLengths, AT_LENGTH.cumsum(axis=1)), new(growth.MassAtLength, p, 3)
    spread = new(growth.Spread, p, 3, measure="sd", along="age", added=0.1)
    new(growth.ReferenceLengths, p, 50, 0.2, ages=(1.5, None), spread=spread, shape=-1, plus_group=0.2)
    new(growth.Cessation, p, 50, 8, 2, spread=spread, plus_group=0), new(mortality.Offset, p)
    new(growth.Offsets, young=p, old=0.1, k=0.2, shape=0.3, spread_young=0.4, spread_old=0.5)
    new(maturity.Ogive, 3, p, by="age", first_age=2), new(maturity.ByLength, AT_LENGTH.loc[2001], first_age=2)
    new(fecundity.Power, p, 3, of="weight"), new(fecundity.Linear, p, 3, of="weight", per_weight=True)
    periods = {"early": new(recruitment.Early, 1999, phase=None), "late": new(recruitment.Late, phase=3, weight=2)}
    periods |= {"first_year": 2001, "last_year": 2003, "sum_to_zero": True, "phase": 2, "start": BY_YEAR, "name": "e"}
    ramp = new(recruitment.BiasRamp, (1999.5, 2001, 2003, 2004), 0.8)
    new(recruitment.CohortDeviations, 0.6, bias_correction=ramp, bounds=(-5, 4), weight=2, constant="none", **periods)
    new(mortality.PiecewiseLinear, {1: p, 4: 0.2})
    siler = new(mortality.Siler, juvenile=1, decline=2, adult=p, senescent=3, onset=4)
    new(mortality.Siler, juvenile=1, decline=2, adult=0.1, senescence_rate=p, onset=4)
    new(mortality.DensityDependent, {"female": siler, "male": BY_AGE}, strength=p, exponent=2)
    new(recruitment.Exponential, p, density="spawners", deviations=d), new(recruitment.Ricker, p, deviations=d)
    new(recruitment.ReversedLogistic, p, msyl=0.7, deviations=d)
    new(recruitment.BevertonHolt, p, depensation=2, deviations=d)
    new(recruitment.PellaTomlinson, p, exponent=2, density="spawners", deviations=d)
    new(recruitment.RandomWalk, {2001: p, 2003: 0.2}, lower=1, upper={2001: 8, 2002: 9}, start=3)
    step = new(selectivity.Step, p, full_age=2, slope=0.1, slope_ages=(3, 5))
    new(selectivity.Blocks, {2001: step, 2002: new(selectivity.ByAge, {1: p, 2: 1}), 2003: step})
    new(selectivity.Logistic, p, 2, trend=-0.01, by="length", walk=d, scaled=True)
    new(selectivity.Dome, p, 1, 2, by="length", walk=d)
    new(selectivity.DoubleLogistic, p, 1, fall_width=2, plateau=3, by="length", walk=d, scaled=True)
    new(selectivity.DoubleLogistic, p, 1, fall_width=2, fall_midpoint=3)
    effects = {"block_effect": "add", "deviations": d, "deviation_effect": "add_to_log"}
    v = new(popdyn.Varying, p, blocks={2002: p, 2003: None, 2004: 0.1}, **effects)
    ends = {"first_logit": -3, "last_logit": v, "height": 0.9, "by": "length", "start": 20, "walk": d}
    dome = new(selectivity.DoubleNormal, v, -1, 2, p, **ends)
    moved = new(selectivity.SexOffset, dome, {"peak": p}, height=0.8, sex="female")
    walk = new(selectivity.AgeWalk, {2: p, range(3, 5): v}, first_age=2, last_age=5)
    bent = new(selectivity.Dogleg, walk, bend=2.5, log_first=p, log_at_bend=0.1, log_last=v, sex="female")
    spline = new(selectivity.Spline, {5: p, 20.5: 0}, first_slope=None, last_slope=p, by="length")
    new(selectivity.Product, [moved, bent, spline, new(selectivity.Range, 20, 30.5, by="length", outside=0.1)])
    dying = new(selectivity.DiscardMortality, 20, -2, lowest=v, male_shift=1)
    kept = new(selectivity.Retention, v, 2, asymptote_logit=p, male_shift=-1, mortality=dying)
    new(popdyn.Fleet, "kept", catch=BY_YEAR, retention=kept)
    new(ss3.Prior, "beta", mean=0.3, sd=0.1, lower=-1, upper=1, of_log=True, weight=2)
    new(shares.Lognormal, ["b", "a"], sizes={"a": 1, "b": p}, deviations=d), new(shares.Constant, ["a", "b"], mean=p)
    new(shares.Beta, ["a", "b"], cv=p, mean=0.3), new(shares.Beta, ["a", "b"], alpha=2)
    new(shares.LogitNormal, ["a", "b"], sd=p, mean=0.3)
    sizes = {"a": {"female": (p, step), "male": BY_AGE}, "b": step, "c": 1, "d": popdyn.Parameter(BY_AGE)}
    new(shares.ByAge, list(sizes), sizes=sizes, deviations=d)
    new(transitions.Exact, 0.2), new(transitions.MonteCarlo, 0.2, individuals=9, seed=3)
    new(transitions.Given, np.full((6, 1, 2, 2), np.nan))
    new(transitions.Given, AT_AGE.to_numpy().reshape(2, 3, 1, 2, 2), recruit_lengths=[0.3, 0.7], cohorts=[2, 1])
    new(vpa.Survivors, {2: p}, partial_recruitment={1: 1}), new(vpa.TerminalF, {2: p}, partial_recruitment={1: 0.2})
    new(vpa.RecentF, 2), new(vpa.MeanF, [3, 2], ratio=p), new(vpa.Heincke, [2, 3])
    inputs = [p, "ages", 2.0, [[math.inf, -0.0], [math.nan, 5e-324]]]
    new(popdyn.Penalty, new(popdyn.PythonStage, "s", forward=ridge().forward, reverse=ridge().reverse, inputs=inputs))
    return p, d, step


def parts(p, d, step):
    curve, by_sex = growth.VonBertalanffy(50, 0.2), {"female": AT_AGE, "male": growth.MassAtLength(1, 3)}
    options = {"areas": shares.Constant(["a", "b"]), "recruitment": recruitment.Ricker(p), "capacity": p}
    options |= {"sexes": 2, "lengths": LENGTHS, "growth": {"female": curve, "male": curve}, "maturity": BY_AGE}
    options |= {"weight": by_sex, "spawning_time": 0.2, "f_before_spawning": AT_AGE, "first_numbers": BY_AGE}
    options |= {"f_ages": [2, 3], "fecundity": AT_AGE, "female_share": p}
    words = {"numbers": "thousands", "weight": "kg", "biomass": "t", "length": "cm", "spawning": "eggs"}
    options |= {"f_weighting": "biomass", "start_weight": AT_AGE, "units": new(popdyn.Units, **words)}
    new(popdyn.Stock, "a", ages=AGES, mortality=AT_AGE, **options)
    new(popdyn.Stock, "b", ages=AGES, mortality=ridge(p), first_numbers="estimated", spawning_time=BY_AGE * 0)
    options = {"selectivity": {"female": step, "male": None}, "availability": {1: p}, "season": 2, "sex": "male"}
    options |= {"stock": "a", "max_rate": 0.5, "units": "biomass", "weight_at_age": BY_AGE, "release": AT_AGE}
    fleet = new(popdyn.Fleet, "f", catch=AT_AGE.to_numpy(), years=YEARS, ages=AGES, release_mortality=0.4, **options)
    new(popdyn.Fleet, "h", catch=BY_YEAR.where(BY_YEAR.index != 2002), constant_rate=p, fished_years=[2003], area="a")
    started = new(popdyn.Fleet, "e", catch=BY_YEAR, initial_rate=p)
    new(popdyn.EquilibriumCatch, started, 3, cv=0.2, weight=2, constant="sd", name="e")
    new(penalties.Constant, -2.5, name="k")
    new(popdyn.Fleet, "g", catch_at_length=AT_LENGTH.to_numpy(), years=YEARS, lengths=LENGTHS)
    error = {"weight": 2, "constant": "full", "bias_correction": True}
    options = {"area": "a", "ages": [2, 4], "season": 2, "time": 0.5, "selectivity": step, "units": "biomass"}
    options |= {"weight_at_age": 2, "stock": "a", "q": p, "q_walk": d, "power": 2, "bias": 0.8, "additional_cv": 0.1}
    options |= {"years": YEARS, "residual_factors": BY_YEAR, **error}
    index = new(popdyn.AbundanceIndex, "i", [1, math.nan, 2, 3], cv=BY_YEAR, **options)
    new(popdyn.AbundanceIndex, "j", BY_YEAR, cv=p, selectivity=fleet, time="mean", q="closed_form")
    new(popdyn.AbundanceIndex, "y", BY_YEAR, cv=0.1, q="closed_form", q_prior=priors.Lognormal(1, 0.5))
    new(popdyn.TotalCatch, fleet, cv=BY_YEAR, floor=1, name="t", **error)
    new(popdyn.TotalDiscards, fleet, BY_YEAR, cv=p, units="numbers", weight_at_age=AT_AGE, floor=1, name="u", **error)
    new(popdyn.TotalDiscards, fleet, BY_YEAR, cv=0.1)
    reader = new(popdyn.AgeingError, bias={2001: p, 2003: 1}, sd=0.1, cv=p, tails="dropped", name="r")
    common = {
        "minus_group": 2,
        "plus_group": BY_YEAR,
        "sex": "male",
        "weight": 2,
        "dispersion": p,
        "dispersion_form": "saturating",
        "constant": "full",
    }
    common |= {"name": "c"}
    options = {"sample_size": BY_YEAR, "years": YEARS, **common}
    new(popdyn.LengthComposition, fleet, AT_LENGTH.to_numpy(), lengths=LENGTHS, **options)
    new(popdyn.AgeComposition, fleet, AT_AGE.to_numpy(), ages=AGES, discards=True, **options)
    new(popdyn.AgeComposition, index, AT_AGE, fitted_ages=[2, 3, 4], ageing_error=reader, units="biomass")
    key = AT_AGE.set_axis(pd.MultiIndex.from_product([[2001, 2003], LENGTHS[1:]], names=["year", "length"]))
    new(popdyn.AgeLengthKey, fleet, key, ageing_error=reader, **common)
    bins, times = new(popdyn.Bins, tails=0.01, last_pooled=1, unsexed=1, added=1e-4), BY_YEAR
    table = new(popdyn.AgeingTable, sd=BY_AGE, mean=BY_AGE + 2)
    by_year = dict.fromkeys(YEARS, new(popdyn.AgeingTable, matrix=pd.DataFrame(np.eye(6), AGES, AGES))) | {2002: table}
    gear = new(popdyn.SurveyGear, "v", selectivity=step, season=2, time=times, stock="a")
    new(popdyn.AbundanceIndex, "w", BY_YEAR, cv=0.1, selectivity=fleet, time=times, of="landed", added_sd=p)
    options = {"bins": bins, "discards": "included", "time": times}
    new(popdyn.LengthComposition, gear, {"female": 90 * AT_LENGTH, "male": 30 * AT_LENGTH}, sample_size=9, **options)
    new(popdyn.AgeComposition, fleet, AT_AGE, sample_size=9, ageing_error=by_year, **options)
    new(popdyn.AgeLengthKey, fleet, {"female": key, "male": 2 * key}, width={20: 10.5, 30.5: 9}, **options)
    options = {"weight": 2, "constant": "normal", "name": "x"}
    new(popdyn.Discards, fleet, BY_YEAR, sd=0.2, degrees_of_freedom=5)
    new(popdyn.Discards, fleet, BY_YEAR, sd=BY_YEAR, fraction=True, units="numbers", distribution="normal", **options)
    options |= {"sex": "male", "discards": True, "time": "mean"}
    new(popdyn.MeanSize, fleet, BY_YEAR, sd=0.1, of="length", degrees_of_freedom=4, **options)
    options |= {"of": "weight", "bins": popdyn.Bins(), "ageing_error": table}
    new(popdyn.SizeAtAge, fleet, AT_AGE.where(AT_AGE > 0.2), sample_size=10 * AT_AGE, **options)
    for names in (["b", "a"], [7, 2.5], [pd.Interval(30, 40), pd.Interval(0, 30)]):
        groups, table = dict(zip(names, [(0, 30), (30, math.inf)], strict=True)), AT_AGE[[1, 2]].set_axis(names, axis=1)
        options = {"season": 2, "weights": dict(zip(names, [1, 2], strict=True)), "drop": {names[0]: [2002]}}
        new(popdyn.LengthIndex, "l", table, groups=groups, **options)
    new(penalties.FirstRate, fleet, centre=0.1, sd=0.2, weight=3), new(penalties.RateSteps, fleet, sd=0.2, weight=3)
    new(penalties.RateCeiling, fleet, limit=2, weight=3), new(penalties.LogRecruitment, weight=2, stock="a")
    new(penalties.FirstNumbers, sd=0.2, centre=BY_AGE, weight=2, stock="a")


def state_space_parts(p):
    by_ages, by_cells = {1: p, range(2, 7): 0.3}, {range(2001, 2003): p, 2004: {(2, 3): 2.0}}
    common = {"sd": by_ages, "sd_factors": by_cells, "variance_power": {2: 1.5}, "heavy_tails": 0.1}
    for known in ({"weights": AT_AGE}, {"variances": AT_AGE}):
        own = new(errors.Independent, **common, **known)
        new(errors.Autoregressive, correlation={range(1, 6): p}, **common, **known)
        new(errors.Unstructured, **common, **known)
    groups = [1, 2, range(3, 7)]
    new(states.RandomWalk, age_groups=groups, sd=by_ages, between_ages="equal", correlation=p, heavy_tails=0.1)
    new(states.Separable, age_groups=groups, age_sd=p, age_persistence=0.5, level_sd=0.2, level_persistence=p)
    new(states.Survival, sd=by_ages, heavy_tails={1: 0.1})
    new(recruitment.Constant, breaks=[2003], level=[p, None], sigma=0.4)
    new(recruitment.RickerAlphaBeta, alpha=p, beta=0.1, sigma=0.4)
    new(recruitment.BevertonHoltAlphaBeta, alpha=p, beta=0.1, sigma=0.4)
    new(recruitment.HockeyStick, plateau=p, breakpoint=3, sigma=0.4)
    new(popdyn.CatchNumbers, popdyn.Fleet("f", catch=AT_AGE), errors=own, scaling=by_cells, name="c")
    new(popdyn.SurveyAtAge, "s", AT_AGE, time=0.5, q=by_ages, power={1: p}, plus_group=True, errors=own, stock="a")
    weighted = errors.Independent(weights=BY_YEAR)
    new(popdyn.AggregateIndex, "b", BY_YEAR, of="biomass", time=0.5, q=p, power=2, errors=weighted)


def derived_quantities():
    mature = new(derived.SpawningBiomass, age_at_maturity=3)
    new(derived.Ratio, mature, 2003, 2001), new(derived.Trend, "ssb", 2001, 2003)
    new(derived.AdjustedAbundance, first_year=1990, trend_years=(2001, 2003))
    options = {"harvest": "mature", "stock": "a", "units": "biomass"}
    new(derived.MSY, **options), new(derived.YieldCurve, [0.0, 0.1], **options)


def harvest_options():
    new(harvest.IcesRule, 0.3, 200, 100), new(harvest.FortyTenRule, 0.2, 900, upper=0.25, lower=0.05)
    new(harvest.RecentF, 0.5), new(harvest.CatchChange, -0.2), new(harvest.TargetSSB, 300, year=2030)
    new(harvest.TargetRisk, 0.05, year=2030, limit=100)
    new(
        popdyn.Fleet, "f", catch=AT_AGE, weight_at_age=AT_AGE, landed_share=AT_AGE, landed_weight=BY_AGE, directed=False
    )


def closed_loop():
    stock = popdyn.Stock(
        "a", ages=AGES, mortality=0.2, maturity=BY_AGE, capacity=1e3, recruitment=recruitment.Ricker(1)
    )
    model, rule = popdyn.CatchAtAge(stock, years=range(2000, 2005)), harvest.IcesRule(0.3, 200)
    shift = new(procedures.Shift, 2010, mortality=1.2, capacity=0.8, catchability={"i": 1.1}, over=5)
    options = {"cv": 0.3, "sample_size": 50, "bias": 0.9, "ageing_error": popdyn.AgeingError(sd=0.5), "delay": 1}
    sampling = {"i": new(procedures.Sampling, every=2, first_year=2006, **options), "j": None}
    new(procedures.Sampling, years=[2006, 2009])
    options = {"autocorrelation": 0.4, "recruitment_sd": 0.3, "recruitment_years": (2001, 2003), "average_years": 2}
    options |= {"shifts": [shift], "sampling": sampling, "units": "numbers", "noise": ["process"]}
    new(procedures.OperatingModel, model, name="b", weight=2, limit=100, **options)
    new(procedures.OperatingModel, model, depletion_limit=0.3, posterior="stands for one")
    options = {"catch_cv": 0.1, "catch_bias": 1.1, "first_catch": 20}
    new(procedures.Management, lag=2, every=3, max_change=(0.2, 0.25), max_change_above=200, **options)
    new(procedures.Assessment, model, 5, gives="catch", fallback=0.8), new(procedures.ConstantCatch, 5)
    new(procedures.Shortcut, rule, cv=0.2, autocorrelation=0.5, bias=1.1), new(procedures.Shortcut, 5, gives="catch")
    new(procedures.IndexTrend, "i", points=4, gain=(2, 1), target=0.01, weights={1: 0.5, 2: 1.0})


def models():
    stock, fleets = popdyn.Stock("a", ages=AGES, mortality=0.2), [popdyn.Fleet("f", catch=AT_AGE)]
    common = {"fleets": fleets, "data": [popdyn.AbundanceIndex("i", BY_YEAR * 100, cv=0.2)], "note": "é\n\ud800"}
    options = {"fishing": {"f": states.Separable()}, "survival": states.Survival(sd=0.1), "plus_group": False}
    new(popdyn.StateSpace, stock, fleets, [popdyn.SurveyAtAge("s", AT_AGE)], note="Made up.", **options)
    new(popdyn.AdaptVPA, stock, oldest_fitted_age=4, tied_cohorts=1, block_size=2, block_end=2003, **common)
    rules = {"catch_equation": "pope", "terminal": vpa.TerminalF(dict.fromkeys(AGES[:4], 0.3))}
    rules |= {"oldest_age": vpa.MeanF([3]), "plus_group": "backward", "plus_group_ratio": BY_YEAR}
    new(popdyn.AdaptVPA, stock, fleets=fleets, recruitment_years=(2001, 2002), **rules)
    stock = popdyn.Stock(
        "a", ages=AGES, mortality=0.2, maturity=BY_AGE, capacity=1e3, recruitment=recruitment.Ricker(1)
    )
    new(popdyn.CatchAtAge, stock, years=range(2000, 2005), seasons=2, exploitation="solved", **common)
    quirks = new(
        ss3.Conventions, **dict.fromkeys(inspect.signature(ss3.Conventions).parameters, True) | {"hybrid_rounds": 4}
    )
    new(popdyn.CatchAtAge, stock, fleets=fleets, fishing="continuous", reference_year=2002, conventions=quirks)
    new(popdyn.CatchAtAge, stock, fleets=fleets, fishing="continuous", read_from="asap")
    options = {"growth": growth.VonBertalanffy(40, 0.3), "recruitment": recruitment.RandomWalk(0.3)}
    stock = popdyn.Stock("a", ages=AGES, mortality=0.2, lengths=LENGTHS, **options)
    common |= {"fleets": [popdyn.Fleet("f", catch_at_length=AT_LENGTH)], "transitions": transitions.Exact(0.2)}
    new(popdyn.LengthVPA, stock, seasons=2, shortfall="zero", shortfall_penalty=3, tied_cohorts=1, **common)
    new(popdyn.LengthVPA, stock, plus_group=True, **common | {"transitions": transitions.Exact(popdyn.Parameter(0.2))})


@cache
def catalogue():
    p, d, step = forms()
    parts(p, d, step)
    state_space_parts(p)
    derived_quantities()
    harvest_options()
    closed_loop()
    models()
    return MADE
