"""The flatfish model with lengths for JAX. peer_data.py describes the data.

Growth and the curves are worked out before the scan, and all the samples at once after it. A year's cells are the
females' ages, then the males'.
"""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc

Data = Mapping[str, np.ndarray]

AGES = 40


def length_chances(data: Data, curve: jax.Array, time: float) -> jax.Array:
    """By class and age."""
    (young, old, k, sd_young, sd_old), (first, second) = curve, data["reference_ages"]
    ages = np.arange(1, AGES + 1) + time
    plus = (data["plus_weights"] * jnp.exp(-k * np.arange(data["plus_weights"].size))).sum()
    left = jnp.exp(-k * (ages - first)) * jnp.where(ages == ages[-1], plus, 1)
    share = (1 - left) / (1 - jnp.exp(-k * (second - first)))
    sd = jnp.where(ages < second, sd_young + (sd_old - sd_young) * share, sd_old)
    below = erfc((young + (old - young) * share - data["edges"][:, None]) * (np.sqrt(0.5) / (sd + 1e-9))) / 2
    return jnp.concatenate([below[:1], jnp.diff(below, axis=0), 1 - below[-1:]])


def length_curves(data: Data, value: jax.Array) -> tuple[jax.Array, jax.Array]:
    """By sex, row and class: each selectivity, and what each pair keeps."""
    lengths, shapes = data["midpoints"], value[data["selectivity_at"].T][..., None]
    peak, log_rise = (jnp.stack([shapes[i], shapes[i] + shapes[i + 2]]) for i in (0, 1))
    step = lengths[1] - lengths[0]
    rising, falling = lengths - peak, lengths - (peak + step + (0.99 * lengths[-1] - peak - step) * data["plateau"])
    before_peak, before_top = (jnp.exp(-20 * gap / (1 + jnp.abs(gap))) for gap in (rising, falling))
    later = (before_top + jnp.exp(-(falling**2) * np.exp(-data["log_fall"]))) / (1 + before_top)
    selected = (before_peak * jnp.exp(-(rising**2) * jnp.exp(-log_rise)) + later) / (1 + before_peak)
    midpoint, scale, logit = value[data["retention_at"].T][..., None]
    retained = jax.nn.sigmoid(logit) * jax.nn.sigmoid((lengths - midpoint) / scale)
    return selected, selected[:, data["pair_selectivity"]] * retained[data["pair_retention"]]


def baranov(rates: jax.Array, year: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
    """The catches at these rates, and their Jacobian."""
    numbers, natural, dead, kept = year
    total = natural + rates[0] * dead[0] + rates[1] * dead[1]
    alive, inverse = jnp.exp(-total), 1 / total
    mean = (1 - alive) * inverse
    supply = (kept * (numbers * mean)).sum(axis=1)
    crossed = (kept[:, None] * dead * (numbers * (alive - mean) * inverse)).sum(axis=2)
    return rates * supply, rates[:, None] * crossed + supply * np.eye(2)


def divided(gap: jax.Array, jacobian: jax.Array) -> jax.Array:
    (a, b), (c, d) = jacobian
    return (jnp.stack([d, -c]) * gap[0] + jnp.stack([-b, a]) * gap[1]) / (a * d - b * c)


@jax.custom_jvp
def solved_rates(catches: jax.Array, guess: jax.Array, year: tuple[jax.Array, ...]) -> jax.Array:
    """Newton steps. Each leaves a relative error of about step^2 / F."""

    def improved(state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        rates, _, attempt = state
        caught, jacobian = baranov(rates, year)
        step = divided(catches - caught, jacobian)
        rates = jnp.clip(rates + step, 0.1 * rates, 5.0)
        return rates, (step**2 >= 1e-11 * rates).any() & (attempt < 20), attempt + 1

    return jax.lax.while_loop(lambda state: state[1], improved, (jnp.minimum(guess, 1.0), True, 1))[0]


@solved_rates.defjvp
def implicit_slopes(inputs: tuple, changes: tuple) -> tuple[jax.Array, jax.Array]:
    """By the implicit function theorem, so that the Newton steps are not differentiated."""
    rates = solved_rates(*inputs)
    (_, jacobian), (more_caught, _) = jax.jvp(lambda year: baranov(rates, year), inputs[2:], changes[2:])
    return rates, divided(-more_caught, jacobian)


def project(data: Data, value: jax.Array, fecundity: jax.Array, dead: jax.Array, kept: jax.Array) -> jax.Array:
    """The numbers in each sight. `dead` and `kept` are by pair and cell."""
    mortality, unfished, steepness = value[data["mortality_at"]][:, None], value[data["unfished_at"]], data["steepness"]
    survival, catches = jnp.exp(-mortality), data["catches"]
    first = unfished / 2 * jnp.exp(-mortality * np.arange(1, AGES + 1))
    first /= jnp.where(np.arange(AGES) == AGES - 1, 1 - survival, 1)
    # Recruits of each sex are S / (inverse_slope + crowding S), from spawners S.
    inverse_slope = first[0] @ fecundity * (1 - steepness) / (2 * steepness * unfished)
    crowding, natural = (5 * steepness - 1) / (2 * steepness * unfished), jnp.repeat(mortality, AGES)
    factors = jnp.exp(value[data["deviation_at"]] - data["bias"])
    earlier = factors.size - len(catches)
    first *= jnp.append(factors[:earlier][::-1], np.ones(AGES - earlier))

    def one_year(state: tuple[jax.Array, ...], inputs: tuple[jax.Array, ...]) -> tuple[tuple, tuple]:
        (numbers, rates), (factor, caught, rise, own_dead, own_kept) = state, inputs
        rates = solved_rates(caught, jax.lax.stop_gradient(rates * rise), (numbers, natural, own_dead, own_kept))
        total = natural + rates[0] * own_dead[0] + rates[1] * own_dead[1]
        left, spawners = (numbers * jnp.exp(-total)).reshape(2, AGES), (numbers[:AGES] * fecundity).sum()
        young = factor * spawners / (inverse_slope + crowding * spawners) * survival
        older = jnp.hstack([young, left[:, :-2], left[:, -2:-1] + left[:, -1:]])
        return (older.ravel(), rates), (numbers, total)

    rises, pair = catches / np.roll(catches, 1, axis=0), data["year_pair"]
    yearly = factors[earlier:], catches, rises, dead[pair], kept[pair]
    numbers, total = jax.lax.scan(one_year, (first.ravel(), np.zeros(2)), yearly)[1]
    whole, middle = data["mean_years"], data["survey_years"]
    mean = numbers[whole] * (1 - jnp.exp(-total[whole])) / total[whole]
    return jnp.vstack([mean, numbers[middle] * jnp.exp(-total[middle] / 2)])


def multinomial(data: Data, counts: np.ndarray, expected: jax.Array) -> jax.Array:
    total = expected.sum(axis=1)
    return counts.sum(axis=1) @ jnp.log(total) - (counts * jnp.log(expected + data["added"] * total[:, None])).sum()


def length_score(data: Data, value: jax.Array, at_length: jax.Array, curves: jax.Array, pairs: int) -> jax.Array:
    """Of all the data that are not of ages. The arrays are by sex, then sight or curve, then class."""

    def selected(kind: str, curve: np.ndarray) -> jax.Array:
        return at_length[:, data[f"{kind}_sight"]] * curves[:, curve]

    def biomass(numbers: jax.Array) -> jax.Array:
        return (numbers * data["weight"].T[:, None]).sum(axis=2).sum(axis=0)

    def binned(numbers: jax.Array) -> jax.Array:
        first = int(data["first_pooled"])
        low, inner, high = jnp.split(numbers, [first, first + len(data["unsexed_counts"]) - 2], axis=1)
        return jnp.hstack([low.sum(axis=1, keepdims=True), inner, high.sum(axis=1, keepdims=True)])

    discarded, pair = curves.shape[1] - pairs, data["discard_pair"]
    caught = biomass(selected("discard", data["pair_selectivity"][pair]))
    z = (biomass(selected("discard", discarded + pair)) / caught - data["discard_observed"]) / data["discard_sd"]
    score, weighed = z @ z / 2, selected("weighed", discarded + data["weighed_pair"])
    z = (biomass(weighed) / weighed.sum(axis=2).sum(axis=0) - data["weighed_observed"]) / data["weighed_sd"]
    score += (data["freedom"] + 1) / 2 * jnp.log(1 + z**2 / data["freedom"]).sum()
    residual = data["log_index"] - jnp.log(biomass(selected("index", data["index_curve"])))
    of_survey = np.eye(2)[:, data["index_survey"]]
    sd = data["index_cv"] + of_survey[0] * value[data["added_sd_at"]]
    score += (jnp.log(sd) + (residual / sd) ** 2 / 2).sum()
    score -= ((of_survey @ (residual / sd**2)) ** 2 / (of_survey @ sd**-2)).sum() / 2
    sexed, unsexed = (selected(kind, data[f"{kind}_curve"]) for kind in ("sexed", "unsexed"))
    score += multinomial(data, data["sexed_counts"].T, jnp.hstack([binned(sexed[0]), binned(sexed[1])]))
    return score + multinomial(data, data["unsexed_counts"].T, binned(unsexed[0] + unsexed[1]))


def age_score(data: Data, seen: jax.Array, kept: jax.Array, chances: jax.Array) -> jax.Array:
    """A table reads all of its samples in one product. Selection by length cancels within a key."""
    score = 0.0
    for table, reading in enumerate(data["reading"]):
        aged, key = (np.arange(*data[f"{kind}_ends"][table : table + 2]) for kind in ("aged", "key"))
        if aged.size:
            caught = (seen[data["aged_sight"][aged]] * kept[data["aged_pair"][aged]]).reshape(-1, AGES)
            score += multinomial(data, data["aged_counts"].T[aged], (caught @ reading.T).reshape(aged.size, -1))
        padded = np.vstack([reading + data["added"], np.ones(AGES)])
        for sex in range(2 * bool(key.size)):
            # Its rows are every one of these classes in every one of these sights.
            rows = key[data["key_sex"][key] == sex]
            sights, classes = np.unique(data["key_sight"][rows]), np.unique(data["key_class"][rows])
            of_class = seen[sights, None, sex * AGES : (sex + 1) * AGES] * chances[sex, classes[0] : classes[-1] + 1]
            score -= (data["key_counts"].T[rows] * jnp.log(of_class.reshape(-1, AGES) @ padded.T)).sum()
    return score


def build(data: Data) -> Callable[[jax.Array], jax.Array]:
    def objective(x: jax.Array) -> jax.Array:
        value = jnp.where(data["is_logged"], jnp.exp(x), x)
        female, male = value[data["growth_at"]]
        chances = jnp.stack([length_chances(data, female, 0.5), length_chances(data, male, 0.5)])
        fecundity = data["output"] @ length_chances(data, female, 0.0) * (np.arange(AGES) >= data["first_mature"])
        selected, kept = length_curves(data, value)
        caught = selected[:, data["pair_selectivity"]]
        by_length = jnp.concatenate([caught, kept, kept * data["weight"].T[:, None]], axis=1)
        dead, kept_numbers, kept_weight = jnp.split(jnp.hstack([by_length[sex] @ chances[sex] for sex in (0, 1)]), 3)
        seen = project(data, value, fecundity, dead, kept_weight)
        at_length = jnp.stack([own @ chances[sex].T for sex, own in enumerate(jnp.split(seen, 2, axis=1))])
        curves = jnp.concatenate([selected, kept, caught - kept], axis=1)
        score = length_score(data, value, at_length, curves, kept.shape[1])
        score += age_score(data, seen, kept_numbers, chances)
        deviations, (mean, sd) = x[data["deviation_at"]], data["log_mortality_prior"]
        from_prior = (jnp.log(value[data["mortality_at"]]) - mean) / sd
        squares = from_prior @ from_prior + data["deviation_precision"] * deviations @ deviations
        return score + squares / 2 + data["constant"]

    return objective
