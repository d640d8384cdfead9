"""The sei whale catch-at-age model for JAX. peer_data.py describes the data.

The rates are parameters, so every year's survival is known before the scan, which only ages the stock and adds calves.
"""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np


def logistic(ages: np.ndarray, midpoint: jax.Array, width: jax.Array) -> jax.Array:
    return jax.nn.sigmoid(np.log(19) / width * (ages - midpoint))


def build(data: Mapping[str, np.ndarray]) -> Callable[[jax.Array], jax.Array]:
    years, ages = int(data["years"]), np.arange(data["weight"].size + 1)
    take_year, take_fleet, counts = data["take_year"], data["take_fleet"], data["take_counts"]
    cell_take, cell_age = np.nonzero(counts)
    fleet_of_year = np.zeros((years, 2))
    fleet_of_year[take_year, take_fleet] = 1
    counts_by_fleet = fleet_of_year[take_year].T @ counts
    rate_at = np.zeros(years, int)
    rate_at[take_year] = data["rate_at"]

    def selectivities(x: jax.Array) -> jax.Array:
        (midpoint, log_rise, plateau, log_fall), research = x[data["commercial_at"]], x[data["research_at"]]
        rise, fall = jnp.exp(log_rise), jnp.exp(log_fall)
        dome = logistic(ages[1:], midpoint, rise) * logistic(ages[1:], midpoint + rise + plateau + fall, -fall)
        return jnp.stack([dome, logistic(ages[1:], research[0], jnp.exp(research[1]))])

    def objective(x: jax.Array) -> jax.Array:
        juvenile, decline, adult, onset = x[data["siler_at"]]
        senescence = jnp.minimum(data["senescent"] * jnp.exp(ages - onset), 20)
        mortality = juvenile * jnp.exp(-decline * ages) + adult + senescence
        survival = jnp.exp(-mortality)
        per_recruit = jnp.exp(-(np.tri(ages.size - 1) @ mortality[:-1])) / jnp.where(
            ages[1:] == ages[-1], 1 - survival[-1], 1
        )
        recruits = jnp.exp(x[data["capacity_at"]]) / (per_recruit @ data["weight"])
        unfished = recruits * per_recruit
        relative_fecundity = data["fecundity"] / (unfished @ data["fecundity"])
        most_yearlings = data["resilience"] * unfished[0]

        def one_year(numbers: jax.Array, surviving: jax.Array) -> tuple[jax.Array, jax.Array]:
            spawners, left = (numbers * relative_fecundity).sum(), numbers * surviving
            crowding = 1 + (data["resilience"] - 1) * jnp.exp(data["steepness"] * (spawners - 1))
            yearlings = most_yearlings * spawners / crowding
            return jnp.concatenate([yearlings[None], left[:-2], left[-2:-1] + left[-1:]]), numbers

        selectivity, rates = selectivities(x), fleet_of_year * jnp.exp(x[rate_at])[:, None]
        asked = rates[:, :1] * selectivity[0] + rates[:, 1:] * selectivity[1]
        _, numbers = jax.lax.scan(one_year, unfished, survival[1:] * (1 - asked))

        # -sum n ln(s N / sum(s N)) = (sum n) ln sum(s N) - sum n ln N - sum n ln s.
        totals = numbers @ jnp.vstack([selectivity, jnp.ones(ages.size - 1)]).T
        log_selected, log_abundance = jnp.log(totals[take_year, take_fleet]), jnp.log(totals[data["survey_year"], 2])
        age_score = counts.sum(axis=1) @ log_selected - (counts_by_fleet * jnp.log(selectivity)).sum()
        age_score -= counts[cell_take, cell_age] @ jnp.log(numbers[take_year[cell_take], cell_age])

        log_predicted = jnp.concatenate([log_selected + x[data["rate_at"]], log_abundance + x[data["bias_at"]]])
        return age_score + data["precision"] @ (log_predicted - data["log_observed"]) ** 2 / 2 + data["constant"]

    return objective
