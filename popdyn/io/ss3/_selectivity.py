"""Each fleet's selectivity and retention."""

import math
from typing import Any

from popdyn._layout._checks import InputError
from popdyn.io._text import refusals_about
from popdyn.io.ss3 import _control_fleets as patterns
from popdyn.io.ss3._assessment import Assessment
from popdyn.io.ss3._control_fleets import Curve
from popdyn.io.ss3._lines import Line
from popdyn.io.ss3._parameters import Parameters
from popdyn.io.ss3._stock import edges_of
from popdyn.population import selectivity

UNUSED, UNSELECTED = -999, -1000  # in place of a parameter's value
_POSITIVE = (0.0, math.inf)
_WIDEST_LOG = 30.0  # of a limb of the double normal, beyond which its shape does not change
_FREE_SLOPE = 0.99e30  # or more, at the end of a spline
_KNIFE_EDGE = 1e-5  # for a width or a scale that is fixed at 0
_OUTSIDE_MIRROR, _BEFORE_AGE = 1e-10, 1e-5


class Selectivities:
    """A mirror is the same form as its source."""

    def __init__(self, files: Assessment, parameters: Parameters) -> None:
        self.data, self.curves, self.parameters = files.data, files.control.curves, parameters
        self.forms: dict[tuple[int, str], Any] = {}
        self.products: dict[tuple[int, ...], Any] = {}
        self.retentions: dict[int, selectivity.Retention | None] = {}
        for key, curve in self.curves.items():
            with refusals_about(f"{curve.place}, selectivity of {self.data.fleets[key[0]].name}"):
                form = self._by_sex(curve, self._form(curve))
                is_cut = curve.first_age > 0
                self.forms[key] = selectivity.Product([form, selectivity.Range(curve.first_age)]) if is_cut else form

    def of(self, fleet: int) -> Any:
        forms = [form for by in ("length", "age") if (form := self.forms[fleet, by]) is not None]
        if len(forms) < 2:
            return next(iter(forms), None)
        return self.products.setdefault(tuple(map(id, forms)), selectivity.Product(forms))

    def retention(self, fleet: int) -> selectivity.Retention | None:
        if fleet not in self.retentions:
            self.retentions[fleet] = self._retention(fleet)
        return self.retentions[fleet]

    def _retention(self, fleet: int) -> selectivity.Retention | None:
        curve = self.curves[fleet, "length"]
        if not curve.retention:
            return self.retention(-curve.retention_option) if curve.retention_option < 0 else None
        value, lines = self.parameters.value, curve.retention
        with refusals_about(f"{curve.place}, retention of {self.data.fleets[fleet].name}"):
            dying: Any = 1.0
            if len(lines) > 4:
                lowest = value(lines[6], within=(0, 1))
                dying = selectivity.DiscardMortality(
                    value(lines[4]),
                    self._width(lines[5]),
                    lowest=lowest,
                    male_shift=self._male_shift(lines[7]),
                )
            return selectivity.Retention(
                value(lines[0]),
                self._width(lines[1]),
                asymptote_logit=value(lines[2]),
                male_shift=self._male_shift(lines[3]),
                mortality=dying,
            )

    def _width(self, line: Line, *, is_cut: bool = False) -> Any:
        """It keeps the sign of its start. Cutting its bounds to that, as a Logistic needs, moves its soft bounds."""
        sign, changes = -1 if line.value < 0 else 1, line.changes
        for each in (line, *(block for *_, block in changes.blocks)) if changes and changes.form == 2 else [line]:
            each.value = each.value if abs(each.value) >= _KNIFE_EDGE else sign * _KNIFE_EDGE
        if not is_cut:
            return self.parameters.value(line)
        return self.parameters.value(line, within=_POSITIVE if sign > 0 else (-math.inf, -_KNIFE_EDGE))

    def _male_shift(self, line: Line) -> Any:
        return self.parameters.value(line) if self.data.sexes == 2 else 0.0

    def _form(self, curve: Curve) -> Any:
        lines, value = curve.lines, self.parameters.value
        by: Any = curve.by
        if curve.pattern in patterns.LOGISTIC:
            width = self._width(lines[1], is_cut=True)
            return selectivity.Logistic(value(lines[0]), width, by=by)
        if curve.pattern in patterns.DOUBLE_NORMAL:
            first, last = (None if line.value <= UNUSED else value(line) for line in lines[4:])
            peak, plateau = map(value, lines[:2])
            widest = [_WIDEST_LOG if line.value > _WIDEST_LOG else math.inf for line in lines[2:4]]
            limbs = [value(line, within=(-math.inf, most)) for line, most in zip(lines[2:4], widest, strict=True)]
            limbs = [min(limb, _WIDEST_LOG) if isinstance(limb, float) else limb for limb in limbs]
            has_start = by == "length" and self.data.length_bins.size
            start = float(self.data.length_bins[0]) if has_start else None
            return selectivity.DoubleNormal(
                peak, plateau, *limbs, first_logit=first, last_logit=last, by=by, start=start
            )
        if curve.pattern == patterns.FROM_AGE_1:
            return self.products.setdefault((), selectivity.Range(1))
        if curve.pattern == patterns.RANGE and by == "length":
            return self._classes(curve, 0.0)
        if curve.pattern == patterns.RANGE:
            youngest, oldest = max(int(lines[0].value), 0), min(int(lines[1].value), self.data.ages[-1])
            return None if (youngest, oldest) == (0, self.data.ages[-1]) else selectivity.Range(youngest, oldest)
        if curve.pattern in (patterns.MIRROR, patterns.PART_MIRROR):
            return self._mirror(curve)
        if curve.pattern == patterns.WALK:
            return self._walk(curve)
        return self._spline(curve) if curve.pattern == patterns.SPLINE else None

    def _mirror(self, curve: Curve) -> Any:
        source = self.forms[curve.special, curve.by]
        if curve.pattern == patterns.MIRROR or (part := self._classes(curve, _OUTSIDE_MIRROR)) is None:
            return source
        return part if source is None else selectivity.Product([source, part])

    def _classes(self, curve: Curve, outside: float) -> selectivity.Range | None:
        """From the numbers of two length classes. None if that is all of them."""
        edges = edges_of(self.data)
        first, last = (int(line.value) for line in curve.lines)
        first, last = max(first, 1), len(edges) if last <= 0 else min(last, len(edges))
        if first > last:
            raise InputError(f"it selects bins {first} to {last}, of {len(edges)}")
        if (first, last) == (1, len(edges)):
            return None
        return selectivity.Range(edges[first - 1], edges[last - 1], by="length", outside=outside)

    def _walk(self, curve: Curve) -> selectivity.AgeWalk:
        lines = curve.lines[: len(self.data.ages)]
        first = next((age for age, line in enumerate(lines) if line.value > UNSELECTED), len(lines))
        steps: dict[int, Any] = {}
        for age in range(max(first, 1), len(lines)):
            steps[age] = steps.get(age - 1, 0.0) if lines[age].value <= UNUSED else self.parameters.value(lines[age])
        return selectivity.AgeWalk(
            steps, first_age=first or None, last_age=len(lines) - 1 if curve.special < 0 else None
        )

    def _spline(self, curve: Curve) -> selectivity.Spline:
        value, count = self.parameters.value, curve.special
        knots, levels = curve.lines[3 : 3 + count], curve.lines[3 + count :]
        if len({knot.value for knot in knots}) < count:
            raise InputError("two knots of its spline are the same")
        by: Any = curve.by
        first, last = (None if line.value >= _FREE_SLOPE else value(line) for line in curve.lines[1:3])
        log_values = {knot.value: value(level) for knot, level in zip(knots, levels, strict=True)}
        return selectivity.Spline(log_values, first_slope=first, last_slope=last, by=by)

    def _by_sex(self, curve: Curve, form: Any) -> Any:
        mirrors_both = curve.by == "length" and curve.pattern in (patterns.MIRROR, patterns.PART_MIRROR)
        if not curve.sex_option or self.data.sexes == 1 or mirrors_both:
            return form
        sex: Any = "male" if curve.sex_option in (1, 3) else "female"
        value, lines = self.parameters.value, curve.offsets
        if curve.sex_option in (1, 2):
            by: Any = curve.by
            levels = {line.name.rpartition(".")[2]: value(line) for line in lines[1:]}
            bend = lines[0].value - _BEFORE_AGE * (by == "age")
            return selectivity.Dogleg(form or selectivity.Range(by=by), bend=bend, sex=sex, **levels)
        offsets = {line.name.rpartition(".")[2]: line for line in lines[:-1]}
        if curve.pattern in patterns.DOUBLE_NORMAL and curve.lines[5].value <= UNUSED:
            del offsets["last_logit"]
        values = {name: value(line) for name, line in offsets.items()}
        return selectivity.SexOffset(form, values, height=value(lines[-1]), sex=sex)
