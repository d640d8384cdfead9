"""What the headings of a table mean: years, seasons, ages, lengths, and the words for them."""

import re
import unicodedata
from typing import NamedTuple

from popdyn.io import _text
from popdyn.population._checks import InputError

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
_EDGE = r"[0-9]{1,5}(?:[.,][0-9]{1,2}|\.[0-9]{3,17})?"
_CLASS = re.compile(
    rf"(?:(?:(?P<age>{_WORDS['age']}|a)|(?P<length>{_WORDS['length']}|l))[ _.:-]?)?(?P<from>>= ?|\u2265 ?)?"
    rf"(?P<lower>{_EDGE})(?: ?(?:-|to) ?(?P<upper>{_EDGE}))?(?P<plus> ?\+|[ _]?plus)?"
    r"(?: ?(?:(?P<years>years?|yrs?|y)|(?P<unit>cm|mm)))?(?P<late_plus> ?\+)?"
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


def meaning(text: str) -> str | None:
    """The key in `_WORDS` of a heading such as 'Year' or 'Length (cm)'."""
    text = folded(text).lstrip("# ")
    return next((name for name, pattern in _PATTERNS.items() if pattern.fullmatch(text)), None)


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
    if not (match := _CLASS.fullmatch(folded(_without_exponent(text)))):
        return None
    lower, upper = (float(edge.replace(",", ".")) for edge in (match["lower"], match["upper"] or match["lower"]))
    by = "age" if match["age"] or match["years"] else "length" if match["length"] or match["unit"] else None
    plus = bool(match["from"] or match["plus"] or match["late_plus"])
    return SizeClass(lower, upper, plus, by) if lower <= upper else None


def is_label(text: str) -> bool:
    return year(text) is not None or size_class(text) is not None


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
