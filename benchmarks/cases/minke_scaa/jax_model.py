"""The two-stock minke whale catch-at-age model for JAX. peer_data.py and catch_data.py describe the data.

Growth and selectivity do not depend on numbers, so they are worked out for all blocks at once, before the scan.
"""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc

Data = Mapping[str, np.ndarray]


def logistic(points: np.ndarray, midpoint: jax.Array, log_width: jax.Array) -> jax.Array:
    return 1 / (1 + jnp.exp((np.log(19) * jnp.exp(-log_width))[..., None] * (midpoint[..., None] - points)))


def length_chances(data: Data, x: jax.Array) -> jax.Array:
    """By block, class and age. With K the running sum of k, L = l_inf (1 - exp(K[born] + k[born] t0 - K[year]))."""
    herd, year, ages = data["block_herd"], data["block_year"], data["maturity"].size
    log_l_inf, log_k, t0, log_sd = x[data["growth_at"]].T
    years, steps = len(data["capacity_weights"]), data["growth_walk_at"].shape[1]
    k = jnp.exp(log_k[:, None] + x[data["growth_walk_at"]] @ np.tri(ages + years, steps, steps - ages - years).T)
    summed = k @ np.tri(ages + years).T
    of_cohort, born = jnp.exp(summed + k * t0[:, None]), year[:, None] + ages - np.arange(1, ages + 1)
    left = of_cohort[herd[:, None], born] * jnp.exp(-summed[herd, year + ages])[:, None]
    mean, scale = jnp.exp(log_l_inf)[herd, None] * (1 - left), np.sqrt(0.5) / (jnp.exp(log_sd) + 1e-9)
    below = erfc((mean[:, None] - data["length_edges"][:, None]) * scale[herd, None, None]) / 2
    return jnp.concatenate([below[:, :1], jnp.diff(below, axis=1), 1 - below[:, -1:]], axis=1)


def project(data: Data, x: jax.Array, asked: jax.Array) -> jax.Array:
    """Numbers by year, herd and age, from the share of each age that each block's fleets take."""
    mortality = data["mortality_weights"] @ x[data["mortality_at"]]
    survival, years, ages = jnp.exp(-mortality), len(data["capacity_weights"]), mortality.size - 1
    per_recruit = jnp.exp(-np.tri(ages) @ mortality[:-1]) / jnp.where(np.arange(ages) == ages - 1, 1 - survival[-1], 1)
    knots = jnp.exp(x[data["capacity_at"]])
    capacity = knots[:, 0] * (data["capacity_weights"] @ knots.at[:, 0].set(1).T)
    unfished = jnp.repeat(knots[:, :1] / 2 * per_recruit / per_recruit.sum(), 2, axis=0)
    resilience, deviations = x[data["resilience_at"]], x[data["recruitment_at"]].T - data["recruitment_bias"]
    fecundity = data["maturity"] * survival[0] / (data["maturity"] @ per_recruit)

    def one_year(numbers: jax.Array, inputs: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        surviving, log_most, crowding = inputs
        spawners, present = (numbers[::2] * fecundity).sum(axis=1), numbers.reshape(-1, 2 * ages).sum(axis=1)
        yearlings, left = spawners * jnp.exp(log_most - crowding * present), numbers * surviving
        return jnp.hstack([jnp.repeat(yearlings, 2)[:, None], left[:, :-2], left[:, -2:-1] + left[:, -1:]]), numbers

    block = np.full((years, len(unfished)), len(asked))
    block[data["block_year"], data["block_herd"]] = np.arange(len(asked))
    surviving = survival[1:] * (1 - jnp.pad(asked, ((0, 1), (0, 0)))[block])
    return jax.lax.scan(one_year, unfished, (surviving, resilience + deviations, resilience / capacity))[1]


def multinomial(counts: np.ndarray, expected: jax.Array, total: jax.Array) -> jax.Array:
    """-sum n ln(expected / total), along the last axis."""
    cells = np.flatnonzero(counts)
    return (counts.sum(axis=-1) * jnp.log(total)).sum() - counts.ravel()[cells] @ jnp.log(expected.ravel()[cells])


def catch_score(data: Data, kind: str, x: jax.Array, at_length: jax.Array) -> jax.Array:
    """`at_length` is the catch per unit of rate."""
    counts, total = data[f"{kind}_lengths"], at_length.sum(axis=-1)
    last = counts.shape[-1] - 1
    pooled = jnp.concatenate([at_length[..., :last], at_length[..., last:].sum(axis=-1, keepdims=True)], axis=-1)
    residual = jnp.log(total).reshape(len(total), -1) + x[data[f"{kind}_rate_at"]] - data[f"{kind}_log_catch"]
    return multinomial(counts, pooled, total) + (residual**2).sum() / (2 * data["catch_cv"] ** 2)


def survey_score(data: Data, x: jax.Array, numbers: jax.Array, research: jax.Array) -> jax.Array:
    stock, is_research = data["survey_stock"], data["survey_is_research"]
    both_sexes = numbers.reshape(len(numbers), len(research), 2, -1)[data["survey_year"], stock].sum(axis=1)
    seen = (both_sexes * jnp.where(is_research[:, None], research[stock], 1)).sum(axis=1)
    odds = jnp.exp(data["survey_side"] * (x[data["share_at"]] @ np.array([1.0, 1.0, -1.0])))
    residual = jnp.log(seen / (1 + odds)) + is_research * x[data["q_at"][stock]] - data["survey_log_estimate"]
    return ((residual / data["survey_cv"]) ** 2).sum() / 2


def build(data: Data) -> Callable[[jax.Array], jax.Array]:
    herd, split, ages = data["block_herd"], len(data["step_at"]), np.arange(1, data["maturity"].size + 1)
    steps_so_far = np.tril(herd[:split, None] == herd[:split]).astype(float)
    key_block, key_class = data["key_block"], data["key_class"]

    def objective(x: jax.Array) -> jax.Array:
        chances = length_chances(data, x)
        commercial = logistic(data["length_midpoints"], steps_so_far @ x[data["step_at"]], x[data["width_at"]])
        research = logistic(ages, *x[data["research_at"]].T)
        by_length = (commercial * jnp.exp(x[data["commercial_rate_at"]])[..., None]).sum(axis=1)
        by_age = research[herd[split:] // 2]
        research_rate = jnp.exp(x[data["research_rate_at"]]).sum(axis=1, keepdims=True)
        numbers = project(
            data, x, jnp.vstack([jnp.einsum("bc,bca->ba", by_length, chances[:split]), by_age * research_rate])
        )

        # Selection by length cancels within a key, and only scales the classes of a length sample.
        exposed = numbers[data["block_year"], herd] * jnp.vstack([jnp.ones((split, ages.size)), by_age])
        at_length = jnp.einsum("ba,bca->bc", exposed, chances)
        read = (chances[key_block, key_class] * exposed[key_block]) @ data["reading"]
        score = multinomial(data["key_counts"], read, at_length[key_block, key_class])
        score += catch_score(data, "commercial", x, commercial * at_length[:split, None])
        score += catch_score(data, "research", x, at_length[split:]) + survey_score(data, x, numbers, research)
        return score + data["deviation_precision"] @ x**2 / 2 + data["constant"]

    return objective
