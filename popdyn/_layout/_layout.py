"""What a model becomes: a graph of stages, with names for its parameters, outputs and likelihood terms."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
import pandas as pd

from popdyn._engine import Array, Graph, Integers, Slot, Term, Workspace
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._parameter import Parameter, Scalar, cells_of
from popdyn._layout._parameter_set import ParameterSet, ParameterUse
from popdyn._layout._part import Part

IntervalScale = Literal["identity", "log", "logit"]
Axes = Mapping[str, Sequence[Any] | np.ndarray[Any, Any]]

_NEEDS = {
    "ssb": " Spawning biomass needs Stock(maturity=...).",
    "biomass": " Biomass needs Stock(weight=...).",
    "catch_biomass": " A catch in weight needs Stock(weight=...), or each fleet's weight_at_age without blanks.",
}


@dataclass(frozen=True)
class Quantity:
    """A labelled output. `axes` has the labels of each dimension; `scale` is where its intervals are symmetric."""

    slot: Slot
    axes: Axes
    scale: IntervalScale = "log"

    def index(self) -> "pd.Index[Any]":
        if len(self.axes) > 1:
            return pd.MultiIndex.from_product([list(labels) for labels in self.axes.values()], names=list(self.axes))
        name, labels = next(iter(self.axes.items()), (None, [0]))
        return pd.Index(labels, name=name)


@dataclass(frozen=True)
class Shape:
    """A smooth curve, on which a search can strand: its parameters, each with a value that gives a gentle curve.

    Exchanging the two in `mirrored` gives nearly the same curve, and so another minimum.
    """

    gentle: Mapping[Slot, float]
    widths: Sequence[Slot]
    span: float  # of the ages or lengths
    mirrored: tuple[Slot, Slot] | None = None
    on_logs: Mapping[Slot, float] = field(default_factory=dict)  # logs of widths, and an error that is large


class Comparison(Protocol):
    """Sets what a data source observed beside what the model predicts."""

    @property
    def kind(self) -> str: ...

    def table(self, value_of: Callable[[Slot], Array]) -> pd.DataFrame: ...


class Layout(Graph):
    def __init__(self, fixed: Mapping[str, float]) -> None:
        super().__init__()
        self.fixed = fixed
        self._uses: dict[Parameter, ParameterUse] = {}
        self._names: set[str] = set()
        self._finished = False
        self.kept: dict[Any, Any] = {}  # working memory for a next use, which a copy or a pickle starts without
        self.quantities: dict[str, Quantity] = {}
        # Quantities whose stages are added only when they are asked for, by `find` on a layout that is still open.
        self.offered: dict[str, Callable[[Layout], Quantity]] = {}
        self._is_open = True
        self.components: dict[str, Slot] = {}
        self._pooled: dict[str, Slot] = {}  # a quicker way to the sum of several components, by each one's name
        self.comparisons: dict[str, Comparison] = {}
        self.shared: dict[Any, Any] = {}  # what parts that are used twice have already laid out
        # While one year is being laid out, this gives that year's cell of a value that changes.
        self.in_this_year: Callable[[Any, str, Domain], Slot] | None = None
        self.made_for: dict[Parameter, Hashable] = {}  # what a Parameter that the user did not write belongs to
        # For each parameter that is a set of Deviations: their sd, and whether they sum to zero.
        self.deviations: dict[str, tuple[Slot, bool]] = {}
        # What the objective lacks, or has too much of, for a parameter to be integrated over; by its name.
        self.normalisers: list[tuple[str | None, Slot]] = []  # None for a closed form, which always is
        self.implied: dict[str, Slot] = {}  # good starts for parameters that mostly follow from the others
        self.catches: dict[str, tuple[Slot, Array]] = {}  # predicted and given, by the name of each fleet's rates
        # Names that zero catches add or take away. A start, a fix or a saved fit may have or lack them.
        self.optional_names: set[str] = set()
        self.shapes: dict[tuple[Slot, ...], Shape] = {}  # by their parameters
        # Each looks at a fit's values, and returns what the user should be warned of, if anything.
        self.cautions: list[Callable[[Callable[[Slot], Array]], str | None]] = []
        # Zeros with unit variance that stand for the error of parameters found in closed form.
        self.closed_form_errors: list[Slot] = []

    def finish(self) -> None:
        self.parameters = ParameterSet(list(self._uses.values()), self.optional_names)
        own = [score for name, score in self.components.items() if name not in self._pooled]
        self.objective = self.total([*own, *dict.fromkeys(self._pooled.values())])
        self._finished, self._is_open = True, False

    def extended(self) -> "Layout":
        """A copy to which derived quantities can be added."""
        layout = copy.copy(self)
        layout.steps, layout.quantities = list(self.steps), dict(self.quantities)
        layout.shared, layout.shapes = dict(self.shared), dict(self.shapes)
        layout._is_open = True
        return layout

    def parameter(self, parameter: Parameter, role: str, domain: Domain) -> Slot:
        if self._finished:
            if parameter not in self._uses:
                raise InputError(f"{role}: {parameter!r} is not one of this model's parameters; give its name instead")
            return self._uses[parameter].slot
        is_new = parameter not in self._uses
        if is_new:
            use = ParameterUse.first(parameter, parameter.name or role, domain, self.fixed)
            if self._names.intersection([use.name, *use.cell_names]):
                raise InputError(f"two different Parameters are called {use.name!r}; to share one, use the same object")
            self._uses[parameter] = use
            self._names.update([use.name, *use.cell_names])
        use = self._uses[parameter] = self._uses[parameter].within(domain, parameter, role)
        if is_new and parameter.prior is not None:
            self._uses[parameter] = use.within(parameter.prior._support, parameter, "the subject of its prior")
            self.add_component(f"prior on {use.name}", parameter.prior._score(self, use.slot))
        return use.slot

    def scalar(self, value: Scalar | Part, role: str, domain: Domain) -> Slot:
        if isinstance(value, Parameter):
            return self.parameter(value, role, domain)
        if isinstance(value, Part):
            if self.in_this_year is None:
                raise InputError(f"{role}: it cannot be {type(value).__name__} in this model")
            return self.in_this_year(value, role, domain)
        if not domain.admits(value):
            raise InputError(f"{role}: {value:g} is not possible; it must be {domain}")
        return self.constant(value)

    def scalars(self, values: Mapping[int, Scalar | Part], role: str, domain: Domain) -> Slot:
        return self.concatenate([self.scalar(value, f"{role}[{key}]", domain) for key, value in values.items()])

    def interpolated(self, knots: Mapping[int, Scalar | Part], at: Integers, role: str, domain: Domain) -> Slot:
        """Linear between the knots, and level outside them."""
        weights = np.column_stack([np.interp(at, list(knots), unit) for unit in np.eye(len(knots))])
        return self.affine(at.size, [Term.of_matrix(weights, self.scalars(knots, role, domain))])

    def by_label(self, parameter: Parameter, wanted: Integers, role: str, domain: Domain, what: str) -> Slot:
        """A Parameter with one value for all of the wanted ages or years, or with exactly one for each."""
        if (labels := cells_of(parameter).labels) is None:
            return self.repeat(self.parameter(parameter, role, domain), wanted.size)
        if not np.array_equal(labels, wanted):
            raise InputError(
                f"{role}: the Parameter has {what}s {_checks.spans(labels)}, "
                f"but the model needs {_checks.spans(wanted)}"
            )
        return self.parameter(parameter, role, domain)

    def uses_by_origin(self) -> dict[Hashable, ParameterUse]:
        """By what stays the same from one layout to another when a parameter's name does not."""
        return {self.made_for.get(parameter, parameter): use for parameter, use in self._uses.items()}

    def has(self, parameter: Parameter) -> bool:
        return parameter in self._uses

    def use_of(self, parameter: Parameter) -> ParameterUse:
        return self._uses[parameter]

    def value_at(self, point: Array, slots: Sequence[Slot], *, again: bool = False) -> list[Array]:
        """If these slots will be wanted `again`, their workspace is kept. Taking it out keeps other threads off it."""
        workspace = self.kept.pop(tuple(slots), None) or Workspace(self, self.parameters.coordinates(), slots)
        workspace.program.value(point)
        values = [workspace.read(slot) for slot in slots]
        if again:
            self.kept[tuple(slots)] = workspace
        return values

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"kept": {}}

    def largest(self, value: Scalar) -> float:
        """The largest value that a number, or a Parameter already laid out, can take."""
        if not isinstance(value, Parameter):
            return value
        use = self._uses[value]
        return float(np.where(use.free, use.upper, use.slot.start).max())

    def add_shape(self, shape: Shape) -> None:
        if estimated := tuple(slot for slot in shape.gentle if slot.active):
            self.shapes[estimated] = shape

    def add_quantity(self, name: str, slot: Slot, axes: Axes, scale: IntervalScale = "log") -> Slot:
        if name in self.quantities:
            raise InputError(f"two parts of the model both produce {name!r}; rename one of them")
        self.quantities[name] = Quantity(self.reshape(slot, tuple(map(len, axes.values())) or 1), axes, scale)
        return slot

    def offer(self, name: str, lay_out: "Callable[[Layout], Quantity]") -> None:
        """It gives way to any other quantity or parameter of that name. `lay_out` must pickle."""
        self.offered.setdefault(name, lay_out)

    def knows(self, name: str) -> bool:
        """Whether it has or offers this quantity."""
        return name in self.quantities or name in self.offered

    def add_component(self, name: str, score: Slot, comparison: Comparison | None = None) -> None:
        if name in self.components:
            raise InputError(f"the model has its own term called {name!r}; give the data source another name")
        self.components[name] = score
        if comparison is not None:
            self.comparisons[name] = comparison

    def pool_components(self, names: Sequence[str], score: Slot) -> None:
        """The objective takes `score` in place of these components, which are then computed only for results."""
        self._pooled |= dict.fromkeys(names, score)

    def closed_form_error(self, size: int) -> Slot:
        self.closed_form_errors.append(Slot(np.zeros(size), active=True))
        return self.closed_form_errors[-1]

    def parameter_quantity(self, name: str) -> Quantity:
        parameter, use = next(pair for pair in self._uses.items() if pair[1].name == name)
        axes = {} if (labels := cells_of(parameter).labels) is None else {"label": labels}
        return Quantity(use.slot, axes, "log" if (use.lower >= 0).all() else "identity")

    def find(self, name: str) -> Quantity:
        """An output or a parameter, by name. One that is only offered needs an `extended` layout, as from `resolve`."""
        if name in self.quantities:
            return self.quantities[name]
        if any(use.name == name for use in self._uses.values()):
            return self.parameter_quantity(name)
        if name in self.offered:
            assert self._is_open, f"{name!r} is only offered, so it needs an extended layout"
            return self.offered[name](self)
        known = [*self.quantities, *self.offered, *(use.name for use in self._uses.values())]
        public = ", ".join(dict.fromkeys(name for name in known if not name.startswith("_")))
        hint = _NEEDS.get(name, "")
        where = "this model has" if self._finished else "at that point in the model there are"
        raise InputError(f"no quantity {name!r}; {where}: {public}.{hint}")
