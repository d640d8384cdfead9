from functools import partial

import numpy as np
from twins import general as twin


def size(random):
    """Short enough to be all tail, or long enough for several whole packs."""
    return int(random.integers(1, 20))


def transform(random):
    count = size(random)
    cells = random.permutation(count)
    constants = {"kinds": random.integers(3, size=count), "lower": random.normal(size=count)}
    constants["width"] = random.uniform(0.1, 3, count)

    def natural(point):
        return {"natural": twin.transform(point, **constants)[np.argsort(cells)]}

    return {"point": random.normal(0, 3, count)}, {"cells": cells, **constants}, natural


def affine(random):
    inputs, offset = [random.normal(size=size(random)) for _ in range(3)], random.normal(size=size(random))
    counts = random.integers(0, 30, 3)
    entries = [
        (random.integers(offset.size, size=n), random.integers(x.size, size=n), random.normal(size=n))
        for x, n in zip(inputs, counts, strict=True)
    ]
    # Runs along a diagonal, a column and a row, which the kernel handles as vectors.
    along = np.arange(min(offset.size, inputs[0].size))
    inputs += [inputs[0] + 1, inputs[0] + 2]
    entries.append((np.r_[along, along, 0], np.r_[along, 0 * along, 0], random.normal(size=2 * along.size + 1)))
    entries.append((0 * along[1:], along[1:], random.normal(size=along.size - 1)))
    constants = {"offset": offset, "entries": entries}
    return {"inputs": inputs}, constants, partial(twin.affine, **constants)


def elementwise(function, low, high):
    return lambda random: ({"x": random.uniform(low, high, size(random))}, {}, lambda x: function(x))


def add_in_quadrature(random):
    base = random.uniform(0.01, 1, size(random))
    return {"extra": random.uniform(0, 1, 1)}, {"base": base}, lambda extra: (base**2 + extra**2) ** 0.5


def row_sums(random):
    table = random.normal(size=(size(random), size(random)))
    weights = random.normal(size=(random.choice([1, len(table)]), table.shape[1]))
    return {"table": table}, {"weights": weights}, lambda table: (weights * table).sum(axis=1)


def logistic_curve(random):
    x = random.uniform(0, 10, size(random))
    widths = random.uniform(2, 8, random.choice([1, 3])) * random.choice([-1, 1])
    inputs = {"midpoint": random.uniform(0, 10, 3), "width": widths}
    return inputs, {"x": x}, lambda midpoint, width: twin.logistic_curve(midpoint[:, None], width[:, None], x)


def clipped(random):
    def twin_of(x):
        return np.where(x.real < -0.5, -0.5, np.where(x.real > 1, 1, x))

    return {"x": random.normal(size=size(random))}, {"lower": -0.5, "upper": 1.0}, twin_of


def log(random):
    x = random.uniform(0.01, 100, size(random))
    floor = {"floor": random.uniform(0, 1, x.size)} if random.random() < 0.5 else {}
    return {"x": x}, floor, lambda x: np.log(x + floor.get("floor", 0))


CASES = {
    "Transform": transform,
    "Affine": affine,
    "Exp": elementwise(np.exp, -5, 5),
    "Log": log,
    "Logit": elementwise(twin.logit, 0.01, 0.99),
    "Reciprocal": elementwise(twin.reciprocal, -1, 5),
    "AddInQuadrature": add_in_quadrature,
    "Clipped": clipped,
    "RowSums": row_sums,
    "LogisticCurve": logistic_curve,
}
