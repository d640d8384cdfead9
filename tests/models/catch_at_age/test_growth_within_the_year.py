"""Growth by reference lengths or by cessation, and maturity and fecundity by size, against their twins."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import sized_stock
from sized_stock import AGES, EDGES, MIDPOINTS, YEARS
from small_fishery import small_vpa
from twins import length_at_age as twin

import popdyn
from popdyn import InputError, InputWarning, Parameter, fecundity, growth, maturity, mortality, ss3
from popdyn._layout._layout import Layout
from popdyn.inference._objective import Objective
from popdyn.inference._surface import Surface
from popdyn.population._cohort_lengths import lengths_by_sex

SPREAD = growth.Spread(0.12, 0.08)
CURVE = growth.ReferenceLengths(18, 52, 0.25, ages=(1.2, 10), spread=SPREAD)
AS_SS3 = ss3.Conventions(linear_plus_group=True, forward_cessation=True)


def truth(**changes):
    stock = sized_stock.stock(**{"growth": CURVE} | changes)
    return popdyn.CatchAtAge(stock, years=YEARS).simulate(noise=False).truth


def values(fit, name):
    return fit.estimate(name)["estimate"].to_numpy()


def form_of(v, reference, spread, plus_group):
    spread = growth.Spread(v["spread_young"], v["spread_old"], **spread)
    common = {"spread": spread, "plus_group": plus_group}
    if reference is None:
        return growth.Cessation(v["young"], v["old"], v["k"], v["shape"], **common)
    return growth.ReferenceLengths(v["young"], v["old"], v["k"], ages=reference, shape=v["shape"], **common)


CURVES = [
    ((1.2, 10), 0.25, 1.0),
    ((3, None), 0.25, 1.0),
    ((-1.5, None), 0.2, 1.0),
    ((0, 12), 0.35, -1.0),
    ((2.5, 9), 0.3, 1.6),
    (None, 6.0, 0.9),
    (None, 5.0, 6.0),
]
SPREADS = [{}, {"along": "age", "added": 0.1}, {"measure": "sd"}]


@pytest.mark.parametrize(("reference", "k", "shape"), CURVES)
@pytest.mark.parametrize(
    ("plus_group", "as_ss3", "spread"), [*zip([None, 0.0, 0.2], [False, False, True], SPREADS, strict=True)]
)
def test_lengths_and_their_adjoints_match_the_twin(reference, k, shape, plus_group, as_ss3, spread):
    v = {"young": 18.0, "old": 52.0, "k": k, "shape": shape, "spread_young": 0.12, "spread_old": 0.08}
    estimated = [name for name in v if (name, shape) != ("shape", 1.0)]
    given = v | {name: Parameter(v[name], transform="identity") for name in estimated}
    form, layout, ages = form_of(given, reference, spread, plus_group), Layout({}), np.array(AGES)
    layout.shared[ss3.Conventions] = AS_SS3 if as_ss3 else None
    start, middle = lengths_by_sex(layout, {None: form}, ages, np.array(YEARS), 8.0, "g")[None]
    found = layout.concatenate([start.mean, middle.mean, start.sd, middle.sd])

    def expected(v):
        means = np.hstack(twin.mean_lengths(v, ages, 8.0, reference=reference, plus_group=plus_group, as_ss3=as_ss3))
        return np.append(means, twin.length_sds(v, np.append(ages, ages + 0.5), means, reference, 12, form.spread))

    np.testing.assert_allclose(found.start, expected(v).real, rtol=1e-11)
    seed = np.random.default_rng(0).normal(size=found.size)
    layout.add_component("sum", layout.total([layout.product(found, layout.constant(seed))]))
    layout.finish()
    objective = Objective(Surface(layout))
    gradient = dict(zip(objective.names, objective(objective.start)[1], strict=True))
    for name in estimated:
        slope = seed @ expected(v | {name: v[name] + 1e-30j}).imag * 1e30
        assert gradient[f"g.{name}"] == pytest.approx(slope, rel=1e-8, abs=1e-9)


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
@pytest.mark.parametrize("reference", [(1, 6), None])
def test_lengths_are_finite_at_every_corner_of_the_bounds(reference):
    shapes = (-10, 1e-9, 1, 10) if reference else (1e-3, 100)
    for young, old, k, shape in itertools.product((-1e6, 0, 1e6), (1e-3, 1e6), (1e-3, 10), shapes):
        v = {"young": young, "old": old, "k": k, "shape": shape, "spread_young": 0.1, "spread_old": 0.2}
        forms = {"female": form_of(v, reference, {}, 0.2), "male": growth.Offsets(old=5, k=-5, shape=5)}
        forms["male"] = forms["male"].replace(k=popdyn.Varying(-5, blocks={YEARS[1]: 5}))
        by_sex = lengths_by_sex(Layout({}), forms, np.array(AGES), np.array(YEARS[:3]), 8.0, "g")
        for mean, sd, _ in itertools.chain(*by_sex.values()):
            assert np.isfinite([mean.start, sd.start]).all() and (mean.start > 0).all() and (sd.start > 0).all(), v


def test_male_offsets_multiply_the_females_values():
    offsets = growth.Offsets(young=0.1, old=-0.2, k=0.3, shape=0.2, spread_young=0.1, spread_old=-0.1)
    e = np.exp
    spread = growth.Spread(0.12 * e(0.1), 0.08 * e(-0.1))
    male = CURVE.replace(young=18 * e(0.1), old=52 * e(-0.2), k=0.25 * e(0.3), shape=e(0.2), spread=spread)
    for wrapped in (lambda m: m, lambda m: mortality.DensityDependent(m, strength=0.3)):
        one = truth(
            growth={"female": CURVE, "male": offsets}, mortality=wrapped({"female": 0.2, "male": mortality.Offset(0.3)})
        )
        other = truth(growth={"female": CURVE, "male": male}, mortality=wrapped({"female": 0.2, "male": 0.2 * e(0.3)}))
        for name in ("length", "mid_year_length", "length_sd", "mortality", "numbers_by_sex"):
            np.testing.assert_allclose(values(one, name), values(other, name), rtol=1e-12)


WEIGHTS, OGIVE = 1e-5 * MIDPOINTS**3, 1 / (1 + np.exp(-0.3 * (MIDPOINTS - 36)))
BY_AGE, IS_OLD = 1 / (1 + np.exp(-2 * (np.array(AGES) - 4.0))), np.array(AGES) >= 3
MATURITIES = [
    (maturity.Ogive(36, 0.3, first_age=3), OGIVE, IS_OLD),
    (maturity.ByLength(pd.Series(OGIVE, EDGES)), OGIVE, 1),
    (maturity.Ogive(4, 2, by="age", first_age=3), 1, BY_AGE * IS_OLD),
    (pd.Series(BY_AGE, AGES), 1, BY_AGE),
]
FECUNDITIES = [
    (None, WEIGHTS, 1),
    (fecundity.Power(1e-6, 3.5), 1e-6 * MIDPOINTS**3.5, 1),
    (fecundity.Power(2, 1.2, of="weight"), 2 * WEIGHTS**1.2, 1),
    (fecundity.Linear(-30, 1), np.maximum(MIDPOINTS - 30, 0), 1),
    (fecundity.Linear(1, 0.3, of="weight", per_weight=True), WEIGHTS * (1 + 0.3 * WEIGHTS), 1),
    (pd.DataFrame([np.array(AGES) * 0.1] * len(YEARS), YEARS, AGES), 1, np.array(AGES) * 0.1),
]


@pytest.mark.parametrize(
    ("mature", "output"),
    [*zip(itertools.cycle(MATURITIES), FECUNDITIES), *zip(MATURITIES[::-1], FECUNDITIES[:4], strict=True)],
)
def test_spawning_output_is_summed_over_length(mature, output):
    fit = truth(maturity=mature[0], fecundity=output[0], female_share=0.6)
    chances = twin.class_chances(values(fit, "length"), values(fit, "length_sd"), EDGES)
    at_age = (np.ones(EDGES.size) * mature[1] * output[1]) @ chances * mature[2] * output[2]
    females, males = values(fit, "numbers_by_sex").reshape(len(YEARS), 2, -1).transpose(1, 0, 2)
    np.testing.assert_allclose(values(fit, "weight"), WEIGHTS @ chances, rtol=1e-7)
    np.testing.assert_allclose(values(fit, "ssb"), females[:, 1:] @ at_age[1:], rtol=1e-7)
    np.testing.assert_allclose(females[:, 0] / males[:, 0], 1.5)


def test_von_bertalanffy_growth_takes_maturity_by_length_too():
    fit = truth(growth=growth.VonBertalanffy(55, 0.25, -0.5, cv=0.1), fecundity=None)
    means = values(fit, "length")
    expected = OGIVE @ twin.class_chances(means, 0.1 * means, EDGES) * (np.array(AGES) >= 2)
    np.testing.assert_allclose(values(fit, "maturity"), expected, rtol=1e-7)


def test_the_gradient_reaches_every_parameter_of_reproduction():
    model = sized_stock.design(
        maturity=maturity.Ogive(Parameter(36), Parameter(0.3)),
        fecundity=fecundity.Linear(Parameter(1), Parameter(0.2), of="weight", per_weight=True),
        weight=growth.MassAtLength(Parameter(1e-5), Parameter(3)),
        female_share=Parameter(0.6),
    )
    assert model.check_gradient().passed


def test_advice_uses_the_fecundity_and_the_share_of_females():
    """Without fishing or deviations, the stock stays at its first year's spawning output."""
    curve = popdyn.recruitment.BevertonHolt(0.8)
    fit = sized_stock.design(female_share=0.6, recruitment=curve).simulate(seed=1).model.fit()
    unfished = values(fit, "ssb")[0]
    future = popdyn.analysis.project(fit, f=0, years=120, draws=0)
    assert future.table["ssb"].iloc[-1] == pytest.approx(unfished, rel=1e-6)


def test_a_fit_recovers_growth_and_draws_it():
    simulation = sized_stock.simulation()
    fit = simulation.model.fit(start={"growth.female.young": 22, "growth.female.old": 44, "growth.female.k": 0.35})
    assert fit.converged
    np.testing.assert_allclose(values(fit, "length"), values(simulation.truth, "length"), rtol=0.03)
    growing, maturing = fit.plot("growth"), fit.plot("maturity")
    np.testing.assert_allclose(growing.axes[0].lines[0].get_ydata(), values(fit, "length")[: len(AGES)])
    np.testing.assert_allclose(maturing.axes[0].lines[0].get_ydata(), OGIVE)


WALKING = growth.VonBertalanffy(55, 0.25, cv=0.1, walk=popdyn.Deviations(0.1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CURVE.replace(ages=(5, 3)), "ages, the second"),
        (lambda: CURVE.replace(ages=3), "the ages of its two lengths"),
        (lambda: CURVE.replace(shape=0), "cannot be 0"),
        (lambda: CURVE.replace(spread=0.1), "expected growth.Spread"),
        (lambda: truth(growth=CURVE.replace(ages=(12, None))), "first reference age, 12"),
        (lambda: truth(lengths=None), "give lengths="),
        (lambda: truth(growth=growth.Offsets()), "Offsets are for the males"),
        (lambda: truth(growth={"female": WALKING, "male": growth.Offsets()}), "only with each other"),
        (lambda: truth(mortality=mortality.Offset(0.1)), "Offset is for the males"),
        (lambda: truth(growth=WALKING), "changes from year to year"),
        (lambda: truth(growth=None, weight=1.0), "needs the stock's lengths and growth"),
        (lambda: truth(weight=1.0, fecundity=fecundity.Power(1, 1, of="weight")), "needs growth.MassAtLength"),
        (lambda: truth(maturity=maturity.ByLength({8: 0, 12: 1})), "starts at 10"),
        (lambda: maturity.ByLength({8: 0, 12: 50}), "length 12: 50 is not a share"),
        (lambda: truth(maturity=maturity.Ogive(36, -0.3)), "maturity.slope: -0.3 is not possible"),
        (lambda: truth(sexes=1, female_share=0.4), "needs sexes=2"),
    ],
)
def test_what_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("changes", "feature"),
    [
        ({"growth": CURVE}, "growth within the year"),
        ({"fecundity": 2.0}, "fecundity"),
        ({"maturity": maturity.Ogive(3, 1, by="age")}, "ogive"),
    ],
)
def test_a_vpa_refuses_them(changes, feature):
    vpa = small_vpa()
    with pytest.raises(InputError, match=f"AdaptVPA does not support .*{feature}"):
        vpa.replace(vpa.stock.replace(**changes))


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
@pytest.mark.parametrize("case", ["flathead_sole", "alaska_skate", "big_skate"])
def test_lengths_match_those_of_real_assessments(reference, case):
    """With a straight start, Richards's curve, and cessation with male offsets."""
    folder = reference / "peers" / f"E_ss3_{case}"
    model, expected = popdyn.io.read_ss3(folder, start="par"), json.loads((folder / "recomputed.json").read_text())
    for name, table in (("length", "length_at_start_of_year"), ("mid_year_length", "length_at_mid_year")):
        np.testing.assert_allclose(model._layout.find(name).slot.start.ravel(), np.ravel(expected[table]), rtol=1e-8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: growth.Spread(12, 8), "a CV of 12"),
        (lambda: CURVE.replace(old=10), "less than its young"),
        (lambda: sized_stock.stock(growth=CURVE.replace(young=180, old=520)), "old=520"),
        (lambda: sized_stock.stock(maturity=maturity.Ogive(4, 2)), "by='age'"),
    ],
)
def test_slips_are_noted(make, message):
    with pytest.warns(InputWarning, match=message):
        make()
