"""The Laplace approximation with dense matrices. Derivatives in the states come from Taylor arithmetic, and a missing
cell is a state that holds its log observation. It takes complex numbers, for the complex step.
"""

import numpy as np


class Jet:
    """A number, with its gradient and Hessian in the states."""

    __array_ufunc__ = None

    def __init__(self, value, gradient=0.0, hessian=0.0):
        self.value, self.gradient, self.hessian = value, gradient, hessian

    def through(self, value, first, second):
        return Jet(value, first * self.gradient, first * self.hessian + second * outer(self.gradient, self.gradient))

    def __add__(self, other):
        other = other if isinstance(other, Jet) else Jet(other)
        return Jet(self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian)

    def __mul__(self, other):
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.gradient * other, self.hessian * other)
        cross = outer(self.gradient, other.gradient) + outer(other.gradient, self.gradient)
        gradient = self.value * other.gradient + other.value * self.gradient
        return Jet(self.value * other.value, gradient, self.value * other.hessian + other.value * self.hessian + cross)

    def __sub__(self, other):
        return self + other * -1.0

    def __pow__(self, power):
        x = self.value
        return self.through(x**power, power * x ** (power - 1), power * (power - 1) * x ** (power - 2))

    def exp(self):
        return self.through(*[np.exp(self.value)] * 3)

    def log(self):
        return self.through(np.log(self.value), 1 / self.value, -1 / self.value**2)

    __radd__, __rmul__ = __add__, __mul__


def outer(a, b):
    return a[:, None] * b if np.ndim(a) and np.ndim(b) else 0.0


def cholesky(matrix):
    """NumPy's own conjugates a complex matrix."""
    root = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - root[j:, :j] @ root[j, :j]
        root[j:, j] = column / np.sqrt(column[0])
    return root


def whitening(covariance):
    root = cholesky(covariance)
    return {"inverse": np.linalg.inv(root), "log_scales": np.log(root.diagonal())}


def standard_score(z, share):
    if share == 0:
        return z * z * 0.5 + np.log(2 * np.pi) / 2
    normal, student = (z * z * -0.5).exp() * (2 * np.pi) ** -0.5, (z * z + 3.0) ** -2 * (6 * np.sqrt(3) / np.pi)
    return (normal * (1 - share) + student * share).log() * -1.0


def hockey_stick(s, b, corner):
    t = (s - b) * (1 / corner)
    if abs(t.value.real) >= 1:
        return s if t.value.real < 0 else Jet(b)
    return s - (t * 8.0 + t * t * 6.0 - t * t * t * t + 3.0) * (corner / 16)


CURVES = {
    "power": lambda s, b, _: s * b,
    "ricker": lambda s, b, _: s - s.exp() * b,
    "beverton_holt": lambda s, b, _: s - (s.exp() * b + 1.0).log(),
    "hockey_stick": hockey_stick,
}


class DenseDensity:
    """Takes the calls that StateDensity does. `values` has the value of each slot."""

    def __init__(self, values, size):
        self.values, self.size, self.terms, self.missing = values, size, [], []

    def table(self, given, shape):
        if hasattr(given, "slot"):
            given = self.table(given.slot, given.slot.shape).ravel()[given.index]
        return np.broadcast_to(self.values.get(given, given.start) if hasattr(given, "start") else given, shape)

    def predicted(self, prediction, u, cell):
        shape = prediction.shape
        found = Jet(self.table(prediction.offset, shape)[cell])
        for index, weight in prediction.linear:
            if (state := self.table(index, shape)[cell]) >= 0:
                found += u[state] * self.table(weight, shape)[cell]
        for amounts in prediction.sums:
            log_sum = self.amount(amounts, u, shape, cell).log()
            found += CURVES[amounts.curve](log_sum, self.table(amounts.coefficient, shape)[cell], amounts.corner)
        return found

    def amount(self, amounts, u, shape, cell):
        whole, shape = Jet(0.0), (*shape, *np.shape(amounts.fishing)[2:])
        for t in range(shape[2]):
            at = (*cell, t)
            term, rate = Jet(np.exp(self.table(amounts.log_weight, shape[:3])[at])), Jet(0.0)
            if (state := self.table(amounts.numbers, shape[:3])[at]) >= 0:
                term *= u[state].exp()
            by_fleet = (self.table(x, shape)[at] for x in (amounts.fishing, amounts.exposure, amounts.taken_by))
            for state, exposure, is_taken in zip(*by_fleet, strict=True):
                if state >= 0:
                    rate, term = rate + u[state].exp() * exposure, term * u[state].exp() if is_taken else term
            if amounts.natural is None:
                whole += term * (rate * -1.0).exp()
            else:
                rate += self.table(amounts.natural, shape[:3])[at]
                whole += term * (Jet(1.0) - (rate * -1.0).exp()) * rate**-1
        return whole

    def row(self, predictions, u, row):
        return [self.predicted(each, u, (row, column)) for each in predictions for column in range(each.shape[1])]

    def add(self, name, predictions, observed=0.0, log_sd=0.0, *, correlation=None, heavy_share=0.0, **linked):
        shape = (predictions[0].shape[0], sum(each.shape[1] for each in predictions))
        observed, log_sd, shares = (self.table(x, shape) for x in (observed, log_sd, heavy_share))
        link = self.table(linked.get("link", 0.0), shape)
        is_linked = self.table(linked.get("is_linked", "link" in linked), shape)
        matrix = whitening(self.table(np.eye(shape[1]) if correlation is None else correlation, (shape[1],) * 2))
        own_state = self.size - 1 + np.cumsum(np.isnan(observed)).reshape(shape)
        self.size += int(np.isnan(observed).sum())
        self.missing += [(predictions, *cell) for cell in np.argwhere(np.isnan(observed))]

        def score(u):
            found = Jet(shape[0] * matrix["log_scales"].sum())
            for row in range(shape[0]):
                errors = []
                for column, mean in enumerate(self.row(predictions, u, row)):
                    cell = row, column
                    sd = Jet(np.exp(log_sd[cell]))
                    if is_linked[cell]:
                        sd = (sd * (mean * link[cell]).exp() + 1.0).log() ** 0.5
                    value = u[own_state[cell]] if np.isnan(observed[cell]) else Jet(observed[cell])
                    errors.append((value - mean) * sd**-1)
                    found += sd.log()
                found += whitened_score(matrix["inverse"], errors, shares[row])
            return found

        self.terms.append((name, score))

    def add_whitened(self, name, predictions, whitening, log_sd, heavy_share=0.0):
        rows, matrix = predictions[0].shape[0], self.table(whitening, whitening.shape)
        shares, constant = self.table(heavy_share, (rows, len(matrix))), rows * self.table(log_sd, log_sd.shape).sum()
        self.terms.append(
            (
                name,
                lambda u: (
                    sum(whitened_score(matrix, self.row(predictions, u, r), shares[r]) for r in range(rows)) + constant
                ),
            )
        )

    def newton_step(self, point):
        """The next point; and at this one, each term and the Hessian."""
        u = [Jet(x, unit) for x, unit in zip(point, np.eye(self.size), strict=True)]
        terms = [(name, score(u)) for name, score in self.terms]
        whole = sum(jet for _, jet in terms)
        return point - np.linalg.solve(whole.hessian, whole.gradient), terms, whole.hessian

    def mode(self, near):
        """From states that are near it."""
        u = [Jet(x) for x in near]
        point = np.append(
            near, [self.row(predictions, u, row)[column].value for predictions, row, column in self.missing]
        )
        for _ in range(30):
            point, last = self.newton_step(point)[0], point
            if np.abs(point - last).max() < 1e-8:
                return point
        raise AssertionError("the twin found no mode")

    def integrate(self, mode):
        """Each score, the volume, and the Cholesky factor of the Hessian."""
        _, terms, hessian = self.newton_step(mode)
        root = cholesky(hessian)
        scores = {name: sum(jet.value for own, jet in terms if own == name) for name, _ in terms}
        return scores, np.log(root.diagonal()).sum() - self.size * np.log(2 * np.pi) / 2, root


def whitened_score(matrix, errors, shares):
    return sum(
        standard_score(sum(error * weight for error, weight in zip(errors, row, strict=True) if weight != 0), share)
        for row, share in zip(matrix, shares, strict=True)
    )
