"""All of a model's parameters, cell by cell, and the minimiser's view of the free ones."""

import copy
import dataclasses
import difflib
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popdyn import _scipy as scipy
from popdyn._engine import Array, Coordinates, Integers, Slot
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._parameter import TRANSFORMS, Parameter, cells_of, check_within_bounds

_IDENTITY, _LOG, _LOGIT = range(len(TRANSFORMS))
# A transform puts a bound at infinity, so the minimiser gets a box just short of it.
_LOG_RANGE = (1e-100, 1e100)
_LOGIT_LIMIT = 16.0
_BY_FREE_CELL = (
    *("cells", "phases", "is_spread", "is_size", "is_capacity", "is_catchability", "lower", "upper", "start"),
    *("_kinds", "_typical", "_lower", "_upper", "_grows", "_least_size", "_is_log", "powers_of_scale"),
    "is_terminal_f",
)


@dataclasses.dataclass(frozen=True, eq=False)
class ParameterUse:
    """A Parameter within one model, its bounds narrowed by every role that it has there."""

    name: str
    cell_names: list[str]
    slot: Slot
    free: np.ndarray[Any, np.dtype[np.bool_]]
    lower: Array
    upper: Array
    transform: str
    phase: int
    typical: float
    density_scale: str  # exp(-objective) is a density of the parameter on this scale
    is_spread: bool
    kind: str
    is_doubtful_at: tuple[bool, bool]  # on its lower and its upper bound, which the user did not choose

    @classmethod
    def first(cls, parameter: Parameter, name: str, domain: Domain, fixed: Mapping[str, float]) -> "ParameterUse":
        cell_names = cells_of(parameter).names(name)
        start = np.array(
            [fixed.get(cell, value) for cell, value in zip(cell_names, cells_of(parameter).start, strict=True)]
        )
        free = np.array([not parameter.fixed and cell not in fixed for cell in cell_names])
        transform = parameter.transform or domain.transform
        slot = Slot(start, active=bool(free.any()))
        is_boxed = (
            np.isfinite([cells_of(parameter).lower, cells_of(parameter).upper]).all() and parameter.transform is None
        )
        flat_on = "log" if transform == "log" and not is_boxed else "identity"
        scale = parameter.prior._density_scale if parameter.prior else domain.density_scale or flat_on
        lower, upper, (below, above) = cells_of(parameter).lower, cells_of(parameter).upper, domain.is_doubtful_at
        return cls(
            *(name, cell_names, slot, free, lower, upper, transform, parameter.phase, domain.typical, scale),
            is_spread=domain.is_spread,
            kind=domain.kind,
            is_doubtful_at=(below and bool(np.isinf(lower).all()), above and bool(np.isinf(upper).all())),
        )

    def within(self, domain: Domain, parameter: Parameter, role: str) -> "ParameterUse":
        places = [f"Parameter {cell!r}" + ("" if self.name == role else f" (as {role})") for cell in self.cell_names]
        for place, value, free, lower, upper in zip(
            places, self.slot.start, self.free, cells_of(parameter).lower, cells_of(parameter).upper, strict=True
        ):
            if not free and not domain.admits(value):
                raise InputError(f"{place}: it is fixed at {value:g}, but must be {domain}")
            for bound in (lower, upper):
                if np.isfinite(bound) and not domain.limits[0] <= bound <= domain.limits[1]:
                    raise InputError(f"{place}: the bound {bound:g} allows impossible values; it must be {domain}")
        upper = np.where(np.isinf(cells_of(parameter).upper), np.minimum(self.upper, domain.default_upper), self.upper)
        narrowed = dataclasses.replace(
            self, lower=np.maximum(self.lower, domain.lower), upper=np.minimum(upper, domain.upper)
        )
        free_places = [place for place, free in zip(places, self.free, strict=True) if free]
        check_within_bounds(free_places, *(a[self.free] for a in (self.slot.start, narrowed.lower, narrowed.upper)))
        return narrowed


class ParameterSet:
    """Arrays named `all_*` have a cell for every parameter; the others, for the free ones alone."""

    def __init__(self, uses: Sequence[ParameterUse], optional_names: Collection[str] = ()) -> None:
        self.optional_names = frozenset(optional_names)
        self.uses = {use.name: use for use in uses}
        sizes = [use.slot.size for use in uses]
        self.all_names = [name for use in uses for name in use.cell_names]
        self.all_start = _joined([use.slot.start for use in uses])
        self.all_lower = _joined([use.lower for use in uses])
        self.all_upper = _joined([use.upper for use in uses])
        self.cells = np.flatnonzero(_joined([use.free for use in uses]))
        self.names = [self.all_names[cell] for cell in self.cells]
        self.phases = np.repeat([use.phase for use in uses], sizes)[self.cells]
        self._kinds = np.repeat([TRANSFORMS.index(use.transform) for use in uses], sizes).astype(int)[self.cells]
        self._typical = np.repeat([use.typical for use in uses], sizes)[self.cells]
        self.is_spread = np.repeat([use.is_spread for use in uses], sizes).astype(bool)[self.cells]
        self.is_size, self.is_capacity, self.is_catchability, self.is_terminal_f = (
            np.repeat([use.kind in kinds for use in uses], sizes).astype(bool)[self.cells]
            for kinds in (["capacity", "size"], ["capacity"], ["catchability"], ["terminal F"])
        )
        self.powers_of_scale = self.is_size - 1.0 * self.is_catchability  # sizes grow with the stock, and q shrinks
        self._is_log = self._kinds == _LOG
        self.scales_on_logs = bool(self._is_log[self.powers_of_scale != 0].all())  # every size and catchability
        self._has_logits = bool((self._kinds == _LOGIT).any())
        self._lower, self._upper = self.all_lower[self.cells], self.all_upper[self.cells]
        self._check_transforms()
        self.lower, self.upper = self.to_point(self._lower), self.to_point(self._upper)
        self.start = self.to_point(self.all_start[self.cells])
        from_start = np.where(self.start != 0, np.abs(self.start), np.minimum(1.0, self.upper - self.lower))
        self._grows = (self._kinds == _IDENTITY) & np.isnan(self._typical)
        self._least_size = np.where(self._grows, from_start, np.where(self._kinds == _IDENTITY, self._typical, 1.0))

    @cached_property
    def index(self) -> "pd.Index[str]":
        return pd.Index(self.all_names, name="parameter")

    def among(self, names: Collection[str]) -> NDArray[np.bool_]:
        """Marks the free cells of these parameters."""
        return np.isin(self.names, [cell for use in self.uses.values() if use.name in names for cell in use.cell_names])

    @cached_property
    def places(self) -> dict[Slot, Integers]:
        """Of each parameter's free cells, among the free ones; by its slot."""
        firsts = np.searchsorted(self.cells, np.cumsum([0, *(use.slot.size for use in self.uses.values())]))
        return {use.slot: np.arange(*firsts[i : i + 2]) for i, use in enumerate(self.uses.values())}

    def use_at(self, place: int) -> ParameterUse:
        return self._use_by_cell[self.cells[place]]

    @cached_property
    def _use_by_cell(self) -> list[ParameterUse]:
        return [use for use in self.uses.values() for _ in use.cell_names]

    def moved(self, point: Array, places: Integers, values: Array) -> Array:
        """With those coordinates at these values on their own scales, or as near as their bounds allow."""
        natural, point = self.to_natural(point)[0], point.copy()
        natural[places] = np.clip(values, self._lower[places], self._upper[places])
        point[places] = self.to_point(natural)[places]
        return point

    def multiplied(self, point: Array, factors: Array) -> Array:
        """Each on its own scale, as far as its bounds allow."""
        (others,) = ((factors != 1) & ~self._is_log).nonzero()
        on_logs = np.minimum(np.maximum(point + np.log(factors) * self._is_log, self.lower), self.upper)
        return self.moved(on_logs, others, (self.to_natural(point)[0] * factors)[others]) if others.size else on_logs

    def subset(self, chosen: Integers) -> "ParameterSet":
        """As if only these of the free ones were free."""
        fewer = copy.copy(self)
        fewer.names = [self.names[i] for i in chosen]
        fewer.__dict__.pop("places", None)
        for name in _BY_FREE_CELL:
            setattr(fewer, name, getattr(self, name)[chosen])
        return fewer

    def _check_transforms(self) -> None:
        start = self.all_start[self.cells]
        for name, kind, value, lower, upper in zip(
            self.names, self._kinds, start, self._lower, self._upper, strict=True
        ):
            if kind == _LOGIT and not np.isfinite(upper - lower):
                raise InputError(f"Parameter {name!r}: the logit transform needs a lower and an upper bound")
            if kind == _LOG and (value <= 0 or -np.inf < lower < 0):
                raise InputError(f"Parameter {name!r}: the log transform needs a positive start and no negative bound")

    def to_point(self, natural: Array) -> Array:
        point = natural.copy()
        logs, logits = self._kinds == _LOG, self._kinds == _LOGIT
        point[logs] = np.log(np.clip(natural[logs], *_LOG_RANGE))
        fraction = (natural[logits] - self._lower[logits]) / (self._upper - self._lower)[logits]
        point[logits] = np.clip(scipy.special.logit(fraction), -_LOGIT_LIMIT, _LOGIT_LIMIT)
        return point

    def to_natural(self, point: Array) -> tuple[Array, Array]:
        """The free parameters on their own scales, and their slopes against the point."""
        slope = np.exp(point * self._is_log)
        natural = np.where(self._is_log, slope, point)
        if self._has_logits:
            logits = self._kinds == _LOGIT
            width, fraction = (self._upper - self._lower)[logits], scipy.special.expit(point[logits])
            natural[logits] = self._lower[logits] + width * fraction
            slope[logits] = width * fraction * (1 - fraction)
        return np.minimum(np.maximum(natural, self._lower), self._upper), slope

    def typical_sizes(self, point: Array) -> Array:
        """How large a change in each coordinate counts as substantial."""
        return np.maximum(np.abs(point) * self._grows, self._least_size)

    def coordinates(self, extra_roots: Sequence[Slot] = ()) -> Coordinates:
        """Every cell of `extra_roots` becomes a further coordinate, untransformed."""
        extra = sum(root.size for root in extra_roots)
        logits = self._kinds == _LOGIT
        return Coordinates(
            roots=(*(use.slot for use in self.uses.values()), *extra_roots),
            cells=np.concatenate([self.cells, len(self.all_names) + np.arange(extra)]),
            kinds=np.pad(self._kinds, (0, extra), constant_values=_IDENTITY),
            lower=np.pad(np.where(logits, self._lower, 0.0), (0, extra)),
            width=np.pad(np.where(logits, self._upper - self._lower, 0.0), (0, extra)),
        )

    def by_cell(self, values: Mapping[str, Any], place: str) -> dict[str, float]:
        """Values keyed by parameter ('survivors': a number or a series) or by cell ('survivors[1950]')."""
        found: dict[str, float] = {}
        known = set(self.all_names)
        for name, value in values.items():
            if name in self.uses and _tables.is_labelled(value):
                keys, numbers = _tables.labelled_series(value, f"{place}, {name}", "label")
                cells = dict(zip((f"{name}[{key}]" for key in keys), numbers, strict=True))
            else:
                cells = dict.fromkeys(self.uses[name].cell_names if name in self.uses else [name], value)
            for cell, number in cells.items():
                if cell not in known and cell in self.optional_names:
                    continue
                if cell not in known:
                    close = difflib.get_close_matches(str(cell), self.all_names, n=1)
                    hint = f"did you mean {close[0]!r}? " if close else ""
                    raise InputError(f"{place}: no parameter {cell!r}; {hint}the model has {', '.join(self.uses)}")
                found[cell] = _checks.number(number, f"{place}, {cell}")
        return found

    def point_at(self, values: Mapping[str, Any], place: str) -> Array:
        """The starting point, with these parameters moved."""
        if not _tables.is_labelled(values):
            raise InputError(f"{place}: expected a dict of values by parameter name, got {_checks.describe(values)}")
        given = self.by_cell(values, place)
        free = set(self.names)
        for name, start in zip(self.all_names, self.all_start, strict=True):
            if given.get(name, start) != start and name not in free:
                raise InputError(f"{place}: parameter {name!r} is fixed at {start:g}")
        natural = np.array([given.get(name, self.all_start[i]) for name, i in zip(self.names, self.cells, strict=True)])
        check_within_bounds([f"{place}, parameter {name!r}" for name in self.names], natural, self._lower, self._upper)
        return self.to_point(natural)


def _joined(arrays: Sequence[np.ndarray[Any, Any]]) -> Array:
    return np.concatenate([np.zeros(0), *arrays])
