"""The control file, as it is written."""

from typing import NamedTuple

from popdyn.io.ss3._control_biology import Biology, Recruitment, read_biology, read_recruitment, read_structure
from popdyn.io.ss3._control_fleets import Catchability, Curve, read_catchability, read_selectivity
from popdyn.io.ss3._data import Data
from popdyn.io.ss3._lines import Blocks, Group, Line
from popdyn.io.ss3._stream import Stream

POPE, HYBRID = 1, 3
# The components that lambdas weigh, by their codes. Variance adjustments have codes of their own.
LAMBDAS = {
    **{"index": 1, "discards": 2, "mean size": 3, "lengths": 4, "ages": 5, "size at age": 7, "catch": 8},
    **{"equilibrium catch": 9, "recruitment": 10, "priors": 11, "deviations": 12, "ballpark": 17},
}
_ADJUSTMENTS = {"index": 1, "discards": 2, "mean size": 3, "lengths": 4, "ages": 5, "size at age": 6}
_BY_FLEET, _STAYS_HYBRID = 4, 99  # an F method, and a fleet's phase in it


class Weights(NamedTuple):
    """Each is keyed by its code and the fleet, which is 0 for what no fleet has."""

    adjustments: dict[tuple[int, int], float]
    lambdas: dict[tuple[int, int], float]
    has_log_sd: bool

    def of(self, component: str, fleet: int = 0) -> float:
        return self.lambdas.get((LAMBDAS[component], fleet), 1.0)

    def adjustment(self, component: str, fleet: int) -> float:
        """The first three kinds are added to an sd, and the rest multiply a sample size."""
        code = _ADJUSTMENTS[component]
        return self.adjustments.get((code, fleet), float(code > 3))


class Control(NamedTuple):
    has_weight_file: bool
    biology: Biology
    recruitment: Recruitment
    f_method: int
    max_rate: float
    hybrid_rounds: int | None
    initial_rates: dict[int, Line]
    catchability: dict[int, Catchability]
    curves: dict[tuple[int, str], Curve]
    log_thetas: list[Line]
    weights: Weights
    groups: dict[str, list[Line]]  # by their labels in the par file


def read_control(stream: Stream, data: Data, forecast_years: int) -> Control:
    years = range(data.years.start, data.years.stop + forecast_years)
    structure = read_structure(stream, data)
    designs = _designs(stream, data.years[-1], years[-1])
    stream.option("method of keeping changed parameters within bounds", (1, 3), {2: "the logistic transform"})
    flags = stream.integers("the flags for time-varying lines", 5).tolist()
    kinds = {"MGparm": "biology", "SRparm": "recruitment", "Q_parm": "q", "init_F": "F", "selparm": "selectivity"}
    groups = {
        label: Group(stream, what, years, data.years[-1], designs, is_written=flag > 0)
        for (label, what), flag in zip(kinds.items(), flags, strict=True)
    }
    biology = read_biology(groups["MGparm"], data, structure)
    recruitment = read_recruitment(groups["SRparm"], data)
    has_ballpark = stream.numbers("the ballpark F and its year", 2)[1] >= data.years[0]
    ballpark_line = stream.line
    method, max_rate, rounds = _fishing(stream)
    initial = {
        number: groups["init_F"].short(f"{fleet.name}.initial_rate")
        for number, fleet in data.fleets.items()
        if fleet.has_catch and data.equilibrium_catch(number)
    }
    catchability = read_catchability(groups["Q_parm"], data)
    curves, thetas = read_selectivity(groups["selparm"], data)
    for feature in ("semi-parametric selectivity", "tags"):
        if stream.integer(f"the flag for {feature}"):
            stream.lack(feature)
            raise stream.error(f"the settings of {feature}")
    weights = _weights(stream, data)
    if has_ballpark and weights.of("ballpark"):
        stream.lack("a ballpark F; a negative year switches it off", ballpark_line)
    if not stream.integer("the flag for extra reporting"):
        stream.end()
    lines = {label: group.lines for label, group in groups.items()}
    return Control(
        structure.has_weight_file,
        biology,
        recruitment,
        method,
        max_rate,
        rounds,
        initial,
        catchability,
        curves,
        thetas,
        weights,
        lines,
    )


def _designs(stream: Stream, last_year: int, last_forecast: int) -> list[Blocks]:
    counts = [stream.size("blocks in a design", "years", 0) for _ in range(stream.size("block designs", "series", 0))]
    ends = {-1: last_year, -2: last_forecast}
    return [
        [(first, ends.get(last, last)) for first, last in stream.integers(f"block design {number}", count, 2).tolist()]
        for number, count in enumerate(counts, start=1)
    ]


def _fishing(stream: Stream) -> tuple[int, float, int | None]:
    method = stream.option("F method", (POPE, HYBRID, _BY_FLEET), {2: "with a parameter for each F"})
    max_rate = stream.number("the greatest F")
    if method == 2:
        stream.numbers("the start and phase of F", 2)
        if (count := stream.integer("the number of detailed Fs")) < 0:
            stream.rows("detailed Fs", 6)
        stream.numbers("the detailed Fs", max(count, 0), 6)
    has_details = method == _BY_FLEET and _fishing_by_fleet(stream)
    method = HYBRID if method == _BY_FLEET else method
    rounds = max(stream.integer("the number of iterations for F"), 1) if method == HYBRID else None
    if has_details:
        stream.lack("detailed Fs, in F method 4")
        stream.rows("detailed Fs", 6)
    return method, max_rate, rounds


def _fishing_by_fleet(stream: Stream) -> bool:
    """Fleets that are not listed stay hybrid. Returns whether the list's end says that detailed Fs follow."""
    while (row := stream.numbers("a row of F by fleet", 3))[0] > 0:
        if row[2] != _STAYS_HYBRID:
            stream.lack(f"F method 4 with a parameter for each F; a phase of {_STAYS_HYBRID} keeps a fleet hybrid")
    return bool(row[0] == -9998)


def _weights(stream: Stream, data: Data) -> Weights:
    adjustments, lambdas = {}, {}
    for _, (kind, fleet, value) in stream.rows("variance adjustments", 3, whole=2):
        adjustments[int(kind), int(fleet)] = float(value)
    last_phase, has_log_sd = stream.integer("the last phase of lambdas"), stream.flag("the flag for ln sd")
    for line, (code, fleet, phase, value, _) in stream.rows("lambdas", 5, whole=3):
        is_by_fleet = code <= LAMBDAS["equilibrium catch"]
        if value < 0:
            raise stream.error(f"the lambda {value:g} is negative", line)
        if phase <= last_phase and (fleet in data.fleets or not is_by_fleet):
            lambdas[int(code), int(fleet) if is_by_fleet else 0] = float(value)
    return Weights(adjustments, lambdas, has_log_sd)
