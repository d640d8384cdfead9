"""What everything that is made from a fit must say about it."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from popdyn.analysis import _flat
from popdyn.models._fit import Fit

_KEY = "warnings"


def caveats(fit: Fit[Any]) -> list[str]:
    """Why it did not converge, if it did not, and then its warnings."""
    if fit.converged:
        return fit.warnings
    state = "has flat directions, and any that depend on those" if _flat.is_flat(fit) else "failed, so they"
    return [f"The fit behind these figures {state} are unreliable. {fit.message}", *fit.warnings]


def named_caveats(fits: Mapping[str, Fit[Any]]) -> list[str]:
    """Each once, after the names of the fits that have it. Those of a fit whose name is empty stand alone."""
    owners: dict[str, list[str]] = {}
    for name, fit in fits.items():
        failure = [] if fit.converged else [fit.message]
        for caveat in [*failure, *fit.warnings] if name else caveats(fit):
            owners.setdefault(caveat, []).append(name)
    return [caveat if "" in names else f"{', '.join(names)}: {caveat}" for caveat, names in owners.items()]


def marked(table: pd.DataFrame, warnings: Iterable[str]) -> pd.DataFrame:
    """A copy that carries the warnings with it, for `export` to find."""
    copy = table.copy()
    if listed := list(warnings):
        copy.attrs[_KEY] = listed
    return copy


def marks_of(table: "pd.DataFrame | pd.Series[Any]") -> list[str]:
    found = table.attrs.get(_KEY)
    return [str(text) for text in found] if isinstance(found, list) else []
