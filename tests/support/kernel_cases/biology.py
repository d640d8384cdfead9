from functools import partial

import numpy as np
from twins import biology as twin
from twins.fishing import hybrid_rates, mean_survival, solved_rates
from twins.selection import double_normal

from kernel_cases.general import size
from popdyn._engine import Binding

SHAPES = [((0.2, 2), (0, 1)), ((1.2, 4), (1, 6)), ((0.3, 0.95), (1, 3)), ((0.3, 2), (1, 3))]  # by recruitment form


def rows(random, count, table):
    return random.integers(len(table), size=count)


def product(random):
    count = size(random)
    return {"a": random.normal(size=count), "b": random.normal(size=count)}, {}, lambda a, b: a * b


def row_products(random):
    a, b = random.normal(size=(2, 4, size(random)))
    a_rows, b_rows = rows(random, 6, a), rows(random, 6, b)
    return {"a": a, "b": b}, {"a_rows": a_rows, "b_rows": b_rows}, lambda a, b: a[a_rows] * b[b_rows]


def triple_dots(random, columns=None):
    a, b, c = random.normal(size=(3, 4, columns or size(random)))
    groups = np.sort(random.integers(5, size=2 * size(random))) if random.integers(3) else np.arange(5)
    at = {"a_rows": rows(random, 5, a), "b_rows": rows(random, 5, b), "c_rows": rows(random, groups.size, c)}

    def dots(a, b, c):
        return (a[at["a_rows"][groups]] * b[at["b_rows"][groups]] * c[at["c_rows"]]).sum(axis=1)

    return {"a": a, "b": b, "c": c}, {"first_cell": np.searchsorted(groups, np.arange(6)), **at}, dots


def table_product(random):
    """Runs of the same block are of every length, up to more than one batch holds."""
    terms, columns, is_transposed = size(random), size(random), bool(random.integers(2))
    blocks = np.repeat(random.integers(3, size=4), [1, random.integers(2, 9), random.integers(9, 40), 2])
    a, b = random.normal(size=(2, 4, terms))
    table = random.normal(size=(3 * columns, terms) if is_transposed else (3 * terms, columns))
    at = {"a_rows": rows(random, blocks.size, a), "b_rows": rows(random, blocks.size, b), "blocks": blocks}

    def product(a, b, table):
        own = np.array(np.split(table, 3))[blocks]
        return np.einsum("ij,ikj->ik" if is_transposed else "ij,ijk->ik", a[at["a_rows"]] * b[at["b_rows"]], own)

    return {"a": a, "b": b, "table": table}, {"is_transposed": is_transposed, **at}, product


def sampled_cells(random):
    """One kind of sample is common and one is rare; one has weights in a band, and one has a cell with none."""
    width, parts, kinds = size(random), random.integers(1, 3), random.choice(3, 40, p=[0.8, 0.15, 0.05])
    are_apart, added = random.integers(2), random.choice([0, 0.01])
    weights = [random.random((size(random), width * (parts if are_apart else 1))) for _ in range(3)]
    weights[0], weights[1][0] = np.tril(np.triu(weights[0], 1), 6), 0
    a, b = (list(side) for side in random.normal(size=(2, parts, 4, width)))
    at = {name: [rows(random, kinds.size, a[0]) for _ in range(parts)] for name in ("a_rows", "b_rows")}

    def cells(a, b):
        each = [a[p][at["a_rows"][p]] * b[p][at["b_rows"][p]] for p in range(parts)]
        plain = [
            weights[kind] @ own for kind, own in zip(kinds, np.hstack(each) if are_apart else sum(each), strict=True)
        ]
        padded = [own + added * own.sum() for own in plain]
        return np.concatenate([np.append(own, own.sum()) for own in padded])

    return {"a": a, "b": b}, {"weights": weights, "kinds": kinds, "added": added, **at}, cells


def dome_curve(random):
    x = random.uniform(0, 10, size(random))
    inputs = {side: random.uniform(2, 30, random.choice([1, 3])) for side in ("left", "right")}
    inputs["peak"] = random.uniform(0, 10, 3)
    return inputs, {"x": x}, lambda peak, left, right: twin.dome(peak[:, None], left[:, None], right[:, None], x)


def double_normal_curve(random):
    x = np.linspace(1, 30, size(random) + 2)
    shapes = random.uniform([12, -3, 2, 2, -4, -2, 0.5], [20, 1, 5, 6, 0, 2, 1.5], (3, 7))
    options = {"x": x, "step": x[1] - x[0] if x.size > 9 else 1.0, "first": int(random.integers(x.size // 4 + 1))}
    options |= {name: bool(random.integers(2)) for name in ("has_first", "has_last", "scales_last")}
    return {"shapes": shapes}, options, lambda shapes: np.array([double_normal(own, **options) for own in shapes])


def siler_curve(random):
    ages = np.arange(3.0 * size(random))
    coefficients = random.uniform([0.03, 0.5, 0.02, 0.1, 5], [0.2, 4, 0.12, 0.5, 40])
    return {"coefficients": coefficients}, {"ages": ages}, lambda coefficients: twin.siler(coefficients, ages)


def per_recruit(random):
    return {"survival": random.uniform(0.5, 0.98, 1 + size(random))}, {}, twin.per_recruit


def recruit_response(random):
    form = int(random.integers(4))
    shape = np.array([[random.uniform(*limits) for limits in SHAPES[form]] for _ in range(random.choice([1, 9]))])
    return (
        {"x": random.uniform(0.05, 2, 9), "shape": shape},
        {"form": form},
        lambda x, shape: twin.response(form, x, *shape.T),
    )


def reversed_logistic_slope(random):
    inputs = {"resilience": random.uniform(1.05, 5, 1), "msyl": random.uniform(0.52, 0.9, 1)}
    return inputs, {}, lambda resilience, msyl: twin.reversed_logistic_slope(resilience[0], msyl[0])


def mean_length(random):
    years, ages, lag = size(random), random.integers(3) + np.arange(size(random)), int(random.integers(2))
    inputs = {
        name: random.uniform(*limits, 1)
        for name, limits in {"l_inf": (9, 30), "t0": (-3, 0), "strength": (0, 1)}.items()
    }
    inputs |= {"rates": random.uniform(0.1, 0.4, years), "density": random.uniform(0.2, 1.5, years)}

    def lengths(l_inf, t0, strength, rates, density):
        found = [None]
        for k in rates * np.exp(strength * (1 - np.append(np.ones(lag), density)[:years])):
            found.append(twin.grown(found[-1], l_inf, k, t0, ages))
        return np.array(found[1:])

    return inputs, {"first_age": float(ages[0]), "lag": lag}, lengths


def mean_mass(random):
    inputs = {
        "length": random.uniform(1, 9, (3, size(random))),
        "coefficients": random.uniform([0.1, 2, 0, 0], [1, 3.5, 1, 0.2]),
    }
    return inputs, {}, lambda length, coefficients: twin.mass(length, *coefficients)


def class_probabilities(random):
    ages, edges = size(random), np.sort(random.uniform(0, 20, size(random)))
    if random.integers(2):
        edges = 0.5 * np.arange(edges.size)  # even spacing has its own path
    inputs = {"mean": random.uniform(1, 20, (4, ages)), "sd": random.uniform(0.7, 3, (random.choice([1, 3]), ages))}
    inputs["cv"], mean_rows = random.uniform(0, 0.1, 1), random.integers(4, size=3)

    def chances(mean, sd, cv):
        spread = sd + cv * mean[mean_rows]
        return np.vstack([twin.class_probabilities(*pair, edges) for pair in zip(mean[mean_rows], spread, strict=True)])

    return inputs, {"mean_rows": mean_rows, "edges": edges}, chances


def selected_by_length(random):
    classes, ages, blocks = int(random.integers(1, 7)), size(random), random.integers(2, size=3)
    inputs = {"selectivity": random.random((random.choice([1, 3]), classes)), "availability": random.random(ages)}
    inputs["probabilities"] = random.random((2 * classes, ages))

    def selected(selectivity, availability, probabilities):
        return availability * (selectivity[:, :, None] * probabilities.reshape(2, classes, ages)[blocks]).sum(axis=1)

    return inputs, {"blocks": blocks}, selected


def weighted_logs(random):
    weights = random.normal(size=random.choice([3, 20]) * size(random))
    constants = {"weights": weights, "offset": 2.5}
    return {"x": random.lognormal(0, 3, weights.size)}, constants, lambda x: 2.5 + weights @ np.log(x)


def dirichlet_multinomial(random):
    samples = [1.0 + random.poisson(3, size(random)) for _ in range(3)]
    counts = np.concatenate([np.append(sample, sample.sum()) for sample in samples])
    first_cell = np.cumsum([0, *(sample.size + 1 for sample in samples)])

    saturates = bool(random.integers(2))

    def score(x, theta):
        parts = zip(samples, np.split(x, first_cell[1:-1]), strict=True)
        return sum(
            twin.dirichlet_multinomial(sample, cells[:-1] / cells[-1], theta / sample.sum() if saturates else theta)
            for sample, cells in parts
        )

    inputs = {"x": counts * random.uniform(0.5, 2, counts.size), "theta": random.uniform(0.2, 5, 1)}
    return inputs, {"counts": counts, "first_cell": first_cell, "saturates": saturates}, score


def age_projection(random, solves_f=False, has_options=False, rounds=None, is_crowded=False, more_ages=0):
    years, sexes, ages, seasons = (int(random.integers(*limits)) for limits in ((2, 6), (1, 3), (2, 12), (1, 3)))
    ages += more_ages
    lag, form, solved, by_spawners = (int(random.integers(most)) for most in (3, 4, 2, 2))

    def table(low, high, count=None):
        return random.uniform(low, high, (count or random.choice([1, years]), ages))

    inputs = {"initial": table(5, 20, sexes), "survival": table(0.6, 0.9, sexes * random.choice([1, years]))}
    inputs |= {"relief": table(0, 0.1, sexes), "exponent": random.uniform(0.5, 2, 1), "maturity": table(0, 1)}
    inputs |= {"spawning_weight": table(1, 2), "density_weights": [table(1, 2) for _ in range(sexes)]}
    inputs |= {name: random.uniform(0.5, 1.5, years) / (12 * ages) for name in ("spawner_scale", "density_scale")}
    inputs |= {"multiplier": random.uniform(1, 2, years) / ages, "earlier": np.array([9.0 * ages, 0.9])}
    inputs["shape"] = np.array([random.uniform(*limits) for limits in SHAPES[form]])
    inputs |= {"selectivities": [table(0, 1, 2) for _ in range(3)], "weights": [table(1, 2, 2) for _ in range(3)]}
    steps = np.sort(random.integers(years * seasons, size=1 if is_crowded else 5).repeat(5 if is_crowded else 1))
    takes = [
        (step, rate, sex, *random.integers([3, 2, 2]))
        for rate, step in enumerate(steps)
        for sex in range(random.integers(sexes), sexes)
    ]
    inputs["wanted"] = random.uniform(0.1, 1.4, 5) * (4 * ages if solved else 1)
    more = {}
    if has_options:
        inputs |= {"added_spawners": random.uniform(0, 9, years), "survival": table(0.6, 0.9, sexes * years * seasons)}
        inputs |= {"female_share": random.uniform(0.2, 0.8, 1)} if sexes == 2 else {}
    if solves_f:  # some of these catches cannot be supplied
        inputs["wanted"], more = ages * np.exp(random.uniform(-3, 2.5, 5)), {"highest": random.uniform(1, 3, 5)}
        more["rounds"] = rounds
        more["relief"] = Binding(0 * inputs.pop("relief"), np.zeros((sexes, ages)), False)

    def fished_continuously(out, numbers, natural, step, selectivities, weights, wanted):
        fleets = np.flatnonzero(steps == step)
        dead, landed = np.zeros((2, 5, sexes, ages), dtype=complex)
        for _, rate, sex, t, i, j in takes:
            dead[rate, sex], landed[rate, sex] = selectivities[t][i], weights[t][j]
        solve = solved_rates if rounds is None else partial(hybrid_rates, rounds=rounds)
        rates = solve(numbers, natural, dead[fleets], landed[fleets], wanted[fleets], more["highest"][fleets])
        total = natural + np.tensordot(rates, dead[fleets], 1)
        out["rates"].extend(rates), out.setdefault("total_mortality", []).extend(total)
        out["exposed"].extend(exposed := numbers * mean_survival(total))
        out["caught"].extend(rates * (landed[fleets] * exposed).sum(axis=(1, 2)))
        return numbers * np.exp(-total)

    def project(initial, survival, exponent, maturity, spawning_weight, density_weights, multiplier,
                spawner_scale, density_scale, earlier, shape, selectivities, weights, wanted, relief=0,
                added_spawners=(0,) * years, female_share=None):  # fmt: skip
        numbers = initial + 0j
        out = {name: [] for name in ("numbers", "spawners", "density", "recruits", "rates", "caught", "exposed")}
        for y in range(years):

            def sums(y=y, numbers=numbers):
                present = sum(w[y % len(w)] @ n for w, n in zip(density_weights, numbers, strict=True))
                mature = maturity[y % len(maturity)] * spawning_weight[y % len(spawning_weight)]
                return mature @ numbers[0], present * density_scale[y]

            numbers[:, 0] = 0
            parent = sums() if lag == 0 else earlier if y < lag else (out["spawners"][y - lag], out["density"][y - lag])
            parents = parent[0] + added_spawners[y]
            x = parents * spawner_scale[y] if by_spawners else parent[1]
            out["recruits"].append(parents * multiplier[y] * twin.response(form, x, *shape))
            numbers[:, 0] = out["recruits"][-1] * (
                1 / sexes if female_share is None else np.r_[female_share, 1 - female_share]
            )
            for name, value in zip(("spawners", "density"), parent if lag == 0 else sums(), strict=True):
                out[name].append(value)
            for step in range(y * seasons, (y + 1) * seasons):
                out["numbers"].extend(numbers)
                rows = survival.reshape(-1, sexes, ages)
                own_survival = rows[step if len(rows) == years * seasons else y % len(rows)]
                if solves_f:
                    numbers = fished_continuously(out, numbers, own_survival, step, selectivities, weights, wanted)
                    continue
                asked, parts = 0 * numbers, []
                for rate in np.flatnonzero(steps == step):
                    own = [(sex, selectivities[t][i], weights[t][j]) for _, r, sex, t, i, j in takes if r == rate]
                    out["rates"].append(
                        wanted[rate] / (sum((s * w) @ numbers[sex] for sex, s, w in own) if solved else 1)
                    )
                    parts.append((out["rates"][-1], own))
                    for sex, selectivity, _ in own:
                        asked[sex] += out["rates"][-1] * selectivity
                numbers, exposed = twin.pulse(numbers, asked)
                out["exposed"].extend(exposed if parts else [])
                out["caught"].extend(rate * sum((s * w) @ exposed[sex] for sex, s, w in own) for rate, own in parts)
                numbers = numbers * own_survival * np.exp(relief * (1 - out["density"][y] ** exponent))
            numbers = twin.aged_one_year(numbers)
        out["numbers"].extend(numbers)
        return {name: np.array(values) for name, values in out.items()}

    options = {"solved": solved, "seasons": seasons, "lag": lag, "form": form, "by_spawners": by_spawners}
    return inputs, {"takes": np.array(takes), **options, **more}, project


CASES = {
    "Product": product,
    "RowProducts": row_products,
    "TripleDots": triple_dots,
    "TableProduct": table_product,
    "SampledCells": sampled_cells,
    "DomeCurve": dome_curve,
    "DoubleNormalCurve": double_normal_curve,
    "SilerCurve": siler_curve,
    "PerRecruit": per_recruit,
    "RecruitResponse": recruit_response,
    "ReversedLogisticSlope": reversed_logistic_slope,
    "MeanLength": mean_length,
    "MeanMass": mean_mass,
    "ClassProbabilities": class_probabilities,
    "SelectedByLength": selected_by_length,
    "WeightedLogs": weighted_logs,
    "DirichletMultinomial": dirichlet_multinomial,
    "AgeProjection": age_projection,
}
