"""What random cases share: seeded choices, values that may be estimated, and the comparison with a twin."""

import numpy as np
import pandas as pd
import pytest
from random_vpa import by_name, nearby_point
from twins import assert_close, complex_step

from popdyn import Parameter


class Choices:
    """A subclass sets `years`, `ages` and `model`. In its plain data, a string names a parameter."""

    def __init__(self, seed):
        self.seed, self.random, self.parameters = seed, np.random.default_rng(seed), {}

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def flip(self):
        return self.pick(True, False)

    def value(self, start, estimated=0.6, **options):
        if self.random.random() >= estimated:
            return start
        name = f"p{len(self.parameters)}"
        self.parameters[name] = Parameter(start, name=name, **options)
        return name

    def at_age(self, low, high):
        """One number, or an array by age, or by year and age."""
        return self.random.uniform(low, high, self.pick(None, self.ages.size, (self.years.size, self.ages.size)))

    def given(self, value):
        """Plain data as the model takes it."""
        if isinstance(value, dict):
            return {key: self.given(own) for key, own in value.items()}
        if isinstance(value, np.ndarray):
            return pd.Series(value, self.ages) if value.ndim == 1 else pd.DataFrame(value, self.years, self.ages)
        return self.parameters.get(value, value)


def assert_matches_twin(case, twin, directions=3):
    """The objective, the twin's quantities, and the gradient in random directions, at a point near the start."""
    objective = case.model.objective()
    x = nearby_point(objective, case.seed, spread=0.1)
    value, gradient = objective(x)
    expected, layout = twin(case, by_name(objective, x)), case.model._layout
    found = layout.value_at(x, [layout.find(name).slot for name in expected.quantities])
    for cells, table in zip(found, expected.quantities.values(), strict=True):
        assert_close(cells.ravel(), np.real(table).ravel(), 1e-9)
    assert value == pytest.approx(expected.objective.real, rel=1e-10)
    along = case.random.normal(size=(directions, x.size)) / (1 + abs(gradient))
    slopes = complex_step(lambda t: twin(case, by_name(objective, x + t @ along)).objective, np.zeros(directions))
    assert_close(along @ gradient, slopes, 1e-9, floor=1e4)


def assert_finite_within_bounds(model, seed):
    objective, random = model.objective(), np.random.default_rng(seed)
    lower, upper = np.reshape(objective.bounds, (-1, 2)).T
    for _ in range(30):
        corner = np.choose(random.integers(3, size=lower.size), [lower, upper, random.uniform(lower, upper)])
        value, gradient = objective(np.where(random.random(lower.size) < random.random(), corner, objective.start))
        assert np.isfinite([value, *gradient]).all()
