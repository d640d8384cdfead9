from twins import cohorts as twin

from kernel_cases.general import size


def sparse_catch(random, shape):
    """With zero cells and empty years."""
    return random.uniform(0, 50, shape) * (random.random(shape) < 0.7) * (random.random((shape[0], 1)) < 0.8)


def back_calculation(random):
    years, ages = size(random), size(random)
    catch = sparse_catch(random, (years, ages))
    inputs = {"survivors": random.uniform(1, 99, years + random.integers(ages)), "mortality": random.random(ages) / 3}

    def outputs(survivors, mortality):
        numbers = twin.back_calculation(survivors, mortality, catch)
        return {"numbers": numbers, "abundance": numbers.sum(axis=1)}

    return inputs, {"catch": catch}, outputs


def forward_projection(random):
    years, ages = size(random), size(random)
    catch = sparse_catch(random, (years, ages))
    inputs = {"recruits": random.uniform(1, 300, years), "mortality": random.random(ages) / 3}
    return inputs, {"catch": catch}, lambda **given: {"numbers": twin.forward_projection(**given, catch=catch)}


def selected_numbers(random):
    numbers = random.uniform(1, 99, (size(random), size(random)))
    first, last = sorted(random.integers(numbers.shape[1], size=2))
    years = random.integers(len(numbers), size=size(random))
    inputs = {"numbers": numbers, "selectivity": random.random(numbers.shape[1])}

    def selected(numbers, selectivity):
        return (numbers * selectivity)[years, first : last + 1]

    return inputs, {"years": years, "first": first}, selected


CASES = {
    "BackCalculation": back_calculation,
    "ForwardProjection": forward_projection,
    "SelectedNumbers": selected_numbers,
}
