"""What the figures of a report show, and that it can be read. The data are simulated, but for the minke whales'."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from overlaps import faults_of
from report_cases import two_stocks
from state_space_stock import simulated

import popdyn
from popdyn import AbundanceIndex, AgeComposition, CatchAtAge, Deviations, Fleet, Parameter, Stock, Varying
from popdyn._display._figures import legend
from popdyn.analysis._panels import panels
from popdyn.report._composition_plots import means_of
from popdyn.report._fit_plots import plots_that_apply
from popdyn.report._fit_tables import parameter_tables

YEARS, AGES = range(1990, 2020), range(1, 7)
STEEPNESS, RECRUITS = 0.7, 1000.0


@pytest.fixture(scope="module")
def fit():
    """With two blocks of selectivity, and a survey given as an index for each of three ages."""
    stock = Stock(
        "cod",
        ages=AGES,
        mortality=0.3,
        weight=pd.Series([0.5, 1, 2, 3, 4, 5], AGES),
        maturity=pd.Series([0, 0.5, 1, 1, 1, 1], AGES),
        capacity=popdyn.capacity.Constant(Parameter(RECRUITS, name="R0"), units="recruits"),
        recruitment=popdyn.recruitment.BevertonHolt(STEEPNESS, deviations=Deviations(0.3)),
    )
    gear = popdyn.selectivity.Logistic(Varying(2.0, blocks={2005: 3.0}), 1.0)
    fleet = Fleet("trawl", catch=pd.Series(200.0, YEARS), selectivity=gear)
    data = [AbundanceIndex(f"{age} autumn age {age}", pd.Series(1.0, YEARS), cv=0.2, ages=[age]) for age in (1, 2, 3)]
    data.append(AgeComposition(fleet, pd.DataFrame(1.0, YEARS, AGES), sample_size=100, weight=0.5))
    return CatchAtAge(stock, fleets=[fleet], data=data).simulate(seed=1).model.fit()


def test_the_stock_recruit_line_is_beverton_and_holts(fit):
    (line,) = fit.plot("stock_recruit").axes[0].lines
    spawners, recruits = line.get_data()
    r0, s0 = fit.parameters.loc["R0", "estimate"], fit.estimate("unfished_ssb")["estimate"].iloc[0]
    expected = 4 * STEEPNESS * r0 * spawners / (s0 * (1 - STEEPNESS) + spawners * (5 * STEEPNESS - 1))
    assert spawners[0] == 0 and spawners[-1] > fit.ssb.max()
    np.testing.assert_allclose(recruits, expected, atol=1e-9)


def test_the_curve_of_a_model_with_states_runs_through_its_expected_recruits():
    model = simulated(years=15).model
    fit = model.replace(model.stock.replace(recruitment=popdyn.recruitment.RickerAlphaBeta())).fit()
    (line,) = fit.plot("stock_recruit").axes[0].lines
    expected = fit.estimate("expected_recruitment")["estimate"].iloc[1:]
    np.testing.assert_allclose(np.interp(fit.ssb.iloc[:-1], *line.get_data()), expected, rtol=1e-3)


def test_indices_have_their_intervals_on_a_log_scale(fit):
    axes, rows = fit.plot("log_surveys").axes[1], fit.residuals("2 autumn age 2")
    ends = np.array(axes.collections[0].get_segments())[:, :, 1]
    assert axes.get_yscale() == "log"
    np.testing.assert_allclose(ends, np.outer(rows["observed"], np.exp([-0.392, 0.392])), rtol=1e-4)


def test_mean_ages_and_lengths_worked_by_hand():
    """The predicted ages have a variance of 1/4 at one length and none at the other, which has 30 of the 40 fish."""
    key = {"year": 2000, "age": [1, 2, 1, 2], "length": [10, 10, 20, 20], "sample_size": [10, 10, 30, 30]}
    key |= {"effective_size": [5, 5, 15, 15], "observed": [0.8, 0.2, 0, 1], "predicted": [0.5, 0.5, 0, 1]}
    found = means_of(pd.DataFrame(key), ["year"]).loc[2000]
    assert list(found) == pytest.approx([(12 + 60) / 40, (15 + 60) / 40, 10 / 40 * np.sqrt(0.25 / 5)])
    lengths = {"year": 2000, "length": [10, 20], "sample_size": 100, "effective_size": 25}
    found = means_of(pd.DataFrame(lengths | {"observed": [0.2, 0.8], "predicted": 0.5}), ["year"]).loc[2000]
    assert list(found) == pytest.approx([23, 20, 5 / 5])  # at the middles of the classes, 15 and 25


def test_each_year_of_a_composition_has_its_bars_its_line_and_its_mean(fit):
    (axes,), rows = fit.plot("compositions_by_year").axes, fit.residuals("trawl ages")
    assert [text.get_text() for text in axes.texts if "n =" in text.get_text()] == [f"{y}   n = 50" for y in YEARS]
    bars, lines = axes.collections[2:4]
    corners, line = bars.get_paths()[7].vertices[:, 1], lines.get_segments()[7][:, 1]
    heights = np.concatenate([corners[1:24:4], line]) - corners[0]
    expected = rows[rows["year"] == YEARS[7]][["observed", "predicted"]].to_numpy().T.ravel()
    np.testing.assert_allclose(heights / heights.sum(), expected / 2, atol=1e-12)
    means = (rows["observed"] * rows["age"]).groupby(rows["year"]).sum()
    np.testing.assert_allclose(fit.plot("composition_means").axes[0].lines[0].get_ydata(), means)


def test_indices_of_single_ages_share_a_panel_of_bubbles_that_can_be_read(fit):
    axes = fit.plot("residuals").axes[0]
    bubbles = axes.collections[0]
    assert axes.get_title("left") == "Standardised residuals: autumn"
    residuals = {age: fit.residuals(f"{age} autumn age {age}").set_index("year")["residual"] for age in (1, 2, 3)}
    areas = bubbles.get_sizes() / [abs(residuals[age][year]) for year, age in bubbles.get_offsets().astype(int)]
    assert len(areas) == 90 and np.ptp(areas) < 1e-9
    assert np.sqrt(areas[0]) > 9  # points across, for a residual of 1


def test_selectivity_names_its_blocks_and_only_then_does_the_caption_say_so(fit):
    (figure, caption), (_, of_mortality) = plots_that_apply(fit, "selectivity", "mortality")
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == ["1990-2004", "2005-2019"]
    assert (caption, of_mortality) == ("Selectivity. A legend names the blocks of years.", "Natural mortality.")


def test_parameters_by_age_and_by_year_are_in_separate_tables(fit):
    at_age = Parameter(pd.Series(0.3, AGES), name="M")
    values = parameter_tables(fit.model.replace(fit.model.stock.replace(mortality=at_age)).fit(max_iterations=0)).values
    assert {axis: list(table.index) for axis, table in values.items()} == {"age": list(AGES), "year": list(YEARS)}


@pytest.mark.slow
@pytest.mark.parametrize("case", ["cod", "minke", "two stocks"])
def test_no_label_is_overprinted_and_no_legend_lies_on_data(case, request):
    fixtures = {"cod": "fit", "minke": "minke_fit"}
    fit = request.getfixturevalue(fixtures[case]) if case in fixtures else two_stocks().fit()
    with plt.rc_context({"figure.max_open_warning": 0}):
        plots = plots_that_apply(fit)
    assert len(plots) > 10
    assert [(caption, fault) for figure, caption in plots for fault in faults_of(figure)] == []


def test_those_faults_are_found_and_a_long_legend_has_none():
    with panels(2, []) as (figure, (first, second)):
        lines = first.plot(np.eye(9))
        legend(first, [(line, f"A fleet with a long name, {n}" * (1 + n // 8 * 3)) for n, line in enumerate(lines)])
        first.set_title("Title")
    assert faults_of(figure) == []
    second.legend(lines[:1], ["inside"])
    second.text(0.1, 0.1, "one")
    second.text(0.12, 0.1, "other")
    assert faults_of(figure) == ["'one' overprints 'other'", "the legend of '' lies on a panel"]
