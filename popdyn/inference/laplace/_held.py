"""The marginal objective with a quantity held at a value, where that quantity depends on the random effects.

With f the joint objective and c a stiff penalty on the quantity, it is the marginal objective plus
min (f + c) - min f, both minima over the random effects: what it costs to move them until the quantity is met.
Its lowest value is the fit's own, at the estimate, and its curvature there is that of the delta method.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from popdyn._engine import Array, Slot
from popdyn._layout._layout import Layout
from popdyn.inference._blas import single_threaded_blas
from popdyn.inference._density import joint_density
from popdyn.inference._hessian import hessian
from popdyn.inference._surface import Surface
from popdyn.inference.laplace._marginal import Marginal
from popdyn.inference.laplace._mode import Mode, ModeFinder
from popdyn.inference.search._minimum import Minimum, minimise

_MOST_ITERATIONS = 2000


class _Held(Marginal):
    def __init__(self, layout: Layout, names: Collection[str], penalty: Slot, start: Array) -> None:
        free = layout.extended()
        free.objective = free.total([score for score in layout.components.values() if score is not penalty])
        super().__init__(free, names, start)
        self._held_joint = joint_density(layout, names)
        self._held_finder = ModeFinder(self._held_joint, self._random)
        self._held: Mode | None = None

    def __call__(self, x: ArrayLike) -> tuple[float, Array]:
        free, held = self._solved(x), self._held_mode(x)
        gradient = free.gradient + (held.gradient - free.mode.gradient)[self._outer]
        return free.value + held.value - free.mode.value, gradient

    def value(self, x: ArrayLike) -> float:
        return self(x)[0]

    def own_hessian(self, point: Array, rough: bool) -> Array:
        held = self._with_mode_moving(self._held_joint, self._held_mode(point))
        return super().own_hessian(point, rough) + held - self._with_mode_moving(self._joint, self._solved(point).mode)

    def lowest(self) -> Minimum:
        minimum = self._completed(minimise(self, self._first[self._outer], "l-bfgs-b", _MOST_ITERATIONS, 1))
        if not minimum.is_settled:
            return minimum
        held = self._held_mode(minimum.trial.point[self._outer])
        return replace(minimum, trial=replace(minimum.trial, point=held.point))

    def _held_mode(self, x: ArrayLike) -> Mode:
        last = self._held
        if last is not None and np.array_equal(last.point[self._outer], x):
            return last
        free = self._solved(x).mode
        point = (self._first if last is None else last.point).copy()
        point[self._outer] = x
        self._held = self._held_finder.find(min(point, free.point, key=self._held_joint.value), (last or free).factor)
        return self._held

    def _with_mode_moving(self, joint: Surface, mode: Mode) -> Array:
        """The Hessian of a joint objective's minimum over the random effects."""
        whole = hessian(joint, mode.point)
        with_random = whole[np.ix_(self._outer, self._random)] @ mode.factor
        return whole[np.ix_(self._outer, self._outer)] - with_random @ with_random.T


@single_threaded_blas()
def minimise_held(layout: Layout, names: Collection[str], penalty: Slot, start: Array) -> Minimum:
    """From a `start` that is near. `penalty` is one of the layout's components."""
    return _Held(layout, names, penalty, start).lowest()
