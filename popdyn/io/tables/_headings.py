"""What the headings of a table mean: years, seasons, ages, lengths, and the words for them."""

import itertools
import re
import unicodedata
from typing import NamedTuple

from popdyn._layout._checks import InputError
from popdyn.io import _text

# In small letters and without accents. The first match counts, so "year class" is not a year.
_WORDS = {
    "cohort": "cohorts?|year[ _.-]?class(?:es)?",
    "year": "years?|yr|annee|ano|anno|jahr|jaar|ar|aar|vuosi|rok",
    "season": "seasons?|saison|temporada",
    "age": "ages?|edad|idade|eta|alter|alder|aldur|leeftijd|ika|wiek",
    "length": "lengths?|len|size|longueur|taille|talla|lange|lengde|lengd|lengte",
    "aside": "totals?|sum|notes?|comments?|remarks?",
}
_QUALIFIED = (
    r"(?:(?:fishing|calendar|fork|total)[ _.]?)?(?:{})(?:[ _.]?(?:class|group|bin|cm|mm))?(?: ?[(\[].*[)\]])?:?"
)
_PATTERNS = {meaning: re.compile(_QUALIFIED.format(words)) for meaning, words in _WORDS.items()}
# These count only in a row that has none of the words above for the same thing.
_OTHER_WORDS = {
    "year": r"(?:survey|catch|landings?|measurement|sampl(?:e|ing)|data|obs|model|assessment|fish)[ _.]?(?:years?|yr)"
    r"|(?:year|yr)s?(?:[.*]+|[ _.]?id)|yyyy|yy",
    "age": r"w\.?r\.?|(?:winter[ _.-]?)?ring(?:er)?s?|age[ _.]?(?:rings|wr|years|yrs?|gp|grp)",
    "length": "lngt(?:[ _.]?class?)?|length[ _.]?(?:classes|groups|bins)",
}
_OTHER_PATTERNS = {meaning: re.compile(_QUALIFIED.format(words)) for meaning, words in _OTHER_WORDS.items()}
_RINGS = r"w\.?r\.?|(?:winter[ _-]?)?ring(?:er)?s?"
_GROUP = r"(?:gp|grp?|group)\.?"
_PLUS_GROUP = re.compile(rf"(?:age[ _.]?)?(?:\+|plus)(?:[ _.-]?{_GROUP})?|x\.gp|pg|older")
_EDGE = r"[0-9]{1,5}(?:[.,][0-9]{1,2}|\.[0-9]{3,17})?"
_CLASS = re.compile(
    rf"(?:(?:(?P<age>{_WORDS['age']}|a|{_RINGS})|(?P<length>{_WORDS['length']}|l))[ _.:-]?)?"
    r"(?P<from>>= ?|\u2265 ?|\+)?"
    rf"(?P<lower>{_EDGE})(?: ?(?:-|to) ?(?P<upper>{_EDGE}))?(?P<plus>(?: ?\+|[ _.-]?plus|p)(?:[ _-]?{_GROUP})?)?"
    rf"(?:[ _.-]?(?:(?P<years>years?|yrs?|y|{_RINGS}|{_GROUP})|(?P<unit>cm|mm)))?"
    r"(?P<late_plus> ?\+| (?:and|or|&) (?:over|older|above|up|more))?"
    r"(?(age)(?: ?[(\[][^0-9+]*(?:1?000s?)?[)\]])?)"
)
_YEAR = re.compile(r"(?:x|y|year[ _.]?)?(0|[1-9][0-9]{0,3})(?:[.,]0+)?")
_SEASON = re.compile(r"([0-9]{4}) ?[/-] ?([0-9]{2}|[0-9]{4})")


class SizeClass(NamedTuple):
    """An age, a length class or a group of them. `by` is "age" or "length" if the heading says which."""

    lower: float
    upper: float
    plus: bool
    by: str | None

    def __str__(self) -> str:
        return f"{self.lower:g}" + f"-{self.upper:g}" * (self.upper > self.lower) + "+" * self.plus


def folded(text: str) -> str:
    """Not NFKD, which would turn a footnote's superscript into a digit."""
    return "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter)).lower()


def squeezed(heading: str) -> str:
    """The same for 'Index Area', 'index_area' and 'IndexArea'."""
    return re.sub("[ _.'-]", "", folded(heading))


def named(wanted: str, headings: list[str]) -> list[int]:
    """The positions of a heading; or else of those that differ only in spacing, or in having units: 'Catch (t)'."""
    for form in (str.casefold, squeezed):
        if found := [position for position, text in enumerate(headings) if text and form(text) == form(wanted.strip())]:
            return found
    return [
        position for position, text in enumerate(headings) if text and squeezed(without_units(text)) == squeezed(wanted)
    ]


def without_units(heading: str) -> str:
    return re.sub(r" ?[(\[].*[)\]]$", "", heading)


def meaning(text: str) -> str | None:
    """The key in `_WORDS` of a heading such as 'Year' or 'Length (cm)'."""
    text = folded(text).lstrip("# ").strip("'")
    return next((name for name, pattern in _PATTERNS.items() if pattern.fullmatch(text)), None)


def meanings(headings: list[str]) -> list[str | None]:
    """The meaning of each in a row, where it may also be one such as 'survey_year' or DATRAS's 'LngtClass'."""
    found = [meaning(text) for text in headings]
    wanted = [name for name in _OTHER_PATTERNS if name not in found and not (name == "year" and "season" in found)]
    return [
        known or next((name for name in wanted if _OTHER_PATTERNS[name].fullmatch(folded(text))), None)
        for known, text in zip(found, headings, strict=True)
    ]


def year(text: str, season_year: str = "earlier") -> int | None:
    text = _without_exponent(text)
    if match := _YEAR.fullmatch(text.lower()):
        return int(match[1])
    if (match := _SEASON.fullmatch(text)) and str(int(match[1]) + 1).endswith(match[2]):
        return int(match[1]) + (season_year == "later")
    return None


def is_calendar_year(text: str) -> bool:
    return 1500 <= (year(text) or 0) < 3000


def size_class(text: str) -> SizeClass | None:
    if mangled := re.fullmatch(r"[xX]([0-9]{1,5})(\.?)", text):  # R's read.csv makes X3 of 3, and X10. of 10+
        return SizeClass(float(mangled[1]), float(mangled[1]), bool(mangled[2]), None)
    text = re.sub(rf" ?\(({_RINGS}|\+(?:{_GROUP})?)\)", r" \1", folded(_without_exponent(text)))  # as in 3 (+gp)
    if not (match := _CLASS.fullmatch(text)):
        return None
    lower, upper = (float(edge.replace(",", ".")) for edge in (match["lower"], match["upper"] or match["lower"]))
    by = "age" if match["age"] or match["years"] else "length" if match["length"] or match["unit"] else None
    plus = bool(match["from"] or match["plus"] or match["late_plus"])
    return SizeClass(lower, upper, plus, by) if lower <= upper else None


def is_label(text: str) -> bool:
    return year(text) is not None or size_class(text) is not None


def is_plus_group(text: str) -> bool:
    """One without a number, such as '+gp'."""
    return _PLUS_GROUP.fullmatch(folded(text)) is not None


def plus_group(others: list[SizeClass], by: str | None, place: str) -> SizeClass:
    """The class that follows the others: a year after the oldest age, or else one of their equal steps on."""
    by = by or next((size.by for size in others if size.by), None)
    lowers = sorted({size.lower for size in others})
    steps = {round(upper - lower, 9) for lower, upper in itertools.pairwise(lowers)}
    if others and (by == "age" or (by is None and (not steps or any(size.upper > size.lower for size in others)))):
        start = max(size.upper for size in others) + 1
    elif len(steps) == 1:
        start = lowers[-1] + steps.pop()
    else:
        raise InputError(
            f"{place}: the other classes do not show where the plus group begins; give it a number, as in 10+"
        )
    return SizeClass(start, start, True, None)


def column_labels(places: dict[SizeClass, str], by: str | None) -> list[int] | list[float] | list[str]:
    """Labels for the classes, which are in rising order, each with the place where it first appears."""
    classes = list(places)
    for size, following in zip(classes, [*classes[1:], None], strict=True):
        by = by or size.by
        if size.by not in (None, by):
            raise InputError(f"{places[size]}: the table is by {by}, but this heading is by {size.by}")
        if following and (size.plus or size.upper > following.lower or size.lower == following.lower):
            raise InputError(f"{places[size]}: the class {size} overlaps the class {following}")
    _text.within_limit(len(classes), "ages" if by == "age" else "columns", places[classes[-1]])
    fractional = [size for size in classes if not size.lower.is_integer()]
    if fractional and by == "age":
        raise InputError(f"{places[fractional[0]]}: expected a whole age, got {fractional[0]}")
    if by != "length" and any(size.upper > size.lower for size in classes):
        return [str(size) for size in classes]
    return [size.lower for size in classes] if fractional else [int(size.lower) for size in classes]


def _without_exponent(text: str) -> str:
    """NumPy's savetxt writes labels as it writes values: 1.994e+03."""
    value = _text.parse_number(text) if re.search("[eE][+-]", text) else None
    return text if value is None else f"{value:.12g}"
