"""A made-up VPA/ADAPT file. Its catches are exact, and so are its indices unless noise is added."""

import numpy as np

HEINCKE_BACKWARD, AVERAGE_FORWARD = "1 0 0 1 0 1 1 1 0 3", "1 1 0 0 0 0 1 1 1 0"
# 2001 to 2008, ages 2 to 7+. Selectivity is flat from age 4, so that both rules for the oldest true age hold.
M = np.linspace(0.2, 0.3, 8)[:, None] * np.ones(6)
F = np.outer([0.2, 0.3, 0.5, 0.6, 0.5, 0.4, 0.35, 0.3], [0.2, 0.6, 1, 1, 1, 1])
Z = M + F
N = np.tile([1000.0, 800, 500, 300, 200, 250], (9, 1))
for year, recruits in enumerate([1500, 700, 900, 1800, 600, 800, 1300, 1000]):
    alive = N[year] * np.exp(-Z[year])
    N[year + 1] = [recruits, *alive[:-2], alive[-2:].sum()]
MEAN = N[:-1] * -np.expm1(-Z) / Z
JANUARY, CAUGHT, SPAWNING = (
    np.linspace(1, 1 + power, 9)[:, None] * np.arange(1, 7) ** power for power in (1, 0.8, 1.2)
)
MATURITY = np.tile([0.1, 0.5, 0.9, 1, 1, 1], (8, 1))
NOISE = np.exp(np.random.default_rng(1).normal(0, 0.2, (9, 5)))

INDICES = {
    "3 1-JAN NUMBER": N[:, 1],
    "4:7 1-JAN NUMBER": N[:, 2:].sum(axis=1),
    "2 MEAN NUMBER": np.append(MEAN[:, 0], 0),
    "3:5 1-JAN WEIGHT": (N * JANUARY)[:, 1:4].sum(axis=1),
    "4:6 MEAN WEIGHT": np.append((MEAN * CAUGHT[:-1])[:, 2:5].sum(axis=1), -999),
}


def adapt_text(changes=(), *, noise=1, used=(1, 2, 3, 4, 5), estimated=(3, 5)):
    """A section that is changed to None is left out."""
    headings = ["A B C D E", *(" ".join(row) for row in zip(*map(str.split, INDICES), strict=True))]
    sections = {
        "MODEL ID": "Made-up hake",
        "PARAM": [8, 6, 5, len(used), len(estimated), 2001, 2, 0, 1],
        "PARTIAL RECRUIT": [0.2, 0.6, 1, 1, 1],
        "AGE ESTIMATE": estimated,
        "STOCK ESTIMATE": [500] * len(estimated),
        "AGES-F": "4-5",
        "MFSPAWN": [0.5, 0.25],
        "CATCH AT AGE": F * MEAN,
        "WEIGHT AT AGE": CAUGHT[:-1],
        "BIOMASS": JANUARY,
        "SSB": SPAWNING[:-1],
        "M MATRIX": M,
        "MATURITY": MATURITY,
        "SURVEY INDEX": "\n".join([*headings, rows(0.01 * noise * np.column_stack(list(INDICES.values())))]),
        "CHECKED INDEX": used,
        "OPTIONS": HEINCKE_BACKWARD,
    } | dict(changes)
    return "VPA/ADAPT V 3.0\n" + "".join(f"{key}\n{rows(x)}\n" for key, x in sections.items() if x is not None)


def rows(values):
    if isinstance(values, str):
        return values
    return "\n".join(" ".join(f"{value:.12g}" for value in row) for row in np.atleast_2d(values))
