"""Units: the words that label a stock's results."""

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._part import Part

_LONGEST = 40  # letters; an axis has no room for more


class Units(Part):
    """The units in which a stock's data are given, for axes and headings. They are labels: nothing is converted.

    Args:
        numbers: Of animals, such as "thousands".
        weight: Of one animal, such as "kg".
        biomass: Of numbers times weight, and so of catches in weight. Thousands times kg are "tonnes".
        length: Such as "cm".
        spawning: Of `fit.ssb`, if it is not a biomass: "billions of eggs".
    """

    def __init__(
        self,
        *,
        numbers: str | None = None,
        weight: str | None = None,
        biomass: str | None = None,
        length: str | None = None,
        spawning: str | None = None,
    ) -> None:
        self._place = "Units"
        self.numbers = _label(numbers, "numbers")
        self.weight = _label(weight, "weight")
        self.biomass = _label(biomass, "biomass")
        self.length = _label(length, "length")
        self.spawning = _label(spawning, "spawning")


def _label(given: str | None, name: str) -> str | None:
    if given is None:
        return None
    if not isinstance(given, str) or not given.strip() or not given.isprintable() or len(given) > _LONGEST:
        hint = "; units only label results, and convert nothing" if _checks.is_number(given) else ""
        raise InputError(
            f"Units, {name}: expected one line of text, of at most {_LONGEST} letters, got {_checks.describe(given)}"
            + hint
        )
    return given.strip()
