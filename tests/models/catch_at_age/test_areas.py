"""Areas whose shares depend on age and sex, and fleets that belong to one."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from twins import assert_close

import popdyn
from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Fleet,
    InputError,
    Parameter,
    Stock,
    analysis,
    derived,
    growth,
    recruitment,
    selectivity,
    shares,
)

AGES, YEARS, AREAS = range(8), range(2000, 2010), ["bay", "sea"]
CATCH, SURVEY = pd.Series(np.linspace(900, 500, 10), YEARS), pd.Series([9e3, 7e3, 8e3], [2001, 2005, 2009])
AGED = pd.DataFrame(np.random.default_rng(0).integers(5, 40, (10, 8)), YEARS, AGES)
KINDS = {"estimated": {}, "solved": {"exploitation": "solved"}, "continuous": {"fishing": "continuous"}}


def stock(areas, name="fish", **options):
    options = {"sexes": 2, "capacity": Parameter(1e4, name=f"K {name}"), "mortality": 0.2} | options
    curve = recruitment.BevertonHolt(0.8)
    return Stock(name, ages=AGES, areas=areas, maturity=selectivity.Logistic(3, 1), recruitment=curve, **options)


def nursery(**options):
    offshore = selectivity.Logistic(Parameter(2.0, name="leaving"), 2)
    sea = {"female": (Parameter(3.0, name="females"), offshore), "male": offshore}
    return shares.ByAge(AREAS, sizes={"bay": 1.0, "sea": sea}, **options)


def split(areas, parts, kind):
    """The same fishery, with its catch, samples and survey split between areas in these parts."""
    feedback = 0.0 if kind == "continuous" else Parameter(0.3, name="feedback")
    lengths = {
        "lengths": range(0, 50, 10),
        "growth": growth.VonBertalanffy(50, 0.3, -1, cv=0.1, density_dependence=feedback),
    }
    curve, fleets, data = selectivity.Logistic(Parameter(20.0, name="l50"), 10, by="length"), [], []
    for area, part in parts.items():
        fleets.append(Fleet(f"{area} nets", catch=CATCH * part, selectivity=curve, area=area))
        index = AbundanceIndex(f"{area} survey", SURVEY * part, cv=0.2, area=area, weight=part)
        data += [index, AgeComposition(fleets[-1], AGED, weight=part), AgeComposition(index, AGED, weight=part)]
        data.append(popdyn.TotalCatch(fleets[-1], cv=0.05, weight=part))
    fish = stock(areas, mortality=Parameter(0.2, name="M"), **lengths)
    return CatchAtAge(fish, fleets=fleets, data=data, **KINDS[kind])


@pytest.mark.parametrize(
    ("kind", "areas"),
    [
        (
            "estimated",
            shares.ByAge(AREAS, sizes={"bay": selectivity.Dome(3, 9, 9), "sea": (3, selectivity.Dome(3, 9, 9))}),
        ),
        ("solved", shares.Constant(AREAS, mean=0.25)),
        ("continuous", shares.ByAge(AREAS, sizes={"bay": 1, "sea": pd.Series(3.0, AGES)})),
    ],
)
def test_identical_areas_equal_one_area(kind, areas):
    models = split(None, {None: 1.0}, kind), split(areas, {"bay": 0.25, "sea": 0.75}, kind)
    found = []
    for model in models:
        objective, truth = model.objective(), model.simulate(noise=False).truth
        value, gradient = objective(objective.start)
        by_parameter = pd.Series(gradient, objective.names).groupby(lambda name: name.split(" nets")[-1]).sum()
        series = [truth.estimate(name)["estimate"] for name in ("numbers_by_sex", "ssb", derived.MSY())]
        points = analysis.reference_points(truth).table[["f", "yield", "ssb"]]
        future = analysis.project(truth, catch=400, years=3, draws=0).table[["f", "ssb"]]
        found.append([value, by_parameter, *series, points, future])
    for one, two in zip(*found, strict=True):
        assert_close(two, one, 1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_fleets_cannot_take_more_than_are_in_their_area(kind):
    """The bay holds a hundredth of the stock, and each of its fleets asks for more than that."""
    fleets = [Fleet(name, catch=CATCH, area="bay") for name in ("nets", "lines")]
    model = CatchAtAge(stock(shares.Constant(AREAS, mean=0.01)), fleets=fleets, **KINDS[kind])
    highest = {} if kind == "solved" else {f"{fleet.name}.rate": 1 + 9 * (kind == "continuous") for fleet in fleets}
    truth = model.simulate(noise=False, at=highest).truth
    there = truth.estimate("numbers_by_area")["estimate"].xs("bay", level="area").groupby(["year", "age"]).sum()
    taken = sum(truth.estimate(f"{fleet.name}.catch_at_age")["estimate"] for fleet in fleets) / there
    assert taken.between(0.95, 1).all()
    assert any("cannot supply" in text for text in truth.warnings) == (kind == "solved")
    future = analysis.project(truth, catch=900, years=2, draws=0)
    assert (future.draws("catch") < 1.1 * there[2009].sum()).all(axis=None)


@pytest.fixture(scope="module")
def simulation():
    fleets = [Fleet(area, catch=CATCH / 2, area=area) for area in AREAS]
    data = [AgeComposition(fleet, AGED, sex=sex) for fleet in fleets for sex in ("female", "male")]
    data += [AbundanceIndex(f"{area} survey", SURVEY, cv=0.1, area=area) for area in AREAS]
    areas = nursery(deviations=popdyn.Deviations(0.1))
    return CatchAtAge(stock(areas), fleets=fleets, data=data, exploitation="solved").simulate(noise=False)


@pytest.fixture(scope="module")
def fit(simulation):
    return simulation.model.fit(start={"leaving": 3.0, "females": 1.5, "K fish": 2e4})


def test_exact_data_give_back_the_shares(fit):
    assert fit.converged
    assert_close(fit.parameters["estimate"][["leaving", "females", "K fish"]], [2, 3, 1e4], 1e-5)
    found = fit.estimate("area_shares_at_age")
    assert found.loc[("sea", "female", 2), "estimate"] == pytest.approx(1.5 / 2.5, rel=1e-5)
    assert (found["standard_error"] > 0).all()


def test_a_peeled_fit_is_saved_and_plotted(fit, tmp_path):
    peeled = fit.model.peel(2).fit()
    peeled.save(tmp_path / "fit.zip")
    again = popdyn.load(tmp_path / "fit.zip")
    assert [fleet.area for fleet in again.model.fleets] == AREAS
    pd.testing.assert_frame_equal(again.estimate("numbers_by_area"), peeled.estimate("numbers_by_area"))
    assert again.estimate("area_abundance").index[-1] == (2007, "sea")
    figure = again.plot("areas")
    assert [axes.get_title("left") for axes in figure.axes] == ["Share in area bay", "Share in area sea"]
    plt.close(figure)


def test_stocks_in_the_same_areas_are_summed():
    stocks = [
        stock(shares.ByAge(AREAS, sizes={"bay": bay, "sea": 1 - bay}), name) for name, bay in (("a", 1), ("b", 0))
    ]
    truth = CatchAtAge(stocks, years=YEARS).simulate(noise=False).truth
    found = truth.estimate("area_abundance")["estimate"].unstack()
    assert_close(found["bay"], truth.estimate("a.abundance")["estimate"], 1e-12)
    assert_close(found["sea"], truth.estimate("b.abundance")["estimate"], 1e-12)


def sized(**sizes):
    return stock(shares.ByAge(AREAS, sizes={"bay": 1.0, "sea": 1.0} | sizes))


def vpa(areas=None, **options):
    fleet = Fleet("nets", catch=AGED, **options)
    return popdyn.AdaptVPA(Stock("fish", ages=AGES, mortality=0.2, areas=areas), fleets=[fleet])


def length_vpa(areas=None, **options):
    fleet = Fleet("nets", catch_at_length=AGED, **options)
    fish = Stock("fish", ages=AGES, mortality=0.2, areas=areas, lengths=AGES, growth=growth.VonBertalanffy(8, 0.3))
    return popdyn.LengthVPA(fish, fleets=[fleet], transitions=popdyn.transitions.Exact(0.2))


def model(fish, area=None, data=()):
    return CatchAtAge(fish, fleets=[Fleet("nets", catch=CATCH, area=area)], data=data)


BOTH = pd.DataFrame({"year": 2001, "area": AREAS, "estimate": [3e3, 4e3], "cv": 0.2})
YOUNG = selectivity.ByAge({0: 1.0, 3: 0.0})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: vpa(nursery()), "AdaptVPA does not support shares.ByAge"),
        (lambda: vpa(shares.Constant(AREAS), area="bay"), "AdaptVPA does not support a fleet's area"),
        (lambda: length_vpa(nursery()), "LengthVPA does not support shares.ByAge"),
        (lambda: length_vpa(area="bay"), "LengthVPA does not support a fleet's area"),
        (lambda: model(stock(None), "bay"), "Fleet 'nets', area bay: give the Stock areas="),
        (lambda: model(sized(), "Bay"), "area Bay: the stock's areas are bay and sea"),
        (lambda: model(sized(bay=0), "bay"), "year 2000-2009: it has a catch, but the area shares put none"),
        (lambda: model(sized(bay=YOUNG, sea=0)), "female, age 3-7: every area has a size of 0"),
        (lambda: model(sized(bay={0: 1, 3: 2})), "area_size.bay: it has ages 0, 3, but the stock has 0-7"),
        (lambda: model(stock(nursery(), sexes=1)), "area_size.sea: it is given by sex, but the stock has sexes=1"),
        (lambda: model(sized(bay=dict.fromkeys(AGES, -1))), r"area_size.bay\[0\]: -1 is not possible"),
        (lambda: sized(bay=[1, 2, 3]), "bay: expected a number, a Parameter, a dict or Series"),
        (lambda: sized(bay=selectivity.Logistic(9, 2, by="length")), "a curve by length is not supported"),
        (lambda: shares.ByAge(AREAS, sizes={"female": 1, "male": 2}), "sizes must be a dict by bay, sea"),
        (
            lambda: model(sized(), data=[AgeComposition(AbundanceIndex("survey", BOTH), AGED)]),
            "covers several areas, whose ages may differ",
        ),
        (
            lambda: model(sized(), data=[AgeComposition(AbundanceIndex("survey", SURVEY, cv=0.2, area="x"), AGED)]),
            "year 2001, area x: the stock's areas are bay and sea",
        ),
        (
            lambda: model(sized(bay=YOUNG), data=[AbundanceIndex("survey", BOTH, ages=[5, 6])]),
            "year 2001, area bay: the area shares put none of the animals that it counts there",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()
