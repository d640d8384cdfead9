"""The whole ADAPT-VPA. `case` holds plain data and options; `p` maps each parameter's name to its value."""

import numpy as np

from twins import biology, cohorts, general, likelihoods, misread_ages


def mortality_at_age(case, p):
    ages = case.ages
    if case.mortality == "constant":
        return np.full(ages.size, p["M"])
    if case.mortality == "siler":
        return biology.siler([p["M.juvenile"], p["M.decline"], p["M.adult"], 0.1, p["M.onset"]], ages)
    if case.mortality == "linear":
        fraction = np.minimum((ages - ages[0]) / (case.oldest - ages[0]), 1)
        return p[f"M[{ages[0]}]"] * (1 - fraction) + p[f"M[{case.oldest}]"] * fraction
    return np.array([p[f"M[{age}]"] for age in ages])


def selectivity_at_age(case, fleet, p):
    ages, role = case.ages, f"{fleet.name}.selectivity"
    if fleet.form == "step":
        line = 1 + p[f"{role}.slope"] * (np.minimum(ages, case.oldest) - case.oldest)
        return np.where(ages < fleet.full_age, p[f"{role}.young"], line)
    if fleet.form == "logistic":
        return general.logistic_curve(p[f"{role}.midpoint"], p[f"{role}.width"], ages)
    if fleet.form == "trend":  # its scale does not matter to a composition
        rising = general.logistic_curve(p[f"{role}.midpoint"], p[f"{role}.width"], ages)
        return rising * np.exp(p[f"{role}.trend"] * ages)
    if fleet.form == "free":
        return np.array([p[f"{role}[{age}]"] if age < case.oldest else 1 for age in ages])
    return np.ones(ages.size)


def block_of(case, year):
    while (year - case.block_end) % case.block:
        year += 1
    return year


def grouped(case, years, table):
    """A table of single years and ages, as a dict of rows by block year."""
    rows = {}
    for year, row in zip(years, table, strict=True):
        rows[block_of(case, year)] = rows.get(block_of(case, year), 0) + row.reshape(-1, case.block).sum(axis=1)
    return rows


def population(case, p):
    """Block years, numbers by year and age, mortality per step, and recruitment by year."""
    size, middle = case.block, (case.block - 1) // 2
    years = sorted({block_of(case, year) for fleet in case.fleets for year in fleet.years})
    rates = np.append(mortality_at_age(case, p), np.zeros(size))
    steps = np.array([rates[age : age + size].sum() for age in range(middle, case.ages.size, size)])
    catch = np.zeros((len(years), steps.size))
    for fleet in case.fleets:
        for year, row in grouped(case, fleet.years, fleet.true_catch if fleet.error else fleet.catch).items():
            catch[years.index(year)] += row
    oldest = (case.oldest - case.ages[0]) // size
    catch[np.subtract.outer(np.arange(len(years)), np.arange(steps.size)) < -oldest] = 0

    born = range(years[0] - size * oldest, years[-1] + 1, size)
    decay = {year: np.exp(-steps[: min((years[-1] - year) // size, steps.size - 1)].sum()) for year in born}
    free = [year for year in born if f"survivors[{year}]" in p]
    typical = np.exp(np.mean([np.log(p[f"survivors[{year}]"] / decay[year]) for year in free[-3:]]))
    survivors = np.array([p[f"survivors[{year}]"] if year in free else typical * decay[year] for year in born])
    numbers = cohorts.back_calculation(survivors, steps, catch)
    earlier = [numbers[0, age] * np.exp(steps[:age].sum()) for age in range(oldest, 0, -1)]
    return years, numbers, steps, dict(zip(born, [*earlier, *numbers[:, 0]], strict=True))


def share_score(case, p, surveyed):
    yearly = np.array([p[f"share[{year}]"] for year in surveyed])
    if case.shares == "logit_normal":
        return likelihoods.normal_score(general.logit(yearly), general.logit(p["mean_share"]), p["share_sd"], True)
    by_cv = case.shares == "beta_cv"
    shapes = likelihoods.beta_shapes(p["mean_share"], p["share_cv"] if by_cv else 12.0, by_cv)
    return likelihoods.beta_score(yearly, shapes)


def index_score(case, index, p, total):
    seen = []
    for year, area in zip(index.years, index.areas, strict=True):
        share = p.get(f"share[{block_of(case, year)}]", p.get("mean_share"))
        seen.append(total[block_of(case, year)] * (1 if area is None else share if area == "north" else 1 - share))
    residual = np.log(index.estimates / (index.bias * np.array(seen)))
    extra = p.get(f"{index.name}.additional_cv")
    variance = index.cvs**2 + (index.additional_cv if extra is None else extra) ** 2
    if index.q == "closed_form":
        log_q = np.sum(residual / variance) / np.sum(1 / variance)
    else:
        log_q = np.log(p.get(f"{index.name}.q", index.q))
    return likelihoods.normal_score(residual, log_q, np.sqrt(variance), extra is not None)


def composition_score(case, fleet, p, years, numbers):
    totals = fleet.catch.sum(axis=1, keepdims=True)
    aged = fleet.catch * (1 if fleet.sample_size is None else fleet.sample_size / np.where(totals > 0, totals, 1))
    fitted = slice((fleet.youngest - case.ages[0]) // case.block, (case.oldest - case.ages[0]) // case.block + 1)
    available = np.array([p.get(f"{fleet.name}.availability[{age}]", 1) for age in case.ages])
    selectivity = (selectivity_at_age(case, fleet, p) * available)[(case.block - 1) // 2 :: case.block]
    score = 0
    for year, row in grouped(case, fleet.years, aged).items():
        read = misread_ages.chances(fleet.error, case.ages, year) if fleet.error else np.eye(row.size)
        counts, expected = row[fitted], (read @ (selectivity * numbers[years.index(year)]))[fitted]
        ratio = (expected / expected.sum())[counts > 0] / (counts[counts > 0] / counts.sum())
        score = score - fleet.weight * np.sum(counts[counts > 0] * np.log(ratio))
    return score


def objective(case, p):
    years, numbers, _, _ = population(case, p)
    total = dict(zip(years, numbers.sum(axis=1), strict=True))
    score = sum(index_score(case, index, p, total) for index in case.indices)
    score = score + sum(composition_score(case, fleet, p, years, numbers) for fleet in case.fleets)
    if case.shares not in (None, "constant"):
        surveyed = {block_of(case, year) for index in case.indices if index.areas[0] for year in index.years}
        score = score + share_score(case, p, sorted(surveyed))
    if case.prior_on_m:
        score = score + likelihoods.normal_score(np.log(p["M"]), np.log(0.1), 0.3, True) + np.log(p["M"])
    return score
