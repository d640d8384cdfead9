"""The catch equations. `time` is that of a pulse within the year, or below 0 for Baranov's equation."""

import numpy as np
from scipy.optimize import brentq

from twins.lengths import escaping

HIGHEST_F = 20.0
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(32)


def add_fishing(mortality, selectivity, rates, rows, out_rows, count):
    return mortality + (np.arange(count)[:, None] == out_rows) @ (rates[:, None] * selectivity[rows])


def mean_survival(x):
    """The integral of exp(-x t) over the year, by quadrature: unlike the closed form, it does not cancel near 0."""
    return np.exp(-np.multiply.outer(x, (NODES + 1) / 2)) @ NODE_WEIGHTS / 2


def row_maxima(table):
    return table[np.arange(len(table)), table.real.argmax(axis=1)]


def squared_excess(x, limit):
    return np.sum((x[x.real > limit] - limit) ** 2)


def share_caught(fishing, mortality, time):
    if time < 0:
        return fishing * mean_survival(fishing + mortality)
    return np.exp(-time * mortality) * -np.expm1(-fishing)


def numbers_of_catch(fishing, mortality, catch, time):
    return catch / share_caught(fishing, mortality, time)


def fishing_of_catch(numbers, mortality, ratios, catch, time, at_end):
    """One F, for ages that are fished at `ratios` times it and come to `numbers` between them."""

    def gap(log_fishing):
        fishing = np.exp(log_fishing) * ratios
        implied = numbers_of_catch(fishing, mortality, catch, time) * np.exp(-at_end * (fishing + mortality))
        return np.log(np.sum(implied) / numbers)

    if not np.any(catch):
        return 0.0
    if np.real(numbers) == 0 or gap(np.log(HIGHEST_F)).real >= 0:
        return HIGHEST_F
    root = brentq(lambda x: gap(x).real, -40, np.log(HIGHEST_F), xtol=1e-13)
    slope = (gap(root + 1e-5) - gap(root - 1e-5)).real / 2e-5
    # Newton steps carry any imaginary part into the root.
    for _ in range(3):
        root = root - gap(root) / slope
    return np.exp(root)


def solved_rates(numbers, natural, dead, landed, catches, highest):
    """Each fleet's F. `dead` and `landed` are by fleet, sex and age."""

    def asked_for(rates):
        total = natural + np.einsum("f,fsa->sa", rates, dead)
        asked = catches / (landed * (numbers * -np.expm1(-total) / total)).sum(axis=(1, 2))
        return np.where(asked.real < 0.9 * highest, asked, highest * (1 - escaping(asked / highest, True, 0.1)))

    rates, unit = np.zeros(len(catches)), np.eye(len(catches))
    if not len(catches):
        return rates
    while np.abs((asked := asked_for(rates).real) - rates).max() > 1e-3:
        rates = asked
    slopes = np.column_stack([(asked_for(rates + 1e-7 * own).real - asked) / 1e-7 for own in unit])
    # These steps carry any imaginary part into the root.
    for _ in range(6):
        rates = rates + np.linalg.solve(unit - slopes, asked_for(rates) - rates)
    return rates


def hybrid_rates(numbers, natural, dead, landed, catches, highest, rounds):
    """The same, as Stock Synthesis approximates them."""

    def joined(x, bend, limit):
        share = 1 / (1 + np.exp(np.where((x - bend).real > 20, 600, 30 * (x - bend))))
        return share * x + (1 - share) * limit

    def supply(rates):
        total = natural + np.einsum("f,fsa->sa", rates, dead)
        return (landed * (numbers * -np.expm1(-total) / total)).sum(axis=(1, 2))

    at_mid_year = (landed * numbers * np.exp(-natural / 2)).sum(axis=(1, 2))
    rates = -np.log(1 - joined(catches / (0.1 * catches + at_mid_year), 0.95, 0.95))
    for _ in range(rounds - 1):
        ratio = catches.sum() / (1e-4 + rates @ supply(rates))
        rates = joined(catches / (1e-4 + supply(ratio * rates)), 0.95 * highest, highest)
    return rates
