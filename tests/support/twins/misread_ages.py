"""Ageing error in a VPA. `error` has the bias in the first and last year, the sd, the cv and the tails."""

import numpy as np
from scipy.stats import norm


def chances(error, ages, year):
    """By age read and true age. The sd has the floor that lets the model take an sd of 0."""
    mean, sd = np.interp(year, list(error.bias), list(error.bias.values())) * ages, error.sd + error.cv * ages + 1e-9
    low, high = ages - 0.5, ages + 0.5
    if error.tails == "pooled":
        low[0], high[-1] = -np.inf, np.inf
    table = norm.cdf(high[:, None], mean, sd) - norm.cdf(low[:, None], mean, sd)
    return table / table.sum(axis=0)


def true_catch(error, ages, years, read):
    """Each reading is shared among the true ages by Bayes' rule, and the result is the next step's prior."""
    rows = []
    for year, row in zip(years, read, strict=True):
        table, seen, total = chances(error, ages, year), row > 0, row.sum()
        catch, deviances = np.full(ages.size, total / ages.size), [np.inf]
        while total and len(deviances) <= 5000:
            expected = table @ catch
            gaps = (expected - row)[seen] / row[seen]
            deviances.append((row[seen] @ (gaps - np.log1p(gaps)) + expected[~seen].sum()) / total)
            if deviances[-1] <= 1e-15 or deviances[-1] >= 0.99 * deviances[-2]:
                break
            catch = row[seen] @ (table * catch / expected[:, None])[seen]
        kept = catch * (catch >= row[seen].min(initial=np.inf) / 1000)
        rows.append(kept * total / (kept.sum() or 1))
    return np.array(rows)
