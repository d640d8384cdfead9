"""Surface: an objective as the search, the Hessian and the samplers see it."""

import timeit
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from popdyn import _kernels
from popdyn._engine import Array, Group, Integers, Plan, Programs, Section, Slot, separate_sets
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout

Result = TypeVar("Result")

_NONE = np.zeros(0, dtype=int)
_STEPS_OF_A_DESCENT = 10  # counted as Hessians' columns are, each of which a fit takes about five times
_LEAST_SHARE = 0.2  # a section's share of the work is only a guess
_COMBS = 3  # for each series


def share_of(section: Section | None) -> float:
    """Of the work of a whole gradient."""
    return max(section.share, _LEAST_SHARE) if section else 1.0


class Surface(_kernels.Evaluator):
    """A layout's objective, or another `target`, and its exact gradient: `surface(point)` gives both."""

    roughness = 1.0  # tolerances are this many times the usual, for a gradient with more rounding error
    _seconds = 0.0

    def __init__(self, layout: Layout, target: Slot | None = None) -> None:
        self.layout = layout
        self.parameters = layout.parameters
        self._target = layout.objective if target is None else target
        self._programs: dict[_kernels.Program, Programs] = {}  # by the whole objective's, which a thread borrows
        self._groups: dict[tuple[bytes, bytes], tuple[list[Group], Integers]] = {}
        self._sections: dict[tuple[bytes, bool], Section | None] = {}
        self._sets: dict[bytes, Integers] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Surface, (self.layout, self._target)

    @property
    def names(self) -> list[str]:
        return list(self.parameters.names)

    def groups(self, chosen: Integers, others: Integers = _NONE) -> tuple[list[Group], Integers]:
        """For the Hessian among these coordinates: the groups of its columns, and the rank of each column's group.

        Every column also gives its rows for the `others`.
        """
        if (key := (chosen.tobytes(), others.tobytes())) not in self._groups:
            groups, ranks = [Group(np.arange(chosen.size), None)], np.zeros(chosen.size, dtype=int)
            if self._has_sections():
                groups = self._plan.reach.groups(chosen, others)
            for rank, group in enumerate(groups):
                ranks[group.positions] = rank
            self._groups[key] = groups, ranks
        return self._groups[key]

    def hessian_cost(self, chosen: Integers) -> float:
        """Roughly, in whole gradients, by one-sided differences."""
        return float(self._column_costs[chosen].sum()) if self._has_sections() else chosen.size

    @cached_property
    def _column_costs(self) -> Array:
        groups, ranks = self.groups(np.arange(self.parameters.start.size))
        return np.array([share_of(group.section) for group in groups])[ranks]

    @cached_property
    def combs(self) -> Integers:
        """A number for each coordinate. A comb is every third cell of one parameter."""
        sizes = [places.size for places in self.parameters.places.values()]
        firsts = np.repeat(np.cumsum(sizes) - sizes, sizes)
        return firsts + (np.arange(firsts.size) - firsts) % _COMBS

    def count_of_combs(self, chosen: Integers) -> int:
        return int(np.count_nonzero(np.bincount(self.combs[chosen])))

    def grouped_slopes(self, point: Array, chosen: Integers, ahead: Array) -> Array:
        """Nearly the Hessian's diagonal among the chosen, from one gradient for each comb."""
        if not self._has_sections():
            return self._run(None, _kernels.grouped_slopes, point, chosen, self.combs, ahead)
        (groups, ranks), found = self.groups(np.arange(point.size)), np.empty(chosen.size)
        for rank in np.unique(ranks[chosen]).tolist():
            own = ranks[chosen] == rank
            arguments = point, chosen[own], self.combs, ahead
            found[own] = self._run(groups[rank].section, _kernels.grouped_slopes, *arguments)
        return found

    def section(self, moved: Integers, *, every_row: bool = False, uses: int = _STEPS_OF_A_DESCENT) -> Section | None:
        """What needs to run as these coordinates move, for their own gradient or for changes in the whole of it."""
        if moved.size == self.parameters.start.size or not self._has_sections(uses):
            return None
        if (key := (moved.tobytes(), every_row)) not in self._sections:
            rows = np.arange(self.parameters.start.size) if every_row else moved
            self._sections[key] = self._plan.reach.section(moved, rows, uses)
        return self._sections[key]

    def _has_sections(self, uses: int = 0) -> bool:
        return max(uses, self.parameters.start.size) >= self._plan.fewest_columns

    def separate_sets(self, chosen: Integers) -> Integers:
        """A number for each. The Hessian is zero between those with different numbers."""
        if (key := chosen.tobytes()) not in self._sets:
            steps = self.layout.steps_behind([self._target])
            self._sets[key] = separate_sets(steps, self.parameters.coordinates(), chosen)
        return self._sets[key]

    def slopes(
        self, point: Array, chosen: Integers, ahead: Array, behind: Array | None, section: Section | None = None
    ) -> Array:
        """Row i is the gradient's slope as coordinate chosen[i] goes from behind[i], or the point, to ahead[i]."""
        return self._run(section, _kernels.Program.slopes, np.ascontiguousarray(point, float), chosen, ahead, behind)

    def differences(
        self, points: Array, chosen: Integers, steps: Array, section: Section | None
    ) -> tuple[Array, Array, Array]:
        """The gradient at each point, and its first and second central differences for each of the steps."""
        return self._run(section, _kernels.Program.differences, points, chosen, np.ascontiguousarray(steps))

    def descend(self, point: Array, *, chosen: Integers, **options: Any) -> tuple[Array, int, bool]:
        """A run of the Descent kernel."""
        return self._run(self.section(chosen), lambda own: _kernels.Descent(own, point, chosen=chosen, **options).run())

    def probes(self, point: Array, limits: tuple[int, float, float], **options: Any) -> tuple[Array, Array] | None:
        """A run of the Probes kernel."""
        return self._run(None, lambda own: _kernels.Probes(own, point, **options).run(*limits))

    def _run(self, section: Section | None, function: Callable[..., Result], *arguments: Any) -> Result:
        """Calls it with a program that no other thread is using, and the arguments."""
        if section is None:
            return self._call(function, *arguments)
        return self._call(lambda whole: function(self._programs[whole][section], *arguments))

    def own_hessian(self, point: Array, rough: bool) -> Array | None:
        """If there is a quicker way to it than differences of the gradient."""
        return None

    def seconds_per_call(self, point: Array) -> float:
        """Roughly, for sharing out work. The first call may also build a program."""
        if not self._seconds:
            self._seconds = min(timeit.repeat(lambda: self(point), number=1, repeat=2)) + 1e-6
        return self._seconds

    def check(self, x: ArrayLike) -> None:
        point, parameters = np.asarray(x, dtype=float), self.parameters
        if point.shape != parameters.start.shape:
            raise InputError(f"objective: x has shape {point.shape}, for {len(parameters.names)} parameters") from None
        outside = ~(np.isfinite(point) & (parameters.lower <= point) & (point <= parameters.upper))
        if outside.any():
            i = np.argmax(outside)
            raise InputError(
                f"objective: x[{i}] ({parameters.names[i]}) is {point[i]:g}, outside its bounds, "
                f"{parameters.lower[i]:g} to {parameters.upper[i]:g}"
            )

    _check = check  # the Evaluator calls it when a value is not finite

    def _new_program(self) -> "_kernels.Program":
        programs = self._plan.new_programs()
        self._programs[programs.whole] = programs
        return programs.whole

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self.layout, self.parameters.coordinates(), self._target)
