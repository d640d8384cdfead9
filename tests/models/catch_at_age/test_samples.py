"""Samples as their users meet them: fitting, simulating, peeling, extending, plots and mistakes."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sampled_stock as made
from sampled_stock import AGE_BINS, LENGTH_BINS, SAMPLED, TABLE, by_year, counts, of_both_sexes
from sized_stock import AGES, EDGES, YEARS

import popdyn
from popdyn import Bins, InputError, InputWarning, Parameter, selectivity

FLEET, SURVEY = made.trawl(), made.survey()
PLAIN = popdyn.Fleet("plain", catch=pd.Series(100.0, YEARS).where(np.array(YEARS) != 1993, 0.0))


@cache
def fit():
    return made.simulation().model.fit()


def test_the_gradient_matches_differences():
    objective = made.simulation().model.objective()
    random = np.random.default_rng(0)
    point = objective.start * random.uniform(0.98, 1.02, objective.start.size)
    for step in 1e-6 * random.normal(size=(5, point.size)) * np.maximum(np.abs(point), 0.1):
        change = objective(point + step)[0] - objective(point - step)[0]
        assert change == pytest.approx(2 * step @ objective(point)[1], rel=1e-5)


def test_a_fit_finds_the_truth_with_residuals_of_the_right_size():
    found = fit().estimate("ssb")
    assert fit().converged
    assert (np.abs(found["estimate"] - made.simulation().truth.ssb) < 3.5 * found["standard_error"]).all()
    assert fit().statistics["chi2_per_df"] == pytest.approx(1, abs=0.3)
    sizes = ["trawl discards", "trawl discard mean weight", "survey male length at age"]
    assert pd.concat([fit().residuals(name)["residual"] for name in sizes]).std() == pytest.approx(1, abs=0.35)


def test_data_without_noise_leave_no_residuals():
    model = made.design().simulate(seed=0, noise=False).model
    for name, comparison in model._layout.comparisons.items():
        np.testing.assert_allclose(comparison.table(lambda slot: slot.start)["residual"], 0, atol=1e-6, err_msg=name)


def test_a_simulation_is_drawn_before_any_pooling():
    source = popdyn.LengthComposition(SURVEY, of_both_sexes(LENGTH_BINS), bins=Bins(tails=0.2, unsexed=2, added=0.01))
    drawn, unpooled = (
        made.model(FLEET, [own]).simulate(seed=0, noise=False).model.source(source.name).measured["male"]
        for own in (source, source.replace(bins=Bins()))
    )
    pd.testing.assert_frame_equal(drawn, unpooled, atol=1e-10)


def test_extending_a_peel_gives_the_model_again():
    model = made.simulation().model
    peeled, rows = model.peel(4), {"trawl": model.fleets[0].catch.loc[2017:]}
    assert peeled.source("trawl ages").aged["male"].index[-1] == 2014
    for source in model.data[1:-2]:
        given = next(getattr(source, name) for name in ("measured", "aged", "observed") if hasattr(source, name))
        is_by_sex = isinstance(given, dict)
        rows[source.name] = {sex: own.loc[2017:] for sex, own in given.items()} if is_by_sex else given.loc[2017:]
    rows["survey"] = model.source("survey").observations.set_index("year")["estimate"].loc[2017:]
    extended = peeled.extend(rows)
    for name in rows.keys() - {"trawl"}:
        assert extended._layout.components[name].start == pytest.approx(model._layout.components[name].start), name


def test_plots_show_each_sex_and_each_kind_of_sample():
    kinds = ("compositions", "residuals", "discards", "sizes")
    titles = {kind: [axes.get_title("left") for axes in fit().plot(kind).axes] for kind in kinds}
    plt.close("all")
    assert "trawl lengths, males, all years" in titles["compositions"]
    assert "Pearson residuals: trawl ages, females" in titles["residuals"]
    assert "Standardised residuals: survey male length at age" in titles["residuals"]
    assert titles["discards"] == ["trawl discards"]
    assert titles["sizes"] == ["trawl discard mean weight", "survey male length at age"]


@pytest.mark.parametrize("fishing", ["pulse", "continuous"])
@pytest.mark.parametrize("areas", [False, True])
def test_open_bins_that_are_the_stocks_own_score_as_plain_samples_do(fishing, areas):
    """The two take different routes through the model."""
    curve = popdyn.growth.VonBertalanffy(55, 0.25, -0.5, cv=0.15, walk=popdyn.Deviations(0.05))
    sizes = {"north": selectivity.Logistic(4, 3), "south": 1}
    shares = popdyn.shares.ByAge(list(sizes), sizes=sizes) if areas else None
    stock = made.stock(growth=curve, maturity=1.0, fecundity=None, areas=shares)
    where = {"area": "north"} if areas else {}
    fleet = PLAIN.replace(catch=pd.Series(50.0, YEARS), selectivity=SURVEY.selectivity, **where)
    index = SURVEY.replace(time=0.3 * (fishing == "continuous"), **where)
    data = [
        popdyn.LengthComposition(fleet, counts(EDGES)),
        popdyn.AgeComposition(fleet, counts(AGES), sex="male", ageing_error=popdyn.AgeingError(cv=0.1, sd=0.2)),
        popdyn.AgeComposition(index, counts(AGES), units="biomass"),
        popdyn.AgeLengthKey(fleet, counts(AGES, lengths=[20, 30])),
    ]
    times = dict.fromkeys(YEARS, index.time) if index.time else 0
    scores = []
    for sources in ([index, *data], [index.replace(time=times), *(own.replace(bins=Bins()) for own in data)]):
        with popdyn.as_intended():
            layout = popdyn.CatchAtAge(stock, fleets=[fleet], data=sources, fishing=fishing)._layout
        scores.append([layout.components[own.name].start[0] for own in sources])
    np.testing.assert_allclose(*scores, rtol=1e-9)


def test_discards_of_a_fleet_that_releases_by_age_include_those_that_live():
    fleet = FLEET.replace(catch=FLEET.catch / 3, retention=None, selectivity=None, release=0.2, release_mortality=0.5)
    layout = made.model(fleet, [popdyn.Discards(fleet, by_year(50), sd=0.2)])._layout
    predicted = layout.comparisons["trawl discards"].table(lambda slot: slot.start)["predicted"]
    np.testing.assert_allclose(predicted, fleet.catch[SAMPLED] / 4)


def test_a_time_lets_a_fleet_be_sampled_in_a_year_without_a_catch():
    source = popdyn.LengthComposition(PLAIN, counts(LENGTH_BINS), bins=Bins())
    with pytest.raises(InputError, match="year 1993: fleet 'plain' caught nothing to sample"):
        made.model(PLAIN, [source])
    assert np.isfinite(made.model(PLAIN, [source.replace(time="mean")])._layout.objective.start)


def lengths(who=FLEET, table=None, **options):
    return popdyn.LengthComposition(who, counts(LENGTH_BINS) if table is None else table, **{"bins": Bins()} | options)


def index(**options):
    return popdyn.AbundanceIndex("i", by_year(5), cv=0.1, **options)


MISTAKES = {
    "expected popdyn.Bins": lambda: lengths(bins=LENGTH_BINS),
    "small share of a sample": lambda: Bins(tails=5),
    "leave out minus_group": lambda: lengths(plus_group=55),
    "are too few": lambda: lengths(bins=Bins(last_pooled=7)),
    "same units": lambda: lengths(table=counts(np.multiply(LENGTH_BINS, 10))),
    "outside the stock's lengths": lambda: lengths(bins=None),
    "leave out sex=": lambda: lengths(table=of_both_sexes(LENGTH_BINS), sex="male"),
    "same rows and columns": lambda: lengths(table={"female": counts(LENGTH_BINS), "male": counts(LENGTH_BINS[1:])}),
    "only a Fleet with": lambda: lengths(SURVEY, discards=True),
    "time, year 1993: it is a share of the year": lambda: lengths(time={1993: 7}),
    "time: no value.* for year 1996": lambda: lengths(time={1993: 0.5}),
    "year 2023: outside the model's years": lambda: lengths(SURVEY, counts(LENGTH_BINS).rename({2020: 2023})),
    "no AgeingTable for year 1996": lambda: popdyn.AgeComposition(FLEET, counts(AGES), ageing_error={1993: TABLE}),
    "'trawl ages', ageing_error: AgeingTable, sd: no values for age 2-12": lambda: popdyn.AgeComposition(
        FLEET, counts(AGES), ageing_error=popdyn.AgeingTable(sd={0: 0.1, 1: 0.2})
    ),
    "seems to be transposed": lambda: popdyn.AgeingTable(matrix=pd.DataFrame([[0.9, 0.3], [0.1, 0.7]])),
    "age 20: observed, but the model can predict none": lambda: popdyn.AgeComposition(
        FLEET, counts([1, 5, 20]) + 1, bins=Bins()
    ),
    "its width ends at 27": lambda: popdyn.AgeLengthKey(FLEET, counts(AGES, lengths=[24]), width=3),
    "year 1993: 0 has no logarithm": lambda: popdyn.Discards(FLEET, by_year(0), sd=0.1),
    "only a Fleet with retention or release": lambda: popdyn.Discards(PLAIN, by_year(1), sd=0.1),
    "year 1996": lambda: popdyn.MeanSize(FLEET, by_year(1), sd={1993: 0.1}),
    "a mean, but no animal": lambda: popdyn.SizeAtAge(FLEET, counts(AGE_BINS) + 1, sample_size=counts(AGE_BINS)),
    "age 15: outside the stock's ages": lambda: popdyn.SizeAtAge(FLEET, counts([3, 15]) + 1, sample_size=5),
    "needs the Fleet": lambda: index(of="landed"),
    "an index of spawners has no use for time": lambda: index(of="spawners", time=0.5),
    "counts no animals": lambda: lengths(index(of="recruits")),
    "cannot be combined": lambda: index(added_sd=Parameter(0.1), additional_cv=0.1),
    "q_prior is for a q in closed form": lambda: index(q_prior=popdyn.priors.Normal(1, 1)),
    "a prior without bounds": lambda: index(q="closed_form", q_prior=popdyn.priors.Beta(2, 2)),
    "give it to its samples": lambda: popdyn.SurveyGear("gear"),
}


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_named(message):
    with pytest.raises(InputError, match=message):
        made.model(FLEET, [MISTAKES[message]()])


def test_slips_are_warned_of():
    with pytest.warns(InputWarning, match="divide by 100"):
        popdyn.Discards(FLEET, by_year(12), sd=0.2, fraction=True)
    with pytest.warns(InputWarning, match="distribution='normal'"):
        popdyn.Discards(FLEET, by_year(120), sd=30)
    layout = made.model(FLEET, [popdyn.MeanSize(FLEET, by_year(800), sd=50)])._layout
    assert any("in the stock's units" in (caution(lambda slot: slot.start) or "") for caution in layout.cautions)


@pytest.mark.parametrize(
    "options", [{"bins": Bins()}, {"time": 0.5}, {"ageing_error": TABLE}, {"discards": "included"}]
)
def test_a_vpa_refuses_what_it_cannot_use(options):
    fleet = popdyn.Fleet("f", catch=pd.DataFrame(100.0, YEARS, AGES))
    with pytest.raises(InputError, match="AdaptVPA does not support"):
        popdyn.AdaptVPA(
            popdyn.Stock("s", ages=AGES, mortality=0.2),
            fleets=[fleet],
            data=[popdyn.AgeComposition(fleet, counts(AGES), **options)],
        )
