"""read_adapt on made-up files. Their catches are exact, and so are their indices unless a test adds noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from popdyn import InputError
from popdyn.io import read_adapt

HEINCKE_BACKWARD, AVERAGE_FORWARD = "1 0 0 1 0 1 1 1 0 3", "1 1 0 0 0 0 1 1 1 0"
# 2001 to 2008, ages 2 to 7+. Selectivity is flat from age 4, so that both rules for the oldest true age hold.
M = np.linspace(0.2, 0.3, 8)[:, None] * np.ones(6)
F = np.outer([0.2, 0.3, 0.5, 0.6, 0.5, 0.4, 0.35, 0.3], [0.2, 0.6, 1, 1, 1, 1])
Z = M + F
N = np.tile([1000.0, 800, 500, 300, 200, 250], (9, 1))
for year, recruits in enumerate([1500, 700, 900, 1800, 600, 800, 1300, 1000]):
    alive = N[year] * np.exp(-Z[year])
    N[year + 1] = [recruits, *alive[:-2], alive[-2:].sum()]
MEAN = N[:-1] * -np.expm1(-Z) / Z
JANUARY, CAUGHT, SPAWNING = (
    np.linspace(1, 1 + power, 9)[:, None] * np.arange(1, 7) ** power for power in (1, 0.8, 1.2)
)
MATURITY = np.tile([0.1, 0.5, 0.9, 1, 1, 1], (8, 1))
NOISE = np.exp(np.random.default_rng(1).normal(0, 0.2, (9, 5)))

INDICES = {
    "3 1-JAN NUMBER": N[:, 1],
    "4:7 1-JAN NUMBER": N[:, 2:].sum(axis=1),
    "2 MEAN NUMBER": np.append(MEAN[:, 0], 0),
    "3:5 1-JAN WEIGHT": (N * JANUARY)[:, 1:4].sum(axis=1),
    "4:6 MEAN WEIGHT": np.append((MEAN * CAUGHT[:-1])[:, 2:5].sum(axis=1), -999),
}


def adapt_text(changes=(), *, noise=1, used=(1, 2, 3, 4, 5), estimated=(3, 5)):
    """A section that is changed to None is left out."""
    headings = ["A B C D E", *(" ".join(row) for row in zip(*map(str.split, INDICES), strict=True))]
    sections = {
        "MODEL ID": "Made-up hake",
        "PARAM": [8, 6, 5, len(used), len(estimated), 2001, 2, 0, 1],
        "PARTIAL RECRUIT": [0.2, 0.6, 1, 1, 1],
        "AGE ESTIMATE": estimated,
        "STOCK ESTIMATE": [500] * len(estimated),
        "AGES-F": "4-6",
        "MFSPAWN": [0.5, 0.25],
        "CATCH AT AGE": F * MEAN,
        "WEIGHT AT AGE": CAUGHT[:-1],
        "BIOMASS": JANUARY,
        "SSB": SPAWNING[:-1],
        "M MATRIX": M,
        "MATURITY": MATURITY,
        "SURVEY INDEX": "\n".join([*headings, rows(0.01 * noise * np.column_stack(list(INDICES.values())))]),
        "CHECKED INDEX": used,
        "OPTIONS": HEINCKE_BACKWARD,
    } | dict(changes)
    return "VPA/ADAPT V 3.0\n" + "".join(f"{key}\n{rows(x)}\n" for key, x in sections.items() if x is not None)


def rows(values):
    if isinstance(values, str):
        return values
    return "\n".join(" ".join(f"{value:.12g}" for value in row) for row in np.atleast_2d(values))


@pytest.fixture
def fitted(write):
    def fitted(changes=(), **options):
        fit = read_adapt(write(adapt_text(changes, noise=NOISE, **options))).fit()
        assert fit.converged, fit.message
        return fit

    return fitted


def fishing(fit):
    return fit.estimate("fishing_mortality").estimate.unstack()


@pytest.mark.parametrize("method", [HEINCKE_BACKWARD, AVERAGE_FORWARD])
def test_exact_data_give_back_the_stock(write, method):
    fit = read_adapt(write(adapt_text({"OPTIONS": method}))).fix(index_cv=0.2).fit()
    assert fit.converged
    assert (fit.numbers.index[0], fit.numbers.columns[0]) == (2001, 2)
    assert_allclose(fit.numbers.iloc[:-1], N[:-1], rtol=1e-5)
    ssb = N[:-1] * np.exp(-0.5 * M - 0.25 * F) * MATURITY * SPAWNING[:-1]
    assert_allclose(fit.ssb.loc[:2008], ssb.sum(axis=1), rtol=1e-5)
    for index, exact in zip(fit.model.data, INDICES.values(), strict=True):
        assert_allclose(fit.residuals(index.name).abundance, exact[exact > 0], rtol=1e-5)


def test_only_checked_indices_are_fitted_and_they_share_one_cv(fitted):
    fit = fitted(used=(1, 4))
    names = [index.name for index in fit.model.data]
    assert names == ["1 A age 3", "4 D age 3-5"]
    residuals = [np.log(fit.residuals(name).eval("observed / predicted")) for name in names]
    assert fit.parameters.estimate["index_cv"] == pytest.approx(np.sqrt(np.mean(np.square(residuals))), rel=1e-4)


def test_partial_recruitment_sets_the_last_year(fitted):
    last = fishing(fitted({"PARTIAL RECRUIT": [0.2, 0.5, 1, 0.9, 0.7]})).loc[2008]
    assert_allclose(last[[3, 5, 6]] / last[4], [0.5, 0.9, 0.7])


def test_the_average_rule_holds_in_the_last_year_too(fitted):
    f = fishing(fitted({"OPTIONS": AVERAGE_FORWARD, "AGES-F": "3-5", "PARTIAL RECRUIT": [0.2, 0.5, 1, 0.9, 0.1]}))
    assert_allclose(f[6], f[[3, 4, 5]].mean(axis=1))


def test_heinckes_rule(fitted):
    fit = fitted({"AGES-F": "3-6"})
    n = fit.numbers.to_numpy()
    expected = np.log(n[:-2, 1:4].sum(axis=1) / n[1:-1, 2:5].sum(axis=1)) - M[:-1, 0]
    assert_allclose(fishing(fit).loc[:2007, 6], expected)


def test_the_plus_groups_ratio_by_year(fitted):
    ratio = np.linspace(0.6, 1.3, 8)
    f = fishing(fitted({"F-PLUS": ratio}))
    assert_allclose(f[7] / f[6], ratio)


def test_recruits_after_the_last_year(fitted):
    recruits = fitted({"YEAR_RANGE": "2003-2006"}).numbers[2]
    assert recruits[2009] == pytest.approx(np.exp(np.log(recruits.loc[2003:2006]).mean()))


def test_bounds_on_the_survivors(fitted):
    assert N[-1, 1] > 900
    assert fitted({"STOCK MIN-MAX": [1, 450]}).numbers.loc[2009, 3] == pytest.approx(450)


def test_survey_factors_multiply_residuals_and_leave_q_unweighted(fitted):
    factors = np.ones((9, 5))
    factors[-3:, 0] = 3, 0.5, 2
    fit = fitted({"SURVEY FACTORS": factors})
    rows = fit.residuals("1 A age 3")
    logs = np.log(rows.observed / rows.abundance)
    assert_allclose(rows.residual * fit.parameters.estimate["index_cv"], factors[:, 0] * (logs - logs.mean()))


def switched(position, value):
    return {"OPTIONS": [value if i == position else int(x) for i, x in enumerate(HEINCKE_BACKWARD.split(), start=1)]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (adapt_text({"CATCH MULTIPLIER": [1, 2]}), "the section CATCH MULTIPLIER is not supported"),
        (adapt_text(switched(1, 0)), "OPTIONS: switch 1 is 0"),
        (adapt_text(switched(3, 1)), "OPTIONS: switch 3 is 1"),
        (adapt_text(switched(8, 0)), "OPTIONS: switch 8 is 0"),
        (adapt_text(switched(2, 1)), r"OPTIONS: switches 2, 6 and 9 .* are \(1, 1, 0\)"),
        (adapt_text(switched(6, 0)), r"OPTIONS: switches 2, 6 and 9 .* are \(0, 0, 0\)"),
        (adapt_text(switched(9, 1)), r"OPTIONS: switches 2, 6 and 9 .* are \(0, 1, 1\)"),
        (adapt_text().replace("MEAN", "1-JUL", 1), "SURVEY INDEX 3 C age 2: the timing 1-JUL is not supported"),
        (adapt_text().replace("NUMBER", "EGGS", 1), "SURVEY INDEX 1 A age 3: the unit EGGS is not supported"),
        (adapt_text({"AGES-F": "6"}), "AGES-F: it starts at age 6"),
        (adapt_text({"AGES-F": "1-5"}), "AGES-F: it starts at age 1"),
        (adapt_text(estimated=(3, 5, 5)), "AGE ESTIMATE: age 5 is given twice"),
        (adapt_text(used=(1, 2, 2)), "CHECKED INDEX: index 2 is given twice"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=f"data.txt: .*{message}"):
        read_adapt(write(text))
