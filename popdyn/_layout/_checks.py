"""Checks of single arguments. Every message begins with `place`: the source, and the year or age within it."""

import inspect
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence, Sized
from itertools import groupby, islice
from numbers import Real
from types import FrameType
from typing import Any

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout._limits import MOST_LABELS, MOST_ROWS
from popdyn._layout._slips import NOTES, TREATMENT

_LARGEST_LABEL = 100_000


class InputError(ValueError):
    """Something given to popdyn cannot be used. The message names the place and the cause."""

    __module__ = "popdyn"


class NoValue(InputError):
    """The objective has none at this point, so a search should turn back. `ADVICE` is for a fit that ends there."""

    ADVICE = ""


class InputWarning(UserWarning):
    """Something given to popdyn is used as it stands, but looks like a slip. The message names the place and cause."""

    __module__ = "popdyn"


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """From the first line outside popdyn, which is the one that the user can change. Quiet copies give none."""
    if TREATMENT.get() == "quiet":
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and is_in_popdyn(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_in_popdyn(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__", "").partition(".")[0] == "popdyn"


def note(slip: str) -> None:
    """For a slip in how an argument is written. The part that is being made keeps it; with none, it is a warning."""
    if (notes := NOTES.get()) is not None:
        notes.append(slip)
    elif TREATMENT.get() == "announced":
        warn(slip)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.bool_)


def number(value: Any, place: str, *, above: float | None = None, at_least: float | None = None) -> float:
    if not is_number(value) or not math.isfinite(value):
        raise InputError(f"{place}: expected a finite number, got {describe(value)}")
    if above is not None and value <= above:
        raise InputError(f"{place}: must be above {above:g}, got {value:g}")
    if at_least is not None and value < at_least:
        raise InputError(f"{place}: must be at least {at_least:g}, got {value:g}")
    return float(value)


def whole_number(value: Any, place: str, *, at_least: int | None = None, at_most: int | None = None) -> int:
    if at_most is not None and is_number(value) and value > at_most:
        raise InputError(f"{place}: the limit is {at_most}, got {describe(value)}")
    if not is_number(value) or not math.isfinite(value) or value != int(value):
        raise InputError(f"{place}: expected a whole number, got {describe(value)}")
    return int(number(value, place, at_least=at_least))


def label(value: Any, place: str, what: str) -> int:
    """A year or an age, given as a whole number or as its digits (as the headings of a CSV file are)."""
    try:
        parsed = float(value) if isinstance(value, str) or is_number(value) else math.nan
    except (ValueError, OverflowError):
        parsed = math.nan
    if not abs(parsed) <= _LARGEST_LABEL or parsed != int(parsed):
        raise InputError(f"{place}: {describe(value)} is not a valid {what}; {what}s are single whole numbers")
    return int(parsed)


def _listed(values: Any, place: str, what: str, most: int) -> list[Any]:
    """Without going through more of them than the limit."""
    if isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise InputError(f"{place}: expected a list of {what}s, got {describe(values)}")
    if isinstance(values, range):  # len() overflows for the longest
        count = (values[-1] - values[0]) // values.step + 1 if values else 0
    else:
        count = len(values) if isinstance(values, Sized) else 0
    if count > most or len(given := list(islice(values, most + 1))) > most:
        raise InputError(f"{place}: too many {what}s; the limit is {most}, got {count or 'more'}")
    return given


def pair_as_range(values: Any) -> str | None:
    """How to write the whole range, if `values` could be meant as its first and last."""
    if not isinstance(values, tuple | list) or len(values) != 2 or not all(map(is_number, values)):
        return None
    first, last = sorted(values)
    return f"range({first:g}, {last + 1:g})" if last - first > 1 else None


def labels(values: Any, place: str, what: str, *, unique: bool = True) -> Integers:
    """A choice of ages or years. A tuple of two is noted as a slip, since other arguments take one as a range."""
    found = axis_labels(values, place, what, unique=unique)
    if unique and isinstance(values, tuple) and (whole := pair_as_range(values)):
        first, last = sorted(found)
        note(
            f"{place}: {describe(values)} means {what}s {first} and {last} alone. For all from {first} to {last}, "
            f"write {whole}; for just those two, write the list [{first}, {last}]."
        )
    return found


def axis_labels(values: Any, place: str, what: str, *, unique: bool = True) -> Integers:
    """One for each row or column of a table, so that two of them are not a range."""
    given = _listed(values, place, what, MOST_LABELS.get(what, MOST_ROWS) if unique else MOST_ROWS)
    are_whole = given and {*map(type, given)} <= {int, np.int64}  # as usual, which saves looking at each
    if not (are_whole and -_LARGEST_LABEL <= min(given) <= max(given) <= _LARGEST_LABEL):
        given = [label(value, place, what) for value in given]
    found = np.array(given, dtype=np.int64)
    if found.size == 0:
        raise InputError(f"{place}: there are no {what}s")
    if unique and len(set(given)) < len(given):
        repeated = min(value for value, count in Counter(given).items() if count > 1)
        raise InputError(f"{place}: {what} {repeated} appears more than once")
    return found


def real_labels(values: Any, place: str, what: str) -> Array:
    """Labels that need not be whole, such as the lower edges of length classes. The largest may end in '+'."""
    given, found = _listed(values, place, what, MOST_LABELS["length"] if what in MOST_LABELS else MOST_ROWS), []
    for value in given:
        try:
            found.append(float(value.removesuffix("+") if isinstance(value, str) else number(value, place)))
        except ValueError:
            found.append(math.nan)
        if not 0 <= found[-1] < math.inf:
            raise InputError(f"{place}: {describe(value)} is not a valid {what}")
    if not found:
        raise InputError(f"{place}: there are no {what}s")
    counts = Counter(found)
    for value, parsed in zip(given, found, strict=True):
        if counts[parsed] > 1:
            raise InputError(f"{place}: {what} {parsed:g} appears more than once")
        if str(value).endswith("+") and parsed != max(found):
            raise InputError(f"{place}: {describe(value)} is not the last {what}")
    return np.array(found)


def same_names(names: Iterable[Any], others: Iterable[Any], place: str) -> list[Any]:
    """`names`, which must each appear once and be matched exactly by `others`."""
    names, others = list(names), list(others)
    for name in [*names, *others]:
        if names.count(name) != 1 or name not in others:
            cause = "appears twice in" if names.count(name) > 1 else "is not in" if name in others else "is only in"
            raise InputError(f"{place}: {describe(name)} {cause} the observations")
    return names


def consecutive(values: Any, place: str, what: str) -> Integers:
    """Labels in any order, with none left out between the first and the last. Returns them sorted."""
    found = np.sort(axis_labels(values, place, what))
    if found[-1] - found[0] >= found.size:
        missing = np.setdiff1d(np.arange(found[0], found[-1] + 1), found)
        hint = f"; a pair is not a range, so write {whole}" if (whole := pair_as_range(values)) else ""
        raise InputError(f"{place}: no {what} {spans(missing)} between {found[0]} and {found[-1]}{hint}")
    return found


def label_pair(values: Any, place: str, what: str) -> tuple[int, int]:
    found = axis_labels(values, place, what)
    if found.size != 2 or found[0] > found[1]:
        raise InputError(f"{place}: expected a first {what} and a later last {what}, got {describe(values)}")
    return int(found[0]), int(found[1])


def name(value: Any, place: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{place}: the name must be text that is not blank, got {describe(value)}")
    return value


def flag(value: Any, place: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{place}: expected True or False, got {describe(value)}")
    return bool(value)


def choice(value: Any, place: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{place}: expected one of {', '.join(map(repr, choices))}, got {describe(value)}")
    return value


def describe(value: Any) -> str:
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 and "\n" not in text else f"a {type(value).__name__}"


def spans(values: Iterable[Any]) -> str:
    """1971, 1972, 1973 and 1980 as '1971-1973, 1980'."""
    ordered = sorted(set(np.ravel(list(values)).tolist()))
    if any(isinstance(value, float) for value in ordered):
        return ", ".join(f"{value:g}" for value in ordered)
    runs = ([value for _, value in run] for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
