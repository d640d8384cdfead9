"""starter.ss and forecast.ss."""

from typing import NamedTuple

from popdyn.io.ss3._stream import Stream

_VERSION, _OLD_VERSION = 3.30, 999
_END_OF_OUTPUTS = -999
_WEIGHTED_F, _PLAIN_F = 4, 5


class Starter(NamedTuple):
    data_file: str
    control_file: str
    starts_from_par: bool
    has_fixed_priors: bool
    has_soft_bounds: bool
    last_phase: int
    length_tolerance: float
    f_ages: tuple[int, int] | None  # the first and last, if F is reported as a mean over ages
    is_f_weighted: bool  # by numbers


def read_starter(stream: Stream) -> Starter:
    data, control = stream.word("the name of the data file"), stream.word("the name of the control file")
    from_par = stream.flag("the flag to start from the par file")
    stream.number("the display level")
    if stream.number("the report level") == 3:
        while stream.number("the list of reports, which ends with -999") != _END_OF_OUTPUTS:
            pass
    stream.numbers("the output flags", 3)
    fixed_priors = stream.flag("the flag for priors on fixed parameters")
    soft_bounds = stream.flag("the flag for soft bounds")
    stream.number("the number of bootstraps")
    last_phase = stream.integer("the last phase")
    stream.numbers("the settings of MCMC, jitter and the years of the report", 5)
    stream.numbers("the extra years of the report", stream.size("extra years of the report", "years", 0))
    stream.number("the convergence criterion")
    if stream.integer("the retrospective year"):
        stream.lack("a retrospective year; set it to 0, and use model.peel")
    stream.numbers("the summary age, the settings of depletion and the basis of SPR", 4)
    f_units, f_ages = stream.number("the units of F"), None
    if f_units in (_WEIGHTED_F, _PLAIN_F):
        first, last = stream.numbers("the ages of F", 2)
        f_ages = int(first), int(last)
    stream.number("the basis of F")
    tolerance = 0.0
    # The detail of MCMC and the tolerance; then a seed and a flag, which only later versions have.
    for position in range(5):
        value = stream.number("the last settings, which end with 3.30")
        if value == _VERSION and position > 1:
            is_weighted = f_units == _WEIGHTED_F
            return Starter(
                data, control, from_par, fixed_priors, soft_bounds, last_phase, tolerance, f_ages, is_weighted
            )
        if value == _OLD_VERSION and stream.count_before(_VERSION) is None:
            stream.lack("the format of version 3.24 or earlier; Stock Synthesis's ss_trans converts it to 3.30")
            stream.lacks.refuse()
        tolerance = value if position == 1 else tolerance
    raise stream.refusal("3.30, which ends the file")


def read_forecast_years(stream: Stream) -> int:
    """How many years follow the last. Nothing else in forecast.ss bears on the fit."""
    benchmarks = stream.integer("the code of the benchmarks")
    if stream.integer("the code of MSY") == 5:
        stream.lack("maximum economic yield, MSY code 5")
        return 1
    stream.numbers("the targets", 3 if benchmarks == 3 else 2)
    stream.numbers("the years of the benchmarks", 10)
    stream.number("the basis of relative F")
    code = stream.integer("the code of the forecast", -1)
    return max(stream.size("forecast years", "years", 0), 1) if code > 0 else code + 1
