"""Projections under given catches, given F or a harvest rule; and the table of catch options."""

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis import _flat, _limits
from popdyn.analysis._caveats import marked
from popdyn.analysis._result import Result
from popdyn.analysis.advice._controls import controls_for, named_options
from popdyn.analysis.advice._future import Control, Future
from popdyn.analysis.advice._regime import AVERAGE_YEARS, HIGHEST_F, Basis, Regime
from popdyn.analysis.advice._rules import StockState
from popdyn.inference.sampling._draws import Draws, normal_points, posterior_points, unit_errors
from popdyn.inference.sampling._mcmc import cautions as sampling_cautions
from popdyn.models._fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Level: TypeAlias = float | Callable[[StockState], float]
Levels: TypeAlias = "Level | Mapping[int, Level] | pd.Series[Any]"
Options: TypeAlias = "Mapping[str, Levels] | pd.Series[Any] | Iterable[float] | float"

_PROBE_DRAWS = 20


class _Outlook:
    """The draws behind one call, and the words that describe them."""

    def __init__(
        self, regime: Regime, years: int, limit: float | None, draws: int, seed: int, posterior: Any, place: str
    ) -> None:
        fit, solution, self.regime = regime.fit, regime.solution, regime
        self.limit = None if limit is None else _checks.number(limit, f"{place}, limit", at_least=0)
        count = _checks.whole_number(draws, f"{place}, draws", at_least=0, at_most=_limits.DRAWS)
        # The parameters, the working tables by age, and the series by year, each with its temporary copies.
        by_age = sum(pattern.fishing.size for pattern in regime.usual.patterns)
        errors = sum(slot.size for slot in regime.layout.closed_form_errors)
        each = 3 * solution.point.size + errors + 20 * by_age + 6 * regime.years.size + 16 * years
        _limits.check_memory(count, each, f"draws of {years} years", place)
        random = np.random.default_rng(_checks.whole_number(seed, f"{place}, seed", at_least=0))
        self.cautions = regime.warnings()
        if posterior is not None:
            points = posterior_points(solution.layout, posterior, f"{place}, posterior")
            if count == 0:
                raise InputError(f"{place}: draws=0 takes nothing from the posterior")
            self.cautions += [
                f"The posterior is in doubt. {text}" for text in sampling_cautions(solution.layout, posterior, place)
            ]
            points, source = points[np.resize(random.permutation(len(points)), count)], "the posterior"
        elif count == 0:
            points, source = solution.point[None], ""
        elif solution.minimum.inverse_root is None:
            raise InputError(f"{place}: the fit has no covariance to draw from; draws=0 projects its estimates alone")
        else:
            points, source = (
                normal_points(solution.layout.parameters, solution.minimum, count, random),
                "the fit's covariance",
            )
        centre = solution.point if count and posterior is None else None
        drawn = Draws(regime.layout, points, centre, unit_errors(regime.layout, count, random) if count else None)
        self.future = Future(regime, drawn, years, random if count else None)
        self._probes: list[Future] = []
        if posterior is None and _flat.is_flat(fit):
            # The draws hold the flat directions. Runs a short way along each, with the same recruits, show what moves.
            for point in (solution.point, *_flat.probe_points(fit)):
                alike = Draws(regime.layout, np.tile(point, (_PROBE_DRAWS if count else 1, 1)), None)
                self._probes.append(Future(regime, alike, years, np.random.default_rng(0) if count else None))
        basis = f"Medians and 95% intervals of {count} draws from {source}." if count else "At the estimates alone."
        risk = "" if self.limit is None else f" Risk is the chance that {regime.size} is below {self.limit:,.6g}."
        self.method = f"{basis} {regime.description()} {self.future.description}{risk}"

    def on_flat(self, controls: list[Control]) -> pd.DataFrame:
        """By year and measure: whether it depends on a flat direction of the fit."""
        moved = pd.DataFrame(False, self.future.years, [self.regime.size, "catch", "f", "recruitment"])
        if self._probes:
            centre, *others = (probe.run(controls) for probe in self._probes)
            for other, name in product(others, moved):
                moved[name] |= _flat.has_moved(centre[str(name)], other[str(name)])
        return moved

    def summary(self, found: dict[str, Array], on_flat: pd.DataFrame) -> pd.DataFrame:
        """What is `on_flat` has no interval or risk, since the draws would make those too tight."""
        columns: dict[str, Array] = {}
        for name in map(str, on_flat):
            quantiles = np.quantile(found[name], [0.5, 0.025, 0.975], axis=0)
            quantiles[1:, on_flat[name]] = np.nan
            columns |= dict(zip((name, f"{name}_low", f"{name}_high"), quantiles, strict=True))
        if self.limit is not None:
            columns["risk"] = (found[self.regime.size] < self.limit).mean(axis=0)
            columns["risk"][on_flat[self.regime.size]] = np.nan
        columns["unmet_risk"] = np.where(on_flat["f"], np.nan, (found["unmet_catch"] > 0).mean(axis=0))
        return pd.DataFrame(columns, pd.Index(self.future.years, name="year"))

    def shortfall(self, found: dict[str, Array], option: str = "") -> list[str]:
        is_short = found["unmet_catch"] > 0
        if not is_short.any():
            return []
        first, share = self.future.years[is_short.any(axis=0)][0], is_short.any(axis=1).mean()
        where = "" if len(is_short) == 1 else f" in {share:.1%} of the draws"
        return [f"{option}The catch cannot be taken{where}, first in {first}; F is then held at {HIGHEST_F:g}."]


class _Projected(Result):
    def __init__(
        self,
        title: str,
        outlook: _Outlook,
        tables: dict[str, pd.DataFrame],
        paths: dict[str, pd.DataFrame],
        method: str,
        cautions: list[str],
    ) -> None:
        regime = outlook.regime
        self._fit, self._paths, self._limit = regime.fit, paths, outlook.limit
        self._past = pd.Series(regime.value_of(regime.history.size), regime.years, name=regime.size)
        super().__init__(title, method, tables, made_from=self._fit, warnings=[*outlook.cautions, *cautions])

    def plot(self) -> "Figure":
        from popdyn.analysis.advice._plots import plot_projections

        return plot_projections(self._fit, self._past, self._paths, self._limit)


class Projection(_Projected):
    def __init__(self, outlook: _Outlook, controls: list[Control]) -> None:
        self._found, on_flat = outlook.future.run(controls), outlook.on_flat(controls)
        table, cautions = outlook.summary(self._found, on_flat), outlook.shortfall(self._found) + _named(on_flat)
        super().__init__("Projection", outlook, {"years": table}, {"": table}, outlook.method, cautions)

    def draws(self, measure: str) -> pd.DataFrame:
        """By draw and year: "ssb" ("abundance" without maturity), "catch", "f", "recruitment" or "unmet_catch"."""
        values = self._found[_checks.choice(measure, "draws, measure", list(self._found))]
        return marked(pd.DataFrame(values, pd.RangeIndex(len(values), name="draw"), self.table.index), self._warnings)


class CatchOptions(_Projected):
    pass


def _named(on_flat: pd.DataFrame) -> list[str]:
    is_marked: Any = on_flat.unstack()
    return _flat.undetermined(_flat.cells_named(is_marked), "have no interval or risk")


def _year_count(years: int, least: int, place: str) -> int:
    if (count := _checks.whole_number(years, f"{place}, years", at_least=least)) > _limits.YEARS:
        raise InputError(f"{place}: years is how many to project, at most {_limits.YEARS}, and not a year; got {years}")
    return count


def project(
    fit: Fit[Any],
    *,
    catch: "Levels | None" = None,
    f: "Levels | None" = None,
    years: int = 10,
    limit: float | None = None,
    draws: int = 1000,
    seed: int = 0,
    posterior: Any = None,
    stock: str | None = None,
    average_years: int | tuple[int, int] = AVERAGE_YEARS,
    f_ages: Iterable[int] | None = None,
    recruitment_years: tuple[int, int] | None = None,
    units: Literal["numbers", "biomass"] | None = None,
    discards: bool = False,
    like_sam: bool = False,
) -> Projection:
    """Carry the stock on from the model's last year, with uncertainty in the parameters and in recruitment.

    A StateSpace model adds the uncertainty of its states, and process noise. If only surveys reach its last year, the
    projection starts in that year.

    Args:
        catch, f: A number; a harvest rule, which is a function from the year's state to a number; or a dict of those
            by year. Either may fill the years that the other's dict leaves out. The state has `year`, `ssb`,
            `biomass`, `abundance`, `numbers`, `last_catch` and `last_f`.
        years: How many to project.
        limit: The spawning biomass below which the stock is at risk.
        draws: At 0, the one projection at the estimates, with no deviations or with the mean of those resampled.
        posterior: The result of `fit.sample()`, whose draws then take the place of the fit's covariance.
        recruitment_years: The first and last of those from which recruits, or a curve's deviations, are resampled.
        stock, average_years, f_ages, units, discards: As for `reference_points`.
        like_sam: For a StateSpace model, forecast as SAM does: start in the model's last year, with that year's pattern
            of F; by default average 5 years and resample the last 10 recruitments; and meet a catch or F in the median.
    """
    regime = Regime(fit, Basis(stock, average_years, f_ages, recruitment_years, units, like_sam, discards), "project")
    count = _year_count(years, 1, "project")
    outlook = _Outlook(regime, count, limit, draws, seed, posterior, "project")
    return Projection(outlook, controls_for(outlook.future.years, catch, f, "project"))


def catch_options(
    fit: Fit[Any],
    *,
    catch: "Options" = (),
    f: "Options" = (),
    interim_catch: float | None = None,
    years: int = 5,
    limit: float | None = None,
    draws: int = 1000,
    seed: int = 0,
    posterior: Any = None,
    stock: str | None = None,
    average_years: int | tuple[int, int] = AVERAGE_YEARS,
    f_ages: Iterable[int] | None = None,
    recruitment_years: tuple[int, int] | None = None,
    units: Literal["numbers", "biomass"] | None = None,
    discards: bool = False,
    like_sam: bool = False,
) -> CatchOptions:
    """A row for each option: its catch and F in the year of advice, the stock a year later, and the risks.

    Args:
        catch, f: Lists of numbers, or dicts by name of whatever `project` takes. By default, 0 to 1.5 times recent F.
        interim_catch: Taken in the year after the model's last; the year of advice is then the next.
        years: How long each option is kept up. The other arguments are those of `project`.
    """
    place, lead = "catch_options", int(interim_catch is not None)
    regime = Regime(fit, Basis(stock, average_years, f_ages, recruitment_years, units, like_sam, discards), place)
    count = lead + _year_count(years, 2, place)
    outlook, size = _Outlook(regime, count, limit, draws, seed, posterior, place), regime.size
    all_years = outlook.future.years
    interim = controls_for(all_years[:1], interim_catch, None, f"{place}, interim year") if lead else []
    rows, paths, cautions, moved = {}, {}, [], []
    for name, levels in named_options(catch, f, regime.value_of(regime.recent_f)[0], place).items():
        controls = interim + controls_for(all_years[lead:], *levels, f"{place}, {name}")
        found, on_flat = outlook.future.run(controls), outlook.on_flat(controls)
        path = paths[name] = outlook.summary(found, on_flat)
        now, later = path.iloc[lead], path.iloc[lead + 1]
        row = rows[name] = {**now[["catch", "f"]], **later[[size, f"{size}_low", f"{size}_high"]]}
        row["change"] = np.median(found[size][:, lead + 1] / np.maximum(found[size][:, lead], 1e-300)) - 1
        if outlook.limit is not None:
            ever = (found[size][:, lead + 1 :] < outlook.limit).any(axis=1).mean()
            row |= {"risk": later["risk"], "risk_ever": np.nan if on_flat[size].iloc[lead + 1 :].any() else ever}
        row["unmet_risk"] = np.nan if on_flat["f"].any() else (found["unmet_catch"] > 0).any(axis=1).mean()
        cautions += outlook.shortfall(found, f"{name}: ")
        moved.append(on_flat)
    cautions += _named(pd.concat(moved).groupby(level=0).any())
    advice, last = all_years[lead], all_years[-1]
    method = (
        f"Catch and F are for {advice}; {size}, its proportional change and its risk, for {advice + 1}. risk_ever and "
        f"unmet_risk, the chance of a catch that cannot be taken, cover the years to {last}. {outlook.method} "
        "Recent F is that of the pattern's own years."
    )
    tables = {
        "options": pd.DataFrame.from_dict(rows, orient="index").rename_axis("option"),
        "years": pd.concat(paths, names=["option"]),
    }
    return CatchOptions("Catch options", outlook, tables, paths, method, cautions)
