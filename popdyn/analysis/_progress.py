"""One progress bar for a job of many fits."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from popdyn._layout import _checks
from popdyn.inference._progress import _is_watched
from popdyn.models._fit import Fit, FitWarning
from popdyn.models._model import Model

Fitter: TypeAlias = Callable[..., Fit[Any]]


@contextmanager
def progress_bar(place: str, progress: bool, total: int | None, unit: str = "fit", done: int = 0) -> Iterator[Any]:
    """It shows in a terminal or a notebook, and never in a log."""
    from tqdm.auto import tqdm

    is_shown = _checks.flag(progress, f"{place}, progress") and _is_watched()
    with tqdm(desc=place, total=total, initial=done, unit=unit, disable=not is_shown) as bar:
        yield bar


@contextmanager
def counted_fits(place: str, progress: bool, total: int | None = None) -> Iterator[Fitter]:
    """Gives a function of a model and the options of its `fit`. Each fit moves the bar, and keeps its warnings."""

    def fitted(model: Model, **options: Any) -> Fit[Any]:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            fit = model.fit(progress=False, **options)
        bar.update()
        return fit

    with progress_bar(place, progress, total) as bar:
        yield fitted
