"""Growth in a length VPA: each cohort's moves between classes, whose chances are known or come from parameters."""

import math
from typing import NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn.population._stock import Stock
from popdyn.population.growth import _MeanPaths
from popdyn.population.transitions import Exact, _Moves, _step_ages, _Transitions

_SIGMA = Domain(1e-3, 10, (0, math.inf), "log", default_upper=1.0, is_doubtful_at=(True, True))
_REACH = 7.0  # standard deviations; about 1e-12 of the fish go further, and they count in the last class within reach
_LEAST_SHARE = 1e-13  # a little above the rounding error of a probability
_LEAST_VARIANCE = 1e-20  # of a length or a gain that is certain

# In the moves of estimated growth, a code stands for each chance: 0 and 1 for themselves, and i + 2 for probability i.
FIRST_CODE = 2


class CohortGrowth(NamedTuple):
    """By cohort. If there are `probabilities`, the moves hold codes."""

    moves: list[_Moves]
    probabilities: Slot | None = None

    @classmethod
    def laid_out(
        cls, layout: Layout, stock: Stock, transitions: _Transitions, edges: Array, cohorts: Integers, seasons: int
    ) -> "CohortGrowth":
        if not (isinstance(transitions, Exact) and transitions._is_estimated(stock)):
            return cls([transitions._moves(stock, edges, cohort, seasons) for cohort in cohorts])
        paths = transitions._growth_of(stock)._lay_out_means(layout, cohorts, _step_ages(stock, seasons), edges)
        sigma = layout.scalar(transitions.sigma, "transitions.sigma", _SIGMA)
        rows = _Rows.within_reach(paths, layout.largest(transitions.sigma), edges)
        moves = rows.coded_moves(paths.means.shape[0], paths.means.shape[1], edges.size)
        is_open = rows.last > rows.first
        probabilities = layout.apply(
            _kernels.GrowthTransitions,
            {"moments": _lay_out_moments(layout, paths.means, sigma)},
            int(rows.counts[is_open].sum()),
            edges=edges,
            row_step=rows.step[is_open],
            row_source=rows.source[is_open],
            first_target=rows.first[is_open],
            last_target=rows.last[is_open],
            least=_LEAST_SHARE,
        )
        return cls([moves[path] for path in paths.of_cohort], probabilities)

    def unfished(self, layout: Layout, cohort: int) -> Slot:
        """A cohort's shares by step of its life and length class, had there been no catch."""
        shares = self.moves[cohort].unfished
        if self.probabilities is None:
            return layout.constant(shares)
        cells = np.flatnonzero(shares >= FIRST_CODE)
        term = Term(self.probabilities, cells, shares.ravel()[cells].astype(int) - FIRST_CODE)
        return layout.affine(shares.shape, [term], shares == 1)


class _Rows(NamedTuple):
    """In `step`, fish of class `source` may reach the classes from `first` to `last`.

    Steps are counted twice over all paths of mean length: from the step before, and then all the way from length 0.
    """

    step: Integers
    source: Integers
    first: Integers
    last: Integers

    @classmethod
    def within_reach(cls, paths: _MeanPaths, largest_sigma: float, edges: Array) -> "_Rows":
        """The moves that any parameters within their bounds can make."""
        inner, reach = edges[1:], _REACH * largest_sigma
        spread = reach * np.minimum(np.sqrt(np.cumsum(paths.most_gain**2, axis=1)), paths.most)
        lowest = np.searchsorted(inner, paths.least - spread, "right").ravel()
        highest = np.searchsorted(inner, paths.most + spread, "right").ravel()

        steps, classes = np.arange(lowest.size), np.arange(edges.size)
        was_reached = (np.roll(lowest, 1)[:, None] <= classes) & (classes <= np.roll(highest, 1)[:, None])
        step, source = np.nonzero(was_reached & (steps % paths.means.shape[1] > 0)[:, None])
        bounds, gain = np.concatenate([[-np.inf], inner, [np.inf]]), paths.most_gain.ravel()[step]
        first = np.searchsorted(inner, bounds[source] + gain * min(1 - reach, 0), "right")
        last = np.searchsorted(inner, bounds[source + 1] + gain * (1 + reach), "left")
        return cls(
            np.append(step, steps.size + steps),
            np.append(source, np.full(steps.size, np.searchsorted(inner, 0.0, "right"))),
            np.append(np.clip(first, lowest[step], highest[step]), lowest),
            np.append(np.clip(last, lowest[step], highest[step]), highest),
        )

    @property
    def counts(self) -> Integers:
        return self.last - self.first + 1

    def coded_moves(self, paths: int, steps: int, classes: int) -> list[_Moves]:
        """By path. A row with one class to go to needs no probability."""
        row = np.repeat(np.arange(self.step.size), self.counts)
        target = self.first[row] + np.arange(row.size) - np.searchsorted(row, row)
        is_open = self.counts[row] > 1
        code = np.where(is_open, FIRST_CODE - 1.0 + np.cumsum(is_open), 1.0)
        from_zero, path, step = np.unravel_index(self.step[row], (2, paths, steps))
        unfished, whole = np.zeros((paths, steps, classes)), from_zero == 1
        unfished[path[whole], step[whole], target[whole]] = code[whole]
        chosen = (~whole & (path == own) for own in range(paths))
        return [
            _Moves(step[mine], self.source[row[mine]], target[mine], code[mine], shares)
            for mine, shares in zip(chosen, unfished, strict=True)
        ]


def _lay_out_moments(layout: Layout, means: Slot, sigma: Slot) -> Slot:
    """For each step of `_Rows`: the mean and variance of length before it, and of the gain in it."""
    cells = np.arange(means.size).reshape(means.shape)
    later, earlier = cells[:, 1:], cells[:, :-1]
    gains = layout.affine(means.shape, [Term(means, cells, cells), Term(means, later, earlier, -1.0)])
    squares = layout.product(gains, gains)
    up_to, step = np.tril_indices(means.shape[1])
    summed = layout.affine(means.shape, [Term(squares, cells[:, up_to], cells[:, step])])
    added, variances = (layout.product(table, layout.product(sigma, sigma)) for table in (squares, summed))
    from_zero = means.size + cells
    terms = [
        Term(means, 4 * later, earlier),
        Term(variances, 4 * later + 1, earlier),
        Term(gains, 4 * cells + 2, cells),
        Term(added, 4 * cells + 3, cells),
        Term(means, 4 * from_zero + 2, cells),
        Term(variances, 4 * from_zero + 3, cells),
    ]
    return layout.affine((2 * means.size, 4), terms, [0, _LEAST_VARIANCE, 0, _LEAST_VARIANCE])
