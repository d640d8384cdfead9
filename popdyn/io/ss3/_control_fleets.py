"""The control file's catchability and selectivity, as they are written."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from popdyn.io import _text
from popdyn.io.ss3._data import Data
from popdyn.io.ss3._lines import Group, Line
from popdyn.io.ss3._stream import Stream

LOGISTIC, DOUBLE_NORMAL = (1, 12), (2, 20, 24)
NONE, PART_MIRROR, FROM_AGE_1, RANGE, MIRROR, WALK, SPLINE = 0, 5, 10, 11, 15, 17, 27
_SUPPORTED = {"length": (0, 1, 2, 5, 11, 15, 24, 27), "age": (0, 10, 11, 12, 15, 17, 20, 27)}
_OTHER_COUNTS = {8: 8, 9: 6, 13: 8, 16: 2, 18: 8, 19: 6, 22: 4, 23: 6, 25: 3, 26: 3}
_LINKS = {4: "a mirror with a scale", 5: "an offset", 6: "an offset and a power"}
_DOUBLE_NORMAL = ["peak", "plateau_logit", "log_rise", "log_fall", "first_logit", "last_logit"]
_RETENTION = ["midpoint", "scale", "asymptote_logit", "male_shift"]
_MORTALITY = ["mortality.midpoint", "mortality.scale", "mortality.lowest", "mortality.male_shift"]


class Catchability(NamedTuple):
    log_q: Line
    power: Line | None
    added_sd: Line | None
    floats: bool
    is_bias_corrected: bool
    mirrored: int | None  # the fleet whose q it has


@dataclass
class Curve:
    """A fleet's selectivity by length or by age."""

    by: str
    place: str
    pattern: int
    retention_option: int
    sex_option: int
    special: int
    first_age: int  # with any selectivity
    lines: list[Line] = field(default_factory=list)
    retention: list[Line] = field(default_factory=list)
    offsets: list[Line] = field(default_factory=list)


def read_catchability(group: Group, data: Data) -> dict[int, Catchability]:
    stream, settings = group.stream, dict[int, tuple[Any, ...]]()
    for line, values in stream.rows("the settings of q", 6, whole=6):
        fleet, link, other, *switches = (int(value) for value in values)
        if fleet not in data.fleets or fleet in settings:
            raise stream.error(f"expected each fleet from 1 to {len(data.fleets)} at most once, got {fleet}", line)
        if link not in (1, 2, 3):
            stream.lack(f"link {link} of q" + (f", {_LINKS[link]}" if link in _LINKS else ""), line)
        settings[fleet] = link, other if link == 2 else None, *switches
    found: dict[int, Catchability] = {}
    for fleet, (link, mirrored, has_sd, is_corrected, floats) in sorted(settings.items()):
        name = data.fleets[fleet].name
        log_q = group.long(f"{name}.q")
        power = group.longs(name, [".power"] * {3: 1, 4: 1, 5: 1, 6: 2}.get(link, 0))
        added_sd = group.long(f"{name}.added_sd") if has_sd else None
        if mirrored is not None and (mirrored not in found or found[mirrored].floats):
            raise stream.error(f"{name} can mirror only an earlier q that does not float, not that of fleet {mirrored}")
        flags = bool(floats), bool(is_corrected)
        found[fleet] = Catchability(log_q, next(iter(power), None), added_sd, *flags, mirrored)
    group.read_changes()
    return found


def read_selectivity(group: Group, data: Data) -> tuple[dict[tuple[int, str], Curve], list[Line]]:
    """The curves, by fleet and by "length" or "age"; and ln theta of each Dirichlet-multinomial."""
    curves = {(fleet, by): _curve(group.stream, data, fleet, by) for by in ("length", "age") for fleet in data.fleets}
    for (fleet, by), curve in curves.items():
        name = data.fleets[fleet].name
        is_one_of_two = all(_names(curves[fleet, each], data) for each in ("length", "age"))
        prefix = f"{name}.selectivity" + f".{by}" * (is_one_of_two and curve.pattern != WALK)
        curve.lines = group.longs(prefix, _names(curve, data))
        retention = {1: _RETENTION, 2: _RETENTION + _MORTALITY, 4: ["dome"] * 11}.get(curve.retention_option, [])
        curve.retention = group.longs(f"{name}.retention.", retention)
        sex = "male" if curve.sex_option in (1, 3) else "female"
        curve.offsets = group.longs(f"{prefix}.{sex}.", _offset_names(curve))
    thetas = [group.long(f"dispersion[{number + 1}]") for number in range(data.dirichlet_count())]
    group.read_changes()
    return curves, thetas


def _curve(stream: Stream, data: Data, fleet: int, by: str) -> Curve:
    name = data.fleets[fleet].name
    pattern, retention, sex, special = stream.integers(f"the selectivity by {by} of {name}", 4).tolist()
    _text.within_limit(abs(special), "ages", f"{stream.path}, line {stream.line}", "for the special setting")
    first_age, pattern = divmod(pattern, 100) if by == "age" and pattern > 100 else (0, pattern)
    if first_age and (pattern not in (12, 20, SPLINE) or sex in (1, 2)):
        stream.lack(f"a first age in selectivity pattern {pattern} with sex option {sex}")
    if pattern not in _SUPPORTED[by]:
        stream.lack(f"selectivity pattern {pattern} by {by}")
    if retention not in (range(1 - fleet, 4) if by == "length" else (0,)):  # a negative one mirrors that fleet
        stream.lack(f"retention option {retention} by {by}")
    if sex not in (0, 1, 2) and (sex not in (3, 4) or pattern not in (1, *DOUBLE_NORMAL)):
        stream.lack(f"sex option {sex} with selectivity pattern {pattern}")
    if pattern in (MIRROR, PART_MIRROR) and not 1 <= special < fleet:
        raise stream.error(f"{name} can mirror only an earlier fleet, not fleet {special}")
    return Curve(by, f"{stream.path.name}, line {stream.line}", pattern, retention, sex, special, first_age)


def _names(curve: Curve, data: Data) -> list[str]:
    pattern, special = curve.pattern, curve.special
    if pattern == WALK:
        return [f".step[{age}]" for age in range(abs(special) + 1 if special else len(data.ages))]
    if pattern == SPLINE:
        knots = range(1, special + 1)
        values = [f".{what}[{knot}]" for what in ("knot", "log_value") for knot in knots]
        return [".code", ".first_slope", ".last_slope", *values]
    if pattern in LOGISTIC:
        return [".midpoint", ".width"]
    if pattern in DOUBLE_NORMAL:
        return [f".{name}" for name in _DOUBLE_NORMAL]
    if pattern in (PART_MIRROR, RANGE):
        return [".first", ".last"]
    counts = {6: 2 + special, 14: len(data.ages), 21: 2 * special, 42: 5 + 2 * special, 43: 4 + special}
    return [f"[{number + 1}]" for number in range((_OTHER_COUNTS | counts).get(pattern, 0))]


def _offset_names(curve: Curve) -> list[str]:
    if curve.sex_option in (1, 2):
        return ["bend", "log_first", "log_at_bend", "log_last"]
    if not curve.sex_option:
        return []
    if curve.pattern in LOGISTIC:
        return ["midpoint", "width", "height"]
    return ["peak", "log_rise", "log_fall", "last_logit", "height"]
