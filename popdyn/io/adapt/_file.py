"""The parser of VPA/ADAPT 3 input files: sections in any order, each under a keyword."""

import re
from typing import TypeVar

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io._number_stream import NumberStream
from popdyn.io._text import Line
from popdyn.io.adapt._fields import AdaptFile
from popdyn.storage._paths import PathLike

__all__ = ["AdaptFile", "parse_adapt"]

Values = TypeVar("Values", Array, Integers)

_INDEX_HEADINGS = ("tags", "ages", "timings", "units")


def parse_adapt(path: PathLike, *, encoding: str | None = None) -> AdaptFile:
    sections = _Sections(str(path), _text.read_lines(path, encoding))
    sizes = sections.stream("PARAM")
    years, ages, indices = sizes.size("years", "years"), sizes.size("ages", "ages"), sizes.size("indices", "series")
    used = sizes.integer("the number of indices used", 0, indices)
    estimated = sizes.integer("the number of ages estimated", 0, ages)
    first_year, first_age = sizes.integer("the first year", 0, 9999), sizes.integer("the first age", 0, 999)
    bootstraps, seed = sizes.integer("the number of bootstraps"), sizes.integer("the seed")
    sizes.finish("a keyword after the 9 values of PARAM")
    names, index_ages, timing, units = sections.index_headings(indices)
    spawning = sections.numbers("MFSPAWN", 2)
    return AdaptFile(
        version=sections.version,
        title=" ".join(line.text for line in sections.take("MODEL ID")) if "MODEL ID" in sections.unread else "",
        n_years=years,
        n_ages=ages,
        n_indices=indices,
        n_used_indices=used,
        n_estimated_ages=estimated,
        first_year=first_year,
        first_age=first_age,
        n_bootstraps=bootstraps,
        seed=seed,
        partial_recruitment=sections.numbers("PARTIAL RECRUIT", ages - (sections.words("PARTIAL RECRUIT") != ages)),
        estimated_ages=sections.integers("AGE ESTIMATE", estimated, first_age, first_age + ages - 1),
        survivors_start=sections.numbers("STOCK ESTIMATE", estimated),
        survivors_bounds=sections.optional("STOCK MIN-MAX", 2),
        plus_group_ratio=sections.optional("F-PLUS", years),
        oldest_f_ages=sections.span("AGES-F"),
        reported_f_ages=sections.span("AGES-SUMMARY") if "AGES-SUMMARY" in sections.unread else None,
        m_before_spawning=float(spawning[0]),
        f_before_spawning=float(spawning[1]),
        catch=sections.numbers("CATCH AT AGE", years, ages),
        catch_weights=sections.numbers("WEIGHT AT AGE", years, ages),
        january_weights=sections.numbers("BIOMASS", years + 1, ages),
        spawning_weights=sections.numbers("SSB", years, ages),
        natural_mortality=sections.numbers("M MATRIX", years, ages),
        maturity=sections.numbers("MATURITY", years, ages),
        index_names=names,
        index_ages=index_ages,
        index_timing=timing,
        index_units=units,
        index_values=sections.numbers("SURVEY INDEX", years + 1, indices),
        index_factors=sections.optional("SURVEY FACTORS", years + 1, indices),
        used_indices=sections.integers("CHECKED INDEX", used, 1, indices),
        retrospective_flags=(
            sections.integers("CHECKED RETRO", indices, 0, indices) if "CHECKED RETRO" in sections.unread else None
        ),
        options=sections.integers("OPTIONS", 10, -999, 999),
        minimiser_settings=sections.optional("RPARM", 5),
        extra_settings=sections.optional("XPARM", 2),
        recruitment_years=sections.span("YEAR_RANGE", may_fall=True) if "YEAR_RANGE" in sections.unread else None,
        earliest_peel=int(sections.integers("RETRO", 1, 0, 9999)[0]) if "RETRO" in sections.unread else None,
        unknown={keyword: tuple(line.text for line in lines) for keyword, lines in sections.unread.items()},
    )


def _count(text: str) -> int:
    """Of the values on a line, where `1.0*35` and `35*1.0` each stand for 35."""
    repeats = (re.fullmatch(r"[^*]+\*([0-9]{1,9})|([0-9]{1,9})\*[^*]+", word) for word in text.split())
    return sum(int(match[1] or match[2]) if match else 1 for match in repeats)


class _Sections:
    """The lines under each keyword. Reading a section removes it from `unread`."""

    def __init__(self, place: str, lines: list[Line]) -> None:
        self._place, self._last_line = place, len(lines)
        first, *lines = (Line(number, text.strip()) for number, text in lines if text.strip())
        if not first.text.upper().startswith("VPA"):
            raise _text.unexpected(place, first.number, "a first line such as 'VPA/ADAPT V 3.0'", first.text)
        self.version = first.text
        self.unread: dict[str, list[Line]] = {}
        self._ends: dict[str, tuple[int, str | None]] = {}
        keyword = ""
        for line in lines:
            heading = " ".join(line.text.upper().split())
            if keyword == "MODEL ID":
                is_text = not self.unread[keyword] and heading != "PARAM"
            else:
                is_text = keyword == "SURVEY INDEX" and len(self.unread[keyword]) < len(_INDEX_HEADINGS)
            if is_text or (keyword and not heading[0].isalpha() and heading[0] != "#"):
                self.unread[keyword].append(line)
            elif heading[0] != "#":
                if heading in self.unread or not heading[0].isalpha():
                    raise _text.unexpected(place, line.number, "a keyword that has not appeared before", line.text)
                self._ends[keyword], keyword = line, heading
                self.unread[keyword] = []
        self._ends[keyword] = (self._last_line, None)

    def take(self, keyword: str) -> list[Line]:
        if keyword not in self.unread:
            raise InputError(
                f"{self._place}: expected a section {keyword}, but no line from 1 to {self._last_line} has that keyword"
            )
        return self.unread.pop(keyword)

    def words(self, keyword: str) -> int:
        return sum(_count(line.text) for line in self.unread.get(keyword, []))

    def stream(self, keyword: str) -> NumberStream:
        return NumberStream(self._place, self.take(keyword), self._ends[keyword], repeats=True)

    def numbers(self, keyword: str, *shape: int) -> Array:
        rows, stream = self._rows(keyword, *shape), self.stream(keyword)
        values = stream.numbers(keyword, rows, *shape[1:])
        stream.finish(f"a keyword after the {values.size} values of {keyword}")
        return self._first(keyword, values, shape[0])

    def optional(self, keyword: str, *shape: int) -> Array | None:
        return self.numbers(keyword, *shape) if keyword in self.unread else None

    def integers(self, keyword: str, count: int, lowest: int, highest: int) -> Integers:
        rows, stream = self._rows(keyword, count), self.stream(keyword)
        values = stream.integers(keyword, rows, lowest=lowest, highest=highest)
        stream.finish(f"a keyword after the {rows} values of {keyword}")
        return self._first(keyword, values, count)

    def _rows(self, keyword: str, wanted: int, width: int = 1) -> int:
        """More than are wanted if whole rows follow. Any other surplus would shift the values, so is not counted."""
        rows, left = divmod(self.words(keyword), width)
        lengths = [_count(line.text) for line in self.unread.get(keyword, [])]
        is_misshapen = len(lengths) > 1 and any(length > width and length % width for length in lengths)
        return wanted if left or is_misshapen else max(rows, wanted)

    def _first(self, keyword: str, values: Values, wanted: int) -> Values:
        if len(values) > wanted:
            what = "rows" if values.ndim > 1 else "values"
            _checks.warn(
                f"{self._place}: {keyword} has {len(values)} {what}, but the run needs {wanted}; the first {wanted} "
                "are used. ADAPT's files for peels are like this; in any other, check PARAM"
            )
        return values[:wanted]

    def span(self, keyword: str, *, may_fall: bool = False) -> tuple[int, int]:
        lines = self.take(keyword)
        line, text = (lines[0].number, " ".join(line.text for line in lines)) if lines else self._ends[keyword]
        return self._span(text, line, keyword, may_fall=may_fall)

    def index_headings(self, count: int) -> tuple[tuple[str, ...], Integers, tuple[str, ...], tuple[str, ...]]:
        lines, rows = self.take("SURVEY INDEX"), []
        for position, what in enumerate(_INDEX_HEADINGS):
            if position == len(lines):
                raise _text.unexpected(self._place, self._last_line, f"the {what} of SURVEY INDEX", None)
            number, text = lines[position]
            # A tag may have a space in it; the columns are then told apart by their padding.
            rows.append(text.split() if len(text.split()) == count else re.split(r"\s{2,}|\t", text))
            if len(rows[-1]) != count:
                raise InputError(
                    f"{self._place}, line {number}: expected {count} {what} in SURVEY INDEX, got {len(text.split())}"
                )
        self.unread["SURVEY INDEX"] = lines[len(rows) :]
        ages = np.array([self._span(word, lines[1].number, "an index's ages") for word in rows[1]], dtype=np.int64)
        ages.flags.writeable = False
        return tuple(rows[0]), ages, tuple(map(str.upper, rows[2])), tuple(map(str.upper, rows[3]))

    def _span(self, text: str | None, line: int, what: str, *, may_fall: bool = False) -> tuple[int, int]:
        match = re.fullmatch(r"([0-9]{1,4})(?:\s*[-:]\s*([0-9]{1,4}))?", text or "")
        if not match or (int(match[1]) > int(match[2] or match[1]) and not may_fall):
            raise _text.unexpected(self._place, line, f"a whole number or a rising range such as 4-5 for {what}", text)
        return int(match[1]), int(match[2] or match[1])
