"""The data file, as it is written."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from popdyn._engine import Array
from popdyn.io import _text
from popdyn.io.ss3._stream import Row, Stream

EQUILIBRIUM = -999  # in place of a year
_FLEET_TYPES = {2: "a bycatch fleet", 4: "a predator"}


class FleetEntry(NamedTuple):
    name: str
    has_catch: bool
    is_all_year: bool
    is_in_numbers: bool
    has_multiplier: bool


class Kind(NamedTuple):
    """Of a fleet's index or discards."""

    units: int
    error: int
    line: int


class Controls(NamedTuple):
    """Of a fleet's compositions."""

    tails: float
    added: float
    unsexed: int
    last_pooled: int
    likelihood: int
    dirichlet: int
    least_size: float


@dataclass
class Data:
    """Fleets are numbered from 1. Rows are as in the file, those that are not fitted included."""

    stream: Stream
    years: range
    sexes: int
    ages: range
    areas: int
    fleets: dict[int, FleetEntry]
    catches: list[Row] = field(default_factory=list)
    index_kinds: dict[int, Kind] = field(default_factory=dict)
    indices: list[Row] = field(default_factory=list)
    discard_kinds: dict[int, Kind] = field(default_factory=dict)
    discards: list[Row] = field(default_factory=list)
    degrees_of_freedom: float = 0.0
    mean_sizes: list[Row] = field(default_factory=list)
    edges: Array = field(default_factory=lambda: np.zeros(0))  # of the population's length classes
    length_bins: Array = field(default_factory=lambda: np.zeros(0))
    length_controls: dict[int, Controls] = field(default_factory=dict)
    lengths: list[Row] = field(default_factory=list)
    age_bins: Array = field(default_factory=lambda: np.zeros(0))
    ageing: Array = field(default_factory=lambda: np.zeros((0, 2, 1)))  # definition; mean or sd; age
    age_controls: dict[int, Controls] = field(default_factory=dict)
    range_method: int = 1
    aged: list[Row] = field(default_factory=list)
    sizes_at_age: list[Row] = field(default_factory=list)

    def fitted(self, rows: list[Row], fleet: int) -> list[Row]:
        """Every list of observations starts with the year, the month and the fleet."""
        return [row for row in rows if row.values[2] == fleet and int(row.values[0]) in self.years]

    def catch(self, fleet: int, year: int) -> float:
        """Repeated rows add. That of a survey is ignored."""
        rows = self.catches if self.fleets[fleet].has_catch else []
        return float(sum(values[3] for _, values in rows if values[0] == year and values[2] == fleet))

    def equilibrium_catch(self, fleet: int) -> float:
        return self.catch(fleet, EQUILIBRIUM)

    def dirichlet_count(self) -> int:
        controls = [*self.length_controls.values(), *self.age_controls.values()]
        return max((each.dirichlet for each in controls if each.likelihood > 0), default=0)


def read_data(stream: Stream) -> Data:
    data = _dimensions(stream)
    data.catches = _observations(data, "catches", 5, has_months=False)
    for number in data.fleets:
        _, units, error, _ = stream.integers(f"the kind of index of fleet {number}", 4).tolist()
        data.index_kinds[number] = Kind(units, error, stream.line)
    data.indices = _observations(data, "indices", 5)
    if count := stream.size("fleets with discards", "series", 0):
        for _ in range(count):
            number = stream.integer("a fleet with discards", 1, len(data.fleets))
            units, error = stream.integer("the units of discards", 1, 3), stream.integer("the error type of discards")
            data.discard_kinds[number] = Kind(units, error, stream.line)
        data.discards = _observations(data, "discards", 5)
    if stream.flag("the flag for mean sizes"):
        data.degrees_of_freedom = stream.number("the degrees of freedom of mean sizes")
        data.mean_sizes = _observations(data, "mean sizes", 7)
    _lengths(data)
    _ages(data)
    if stream.flag("the flag for size at age"):
        data.sizes_at_age = _observations(data, "sizes at age", 7 + 2 * data.sexes * data.age_bins.size)
    if stream.size("environmental variables", "series", 0):
        stream.rows("environmental variables", 3)
    _last_kinds(data)
    return data


def _dimensions(stream: Stream) -> Data:
    first = stream.integer("the first year", 0)
    last = stream.integer("the last year", first)
    _text.within_limit(last - first + 1, "years", f"{stream.path}, line {stream.line}")
    if (seasons := stream.size("seasons", "series")) > 1:
        stream.lack(f"{seasons} seasons")
    months = stream.numbers("the months in each season", seasons)
    if seasons == 1 and abs(months[0] - 12) > 0.1:
        stream.lack(f"a year of {months[0]:g} months")
    if (subseasons := stream.integer("the number of subseasons")) != 2:
        stream.lack(f"{subseasons} subseasons, in place of 2")
    if abs((month := stream.number("the month of spawning")) - 1) > 1e-3:  # converted files have 1.00001
        stream.lack(f"spawning in month {month:g}, in place of 1")
    if (sexes := stream.integer("the number of sexes", -1, 2)) == 0:
        raise stream.refusal("1 or 2 for the number of sexes")
    if sexes < 0:
        stream.lack("one sex whose spawning output is times the female fraction, -1 sexes")
    oldest = stream.size("ages", "ages")
    if (areas := stream.size("areas", "series")) > 1:
        stream.lack(f"{areas} areas")
    fleets = {number: _fleet(stream, number) for number in range(1, stream.size("fleets", "series") + 1)}
    names = [fleet.name for fleet in fleets.values()]
    for number, fleet in fleets.items():
        if names.count(fleet.name) > 1:
            fleets[number] = fleet._replace(name=f"{fleet.name} {number}")
    return Data(stream, range(first, last + 1), abs(sexes), range(oldest + 1), areas, fleets)


def _fleet(stream: Stream, number: int) -> FleetEntry:
    kind, timing = stream.integer(f"the type of fleet {number}", 1), stream.number(f"the timing of fleet {number}")
    stream.integer(f"the area of fleet {number}")
    units = stream.integer(f"the units of fleet {number}'s catch", *((1, 2) if kind == 1 else ()))
    has_multiplier = bool(stream.integer(f"the flag for fleet {number}'s catch multiplier"))
    name = stream.word(f"the name of fleet {number}")
    if kind in _FLEET_TYPES:
        stream.lack(f"{_FLEET_TYPES[kind]}, {name}")
    if has_multiplier:
        stream.lack(f"a catch multiplier, for {name}")
    return FleetEntry(name, kind <= 2, kind <= 2 and timing < 0, units == 2, has_multiplier)


def _observations(data: Data, what: str, columns: int, *, has_months: bool = True) -> list[Row]:
    stream = data.stream
    if what == "catches":
        _skip_bycatch(data)
    rows = stream.rows(what, columns, whole=1)
    for line, values in rows:
        year, month, fleet = values[:3].tolist()
        if abs(fleet) not in data.fleets:
            expected = f"a fleet from 1 to {len(data.fleets)} as the third of {columns} values in a row of {what}"
            raise stream.error(f"expected {expected}, got {fleet:g}", line)
        if has_months and int(year) in data.years:
            if month < 0:
                stream.lack(f"a super-period, in the {what}", line)
            elif fleet > 0 and not 0 <= month % 1000 < 13:
                raise stream.error(f"expected a month from 1 to 12 in a row of {what}, got {month:g}", line)
    return rows


def _skip_bycatch(data: Data) -> None:
    count = sum(feature.startswith(_FLEET_TYPES[2]) for feature in data.stream.lacks.places)
    data.stream.numbers("the settings of bycatch fleets", count, 6)


def _lengths(data: Data) -> None:
    stream = data.stream
    method = stream.integer("the method of the population's length bins", 1, 3)
    if method == 2:
        width, first, last = stream.numbers("the width, and the first and last edges of length", 3).tolist()
        if width <= 0 or not 0 <= first < last or (last - first) / width >= _text.LIMITS["columns"]:
            raise stream.error(
                f"expected from 2 to {_text.LIMITS['columns']:,} length bins, "
                f"got bins of {width:g} from {first:g} to {last:g}"
            )
        data.edges = np.round(first + width * np.arange(int((last - first) / width + 1e-9) + 1), 10)
    elif method == 3:
        data.edges = _edges(stream, "population length bins", stream.size("population length bins", "columns", 2))
    if stream.option("format of length compositions", (0, 1)):
        data.length_controls = _controls(data, "lengths")
        data.length_bins = _edges(stream, "length bins", stream.size("length bins", "columns"))
        data.lengths = _observations(data, "lengths", 6 + data.sexes * data.length_bins.size)
    if method == 1:
        data.edges = data.length_bins
    if data.edges.size < 2:
        raise stream.error("the population needs at least two length bins")


def _ages(data: Data) -> None:
    stream = data.stream
    if (count := stream.integer("the number of age bins")) < 0:
        stream.lack("age compositions with controls in a list")
    if not count:
        return
    _text.within_limit(abs(count), "ages", f"{stream.path}, line {stream.line}", "age bins")
    data.age_bins = _edges(stream, "age bins", abs(count))
    data.ageing = stream.numbers("ageing error", stream.size("ageing definitions", "series", 0), 2, len(data.ages))
    if (data.ageing[:, 1, 0] < 0).any():
        stream.lack("ageing error from parameters")
    data.age_controls = _controls(data, "ages")
    data.range_method = stream.integer("the method of the ranges of length", 1, 3)
    data.aged = _observations(data, "ages", 9 + data.sexes * data.age_bins.size)


def _edges(stream: Stream, what: str, count: int) -> Array:
    edges = stream.numbers(f"the {what}", count)
    if (np.diff(edges) <= 0).any() or edges[0] < 0:
        raise stream.error(f"expected {count} {what} that rise from 0 or more")
    return edges


def _controls(data: Data, what: str) -> dict[int, Controls]:
    stream, found = data.stream, {}
    for number, fleet in data.fleets.items():
        whose = f"the {what} of {fleet.name}"
        tails, added = stream.numbers(f"the tail threshold and the added constant of {whose}", 2).tolist()
        unsexed, last_pooled = stream.integers(f"the pooled bins of {whose}", 2).tolist()
        likelihood = stream.option("composition likelihood", (0, 1, 2), {3: "the multivariate Tweedie"})
        dirichlet = stream.integer(f"the Dirichlet parameter of {whose}", int(likelihood > 0), _text.LIMITS["series"])
        least = stream.number(f"the least sample size of {whose}")
        found[number] = Controls(tails, added, unsexed, last_pooled, likelihood, dirichlet, least)
    return found


def _last_kinds(data: Data) -> None:
    """None of these is supported. They are passed over only to find those that follow."""
    stream = data.stream
    if methods := stream.integer("the number of generalised size methods", -1, _text.LIMITS["series"]):
        stream.lack("generalised size compositions")
        if methods < 0:
            return
        bins = stream.integers("the numbers of size bins", methods, lowest=0).tolist()
        stream.numbers("the settings of size compositions", 3, methods)
        counts = stream.integers("the numbers of size compositions", methods, lowest=0).tolist()
        stream.numbers("the size bins", sum(bins))
        stream.numbers("size compositions", sum(n * (7 + data.sexes * k) for n, k in zip(counts, bins, strict=True)))
    for feature in ("tags", "compositions by growth pattern", "selectivity data"):
        if stream.integer(f"the flag for {feature}"):
            stream.lack(feature)
            return
    stream.end()
