"""The whole ADAPT-VPA against its twin, on simulated cases of random shape and options."""

import numpy as np
import pytest
from random_vpa import build, by_name, nearby_point, random_case, with_further_work
from twins import adapt_vpa as twin
from twins import assert_close, complex_step

from popdyn import InputError, _kernels
from popdyn._engine._graph import Step

SEEDS = range(60)


def compare(seed, make=random_case):
    case = make(seed)
    objective = build(case).objective()
    x = nearby_point(objective, seed)
    value, gradient = objective(x)
    assert value == pytest.approx(twin.objective(case, by_name(objective, x)), rel=1e-11, abs=1e-11)
    assert objective.value(x) == value
    assert_close(gradient, complex_step(lambda z: twin.objective(case, by_name(objective, z)), x), 1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_value_and_gradient(seed):
    compare(seed)


@pytest.mark.parametrize("seed", SEEDS[:15])
def test_value_and_gradient_with_the_papers_further_work(seed):
    compare(seed, with_further_work)


class WithWrongAdjoint:
    """Runs a compiled stage, with its adjoint off by one part in a million."""

    def __init__(self, stage):
        self.stage = stage

    def forward(self, inputs, outputs):
        self.stage.run_forward()

    def reverse(self, inputs, outputs):
        for binding in outputs:
            binding.adjoint[...] *= 1 + 1e-6
        self.stage.run_reverse()


@pytest.mark.parametrize("kernel", ["BackCalculation", "LogisticCurve", "BetaShapes", "AddInQuadrature", "Multinomial"])
def test_a_planted_adjoint_error_is_caught(kernel, monkeypatch):
    bind = Step.bind

    def bind_with_error(step, bindings):
        stage, outputs = bind(step, bindings), [bindings[slot] for slot in step.writes.values()]
        return (
            _kernels.PythonCall(inputs=[], out=outputs, calls=WithWrongAdjoint(stage))
            if step.kernel == kernel
            else stage
        )

    monkeypatch.setattr(Step, "bind", bind_with_error)
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        for seed in SEEDS:
            compare(seed)


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_numbers_and_recruitment(seed):
    case = random_case(seed)
    model = build(case)
    objective = model.objective()
    values = by_name(objective, nearby_point(objective, seed))
    fit = model.fix(values).fit()
    years, numbers, _, recruitment = twin.population(case, values)
    assert list(fit.numbers.index) == years
    assert_close(fit.numbers, numbers, 1e-12)
    assert fit.recruitment.to_dict() == pytest.approx(recruitment, rel=1e-12)


@pytest.mark.parametrize(
    ("seed", "make"),
    [*((seed, random_case) for seed in SEEDS[:30]), *((seed, with_further_work) for seed in SEEDS[:8])],
)
def test_finite_everywhere_within_the_bounds(seed, make):
    objective = build(make(seed)).objective()
    lower, upper = np.transpose(objective.bounds)
    random = np.random.default_rng(seed)
    for _ in range(30):
        x = np.choose(random.integers(3, size=lower.size), [lower, upper, random.uniform(lower, upper)])
        value, gradient = objective(x)
        assert np.isfinite([value, *gradient]).all()


@pytest.mark.parametrize("seed", SEEDS[:30])
def test_a_peel_equals_a_fresh_model_on_the_truncated_data(seed):
    case = random_case(seed)
    model = build(case)
    for years in (0, 1, 2):
        try:
            fresh = build(case, model.years[-1] - years).objective()
        except InputError as refusal:
            with pytest.raises(InputError) as same:
                model.peel(years)
            assert str(same.value) == str(refusal)
            continue
        peeled = model.peel(years).objective()
        assert (peeled.names, peeled.bounds) == (fresh.names, fresh.bounds)
        np.testing.assert_equal(peeled.start, fresh.start)
        np.testing.assert_equal(peeled(nearby_point(fresh, seed)), fresh(nearby_point(fresh, seed)))
