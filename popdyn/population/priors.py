"""Priors for `Parameter(prior=...)`. Each adds minus the log of its density, on the parameter's own scale."""

import math

from popdyn import _kernels
from popdyn._engine import Graph, Slot
from popdyn._layout import _checks
from popdyn._layout._domain import POSITIVE, PROPORTION
from popdyn._layout._prior import Prior

__all__ = ["Beta", "LogPenalty", "Lognormal", "Normal"]


class Normal(Prior):
    """A normal prior, with this `mean` and standard deviation, `sd`."""

    def __init__(self, mean: float, sd: float) -> None:
        self.mean = _checks.number(mean, "Normal prior, mean")
        self.sd = _checks.number(sd, "Normal prior, sd", above=0)

    def _score(self, graph: Graph, x: Slot) -> Slot:
        return graph.normal_score(x, graph.constant(self.mean), graph.constant(self.sd), normalised=True)


class Lognormal(Prior):
    """A lognormal prior; `sd` is that of the logarithm."""

    _support = POSITIVE

    def __init__(self, median: float, sd: float) -> None:
        self.median = _checks.number(median, "Lognormal prior, median", above=0)
        self.sd = _checks.number(sd, "Lognormal prior, sd", above=0)

    def _score(self, graph: Graph, x: Slot) -> Slot:
        log_x, log_median = graph.log(x), graph.log(graph.constant(self.median))
        return graph.total([graph.normal_score(log_x, log_median, graph.constant(self.sd), normalised=True), log_x])


class LogPenalty(Prior):
    """weight x (ln sd + (ln x - ln centre)^2 / (2 sd^2)), as in ASAP. It lacks the ln x of a `Lognormal` density."""

    _support = POSITIVE
    _density_scale = "log"

    def __init__(self, centre: float, sd: float, *, weight: float = 1.0) -> None:
        self.centre = _checks.number(centre, "LogPenalty, centre", above=0)
        self.sd = _checks.number(sd, "LogPenalty, sd", above=0)
        self.weight = _checks.number(weight, "LogPenalty, weight", at_least=0)

    def _score(self, graph: Graph, x: Slot) -> Slot:
        centre, sd = graph.constant(math.log(self.centre)), graph.constant(self.sd)
        squares = graph.normal_score(graph.log(x), centre, sd, normalised=False)
        return graph.sum([squares], [self.weight], self.weight * x.size * math.log(self.sd))


class Beta(Prior):
    """A beta prior on a proportion, with the shapes `alpha` and `beta`. Its mean is alpha / (alpha + beta)."""

    _support = PROPORTION

    def __init__(self, alpha: float, beta: float) -> None:
        self.alpha = _checks.number(alpha, "Beta prior, alpha", above=0)
        self.beta = _checks.number(beta, "Beta prior, beta", above=0)

    def _score(self, graph: Graph, x: Slot) -> Slot:
        return graph.apply(_kernels.BetaScore, {"x": x, "shapes": graph.constant([self.alpha, self.beta])}, 1)
