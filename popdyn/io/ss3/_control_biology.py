"""The control file's biology and recruitment, as they are written."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from popdyn._engine import Array
from popdyn.io.ss3._data import Data
from popdyn.io.ss3._lines import Group, Line
from popdyn.io.ss3._stream import Stream

LINEAR_PLUS_GROUP, PLAIN_PLUS_GROUP = -999, -998
FULL_CORRECTION, FULL_UNTIL_FORECAST, NO_CORRECTION = -1, -2, -3  # in place of the ramp's height
_MORTALITY = {1: "with breakpoints", 2: "Lorenzen's", 4: "interpolated by season", 5: "by maturity", 6: "Lorenzen's"}
_GROWTH = dict.fromkeys([3, 4, 5], "with K by age")
_CURVES = {2: "Ricker", 4: "no curve", 5: "hockey stick", 6: "flat-topped", 7: "survivorship", 8: "Shepherd"}
_FIXED_FORM = ["spread_young", "spread_old"]


class Structure(NamedTuple):
    has_weight_file: bool
    patterns: int
    idle_lines: int  # of the distribution of recruits
    movements: int


@dataclass
class Biology:
    """Lines are keyed by what they are, such as "mortality" or "k": in `sexes`, one set for each sex."""

    mortality_at_age: Array | None
    growth: int
    reference_ages: tuple[float, float]
    plus_group: float
    added_sd: float
    spread: int
    maturity: int
    maturity_table: Array | None
    first_mature_age: int
    fecundity: int
    has_offsets: bool
    sexes: list[dict[str, Line]] = field(default_factory=list)
    shared: dict[str, Line] = field(default_factory=dict)


@dataclass
class Recruitment:
    """`starts` has deviations by year, and `listed` the years of those that the control file gives."""

    is_first_on_curve: bool
    log_recruits: Line
    steepness: Line
    sd: Line
    kind: int
    main: range
    phase: int
    ramp: tuple[float, ...]
    early: range = range(0)
    late: range = range(0)
    early_phase: int = -1
    late_phase: int = 0
    late_weight: float = 1.0
    most_correction: float = 1.0
    bounds: tuple[float, float] = (-5.0, 5.0)
    starts: dict[int, float] = field(default_factory=dict)
    listed: set[int] = field(default_factory=set)


def read_structure(stream: Stream, data: Data) -> Structure:
    has_weight_file = stream.flag("the flag for wtatage.ss")
    if (patterns := stream.size("growth patterns", "series")) > 1:
        stream.lack(f"{patterns} growth patterns")
    if (platoons := stream.size("platoons", "series")) > 1:
        stream.lack(f"{platoons} platoons")
        stream.numbers("the settings of platoons", 1 + platoons)
    method = stream.option("method of distributing recruits", (2, 3, 4))
    stream.number("the unused setting of recruits by area")
    if (count := stream.size("settlements", "series")) > 1:
        stream.lack(f"{count} settlements of recruits")
    stream.number("the unused setting of settlements")
    settlements = stream.numbers("the settlements", count, 4)
    if (settlements[:, 1] != 1).any() or settlements[:, 3].any():
        stream.lack("settlement later than month 1 at age 0")
    movements = stream.size("movements", "series", 0) if data.areas > 1 else 0
    if movements:
        stream.lack("movement between areas")
        stream.numbers("the movements", 1 + 6 * movements)
    idle = {2: patterns + data.areas + len(set(settlements[:, 1])), 3: count}.get(method, 0)
    return Structure(has_weight_file, patterns, idle, movements)


def read_biology(group: Group, data: Data, structure: Structure) -> Biology:
    stream = group.stream
    rates, at_age = _mortality(stream, data, structure.patterns)
    growth = stream.option("growth type", (1, 2, 8), _GROWTH)
    young, old, plus_group, _ = stream.numbers("the ages of growth and the code of the plus group", 4).tolist()
    if plus_group < 0 and plus_group not in (LINEAR_PLUS_GROUP, PLAIN_PLUS_GROUP) and not structure.has_weight_file:
        stream.lack(f"plus-group code {plus_group:g}")
    factors = stream.numbers("the ages of K", stream.size("ages of K", "ages")).size if growth in _GROWTH else 0
    added_sd = stream.number("the constant added to the sd of length")
    spread = stream.option("pattern of the spread of length", (0, 1, 2, 3), {4: "lognormal"})
    maturity = stream.option("maturity option", (1, 2, 3, 4, 5, 6) if structure.has_weight_file else (1, 2, 3, 6))
    size = {3: len(data.ages), 4: len(data.ages), 6: data.edges.size}.get(maturity)
    table = stream.numbers("maturity", structure.patterns, size)[0] if size else None
    first_mature = int(stream.number("the first mature age"))
    fecundity = stream.option("fecundity option", (1, 2, 3, 4, 5))
    if changes_sex := stream.integer("the option of hermaphroditism"):
        stream.lack("hermaphroditism")
        stream.numbers("the settings of hermaphroditism", 2)
    offsets = stream.option("offset method", (1, 2), {3: "with the old as offsets from the young"})
    biology = Biology(
        at_age,
        growth,
        (young, old),
        plus_group,
        added_sd,
        spread,
        maturity,
        table,
        first_mature,
        fecundity,
        offsets == 2,
    )
    curve = ["young", "old", "k", *["shape"] * (growth in (2, 8)), *["k by age"] * factors, *_FIXED_FORM]
    for sex in [""] if data.sexes == 1 else [".female", ".male"]:
        for _ in range(structure.patterns):
            lines = dict(zip(["mortality"], group.longs("mortality", [sex] * rates), strict=False))
            lines |= {name: group.long(f"growth{sex}.{name}") for name in curve}
            lines |= {name: group.long(f"weight{sex}.{name}") for name in "ab"}
            if sex != ".male":
                names = ["maturity.midpoint", "maturity.slope", "fecundity.a", "fecundity.b"]
                biology.shared = {name: group.long(name) for name in names}
        biology.sexes.append(lines)
    group.longs(
        "", ["hermaphroditism"] * 3 * bool(changes_sex) + ["the distribution of recruits"] * structure.idle_lines
    )
    cohort = group.long("cohort growth")
    if cohort.value not in (0, 1) or cohort.phase > 0:
        stream.lack("growth by cohort")
    others = ["movement"] * 2 * structure.movements + ["ageing error"] * 7 * bool((data.ageing[:, 1, 0] < 0).any())
    group.longs("", others + ["a catch multiplier" for fleet in data.fleets.values() if fleet.has_multiplier])
    biology.shared["female_share"] = group.longs("", ["female_share"] * structure.patterns)[0]
    _refuse_changes(group, but=[lines["mortality"] for lines in biology.sexes if "mortality" in lines])
    if stream.integers("the flags for seasonal biology", 10).any():
        stream.lack("biology that changes with the season")
    return biology


def _mortality(stream: Stream, data: Data, patterns: int) -> tuple[int, Array | None]:
    """The number of lines for each sex, and any table by sex and age."""
    kind = stream.option("natural mortality type", (0, 3), _MORTALITY)
    if kind in (3, 4):
        return 0, stream.numbers("natural mortality", data.sexes * patterns, len(data.ages))
    if kind == 1:
        return stream.numbers("the breakpoints", stream.size("breakpoints of mortality", "ages")).size, None
    stream.numbers("the settings of natural mortality", {2: 1, 5: 1, 6: 2}.get(kind, 0))
    return (4 if kind == 5 else 1), None


def _refuse_changes(group: Group, but: Collection[Line] = ()) -> None:
    for line in group.lines:
        if line.changes and line not in but:
            group.stream.lacks.add(f"changes with time in {line.name}", line.place)
    group.read_changes()


def read_recruitment(group: Group, data: Data) -> Recruitment:
    stream = group.stream
    curve = stream.option("stock-recruit curve", (3,), _CURVES)
    on_curve = stream.flag("the flag for steepness in the first equilibrium")
    stream.number("the unused setting of recruitment")
    recruits, steepness = group.longs("", ["unfished_recruits", "steepness"])
    group.longs("", ["the curve's third parameter"] * (curve in (5, 7, 8, 9)))
    sd = group.long("recruitment_sd")
    regime, correlation = group.longs("", ["the regime of recruitment", "the autocorrelation of recruitment"])
    changes = regime.changes
    has_blocks_alone = changes is not None and not (changes.link or changes.environment or changes.design < 0)
    _refuse_changes(group, but=[regime] * has_blocks_alone)  # converted files may have one, fixed at 0
    blocks = [block for *_, block in changes.blocks] if changes else []
    for name, lines in ((regime.name, [regime, *blocks]), (correlation.name, [correlation])):
        for line in (line for line in lines if line.value or line.phase > 0):
            stream.lacks.add(name, line.place)
    kind = stream.option("type of recruitment deviations", (0, 1, 2))
    first, last, phase = stream.integers("the years and the phase of the main recruitment deviations", 3).tolist()
    earliest = data.years[0] - data.ages[-1]
    main = range(max(first, earliest), min(last, data.years[-1]) + 1)
    if kind and not main:
        raise stream.error(f"the main recruitment deviations, {first} to {last}, have no year in the model")
    ramp = (data.years[0] - 1000, earliest, main.stop - 1, data.years.stop)
    found = Recruitment(on_curve, recruits, steepness, sd, kind, main, phase, ramp)
    if group.years.stop > data.years.stop:
        found.late = range(max(main.stop, earliest), group.years.stop)
    if stream.flag("the flag for advanced options of recruitment"):
        _advanced(stream, found, earliest)
    return found


def _advanced(stream: Stream, found: Recruitment, earliest: int) -> None:
    early, found.early_phase, found.late_phase = stream.integers("the early start, and two phases", 3).tolist()
    if early:
        found.early = range(max(early if early > 0 else found.main.start + early, earliest), found.main.start)
    found.late_weight = stream.number("the lambda of late recruitment deviations")
    found.ramp = tuple(stream.numbers("the years of the bias ramp", 4).tolist())
    found.most_correction = stream.number("the greatest bias correction")
    if found.most_correction < 0 and found.most_correction not in (FULL_CORRECTION, FULL_UNTIL_FORECAST, NO_CORRECTION):
        stream.lack(f"a greatest bias correction of {found.most_correction:g}")
    if cycle := stream.size("years in a cycle of recruitment", "years", 0):
        stream.lack("cycles of recruitment")
    lower, upper = stream.numbers("the bounds of recruitment deviations", 2).tolist()
    found.bounds = lower, upper
    count = stream.size("starting deviations", "years", 0)
    stream.numbers("the cycle's parameters", cycle, 14)
    for _ in range(count):
        year = stream.integer("the year of a starting deviation")
        found.starts[year] = stream.number(f"the starting deviation of {year}")
    found.listed = set(found.starts)
    if found.phase > 0 and found.kind == 1 and found.listed & set(found.main):
        mean = sum(found.starts.get(year, 0.0) for year in found.main) / len(found.main)
        found.starts |= {year: found.starts.get(year, 0.0) - mean for year in found.main}
