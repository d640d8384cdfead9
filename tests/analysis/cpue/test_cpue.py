import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from popdyn import InputError
from popdyn.analysis.cpue._standardise import standardise_cpue

GROUPS = ["small", "large"]
KEYS = ["year", "quarter", "month", "area", "latitude", "longitude"]
MAIN = [["year"], ["quarter"], ["month"], ["area"], ["latitude"]]
INTERACTIONS = [["year", "area"], ["quarter", "area"], ["year", "quarter"]]


def simulate(*, years=6, longitudes=6, contraction=0.0):
    """Every cell, with its true CPUE. The stock falls by 8% a year, and the fleet can withdraw to the best squares."""
    rng = np.random.default_rng(1)
    grid = itertools.product(range(1990, 1990 + years), range(4, 10), (35, 40, 45), range(longitudes))
    cells = pd.DataFrame(grid, columns=["year", "month", "latitude", "longitude"])
    cells["quarter"], cells["area"] = (cells.month + 2) // 3, cells.longitude % 3
    time = cells.year - 1990
    cells["true"] = 3 * np.exp(-0.08 * time + 0.02 * time * (cells.area - 1) + 0.08 * (cells.latitude - 40))
    cells["true"] *= 1 + 0.2 * np.sin(cells.month)
    chance = 0.7 * (1 - contraction * time / years * (cells.latitude < 45))
    cells["effort"] = rng.uniform(20, 80, len(cells)) * (rng.random(len(cells)) < chance)
    for group, level in zip(GROUPS, (1, 0.1), strict=True):
        cells[group] = rng.poisson(level * cells.true * cells.effort * rng.lognormal(-0.08, 0.4, len(cells)))
    return cells


def standardise(records, **options):
    return standardise_cpue(records, **{"catch": GROUPS} | options)


def dummies(cells, terms):
    return np.hstack([pd.get_dummies(cells[term] @ 10_000 ** np.arange(len(term))).to_numpy(float) for term in terms])


def logged(records):
    cpue = records[GROUPS].div(records.effort, axis=0).dropna()
    return np.log(cpue + 0.1 * cpue.mean()).to_numpy(), 0.1 * cpue.mean().to_numpy()


def by_cell(table, records):
    return table.reindex(pd.MultiIndex.from_frame(records[KEYS]))


@pytest.fixture
def records():
    return simulate()


@pytest.mark.parametrize("bias_correction", [True, False])
def test_it_matches_dense_least_squares(records, bias_correction):
    result = standardise(records, bias_correction=bias_correction)
    design, fished, (observed, added) = dummies(records, MAIN + INTERACTIONS), records.effort > 0, logged(records)
    coefficients, _, rank, _ = np.linalg.lstsq(design[fished], observed, rcond=1e-10)
    residuals = observed - design[fished] @ coefficients
    variance = (residuals**2).sum(axis=0) / (fished.sum() - rank)
    expected = pd.DataFrame(np.exp(design @ coefficients + bias_correction * variance / 2) - added)
    assert_allclose(by_cell(result.predictions, records), expected)
    assert_allclose(result.residuals[fished], residuals, atol=1e-10)
    assert result.residuals[~fished].isna().all(axis=None)
    assert_allclose(result.summary.sigma**2, variance)
    assert_allclose(result.summary.r_squared, 1 - residuals.var(axis=0) / observed.var(axis=0))
    assert list(result.summary.parameters) == [rank, rank]
    assert len(result.cells) == len(records)  # no month outside its quarter
    assert not result.cells.filled.any()

    constant = expected.groupby(records.year).mean()
    variable = expected[fished].groupby(records.year).sum()
    for weight in (1, 0.8, 0.5, 0):
        blend = weight * constant / constant.mean() + (1 - weight) * variable / variable.mean()
        assert_allclose(result.index(constant_squares=weight), blend * constant.mean())


def test_it_recovers_a_trend_that_nominal_cpue_misses():
    records = simulate(years=20, longitudes=24, contraction=0.95)
    result, true = standardise(records), records.groupby("year").true.mean()
    assert_allclose(result.index(), np.outer(true, [1, 0.1]), rtol=0.12)
    assert_allclose(result.index().mean(), true.mean() * np.array([1, 0.1]), rtol=0.02)
    nominal = (records.small / records.effort).groupby(records.year).mean()
    assert nominal[2009] > 1.25 * true[2009]
    assert result.index(constant_squares=0).small[2009] < 0.8 * true[2009]


@pytest.mark.parametrize(
    "gap",
    [
        "year == 1992 and area == 1",
        "year == 1993 and quarter == 3",
        # Every level of every term has records, but 1991 cannot tell its areas from its quarters.
        "year == 1991 and ((area == 0) == (quarter == 2))",
    ],
)
def test_filled_cells_are_the_limit_of_a_ridge_on_the_interactions(records, gap):
    missing = records.eval(gap)
    records.loc[missing, ["effort", *GROUPS]] = 0
    result = standardise(records, bias_correction=False)
    design, (observed, added) = dummies(records, MAIN + INTERACTIONS), logged(records)
    # Any smaller, and rounding in this calculation outweighs the shrinkage.
    ridge = 1e-3 * np.eye(design.shape[1])[dummies(records, MAIN).shape[1] :]
    stacked = np.vstack([design[records.effort > 0], ridge]), np.vstack([observed, np.zeros((len(ridge), 2))])
    expected = pd.DataFrame(np.exp(design @ np.linalg.lstsq(*stacked, rcond=1e-10)[0]) - added)
    assert_allclose(by_cell(result.predictions, records), expected, rtol=1e-6)
    assert list(by_cell(result.cells, records).filled) == list(missing)
    share = expected.mul(missing, axis=0).groupby(records.year).sum() / expected.groupby(records.year).sum()
    assert_allclose(result.filled_share(), share, rtol=1e-6)
    blended = result.filled_share(constant_squares=0.8) * result.index(constant_squares=0.8)
    assert_allclose(blended, 0.8 * share * result.index().to_numpy(), rtol=1e-6)


def test_row_order_empty_rows_and_names_of_levels_do_not_matter(records):
    records = pd.concat([records, records.assign(small=2 * records.small)], ignore_index=True)
    records = records.query("not (year == 1992 and area == 1)")
    result, shuffled = standardise(records), standardise(records.query("effort > 0").sample(frac=1, random_state=2))
    assert shuffled.predictions.equals(result.predictions)
    assert shuffled.residuals.sort_index().equals(result.residuals.dropna())
    renamed = records.assign(area=records.area.map({0: "5 and 6", 1: 9, 2: 4}), month=records.month.astype("category"))
    assert_allclose(standardise(renamed).index(), result.index())


def test_a_year_without_effort_is_missing(records):
    records.loc[records.year == 1995, ["effort", *GROUPS]] = 0
    index = standardise(records.query("year != 1992")).index(constant_squares=0.8)
    assert list(index.index) == list(range(1990, 1996))
    assert list(index.index[index.isna().any(axis=1)]) == [1992, 1995]


def test_one_catch_column_gives_a_series(records):
    single = standardise(records.rename(columns={"large": 190}), catch=190).index()
    pd.testing.assert_series_equal(single, standardise(records).index().large.rename(190))


def test_a_model_of_years_alone_gives_geometric_means():
    records = pd.DataFrame({"yr": [2000, 2000, 2001, 2001], "catch": [2, 8, 3, 27], "days": 2})
    options = {"season": [], "square": [], "factors": ["yr"], "interactions": [], "added_fraction": 0}
    assert_allclose(
        standardise_cpue(records, year="yr", effort="days", bias_correction=False, **options).index(), [2, 4.5]
    )
    with pytest.raises(InputError, match="no residual variance"):
        standardise_cpue(records[::2], year="yr", effort="days", **options)


@pytest.mark.parametrize("columns", [["latitude"], ["longitude", "latitude"]])
def test_area_weights(records, columns):
    records["size"] = np.cos(np.radians(records.latitude)) * (records.longitude if "longitude" in columns else 1)
    result = standardise(records, area_weights=records.groupby(columns)["size"].first()[::-1])
    weighted = by_cell(standardise(records).predictions, records).mul(records["size"].to_numpy(), axis=0)
    assert_allclose(result.index(), weighted.groupby("year").sum() / records.query("year == 1990")["size"].sum())


def test_negative_predictions_are_kept_and_reported(records):
    records.loc[records.year == 1995, "large"] = 0
    result = standardise(records, bias_correction=False)
    assert list(result.summary.negative_cells) == [0, (result.predictions.large < 0).sum()]
    assert result.summary.negative_cells["large"] > 0
    with pytest.warns(UserWarning, match="'large' is not above 0 in 1995"):
        index = standardise(records.query("year < 1995 or latitude == 45"), bias_correction=False).index()
    assert index.large[1995] < 0


def test_the_result_is_immutable_and_can_be_pickled(records):
    result = standardise(records)
    stored, cells, predictions = pickle.dumps(result), result.cells, result.predictions
    cells["weight"] = predictions["small"] = 0
    assert result.index().equals(pickle.loads(stored).index())
    assert "1990-1995: 648 cells" in repr(result)
    with pytest.raises(AttributeError):
        result.summary = None


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("small", -1, "-1 is negative"),
        ("small", None, "the value is missing"),
        ("large", "many", "'many' is not a number"),
        ("effort", np.inf, "the value is infinite"),
        ("year", 1990.5, "1990.5 is not a valid year"),
        ("area", np.nan, "the value is missing"),
        ("area", " ", "the value is missing"),
        ("area", "1", "'1' is written in another way"),
        ("quarter", 3, "other records do not put this month in quarter 3"),
    ],
)
def test_bad_values_are_named(records, column, value, cause):
    records = records[5:].astype({column: object})
    records.loc[17, column] = value
    with pytest.raises(InputError, match=f"row 17, column '{column}': {cause}"):
        standardise(records)


def weights(values, latitudes=(35, 40, 45)):
    return {"area_weights": pd.Series(values, index=pd.Index(latitudes, name="latitude"))}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effort": "hooks"}, "no column 'hooks'"),
        ({"catch": []}, "at least one column"),
        ({"catch": ["small", "effort"]}, "'effort' is named more than once"),
        ({"factors": ["area"]}, "the year, 'year', must be one"),
        ({"square": ["latitude", "longitude"]}, "'area' is not the year, nor"),
        ({"interactions": ("year", "area")}, "two or more of the factors"),
        ({"interactions": [("year", "area"), ("area", "year")]}, "more than once"),
        ({"added_fraction": -0.1}, "must be at least 0"),
        ({"added_fraction": 0}, "'large': a catch of 0 has no log"),
        ({"area_weights": pd.Series([1.0])}, "index is named after"),
        (weights([1, 1], (35, 40)), "latitude 45: there is no weight"),
        (weights([1, 1, 1], (35, 40, 40)), "latitude 40: there is more than one"),
        (weights([1, -1, 1]), "latitude 40: the weight is negative"),
        (weights([0, 0, 0]), "has weight 0"),
    ],
)
def test_bad_options_are_named(records, options, message):
    with pytest.raises(InputError, match=message):
        standardise(records, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.assign(effort=table.effort.mask(table.index == 17, 0), small=3), "3 with no effort"),
        (lambda table: table.assign(large=0), "'large': every catch is 0"),
        (lambda table: table[:0], "no records with effort"),
        (lambda table: table.query("(year == 1990) == (area == 0)"), "even the main effects cannot predict"),
        (lambda table: table.assign(year=table.index, area=table.index % 30, longitude=0), "coefficients, and the"),
        (lambda table: pd.concat([table] * 5).assign(year=range(3240), longitude=range(3240)), "cells, and the limit"),
    ],
)
def test_unusable_records_are_refused(records, change, message):
    with pytest.raises(InputError, match=message):
        standardise(change(records))


@pytest.mark.parametrize("weight", [-0.1, 1.1, "w0.8"])
def test_the_weight_of_constant_squares_is_from_0_to_1(records, weight):
    with pytest.raises(InputError, match="constant_squares"):
        standardise(records).index(constant_squares=weight)
