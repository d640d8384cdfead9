"""One progress bar for a job of many fits."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from popdyn.inference._fit import Fit, FitWarning
from popdyn.models._model import Model
from popdyn.population import _checks

Fitter: TypeAlias = Callable[..., Fit[Any]]


@contextmanager
def progress_bar(place: str, progress: bool, total: int | None, unit: str = "fit", done: int = 0) -> Iterator[Any]:
    """It shows in a terminal or a notebook, and never in a log."""
    from tqdm.auto import tqdm

    is_shown = _checks.flag(progress, f"{place}, progress") and _is_watched()
    with tqdm(desc=place, total=total, initial=done, unit=unit, disable=not is_shown) as bar:
        yield bar


def _is_watched() -> bool:
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


@contextmanager
def counted_fits(place: str, progress: bool, total: int | None = None) -> Iterator[Fitter]:
    """Gives a function of a model and the options of its `fit`. Each fit moves the bar, and keeps its warnings."""

    def fitted(model: Model, **options: Any) -> Fit[Any]:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            fit = model.fit(**options)
        bar.update()
        return fit

    with progress_bar(place, progress, total) as bar:
        yield fitted
