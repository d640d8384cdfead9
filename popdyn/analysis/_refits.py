"""Runs the refits of a diagnostic, here or on all cores, and keeps account of those that fail."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis import _flat, _limits
from popdyn.analysis._progress import progress_bar
from popdyn.inference._blas import single_threaded_blas
from popdyn.inference._surface import Surface
from popdyn.inference.search._minimum import listing
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, FitWarning, solution_of
from popdyn.models._renamed import start_for as start_for

Key = TypeVar("Key")
Found = TypeVar("Found", bound="Warned")

_SECONDS_TO_START_WORKERS = 3.0
_LOST = "The worker was lost each time that it ran this fit, perhaps for lack of memory."


class Warned(Protocol):
    @property
    def warnings(self) -> list[str]: ...


class Refit(NamedTuple):
    """What a job gives back: its fit and whatever it read from that, or else why it could not.

    Where the fit that is examined has flat directions, its refits `may_be_flat` too, and still count.
    """

    fit: Fit[Any] | None
    values: Any = None
    error: str = ""
    may_be_flat: bool = False

    @property
    def converged(self) -> bool:
        return self.fit is not None and self.fit.converged and not self.error

    @property
    def is_used(self) -> bool:
        return self.converged or (
            self.may_be_flat and self.fit is not None and _flat.is_flat(self.fit) and not self.error
        )

    @property
    def reason(self) -> str:
        """Why it failed, if it did."""
        return self.error or ("" if self.fit is None or self.fit.converged else self.fit.message)


Job = Callable[[], Refit]


class Runner:
    """Checks the arguments that all the diagnostics share. Results do not depend on the number of workers."""

    def __init__(self, place: str, fit: Fit[Any], workers: int | None, progress: bool) -> None:
        if not isinstance(fit, Fit):
            raise InputError(f"{place}: expected the result of model.fit(), got {_checks.describe(fit)}")
        self._place, self._fit = place, fit
        self._workers = checked_workers(workers, place)
        self._progress = _checks.flag(progress, f"{place}, progress")
        # A refit that does not start from the estimates is searched as widely as the fit was.
        self.starts: int = max(answers_of(fit.model).default_starts, solution_of(fit).starts)

    def workers(self, jobs: int, starts: int) -> int:
        """For jobs of this many minimisations each."""
        import joblib

        workers = min(self._workers or joblib.cpu_count(), max(jobs, 1))
        if self._workers is None and workers > 1:
            saved = jobs * starts * _seconds_to_minimise(self._fit) * (1 - 1 / workers)
            return workers if saved > _SECONDS_TO_START_WORKERS else 1
        return workers

    def bar(self, total: int, unit: str = "fit") -> AbstractContextManager[Any]:
        return progress_bar(self._place, self._progress, total, unit)

    def run(self, jobs: Mapping[Key, Job], starts: int = 1, bar: Any = None) -> dict[Key, Refit]:
        """Work in several rounds brings its own `bar`."""
        listed, workers = list(jobs.values()), self.workers(len(jobs), starts)
        outcomes = enumerate(map(attempt, listed)) if workers == 1 else _on_workers(listed, workers)
        found = {}
        with self.bar(len(jobs)) if bar is None else nullcontext(bar) as moving:
            for number, refit in outcomes:
                found[number] = refit._replace(may_be_flat=_flat.is_flat(self._fit))
                moving.update()
        return {key: found[number] for number, key in enumerate(jobs)}


def checked_workers(workers: int | None, place: str) -> int | None:
    if workers is None:
        return None
    return _checks.whole_number(workers, f"{place}, workers", at_least=1, at_most=_limits.WORKERS)


@single_threaded_blas()  # the number of threads can change the last digits
def attempt(job: Job) -> Refit:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # they stay in the fit, and go in the table
        try:
            return job()
        except Exception as error:
            return Refit(None, error=f"It raised {type(error).__name__}: {error}")


def _numbered(number: int, job: Job) -> tuple[int, Refit]:
    return number, attempt(job)


def _on_workers(jobs: list[Job], workers: int) -> Iterator[tuple[int, Refit]]:
    """A lost worker takes the whole pool down. The jobs that are left then run one at a time."""
    import joblib

    left = set(range(len(jobs)))
    for batch in [sorted(left), *([number] for number in sorted(left))]:
        if not left.issuperset(batch):
            continue
        parallel = joblib.Parallel(workers, "loky", return_as="generator_unordered", batch_size=1, max_nbytes=None)
        try:
            for number, refit in parallel(joblib.delayed(_numbered)(number, jobs[number]) for number in batch):
                left.remove(number)
                yield number, refit
        except BrokenProcessPool as error:
            if type(error).__name__ != "TerminatedWorkerError":  # such as a stage that a worker cannot import
                raise
            if len(batch) == 1:
                yield batch[0], Refit(None, error=_LOST)


def _seconds_to_minimise(fit: Fit[Any]) -> float:
    """Roughly: a search as long as the fit's, a few Hessians, laying the model out, and the Python around them."""
    solution = solution_of(fit)
    layout, point = solution.layout, solution.point
    each = Surface(layout).seconds_per_call(point)
    each *= 1 + 4 * layout.parameters.among(fit.model.random_effects).sum() / 3  # a third or so are marginal
    return 0.01 + 2e-4 * len(layout.steps) + each * (1.5 * solution.minimum.iterations + 6 * point.size)


def estimates_of(fit: Fit[Any]) -> dict[str, float]:
    return {str(name): value for name, value in fit.parameters.query("not fixed")["estimate"].items()}


def status_table(refits: Mapping[Any, Refit], name: str) -> pd.DataFrame:
    rows = [
        (fit.objective if fit else np.nan, refit.converged, refit.reason, " ".join(fit.warnings) if fit else "")
        for refit in refits.values()
        for fit in [refit.fit]
    ]
    table = pd.DataFrame(rows, pd.Index(list(refits), name=name), ["objective", "converged", "reason", "warnings"])
    if any(refit.may_be_flat for refit in refits.values()):
        table.insert(2, "used", [refit.is_used for refit in refits.values()])
    return table


def used(status: pd.DataFrame) -> "pd.Series[bool]":
    """Marks the refits of a `status_table` that count."""
    return status["used" if "used" in status else "converged"]


def cautions(fit: Fit[Any], status: pd.DataFrame, consequence: str) -> list[str]:
    """Of the refits in a `status_table`. Warnings that they only share with the fit are not spelt out again."""

    def named(rows: pd.DataFrame) -> str:
        labels = [f"{label:.6g}" if isinstance(label, float) else str(label) for label in rows.index]
        return f"{len(rows)} of {len(status)} refits ({status.index.name}: {listing(labels)})"

    found = []
    if len(failed := status[~used(status)]):
        found.append(f"{named(failed)} failed; {consequence}. The first: {failed['reason'].iloc[0]}")
    if len(flat := status[used(status) & ~status["converged"]]):
        found.append(f"{named(flat)} have flat directions too, and count for all that does not depend on those.")
    if len(warned := status[used(status) & (status["warnings"] != "")]):
        texts = warned["warnings"]
        for known in fit.warnings:
            texts = texts.str.replace(known, "", regex=False).str.strip()
        new = texts[texts != ""]
        which = f"a warning. The first: {new.iloc[0]}" if len(new) else "the same warnings as the fit."
        found.append(f"{named(warned)} converged with {which}")
    return found


def announced(result: Found) -> Found:
    """Raises its warnings at the line that called the diagnostic."""
    for caution in result.warnings:
        warnings.warn(caution, FitWarning, stacklevel=3)
    return result
