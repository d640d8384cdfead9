"""The fields of made-up ASAP3 files. Their data are exact, so the stock behind each is known."""

import numpy as np
from asap_writer import FIELDS
from scipy.special import expit

YEARS, AGES = np.arange(2001, 2011), np.arange(1, 6)
RATES = np.array([0.2, 0.25, 0.35, 0.5, 0.6, 0.55, 0.4, 0.3, 0.25, 0.2])
RECRUITS = np.array([1000, 1500, 700, 900, 1800, 600, 800, 1300, 1000, 750])
BY_YEAR = np.ones((YEARS.size, 1))
TREND = np.linspace(1, 1.2, YEARS.size)[:, None]


def curve(*, phase=1, penalty=0, at=None):
    """Starts for all three options. The third age is fixed at 1; `penalty` is the lambda of row `at`."""
    starts = [0.2, 0.6, 1, 0.9, 0.8, 2.2, 0.6, 1.8, 0.5, 4.2, 0.7]
    return np.array([[x, -1 if x == 1 else phase, penalty * (row == at), 0.3] for row, x in enumerate(starts)])


BASE = dict.fromkeys(FIELDS, 0) | {
    **{name: 1 for name in FIELDS if name.endswith(("_phase", "_pointer"))},
    **{name: 0.4 for name in FIELDS if name.endswith("_cv")},
    "n_years": YEARS.size,
    "first_year": YEARS[0],
    "n_ages": AGES.size,
    "n_fleets": 1,
    "n_blocks": 1,
    "n_indices": 1,
    "natural_mortality": TREND * [0.4, 0.3, 0.2, 0.2, 0.2],
    "spawning_fraction": 0.3,
    "maturity": BY_YEAR * [0.1, 0.4, 0.8, 1, 1],
    "weights": np.array([TREND * AGES**power for power in (1.0, 1.2, 1.4, 0.7)]),
    "fleet_weight_pointers": [1, 4],
    "ssb_weight_pointer": 2,
    "selectivity_blocks": [1] * YEARS.size,
    "block_options": [2],
    "block_selectivity": [curve()],
    "fleet_first_age": 1,
    "fleet_last_age": 5,
    "reported_f_ages": [3, 5],
    "release_proportion": BY_YEAR * np.zeros(AGES.size),
    "index_units": 2,
    "index_composition_units": 2,
    "index_weight_pointers": 3,
    "index_month": 4,
    "index_fleet_link": -1,
    "index_options": 1,
    "index_first_age": 1,
    "index_last_age": 5,
    "use_index_composition": 1,
    "use_index": 1,
    "index_selectivity": curve(),
    "q_deviation_phase": -1,
    "steepness_phase": -1,
    "recruitment_cv": np.linspace(0.4, 0.6, YEARS.size),
    "index_lambda": 1,
    "catch_lambda": 1,
    "catch_cv": 0.05 * BY_YEAR,
    "discard_cv": 0.1 * BY_YEAR,
    "catch_sample_size": 100 * BY_YEAR,
    "discard_sample_size": 40 * BY_YEAR,
    "first_numbers_option": 1,
    "first_numbers_start": [1000, 700, 400, 300, 350],
    "first_f_start": 0.3,
    "first_q_start": 0.01,
    "unfished_option": 1,
    "unfished_start": 1200,
    "steepness_start": 0.8,
    "maximum_f": 5,
    "final_projection_year": YEARS[-1],
    "projections": [],
    "agepro_recruitment_years": [2001, 2010],
    "fleet_names": ["trawl"],
    "index_names": ["survey"],
}
RELEASES = {"release_proportion": BY_YEAR * [0.8, 0.4, 0.1, 0, 0], "release_mortality": 0.6, "discard_lambda": 1}


def selected(option, rows):
    x = rows[:, 0]
    if option == 1:
        return x[:5]
    shape = expit((AGES - x[5]) / x[6]) if option == 2 else expit((AGES - x[7]) / x[8]) * expit((x[9] - AGES) / x[10])
    return shape / shape.max()


def made_up(q=0.01, rates=RATES, **changes):
    """A file's fields, with the data that its starting selectivities give, and the true SSB."""
    f = BASE | changes
    blocks = np.array([selected(*block) for block in zip(f["block_options"], f["block_selectivity"], strict=True)])
    fleet = blocks[np.array(f["selectivity_blocks"]) - 1]
    landing = rates[:, None] * fleet * (1 - f["release_proportion"])
    discarding = rates[:, None] * fleet * f["release_proportion"] * f["release_mortality"]
    z = f["natural_mortality"] + landing + discarding
    numbers = BY_YEAR * f["first_numbers_start"]
    for year in range(1, YEARS.size):
        alive = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year] = [RECRUITS[year], *alive[:-2], alive[-2:].sum()]
    mean = numbers * -np.expm1(-z) / z

    def weight(pointer):
        return f["weights"][pointer - 1]

    def total(at_age, kind):
        return at_age[:, f[f"{kind}_first_age"] - 1 : f[f"{kind}_last_age"]].sum(axis=1)

    catch, discards = (
        np.column_stack([rate * mean, total(rate * mean * weight(pointer), "fleet")])
        for rate, pointer in zip((landing, discarding), f["fleet_weight_pointers"], strict=True)
    )
    seen = mean if f["index_month"] == -1 else numbers * np.exp(-z * (f["index_month"] - 1) / 12)
    seen = seen * (fleet if f["index_fleet_link"] == 1 else selected(f["index_options"], f["index_selectivity"]))
    in_units = {1: seen * weight(f["index_weight_pointers"]), 2: seen}
    values, aged = q * total(in_units[f["index_units"]], "index"), in_units[f["index_composition_units"]]
    index = np.column_stack([YEARS, values, 0.2 * BY_YEAR, aged, 50 * BY_YEAR])
    output = f["maturity"] * (1 if f["fecundity_option"] == 1 else weight(f["ssb_weight_pointer"]))
    ssb = (numbers * np.exp(-f["spawning_fraction"] * z) * output).sum(axis=1)
    return f | {"catch": catch, "discards": discards, "index_data": index}, ssb
