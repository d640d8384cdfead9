"""The groundfish catch-at-age model for JAX. peer_data.py describes the data.

The rates are parameters, so all survival is known before the scan, which only ages the stock and adds recruits.
"""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np


def build(data: Mapping[str, np.ndarray]) -> Callable[[jax.Array], jax.Array]:
    ages, fecundity = np.arange(data["weight"].size) + 1, data["fecundity"]
    fleet_counts, survey_counts = data["fleet_counts"], data["survey_counts"]
    index_share = data["index_precision"] / data["index_precision"].sum()

    def logistic(midpoint: jax.Array, log_width: jax.Array) -> jax.Array:
        return jax.nn.sigmoid(np.log(19) * jnp.exp(-log_width) * (ages - midpoint))

    def objective(x: jax.Array) -> jax.Array:
        def part(name: str) -> jax.Array:
            """Its cells are consecutive, and a slice is cheaper than a gather."""
            return x[data[name][0] : data[name][-1] + 1]

        rising, survey = logistic(*part("fleet_at")), logistic(*part("survey_at"))
        fleet, log_rates, log_first = rising / rising[-1], part("rate_at"), part("first_numbers_at")
        deviations = jnp.append(part("deviation_at"), -part("deviation_at").sum())
        crowding = data["crowding"] * jnp.exp(-x[data["unfished_at"]])
        mortality = data["mortality"] + jnp.exp(log_rates)[:, None] * fleet
        survival = jnp.exp(-mortality)

        def recruits(spawners: jax.Array, factor: jax.Array) -> jax.Array:
            return (factor * spawners / (data["inverse_slope"] + crowding * spawners))[None]

        def one_year(numbers: jax.Array, year: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            left, young = numbers * year[0], recruits((numbers * fecundity).sum(), year[1])
            return jnp.concatenate([young, left[:-2], left[-2:-1] + left[-1:]]), numbers

        # The first recruits come from the first year's older fish.
        factors, older = jnp.exp(deviations), jnp.exp(log_first)
        first = jnp.concatenate([recruits(older @ fecundity[1:], factors[0]), older])
        _, numbers = jax.lax.scan(one_year, first, (survival, jnp.roll(factors, -1)))

        mean_survival = (1 - survival) / mortality
        caught = numbers * mean_survival * fleet
        log_seen = jnp.log((numbers * survey).sum(axis=1))
        age_score = fleet_counts.sum(axis=1) @ jnp.log(caught.sum(axis=1)) + survey_counts.sum(axis=1) @ log_seen
        age_score -= fleet_counts.sum(axis=0) @ jnp.log(fleet) + survey_counts.sum(axis=0) @ jnp.log(survey)
        age_score += (data["later_counts"] * mortality - fleet_counts * jnp.log(mean_survival)).sum()
        age_score -= data["recruit_counts"] @ jnp.log(numbers[:, 0]) + data["plus_counts"] @ jnp.log(numbers[:, -1])
        age_score -= data["first_counts"] @ log_first[:-1]

        catch_residual = log_rates + jnp.log((caught * data["weight"]).sum(axis=1)) - data["log_catch"]
        log_ratio = data["log_index"] - log_seen
        squares = data["catch_precision"] @ catch_residual**2 + data["deviation_precision"] * deviations @ deviations
        squares += data["index_precision"] @ (log_ratio - index_share @ log_ratio) ** 2
        return age_score + squares / 2 + data["constant"]

    return objective
