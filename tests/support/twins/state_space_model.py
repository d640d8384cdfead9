"""The state-space model in plain NumPy, with a dense Laplace approximation. It knows nothing of popdyn.

A case is a dict of arrays, as `random_state_space.case` makes. `u` holds all random effects on its last axis: log N by
year and age, each fleet's log F by year and group, and a stand-in for each missing observation.
"""

import numpy as np

HALF_LOG_TWO_PI = np.log(2 * np.pi) / 2


def split(case, u):
    years, ages = case["M"].shape
    sizes = [years * ages, *(years * (fleet["key"].max() + 1) for fleet in case["fleets"])]
    log_n, *log_f, stand_ins = np.split(u, np.cumsum(sizes), axis=-1)
    by_year = [own.reshape(*u.shape[:-1], years, -1) for own in (log_n, *log_f)]
    return by_year[0], by_year[1:], stand_ins


def derived(case, u):
    log_n, log_f, _ = split(case, u)
    fs = [np.exp(f[..., own["key"]]) * (own["key"] >= 0) for f, own in zip(log_f, case["fleets"], strict=True)]
    n, f = np.exp(log_n), sum(fs)
    z = f + case["M"]
    catches = [n * own * (1 - np.exp(-z)) / z for own in fs]
    fished_weight = sum(own * fleet["cw"] for own, fleet in zip(fs, case["fleets"], strict=True))
    return {
        "numbers": n,
        "fishing_mortality": f,
        "z": z,
        "catches": catches,
        "catch_biomass": (n * fished_weight * (1 - np.exp(-z)) / z).sum(-1),
        "exploitable": (n * np.exp(-z / 2) * fished_weight).sum(-1) / f.sum(-1),
        "ssb": (n * np.exp(-case["pf"] * f - case["pm"] * case["M"]) * case["mo"] * case["sw"]).sum(-1),
        "biomass": (n * case["sw"]).sum(-1),
        "mean_f": f[..., case["f_columns"]].mean(-1),
        "recruitment": n[..., 0],
    }


def score(errors, sd, correlation=None, mix=0.0):
    """Minus the log density of a table of errors, whose rows are independent."""
    root = np.linalg.cholesky(np.eye(errors.shape[-1]) if correlation is None else correlation)
    z = (errors / sd) @ np.linalg.inv(root).T
    student = 6 * np.sqrt(3) / np.pi / (3 + z**2) ** 2
    log_density = np.log((1 - mix) * np.exp(-(z**2) / 2 - HALF_LOG_TWO_PI) + mix * student)
    return (np.log(sd * np.diag(root)) - log_density).sum((-2, -1))


def fishing_score(form, f):
    count = f.shape[-1]
    if form["kind"] == "separable":
        level = f.mean(-1, keepdims=True)
        departures, (rho_u, rho_v), alpha = (f - level)[..., :-1], form["rho"], form["alpha"]
        return (
            score(departures[..., 1:, :] - rho_u * departures[..., :-1, :] - alpha[:-1], form["sd"][0])
            + score(level[..., 1:, :] - rho_v * level[..., :-1, :] + alpha[-1], form["sd"][1])
            + f.shape[-2] * np.log(count)
        )
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    correlation = {"independent": apart == 0, "equal": form["rho"] ** (apart > 0), "ar1": form["rho"] ** apart}
    return score(np.diff(f, axis=-2), form["sd"], 1.0 * correlation[form["kind"]], form["mix"])


def numbers_score(case, log_n, found):
    survivors = (found["numbers"] * np.exp(-found["z"]))[..., :-1, :]
    mean = np.log(np.roll(survivors, 1, axis=-1))
    if case["plus_group"]:
        mean[..., -1] = np.log(survivors[..., -2] + survivors[..., -1])
    code, p, years = case["recruitment"], case["p"], case["years"][1:]
    b = found["ssb"][..., np.maximum(np.arange(1, years.size + 1) - case["ages"][0], 0)]
    if code == "walk":
        mean[..., 0] = log_n[..., :-1, 0]
    elif code == "constant":
        mean[..., 0] = p[1 * (years >= case["break"])]
    elif code == "hockey":
        mean[..., 0] = p[0] - p[1] + np.where(np.log(b).real < p[1], np.log(b), p[1])
    else:
        mean[..., 0] = p[0] + np.log(b) - (np.exp(p[1]) * b if code == "ricker" else np.log(1 + np.exp(p[1]) * b))
    return score(log_n[..., 1:, :] - mean, case["sd_n"], mix=case["mix_n"])


def predicted(case, source, found):
    """The logarithms, by year and age."""
    rows, kind = source["rows"], source["kind"]
    if kind == "fleet":
        return np.log(found["catches"][source["fleet"]][..., rows, :][..., source["columns"]] / source["scaling"])
    alive = found["numbers"] * np.exp(-source["time"] * found["z"])
    if kind == "survey":
        seen = alive[..., source["columns"]]
        if source["plus_group"]:
            seen[..., -1] = alive[..., source["columns"][-1] :].sum(-1)
    else:
        totals = {"biomass": (alive * case["sw"]).sum(-1), "abundance": alive.sum(-1)}
        totals |= {"catch": found["catch_biomass"], "exploitable_biomass": found["exploitable"]}
        seen = (found | totals)[kind][..., None]
    return np.log(source["q"]) + source["power"] * np.log(seen[..., rows, :])


def observation_sd(source, mu):
    sigma = source["sd"]
    sd = np.where(
        np.isnan(source["link"]),
        sigma,
        np.sqrt(np.log(1 + sigma * np.exp((np.nan_to_num(source["link"], nan=2) - 2) * mu))),
    )
    sd = np.where(np.isnan(source["factors"]), sd, sigma * source["factors"])
    sd = np.where(np.isnan(source["weights"]), sd, sigma / np.sqrt(source["weights"]))
    return np.where(np.isnan(source["variances"]), sd, np.sqrt(source["variances"]))


def observation_correlation(source):
    if source["structure"] == "ar":
        distance = np.append(0, np.cumsum(-np.log2(source["pairs"])))
        return 0.5 ** np.abs(np.subtract.outer(distance, distance))
    if source["structure"] == "us":
        product = source["factor"] @ source["factor"].T
        return product / np.sqrt(np.outer(np.diag(product), np.diag(product)))
    return None


def joint(case, u):
    (log_n, log_f, stand_ins), found = split(case, u), derived(case, u)
    total = numbers_score(case, log_n, found)
    total = total + sum(fishing_score(fleet["form"], f) for fleet, f in zip(case["fleets"], log_f, strict=True))
    for source in case["sources"]:
        mu, is_missing = predicted(case, source, found), np.isnan(source["observed"])
        logs = np.log(source["observed"]) + 0 * mu
        logs[..., is_missing], stand_ins = np.split(stand_ins, [is_missing.sum()], axis=-1)
        total = total + score(logs - mu, observation_sd(source, mu), observation_correlation(source), source["mix"])
    return total


def laplace(case, states):
    """The marginal objective, the mode and the Hessian there, from states near the mode."""
    found = derived(case, states)
    u = np.concatenate([states, *(predicted(case, own, found)[np.isnan(own["observed"])] for own in case["sources"])])
    unit, step = np.eye(u.size), 1e-5
    rows, columns = np.tril_indices(u.size)

    def curvature(at):
        ahead, behind = (joint(case, at + side * step * unit[rows] + 1e-30j * unit[columns]).imag for side in (1, -1))
        hessian = np.zeros(unit.shape)
        hessian[rows, columns] = hessian[columns, rows] = (ahead - behind) * 1e30 / (2 * step)
        return hessian

    hessian = curvature(u)
    for _ in range(200):
        move = np.linalg.solve(hessian, joint(case, u + 1e-30j * unit).imag * 1e30)
        u = u - move
        if np.abs(move).max() < 1e-11:
            break
    hessian = curvature(u)
    return joint(case, u) + np.linalg.slogdet(hessian)[1] / 2 - u.size * HALF_LOG_TWO_PI, u, hessian
