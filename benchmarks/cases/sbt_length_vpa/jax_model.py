"""The southern bluefin tuna length VPA for JAX. peer_data.py describes the data and the order of x.

A scan over the years. Ages are split into blocks, each holding only the lengths that its fish reach, and growth is
a sum of shifts along the lengths: several for the young, two for the rest, and none once growth has stopped.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np

FIRST_AGES_OF_BLOCKS = (0, 4, 21)
Data = Mapping[str, np.ndarray]


def shares_by_shift(data: Data) -> np.ndarray:
    """The moves as [year, season, classes grown, length before, age]."""
    seasons, (ages, lengths) = int(data["seasons"]), data["first_per_recruit"].shape
    shift = data["move_target"] - data["move_source"]
    by_growth = np.zeros((len(data["first_move"]), ages, seasons, shift.max() + 1, lengths))
    for growth, first in enumerate(data["first_move"]):
        age, season = np.divmod(np.repeat(np.arange(ages * seasons), np.diff(first)), seasons)
        moves = slice(first[0], first[-1])
        by_growth[growth, age, season, shift[moves], data["move_source"][moves]] = data["move_share"][moves]
    cohort = np.arange(len(data["catch_at_length"]) // seasons)[:, None] + ages - 1 - np.arange(ages)
    return np.moveaxis(by_growth[data["growth_of_cohort"][cohort], np.arange(ages)], 1, -1)


def moved(rows: jax.Array, by: int, size: int) -> jax.Array:
    """Row i becomes row i + by of `size` rows; the others are zero."""
    return jax.lax.pad(rows, 0.0, [(by, size - by - len(rows), 0)] + [(0, 0, 0)] * (rows.ndim - 1))


def escaping(caught: jax.Array, present: jax.Array, margin: float) -> jax.Array:
    """max(1 - catch / present, 0), with a parabola within `margin` of the corner."""
    left = 1 - caught / jnp.maximum(present, 1e-9 * caught + 1e-100)
    return jnp.where(left > margin, left, jnp.maximum(left + margin, 0) ** 2 / (4 * margin))


def projection(data: Data) -> Callable[[jax.Array], tuple[jax.Array, jax.Array]]:
    """From recruits by cohort to numbers by step and length, and to the catch at age of each sample."""
    shares, margin = shares_by_shift(data), float(data["margin"])
    years, seasons, _, lengths, ages = shares.shape
    blocks = [slice(*limits) for limits in pairwise([*FIRST_AGES_OF_BLOCKS, ages])]
    windows, bands = [], []
    for block in blocks:
        shift, source = np.nonzero(shares[..., block].any(axis=(0, 1, 4)))
        windows.append(slice(int(source.min()), int((source + shift).max()) + 1))
        bands.append(shares[:, :, : shift.max() + 1, windows[-1], block])
    catch = data["catch_at_length"].reshape(years, seasons, lengths)
    sample_year, sample_season = np.divmod(data["sample_step"], seasons)
    (aged_season,), first_aged = set(sample_season), sample_year[0]

    def one_year(numbers: list[jax.Array], inputs: tuple) -> tuple[list[jax.Array], tuple]:
        next_recruits, catches, growth = inputs
        totals, before_catch = [], []
        for season in range(seasons):
            before_catch.append(numbers)
            totals.append(sum(moved(n.sum(axis=1), w.start, lengths) for n, w in zip(numbers, windows, strict=True)))
            escape = escaping(catches[season], totals[-1], margin)
            numbers = [
                sum(moved(n * escape[w, None] * share, shift, len(n)) for shift, share in enumerate(band[season]))
                for n, w, band in zip(numbers, windows, growth, strict=True)
            ]
        entering, start, older = next_recruits * data["recruit_lengths"][:, None], 0, []
        for n, window in zip(numbers, windows, strict=True):
            older.append(jnp.hstack([moved(entering, start - window.start, len(n)), n[:, :-1]]))
            entering, start = n[:, -1:], window.start
        return older, (jnp.stack(totals), before_catch[aged_season])

    def project(recruits: jax.Array) -> tuple[jax.Array, jax.Array]:
        first = data["first_per_recruit"].T * recruits[ages - 1 :: -1]
        numbers = [first[window, block] for window, block in zip(windows, blocks, strict=True)]
        inputs = (jnp.append(recruits[ages:], 0), catch, bands)
        # Two scans, so that numbers at age are kept only in the years of the samples.
        numbers, (early, _) = jax.lax.scan(one_year, numbers, jax.tree.map(lambda a: a[:first_aged], inputs))
        _, (late, aged) = jax.lax.scan(one_year, numbers, jax.tree.map(lambda a: a[first_aged:], inputs))
        present = jnp.concatenate([early, late]).reshape(-1, lengths)
        taken = data["sample_catch"] / (present[data["sample_step"]] + 1e-9 * data["sample_catch"] + 1e-100)
        by_block = [
            (n[sample_year - first_aged] * taken[:, w, None]).sum(axis=1) for n, w in zip(aged, windows, strict=True)
        ]
        return present, jnp.hstack(by_block)

    return project


def build(data: Data) -> Callable[[jax.Array], jax.Array]:
    project, counts, is_fitted = projection(data), data["sample_counts"], data["cpue_is_fitted"]

    def objective(x: jax.Array) -> jax.Array:
        present, catch_at_age = project(jnp.pad(jnp.exp(x), (0, data["growth_of_cohort"].size - x.size), "edge"))
        age_score = counts.sum(axis=1) @ jnp.log(catch_at_age.sum(axis=1))
        age_score -= (counts * jnp.log(jnp.where(counts > 0, catch_at_age, 1))).sum()

        # ln q is the mean of a group's residuals r, which leaves sum r^2 - (sum r)^2 / n.
        seen = present[data["cpue_step"]] @ data["cpue_classes"] + data["cpue_floor"]
        residual = is_fitted * (data["log_cpue"] - jnp.log(seen))
        squares = (residual**2).sum(axis=0) - residual.sum(axis=0) ** 2 / is_fitted.sum(axis=0)
        return age_score + data["cpue_weight"] @ squares + data["walk_weight"] @ jnp.diff(x) ** 2

    return objective
