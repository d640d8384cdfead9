"""The advice and diagnostics that `popdyn fit` adds to a fit."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

from popdyn import analysis, harvest
from popdyn._command._console import Console
from popdyn._layout._checks import InputError
from popdyn.analysis._flat import is_flat
from popdyn.analysis._result import Result
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit

_POINTS_AS_OPTIONS = ("Fmsy", "F40%", "F0.1")


class Results:
    """`found` has them by name. One that cannot be had is left out, with its reason: the fit is worth keeping."""

    def __init__(self, fit: Fit[Any], options: Namespace, console: Console) -> None:
        self.found: dict[str, Result] = {}
        self._fit, self._console = fit, console
        if fit.converged or is_flat(fit):
            for stock in fit.model.stocks:
                self._advise(stock.name)
        else:
            console.warn("There are no reference points or catch options, since the fit has not converged.")
        if options.retrospective:
            self._add("retrospective", partial(analysis.retrospective, fit, peels=options.retrospective))
        if options.jitter:
            self._add("jitter", partial(analysis.jitter, fit, starts=options.jitter))

    def _advise(self, stock: str) -> None:
        model = self._fit.model
        fleets = [fleet for fleet in model.fleets if fleet.stock in (None, stock)]
        # With none directed there would be nothing to advise on, so all vary, and the advice warns of that.
        held = [fleet.name for fleet in fleets if not fleet.directed] * any(fleet.directed for fleet in fleets)
        basis: dict[str, Any] = {"stock": stock, "held_fleets": held or None}
        if customary := answers_of(model).customary_average_years:
            basis["average_years"] = customary
        of_stock = f" of {stock}" * (len(model.stocks) > 1)
        levels: dict[str, Any] = {"F = 0": 0.0, "recent F": harvest.RecentF(1)}
        make = partial(analysis.reference_points, self._fit, spr=[0.4, 0.3], **basis)
        if points := self._add(f"reference points{of_stock}", make):
            levels |= {name: points.table["f"][name] for name in _POINTS_AS_OPTIONS if name in points.table.index}
        levels |= {f"{multiple:g} x recent F": harvest.RecentF(multiple) for multiple in (0.5, 1.5)}
        if held:  # their F goes on, so that of all fleets cannot be zero
            del levels["F = 0"]
            levels = {"no directed fishing": harvest.RecentF(0)} | levels
        options = partial(analysis.catch_options, self._fit, f=levels, interim_f=harvest.RecentF(1), **basis)
        self._add(f"catch options{of_stock}", options)

    def _add(self, name: str, make: Callable[[], Result]) -> Result | None:
        try:
            result = self.found[name] = make()
        except InputError as error:
            self._console.warn(f"Left out: the {name}. {error}")
            return None
        self._console.say(result)
        return result
