"""What real assessments ask of the closed loop. The data are simulated, unless they are from the `reference` files."""

import numpy as np
import pandas as pd
import pytest
from advised_stocks import AGES, YEARS, knife_edge
from closed_loop import forward_fit, run, seen_by_a_function, series, states_fit
from popdyn.procedures import Assessment, ConstantCatch, Management, OperatingModel, Sampling, Shortcut

from popdyn import (
    AdaptVPA,
    AgeComposition,
    AgeingTable,
    Deviations,
    InputError,
    Parameter,
    analysis,
    harvest,
    io,
    recruitment,
    vpa,
)


def test_ageing_tables_by_year_go_on_as_the_last():
    model, tables = knife_edge(), {year: AgeingTable(sd=0.1 if year < 2019 else 1.5) for year in YEARS.tolist()}
    ages = next(own for own in model.data if isinstance(own, AgeComposition))
    by_year, as_last = (model.replace(ages.replace(ageing_error=own)) for own in (tables, tables[2019]))
    seen = [seen_by_a_function(OperatingModel(own, noise=False), years=3)[0][-1] for own in (by_year, as_last, model)]
    found, expected, unblurred = (own.observations(ages.name).loc[2020:].to_numpy() for own in seen)
    assert found == pytest.approx(expected, rel=1e-10)
    assert found != pytest.approx(unblurred, rel=0.01)
    longer = by_year.extend({"trawl": {2020: 100.0}, ages.name: {2020: [20.0] * AGES.size}})
    assert longer.source(ages.name).ageing_error[2020] is tables[2019]
    assert "the ageing error in 2020 as in 2019" in longer.note


def assert_starts_as_projected(fit):
    result = run(OperatingModel(fit), ConstantCatch(0), years=1, replicates=150)
    logs = np.log(series(result, "ssb"))
    projected = np.log(analysis.project(fit, f=0, years=1, draws=3000).draws("ssb").to_numpy())
    assert logs.std() == pytest.approx(projected.std(), rel=0.2)
    assert logs.mean() == pytest.approx(projected.mean(), abs=3 * projected.std() / 150**0.5)


def test_an_uncertain_steepness_gives_no_stocks_that_the_data_rule_out():
    maturity = pd.Series(1.0 * (AGES > 2), AGES)
    model = knife_edge(catch=300.0, maturity=maturity, deviations=Deviations(0.4)).fix({"M": 0.3})
    model = model.simulate(seed=1, deviations=True).model
    curve = recruitment.BevertonHolt(Parameter(0.7), deviations=Deviations(0.4))
    assert_starts_as_projected(model.replace(model.stock.replace(recruitment=curve)).fit())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
def test_pollock_starts_with_the_uncertainty_of_its_fit(reference):
    assert_starts_as_projected(io.read_asap(reference / "peers/A_asap_pollock/POLLOCK_ASAP.dat").fit())


def test_a_vpa_goes_on_getting_the_survey_of_the_interim_year():
    model = states_fit().model
    survey = next(own for own in model.data if own.name != f"{model.fleets[0].name}.catch")
    ages = list(model.stock.ages)
    assessed = AdaptVPA(
        model.stock.replace(recruitment=None),
        fleets=model.fleets,
        data=[survey.replace(q="closed_form", errors=None)],
        catch_equation="baranov",
        terminal=vpa.TerminalF({age: Parameter(0.3) for age in ages[:-2]}),
        oldest_age=vpa.MeanF(ages[-4:-2]),
        plus_group="backward",
    )
    operating = OperatingModel(states_fit(), noise=False)
    late = operating.replace(name="late", sampling={survey.name: Sampling(delay=0)})
    result = run([operating, late], Assessment(assessed, 0.2), years=3, management=Management(lag=2))
    with_it, without = series(result, "advice")
    assert not np.nansum(series(result, "failed_fit"))
    assert with_it[1] == without[1]
    assert with_it[2] != pytest.approx(without[2], rel=1e-4)


def changing(years, ages):
    return pd.DataFrame(np.outer(1 + 0.1 * (np.array(years) % 4), 0.4 * np.array(ages) ** 1.3), years, ages)


def assert_as_projected(fit, catch, **options):
    projected = analysis.project(fit, catch=catch, years=3, draws=0, **options).table
    result = run(OperatingModel(fit, noise=False, **options), ConstantCatch(catch), years=3)
    for measure in ("ssb", "f"):
        assert series(result, measure)[0] == pytest.approx(projected[measure].to_numpy(), rel=1e-7)


@pytest.mark.parametrize("whose", ["fleet", "stock"])
@pytest.mark.parametrize("kind", ["forward", "interim", "states"])
def test_a_fixed_catch_equals_the_projection_where_weights_change(kind, whose):
    start = states_fit() if kind == "states" else forward_fit()
    model = start.model
    if kind == "interim":
        model = model.extend(
            {"survey": model.source("survey").observations.tail(1).assign(year=2020).set_index("year")}
        )
    weights = changing(model.years, model.stock.ages)
    if whose == "fleet":
        model = model.replace(model.fleets[0].replace(weight_at_age=weights))
    else:
        model = model.replace(model.stock.replace(weight=weights), model.fleets[0].replace(weight_at_age=None))
    fit = model.fit(start=start)
    for count in (1, 3):
        assert_as_projected(fit, 0.1 * fit.ssb.iloc[-1], average_years=count)


@pytest.mark.slow
def test_gulf_of_maine_cod_is_fished_as_in_its_advice(reference):
    fit = io.read_asap(reference / "peers/A_asap_gom_cod/GOMCOD_ASAP.dat", f_ages="file").fit()
    assert_as_projected(fit, 500.0)
    projected = analysis.project(fit, f=0.2, years=3, draws=0).table["catch"].to_numpy()
    assert series(run(OperatingModel(fit, noise=False), Shortcut(0.2, cv=0), years=3), "catch")[0] == pytest.approx(
        projected
    )


def test_a_pulse_is_held_to_the_highest_f():
    model = forward_fit().model
    fleets = [*model.fleets, *(model.fleets[0].replace(name=name) for name in ("second", "third"))]
    model = model.replace(fleets=fleets, fishing="pulse")
    result = run(OperatingModel(model, noise=False), ConstantCatch(1e9), years=2)
    assert series(result, "f").max() == pytest.approx(5)
    assert series(result, "unmet").all()


def test_a_flat_direction_that_moves_nothing_is_used_and_counted():
    model = forward_fit().model
    idle = model.source("survey").replace(name="idle", q=Parameter(1.0), weight=0)
    operating = OperatingModel(forward_fit(), noise=False)
    procedures = {"flat": Assessment(model.replace(data=[*model.data, idle]), 0.2), "plain": Assessment(model, 0.2)}
    result = run(operating.replace(model=procedures["flat"].model), procedures, years=3)
    assert series(result, "advice", "flat") == pytest.approx(series(result, "advice", "plain"), rel=1e-4)
    assert series(result, "flat_fit", "flat").all()
    assert not series(result, "flat_fit", "plain").any()
    assert not result.table["failed_fits"].any()
    assert "flat: 3 of its 3 fits did not converge" in result.warnings[-1]


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda fit: Shortcut(40_000), "40000 is too large for an F; if it is a catch"),
        (lambda fit: Assessment(fit, 40_000), "too large for an F"),
        (lambda fit: run(fit, Shortcut(lambda state: state.ssb / 5)), "failed for 2020.*too large for an F"),
        (lambda fit: run(fit, Assessment(fit, lambda state: state.ssb / 5)), "failed for 2020.*too large for an F"),
        (lambda fit: Shortcut(harvest.IcesRule(0.3, 100), gives="catch"), "IcesRule gives an F"),
        (lambda fit: OperatingModel(fit, recruitment_sd=60), "recruitment_sd: 60 is too large"),
        (
            lambda fit: run(OperatingModel(fit, sampling={"survey": Sampling(cv=20)}), ConstantCatch(1)),
            "'survey', cv: 20 is too large",
        ),
    ],
)
def test_a_number_on_the_wrong_scale_is_refused(slip, message):
    with pytest.raises(InputError, match=message):
        slip(forward_fit())


@pytest.mark.parametrize(("limit", "is_far"), [(0.2, True), (1e3, False), (1e7, True)])
def test_a_limit_far_from_the_stock_is_pointed_out(limit, is_far):
    result = run(OperatingModel(forward_fit(), limit=limit), ConstantCatch(1), years=1)
    assert any("Check the units" in own for own in result.warnings) == is_far
