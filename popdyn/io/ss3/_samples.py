"""A fleet's samples: lengths, ages, mean sizes and sizes at age.

A data source has one sex code, one partition and at most one row for a year, so a fleet's rows may make several.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn.io.ss3._assessment import Assessment
from popdyn.io.ss3._data import Controls
from popdyn.io.ss3._parameters import Parameters
from popdyn.io.ss3._stock import edges_of
from popdyn.io.ss3._stream import Row
from popdyn.io.ss3._timing import Timing, one_or_by_year, year_of
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._ageing_table import AgeingTable
from popdyn.observations._bins import Bins
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.observations._measurements import MeanSize
from popdyn.observations._size_at_age import SizeAtAge
from popdyn.observations._source import DataSource
from popdyn.population._at_age import SEXES
from popdyn.population._fleet import Fleet

_JOINT, _LEAST_SIZE = 3, 0.001
_SEX_NAMES = {0: "", 1: " female", 2: " male", _JOINT: " sexed"}
_PARTITIONS = {0: ("included", " whole catch"), 1: (True, " discard"), 2: (False, "")}


def without_repeats(
    rows: list[Row],
    cell: Callable[[Row], Hashable] = year_of,
    shared: Callable[[Row], dict[Hashable, Any]] = lambda _: {},
) -> Iterator[tuple[str, list[Row]]]:
    """Sets of rows, each with the ending of its name. In a set no two have the same `cell`, and all agree on what
    is `shared`.
    """
    sets: list[tuple[dict[Any, Row], dict[Hashable, Any]]] = []
    for row in rows:
        key, facts = cell(row), shared(row)
        for cells, known in sets:
            if key not in cells and all(known.get(name, fact) == fact for name, fact in facts.items()):
                break
        else:
            cells, known = {}, {}
            sets.append((cells, known))
        cells[key] = row
        known.update(facts)
    for number, (cells, _) in enumerate(sets, start=1):
        yield f" {number}" * (number > 1), [cells[key] for key in sorted(cells)]


class Samples:
    def __init__(self, files: Assessment, number: int, who: Any, parameters: Parameters, timing: Timing) -> None:
        self.data, self.control, self.weights = files.data, files.control, files.control.weights
        self.number, self.who, self.parameters, self.timing = number, who, parameters, timing
        self.name = self.data.fleets[number].name
        self.has_retention = isinstance(who, Fleet) and who.retention is not None
        self.constant: Any = "sd" if self.weights.has_log_sd else "none"
        self.tables: dict[int, Any] = {}

    def all(self) -> list[DataSource]:
        """Compositions with a lambda of 0 are left out."""
        lengths = self._lengths() if self.weights.of("lengths", self.number) else ()
        ages = self._ages() if self.weights.of("ages", self.number) else ()
        return [*lengths, *ages, *self._mean_sizes(), *self._sizes_at_age()]

    def _code(self, row: Row, column: int, what: str, codes: range) -> int:
        if (code := row.values[column]) not in codes:
            raise self.data.stream.error(f"expected {what} from {codes[0]} to {codes[-1]}, got {code:g}", row.line)
        return int(code)

    def _kinds(
        self, rows: list[Row], partition_column: int, kind: Callable[[Row], Any]
    ) -> Iterator[tuple[Any, str, dict[str, Any], list[Row]]]:
        """This fleet's rows by kind and partition; with the partition's word in a name, and its option."""
        groups: dict[tuple[Any, int], list[Row]] = {}
        for row in self.data.fitted(rows, self.number):
            partition = self._code(row, partition_column, "a partition", range(3))
            groups.setdefault((kind(row), partition if self.has_retention else 2), []).append(row)
        for (which, partition), found in groups.items():
            yield which, _PARTITIONS[partition][1], {"discards": _PARTITIONS[partition][0]}, found

    def _sex(self, row: Row) -> int:
        return self._code(row, 3, "a sex", range(4)) * (self.data.sexes - 1)

    def _fitted(self, rows: list[Row], controls: dict[int, Controls], bins: Array) -> list[Row]:
        """A sample of both sexes in which every bin is pooled is one of unsexed fish."""
        found = self.data.fitted(rows, self.number)
        if self.data.sexes == 1 or not found or controls[self.number].unsexed < bins.size:
            return found
        return [_unsexed(row, bins.size) if row.values[3] == _JOINT else row for row in found]

    def _when(self, row: Row) -> dict[Hashable, Any]:
        time = self.timing.of(row)
        return {"is mean": time == "mean", ("time", year_of(row)): time}

    def _when_and_how(self, row: Row) -> dict[Hashable, Any]:
        return self._when(row) | {("ageing", year_of(row)): abs(row.values[5])}

    def _lengths(self) -> Iterator[DataSource]:
        samples = self._fitted(self.data.lengths, self.data.length_controls, self.data.length_bins)
        for sex, partition, options, fitted in self._kinds(samples, 4, self._sex):
            for suffix, rows in without_repeats(fitted, shared=self._when):
                years, controls = pd.Index(map(year_of, rows), name="year"), self.data.length_controls[self.number]
                sizes, settings = self._likelihood("lengths", controls, rows, 5, sex)
                yield LengthComposition(
                    self.who,
                    _frames(self._counts(rows, 6, sex), years, self.data.length_bins, sex),
                    sample_size=pd.Series(sizes, years),
                    name=f"{self.name}{_SEX_NAMES[sex]}{partition} lengths{suffix}",
                    **options | settings,
                )

    def _ages(self) -> Iterator[DataSource]:
        edges = edges_of(self.data)
        ages = self.data.age_bins.astype(int)

        def kind(row: Row) -> tuple[int, bool]:
            return self._sex(row), self._span(row) != (0, len(edges) - 1)

        def cell(row: Row) -> tuple[int, int]:
            return year_of(row), self._span(row)[0]

        def shared(row: Row) -> dict[Hashable, Any]:
            first, last = self._span(row)
            return self._when_and_how(row) | {("last", first): last}

        samples = self._fitted(self.data.aged, self.data.age_controls, self.data.age_bins)
        for (sex, is_key), partition, options, fitted in self._kinds(samples, 4, kind):
            for suffix, rows in without_repeats(fitted, cell, shared):
                sizes, settings = self._likelihood("ages", self.data.age_controls[self.number], rows, 8, sex)
                settings |= options | {"ageing_error": self._ageing(rows)}
                counts, name = self._counts(rows, 9, sex), f"{self.name}{_SEX_NAMES[sex]}{partition}"
                if not is_key:
                    years = pd.Index(map(year_of, rows), name="year")
                    table, size = _frames(counts, years, ages, sex), pd.Series(sizes, years)
                    yield AgeComposition(self.who, table, sample_size=size, name=f"{name} ages{suffix}", **settings)
                    continue
                cells = [(year, edges[first]) for year, first in map(cell, rows)]
                index = pd.MultiIndex.from_tuples(cells, names=["year", "length"])
                table = _frames(counts * (sizes / counts.sum(axis=1))[:, None], index, ages, sex)
                ends, spans = [*edges[1:], 2 * edges[-1] - edges[-2]], set(map(self._span, rows))
                if any(first != last for first, last in spans):
                    settings["width"] = {edges[first]: ends[last] - edges[first] for first, last in sorted(spans)}
                yield AgeLengthKey(self.who, table, name=f"{name} key{suffix}", **settings)

    def _span(self, row: Row) -> tuple[int, int]:
        """The first and last of the population's length classes from which its fish came.

        Where the data's bins are numbered, even an open range ends at the first and the last of those.
        """
        data, found = self.data, []
        for value, end in zip(row.values[6:8].tolist(), (0, data.edges.size - 1), strict=True):
            labels = data.length_bins if data.range_method == 2 else data.edges
            if value <= 0 or (end and value > (labels[-1] if data.range_method == 3 else labels.size)):
                if data.range_method != 2 or not labels.size:
                    found.append(end)
                    continue
                value = labels.size if end else 1
            is_numbered = data.range_method < 3 and value % 1 == 0 and value <= labels.size
            edge = labels[int(value) - 1] if is_numbered else value
            position = int(np.searchsorted(data.edges, edge - 1e-9))
            if (data.range_method < 3 and not is_numbered) or not (
                abs(data.edges[position : position + 1] - edge) < 1e-8
            ).any():
                raise data.stream.error(f"{value:g} does not name one of the population's length bins", row.line)
            found.append(position)
        if found[0] > found[1]:
            raise data.stream.error("the range of lengths ends before it starts", row.line)
        return found[0], found[1]

    def _counts(self, rows: list[Row], first: int, sex: int) -> Array:
        counts = np.array([row.values[first:] for row in rows])
        if sex != _JOINT:
            counts = np.split(counts, self.data.sexes, axis=1)[int(sex == 2)]
        for position in np.flatnonzero((counts < 0).any(axis=1) | ~counts.any(axis=1)):
            problem = "a negative value" if counts[position].any() else "no fish in the columns of its sex"
            raise self.data.stream.error(f"this sample of {self.name} has {problem}", rows[position].line)
        return counts

    def _likelihood(
        self, component: str, controls: Controls, rows: list[Row], column: int, sex: int
    ) -> tuple[Array, dict[str, Any]]:
        """The sample sizes, and the other arguments. A variance adjustment becomes a weight where it can."""
        factor, weight = self.weights.adjustment(component, self.number), self.weights.of(component, self.number)
        sizes = factor * np.array([row.values[column] for row in rows])
        has_floor = component == "ages" or not controls.likelihood
        sizes = np.maximum(sizes, max(controls.least_size * has_floor, _LEAST_SIZE))
        bins = Bins(
            tails=controls.tails if controls.tails >= 0 else None,
            last_pooled=max(controls.last_pooled, 0),
            unsexed=max(controls.unsexed, 0) if sex == _JOINT else 0,
            added=controls.added,
        )
        settings = {"bins": bins, "time": self.timing.of_all(rows), "sex": SEXES[sex - 1] if sex in (1, 2) else None}
        if controls.likelihood:
            theta = self.parameters.scalar(self.control.log_thetas[controls.dirichlet - 1], is_log=True)
            form = "saturating" if controls.likelihood == 2 else "linear"
            return sizes, settings | {
                "weight": weight,
                "dispersion": theta,
                "dispersion_form": form,
                "constant": "full",
            }
        factor = factor if factor > 0 else 1.0
        return sizes / factor, settings | {"weight": weight * factor}

    def _ageing(self, rows: list[Row]) -> Any:
        for row in rows:
            if (number := abs(row.values[5])) not in range(1, len(self.data.ageing) + 1):
                raise self.data.stream.error(f"there is no ageing definition {number:g}", row.line)
            if number not in self.tables:
                means, sds = self.data.ageing[int(number) - 1]
                mean = pd.Series(np.where(means < 0, np.array(self.data.ages) + 0.5, means))
                self.tables[int(number)] = AgeingTable(sd=pd.Series(sds), mean=mean)
        numbers = one_or_by_year({year_of(row): int(abs(row.values[5])) for row in rows})
        return self.tables[numbers] if isinstance(numbers, int) else {y: self.tables[n] for y, n in numbers.items()}

    def _mean_sizes(self) -> Iterator[DataSource]:
        def kind(row: Row) -> str:
            return "length" if self._code(row, 4, "a kind of mean size", range(1, 3)) == 1 else "weight"

        for measure, partition, options, fitted in self._kinds(self.data.mean_sizes, 3, kind):
            for suffix, rows in without_repeats(fitted, shared=self._when):
                years, (means, cvs) = list(map(year_of, rows)), np.array([row.values[5:] for row in rows]).T
                yield MeanSize(
                    self.who,
                    pd.Series(means, years),
                    sd=pd.Series(means * (cvs + self.weights.adjustment("mean size", self.number)), years),
                    of=measure,
                    degrees_of_freedom=self.data.degrees_of_freedom,
                    time=self.timing.of_all(rows),
                    weight=self.weights.of("mean size", self.number),
                    constant=self.constant,
                    name=f"{self.name}{partition} mean {measure}{suffix}",
                    **options,
                )

    def _sizes_at_age(self) -> Iterator[DataSource]:
        ages, factor = self.data.age_bins.astype(int), self.weights.adjustment("size at age", self.number)
        kinds = self._kinds(self.data.sizes_at_age, 4, lambda row: "weight" if row.values[5] < 0 else "length")
        for measure, partition, options, fitted in kinds:
            sexes: Any = SEXES if self.data.sexes == 2 else [None]
            for position, sex in enumerate(sexes):

                def cells(row: Row, position: int = position) -> Array:
                    values = row.values[7:].reshape(2, self.data.sexes, -1)[:, position]
                    return np.where((values > 0).all(axis=0), values, np.nan)

                seen = [row for row in fitted if factor > 0 and not np.isnan(cells(row)).all()]
                for suffix, rows in without_repeats(seen, shared=self._when_and_how):
                    years, (means, counts) = list(map(year_of, rows)), np.stack(list(map(cells, rows)), axis=1)
                    yield SizeAtAge(
                        self.who,
                        pd.DataFrame(means, years, ages),
                        sample_size=pd.DataFrame(counts * factor, years, ages),
                        of=measure,
                        sex=sex,
                        time=self.timing.of_all(rows),
                        ageing_error=self._ageing(rows),
                        bins=Bins(),
                        weight=self.weights.of("size at age", self.number),
                        constant=self.constant,
                        name=f"{self.name}{f' {sex}' if sex else ''}{partition} {measure} at age{suffix}",
                        **options,
                    )


def _unsexed(row: Row, bins: int) -> Row:
    values = row.values.copy()
    values[3] = 0
    values[-2 * bins : -bins] += values[-bins:]
    return row._replace(values=values)


def _frames(counts: Array, index: "pd.Index[Any]", columns: Any, sex: int) -> Any:
    if sex != _JOINT:
        return pd.DataFrame(counts, index, columns)
    return {
        name: pd.DataFrame(half, index, columns) for name, half in zip(SEXES, np.split(counts, 2, axis=1), strict=True)
    }
