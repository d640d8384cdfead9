"""What is refused only in combination, or for a parameter's value, once the data and control files are both read."""

from collections.abc import Iterator

from popdyn.io.ss3 import _control_fleets as patterns
from popdyn.io.ss3._control import Control
from popdyn.io.ss3._control_biology import FULL_CORRECTION
from popdyn.io.ss3._control_fleets import Curve
from popdyn.io.ss3._data import Data
from popdyn.io.ss3._lines import Line
from popdyn.io.ss3._stream import Lacks
from popdyn.io.ss3._timing import Timing, year_of

Found = Iterator[tuple[str, str]]  # features and their places

_INDEX_UNITS = {32: "spawners times deviations", 34: "depletion", 35: "a parameter's deviations", 36: "deviations"}


def list_unsupported(data: Data, control: Control, lacks: Lacks) -> None:
    found = [
        *_in_recruitment(data, control),
        *_in_indices(data, control),
        *_in_samples(data),
        *_in_discards(data, control),
    ]
    for (fleet, _), curve in control.curves.items():
        found += _in_curve(data, control, fleet, curve)
    for feature, place in [*found, *_not_constant(control.log_thetas, "a Dirichlet parameter", may_be_estimated=True)]:
        lacks.add(feature, place)


def _not_constant(lines: list[Line], what: str, *, may_be_estimated: bool = False) -> Found:
    for line in lines:
        if line.changes:
            yield f"changes with time in {what}", line.place
        if line.phase > 0 and not may_be_estimated:
            yield f"estimating {what}", line.place


def _in_recruitment(data: Data, control: Control) -> Found:
    recruitment = control.recruitment
    if (
        recruitment.most_correction == FULL_CORRECTION
        and recruitment.sd.phase > 0
        and recruitment.late.stop > data.years.stop
    ):
        yield "an estimated sd of recruitment with a greatest bias correction of -1", recruitment.sd.place


def _in_indices(data: Data, control: Control) -> Found:
    timing = Timing(data)
    for fleet, kind in data.index_kinds.items():
        if not (rows := data.fitted(data.indices, fleet)):
            continue
        place = f"{data.stream.path.name}, line {kind.line}"
        if kind.units not in (0, 1, 2, 30, 31, 33):
            yield (
                f"index units {kind.units}" + (f", {_INDEX_UNITS[kind.units]}" if kind.units in _INDEX_UNITS else ""),
                place,
            )
        if kind.error:
            yield f"index error type {kind.error}, " + ("Student's t" if kind.error > 0 else "not lognormal"), place
        if kind.units == 2 and not all(data.catch(fleet, year_of(row)) for row in rows):
            yield "an index of F in a year without catch", place
        outer = [*control.recruitment.early, *control.recruitment.late]
        if kind.units == 31 and any(year_of(row) in outer for row in rows):
            yield "an index of recruitment deviations in the years of the early or late ones", place
        if (given := control.catchability.get(fleet)) is None:
            continue
        times = {(year_of(row), timing.of(row)) for row in rows}
        if given.floats and (len(times) > len(dict(times)) or len({time == "mean" for _, time in times}) > 1):
            yield "a floating q for an index at two times of one year, or both at a time and over the year", place
        source = given if given.mirrored is None else control.catchability[given.mirrored]
        if source is not given and (given.floats or source.log_q.changes or source.mirrored):
            yield "a mirror of q that floats, or of one that changes or is itself a mirror", given.log_q.place
        if given.added_sd and given.added_sd.phase > 0 and not control.weights.has_log_sd:
            yield "an estimated extra sd, without ln sd in the objective", given.added_sd.place
        log_q, changes = given.log_q, given.log_q.changes
        others = [line for line in (given.power, given.added_sd) if line]
        yield from _not_constant(others, "the power or extra sd of an index", may_be_estimated=True)
        if given.power and given.power.prior == 3:
            yield "a lognormal prior on the power of an index", given.power.place
        if log_q.prior == 3 and log_q.phase > 0:
            yield "a lognormal prior on ln q", log_q.place
        if changes and given.floats:
            yield "changes with time in a floating q", log_q.place


def _in_discards(data: Data, control: Control) -> Found:
    for fleet, kind in data.discard_kinds.items():
        place, rows = f"{data.stream.path.name}, line {kind.line}", data.fitted(data.discards, fleet)
        if kind.error < -2:
            yield f"discard error type {kind.error}, the truncated normal", place
        can_discard = control.curves[fleet, "length"].retention_option != 0
        if kind.error == -2 and not all(can_discard and data.catch(fleet, year_of(row)) for row in rows):
            yield "lognormal discards without catch or retention, whose prediction has no logarithm", place


def _in_samples(data: Data) -> Found:
    if (data.age_bins % 1).any():
        yield "age bins that are not whole years", data.stream.path.name


def _of_both_signs(widths: list[Line]) -> Found:
    for line in widths:
        blocks = [block for *_, block in line.changes.blocks] if line.changes and line.changes.form == 2 else []
        if any(block.value * (line.value or 1) < 0 for block in blocks):
            yield "a logistic that rises in some years and falls in others", line.place


def _in_curve(data: Data, control: Control, fleet: int, curve: Curve) -> Found:
    lines = curve.lines
    if curve.pattern in patterns.DOUBLE_NORMAL:
        for line in lines[4:]:
            blocks = [block for *_, block in line.changes.blocks] if line.changes and line.changes.form == 2 else []
            if any(each.value < -1000 for each in (line, *blocks)):
                yield "an end of a double normal below -1000", line.place
            if len({each.value <= -999 for each in (line, *blocks)}) > 1:
                yield "an end of a double normal that is -999 in only some years", line.place
    if curve.pattern in patterns.LOGISTIC or curve.retention:
        yield from _of_both_signs([*lines[1:2] * (curve.pattern in patterns.LOGISTIC), *curve.retention[1::4]])
    if curve.pattern in (patterns.PART_MIRROR, patterns.RANGE):
        yield from _not_constant(lines, "the ends of a range of selectivity", may_be_estimated=True)
    if curve.pattern == patterns.SPLINE:
        yield from _not_constant(lines[3 : 3 + curve.special], "the knots of a spline")
        if lines[0].value:
            yield f"spline code {lines[0].value:g}; control.ss_new has the knots that it generates", lines[0].place
    if curve.sex_option in (1, 2):
        yield from _not_constant(curve.offsets[:1], "the bend of a dogleg")
    if curve.by == "length" and control.has_weight_file:
        if curve.retention_option:
            yield "retention by length, with wtatage.ss", curve.place
        if curve.pattern and any(row.values[4] == 2 for row in data.fitted(data.mean_sizes, fleet)):
            yield "mean weights of a fleet that selects by length, with wtatage.ss", curve.place
    if curve.retention_option < 0 and not control.curves[-curve.retention_option, "length"].retention:
        yield "a mirror of a fleet without its own retention", curve.place
    if curve.retention_option not in (0, 3) and not data.fleets[fleet].has_catch:
        yield "retention for a survey", curve.place
    if curve.retention_option == 3 and any(
        row.values[3] for rows in (data.catches, data.indices, data.discards) for row in data.fitted(rows, fleet)
    ):
        yield "a fleet that keeps nothing, with landings, an index or discards", curve.place
