"""The options that make an AdaptVPA rebuild its stock year by year."""

from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import Immutable
from popdyn._layout._parameter import Labelled, Scalar, scalar
from popdyn.models.vpa import _OldestAge, _Terminal

CATCH_TIMES = {"pulse": 0.0, "pope": 0.5, "baranov": -1.0}  # as the kernels take them
SPLITS = ("ratio", "catch_ratio")


class Rules(Immutable):
    """The AdaptVPA's arguments of the same names, checked. `given` lists those that are not at their defaults."""

    def __init__(
        self,
        catch_equation: str,
        terminal: _Terminal | None,
        oldest_age: _OldestAge | None,
        plus_group: str | None,
        plus_group_ratio: "Scalar | Labelled",
        recruitment_years: tuple[int, int] | None,
    ) -> None:
        self.catch_equation = _checks.choice(catch_equation, "AdaptVPA, catch_equation", list(CATCH_TIMES))
        for name, value, kind, forms in (
            ("terminal", terminal, _Terminal, "Survivors, TerminalF or RecentF"),
            ("oldest_age", oldest_age, _OldestAge, "MeanF or Heincke"),
        ):
            if value is not None and not isinstance(value, kind):
                raise InputError(f"AdaptVPA, {name}: expected popdyn.vpa's {forms}, got {_checks.describe(value)}")
        self.terminal, self.oldest_age = terminal, oldest_age
        kinds, place = ["backward", "forward", *SPLITS], "AdaptVPA, plus_group_ratio"
        self.plus_group = None if plus_group is None else _checks.choice(plus_group, "AdaptVPA, plus_group", kinds)
        self.plus_group_ratio = (
            _tables.labelled_dict(plus_group_ratio, place, "year")
            if _tables.is_labelled(plus_group_ratio)
            else scalar(plus_group_ratio, place)
        )
        if plus_group is None and self.plus_group_ratio != 1:
            raise InputError(f"{place}: there is no plus_group")
        if oldest_age is not None and plus_group in SPLITS:
            raise InputError(f"AdaptVPA: a {plus_group!r} plus group closes the oldest true age; leave out oldest_age")
        place = "AdaptVPA, recruitment_years"
        self.recruitment_years = None if recruitment_years is None else _span(recruitment_years, place)
        self.given = [
            name for name in ("terminal", "oldest_age", "plus_group", "recruitment_years") if getattr(self, name)
        ]
        self.given.extend(["catch_equation"] if catch_equation != "pulse" else [])


def _span(years: tuple[int, int], place: str) -> tuple[int, int]:
    """The first may also be the last."""
    found = _checks.axis_labels(years, place, "year", unique=False).tolist()
    return (found[0], found[0]) if found == found[:1] * 2 else _checks.label_pair(years, place, "year")
