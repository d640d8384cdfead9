"""Small simulated state-space models, which between them use every form that StateDensity takes."""

import numpy as np
from twins.states import DenseDensity, Jet

from popdyn._engine import Coordinates, Graph, Slot, Workspace
from popdyn.inference.laplace import Amounts, Cells, Prediction, StateDensity


class SmallStock:
    """Each table is a root of the graph. Observations lie near their predictions at `truth`, so a mode does too."""

    def __init__(
        self, seed, *, years=4, ages=3, fleets=1, curve="power", lag=1, indices=False, separable=False, **errors
    ):
        self.random, self.roots, self.calls, self.errors = np.random.default_rng(seed), [], [], errors
        self.years, self.ages, self.fleets = years, ages, fleets
        self.states = np.arange(years * (ages + fleets * (ages - 1))).reshape(years, -1)
        self.n, self.rates = self.states[:, :ages], self.states[:, ages:]
        # The oldest two ages share an F, and the second fleet does not catch the youngest.
        self.f = self.rates.reshape(years, fleets, -1)[..., np.minimum(np.arange(ages), ages - 2)].transpose(0, 2, 1)
        self.f[:, 0, 1:] = -1
        levels = np.where(self.states[0] < ages, 2.0, self.random.uniform(-4, 0, self.states.shape[1]))
        self.truth = levels + self.random.normal(0, 0.1, self.states.shape)
        self.natural = self.root(0.02, 0.2, years, ages)
        self.add_numbers(curve, lag)
        self.add_fishing(separable)
        self.add_observations(indices)

    def root(self, low, high, *shape):
        self.roots.append(Slot(self.random.uniform(low, high, shape), active=True))
        return self.roots[-1]

    def add(self, name, predictions, is_observed=False):
        twin, u = DenseDensity({}, 0), [Jet(x) for x in self.truth.ravel()]
        means = np.array([[x.value for x in twin.row(predictions, u, row)] for row in range(predictions[0].shape[0])])
        observed, options = means + self.random.normal(0, 0.15, means.shape), {}
        if self.errors.get("correlated"):
            factors = self.random.normal(0, 0.3, (means.shape[1],) * 2)
            self.roots.append(Slot(factors @ factors.T + np.eye(len(factors)), active=True))
            options["correlation"] = self.roots[-1]
        if self.errors.get("heavy"):
            options["heavy_share"] = self.random.choice([0.0, 0.1, 0.3], means.shape[1])
        if is_observed and self.errors.get("linked"):
            options |= {
                "link": self.root(-0.4, 0.1, means.shape[1]),
                "is_linked": self.random.random(means.shape) < 0.8,
            }
        if is_observed and self.errors.get("missing"):
            observed[1], observed[2, 0] = np.nan, np.nan
        log_sd = self.root(-2.5, -2, *means.shape) if "link" in options else self.root(-1.5, -1, *means.shape)
        self.calls.append(("add", (name, predictions, observed, log_sd), options))

    def alive(self, rows, ages, **options):
        """`ages` has a row for each column of the block, and a column for each term."""
        n, f = self.n[rows][:, ages], self.f[rows][:, ages]
        given = {"log_weight": self.root(-0.3, 0, *n.shape), "exposure": self.random.uniform(0.2, 1, f.shape)}
        return Amounts(**{"numbers": n, "fishing": f} | given | options)

    def caught(self, ages, fleet):
        natural = Cells(self.natural, np.arange(self.natural.size).reshape(self.years, -1)[:, ages])
        return self.alive(slice(None), ages, exposure=1.0, taken_by=np.eye(self.fleets)[fleet], natural=natural)

    def add_numbers(self, curve, lag):
        n, ages, rows = self.n, np.arange(self.ages), self.years - 1
        parents = np.maximum(np.arange(1, self.years) - lag, 0)
        slope = self.root(0.02, 0.05, 1) if curve != "hockey_stick" else self.root(2.0, 3.5, rows, 1)
        spawners = self.alive(parents, ages[None], curve=curve, coefficient=slope, corner=0.4)
        recruits = Prediction((rows, 1), self.root(0, 1, 1), [(n[1:, :1], -1.0)], [spawners])
        older = Prediction((rows, self.ages - 2), 0.0, [(n[1:, 1:-1], -1.0)], [self.alive(slice(-1), ages[:-2, None])])
        oldest = Prediction((rows, 1), 0.0, [(n[1:, -1:], -1.0)], [self.alive(slice(-1), ages[None, -2:])])
        self.add("numbers", [recruits, older, oldest])

    def add_fishing(self, separable):
        now, before = self.rates[1:], self.rates[:-1]
        # The second fleet's F at the youngest age is in no catch, and would be free to go anywhere.
        self.add("fishing", [Prediction(self.rates[:1].shape, linear=[(self.rates[:1], 1.0)])])
        if not separable:
            return self.add("fishing", [Prediction(now.shape, linear=[(now, 1.0), (before, self.root(-1, -0.8, 1))])])
        size = now.shape[1]
        matrix = np.hstack([np.eye(size), -np.eye(size), np.zeros((size, 1))]) * 4
        self.roots.append(Slot(matrix + self.random.normal(0, 0.05, matrix.shape), active=True))
        blocks = [Prediction(x.shape, linear=[(x, 1.0)]) for x in (now, before)] + [Prediction((len(now), 1), 1.0)]
        return self.calls.append(("add_whitened", ("fishing", blocks, self.roots[-1], self.root(-1, 0, size), 0.1), {}))

    def add_observations(self, indices):
        ages, years, every = np.arange(self.ages), self.years, slice(None)
        for fleet in range(self.fleets):
            catch = Prediction((years, self.ages - fleet), sums=[self.caught(ages[fleet:, None], fleet)])
            self.add(f"catch {fleet}", [catch], True)
        young = self.alive(every, ages[:-2, None], coefficient=self.root(0.8, 1.2, self.ages - 2))
        old = self.alive(every, ages[None, -2:], coefficient=self.root(0.8, 1.2, 1))
        blocks = [
            Prediction((years, self.ages - 2), self.root(-1, 0, 1), sums=[young]),
            Prediction((years, 1), sums=[old]),
        ]
        self.add("survey", blocks, True)
        if indices:
            own = np.eye(self.fleets)[0]
            all_f = self.alive(every, ages[None], numbers=-1, exposure=0.0, taken_by=own, coefficient=-1.0)
            self.add("yield", [Prediction((years, 1), sums=[self.caught(ages[None], 0)])], True)
            self.add("rate", [Prediction((years, 1), sums=[self.alive(every, ages[None], taken_by=own), all_f])], True)

    def told(self, density):
        for method, arguments, options in self.calls:
            getattr(density, method)(*arguments, **options)
        return density

    def sparse(self, start=None):
        return self.told(StateDensity(Graph(), self.truth if start is None else start))

    def dense(self, point):
        cells = np.split(point, np.cumsum([root.size for root in self.roots]))
        values = {root: own.reshape(root.shape) for root, own in zip(self.roots, cells, strict=False)}
        return self.told(DenseDensity(values, self.truth.size))

    @property
    def point(self):
        return np.concatenate([root.start.ravel() for root in self.roots])


def workspace_of(graph, roots, target):
    size = sum(root.size for root in roots)
    identity = Coordinates(tuple(roots), np.arange(size), np.zeros(size, dtype=int), np.zeros(size), np.zeros(size))
    return Workspace(graph, identity, [target])
