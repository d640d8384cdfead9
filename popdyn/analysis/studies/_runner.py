"""Runs the replicates that a folder still lacks, and saves each as it finishes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any, TypeVar

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis._progress import progress_bar
from popdyn.analysis._refits import checked_workers
from popdyn.analysis.studies._folder import Folder
from popdyn.analysis.studies._replicate import replicate_seed
from popdyn.analysis.studies._workers import Task, on_cluster, on_cores

Plan = TypeVar("Plan")

_LOST = "the worker was lost each time that it ran this replicate, perhaps for lack of memory"


class Runner:
    """Where the replicates run, and whether their progress is shown."""

    def __init__(self, workers: int | None, client: Any, progress: bool, place: str) -> None:
        self._workers, self._client = checked_workers(workers, place), client
        self._progress = _checks.flag(progress, "progress")
        if client is not None and not all(hasattr(client, name) for name in ("submit", "nthreads")):
            raise InputError(f"{place}, client: expected a dask.distributed Client, got {_checks.describe(client)}")
        if client is not None and workers is not None:
            raise InputError(f"{place}: give workers or a client, not both; a client has its own workers")

    def run_missing(
        self,
        store: Folder,
        plans: Sequence[Plan],
        replicates: int,
        seed: int,
        run: Callable[[Plan, int], bytes],
        failed: Callable[[Plan, int, str], bytes],
        label: str,
    ) -> None:
        """There is a plan for each scenario. `run` gives a replicate's file, and `failed` that of one that is lost."""

        def missing() -> Iterator[Task]:
            """Replicate by replicate, so that a run which is cut short has about as many of each scenario."""
            for replicate in range(replicates):
                for scenario, plan in enumerate(plans):
                    if not store.has(scenario, replicate):
                        yield Task(scenario, replicate, plan, replicate_seed(seed, replicate), run)

        if not (count := sum(1 for _ in missing())):
            return
        client, total = self._client, replicates * len(plans)
        outcomes = on_cores(missing(), count, self._workers) if client is None else on_cluster(missing(), client)
        with closing(outcomes), progress_bar(label, self._progress, total, "replicate", total - count) as bar:
            for task, content in outcomes:
                saved = failed(task.plan, task.seed, _LOST) if content is None else content
                store.save(task.scenario, task.replicate, saved, lost=content is None)
                bar.update()
