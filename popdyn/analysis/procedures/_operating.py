"""An operating model as the user states it: the truth, how it will change, and how it will be observed."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import Part, parts_in
from popdyn.models._fit import Fit
from popdyn.models._labels import unit_of
from popdyn.models._model import Model, list_of
from popdyn.observations._ageing_error import AgeingError

NOISES = ("parameters", "process", "observations")


class Shift(Part):
    """A lasting change in the truth, of which no procedure is told. Each value is a factor.

    Args:
        year: The first that it affects.
        mortality: On natural mortality, at every age.
        capacity: On the carrying capacity, which stretches both axes of the stock-recruit curve; or, without a curve,
            on the mean recruitment.
        catchability: On what an index sees, by its name: `{"survey": 1.2}`.
        over: The number of years that the change takes, in equal steps.
    """

    _SHOWN_IN = "procedures"

    def __init__(
        self,
        year: int,
        *,
        mortality: float = 1.0,
        capacity: float = 1.0,
        catchability: Mapping[str, float] | None = None,
        over: int = 1,
    ) -> None:
        self.year = _checks.whole_number(year, "Shift, year")
        self.mortality = _checks.number(mortality, "Shift, mortality", above=0)
        self.capacity = _checks.number(capacity, "Shift, capacity", above=0)
        if not isinstance(catchability, Mapping | None):
            raise InputError(
                f"Shift, catchability: expected a dict by the name of the index, got {_checks.describe(catchability)}"
            )
        factors = {
            name: _checks.number(factor, f"Shift, catchability of {name!r}", above=0)
            for name, factor in (catchability or {}).items()
        }
        self.catchability = factors or None
        self.over = _checks.whole_number(over, "Shift, over", at_least=1)


class Sampling(Part):
    """How one data source is observed in future. Whatever is not given stays as in the operating model.

    Args:
        every: The years from one observation to the next. By default, its own recent interval.
        first_year: That of the next observation. By default, one interval after the last.
        years: In place of those two, all the years.
        cv: The sd of the logarithm of an index or a catch. For other measurements, their own sd.
        sample_size: The number of animals in each year's composition.
        bias: A factor on an index or a reported catch.
        ageing_error: An AgeingError without Parameters, for a source that goes by age.
        delay: By how many years its data arrive after that year's catch. At -1 they come a year sooner, as from a
            survey in the interim year. That is the default for a source that already runs past the last catch.
    """

    _SHOWN_IN = "procedures"

    def __init__(
        self,
        *,
        every: int | None = None,
        first_year: int | None = None,
        years: Iterable[int] | None = None,
        cv: float | None = None,
        sample_size: float | None = None,
        bias: float = 1.0,
        ageing_error: AgeingError | None = None,
        delay: int | None = None,
    ) -> None:
        self.every = None if every is None else _checks.whole_number(every, "Sampling, every", at_least=1)
        self.first_year = None if first_year is None else _checks.whole_number(first_year, "Sampling, first_year")
        self.years = None if years is None else tuple(sorted(_checks.labels(years, "Sampling, years", "year").tolist()))
        if years is not None and (every, first_year) != (None, None):
            raise InputError("Sampling: give years, or every and first_year, but not both")
        self.cv = None if cv is None else _checks.number(cv, "Sampling, cv", above=0)
        place = "Sampling, sample_size"
        self.sample_size = None if sample_size is None else _checks.number(sample_size, place, at_least=1)
        self.bias = _checks.number(bias, "Sampling, bias", above=0)
        if not isinstance(ageing_error, AgeingError | None):
            raise InputError(f"Sampling, ageing_error: expected an AgeingError, got {_checks.describe(ageing_error)}")
        if ageing_error and any(isinstance(part, Parameter) for part in parts_in(ageing_error)):
            raise InputError("Sampling, ageing_error: it is the truth, so give numbers in place of its Parameters")
        self.ageing_error = ageing_error
        self.delay = None if delay is None else _checks.whole_number(delay, "Sampling, delay", at_least=-1)


class OperatingModel(Part):
    """The truth against which procedures are tested: a CatchAtAge or StateSpace model of one stock, run on.

    Args:
        model: A Fit, whose uncertainty the replicates draw from. Or a model, which is true at its starting values.
        name: Its name in results.
        weight: Its plausibility, beside that of the others in a list.
        limit: The spawning biomass below which the stock is at risk.
        depletion_limit: Or that as a share of the unfished spawning biomass. With neither, 0.2.
        posterior: The result of `fit.sample()`, whose draws then take the place of the fit's covariance.
        autocorrelation: Between the recruitment deviations of one year and the next.
        recruitment_sd: Of future log recruitment about its curve or mean, in place of the model's own.
        recruitment_years: The first and last of the years whose mean and sd of deviations the future has. Without a
            stock-recruit curve, by default the last ten.
        shifts: A list of Shifts.
        sampling: By the name of a data source: a Sampling, or None to end it. The others go on as they were.
        average_years: The future has the mean biology of this many last years, and their pattern of fishing.
        units: Of catches and advice, "numbers" or "biomass". By default, as in `analysis.project`.
        noise: False for none; or the only ones of "parameters", "process" and "observations" to have any.
    """

    _SHOWN_IN = "procedures"

    def __init__(
        self,
        model: Fit[Any] | Model,
        *,
        name: str = "base",
        weight: float = 1.0,
        limit: float | None = None,
        depletion_limit: float | None = None,
        posterior: Any = None,
        autocorrelation: float = 0.0,
        recruitment_sd: float | None = None,
        recruitment_years: tuple[int, int] | None = None,
        shifts: Shift | Iterable[Shift] = (),
        sampling: Mapping[str, Sampling | None] | None = None,
        average_years: int = 3,
        units: Literal["numbers", "biomass"] | None = None,
        noise: bool | Iterable[str] = True,
    ) -> None:
        self.name = _checks.name(name, "OperatingModel")
        place = self._place = f"OperatingModel {name!r}"
        if not isinstance(model, Fit | Model):
            raise InputError(f"{place}: expected a Fit or a model, got {_checks.describe(model)}")
        self.model, self.weight = model, _checks.number(weight, f"{place}, weight", above=0)
        self.limit = None if limit is None else _checks.number(limit, f"{place}, limit", above=0)
        self.depletion_limit = depletion_limit and _checks.number(depletion_limit, f"{place}, depletion_limit", above=0)
        if limit is not None and depletion_limit is not None:
            raise InputError(f"{place}: give limit or depletion_limit, not both")
        if depletion_limit is not None and not 0 < depletion_limit < 1:
            raise InputError(f"{place}: depletion_limit is a share of the unfished stock, not {depletion_limit:g}")
        self.posterior = posterior
        self.autocorrelation = checked_autocorrelation(autocorrelation, place)
        self.recruitment_sd = recruitment_sd
        if recruitment_sd is not None:
            self.recruitment_sd = checked_cv(recruitment_sd, f"{place}, recruitment_sd", most=3)
        self.recruitment_years = None
        if recruitment_years is not None:
            self.recruitment_years = _checks.label_pair(recruitment_years, f"{place}, recruitment_years", "year")
        self.shifts = list_of([shifts] if isinstance(shifts, Shift) else shifts, Shift, f"{place}, shifts")
        if not isinstance(sampling, Mapping | None) or not all(
            isinstance(own, Sampling | None) for own in (sampling or {}).values()
        ):
            raise InputError(f"{place}, sampling: expected a dict with a Sampling, or None, by the name of each source")
        self.sampling = dict(sampling) if sampling else None
        self.average_years = _checks.whole_number(average_years, f"{place}, average_years", at_least=1)
        self.units = None if units is None else _checks.choice(units, f"{place}, units", ["numbers", "biomass"])
        self.noise: bool | tuple[str, ...] = noise if isinstance(noise, bool) else _noises(noise, f"{place}, noise")


def _noises(given: Any, place: str) -> tuple[str, ...]:
    listed = list_of([given] if isinstance(given, str) else given, str, place)
    return tuple(_checks.choice(own, place, NOISES) for own in listed)


def checked_autocorrelation(given: float, place: str) -> float:
    if not -1 < (found := _checks.number(given, f"{place}, autocorrelation")) < 1:
        raise InputError(f"{place}, autocorrelation: it must be between -1 and 1, got {found:g}")
    return found


def checked_cv(given: float, place: str, most: float = 2) -> float:
    if (found := _checks.number(given, place, at_least=0)) > most:
        raise InputError(f"{place}: {found:g} is too large for the sd of a logarithm; write 0.2 for 20%")
    return found


def model_of(given: Fit[Any] | Model) -> Model:
    return given.model if isinstance(given, Fit) else given


def units_of(operating: OperatingModel) -> str:
    capacity = model_of(operating.model).stock.capacity
    return operating.units or ("numbers" if capacity is not None and capacity.units == "numbers" else "biomass")


def catch_label(listed: list[OperatingModel]) -> str:
    units = units_of(listed[0])
    return f"Catch ({unit_of('catch', *(own.model for own in listed), catch=units) or units})"


def has_noise(operating: OperatingModel, kind: str) -> bool:
    return operating.noise if isinstance(operating.noise, bool) else kind in operating.noise
