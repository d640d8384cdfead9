"""Each kind of sample is set against sums over a dense table of the animals by sex, age and length."""

import numpy as np
import pandas as pd
import pytest
import sampled_stock as made
from sampled_stock import AGE_BINS, LENGTH_BINS, READING, SAMPLED, TABLE, TIMES, by_year, counts, of_both_sexes
from scipy import stats
from scipy.special import expit
from sized_stock import AGES, EDGES, MIDPOINTS, YEARS
from twins import samples as twin

import popdyn
from popdyn import Bins, Parameter

FLEET, SURVEY, WEIGHTS = made.trawl(), made.survey(), 1e-5 * MIDPOINTS**3
POOLING = [{}, {"added": 1e-3}, {"tails": 0.0}, {"tails": 0.12, "last_pooled": 2, "unsexed": 2, "added": 1e-4}]


def logistic(x, midpoint, width):
    return expit(np.log(19) * (np.array(x) - midpoint) / width)


class Dense:
    """It takes the numbers, Z and lengths at age from the model, whose own tests cover those."""

    def __init__(self, source, **options):
        self.layout = made.model(FLEET, [source], **options)._layout
        self.projection = self.layout.shared["projection", "sized"]
        self.score = self.layout.components[source.name].start[0]
        self.table = self.layout.comparisons[source.name].table(lambda slot: slot.start)

    def seen(self, who, year, discards=False, time=None):
        rows, time = 2 * (year - YEARS[0]) + np.arange(2), TIMES[year] if who is SURVEY and time is None else time
        numbers, z = self.projection.outputs["numbers"].start[rows], self.projection.mortality[0].start[rows]
        numbers = numbers * (-np.expm1(-z) / z if time is None else np.exp(-z * time))
        bodies = [body.middle if time is None or time >= 0.5 else body for body in self.projection.bodies]
        animals = numbers[:, :, None] * np.array([body.probabilities.start.T for body in bodies])
        if who is SURVEY:
            return animals * logistic(MIDPOINTS, 20, 9)
        kept = expit((MIDPOINTS - np.array([[[30]], [[32]]])) / 3)
        share = {False: kept, True: 1 - kept, "included": 1}[discards]
        return animals * logistic(AGES, 1, 2)[:, None] * logistic(MIDPOINTS, 28, 10) * share

    def check(self, given, sex, pooling, predict, theta=None):
        """`predict` gives a row's bins for each sex."""
        tables, score, compared = list(given.values()) if sex == "both" else [given], 0, []
        for row in tables[0].index:
            observed, by_sex = np.array([table.loc[row] for table in tables]), predict(row)
            predicted = {"both": by_sex, None: by_sex.sum(axis=0)[None], "female": by_sex[:1], "male": by_sex[1:]}[sex]
            compared.append(twin.pooled(observed, predicted, **pooling))
            score += twin.composition_score(observed.sum(), *compared[-1], theta)
        np.testing.assert_allclose(self.table[["observed", "predicted"]].T, np.hstack(compared), rtol=1e-8, atol=1e-14)
        assert self.score == pytest.approx(score, rel=1e-8)


def sampled(columns, sex, **options):
    return (of_both_sexes(columns, **options), None) if sex == "both" else (counts(columns, **options), sex)


@pytest.mark.parametrize(
    ("who", "sex", "options", "pooling"),
    [
        (FLEET, "both", {}, POOLING[3]),
        (FLEET, None, {"discards": True}, POOLING[3]),
        (FLEET, "male", {"discards": "included", "time": 0.3}, POOLING[2]),
        (SURVEY, "both", {}, POOLING[0]),
        (SURVEY, "female", {"time": 0.9}, POOLING[1]),
    ],
)
def test_lengths(who, sex, options, pooling):
    given, own = sampled(LENGTH_BINS, sex)
    dense = Dense(popdyn.LengthComposition(who, given, sex=own, bins=Bins(**pooling), **options))
    in_bins = twin.in_length_bins(LENGTH_BINS, EDGES)
    dense.check(given, sex, pooling, lambda year: dense.seen(who, year, **options).sum(axis=1) @ in_bins.T)


def test_both_sexes_in_some_of_the_stocks_own_classes():
    given = of_both_sexes(EDGES[5:15])
    dense = Dense(popdyn.LengthComposition(SURVEY, given, plus_group=EDGES[14]))
    in_bins = np.eye(10)[np.clip(np.arange(EDGES.size) - 5, 0, 9)] * (EDGES[5] <= EDGES)[:, None]
    dense.check(given, "both", {}, lambda year: dense.seen(SURVEY, year).sum(axis=1) @ in_bins)


@pytest.mark.parametrize("theta", [None, 0.7])
@pytest.mark.parametrize(("who", "sex", "pooling"), [(FLEET, "both", POOLING[3]), (SURVEY, None, POOLING[2])])
def test_ages_with_a_reader_for_each_year(who, sex, pooling, theta):
    given, own = sampled(AGE_BINS, sex)
    sds = {year: 0.3 + 0.2 * (year % 4) for year in SAMPLED}
    options = {"ageing_error": {year: popdyn.AgeingTable(sd=sd) for year, sd in sds.items()}, "bins": Bins(**pooling)}
    options |= {"dispersion": theta, "constant": "full"} if theta else {}
    dense = Dense(popdyn.AgeComposition(who, given, sex=own, **options))

    def predict(year):
        return dense.seen(who, year).sum(axis=2) @ twin.in_age_bins(AGE_BINS, np.add(AGES, 0.5), sds[year]).T

    dense.check(given, sex, pooling, predict, theta)


def test_the_three_forms_of_ageing_error_agree():
    matrix = pd.DataFrame(twin.in_age_bins(AGES, np.add(AGES, 0.5), 0.8).T, AGES, AGES)
    errors = [popdyn.AgeingTable(sd=0.8), popdyn.AgeingTable(matrix=matrix), popdyn.AgeingError(sd=Parameter(0.8))]
    sources = [popdyn.AgeComposition(FLEET, counts(AGE_BINS), bins=Bins(), ageing_error=own) for own in [*errors, None]]
    *scores, without = [Dense(source).score for source in sources]
    assert scores == pytest.approx([scores[0]] * 3, rel=1e-7)
    assert abs(without - scores[0]) > 1


@pytest.mark.parametrize(
    ("who", "sex", "width"), [(SURVEY, "male", None), (FLEET, None, None), (FLEET, "both", {24: 6, 40: 100})]
)
def test_ages_within_lengths(who, sex, width):
    given, own = sampled(AGE_BINS, sex, lengths=[24, 40])
    dense = Dense(popdyn.AgeLengthKey(who, given, sex=own, width=width, bins=Bins(added=1e-3), ageing_error=TABLE))
    in_bins = twin.in_age_bins(AGE_BINS, READING["mean"], READING["sd"])

    def predict(row):
        year, length = row
        is_covered = (length <= EDGES) & (length + (width[length] if width else 2) > EDGES)
        return dense.seen(who, year) @ is_covered @ in_bins.T

    dense.check(given, sex, {"added": 1e-3}, predict)


@pytest.mark.parametrize(("fraction", "units"), [(False, None), (False, "numbers"), (True, None)])
def test_discards_dead_or_alive(fraction, units):
    observed, distribution = by_year(0.1 if fraction else 40), "normal" if fraction else "lognormal"
    options = {"fraction": fraction, "units": units, "distribution": distribution, "constant": "normal", "weight": 2}
    dense, each = Dense(popdyn.Discards(FLEET, observed, sd=0.2, **options)), 1 if units else WEIGHTS
    back, caught = (
        np.array([(dense.seen(FLEET, year, fate) * each).sum() for year in SAMPLED]) for fate in (True, "included")
    )
    landed = np.array([(dense.seen(FLEET, year) * WEIGHTS).sum() for year in SAMPLED])
    predicted = back / caught if fraction else back * FLEET.catch[SAMPLED].to_numpy() / landed
    np.testing.assert_allclose(dense.table["predicted"], predicted, rtol=1e-8)
    errors = observed - predicted if fraction else np.log(observed / predicted)
    assert dense.score == pytest.approx(-2 * stats.norm.logpdf(errors, 0, 0.2).sum())


@pytest.mark.parametrize(("of", "sizes", "freedom"), [("weight", WEIGHTS, 4), ("length", MIDPOINTS, None)])
def test_mean_size(of, sizes, freedom):
    observed, sd = by_year(sizes[10]), by_year(0.1 * sizes[10])
    options = {"of": of, "degrees_of_freedom": freedom, "discards": True, "constant": "normal"}
    dense = Dense(popdyn.MeanSize(FLEET, observed, sd=sd, **options))
    means = [np.average(sizes, weights=dense.seen(FLEET, year, True).sum(axis=(0, 1))) for year in SAMPLED]
    errors = stats.t(freedom, means, sd) if freedom else stats.norm(means, sd)
    assert dense.score == pytest.approx(-errors.logpdf(observed).sum())


@pytest.mark.parametrize(("of", "sizes"), [("weight", WEIGHTS), ("length", MIDPOINTS)])
def test_size_at_age(of, sizes):
    numbers = counts(AGE_BINS)
    means = (numbers * 0 + sizes[12]).where(numbers > 0)
    options = {"sample_size": numbers, "of": of, "sex": "male", "bins": Bins(), "ageing_error": TABLE}
    dense, score = Dense(popdyn.SizeAtAge(SURVEY, means, **options)), 0
    in_bins = twin.in_age_bins(AGE_BINS, READING["mean"], READING["sd"])
    for year in SAMPLED:
        for at_length, count in zip(in_bins @ dense.seen(SURVEY, year)[1], numbers.loc[year], strict=True):
            if count:
                sd = np.sqrt(np.cov(sizes, aweights=at_length, bias=True) / count)
                score += ((sizes[12] - np.average(sizes, weights=at_length)) / sd) ** 2 / 2 + np.log(sd)
    assert dense.score == pytest.approx(score)


def test_an_index_with_its_own_times_and_an_added_sd():
    dense = Dense(SURVEY.replace(added_sd=Parameter(0.05), power=1.2, q="closed_form", constant="sd"))
    errors = np.log(4000) - 1.2 * np.log([(dense.seen(SURVEY, year) * WEIGHTS).sum() for year in YEARS])
    assert dense.score == pytest.approx((((errors - errors.mean()) / 0.15) ** 2 / 2 + np.log(0.15)).sum())


@pytest.mark.parametrize(("of", "discards"), [("landed", False), ("selected", "included")])
def test_an_index_of_a_fleets_catch_rate(of, discards):
    dense = Dense(popdyn.AbundanceIndex("cpue", by_year(900), cv=0.2, selectivity=FLEET, of=of, time="mean"))
    np.testing.assert_allclose(dense.table["predicted"], [dense.seen(FLEET, year, discards).sum() for year in SAMPLED])


@pytest.mark.parametrize(
    ("of", "quantity"), [("spawners", "ssb"), ("recruits", "recruitment"), ("fishing", "trawl.rate")]
)
def test_an_index_of_something_else(of, quantity):
    fleet = FLEET if of == "fishing" else None
    dense = Dense(popdyn.AbundanceIndex("other", by_year(1), cv=0.2, of=of, selectivity=fleet, q=2.0))
    np.testing.assert_allclose(dense.table["predicted"], 2 * dense.layout.find(quantity).slot.start[2::3])


def test_an_index_of_recruitment_deviations_has_no_bias_correction():
    index = popdyn.AbundanceIndex("sea level", by_year(1), cv=0.2, of="recruitment deviations")
    values = {"early_recruitment_deviations[1993]": 0.3, "late_recruitment_deviations[2020]": -0.2}
    layout = made.model(FLEET, [index]).fix(values)._layout
    predicted = layout.comparisons["sea level"].table(lambda slot: slot.start)["predicted"]
    np.testing.assert_allclose(np.log(predicted), [0.3, *[0] * 8, -0.2], atol=1e-12)


def test_a_gear_sees_what_an_index_would():
    gear = popdyn.SurveyGear("gear", selectivity=SURVEY.selectivity, time=TIMES)
    scores = [Dense(popdyn.LengthComposition(who, counts(LENGTH_BINS), bins=Bins())).score for who in (gear, SURVEY)]
    assert scores[0] == pytest.approx(scores[1], rel=1e-12)


@pytest.mark.parametrize("spread", [False, True])
def test_a_survey_before_and_after_a_mid_year_pulse(spread):
    dense = Dense(SURVEY, fishing="mid-year", conventions=popdyn.ss3.Conventions(spread_pulses=spread))
    as_spread = np.array([dense.seen(SURVEY, year) for year in YEARS])
    z = dense.projection.mortality[0].start.reshape(len(YEARS), 2, -1, 1)
    pulses, times = z - 0.25 * np.exp([[[0]], [[0.1]]]), TIMES.to_numpy()[:, None, None, None]
    seen = as_spread if spread else as_spread * np.exp(pulses * times) * np.where(times > 0.5, np.exp(-pulses), 1)
    np.testing.assert_allclose(dense.table["abundance"], (seen * WEIGHTS).sum(axis=(1, 2, 3)))


def test_a_bias_correction_in_q_alone_and_a_prior_on_it():
    index = SURVEY.replace(q="closed_form", bias_correction=True, q_prior=popdyn.priors.Normal(1, 0.5))
    dense = Dense(index, conventions=popdyn.ss3.Conventions(bias_in_q_alone=True))
    q = np.exp(np.log(4000 / dense.table["abundance"]).mean() + 0.1**2 / 2)
    np.testing.assert_allclose(dense.table["predicted"], q * dense.table["abundance"])
    assert dense.layout.components["prior on survey.q"].start[0] == pytest.approx(-stats.norm.logpdf(q, 1, 0.5))
