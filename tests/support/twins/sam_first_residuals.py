"""One-step-ahead residuals of the first years' catch, by dense Laplace approximations at SAM's stored estimates.

For a stock with random walks in F and recruitment, AR(1) between the states of F, a plus group and no early survey.
"""

import numpy as np
from scipy import optimize

from popdyn.io import read_lowestoft
from popdyn.io.sam._config_file import read_entries

_WIDE_SD, _STEP = 10.0, 1e-4


def first_residuals(case, years):
    data, entries = read_lowestoft(case.folder), read_entries(case.folder / "model.cfg", None)
    logs, m = np.log(data.catch_numbers.to_numpy()[:years]).ravel(), data.natural_mortality.to_numpy()[:years]
    ages = m.shape[1]

    def keys(name):
        return np.array(entries[name].rows[0].words, dtype=int)

    def values(name):
        return np.array(case.stored["parameters"][name]["estimate"])

    def covariance(sd, places):
        return np.outer(sd, sd) * 0.5 ** np.abs(np.subtract.outer(places, places))

    states = keys("keyLogFsta")
    count, sd_n = states.max() + 1, np.exp(values("logSdLogN"))[keys("keyVarLogN")]
    sd_f = np.exp(values("logSdLogFsta"))[keys("keyVarF")[:count]]
    of_steps = np.linalg.inv(covariance(sd_f, -np.log2(np.tanh(values("itrans_rho"))) * np.arange(count)))
    is_ar = entries["obsCorStruct"].words[0] == "AR"
    gaps = np.exp(values("transfIRARdist"))[keys("keyCorObs")] if is_ar else np.full(ages - 1, 1000)
    in_a_year = covariance(np.exp(values("logSdLogObs"))[keys("keyVarObs")], np.append(0, gaps.cumsum()))
    of_catch = np.kron(np.eye(years), in_a_year)

    def joint(u, seen):
        """For a row of complex states at each point; without the constants that no observation changes."""
        n, f = u[:, : m.size].reshape(-1, years, ages), u[:, m.size :].reshape(-1, years, count)
        z = m + np.exp(f[..., states])
        alive, steps = (n - z)[:, :-1], np.diff(f, axis=1)
        means = np.concatenate(
            [n[:, :-1, :1], alive[..., :-2], np.log(np.exp(alive[..., -2:]).sum(2, keepdims=True))], 2
        )
        errors = seen - (n + f[..., states] + np.log((1 - np.exp(-z)) / z)).reshape(len(u), -1)[:, : seen.size]
        own = of_catch[: seen.size, : seen.size]
        total = (((n[:, 1:] - means) / sd_n) ** 2).sum((1, 2)) + (steps @ of_steps * steps).sum((1, 2))
        total += ((n[:, 0] ** 2).sum(1) + (f[:, 0] ** 2).sum(1)) / _WIDE_SD**2
        return (total + (errors @ np.linalg.inv(own) * errors).sum(1) + np.linalg.slogdet(2 * np.pi * own)[1]) / 2

    def marginal(u, seen):
        unit = np.eye(u.size)

        def gradients(points):
            return joint((points[:, None] + 1e-20j * unit).reshape(-1, u.size), seen).imag.reshape(-1, u.size) * 1e20

        def hessian(at):
            return (gradients(at + _STEP * unit) - gradients(at - _STEP * unit)) / (2 * _STEP)

        options = {"jac": lambda at: gradients(at[None])[0], "options": {"gtol": 1e-7}}
        u = optimize.minimize(lambda at: joint(at[None], seen)[0], u, method="BFGS", **options).x
        u = u - np.linalg.solve(hessian(u), gradients(u[None])[0])
        return joint(u[None], seen)[0] + np.linalg.slogdet(hessian(u))[1] / 2, u

    start = np.append(case.stored["logN"][:years], case.stored["logF"][:years])
    scores, slopes = [], []
    for size in range(logs.size, 0, -1):  # from the stored mode, back to no observation
        nudge = 1e-3 * (np.arange(size) == size - 1)
        (up, _), (down, start) = (marginal(start, logs[:size] + shift) for shift in (nudge, -nudge))
        scores.insert(0, (up + down) / 2)
        slopes.insert(0, (up - down) / 2e-3)
    # A normal density with these scores and slopes has r^2 + ln r^2 = 2 score + ln(slope^2 / 2 pi).
    known = 2 * np.diff([marginal(start, logs[:0])[0], *scores]) + np.log(np.square(slopes) / (2 * np.pi))
    return np.sign(slopes) * [optimize.brentq(lambda r, k=k: r * r + 2 * np.log(r) - k, 1e-30, 30) for k in known]
