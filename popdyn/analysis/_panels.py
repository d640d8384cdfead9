"""The frame of a plot of fits, which repeats their notes and warnings."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, NamedTuple

from popdyn._display._figures import frame
from popdyn.models._fit import Fit
from popdyn.models._labels import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_WARNINGS = 3  # beneath a figure, unless its first fit alone has more


class Verdict(NamedTuple):
    converged: bool
    message: str
    warnings: list[str]


def panels(count: int, fits: Iterable[Fit[Any]], **shape: Any) -> AbstractContextManager[tuple["Figure", list["Axes"]]]:
    """A `frame` whose heading says if any fit failed or has warnings."""
    fits = list(fits)
    heading, warnings = alerts(fits)
    notes = dict.fromkeys(fit.model.note for fit in fits if fit.model.note)
    return frame(count, notes=notes, heading=heading, warnings=warnings, **shape)


def bins_label(fit: Fit[Any], bins: str) -> str:
    """That of an axis by "age", "length" or "year"."""
    return label_of(bins, fit) if bins == "length" else bins.capitalize()


def alerts(fits: Sequence[Fit[Any] | Verdict]) -> tuple[str, list[str]]:
    """A heading; and why a lone fit did not converge, with the first few distinct warnings."""
    by_fit = [fit.warnings for fit in fits]
    failed, warned = sum(not fit.converged for fit in fits), sum(map(bool, by_fit))
    if len(fits) == 1:
        states = ["did not converge"] * failed + ["has warnings"] * warned
        heading = f"The fit {' and '.join(states)}" if states else ""
    else:
        states = [f"{failed} of the fits did not converge"] if failed else []
        states += [f"{warned} of the fits {'has' if warned == 1 else 'have'} warnings"] if warned else []
        heading = "; ".join(states)
    texts = list(dict.fromkeys(text for own in by_fit for text in own))
    count = max([_MOST_WARNINGS, *map(len, by_fit[:1])])
    more = [f"Other fits have {len(texts) - count} more."] if len(texts) > count else []
    reason = [fits[0].message] if len(fits) == 1 and failed else []
    return heading, [*reason, *(f"Warning: {text}" for text in texts[:count]), *more]
