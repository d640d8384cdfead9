"""SAM's objective straight from its keys, with a dense Laplace approximation. It shares nothing with popdyn.

Every array of states has a leading axis, so that all the points of a numerical Hessian are taken at once.
"""

import numpy as np
from scipy import stats

# The middle and the spread of the values that parameters take, on SAM's scales.
_TYPICAL = {
    "logFpar": (-4.6, 0.1),
    "logQpow": (0, 0.02),
    "logSdLogFsta": (-1.5, 0.2),
    "logSdLogN": (-1, 0.2),
    "logSdLogObs": (-0.7, 0.2),
    "predVarObs": (-0.1, 0.05),
    "sepFlogitRho": (1, 0.2),
    "sepFlogSd": (-1, 0.2),
    "sepFalpha": (0, 0.1),
}
_RECRUITMENT = {1: (0.3, -8), 2: (1, -7), 3: (6.9, 6.7, 7, 6.8), 61: (7.5, 9)}
_STEP = 1e-3


class SamObjective:
    """`values` gathers the parameters that it uses, by name and index. Each is drawn when it is first needed."""

    def __init__(self, stock, seed):
        self.stock, self.config, self.values = stock, stock.config, {}
        self._random = np.random.default_rng(seed)
        self.ages = np.arange(self.config["minAge"], self.config["maxAge"] + 1)
        self.years = np.arange(min(t.index[0] for t in stock.fleets), max(t.index[-1] for t in stock.fleets) + 1)
        self.states = self.config["keyLogFsta"][0]
        fished = stock.fleets[0].columns.intersection(self.ages[self.states >= 0])
        self.logs = [np.log(t.where(t > 0)) for t in (stock.fleets[0][fished], *stock.fleets[1:])]
        self.biology = {
            word: table.reindex(self.years, columns=self.ages).fillna(0).to_numpy()
            for word, table in stock.biology.items()
        }

    def value(self, name, index):
        if (name, int(index)) not in self.values:
            middle, spread = _TYPICAL.get(name, (0.1, 0.2))
            if name == "rec_pars":
                middle = _RECRUITMENT[self.config["stockRecruitmentModelCode"]][index]
            self.values[name, int(index)] = self._random.normal(middle, spread)
        return self.values[name, int(index)]

    def vector(self, name, keys):
        """0 where there is no key."""
        return np.array([self.value(name, key) if key >= 0 else 0.0 for key in keys])

    def start(self):
        log_n = np.broadcast_to(6.9 - 0.5 * np.arange(self.ages.size), (self.years.size, self.ages.size))
        missing = [table.where(table.notna(), table.mean(), axis=1).to_numpy()[table.isna()] for table in self.logs]
        return np.concatenate([log_n.ravel(), np.full(self.years.size * (self.states.max() + 1), -1.0), *missing])

    def marginal(self, log_n, log_f):
        """With the log numbers at the mode, which is found by Newton steps from these states."""
        point = self.start()
        point[: log_n.size + log_f.size] = np.append(log_n, log_f)
        for _ in range(40):  # the missing cells first, which is cheap
            step, _ = self._newton(point, np.arange(log_n.size + log_f.size, point.size))
            point -= step
            if np.abs(step).max() < 1e-6:
                break
        for _ in range(20):
            step, hessian = self._newton(point, np.arange(point.size))
            point -= step
            if np.abs(step).max() < 1e-5:
                value = self.joint(point[None])[0] + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2
                return value, point[: log_n.size].reshape(log_n.shape)
        raise AssertionError("the twin did not find the mode")

    def _newton(self, point, moved):
        moves, (i, j) = _STEP * np.eye(point.size)[moved], np.triu_indices(moved.size, 1)
        shifts = np.vstack([moves, moves[i] + moves[j]])
        up, down, (middle,) = (self.joint(point + shift) for shift in (shifts, -shifts, np.zeros((1, 1))))
        bends = (up + down - 2 * middle) / _STEP**2
        hessian = np.diag(bends[: moved.size])
        hessian[i, j] = hessian[j, i] = (bends[moved.size :] - bends[i] - bends[j]) / 2
        step = np.zeros(point.size)
        step[moved] = np.linalg.solve(hessian, (up - down)[: moved.size] / (2 * _STEP))
        return step / max(1, 2 * np.abs(step).max()), hessian

    def joint(self, points):
        sizes = [self.years.size * self.ages.size, self.years.size * (self.states.max() + 1)]
        sizes += [int(table.isna().to_numpy().sum()) for table in self.logs]
        n, f, *missing = np.split(points, np.cumsum(sizes)[:-1], axis=1)
        n, f = (x.reshape(len(points), self.years.size, -1) for x in (n, f))
        fishing, b = np.where(self.states >= 0, np.exp(f[..., self.states]), 0), self.biology
        ssb = (np.exp(n - b["pf"] * fishing - b["pm"] * b["nm"]) * b["mo"] * b["sw"]).sum(axis=2)
        total = self._of_f(f) + self._of_n(n, fishing + b["nm"], ssb)
        unstructured = iter(range(1000))
        for row, table in enumerate(self.logs):
            logs = np.tile(table.to_numpy(), (len(points), 1, 1))
            logs[:, table.isna().to_numpy()] = missing[row]
            mean = self._predicted(row, np.exp(n), fishing, ssb)
            sd, root = self._sds(row, mean), np.linalg.cholesky(self._correlation(row, unstructured))
            total += _density((logs - mean) / sd, root, self.config["fracMixObs"][row]) + np.log(sd).sum(axis=(1, 2))
        return total

    def _of_f(self, f):
        count, flag = f.shape[2], self.config["corFlag"]
        if flag == 3:
            level = f.mean(axis=2, keepdims=True)
            parts, which = np.concatenate([(f - level)[..., :-1], level], axis=2), [0] * (count - 1) + [1]
            alpha = self.vector("sepFalpha", range(count)) * (1 - 2 * np.array(which))
            errors = parts[:, 1:] - np.tanh(self.vector("sepFlogitRho", which)) * parts[:, :-1] - alpha
            return _density(errors, np.diag(np.exp(self.vector("sepFlogSd", which)))) + f.shape[1] * np.log(count)
        youngest = [list(self.states).index(state) for state in range(count)]
        sd = np.exp(self.vector("logSdLogFsta", self.config["keyVarF"][0, youngest]))
        apart = np.abs(np.subtract.outer(range(count), range(count)))
        correlation = (np.tanh(self.value("itrans_rho", 0)) if flag else 0.0) ** (apart if flag == 2 else apart > 0)
        return _density(np.diff(f, axis=1), np.linalg.cholesky(correlation * np.outer(sd, sd)), self.config["fracMixF"])

    def _of_n(self, n, z, ssb):
        alive, code = (n - z)[:, :-1], self.config["stockRecruitmentModelCode"]
        mean = np.roll(alive, 1, axis=2)
        if self.config["maxAgePlusGroup"][0]:
            mean[..., -1] = np.logaddexp(alive[..., -2], alive[..., -1])
        b = ssb[:, np.maximum(np.arange(1, self.years.size) - self.ages[0], 0)]
        if code == 0:
            mean[..., 0] = n[:, :-1, 0]
        elif code == 3:
            mean[..., 0] = self.vector("rec_pars", [(self.config["constRecBreaks"] < y).sum() for y in self.years[1:]])
        else:
            p0, p1 = self.vector("rec_pars", [0, 1])
            losses = {1: np.exp(p1) * b, 2: np.log1p(np.exp(p1) * b), 61: np.maximum(np.log(b), p1)}
            mean[..., 0] = p0 + np.log(b) - losses[code]
        sd = np.exp(self.vector("logSdLogN", self.config["keyVarLogN"]))
        return _density(n[:, 1:] - mean, np.diag(sd), self.config["fracMixN"])

    def _columns(self, row):
        return np.maximum(self.logs[row].columns - self.ages[0], 0)

    def _predicted(self, row, numbers, fishing, ssb):
        config, b, table, columns = self.config, self.biology, self.logs[row], self._columns(row)
        z, rows = fishing + b["nm"], table.index - self.years[0]
        caught, present = numbers * fishing / z * -np.expm1(-z), numbers * np.exp(-self.stock.times[row] * z)
        if row == 0:
            mean = np.log(caught[:, rows][..., columns])
            for year, keys in zip(
                config["keyScaledYears"][: config["noScaledYears"]], config["keyParScaledYA"], strict=False
            ):
                if year in table.index:
                    mean[:, year - table.index[0]] -= self.vector("logScale", keys[columns])
            return mean
        power = np.exp(self.vector("logQpow", config["keyQpow"][row, columns]))
        if table.columns[0] < 0:
            shares, is_mean = fishing / fishing.sum(axis=2, keepdims=True), np.isin(self.ages, config["fbarRange"])
            seen = {
                0: ssb**power,
                1: (caught * b["cw"]).sum(axis=2),
                2: (numbers * np.exp(-z / 2) * b["cw"] * shares).sum(axis=2) ** power,
                5: (present * b["sw"]).sum(axis=2),
                6: present.sum(axis=2),
                10: fishing[..., is_mean].mean(axis=2),
            }[config["keyBiomassTreat"][row]][..., None]
        else:
            if config["maxAgePlusGroup"][row]:
                present[..., columns[-1]] = present[..., columns[-1] :].sum(axis=2)
            seen = present[..., columns] ** power
        return self.vector("logFpar", config["keyLogFpar"][row, columns]) + np.log(seen[:, rows])

    def _sds(self, row, mean):
        config, table, columns = self.config, self.logs[row], self._columns(row)
        sigma, link = np.exp(self.vector("logSdLogObs", config["keyVarObs"][row, columns])), config["predVarObsLink"]
        slope = np.expm1(self.vector("predVarObs", link[row, columns]))
        sd = np.where(link[row, columns] >= 0, np.sqrt(np.log1p(sigma * np.exp(slope * mean))), sigma)
        extra = {tuple(cell): key for *cell, key in config["keyXtraSd"].tolist()}
        is_variance = np.resize(config["fixVarToWeight"], len(self.logs))[row]
        for i, j in np.ndindex(table.shape):
            cell = row + 1, table.index[i], table.columns[j]
            if (weight := self.stock.weights.get(cell)) is not None:
                sd[:, i, j] = np.sqrt(weight) if is_variance else sigma[j] / np.sqrt(weight)
            elif cell in extra:
                sd[:, i, j] = sigma[j] * np.exp(self.value("logXtraSd", extra[cell]))
        return sd

    def _correlation(self, row, unstructured):
        columns, structure = self._columns(row), self.config["obsCorStruct"][row]
        if structure == "AR":
            at = np.append(
                0, np.exp(self.vector("transfIRARdist", self.config["keyCorObs"][row, columns[:-1]])).cumsum()
            )
            return 0.5 ** np.abs(np.subtract.outer(at, at))
        root = np.eye(columns.size)
        if structure == "US":
            for cell in zip(*np.tril_indices(columns.size, -1), strict=True):
                root[cell] = self.value("sigmaObsParUS", next(unstructured))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        return root @ root.T


def _density(errors, root, heavy=0.0):
    """Minus its log, for errors by point, year and element, with this Cholesky factor."""
    white = errors @ np.linalg.inv(root).T
    each = -(white**2 + np.log(2 * np.pi)) / 2
    if np.any(heavy):
        each = np.log((1 - heavy) * np.exp(each) + heavy * stats.t.pdf(0, 3) / (1 + white**2 / 3) ** 2)
    return errors.shape[1] * np.log(np.diag(root)).sum() - each.sum(axis=(1, 2))
