"""Per-recruit curves, reference points, and the stock's status against them."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from popdyn._engine import Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Axes, Quantity
from popdyn.analysis import _flat, _limits
from popdyn.analysis._result import Result
from popdyn.analysis.advice._fishery import FleetOptions
from popdyn.analysis.advice._regime import HIGHEST_F, Basis, Regime
from popdyn.analysis.advice._steady_state import LOWEST_F, SteadyState
from popdyn.inference._uncertainty import estimate_table
from popdyn.models._fit import Fit
from popdyn.models._history import inverse

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE_POINTS = 41


class PerRecruitCurves(Result):
    """What `per_recruit` returns: the equilibrium at each F. The tables are "estimates" and "uncertainty"."""

    def __init__(self, regime: Regime, table: pd.DataFrame) -> None:
        self._fit, self._stock, self._units, self._f_label = regime.fit, regime.stock.name, regime.units, regime.f_label
        tables = {"estimates": table["estimate"].unstack(sort=False), "uncertainty": table}
        warnings = [*regime.warnings(), *_flat.undetermined(_on_flat(regime, table.swaplevel()))]
        super().__init__("Equilibrium at each F", _method(regime), tables, made_from=self._fit, warnings=warnings)

    def _advice_terms(self) -> tuple[str, str]:
        return self._f_label, self._units

    def plot(self) -> "Figure":
        """A matplotlib figure of yield and spawning biomass against F, with their intervals."""
        from popdyn.analysis.advice._plots import plot_curves

        return plot_curves(self._fit, self._tables["uncertainty"], self._stock, self._units, self._f_label)


class Standing(NamedTuple):
    """What the first screen of a report takes from reference points."""

    fit: Fit[Any]
    stock: str
    size: str  # "ssb", or without maturity "abundance"
    units: str  # of the catch: "numbers" or "biomass"
    f_label: str
    f: pd.DataFrame  # by year, with intervals, on the scale of the points
    target: str
    at_target: dict[str, float]  # its row of the estimates; empty if there is no status against it
    status: pd.DataFrame | None


class ReferencePoints(Result):
    """What `reference_points` returns. The `table` has a row for each point, and `plot()` is the Kobe plot."""

    def __init__(
        self, regime: Regime, table: pd.DataFrame, status: pd.DataFrame | None, target: str, cautions: list[str]
    ) -> None:
        estimates, errors = (table[column].unstack(sort=False) for column in ("estimate", "standard_error"))
        f = _estimated(regime, [regime.f_by_year], {"year": regime.years}).loc[regime.assessed_years]
        at_target = {} if status is None else {str(name): estimates[name][target] for name in estimates}
        about = regime.fit, regime.stock.name, regime.size, regime.units, regime.f_label
        self._standing = Standing(*about, f, target, at_target, status)
        errors = errors.mask(errors < 1e-12 * estimates.abs(), 0.0)  # rounding error, as in the SPR of F40%
        tables = {"estimates": estimates, "standard errors": errors, "uncertainty": table}
        method = f"{_method(regime)} 'recent' is the mean F of the years that give the pattern of F."
        super().__init__(
            "Reference points",
            method,
            tables | ({} if status is None else {"status": status}),
            made_from=regime.fit,
            warnings=[*regime.warnings(), *cautions],
            shown=2,
        )

    def plot(self) -> "Figure":
        """The Kobe plot."""
        from popdyn.analysis.advice._plots import plot_kobe

        own = self._standing
        if own.status is None:
            raise InputError(f"plot: there is no status against {own.target}; see the warnings")
        return plot_kobe(own.fit, own.status, own.target, own.size, own.stock)

    def _advice_terms(self) -> tuple[str, str]:
        return self._standing.f_label, self._standing.units

    def _figures(self) -> "list[Figure]":
        return [self.plot()] if "status" in self._tables else []


def standing_of(points: ReferencePoints) -> Standing:
    return points._standing  # noqa: SLF001


def _method(regime: Regime) -> str:
    basis = regime.description() + " F includes the held fleets', but the yield leaves theirs out." * bool(
        regime.fishery.held
    )
    if regime.curve is not None:
        return f"{basis} {regime.curve.description}"
    assert regime.recent.recruitment_rows is not None
    years = _checks.spans(regime.years[regime.recent.recruitment_rows])
    return f"{basis} Recruitment is the geometric mean of {years}."


def _estimated(regime: Regime, slots: list[Slot], axes: Axes) -> pd.DataFrame:
    quantity = Quantity(regime.layout.concatenate(slots), axes)
    return estimate_table(regime.layout, quantity, regime.solution.minimum, 0.95)


def _on_flat(regime: Regime, table: pd.DataFrame) -> list[str]:
    return _flat.cells_named(table["standard_error"].isna()) if _flat.is_flat(regime.fit) else []


def _steady_regime(fit: Fit[Any], basis: Basis, place: str) -> Regime:
    regime = Regime(fit, basis, place)
    if regime.curve is not None and basis.recruitment_years is not None:
        raise InputError(f"{place}: recruitment follows the stock-recruit curve, so recruitment_years does not apply")
    if not regime.value_of(regime.usual.fecundity).any():
        raise InputError(f"{place}: no animal spawns in the last years; check the maturity and weight")
    return regime


def per_recruit(
    fit: Fit[Any],
    *,
    f: float | Iterable[float] | None = None,
    stock: str | None = None,
    average_years: int | tuple[int, int] = 3,
    f_ages: Iterable[int] | None = None,
    recruitment_years: tuple[int, int] | None = None,
    units: Literal["numbers", "biomass"] | None = None,
    discards: bool = False,
    held_fleets: Iterable[str] | Mapping[str, float] | None = None,
    fleet_shares: Mapping[str, float] | None = None,
    scaling: Literal["f", "harvest_rate"] = "f",
) -> PerRecruitCurves:
    """Yield and spawning biomass per recruit, and in total, at each `f`; by default, from 0 to well past F0.1.

    The other arguments are those of `reference_points`.
    """
    place, fleets = "per_recruit", FleetOptions(held_fleets, fleet_shares, scaling)
    basis = Basis(stock, average_years, f_ages, recruitment_years, units, discards=discards, fleets=fleets)
    regime = _steady_regime(fit, basis, place)
    layout, steady = regime.layout, SteadyState(regime)
    lowest, highest = (regime.value_of(steady.f_at(layout.constant(own)))[0] for own in (0, HIGHEST_F))
    if f is None:
        step = 4 * (regime.value_of(steady.f_at(steady.level_at_slope(0.1)))[0] - lowest) / (_CURVE_POINTS - 1)
        step = float(f"{step:.1g}")
        grid = ((np.arange(_CURVE_POINTS) + np.ceil(lowest / step)) * step).round(12)
        f = grid[regime.level_is_f | (grid < highest)]
    f = _limits.few_enough(f, _limits.POINTS, "per_recruit, f")
    levels = _checks.real_labels([f] if _checks.is_number(f) else f, "per_recruit", "f")
    if not regime.level_is_f and (outside := levels[(levels < lowest * (1 - 1e-9)) | (levels > highest)]).size:
        cause = ", with the held fleets" * bool(regime.fishery.held)
        raise InputError(f"{place}, f: {outside[0]:g} is not within {lowest:.4g} to {highest:.4g}, its range{cause}")
    by_level = [steady.at(steady.level_for(layout.constant(level))) for level in levels]
    table = _estimated(regime, by_level, {"f": levels, "measure": steady.measures})
    return PerRecruitCurves(regime, table[table.index.get_level_values("measure") != "f"])


def reference_points(
    fit: Fit[Any],
    *,
    spr: float | Iterable[float] = 0.4,
    target: str | None = None,
    stock: str | None = None,
    average_years: int | tuple[int, int] = 3,
    f_ages: Iterable[int] | None = None,
    recruitment_years: tuple[int, int] | None = None,
    units: Literal["numbers", "biomass"] | None = None,
    discards: bool = False,
    held_fleets: Iterable[str] | Mapping[str, float] | None = None,
    fleet_shares: Mapping[str, float] | None = None,
    scaling: Literal["f", "harvest_rate"] = "f",
) -> ReferencePoints:
    """F0.1, Fmax, F at each `spr`, and with a stock-recruit curve MSY; with standard errors, and a Kobe plot.

    Args:
        spr: Shares of the unfished spawning biomass per recruit. At 0.4 the point is called "F40%".
        target: The point against which status is judged. By default "Fmsy" if there is one, and else the first `spr`.
        stock: Its name, if the model has several.
        average_years: Biology is the mean of this many last years, and the pattern of F that of as many with a catch.
            Or give the first and last of any span of years, for both.
        f_ages: F is the mean over these ages. By default they are the stock's own; if it has none, F is that of the
            most heavily fished age.
        recruitment_years: For a VPA, the first and last of those that give its future recruitment. By default the
            model's own `recruitment_years`, or else all.
        units: Of the catch. By default biomass, unless the stock's capacity is in numbers.
        discards: Whether the catch, and so the yield that MSY maximises, includes the discards that die.
        held_fleets: The names of fleets that keep their recent F while the others vary, or a dict of multiples of it.
            F is that of all fleets. The yield is that of the others, and theirs is the "held_yield".
        fleet_shares: By name, the ratio between the F of the fleets that vary, each at its most heavily fished age. By
            default it is the recent one.
        scaling: Where catches are pulses, "harvest_rate" scales the share of each age that is taken, in place of its F.
    """
    place, fleets = "reference_points", FleetOptions(held_fleets, fleet_shares, scaling)
    basis = Basis(stock, average_years, f_ages, recruitment_years, units, discards=discards, fleets=fleets)
    regime = _steady_regime(fit, basis, place)
    spr = _limits.few_enough(spr, _limits.POINTS, f"{place}, spr")
    shares = _checks.real_labels([spr] if _checks.is_number(spr) else spr, f"{place}, spr", "share")
    if not ((shares > 0) & (shares < 1)).all():
        raise InputError(f"{place}: each spr must be between 0 and 1; write 0.4 for F40%")
    layout, steady = regime.layout, SteadyState(regime)
    solved = {f"F{100 * share:g}%": steady.level_at_spr(share) for share in shares}
    solved |= {"F0.1": steady.level_at_slope(0.1), "Fmax": steady.level_at_slope(0.0)}
    if regime.curve is not None:
        solved = {"Fmsy": steady.level_at_msy()} | solved
    target = _checks.choice(target or next(iter(solved)), f"{place}, target", list(solved))
    found = dict(zip(solved, regime.value_of(layout.concatenate(list(solved.values()))), strict=True))
    missing = [name for name, level in found.items() if not 1.001 * LOWEST_F < level < 0.999 * steady.highest]
    ends = [regime.value_of(steady.f_at(layout.constant(own)))[0] for own in (LOWEST_F, steady.highest) if missing]
    held = " with the held fleets" * bool(regime.fishery.held)
    cautions = [
        f"There is no {name} from F = {ends[0]:.3g} to {ends[1]:.3g}{held}, so it is left out." for name in missing
    ]
    levels = {"recent": steady.level_for(regime.recent_f)} | solved
    points = {"unfished": steady.at(layout.constant(0), with_held=False)}
    points |= {name: steady.at(level) for name, level in levels.items() if name not in missing}
    table = _estimated(regime, list(points.values()), {"point": list(points), "measure": steady.measures})
    sizes = table["estimate"].xs(regime.size, level="measure")
    if collapsed := list(sizes.index[sizes == 0]):
        cautions.append(f"The stock cannot sustain {' or '.join(collapsed)}, so its totals there are 0.")
    status, on_flat = None, _on_flat(regime, table)
    if target not in (*missing, *collapsed):
        ratios = _status(regime, points[target], steady.measures)
        status, on_flat = _with_intervals(ratios), on_flat + _on_flat(regime, ratios)
    cautions += _flat.undetermined(on_flat)
    return ReferencePoints(regime, table, status, target, cautions)


def _status(regime: Regime, point: Slot, measures: list[str]) -> pd.DataFrame:
    layout, ratios = regime.layout, []
    for series, measure in ((regime.history.size, regime.size), (regime.f_by_year, "f")):
        assessed = layout.take(series, np.arange(regime.assessed_years.size))
        ratios.append(layout.product(assessed, inverse(layout, layout.take(point, measures.index(measure)))))
    return _estimated(regime, ratios, {"ratio": [f"{regime.size}_ratio", "f_ratio"], "year": regime.assessed_years})


def _with_intervals(ratios: pd.DataFrame) -> pd.DataFrame:
    """Side by side: each estimate under its name, and its interval under that name with _low and _high."""
    tables = {str(name): rows.droplevel("ratio") for name, rows in ratios.groupby("ratio", sort=False)}
    suffixes = {"estimate": "", "low": "_low", "high": "_high"}
    return pd.DataFrame(
        {name + suffix: table[column] for name, table in tables.items() for column, suffix in suffixes.items()}
    )
