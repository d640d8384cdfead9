from functools import partial

import numpy as np
from twins import fishing as twin

from kernel_cases.general import size

CATCH_TIMES = [-1.0, 0.0, 0.5, 1.0]


def log_uniform(random, low, high, shape):
    return np.exp(random.uniform(np.log(low), np.log(high), shape))


def add_fishing(random):
    count, ages, curves, takes = size(random), size(random), [1, size(random)], [size(random), size(random)]
    inputs = {
        "mortality": random.random((random.choice([1, count]), ages)),
        "selectivities": [random.random((own, ages)) for own in curves],
        "rates": [random.random(own) for own in takes],
    }
    rows = [random.integers(own, size=many) for own, many in zip(curves, takes, strict=True)]
    out_rows = [random.integers(count, size=own) for own in takes]

    def added(mortality, selectivities, rates):
        for selectivity, own_rates, own, out in zip(selectivities, rates, rows, out_rows, strict=True):
            mortality = twin.add_fishing(mortality, selectivity, own_rates, rows=own, out_rows=out, count=count)
        return mortality

    return inputs, {"rows": rows, "out_rows": out_rows}, added


def mean_survival(random):
    """With both sides of the change from the series to the closed form."""
    x = np.r_[0, 1e-300, 1e-9, 0.00999, 0.01, 0.01001, log_uniform(random, 1e-4, 40, size(random))]
    return {"x": random.permutation(x)}, {}, twin.mean_survival


def survival(random):
    total = np.resize(mean_survival(random)[0]["x"], (size(random) + 1, size(random)))
    return {"total": total}, {}, lambda total: {"alive": np.exp(-total), "mean": twin.mean_survival(total)}


def row_maxima(random):
    table = random.normal(size=(size(random), size(random)))
    table[0] = -np.abs(table[0])
    table[-1, -1] = table[-1].max()  # a tie goes to the first
    return {"table": table}, {}, twin.row_maxima


def scaled_to_maximum(random):
    table = random.random((size(random), size(random)))
    return {"table": table}, {}, lambda table: table / twin.row_maxima(table)[:, None]


def squared_excess(random):
    limit = random.normal()
    x = limit + np.r_[random.normal(size=size(random)), 0, 0.5]
    return {"x": x}, {"limit": limit}, partial(twin.squared_excess, limit=limit)


def numbers_of_catch(random):
    count = size(random) + 2
    inputs = {"fishing": log_uniform(random, 1e-3, 20, count), "mortality": random.random(count)}
    inputs["mortality"][0] = 0
    catch = random.uniform(1, 50, count) * (np.arange(count) % 4 != 1)
    constants = {"catch": catch, "time": random.choice(CATCH_TIMES)}
    return inputs, constants, partial(twin.numbers_of_catch, **constants)


def fishing_of_catch(random, time, at_end, ages):
    """The first row has no catch, the second too few animals for its catch, and the third a tiny F."""
    count = int(random.integers(5, 10))
    fishing = np.r_[1, 1, 1e-7, log_uniform(random, 1e-3, 4, count - 3)][:, None]
    mortality, ratios = random.random((count, ages)), random.uniform(0.5, 1.5, ages)
    catch = random.uniform(1, 50, (count, ages))
    catch[3, 1:] = 0
    at_start = twin.numbers_of_catch(fishing * ratios, mortality, catch, time)
    numbers = (at_start * np.exp(-at_end * (fishing * ratios + mortality))).sum(axis=1)
    catch[0], numbers[1] = 0, 1e-20 if at_end else catch[1].sum() / 2

    def solved(numbers, mortality, ratios):
        rows = zip(numbers, mortality, catch, strict=True)
        return np.array([twin.fishing_of_catch(n, m, ratios, c, time, at_end) for n, m, c in rows])

    inputs = {"numbers": numbers, "mortality": mortality, "ratios": ratios}
    return inputs, {"catch": catch, "time": time, "at_end": at_end}, solved


def any_fishing_of_catch(random):
    return fishing_of_catch(random, random.choice(CATCH_TIMES), bool(random.integers(2)), random.choice([1, 2]))


CASES = {
    "AddFishing": add_fishing,
    "MeanSurvival": mean_survival,
    "Survival": survival,
    "ScaledToMaximum": scaled_to_maximum,
    "RunningSum": lambda random: ({"x": random.normal(size=size(random))}, {}, lambda x: np.cumsum(x)),
    "RowMaxima": row_maxima,
    "SquaredExcess": squared_excess,
    "NumbersOfCatch": numbers_of_catch,
    "FishingOfCatch": any_fishing_of_catch,
}
